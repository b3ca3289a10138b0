#!/usr/bin/env python3
"""What a schema on `artwork` costs: to declare, to filter and sort by, to write under, and to edit in bulk."""

import argparse
import json
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median, quantiles
from urllib.parse import quote, urlencode

from annal import BINARY, Annal
from dataset import Dataset, Json
from system import locked_cache, run, timed
from workloads import PAGE, Query, queries

SCHEMA: Json = {
    "is_closed": True,
    "fields": [
        {"name": "title", "type": "text", "is_required": True},
        {"name": "summary", "type": "text", "max_length": 2000},
        {
            "name": "accession_number",
            "type": "text",
            "is_required": True,
            "is_unique": True,
            "pattern": "^[A-Z]+[0-9]+$",
        },
        {"name": "begun", "type": "time"},
        {"name": "made", "type": "historical_date"},
        {"name": "acquisition_year", "type": "integer", "min": 1800},
        {"name": "valuation", "type": "integer", "read_by": "editors"},
        {"name": "credit", "type": "text"},
    ],
    "edges": [{"predicate": "author", "categories": ["person"]}],
}


class Catalogue(Annal):
    """Asks for the workload `list` by one of three fields that have the same dates."""

    field = "pivot.date_start"

    def url(self, q: Query) -> str:
        if q.kind != "list":
            return super().url(q)
        terms = {
            "pivot.date_start": [("date_start_after", q.after), ("date_start_before", q.before)],
            "prop.begun": [("prop.begun", f">={q.after}"), ("prop.begun", f"<={q.before}")],
            "prop.made": [("prop.made", f"{q.after}/{q.before}")],
        }[self.field]
        more = [("cat", q.category), ("sort", self.field), ("pagelen", str(PAGE)), ("fields", "name,title")]
        return "/api/v1/search?" + urlencode(terms + more, quote_via=quote)

    def post(self, path: str, body: Json, method: str = "POST") -> Json:
        return dict(json.loads(self.call(f"/api/v1/{path}", method, body)))

    def declare(self, schema: Json) -> float:
        seconds = timed(lambda: self.post("categories/artwork/schema", schema, "PUT"))
        self.settle()
        return seconds


def catalogue_line(row: Json) -> Json:
    line = {"name": row["name"], "accession_number": row["name"].removeprefix("tate_").upper()}
    if "date_start" in row:
        first, last = row["date_start"][:4], row["date_end" if "date_end" in row else "date_start"][:4]
        line |= {"begun": row["date_start"], "made": first if last <= first else f"c. {first}\N{EN DASH}{last}"}
    return line


def compare_lists(site: Catalogue, runs: int, seconds: int) -> None:
    lists = queries("list", site.data)
    rates: dict[str, list[float]] = {"pivot.date_start": [], "prop.begun": [], "prop.made": []}
    totals = {}
    for _ in range(runs):
        for site.field in rates:
            totals[site.field] = [site.ask(query)["total"] for query in lists[:20]]
            rates[site.field].append(site.drive(lists, 16, seconds).per_second)
    assert totals["prop.begun"] == totals["pivot.date_start"], "the same dates gave other totals"
    for field, own in rates.items():
        ratio = median(base / rate for base, rate in zip(rates["pivot.date_start"], own, strict=True))
        print(f"filter and sort on {field}: {median(own):.0f} /s, {ratio:.2f} times the time of pivot.date_start")


def compare_writes(site: Catalogue, runs: int, seconds: int) -> None:
    writes, kept = queries("write", site.data), []
    for _ in range(runs):
        site.declare({"is_closed": False})
        without = site.measure(writes, 16, seconds).per_second
        site.declare(SCHEMA)
        kept.append(site.measure(writes, 16, seconds).per_second / without)
    print(f"writes keep {median(kept):.0%} of their rate ({min(kept):.0%} to {max(kept):.0%})")


def beside_reads(site: Catalogue, what: str, path: str, body: Json, method: str = "POST") -> Json:
    read = queries("list", site.data)[0]
    times: list[float] = []
    with ThreadPoolExecutor(1) as thread:
        start = time.perf_counter()
        write = thread.submit(site.post, path, body, method)
        while not write.done() or len(times) < 2:
            times.append(timed(lambda: site.ask(read)) * 1000)
            time.sleep(0.005)
        seconds = time.perf_counter() - start
    print(f"{what}: {seconds:.1f} s, with reads at a p99 of {quantiles(times, n=100, method='inclusive')[98]:.0f} ms")
    site.settle()
    return write.result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=3)
    arguments = parser.parse_args()
    site = Catalogue(Dataset(1), locked_cache())
    site.prepare()
    lines = site.home / "catalogue.jsonl"
    lines.write_text("".join(json.dumps(catalogue_line(row)) + "\n" for row in site.data.artworks))
    run(BINARY, "import", lines, "--data", site.folder)
    with site.serve():
        path = "categories/artwork/schema"
        beside_reads(site, f"declaring it for {len(site.data.artworks)} artworks", path, SCHEMA, "PUT")
        compare_lists(site, arguments.runs, arguments.seconds)
        compare_writes(site, arguments.runs, arguments.seconds)
        replacement = {"field": "body", "find": "nation", "with": "Nation"}
        edit = {"query": {"cat": "artwork"}, "set": {"credit": "Tate"}, "replace": [replacement]}
        edited = beside_reads(site, "a bulk edit of all of them", "bulk", edit)
        assert edited["changed"] == len(site.data.artworks), edited["changed"]
        beside_reads(site, "undoing that", f"log/{edited['position']}/undo", {"run": True})
        renamed = {"name": "acquired", "type": "historical_date", "renamed_from": "acquisition_year"}
        fields = [renamed if field["name"] == "acquisition_year" else field for field in SCHEMA["fields"]]
        beside_reads(site, "renaming a field and changing its type", path, SCHEMA | {"fields": fields}, "PUT")


if __name__ == "__main__":
    main()
