"""The system calls that every message makes. In a compiled build, each is replaced by its twin in syscalls.c."""

import os
import select
import time
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

MOST_READ: Final = 64 * 1024
MOST_POLLED: Final = 16


def wall_clock_ns() -> i64:
    return time.time_ns()


def steady_clock_ns() -> i64:
    return time.monotonic_ns()


def try_read(fd: i64) -> bytes:
    """Empty if there is nothing to read, for whatever reason."""
    try:
        return os.read(fd, MOST_READ)
    except OSError:
        return b""


def try_write(fd: i64, data: bytes) -> i64:
    """How much was taken: 0 on any error."""
    try:
        return os.write(fd, data)
    except OSError:
        return 0


def readable(fds: vec[i64], looks: i64) -> i64:
    """Look at the first MOST_POLLED until any has news. Bit n is set if the nth has input, and no trouble."""
    watched = [int(fd) for fd in fds][:MOST_POLLED]
    sockets = select.poll()
    for each in watched:
        sockets.register(each, select.POLLIN)
    for _ in range(looks):
        if news := sockets.poll(0):
            return sum(1 << watched.index(each) for each, events in news if events == select.POLLIN)
    return 0
