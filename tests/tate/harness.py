"""Drives the annal binary from outside: a data folder, its commands and a server on loopback."""

import hashlib
import http.client
import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import quote, urlencode

from dataset import SOURCE

BINARY = Path(os.environ.get("ANNAL_BIN", "target/release/annal")).resolve()
ADMIN = "admin"  # Stands for the administrator's token; None is anonymous.


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def position(self) -> int:
        return int(self.headers["Annal-Position"])


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Site:
    """A scratch data folder. Leaving the `with` block stops its server and removes it."""

    def __init__(self, *flags: str) -> None:
        if not BINARY.exists():
            raise SystemExit("no annal binary: build it with `cargo build --release`, or set ANNAL_BIN")
        self.home = Path(tempfile.mkdtemp(prefix="annal-check-"))
        self.data, self.flags = self.home / "data", flags
        self.server: subprocess.Popen[bytes] | None = None
        self.token, self.port = "", 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(kill=True)
        shutil.rmtree(self.home)

    def cli(self, *args: object, check: bool = True) -> subprocess.CompletedProcess[str]:
        command = [str(a) for a in (BINARY, *args, "--data", self.data, *self.flags)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
        assert not check or done.returncode == 0, f"annal {args[0]} exited {done.returncode}: {done.stderr[-300:]}"
        return done

    def load_tate(self) -> Self:
        """Import the Tate data, once per build."""
        build = hashlib.sha256(BINARY.read_bytes()).hexdigest()[:12]
        cache = Path(tempfile.gettempdir()) / f"annal-tate-{build}"
        if cache.exists():
            shutil.copytree(cache, self.data)
        else:
            self.cli("import", SOURCE)
            shutil.copytree(self.data, self.home / "cache").rename(cache)
        return self

    def start(self, *flags: str) -> Self:
        self.token = self.token or self.cli("token", "create", "--user", "administrator").stdout.strip()
        self.port = free_port()
        command = [BINARY, "serve", "--data", self.data, "--listen", f"127.0.0.1:{self.port}", *self.flags, *flags]
        log = self.home / "server.log"
        with log.open("a") as out:
            self.server = subprocess.Popen([str(a) for a in command], stdout=out, stderr=out)
        deadline = time.monotonic() + 60
        while self.server.poll() is None and time.monotonic() < deadline:
            try:
                if self.http("GET", "/health/ready").status == 200:
                    return self
            except OSError:
                pass
            time.sleep(0.03)
        raise AssertionError(f"the server did not start: {log.read_text()[-300:]}")

    def stop(self, kill: bool = False) -> None:
        if server := self.server:
            server.kill() if kill else server.terminate()
            server.wait(30)
            self.server = None

    def http(self, method: str, path: str, body: Any = None, who: str | None = ADMIN, **headers: str) -> Reply:
        """Bytes are sent as they are, anything else as JSON. `If_Match="x"` is the header If-Match."""
        sent = {name.replace("_", "-"): value for name, value in headers.items()}
        if who:
            sent["Authorization"] = f"Bearer {self.token if who == ADMIN else who}"
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body).encode()
            sent.setdefault("Content-Type", "application/json")
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=40)) as connection:
            connection.connect()
            with suppress(BrokenPipeError, ConnectionResetError):  # A refusal may come before the body is sent.
                connection.request(method, path, body, sent)
            answer = connection.getresponse()
            return Reply(answer.status, answer.headers, answer.read())

    def api(self, method: str, path: str, body: Any = None, who: str | None = ADMIN, **headers: str) -> Reply:
        """A call under /api/v1 that must succeed."""
        reply = self.http(method, "/api/v1" + path, body, who, **headers)
        assert reply.status < 300, f"{method} {path}: {reply.status} {reply.body[:200]!r}"
        return reply

    def search(self, *terms: tuple[str, object], who: str | None = ADMIN, **more: object) -> Any:
        return self.api("GET", "/search?" + urlencode([*terms, *more.items()], quote_via=quote), who=who).json
