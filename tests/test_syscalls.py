"""On a compiled build these test the C, and on the source its twin."""

import os
import socket
import threading
import time
from contextlib import ExitStack

import pytest
from librt.vecs import vec
from mypy_extensions import i64

from gateway import syscalls
from gateway.syscalls import MOST_POLLED, MOST_READ, readable, try_read, try_write

NO_SUCH_FD = 1_000_000


@pytest.fixture
def connect():
    def pair():
        near, far = map(sockets.enter_context, socket.socketpair())
        near.setblocking(False)
        return near.fileno(), far

    with ExitStack() as sockets:
        yield pair


def test_the_wall_clock_is_python_s():
    assert abs(syscalls.wall_clock_ns() - time.time_ns()) < 60 * 10**9


def test_the_steady_clock_counts_nanoseconds():
    outer_ns, inner_ns = time.monotonic_ns(), syscalls.steady_clock_ns()
    time.sleep(0.01)
    assert 9_000_000 < syscalls.steady_clock_ns() - inner_ns < 1.1 * (time.monotonic_ns() - outer_ns)


def test_a_read_gives_what_has_come_or_nothing(connect):
    near, far = connect()
    assert try_read(near) == b""
    far.send(b"8=\0FIX")
    far.close()
    assert [try_read(near), try_read(near), try_read(NO_SUCH_FD)] == [b"8=\0FIX", b"", b""]


def test_a_read_is_bounded_and_leaves_the_rest(tmp_path):
    data = os.urandom(MOST_READ + 5)
    (tmp_path / "long").write_bytes(data)
    with (tmp_path / "long").open("rb") as file:
        assert [try_read(file.fileno()), try_read(file.fileno())] == [data[:MOST_READ], data[MOST_READ:]]


def test_a_write_counts_just_what_was_taken(connect):
    near, far = connect()
    data = os.urandom(1 << 24)
    count = try_write(near, data)
    assert 0 < count < len(data)
    assert try_write(near, data) == 0
    assert far.recv(count, socket.MSG_WAITALL) == data[:count]
    far.close()
    assert [try_write(near, data), try_write(NO_SUCH_FD, data)] == [0, 0]


def test_other_threads_run_while_a_write_waits(connect):
    near, far = connect()
    os.set_blocking(near, True)
    data, received = bytes(1 << 24), []
    reader = threading.Timer(0.01, lambda: received.append(far.recv(len(data), socket.MSG_WAITALL)))
    reader.start()
    assert try_write(near, data) == len(data)
    reader.join()
    assert received == [data]


def test_only_sockets_with_input_and_no_trouble_are_readable(connect):
    nears, fars = zip(*(connect() for _ in range(MOST_POLLED + 1)), strict=True)
    fds = vec[i64](list(nears))
    assert readable(fds, 3) == 0
    for at in (0, 2, 3, MOST_POLLED - 1, MOST_POLLED):
        fars[at].send(b"8")
    fars[3].close()
    assert readable(fds, 1) == 0b101 | 1 << MOST_POLLED - 1
    assert [readable(fds, 0), readable(vec[i64](), 1), readable(vec[i64]([NO_SUCH_FD]), 1)] == [0, 0, 0]
