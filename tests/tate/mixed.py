#!/usr/bin/env python3
"""Reads beside 500 writes a second: the rate that they keep, and how soon a text search finds a write."""

import argparse
import asyncio
import gc
import json
import random
import time
import uuid
from statistics import median, quantiles

from annal import Annal
from dataset import Dataset, Json
from system import Failure, locked_cache
from workloads import CONNECTIONS, Query, queries

READS = ["get", "page", "list", "related", "text"]
WRITES_PER_SECOND = 500
WRITERS = 10
SOUGHT = 50  # One write in so many.
POLL_SECONDS = 0.01


class Client:
    """Keeps its connections open, and does little else: it shares the machine with the server."""

    def __init__(self, site: Annal) -> None:
        self.site = site
        self.idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    async def send(self, path: str, change: Json | None = None) -> bytes:
        reader, writer = self.idle.pop() if self.idle else await asyncio.open_connection("127.0.0.1", self.site.port)
        body = json.dumps(change) if change else ""
        proof = f"Authorization: Bearer {self.site.token}\r\nContent-Length: {len(body)}\r\n" if change else ""
        writer.write(f"{'PATCH' if change else 'GET'} {path} HTTP/1.1\r\nHost: bench\r\n{proof}\r\n{body}".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        answer = await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
        if head.split()[1] != b"200":
            raise Failure(f"{path}: {answer[:300]!r}")
        self.idle.append((reader, writer))
        return answer

    async def seconds_until_found(self, word: str) -> float:
        """As another caller, for whom the search does not wait."""
        start = time.perf_counter()
        # With one `text` and no hit, the server would go on to look for another spelling.
        while not json.loads(await self.send(f"/api/v1/search?text={word}&text={word}&fields=id"))["total"]:
            if time.perf_counter() > start + 30:
                raise Failure(f"{word} was not found in 30 s")
            await asyncio.sleep(POLL_SECONDS)
        return time.perf_counter() - start


async def beside_writes(site: Annal, reads: list[Query], seconds: int) -> tuple[float, float, list[float]]:
    """The rates of reads and of writes, and the seconds from an acknowledged write until it was found."""
    client, start, searches = Client(site), time.perf_counter(), []
    targets = list(enumerate(random.sample(site.data.artworks, WRITES_PER_SECOND * seconds)))

    async def write(share: list[tuple[int, Json]]) -> None:
        for number, row in share:
            await asyncio.sleep(start + number / WRITES_PER_SECOND - time.perf_counter())
            word = uuid.uuid4().hex[:12]
            await client.send(f"/api/v1/resources/{row['name']}", {"summary": f"{row.get('summary', '')} {word}"})
            if number % SOUGHT == 0:
                searches.append(asyncio.create_task(client.seconds_until_found(word)))

    reading = asyncio.create_task(asyncio.to_thread(site.drive, reads, CONNECTIONS[reads[0].kind], seconds))
    await asyncio.gather(*(write(targets[first::WRITERS]) for first in range(WRITERS)))
    writes_per_second = len(targets) / (time.perf_counter() - start)
    return (await reading).per_second, writes_per_second, await asyncio.gather(*searches)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=5, help="length of each timed run (default 5)")
    parser.add_argument("--runs", type=int, default=3, help="pairs of runs to take the median of (default 3)")
    arguments = parser.parse_args()
    site = Annal(Dataset(1), locked_cache())
    site.prepare()
    gc.freeze()  # Or the collector goes over the whole data set, on a core that the server needs.
    with site.serve():
        print("workload   reads/s alone   kept   writes/s   found p50 ms   p99 ms")
        for workload in READS:
            reads, rates, delays = queries(workload, site.data), [], []
            for _ in range(arguments.runs):
                alone = site.drive(reads, CONNECTIONS[workload], arguments.seconds).per_second
                beside, writes, found = asyncio.run(beside_writes(site, reads, arguments.seconds))
                site.settle()
                rates.append((alone, beside / alone, writes))
                delays += found
            alone, kept, writes = map(median, zip(*rates, strict=True))
            p50, p99 = (quantiles(delays, n=100, method="inclusive")[at] * 1000 for at in (49, 98))
            print(f"{workload:9}{alone:15.0f}{kept:7.0%}{writes:11.0f}{p50:15.0f}{p99:9.0f}", flush=True)


if __name__ == "__main__":
    main()
