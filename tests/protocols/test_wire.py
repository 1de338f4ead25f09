import zlib

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols import Kind, Message, decode, encode
from protocols.lockstep.wire import MAX_FRAME_BYTES, ids_in, mask_of, pack_mask, unpack_mask

quick = settings(derandomize=True, deadline=None, max_examples=150)


def sealed(head):
    return head + zlib.crc32(head).to_bytes(4, "little")


@quick
@given(st.sampled_from(Kind), st.integers(0, 4095), st.integers(0, 2**40), st.binary(max_size=300))
def test_a_frame_is_plain_msgpack_and_round_trips(kind, origin, cycle, body):
    frame = encode(kind, origin, cycle, body)
    checksum = zlib.crc32(frame[:-4]).to_bytes(4, "little")
    assert msgpack.unpackb(frame) == [1, kind, origin, cycle, body, checksum]
    assert decode(frame) == Message(kind, origin, cycle, body)


def test_every_flipped_bit_and_every_truncation_is_refused():
    frame = encode(Kind.BEACON, 3, 40, b"sixteen bytes ok")
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert decode(bytes(damaged)) is None
    assert all(decode(frame[:end]) is None for end in range(len(frame)))


@quick
@given(st.binary(max_size=60))
def test_noise_with_a_right_checksum_is_refused(noise):
    assert decode(sealed(noise)) is None
    assert decode(sealed(b"\x96\x01" + noise[:4] + b"\xc4\x04")) is None


@pytest.mark.parametrize(
    "head",
    [
        b"\x91" * 100_000 + b"\xc4\x04",
        b"\xdd\xff\xff\xff\xff\xc4\x04",
        b"\xdf\xff\xff\xff\xff\xc4\x04",
        msgpack.packb([2, 1, 0, 0, b"", b"1234"])[:-4],
        msgpack.packb([1, 1, 0.5, 0, b"", b"1234"])[:-4],
        msgpack.packb([1, True, 0, 0, b"", b"1234"])[:-4],
        msgpack.packb([1, 1, 0, 0, [[]], b"1234"])[:-4],
        msgpack.packb([1, 1, 0, 0, bytes(MAX_FRAME_BYTES), b"1234"])[:-4],
    ],
    ids=["deep", "long array", "long map", "version", "float", "bool", "nested", "oversize"],
)
def test_limits_and_types_are_enforced(head):
    assert decode(sealed(head)) is None


@quick
@given(st.sets(st.integers(0, 299)))
def test_masks_round_trip(ids):
    assert ids_in(unpack_mask(pack_mask(mask_of(ids)), 300)) == sorted(ids)
    assert unpack_mask(pack_mask(mask_of(ids | {300})), 300) is None
