#!/usr/bin/env python3
"""Ask annal random queries on the Tate data and compare each answer with a brute-force one.

Run from the project's root: tate_queries.py [--seed N] [--queries N] [--core]
"""

import argparse
import gzip
import json
import operator
import random
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from dataset import SOURCE
from harness import Site

Row = dict[str, Any]
PAGE = 25


class Term(NamedTuple):
    key: str
    value: str
    holds: Callable[[Row], bool]


class Query(NamedTuple):
    terms: list[Term]
    sort: str  # A date field, "-" first for descending, or "name".
    page: int

    def arguments(self) -> list[tuple[str, object]]:
        sorts = [self.sort] if self.sort == "name" else [self.sort.replace("date_", "pivot.date_"), "name"]
        return [
            *((t.key, t.value) for t in self.terms),
            *(("sort", s) for s in sorts),
            ("page", self.page),
            ("pagelen", PAGE),
        ]


def objects(row: Row, predicate: str | None = None) -> list[str]:
    return [name for p, names in row.get("o", {}).items() if predicate in (None, p) for name in names]


def points_to(name: str, predicate: str | None = None) -> Callable[[Row], bool]:
    return lambda row: name in objects(row, predicate)


def dated(field: str, compare: Callable[[str, str], bool], day: str) -> Callable[[Row], bool]:
    return lambda row: field in row and compare(row[field], day + "T00:00:00Z")


class Oracle:
    def __init__(self) -> None:
        with gzip.open(SOURCE) as lines:
            every = [json.loads(line) for line in lines]
        self.parent = {r["name"]: r["parent"] for r in every if "parent" in r}
        self.rows = [r for r in every if r["category"] not in ("category", "predicate")]
        self.by_category: dict[str, list[Row]] = defaultdict(list)
        self.incoming: dict[str, list[tuple[Row, str]]] = defaultdict(list)
        for row in self.rows:
            self.by_category[row["category"]].append(row)
            for predicate, names in row.get("o", {}).items():
                for name in names:
                    self.incoming[name].append((row, predicate))

    def is_a(self, category: str) -> list[str]:
        """It and its ancestors among the imported categories."""
        parent = self.parent.get(category, "")
        return [category, *(self.is_a(parent) if parent in self.parent else [])]

    def core_terms(self, row: Row, rng: random.Random) -> list[Term]:
        """Terms that `row` satisfies, so that answers are rarely empty."""
        terms = []
        for predicate, names in row.get("o", {}).items():
            x = rng.choice(names)
            terms.append(Term("hasobject", f"[{x},{predicate}]", points_to(x, predicate)))
            terms.append(Term("hasobject", x, points_to(x)))
        if self.incoming[row["name"]]:
            subject, via = rng.choice(self.incoming[row["name"]])
            parts = set(objects(subject, via))
            terms.append(Term("hassubject", f"[{subject['name']},{via}]", lambda r: r["name"] in parts))
        for field in ("date_start", "date_end"):
            if field in row:
                low, high = (f"{int(row[field][:4]) + d}-01-01" for d in (-rng.randint(0, 30), rng.randint(1, 30)))
                terms.append(Term(f"{field}_after", low, dated(field, operator.ge, low)))
                terms.append(Term(f"{field}_before", high, dated(field, operator.le, high)))
        return terms

    def further_terms(self, row: Row, rng: random.Random) -> list[Term]:
        other, prefix = rng.choice(self.rows), row["name"][:-2]
        predicate = rng.choice(["author", "subject", "in_movement", "broader", "haspart"])
        excluded = rng.choice(["on_paper", "sculpture", "print", "painting"])
        pairs = [(rng.choice(names), p) for r in (row, other) for p, names in r.get("o", {}).items()]
        terms = [
            Term("cat_exact", row["category"], lambda r: r["category"] == row["category"]),
            Term("cat_exclude", excluded, lambda r: excluded not in self.is_a(r["category"])),
            Term("id_exclude", f"[{row['name']},{other['name']}]", lambda r: r is not row and r is not other),
            Term("hasobjectpredicate", predicate, lambda r: bool(objects(r, predicate))),
            Term("hassubjectpredicate", predicate, lambda r: any(p == predicate for _, p in self.incoming[r["name"]])),
        ]
        if "_" in prefix:
            terms.append(Term("name", prefix + "*", lambda r: r["name"].startswith(prefix)))
        if pairs:
            listed = "[" + ",".join(f"[{x},{p}]" for x, p in pairs) + "]"
            terms.append(Term("hasanyobject", listed, lambda r: any(x in objects(r, p) for x, p in pairs)))
        if start := row.get("date_start"):
            terms.append(Term("date_start_year", start[:4], lambda r: r.get("date_start", "")[:4] == start[:4]))
        if gender := row.get("gender"):
            terms.append(Term("pivot.gender", gender, lambda r: r.get("gender") == gender))
        if year := row.get("acquisition_year"):
            terms.append(Term("prop.acquisition_year", f">={year}", lambda r: r.get("acquisition_year", 0) >= year))
            terms.append(
                Term(
                    "filter",
                    f"[[prop.acquisition_year,lt,{year}],[prop.acquisition_year,gt,{year + 9}]]",
                    lambda r: not year <= r.get("acquisition_year", year) <= year + 9,
                )
            )
        return terms

    def draw(self, rng: random.Random, core: bool) -> Query:
        row = rng.choice(rng.choice([self.rows, *self.by_category.values()]))
        category = rng.choice(self.is_a(row["category"]))
        within = {c for c in self.by_category if category in self.is_a(c)}
        pool = self.core_terms(row, rng) + ([] if core else self.further_terms(row, rng))
        terms = [
            Term("cat", category, lambda r: r["category"] in within),
            *rng.sample(pool, min(len(pool), rng.randint(0, 3))),
        ]
        return Query(terms, rng.choice(["name", "date_start", "-date_start", "-date_end"]), rng.choice([1, 1, 1, 2, 7]))

    def answer(self, query: Query) -> tuple[int, list[str]]:
        hits = self.rows
        for term in query.terms:
            hits = [r for r in hits if term.holds(r)]
        hits = sorted(hits, key=lambda r: r["name"])
        field = query.sort.lstrip("-")
        ordered = sorted((r for r in hits if field in r), key=lambda r: r[field], reverse=query.sort[0] == "-")
        ordered += [r for r in hits if field not in r]
        return len(hits), [r["name"] for r in ordered[(query.page - 1) * PAGE :][:PAGE]]


def count_wrong(site: Site, seed: int, queries: int, core: bool) -> int:
    oracle, rng, wrong = Oracle(), random.Random(seed), 0
    for _ in range(queries):
        query = oracle.draw(rng, core)
        found = site.search(*query.arguments())
        got, expected = (found["total"], [item["name"] for item in found["items"]]), oracle.answer(query)
        if got != expected:
            wrong += 1
            print(f"{query.arguments()}\n  got      {got}\n  expected {expected}")
    return wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--queries", type=int, default=300)
    parser.add_argument("--core", action="store_true", help="only cat, hasobject, hassubject and date bounds")
    options = parser.parse_args()
    with Site() as tate:
        failed = count_wrong(tate.load_tate().start(), options.seed, options.queries, options.core)
    print(f"{options.queries - failed} passed, {failed} failed")
    raise SystemExit(failed > 0)
