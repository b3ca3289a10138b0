#!/usr/bin/env python3
"""How long the first answer at a past position takes, against one replay of the log, and whether it is right.

Edits the artworks all over, notes live answers on the way, restarts, and asks for each again with `as_of`.
"""

import argparse
import json
import random
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import NamedTuple

from annal import BINARY, Annal
from dataset import Dataset, Json, objects
from system import locked_cache, run, timed

EDITS_PER_COMMIT = 200
KINDS = ("get", "list", "related", "text", "facets", "graph")
CATEGORIES = ("painting", "drawing", "print", "sculpture")
WORDS = ("harbour", "storm", "castle", "portrait", "bridge", "amber", "river", "study", "mountain", "abbey")


class Noted(NamedTuple):
    kind: str
    path: str
    position: int
    answer: Json


class Editor:
    """Makes up edits and questions from a seed."""

    def __init__(self, data: Dataset, seed: int) -> None:
        self.works = [row for row in data.rows if row["category"] in CATEGORIES]
        self.keywords = [name for row in self.works[::50] for name in objects(row, "subject")]
        self.random = random.Random(seed)

    def edit(self) -> Json:
        pick = self.random.choice
        weighted: list[tuple[int, Json]] = [
            (30, {"title": f"{pick(WORDS).title()} {pick(self.works)['title']}"}),
            (35, {"summary": f"{pick(WORDS)} {pick(self.works).get('summary', '')}"}),
            (10, {"date_start": f"{self.random.randint(1700, 2000)}-01-01T00:00:00Z"}),
            (10, {"o": {"subject": sorted({pick(self.keywords) for _ in range(3)})}}),
            (10, {"is_published": self.random.random() < 0.8}),
            (5, {"category": pick(CATEGORIES)}),
        ]
        [(_, change)] = self.random.choices(weighted, [weight for weight, _ in weighted])
        return {"op": "update", "ref": pick(self.works)["name"], "resource": change}

    def question(self, kind: str) -> str:
        pick, year = self.random.choice, self.random.randint(1750, 1950)
        period = f"date_start_after={year}-01-01&date_start_before={year + 40}-01-01"
        return {
            "get": f"resources/{pick(self.works)['name']}?expand=author,subject",
            "list": f"search?cat={pick(CATEGORIES)}&{period}&sort=pivot.title,id",
            "related": f"search?cat=artwork&hasobject=[{pick(self.keywords)},subject]&sort=-pivot.date_start,id",
            "text": f"search?text={pick(WORDS)}+{pick(WORDS)}&is_published=true&sort=id",
            "facets": f"search?cat={pick(CATEGORIES)}&date_start_year={year}&facets=category,author&sort=id",
            "graph": f"graph/{pick(self.works)['name']}?direction=out&depth=2",
        }[kind]


def ask(site: Annal, path: str) -> Json:
    return dict(json.loads(site.call(f"/api/v1/{path}", is_signed=True)))


def make_history(site: Annal, editor: Editor, edits: int, questions: int) -> list[Noted]:
    """Each question gets a position of its own."""
    commits = edits // EDITS_PER_COMMIT
    stops = {at: KINDS[n % len(KINDS)] for n, at in enumerate(editor.random.sample(range(commits), questions))}
    noted = []
    for at in range(commits):
        site.call("/api/v1/batch", "POST", {"operations": [editor.edit() for _ in range(EDITS_PER_COMMIT)]})
        if kind := stops.get(at):
            position = ask(site, "log?order=desc&limit=1")["items"][0]["position"]
            path = editor.question(kind)
            noted.append(Noted(kind, path, position, ask(site, f"{path}&min_position={position}")))
    return noted


def peak_mib(site: Annal) -> float:
    site.sample_memory()
    return site.peak_kb / 1024


def mib(paths: list[Path]) -> float:
    return sum(path.stat().st_size for path in paths if path.is_file()) / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=1_000_000)
    parser.add_argument("--questions", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    site = Annal(Dataset(1), locked_cache())
    site.prepare()
    editor = Editor(site.data, arguments.seed)
    with site.serve():
        noted = make_history(site, editor, arguments.edits, arguments.questions)
    replay = timed(lambda: run(BINARY, "rebuild", "resources", "--data", site.folder))
    editor.random.shuffle(noted)
    seconds: dict[str, list[float]] = defaultdict(list)
    wrong = []
    site.peak_kb = 0
    with site.serve():
        for kind in KINDS:
            ask(site, editor.question(kind))
        present_mib = peak_mib(site)
        for kind, path, position, answer in noted:
            start = time.perf_counter()
            again = ask(site, f"{path}&as_of={position}")
            seconds[kind].append(time.perf_counter() - start)
            if again != answer:
                wrong.append(f"{path}&as_of={position}")
        past_mib = peak_mib(site)
    for kind in KINDS:
        middle, slowest = median(seconds[kind]), max(seconds[kind])
        print(f"{kind:8} {middle * 1000:7.0f} ms, {replay / middle:6.1f} times a replay; slowest {slowest:.2f} s")
    print(f"a replay: {replay:.1f} s; ready after {site.ready_s:.2f} s")
    print(f"peak memory: {present_mib:.0f} MiB for the present, {past_mib:.0f} MiB after the questions")
    log, derived = mib(list(site.folder.glob("log.sqlite*"))), mib(list((site.folder / "derived").rglob("*")))
    print(f"log: {log:.0f} MiB; derived: {derived:.0f} MiB")
    if wrong:
        sys.exit("These answers differ from what was answered then:\n" + "\n".join(wrong))


if __name__ == "__main__":
    main()
