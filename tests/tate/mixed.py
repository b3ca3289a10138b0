#!/usr/bin/env python3
"""Reads beside 500 writes a second: the rate that they keep, and how soon a text search finds a write."""

import argparse
import gc
import json
import random
import socket
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from statistics import mean, median, quantiles

from annal import Annal
from dataset import Dataset, Json
from system import Failure, locked_cache
from workloads import CONNECTIONS, Query, queries

READS = ["get", "page", "list", "related", "text"]
WRITES_PER_SECOND = 500
WRITERS = 10
SOUGHT = 50  # One write in so many.
POLL_SECONDS = 0.01
# The writes begin so long before the reads, or a short run would end before the projections first save.
LEAD_SECONDS = 1


class Connection:
    """Does as little as it can: it shares the machine with the server."""

    def __init__(self, site: Annal) -> None:
        self.socket = socket.create_connection(("127.0.0.1", site.port))
        self.is_waiting = False

    def send(self, request: bytes) -> None:
        self.finish()
        self.socket.sendall(request)
        self.is_waiting = True

    def finish(self) -> bytes:
        """The body of the answer to the last request, if that was not read yet."""
        received = b""
        while self.is_waiting:
            received += (more := self.socket.recv(16384))
            head, gap, body = received.partition(b"\r\n\r\n")
            if not more or (gap and not head.startswith(b"HTTP/1.1 200")):
                raise Failure(f"a request failed: {received[:600]!r}")
            if gap and len(body) == int(head.split(b"content-length:")[1].split()[0]):
                self.is_waiting = False
                return body
        return received


def edit(site: Annal, row: Json, word: str) -> bytes:
    body = json.dumps({"summary": f"{row.get('summary', '')} {word}"})
    headers = f"Host: bench\r\nAuthorization: Bearer {site.token}\r\nContent-Length: {len(body)}\r\n"
    return f"PATCH /api/v1/resources/{row['name']} HTTP/1.1\r\n{headers}\r\n{body}".encode()


def is_found(searcher: Connection, word: str) -> bool:
    """As another caller, for whom the search does not wait."""
    # With one `text` and no hit, the server would go on to look for another spelling.
    searcher.send(f"GET /api/v1/search?text={word}&text={word}&fields=id HTTP/1.1\r\nHost: bench\r\n\r\n".encode())
    return bool(json.loads(searcher.finish())["total"])


def seconds_until_found(site: Annal, sent: SimpleQueue[tuple[str, float] | None]) -> list[float]:
    """Words become searchable in the order of their writes, so only the oldest is asked for."""
    searcher, delays = Connection(site), []
    for word, start in iter(sent.get, None):
        while not is_found(searcher, word):
            if time.perf_counter() > start + 30:
                raise Failure(f"{word} was not found in 30 s")
            time.sleep(POLL_SECONDS)
        delays.append(time.perf_counter() - start)
    return delays


def read_later(site: Annal, reads: list[Query], seconds: int) -> float:
    time.sleep(LEAD_SECONDS)
    return site.drive(reads, CONNECTIONS[reads[0].kind], seconds).per_second


def beside_writes(site: Annal, reads: list[Query], seconds: int) -> tuple[float, float, list[float]]:
    """The rates of reads and of writes, and the seconds from sending a write until it was found."""
    rows = random.sample(site.data.artworks, WRITES_PER_SECOND * (LEAD_SECONDS + seconds))
    words = [uuid.uuid4().hex[:12] for _ in rows]
    edits = [edit(site, row, word) for row, word in zip(rows, words, strict=True)]
    writers = [Connection(site) for _ in range(WRITERS)]
    sent: SimpleQueue[tuple[str, float] | None] = SimpleQueue()
    with ThreadPoolExecutor() as threads:
        delays = threads.submit(seconds_until_found, site, sent)
        reading = threads.submit(read_later, site, reads, seconds)
        start = time.perf_counter()
        try:
            for number, request in enumerate(edits):
                time.sleep(max(0, start + number / WRITES_PER_SECOND - time.perf_counter()))
                writers[number % WRITERS].send(request)
                if number % SOUGHT == 0:
                    sent.put((words[number], time.perf_counter()))
            for writer in writers:
                writer.finish()
        finally:
            sent.put(None)
        writes_per_second = len(edits) / (time.perf_counter() - start)
    return reading.result(), writes_per_second, delays.result()


def report(site: Annal, workload: str, seconds: int, runs: int) -> None:
    """The machine's speed drifts, so each run beside writes is compared with the runs alone before and after it."""
    reads = queries(workload, site.data)
    alone = [site.drive(reads, CONNECTIONS[workload], seconds).per_second]
    kept, write_rates, delays = [], [], []
    for _ in range(runs):
        beside, writes, found = beside_writes(site, reads, seconds)
        site.settle()
        alone.append(site.drive(reads, CONNECTIONS[workload], seconds).per_second)
        kept.append(beside / mean(alone[-2:]))
        write_rates.append(writes)
        delays += found
    p50, p99 = (quantiles(delays, n=100, method="inclusive")[at] * 1000 for at in (49, 98))
    print(
        f"{workload:9}{median(alone):15.0f}{median(kept):7.0%}{min(kept):9.0%}{max(kept):10.0%}"
        f"{median(write_rates):11.0f}{p50:15.0f}{p99:9.0f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=5, help="length of each timed run (default 5)")
    parser.add_argument("--runs", type=int, default=9, help="runs beside writes to take the median of (default 9)")
    arguments = parser.parse_args()
    site = Annal(Dataset(1), locked_cache())
    site.prepare()
    gc.freeze()  # Or the collector goes over the whole data set, on a core that the server needs.
    with site.serve():
        print("workload   reads/s alone   kept   lowest   highest   writes/s   found p50 ms   p99 ms")
        for workload in READS:
            report(site, workload, arguments.seconds, arguments.runs)


if __name__ == "__main__":
    main()
