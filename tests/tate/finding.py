#!/usr/bin/env python3
"""How often a visitor who types badly finds a known work or artist of Tate among the first five hits.

The mistakes come from a seed. With --meilisearch PROGRAM, that answers the same questions with its default settings.
"""

import argparse
import json
import random
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from urllib.request import Request, urlopen

from dataset import Dataset, Json
from harness import Site, free_port

Find = Callable[[str], list[str]]
QUESTIONS_PER_KIND = 100
FIRST = 5


class Question(NamedTuple):
    kind: str
    text: str
    wanted: str


class Typist:
    """Makes each mistake in the longest word."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)

    def slip(self, text: str) -> str:
        word = max(text.split(), key=len)
        at, letter = self.random.randrange(1, len(word) - 1), self.random.choice("aeioulnrst")
        dropped, added, changed = word[at + 1 :], letter + word[at:], letter + word[at + 1 :]
        swapped = word[at + 1] + word[at] + word[at + 2 :]
        return text.replace(word, word[:at] + self.random.choice([dropped, added, changed, swapped]), 1)

    def split(self, text: str) -> str:
        word = max(text.split(), key=len)
        at = self.random.randrange(3, len(word) - 2)
        return text.replace(word, f"{word[:at]} {word[at:]}", 1)

    def questions(self, rows: list[Json]) -> list[Question]:
        """Asks only for titles that are unique, and have two to four words of nothing but letters."""
        uses = Counter(row["title"].lower() for row in rows)

        def is_asked(title: str) -> bool:
            words = title.split()
            is_plain = 2 <= len(words) <= 4 and "".join(words).isalpha()
            return is_plain and uses[title.lower()] == 1 and max(map(len, words)) >= 6

        known = [row for row in rows if is_asked(row["title"])]
        artists = [row for row in known if row["category"] == "artist"]
        works = [row for row in known if row["name"].startswith("tate_")]
        kinds: dict[str, tuple[list[Json], Callable[[str], str]]] = {
            "artist, exact": (artists, str),
            "work, exact": (works, str),
            "artist, a typo": (artists, self.slip),
            "work, a typo": (works, self.slip),
            "work, joined": (works, lambda text: text.replace(" ", "", 1)),
            "work, split": (works, self.split),
        }
        return [
            Question(kind, typed(row["title"].lower()), row["name"])
            for kind, (pool, typed) in kinds.items()
            for row in self.random.sample(pool, QUESTIONS_PER_KIND)
        ]


@contextmanager
def annal() -> Iterator[Find]:
    with Site() as site:
        site.load_tate().start()
        # A server is ready before it has indexed the past. Like Meilisearch, it is timed once all indexing is done.
        while any(projection["lag"] for projection in site.api("GET", "/projections").json["items"]):
            time.sleep(0.1)
        yield lambda text: [item["name"] for item in site.search(text=text, pagelen=FIRST, who=None)["items"]]


@contextmanager
def meilisearch(program: str, rows: list[Json]) -> Iterator[Find]:
    address = f"127.0.0.1:{free_port()}"
    titles = {row["name"]: row["title"] for row in rows}

    def call(path: str, body: Any = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        with urlopen(Request(f"http://{address}{path}", data, {"Content-Type": "application/json"})) as reply:
            return json.load(reply)

    def is_up() -> bool:
        with suppress(OSError):
            return bool(call("/health"))
        return False

    def document(row: Json) -> Json:
        related = [titles[name] for names in row.get("o", {}).values() for name in names if name in titles]
        return {key: row.get(key) for key in ("title", "summary", "body")} | {"related": related, "name": row["name"]}

    with tempfile.TemporaryDirectory() as home:
        command = [program, "--http-addr", address, "--no-analytics"]
        server = subprocess.Popen(command, cwd=home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            while server.poll() is None and not is_up():
                time.sleep(0.1)
            task = call("/indexes/tate/documents?primaryKey=name", [document(row) for row in rows])["taskUid"]
            while (status := call(f"/tasks/{task}")["status"]) != "succeeded":
                assert status != "failed", "Meilisearch could not index the data"
                time.sleep(1)
            search = "/indexes/tate/search"
            yield lambda text: [hit["name"] for hit in call(search, {"q": text, "limit": FIRST})["hits"]]
        finally:
            server.terminate()
            server.wait()


def report(name: str, find: Find, asked: list[Question], shows_misses: bool) -> None:
    began = time.perf_counter()
    missed = [question for question in asked if question.wanted not in find(question.text)]
    milliseconds = (time.perf_counter() - began) / len(asked) * 1000
    kinds = dict(Counter(question.kind for question in missed))
    print(f"{name}: {1 - len(missed) / len(asked):.1%} of {len(asked)} in {milliseconds:.2f} ms each; missed {kinds}")
    for question in missed if shows_misses else []:
        print(f"  {question}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, nargs="+", default=[1])
    parser.add_argument("--meilisearch", metavar="PROGRAM")
    parser.add_argument("--misses", action="store_true", help="list each question that was missed")
    arguments = parser.parse_args()
    rows = [row for row in Dataset(1).rows if "title" in row and row["category"] not in ("category", "predicate")]
    asked = [question for seed in arguments.seed for question in Typist(seed).questions(rows)]
    with annal() as find:
        report("Annal", find, asked, arguments.misses)
    if arguments.meilisearch:
        with meilisearch(arguments.meilisearch, rows) as find:
            report("Meilisearch", find, asked, arguments.misses)


if __name__ == "__main__":
    main()
