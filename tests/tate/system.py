"""What every system under test shares: the cached load, the server process and its memory."""

import fcntl
import hashlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from dataset import SOURCE, Dataset, Json
from workloads import Query


class Failure(Exception):
    """A wrong answer, a failed request or a failed command."""


def locked_cache() -> Path:
    """Where loaded data is kept. Runs share it, one at a time."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # Unwind, so that the servers stop.
    cache = Path(tempfile.gettempdir()) / f"annal-bench-{os.getuid()}"
    cache.mkdir(exist_ok=True)
    fcntl.flock(os.open(cache, os.O_RDONLY), fcntl.LOCK_EX)
    return cache


class Timing(NamedTuple):
    per_second: float
    p50_ms: float
    p99_ms: float


def run(*command: object, **options: Any) -> str:
    done = subprocess.run([str(c) for c in command], capture_output=True, text=True, check=False, **options)
    if done.returncode:
        raise Failure(f"{command[0]} exited with {done.returncode}: {done.stderr.strip()[-500:]}")
    return str(done.stdout).strip()


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class System(ABC):
    """A subclass sets `version`, and keeps its data in `self.folder`."""

    version: str
    stop_signal = signal.SIGTERM

    def __init__(self, data: Dataset, cache: Path) -> None:
        self.data, self.home = data, cache / f"{type(self).__name__.lower()}-x{data.scale}"
        self.home.mkdir(exist_ok=True)
        self.folder = self.home / "run"
        self.pid = self.peak_kb = 0
        self.ready_s = 0.0
        self.port = free_port()

    @abstractmethod
    def load(self) -> float:
        """Fill `self.folder`; return the seconds it took."""

    def rebuild(self) -> float | None:
        """Rebuild all derived search data; return the seconds it took."""
        return None

    @abstractmethod
    def serve(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    def ask(self, query: Query) -> Json:
        """Run one query; return the answer in Annal's shape."""

    @abstractmethod
    def drive(self, queries: list[Query], connections: int, seconds: int) -> Timing: ...

    def prepare(self, is_fresh: bool = False) -> Json:
        """Load unless cached, and put a pristine copy in `self.folder`, so writes never carry over."""
        loaded, record = self.home / "loaded", self.home / "loaded.json"
        inputs = [SOURCE, *sorted(Path(__file__).parent.glob(type(self).__module__ + ".*"))]
        key = hashlib.sha256(b"".join(map(Path.read_bytes, inputs)) + self.version.encode()).hexdigest()
        if is_fresh or not record.exists() or json.loads(record.read_text())["key"] != key:
            run("rm", "-rf", record, loaded, self.folder)
            facts = {"key": key, "version": self.version, "load_s": self.load()}
            run("cp", "-a", self.folder, loaded)
            os.sync()
            size = int(run("du", "-sk", "--exclude=pg_wal", loaded).split()[0])
            record.write_text(json.dumps({**facts, "rebuild_s": self.rebuild(), "disk_mib": size / 1024}))
        run("rm", "-rf", self.folder)
        run("cp", "-a", loaded, self.folder)
        os.sync()
        return {k: v for k, v in json.loads(record.read_text()).items() if k != "key"}

    @contextmanager
    def process(self, command: list[object], ready: Callable[[], object], **options: Any) -> Iterator[None]:
        """Start a server, wait until `ready` stops failing, and stop it afterwards."""
        with (self.home / "server.log").open("w") as log:
            server = subprocess.Popen([str(c) for c in command], stdout=log, stderr=log, cwd=self.home, **options)
        self.pid, start = server.pid, time.monotonic()
        try:
            while True:
                with suppress(Failure):
                    ready()
                    break
                if server.poll() is not None or time.monotonic() > start + 120:
                    raise Failure(f"the server did not start: see {log.name}")
                time.sleep(0.01)
            self.ready_s = time.monotonic() - start
            yield
        finally:
            server.send_signal(self.stop_signal)
            with suppress(subprocess.TimeoutExpired):
                server.wait(60)
            server.kill()  # Does nothing if it has ended.

    def proc(self, file: str) -> Iterator[str]:
        """A /proc file of the server and of each of its children."""
        for pid in [self.pid, *Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()]:
            with suppress(OSError):
                yield Path(f"/proc/{pid}/{file}").read_text()

    def sample_memory(self) -> None:
        """The main process's peak RSS or, if larger, the PSS of all (shared pages counted once)."""
        peak = re.findall(r"VmHWM:\s+(\d+)", next(self.proc("status")))
        shares = re.findall(r"\nPss:\s+(\d+)", "".join(self.proc("smaps_rollup")))
        self.peak_kb = max(self.peak_kb, *map(int, peak), sum(map(int, shares)))

    def settle(self) -> None:
        """Wait, at most 30 s, until the server has finished what the last run left behind."""
        before = -99
        for _ in range(150):
            ticks = sum(int(t) for stat in self.proc("stat") for t in stat.rsplit(")", 1)[1].split()[11:13])
            if abs(ticks - before) <= 1:
                return
            before = ticks
            time.sleep(0.2)

    def measure(self, queries: list[Query], connections: int, seconds: int) -> Timing:
        self.drive(queries, connections, 2)  # Warm up.
        self.settle()
        sampler = threading.Timer(seconds * 0.9, self.sample_memory)
        sampler.start()
        try:
            timing = self.drive(queries, connections, seconds)
        finally:
            sampler.cancel()
            self.settle()
        if not timing.per_second:
            raise Failure("no request finished in time: raise --seconds")
        return timing
