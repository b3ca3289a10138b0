"""The benchmark data in memory, optionally enlarged, with its category tree."""

import gzip
import json
import os
from pathlib import Path
from typing import Any

Json = dict[str, Any]
SOURCE = Path(os.environ.get("ANNAL_TEST_TATE", "target/tate.jsonl.gz")).resolve()


class Dataset:
    def __init__(self, scale: int) -> None:
        with gzip.open(SOURCE) as lines:
            rows: list[Json] = [json.loads(line) for line in lines]
        self.scale = scale
        self.parent = {r["name"]: r["parent"] for r in rows if "parent" in r}
        # Depth-first numbering: a subtree is the inclusive range span[category].
        paths = sorted(self.path(c) for c in {r["category"] for r in rows} | set(self.parent))
        self.span = {p[-1]: (n, n + sum(p[-1] in q[:-1] for q in paths)) for n, p in enumerate(paths)}
        self.artworks = [r for r in rows if self.within(r, "artwork")]
        copies = [{**r, "name": f"{r['name']}_{k}"} for k in range(2, scale + 1) for r in self.artworks]
        self.artworks += copies
        self.rows = rows + copies
        self.by_name = {r["name"]: r for r in self.rows}
        self.ids = {r["name"]: n for n, r in enumerate(self.rows)}

    def path(self, category: str) -> list[str]:
        """The categories from the root down to this one."""
        return [*self.path(self.parent[category]), category] if category in self.parent else [category]

    def within(self, row: Json, category: str) -> bool:
        first, last = self.span[category]
        return first <= self.span[row["category"]][0] <= last


def objects(row: Json, predicate: str) -> list[str]:
    return list(row.get("o", {}).get(predicate, []))
