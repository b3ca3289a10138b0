#!/usr/bin/env python3
"""Plain reads beside 16 clients that repeat costly requests, and 1,000 feeds that idle through rule changes."""

import argparse
import http.client
import json
import multiprocessing
import random
import resource
import selectors
import socket
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import quantiles
from typing import Any, NamedTuple

from harness import Site

CLIENTS = 16
FEEDS = 1000
SIGNED_IN_FEEDS = 100
MEMORY_CAP_MIB = 2048
P99_LIMIT_MS = 500
SECONDS_BETWEEN_RULES = 3
PLAIN_READS = [
    "/api/v1/resources/artist_558",
    "/api/v1/search?cat=painting&sort=pivot.title",
    "/api/v1/search?text=harbour",
    "/api/model/rsc/get/artist_558/title",
    "/",
]
RULES = [
    {"user_group": "acl_user_group_editors", "actions": ["delete"], "category": "person", "is_block": True},
    {"user_group": "acl_user_group_anonymous", "actions": ["view"], "category": "painting"},
    # This one changes the edges that every feed sees of nearly every artwork.
    {"user_group": "acl_user_group_anonymous", "actions": ["view"], "category": "keyword", "is_block": True},
]


class Request(NamedTuple):
    path: str
    body: Any = None
    # The client leaves after so many seconds without reading anything.
    leaves_after: float | None = None


def search(**terms: object) -> Request:
    return Request("/api/v1/search", terms)


def costly_requests(last_position: int) -> dict[str, list[Request]]:
    """The requests that are past a limit, and those that stay just within one."""
    properties = (
        "title body summary slug title_slug website gender name_first name_surname address_city acquisition_year"
    )
    others = "name,slug,id,pivot.title,subject,author,broader,category,version"
    facets = "".join(f"prop.{key}," for key in properties.split()) + others
    letters = "abcdefghilmnoprstuw"
    alternatives = [["prop.body", "~", f"x{n}"] for n in range(1000)]
    sort = "prop.body,prop.title,prop.summary,name,prop.website,prop.acquisition_year,random"
    hubs = "cat=keyword,person&pagelen=1000&sort=id"
    return {
        "facets": [
            search(facets=facets),
            search(facets=facets, facet_limit=1_000_000),
            search(facets="prop.title,name", facet_limit=40_000),
            Request("/api/model/search/get", {"facets": facets}),
        ],
        "filters": [search(filter=alternatives[:count]) for count in (3, 50, 90, 1000)]
        + [search(name=[f"*{n}*x*" for n in range(count)]) for count in (20, 255)],
        "text": [
            search(text=" or ".join(f"{letter}*" for letter in letters), highlight=True, pagelen=1000),
            search(q=[{"term": "text", "value": f"-zq{n}"} for n in range(200)]),
            search(text="pictture landscpe mountian harbor"),
            search(sort=sort, page=60, pagelen=1000),
        ],
        "edges": [
            Request(f"/api/v1/search?{hubs}&fields=*,s&expand=subject,author"),
            Request(f"/api/v1/search?{hubs}&fields=s,sp,o,op"),
            Request(f"/api/model/search/get?{hubs}&options.properties=s.subject,s.author"),
            Request("/api/model/edge/get/s_props/artist_558/author"),
            Request("/api/model/search/get/referrers?id=artist_558"),
            Request("/api/v1/graph/artist_558?depth=20&limit=1000&fields=s,o"),
            Request("/feed/search?cat=artwork&pagelen=1000"),
        ],
        "bodies": [
            search(id=list(range(1, 40_000))),
            search(id=[0] * 990_000),
            Request("/api/model/edge/get/graph", {"ids": [0] * 990_000}),
            Request("/api/model/edge/get/graph", {"ids": [0] * 49_000}),
            Request("/api/v1/session", {f"k{n}": 1 for n in range(49_000)}),
            Request("/api/v1/session", {f"k{n}": 1 for n in range(900_000)}),
            Request("/api/model/search/get", {"pagelen": 1000, "options": {"properties": "[]," * 2_000_000}}),
            Request("/api/model/search/get?pagelen=1000&options.properties=" + "[]," * 20_000),
        ],
        "leaving": [
            search(filter=alternatives[:90])._replace(leaves_after=0.1),
            search(facets="prop.title,name", facet_limit=40_000)._replace(leaves_after=3),
            *(Request(f"/api/v1/log/stream?after={after}", leaves_after=2) for after in range(0, last_position, 40)),
        ],
    }


def repeat(port: int, address: str, requests: list[Request], end: float) -> Counter[str]:
    """Returns how often each status came."""
    statuses: Counter[str] = Counter()
    while time.time() < end:
        at = random.randrange(len(requests))
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=max(0.1, end - time.time()))) as connection:
            try:
                headers = {"X-Forwarded-For": address}
                connection.request(
                    "POST" if requests[at].body else "GET", requests[at].path, requests[at].body, headers
                )
                if patience := requests[at].leaves_after:
                    time.sleep(patience)
                    statuses["left"] += 1
                else:
                    answer = connection.getresponse()
                    answer.read()
                    statuses[str(answer.status)] += 1
            except TimeoutError:
                statuses["left"] += 1
    return statuses


def crowd(port: int, addresses: int, requests: list[Request], end: float) -> Counter[str]:
    with ThreadPoolExecutor(CLIENTS) as threads:
        clients = [threads.submit(repeat, port, f"192.0.2.{n % addresses}", requests, end) for n in range(CLIENTS)]
    return sum((client.result() for client in clients), Counter())


def idle(port: int, tokens: list[str], on_open: Callable[[], None]) -> None:
    """Opens the feeds, reads every other one, and returns if the server ends one of those."""
    reading = selectors.DefaultSelector()
    feeds = [socket.create_connection(("127.0.0.1", port)) for _ in range(FEEDS)]
    for number, feed in enumerate(feeds):
        signed_in = f"Authorization: Bearer {tokens[number]}\r\n" if number < len(tokens) else ""
        headers = f"Host: bench\r\nX-Forwarded-For: 198.51.100.{number % 10}\r\n{signed_in}"
        feed.sendall(f"GET /api/v1/log/stream HTTP/1.1\r\n{headers}\r\n".encode())
        assert feed.recv(4096).startswith(b"HTTP/1.1 200")
        if number % 2:
            reading.register(feed, selectors.EVENT_READ, feed)
    on_open()
    while True:
        for key, _ in reading.select():
            if (chunk := key.data.recv(1 << 20)) == b"" or chunk.endswith(b"\r\n0\r\n\r\n"):
                return


def peak_mib(site: Site) -> int:
    assert site.server and site.server.poll() is None, "the server has stopped"
    status = Path(f"/proc/{site.server.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) // 1024


def change_rules(site: Site, end: float) -> None:
    for rule in RULES * 100:
        added = site.api("POST", "/access-rules", rule).json["id"]
        time.sleep(SECONDS_BETWEEN_RULES / 2)
        site.api("DELETE", f"/access-rules/{added}")
        time.sleep(SECONDS_BETWEEN_RULES / 2)
        if time.time() > end:
            return


def read_plainly(site: Site, end: float) -> list[float]:
    """Returns the milliseconds of each read. It comes from the crowd's first address, which is the hardest case."""
    times: list[float] = []
    while time.time() < end:
        start = time.perf_counter()
        reply = site.http("GET", PLAIN_READS[len(times) % len(PLAIN_READS)], who=None, X_Forwarded_For="192.0.2.0")
        times.append((time.perf_counter() - start) * 1000)
        assert reply.status == 200, f"a plain read got {reply.status}: {reply.body[:200]!r}"
        assert peak_mib(site) <= MEMORY_CAP_MIB, f"the server has passed {MEMORY_CAP_MIB} MiB"
        time.sleep(0.01)
    return times


def measure(site: Site, name: str, requests: list[Request], addresses: int, seconds: int) -> float:
    # Encoding the large bodies takes seconds, in which the server would have nothing to do.
    requests = [one._replace(body=one.body and json.dumps(one.body, separators=(",", ":"))) for one in requests]
    end = time.time() + seconds
    with ProcessPoolExecutor(1) as process, ThreadPoolExecutor() as threads:
        statuses = process.submit(crowd, site.port, addresses, requests, end)
        rules = threads.submit(change_rules, site, end)
        times = read_plainly(site, end)
        rules.result()
    p50, p99 = (quantiles(times, n=100, method="inclusive")[at] for at in (49, 98))
    answers = " ".join(f"{status}:{count}" for status, count in sorted(statuses.result().items()))
    figures = f"{len(times):7}{p50:8.0f}{p99:8.0f}{max(times):8.0f}{peak_mib(site):10}"
    print(f"{name:9}{addresses:9}{figures}   {answers}", flush=True)
    return p99


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=12, help="length of each run (default 12)")
    parser.add_argument("--only", help="the kinds of request to run, with commas")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    with Site() as site:
        site.load_tate().start("--http-trusted-proxies", "127.0.0.1")
        kinds = costly_requests(site.http("GET", "/health/live").position)
        kinds["all"] = [request for requests in kinds.values() for request in requests]
        people = [site.api("POST", "/resources", {"category": "person"}).json["id"] for _ in range(SIGNED_IN_FEEDS)]
        tokens = [site.api("POST", "/tokens", {"user": person}).json["token"] for person in people]
        are_open = multiprocessing.Event()
        feeds = multiprocessing.Process(target=idle, args=(site.port, tokens, are_open.set), daemon=True)
        feeds.start()
        assert are_open.wait(60), "the feeds did not open"

        print("requests addresses  reads  p50 ms  p99 ms  max ms  peak MiB   the crowd's answers")
        names = arguments.only.split(",") if arguments.only else kinds
        runs = [(name, addresses) for name in names for addresses in (1, CLIENTS)]
        worst = max(measure(site, name, kinds[name], addresses, arguments.seconds) for name, addresses in runs)
        assert feeds.is_alive(), "the server has ended a feed"
        assert worst < P99_LIMIT_MS, f"the p99 is over {P99_LIMIT_MS} ms"


if __name__ == "__main__":
    main()
