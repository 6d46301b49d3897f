"""Opening a state directory: taking its lock, reading it back, and dropping a torn tail."""

import fcntl
import os
from pathlib import Path

from gateway.journal.image import Image
from gateway.journal.segments import JournalError, Segment, list_segments, senseless
from gateway.journal.snapshots import Snapshot, newest_snapshot
from gateway.journal.store import Store, sync_folder
from gateway.journal.writer import Journal


class StateDirectory:
    """Held by one process until `close`, or until that process ends."""

    def __init__(self, folder: Path, segment_bytes: int) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = lock_file(folder / "lock")
        except BlockingIOError:
            raise JournalError(f"{folder}: another gateway is using this state directory") from None
        except OSError as error:
            raise _unusable(folder, error) from None
        try:
            segments = list_segments(folder)
            self._image = read_image(folder, segments)
            self.torn_bytes = _drop_torn_tail(segments[-1]) if segments else 0
            end = segments[-1].base + segments[-1].intact_bytes if segments else 0
            store = Store(folder, [segment.base for segment in segments], end, segment_bytes)
            store.flush()
            sync_folder(folder)
        except (JournalError, OSError) as error:
            os.close(self._lock)
            raise (_unusable(folder, error) if isinstance(error, OSError) else error) from None
        self.journal = Journal(store, self._image.index)

    def take_image(self) -> Image:
        """What was recovered. It can be taken once, so that its memory is freed when it has served."""
        image, self._image = self._image, Image()
        return image

    def close(self) -> None:
        self.journal.store.close()
        os.close(self._lock)


def lock_file(path: Path) -> int:
    """Raises BlockingIOError if another process holds it."""
    fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(fd)
        raise
    return fd


def read_image(folder: Path, segments: list[Segment]) -> Image:
    """The newest snapshot and the segments after it."""
    snapshot = newest_snapshot(folder)
    image = Image() if snapshot is None else snapshot.load()
    follow_on(image, snapshot, segments, folder, up_to=None)
    return image


def follow_on(
    image: Image, snapshot: Snapshot | None, segments: list[Segment], folder: Path, up_to: int | None
) -> None:
    """Apply the segments after the snapshot that the image was read from: all, or those that begin before `up_to`."""
    start = 0 if snapshot is None else snapshot.place
    if (snapshot is not None or segments) and all(segment.base != start for segment in segments):
        raise JournalError(
            f"{Segment(folder, start).path}: this part of the journal is missing; restore it from a backup"
        )
    for segment in segments:
        is_last = segment is segments[-1]
        if snapshot is not None and segment.base < start:
            # Resends still come from these, so one that was touched since its last check is checked again.
            if segment.path.stat().st_ctime_ns >= snapshot.checked_wall_ns:
                for _ in segment.frames(is_last):
                    pass
        elif up_to is None or segment.base < up_to:
            for frame in segment.frames(is_last):
                try:
                    image.apply_frame(frame)
                except (ValueError, IndexError) as error:
                    raise senseless(segment.path, segment.intact_bytes, error) from None


def _drop_torn_tail(segment: Segment) -> int:
    """The dropped bytes are kept beside the segment, for whoever looks into the crash."""
    with segment.path.open("r+b") as file:
        file.seek(segment.intact_bytes)
        torn = file.read()
        if torn:
            file.truncate(segment.intact_bytes)
            try:
                segment.path.with_name("torn-tail").write_bytes(torn)
            except OSError:
                return len(torn)  # a full disk is one way to get a torn tail, and must not stop the start
    return len(torn)


def _unusable(folder: Path, error: OSError) -> JournalError:
    return JournalError(f"{error.filename or folder}: {error.strerror}")
