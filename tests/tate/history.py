#!/usr/bin/env python3
"""What a long history costs: makes a million one-field edits, then times a start, a replay, the past and proofs."""

import argparse
import json
from statistics import median

from annal import BINARY, Annal
from dataset import Dataset
from system import locked_cache, run, timed
from workloads import queries


def position(site: Annal) -> int:
    return int(json.loads(site.call("/api/v1/projections", is_signed=True))["items"][0]["position"])


def milliseconds(site: Annal, path: str, times: int) -> float:
    return median(timed(lambda: site.call(f"/api/v1/{path}", is_signed=True)) for _ in range(times)) * 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=1_000_000)
    wanted = parser.parse_args().edits
    site = Annal(Dataset(1), locked_cache())
    site.prepare()
    writes, log = queries("write", site.data), site.folder / "log.sqlite"
    size = log.stat().st_size
    with site.serve():
        ready_before, first = site.ready_s, position(site)
        while position(site) < first + wanted:
            site.drive(writes, 64, 2)
        site.settle()
        last = position(site)
    edits = last - first
    print(f"{edits} edits of {len(writes)} artworks, {(log.stat().st_size - size) / edits:.0f} bytes each in the log")
    print(f"replay: {edits / timed(lambda: run(BINARY, 'rebuild', 'resources', '--data', site.folder)):.0f} events/s")
    with site.serve():
        print(f"ready after {site.ready_s:.2f} s, and after {ready_before:.2f} s without the edits")
        resource, middle = f"resources/{writes[0].name}", first + edits // 2
        print(f"a page of one resource's history: {milliseconds(site, f'{resource}/history', 21):.1f} ms")
        print(f"that resource half-way: {milliseconds(site, f'{resource}?as_of={middle}', 21):.1f} ms")
        proofs = [f"resources/{row['name']}/proof" for row in site.data.rows[::900]]
        times = [milliseconds(site, path, 1) for path in proofs]
        sizes = [len(site.call(f"/api/v1/{path}", is_signed=True)) / 1000 for path in proofs]
        print(f"a proof: {median(times):.1f} ms and {median(sizes):.0f} kB")
        print(f"the worst of {len(proofs)}: {max(times):.0f} ms and {max(sizes):.0f} kB")
        search = f"search?cat=artwork&sort=-modified&as_of={middle}"
        print(
            f"a search half-way: {milliseconds(site, search, 1):.0f} ms, then {milliseconds(site, search, 21):.1f} ms"
        )


if __name__ == "__main__":
    main()
