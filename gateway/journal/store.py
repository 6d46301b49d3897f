"""Appending to the journal's files, and reading single records back."""

import contextlib
import os
from pathlib import Path
from typing import Final

from librt.strings import read_i32_le
from mypy_extensions import i64

from gateway.journal.coding import LENGTH_BYTES
from gateway.journal.segments import JournalError, Segment, senseless
from gateway.syscalls import try_write

_USUAL_RECORD_BYTES: Final = 512
_MAX_OPEN_READERS: Final = 8


class Store:
    """`end` is the place after all that has been appended; `written` is how much of that the system has taken."""

    def __init__(self, folder: Path, bases: list[int], end: i64, segment_bytes: i64) -> None:
        self.folder = folder
        self.bases = bases or [0]
        self.end = end
        self.written = end
        self._segment_bytes = segment_bytes
        self._base: i64 = self.bases[-1]
        self._unwritten = b""
        self._readers: dict[int, int] = {}
        self._finished: list[int] = []
        self._fd = self._open(self._base)

    def append(self, frame: bytes) -> None:
        self._unwritten = self._unwritten + frame if len(self._unwritten) > 0 else frame
        self.end += len(frame)

    def flush(self) -> None:
        """Raises OSError, as when the disk is full. Nothing is lost by that: the next call carries on."""
        while len(self._unwritten) > 0:
            count = try_write(self._fd, self._unwritten)
            if count == 0:
                count = os.write(self._fd, self._unwritten)  # for the reason
            self.written += count
            self._unwritten = self._unwritten[count:]
        if self.end - self._base >= self._segment_bytes:
            fd = self._open(self.end)
            self._finished.append(self._fd)
            self._fd = fd
            self._base = self.end - len(self._unwritten)
            self.bases.append(self._base)

    def _open(self, base: i64) -> int:
        segment = Segment(self.folder, base)
        fd = os.open(segment.path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        if self.end == base:
            self.append(segment.header)
        return fd

    def read(self, place: i64) -> bytes:
        """The bytes from a record's first onward, as far as it goes or further; empty if it is no longer kept."""
        if place >= self.written:
            return self._unwritten[place - self.written :]
        base = next((base for base in reversed(self.bases) if base <= place), None)
        if base is None:
            return b""
        try:
            fd = self._reader(base)
        except FileNotFoundError:
            return b""
        data = os.pread(fd, _USUAL_RECORD_BYTES, place - base) + self._spill(place + _USUAL_RECORD_BYTES)
        if len(data) < LENGTH_BYTES:
            return b""
        size = LENGTH_BYTES + i64(read_i32_le(data, 0))
        return data if size <= len(data) else os.pread(fd, size, place - base) + self._spill(place + size)

    def senseless(self, place: int, error: Exception) -> JournalError:
        base = max([base for base in self.bases if base <= place], default=0)
        return senseless(Segment(self.folder, base).path, place - base, error)

    def _spill(self, stop: i64) -> bytes:
        """A full disk may have cut a record in two."""
        return self._unwritten[: stop - self.written] if stop > self.written else b""

    def _reader(self, base: int) -> int:
        if base not in self._readers:
            if len(self._readers) == _MAX_OPEN_READERS:
                self.close_readers()
            self._readers[base] = os.open(Segment(self.folder, base).path, os.O_RDONLY)
        return self._readers[base]

    def close_readers(self) -> None:
        """Lets the system free the space of segments that have been deleted."""
        while self._readers:
            os.close(self._readers.popitem()[1])

    def start_sync(self) -> "Sync":
        """Only one may be running at a time."""
        finished, self._finished = self._finished, []
        return Sync(self.folder, finished, self._fd, self.written)

    def close(self) -> None:
        self.close_readers()
        with contextlib.suppress(OSError):
            self.start_sync().run()
        os.close(self._fd)


class Sync:
    """Forces everything before `place` to the disk. It is slow, and is safe to run on another thread."""

    def __init__(self, folder: Path, finished: list[int], current: int, place: int) -> None:
        self.place = place
        self._folder = folder
        self._finished = finished
        self._current = current

    def run(self) -> None:
        for fd in self._finished:
            os.fsync(fd)
            os.close(fd)
        _SYNC_DATA(self._current)
        if self._finished:
            sync_folder(self._folder)


_SYNC_DATA: Final = getattr(os, "fdatasync", os.fsync)


def sync_folder(folder: Path) -> None:
    fd = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)
