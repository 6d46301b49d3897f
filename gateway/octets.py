"""The innermost loops over bytes. In a compiled build, each is replaced by its twin in octets.c."""

from typing import Final

from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64, u8

SPAN: Final = 3  # numbers for each field: its tag, and where its value starts and ends
_LONGEST_TAG: Final = 4


def byte_sum(data: bytes, start: i64, end: i64) -> i64:
    """Modulo 256."""
    return sum(data[start:end]) % 256


def written_sum(out: BytesWriter) -> i64:
    return sum(out.getvalue()) % 256


def could_be(data: bytes, start: i64, expected: bytes) -> bool:
    """Whether `data` has `expected` at `start`, as far as it goes."""
    return expected.startswith(data[start : start + len(expected)])


def write_slice(out: BytesWriter, data: bytes, start: i64, end: i64) -> None:
    out.write(data[start:end])


def write_whole(out: BytesWriter, value: i64) -> None:
    """In decimal digits. It must not be negative."""
    out.write(b"%d" % int(value))


def write_varint(out: BytesWriter, value: i64) -> None:
    """Zigzag, seven bits to a byte, of any value below 2**62 in size."""
    value = value << 1 ^ value >> 63
    while value > 127:
        out.append(u8(value & 127 | 128))
        value >>= 7
    out.append(u8(value))


def write_blob(out: BytesWriter, data: bytes) -> None:
    """After its length as a varint."""
    write_varint(out, len(data))
    out.write(data)


def write_text(out: BytesWriter, text: str) -> None:
    write_blob(out, text.encode())


def patch(out: BytesWriter, at: i64, value: i64) -> None:
    """Overwrite four bytes that have been written, with the low byte first."""
    if at < 0 or at + 4 > len(out):
        raise IndexError
    for step in range(4):
        out[at + step] = u8(value >> 8 * step & 255)


def index_plain_fields(
    data: bytes, at: i64, stop: i64, kinds: vec[i64], kind: i64, first: vec[i64], base: i64, spans: vec[i64], field: i64
) -> i64:
    """Index fields from number `field`, for as long as each has a value and a tag of this kind that is new.

    A tag is new if `first` holds less than `base` for it. Gives the number of the field at which it stopped.
    """
    while (field + 1) * SPAN <= len(spans):
        end: i64 = data.find(b"\x01", at, stop)
        digits, _, value = data[at : max(end, at)].partition(b"=")
        if not value or not digits.isdigit() or len(digits) > _LONGEST_TAG or digits.startswith(b"0"):
            break
        tag: i64 = int(digits)
        if tag >= min(len(kinds), len(first)) or kinds[tag] != kind or first[tag] >= base:
            break
        first[tag] = base + field
        spans[field * SPAN] = tag
        spans[field * SPAN + 1] = end - len(value)
        spans[field * SPAN + 2] = end
        field += 1
        at = end + 1
    return field
