#!/usr/bin/env python3
"""Compare Annal with PocketBase and PostgreSQL on the Tate collection. See docs/performance.md."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

import annal
from dataset import Dataset, Json
from pocketbase import PocketBase
from postgres import Postgres
from system import Failure, System, locked_cache
from workloads import CONNECTIONS, is_right, queries

SYSTEMS: dict[str, Callable[[Dataset, Path], System]] = {
    "pocketbase": PocketBase,
    "postgres": Postgres,
    "annal": annal.Annal,
}
CHECKS = 8
HEADER = "workload system       requests/s    p50 ms    p99 ms     ratio"


def parse_arguments() -> argparse.Namespace:
    def some_of(known: Iterable[str]) -> Callable[[str], list[str]]:
        def parse(text: str) -> list[str]:
            if not set(text.split(",")) <= set(known):
                raise argparse.ArgumentTypeError(f"choose from {','.join(known)}")
            return [name for name in known if name in text.split(",")]

        return parse

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=some_of(SYSTEMS), default=list(SYSTEMS), metavar=",".join(SYSTEMS))
    parser.add_argument("--only", type=some_of(CONNECTIONS), default=list(CONNECTIONS), metavar="WORKLOAD,...")
    parser.add_argument("--seconds", type=int, default=10, metavar="N", help="length of each timed run (default 10)")
    parser.add_argument("--scale", type=int, default=1, metavar="K", help="hold every artwork K times")
    parser.add_argument("--runs", type=int, default=1, metavar="N", help="load and run N times; give the medians")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the results here")
    arguments = parser.parse_args()
    if min(arguments.seconds, arguments.scale, arguments.runs) < 1:
        parser.error("--seconds, --scale and --runs must be at least 1")
    return arguments


def run_workload(workload: str, system: System, seconds: int) -> Json:
    batch = queries(workload, system.data)
    try:
        for query in batch[:CHECKS]:
            if not is_right(query, answer := system.ask(query), system.data):
                raise Failure(f"wrong answer to {query}: {str(answer)[:300]}")
        return system.measure(batch, CONNECTIONS[workload], seconds)._asdict()
    except (Failure, KeyError, ValueError, OSError) as error:  # Also a malformed answer, or a server that died.
        return {"failed": f"{type(error).__name__}: {error}"}


def with_ratios(results: dict[str, Json]) -> dict[str, Json]:
    """Each rate over that of the first system."""
    base = next(iter(results.values())).get("per_second")
    return {
        name: r if "failed" in r else {**r, "ratio": base and r["per_second"] / base} for name, r in results.items()
    }


def print_workload(workload: str, results: dict[str, Json]) -> None:
    for name, r in results.items():
        if "failed" in r:
            print(f"{workload:9}{name:11} FAILED {r['failed']}", flush=True)
        else:
            figures = f"{r['per_second']:12.1f}{r['p50_ms']:10.2f}{r['p99_ms']:10.2f}{r['ratio'] or 0:9.2f}x"
            print(f"{workload:9}{name:11}{figures}", flush=True)


def print_facts(facts: dict[str, Json]) -> None:
    print("\nsystem         load s   ratio  rebuild s   ratio  ready s  disk MiB  peak RSS MiB  version")
    for name, f in facts.items():
        times = f"{f['load_s']:10.2f}{f['load_ratio']:7.2f}x{f['rebuild_s'] or 0:11.2f}{f['rebuild_ratio']:7.2f}x"
        print(f"{name:11}{times}{f['ready_s']:9.2f}{f['disk_mib']:10.0f}{f['peak_rss_mib']:14.0f}  {f['version']}")


def run_all(arguments: argparse.Namespace, data: Dataset, cache: Path) -> Json:
    systems = {name: SYSTEMS[name](data, cache) for name in arguments.systems}
    facts = {name: system.prepare(is_fresh=arguments.runs > 1) for name, system in systems.items()}
    results: dict[str, dict[str, Json]] = {}
    with ExitStack() as servers:
        for system in systems.values():
            servers.enter_context(system.serve())
        print(HEADER)
        for workload in arguments.only:
            timings = {name: run_workload(workload, system, arguments.seconds) for name, system in systems.items()}
            results[workload] = with_ratios(timings)
            print_workload(workload, results[workload])
    base = next(iter(facts.values()))
    for name, f in facts.items():
        f.update(peak_rss_mib=systems[name].peak_kb / 1024, ready_s=systems[name].ready_s)
        f.update({f"{job}_ratio": (base[f"{job}_s"] or 0) / (f[f"{job}_s"] or inf) for job in ("load", "rebuild")})
    print_facts(facts)
    return {"systems": facts, "workloads": results}


def medians(runs: list[Any]) -> Any:
    """The shape of one run, with the median in the place of each number."""
    if isinstance(runs[0], dict):
        return {key: medians([run[key] for run in runs]) for key in runs[0]}
    return median(runs) if isinstance(runs[0], float) else runs[0]


def main() -> int:
    arguments = parse_arguments()
    if "annal" in arguments.systems and not annal.BINARY.is_file():
        raise Failure(f"There is no binary at {annal.BINARY}. Build it, or set ANNAL_BIN.")
    cache, data = locked_cache(), Dataset(arguments.scale)
    runs = [run_all(arguments, data, cache) for _ in range(arguments.runs)]
    if any("failed" in r for run in runs for group in run["workloads"].values() for r in group.values()):
        return 1
    report = medians(runs)
    if len(runs) > 1:
        print(f"\nMedians of {len(runs)} runs\n{HEADER}")
        for workload, results in report["workloads"].items():
            print_workload(workload, results)
        print_facts(report["systems"])
    if arguments.json:
        report.update(scale=arguments.scale, seconds=arguments.seconds)
        arguments.json.write_text(json.dumps(report, indent=2) + "\n")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(str(failure))
