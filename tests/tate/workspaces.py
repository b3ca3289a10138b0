#!/usr/bin/env python3
"""What workspaces cost: making one, reading and publishing a large one, and having many open."""

import argparse
import json
import random
import re
from statistics import median

from annal import Annal
from dataset import Dataset, Json
from system import locked_cache, timed
from workloads import queries

READS = ("get", "page", "list", "related", "text")
CONNECTIONS = 16


class Editing(Annal):
    def post(self, path: str, body: Json, method: str = "POST") -> Json:
        return dict(json.loads(self.call(f"/api/v1/{path}", method, body, is_signed=True)))

    def stage(self, name: str, rows: list[Json]) -> None:
        self.post("workspaces", {"name": name})
        for start in range(0, len(rows), 1000):
            edits = [
                {"op": "update", "ref": row["name"], "resource": {"title": f"Restored {row['title']}"}}
                for row in rows[start : start + 1000]
            ]
            self.post(f"batch?workspace={name}", {"operations": edits})

    def rate(self, workload: str, seconds: int) -> float:
        return self.measure(queries(workload, self.data), CONNECTIONS, seconds).per_second

    def resident_mib(self) -> float:
        return int(re.findall(r"VmRSS:\s+(\d+)", next(self.proc("status")))[0]) / 1024


def making(site: Editing) -> None:
    def pair(n: int) -> tuple[float, float]:
        path = f"resources/{site.data.artworks[n]['name']}"
        made = timed(lambda: site.post("workspaces", {"name": f"empty{n}"}))
        return made, timed(lambda: site.post(path, {"summary": f"Edit {n}"}, "PATCH"))

    made, written = (median(times) for times in zip(*map(pair, range(200)), strict=True))
    print(f"making a workspace: {made * 1000:.2f} ms, {made / written:.2f} times a write")


def large(site: Editing, seconds: int) -> None:
    rows = random.Random(1).sample(site.data.artworks, 10_000)
    print(f"staging {len(rows)} changes: {timed(lambda: site.stage('large', rows)):.1f} s")
    search = "search?text=restored&cat=artwork"
    print(f"its first text search: {timed(lambda: site.post(f'{search}&workspace=large', {}, 'GET')):.2f} s")
    staged = site.post(f"{search}&workspace=large", {}, "GET")["total"]
    assert staged >= len(rows) > site.post(search, {}, "GET")["total"], "the changes are not in the workspace alone"
    preview = site.post("workspaces/large/previews", {})["token"]
    for workload in READS:
        live = site.rate(workload, seconds)
        site.reader_token = preview
        inside = site.rate(workload, seconds)
        site.reader_token = ""
        print(f"{workload}: {inside:.0f} /s in the workspace, {live / inside:.2f} times as long as live")
    print(f"publishing: {timed(lambda: site.post('workspaces/large/publish', {})):.1f} s")
    assert site.post(search, {}, "GET")["total"] == staged, "the changes were not published"


def many(site: Editing, seconds: int) -> None:
    """Each side gets a fresh copy and a restart, since writes and time alone make a server larger."""
    results = []
    for count in (0, 100):
        site.prepare()
        with site.serve():
            for n in range(count):
                site.stage(f"w{n}", random.Random(n).sample(site.data.artworks, 100))
        with site.serve():
            for inside in ["", *(f"&workspace=w{n}" for n in range(count))]:
                site.post(f"search?text=restored&sort=pivot.title{inside}", {}, "GET")
            rates = {workload: site.rate(workload, seconds) for workload in ("get", "list", "text")}
            results.append({**rates, "memory": site.resident_mib(), "write": site.rate("write", seconds)})
    for key, without in results[0].items():
        print(f"{key} with 100 open workspaces: {results[1][key]:.0f}, {results[1][key] / without:.0%} of that without")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=3)
    seconds = parser.parse_args().seconds
    site = Editing(Dataset(1), locked_cache())
    site.prepare()
    with site.serve():
        making(site)
        large(site, seconds)
    many(site, seconds)


if __name__ == "__main__":
    main()
