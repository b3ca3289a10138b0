"""A system with an HTTP interface, driven by wrk."""

import json
from abc import abstractmethod
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from dataset import Json
from system import Failure, System, Timing, run
from workloads import Query

SCRIPT = Path(__file__).with_name("rotate.lua")


class HttpSystem(System):
    token = ""  # Sent with writes only.
    reader_token = ""  # Sent with the reads of `drive`, which are otherwise anonymous.

    @abstractmethod
    def url(self, query: Query) -> str: ...

    def call(self, path: str, method: str = "GET", body: Json | None = None, is_signed: bool = False) -> bytes:
        signed = {"Content-Type": "application/json", "Authorization": f"Bearer {self.token}"}
        headers = signed if body or is_signed else {}
        try:
            with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
                connection.request(method, path, json.dumps(body) if body else None, headers)
                response = connection.getresponse()
                content = response.read()
        except (OSError, HTTPException) as error:
            raise Failure(f"{method} {path}: {error}") from error
        if response.status // 100 != 2:
            raise Failure(f"{method} {path}: {response.status} {content[:300]!r}")
        return content

    def ask(self, query: Query) -> Json:
        if query.kind == "write":
            self.call(self.url(query), "PATCH", {"summary": query.text})
        return dict(json.loads(self.call(self.url(query))))

    def drive(self, queries: list[Query], connections: int, seconds: int) -> Timing:
        requests = self.home / "requests.tsv"
        bodies = [json.dumps({"summary": q.text + "@NUMBER@"}) if q.kind == "write" else "" for q in queries]
        requests.write_text("".join(f"{self.url(q)}\t{body}\n" for q, body in zip(queries, bodies, strict=True)))
        options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=60s", f"-s{SCRIPT}"]
        options += ["-H", f"Authorization: Bearer {self.reader_token}"] if self.reader_token else []
        output = run("wrk", *options, f"http://127.0.0.1:{self.port}", "--", requests, self.token)
        failed, per_second, p50, p99 = map(float, output.splitlines()[-1].split())
        if failed:
            raise Failure(f"{failed:.0f} non-2xx answers or socket errors")
        return Timing(per_second, p50, p99)
