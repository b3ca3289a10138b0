#!/usr/bin/env python3
"""How well hits are ranked: nDCG@10 on the Cranfield collection, whose queries have relevance judgements.

FOLDER has cran.all.1400, cran.qry and cranqrel, as the University of Glasgow publishes them. The queries are whole
sentences, so their words are asked for as alternatives. They are also asked with all words required.
"""

import argparse
import json
import math
import re
from collections import defaultdict
from pathlib import Path
from statistics import mean

from harness import Site

FIRST = 10
MAX_WORDS = 32


def records(file: Path) -> list[dict[str, str]]:
    """A line such as `.T` starts a field, and `.I` a record."""
    parts = [re.split(r"^\.([A-Z])\b", text, flags=re.MULTILINE) for text in file.read_text().split(".I ")[1:]]
    return [{key: " ".join(text.split()) for key, text in zip(it[1::2], it[2::2], strict=True)} for it in parts]


def discounted(gains: list[int]) -> float:
    return sum(gain / math.log2(place + 2) for place, gain in enumerate(gains[:FIRST]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    gains: dict[int, dict[str, int]] = defaultdict(dict)
    for query, paper, grade in (line.split() for line in (folder / "cranqrel").read_text().splitlines()):
        # The grades run from 1, a complete answer, to 4. The paper that a question came from has -1.
        gains[int(query)][f"paper_{paper}"] = 5 - int(grade) if int(grade) > 0 else 0
    queries = [re.findall(r"\w+", query["W"])[:MAX_WORDS] for query in records(folder / "cran.qry")]
    with Site() as site, (site.home / "papers.jsonl").open("w") as lines:
        for number, paper in enumerate(records(folder / "cran.all.1400"), 1):
            fields = {"title": paper["T"], "summary": paper["W"], "written_by": paper["A"], "source": paper["B"]}
            print(json.dumps({"name": f"paper_{number}", "category": "article"} | fields), file=lines, flush=True)
        site.cli("import", lines.name)
        site.start()
        for name, joiner in (("any word", " or "), ("all words", " ")):
            scores = []
            for number, words in enumerate(queries, 1):
                text = joiner.join(word for word in words if word != "or")
                hits = site.search(text=text, cat="article", pagelen=FIRST)["items"]
                best = discounted(sorted(gains[number].values(), reverse=True))
                scores.append(discounted([gains[number].get(hit["name"], 0) for hit in hits]) / best)
            print(f"{name}: nDCG@{FIRST} {mean(scores):.4f} over {len(scores)} queries")


if __name__ == "__main__":
    main()
