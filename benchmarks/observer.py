"""What can be seen of a running gateway from outside: its CPU time, memory, snapshots and readiness."""

import http.client
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from benchmarks.machine import DRIVER_CORE, CannotMeasure, children, running
from benchmarks.stopwatch import RISKGATE
from benchmarks.watched import Event

SCRAPE, SNAPSHOT = "scrape", "snapshot"
_PATIENCE_SECONDS = 120
_LOOK_SECONDS = 0.1


def schedstat(pid: int) -> Path:
    """Of the first thread, which is the one that trades."""
    return Path(f"/proc/{pid}/task/{pid}/schedstat")


def peak_mb(pid: int) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def answers(http_port: int, path: str) -> bool:
    with closing(http.client.HTTPConnection("127.0.0.1", http_port, timeout=_PATIENCE_SECONDS)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        response.read()
        return response.status == 200


def wait_until_ready(pid: int, http_port: int) -> None:
    due = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < due and not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        with suppress(ConnectionError):
            if answers(http_port, "/readyz"):
                return
        time.sleep(0.02)
    raise CannotMeasure("the gateway did not become ready")


def restart(folder: Path, http_port: int, working_orders: int) -> dict[str, float]:
    """Of a gateway that has just been killed."""
    started = time.monotonic()
    with running([*RISKGATE, "serve", "gateway.toml"], folder) as process:
        wait_until_ready(process.pid, http_port)
        seconds = time.monotonic() - started
        cpu_seconds = int(schedstat(process.pid).read_text().split()[0]) / 1e9
        figures = {"restart_s": seconds, "restart_cpu_s": cpu_seconds, "restart_peak_MB": peak_mb(process.pid)}
        recovered = re.findall(r"(\d+) working orders recovered", (folder / "output.log").read_text())
        if recovered != ["0", str(working_orders)]:
            raise CannotMeasure(f"the restart did not recover {working_orders:,} working orders")
    return figures


class Observer:
    """Scrapes now and then, and notes when a snapshot's process is there."""

    def __init__(self, pid: int, http_port: int, scrape_seconds: float) -> None:
        self._scrapes: list[Event] = []
        self._snapshots: dict[int, Event] = {}
        self.snapshot_peak_mb = 0.0
        self._pid = pid
        self._http_port = http_port
        self._scrape_seconds = scrape_seconds
        self._has_failed = False
        self._stop = threading.Event()

    def events(self) -> list[Event]:
        return [*self._scrapes, *self._snapshots.values()]

    @contextmanager
    def watching(self) -> Iterator[None]:
        thread = threading.Thread(target=self._watch)
        thread.start()
        try:
            yield
        finally:
            self._stop.set()
            thread.join()
        if self._has_failed:
            raise CannotMeasure("a scrape failed")

    def _watch(self) -> None:
        os.sched_setaffinity(0, {DRIVER_CORE})
        scraped = time.monotonic()
        margin_ns = int(_LOOK_SECONDS * 1e9)
        while not self._stop.wait(_LOOK_SECONDS):
            now_ns = time.monotonic_ns()
            with suppress(OSError):  # a process may end while it is read
                for child in children(self._pid):
                    first = self._snapshots.get(child) or Event(SNAPSHOT, now_ns - margin_ns, 0)
                    self._snapshots[child] = first._replace(to_ns=now_ns + margin_ns)
                    # Until it execs, a child shows its parent's memory.
                    if b"upkeep" in Path(f"/proc/{child}/cmdline").read_bytes():
                        self.snapshot_peak_mb = max(self.snapshot_peak_mb, peak_mb(child))
            if time.monotonic() - scraped > self._scrape_seconds:
                self._scrape()
                scraped = time.monotonic()

    def _scrape(self) -> None:
        from_ns = time.monotonic_ns()
        try:
            self._has_failed |= not answers(self._http_port, "/metrics")
        except OSError:
            self._has_failed = True
        self._scrapes.append(Event(SCRAPE, from_ns, time.monotonic_ns()))
