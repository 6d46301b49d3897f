"""On a compiled build these test the C, and on the source its twin."""

import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64

from gateway import octets

places = st.integers(0, 80)


def written(write, *values, before=b""):
    out = BytesWriter()
    out.write(before)
    write(out, *values)
    assert out.getvalue().startswith(before)
    return out.getvalue()[len(before) :]


@given(st.binary(max_size=70), places, places)
@example(b"\xff" * 70_001, 3, 70_001)
def test_a_sum_covers_just_its_bytes(data, start, end):
    assert octets.byte_sum(data, start, end) == sum(byte for at, byte in enumerate(data) if start <= at < end) & 255
    out = BytesWriter()
    out.write(data)
    assert octets.written_sum(out) == sum(data) & 255


@given(st.text("ab", max_size=6), st.integers(0, 8), st.text("ab", max_size=4))
def test_bytes_are_compared_as_far_as_they_go(data, start, expected):
    agrees = all(found == wanted for found, wanted in zip(data[start:], expected, strict=False))
    assert octets.could_be(data.encode(), start, expected.encode()) == agrees


@given(st.binary(max_size=70), places, places, st.integers(0, 600))
def test_a_slice_is_written_whatever_the_writer_holds(data, start, end, held):
    assert written(octets.write_slice, data, start, end, before=b"x" * held) == data[start:end]


@pytest.mark.parametrize("value", [0, 2**63 - 1, *(10**power + step for power in range(1, 19) for step in (-1, 0))])
def test_a_whole_number_is_written_in_digits(value):
    assert written(octets.write_whole, value, before=b"x" * 250) == str(value).encode()


@pytest.mark.parametrize(
    ("value", "encoded"),
    [(0, "00"), (-1, "01"), (1, "02"), (-64, "7f"), (64, "8001"), (150, "ac02"), (2**62 - 1, "fe" + "ff" * 7 + "7f")],
)
def test_a_varint_is_zigzag(value, encoded):
    assert written(octets.write_varint, value, before=b"x" * 255).hex() == encoded


@pytest.mark.parametrize(("size", "counted"), [(0, "00"), (63, "7e"), (300, "d804")])
def test_a_blob_follows_its_length(size, counted):
    assert written(octets.write_blob, b"a" * size, before=b"x" * 250) == bytes.fromhex(counted) + b"a" * size


@given(st.integers(-2, 12), st.integers(0, 2**32 - 1))
def test_a_patch_stays_within_what_is_written(at, value):
    out = BytesWriter()
    out.write(b"x" * 10)
    if 0 <= at <= 6:
        octets.patch(out, at, value)
        assert out.getvalue() == b"x" * at + value.to_bytes(4, "little") + b"x" * (6 - at)
    else:
        with pytest.raises(IndexError):
            octets.patch(out, at, value)


def test_text_is_counted_in_bytes():
    assert written(octets.write_text, "") == b"\x00"
    assert written(octets.write_text, "ACC1") == b"\x08ACC1"
    assert written(octets.write_text, "\xe9€") == b"\x0a\xc3\xa9\xe2\x82\xac"
    with pytest.raises(UnicodeEncodeError):
        written(octets.write_text, "\ud800")


tags = st.sampled_from(["1", "7", "11", "55", "199", "200", "1000", "10001", "011", "0", "", "-1", "1a"])
fields = st.tuples(tags, st.sampled_from(["=", "=", "=", ""]), st.text("a1=", max_size=3)).map("".join)


@given(st.lists(fields, max_size=6), st.integers(0, 3), st.integers(1, 5))
@example(["1=a", "11==", "199=aaa", "55=1"], 0, 5)
def test_plain_fields_are_indexed_up_to_the_first_that_is_not(texts, cut, room):
    data = "".join(f"{text}\x01" for text in texts).encode()
    stop = max(len(data) - cut, 0)
    expected, at = {}, 0
    while len(expected) < room and (field := re.compile(rb"([1-9][0-9]*)=([^\x01]+)\x01").match(data, at, stop)):
        if int(field[1]) >= 200 or int(field[1]) in (7, *expected):
            break
        expected[int(field[1])], at = field.span(2), field.end()

    kinds = vec[i64]([int(tag == 7) for tag in range(200)])
    first, spans = vec[i64]([9] * 200), vec[i64]([0] * (3 * room))
    count = octets.index_plain_fields(data, 0, stop, kinds, 0, first, 10, spans, 0)
    assert list(spans)[: 3 * count] == [number for tag, span in expected.items() for number in (tag, *span)]
    assert {tag: mark for tag, mark in enumerate(first) if mark != 9} == {
        tag: 10 + number for number, tag in enumerate(expected)
    }
