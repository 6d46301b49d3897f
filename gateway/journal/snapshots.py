"""An Image on disk, so that a start need not read the journal from its beginning."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from gateway.journal import records
from gateway.journal.coding import Cursor, Nonsense, RecordWriter
from gateway.journal.frames import FrameReader, open_frame, seal_frame
from gateway.journal.ids import SHARDS, Ids
from gateway.journal.image import Image, PositionKey
from gateway.journal.index import PAGE_SIZE, Places
from gateway.journal.segments import JournalError, check_header, file_header, senseless
from gateway.journal.store import sync_folder

# Kinds of record that only snapshots have. Orders, state and notes keep the journal's.
_SESSION: Final = 64
_PAGE: Final = 65
_IDS: Final = 66
_NET: Final = 67
_END: Final = 68
_ID_COUNT: Final = 69

_NAME: Final = re.compile(r"snapshot-([0-9]{16})\.rgs")
_NUMBERS: Final = b""  # owns the pages that belong to no session
_FRAME_BYTES: Final = 1 << 20


class Snapshot:
    def __init__(self, folder: Path, place: int) -> None:
        self.place = place  # it holds all that comes before this, where a segment begins
        self.path = folder / f"snapshot-{place:016d}.rgs"
        self.checked_wall_ns = 0  # when the segments before it were last known to be intact
        self._header = file_header("snapshot", place)

    def save(self, image: Image) -> None:
        writer = RecordWriter()
        draft = self.path.with_name("snapshot.draft")
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(self._header)
            open_frame(writer, self.checked_wall_ns, image.now_ns)
            for _ in _write_records(writer, image):
                if len(writer.out) >= _FRAME_BYTES:
                    file.write(seal_frame(writer))
                    open_frame(writer, self.checked_wall_ns, image.now_ns)
            file.write(seal_frame(writer))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        sync_folder(self.path.parent)

    def load(self) -> Image:
        image = Image()
        with self.path.open("rb") as file:
            check_header(self.path, file.readline(2 * len(self._header)), self._header)
            at = len(self._header)
            for frame in FrameReader(file, at).frames():
                image.now_ns = frame.now_ns
                self.checked_wall_ns = frame.wall_ns
                try:
                    for record in frame.records():
                        _read_record(record, image)
                        if record.kind == _END:
                            return image
                except (ValueError, IndexError) as error:
                    raise senseless(self.path, at, error) from None
                at += frame.end - frame.start
        raise JournalError(
            f"{self.path}: byte {at}: the snapshot is damaged; restore it, or delete it if the journal is still whole"
        )


def list_snapshots(folder: Path) -> list[Snapshot]:
    matches = [_NAME.fullmatch(path.name) for path in folder.iterdir()]
    return [Snapshot(folder, place) for place in sorted(int(match[1]) for match in matches if match)]


def _id_tables(image: Image) -> list[Ids]:
    index = image.index
    return [index.client_ids.today, index.client_ids.yesterday, index.exec_ids.today, index.exec_ids.yesterday]


def _net_tables(image: Image) -> list[dict[PositionKey, int]]:
    return [image.positions, image.traded_today]


def _write_records(out: RecordWriter, image: Image) -> Iterator[None]:
    """Yields wherever a frame may end."""
    index = image.index
    _write(out, records.HASH_KEY, [index.digest.key], [])
    for name, log in index.sessions.items():
        _write(out, _SESSION, [name], [log.next_in, log.next_out, *log.held])
        yield from _write_pages(out, name, log.sent)
    yield from _write_pages(out, _NUMBERS, index.numbers)
    for table_number, ids in enumerate(_id_tables(image)):
        for shard in range(SHARDS):
            if len(ids.shards[shard]) > 0:
                _write_table(out, _IDS, b"", table_number * SHARDS + shard, ids.shards[shard])
                yield
    for client, tally in index.ids_today.items():
        _write(out, _ID_COUNT, [client], [tally.count])
    for table_number, table in enumerate(_net_tables(image)):
        for (account, symbol, month), net in table.items():
            _write(out, _NET, [account.encode(), symbol.encode()], [month, table_number, net])
            yield
    for kept in (image.orders.values(), image.state_records.values()):
        for record in kept:
            out.out.write(record)
            yield
    for key, note in image.notes.items():
        _write(out, records.NOTE, [key, note], [])
    _write(out, _END, [], [index.last_number, index.day, image.last_fill_wall_ns, *index.day_starts])


def _write_pages(out: RecordWriter, owner: bytes, places: Places) -> Iterator[None]:
    for page_number in places.pages:
        _write_table(out, _PAGE, owner, page_number, places.pages[page_number])
        yield


def _write_table(out: RecordWriter, kind: i64, owner: bytes, number: i64, table: vec[i64]) -> None:
    out.open(kind)
    out.blob(owner)
    out.number(number)
    out.number(len(table))
    for value in table:
        out.number(value)
    out.close()


def _read_table(record: Cursor) -> vec[i64]:
    table = vec[i64]([i64(0)] * record.count())
    for at in range(i64(len(table))):
        table[at] = record.number()
    return table


def _write(out: RecordWriter, kind: int, blobs: list[bytes], numbers: list[int]) -> None:
    out.open(kind)
    for blob in blobs:
        out.blob(blob)
    for number in numbers:
        out.big_number(number)
    out.close()


def _read_record(record: Cursor, image: Image) -> None:
    index = image.index
    if record.kind == _SESSION:
        log = index.session(record.blob())
        log.next_in = record.number()
        log.next_out = record.number()
        log.held.extend(record.rest())
    elif record.kind == _PAGE:
        owner = record.blob()
        page_number = record.number()
        places = index.numbers if owner == _NUMBERS else index.session(owner).sent
        page = _read_table(record)
        if len(page) != PAGE_SIZE:
            raise Nonsense("a page of the index has the wrong size")
        places.pages[page_number] = page
    elif record.kind == _IDS:
        record.blob()
        table_number, shard = divmod(int(record.number()), SHARDS)
        _id_tables(image)[table_number].adopt(shard, _read_table(record))
    elif record.kind == _ID_COUNT:
        tally = index.ids_of(record.blob())
        tally.count = record.number()
    elif record.kind == _NET:
        key: PositionKey = (record.text(), record.text(), record.number())
        table = _net_tables(image)[record.number()]
        table[key] = record.big_number()
    elif record.kind == records.ORDER:
        image.orders[record.number()] = record.whole_record()
    elif record.kind == _END:
        index.last_number = record.number()
        index.day = record.number()
        image.last_fill_wall_ns = record.number()
        index.day_starts = record.rest()
    else:
        image.apply(record, 0)
