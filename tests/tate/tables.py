#!/usr/bin/env python3
"""Times the import of a table, against JSON Lines with the same cells, and the way of an export back in."""

import argparse
import csv
import json
import tempfile
from pathlib import Path
from statistics import median

from annal import BINARY
from system import run, timed


def import_into(folder: Path, file: Path, *flags: str) -> float:
    return timed(lambda: run(BINARY, "import", file, "--data", folder, *flags))


def one_run(table: Path, key: str, home: Path) -> dict[str, float]:
    flags = ("--category", "artifact", "--key", key)
    site, lines, book = home / "site", home / "same.jsonl", home / "export.xlsx"
    with table.open(encoding="utf-8-sig", newline="") as text, lines.open("w") as out:
        for row in csv.DictReader(text):
            out.write(json.dumps({header.lower(): cell for header, cell in row.items() if cell}) + "\n")
    return {
        "JSON Lines, without a schema": import_into(home / "other", lines, *flags),
        "the table": import_into(site, table, *flags),
        "the table again": import_into(site, table, *flags),
        "an export as .xlsx": timed(lambda: run(BINARY, "export", "cat=artifact", "-o", book, "--data", site)),
        "that export, unedited": import_into(site, book),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a CSV file, such as Tate's artwork_data.csv")
    parser.add_argument("--key", default="id")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    runs = []
    for _ in range(arguments.runs):
        with tempfile.TemporaryDirectory() as home:
            runs.append(one_run(arguments.table, arguments.key, Path(home)))
    base = next(iter(runs[0]))
    for step in runs[0]:
        seconds, ratio = median(times[step] for times in runs), median(times[step] / times[base] for times in runs)
        print(f"{step}: {seconds:.1f} s, {ratio:.2f} times the first")


if __name__ == "__main__":
    main()
