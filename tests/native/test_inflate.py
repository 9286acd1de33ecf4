"""The core's inflater and checksums against zlib, through PNGs of one unfiltered row."""

import zlib

import numpy as np
import pytest

from .cases import decode_pngs, one_row_png, zlib_streams

on_the_core = pytest.mark.parametrize("twin", ["native"], indirect=True)


def inflated(size, *pieces):
    out = bytearray(size - 1)
    return (
        b"\0" + out if decode_pngs([one_row_png(size, *pieces)], [out], [1], [False])[0] else None
    )


def by_zlib(stream):
    unpacker = zlib.decompressobj()
    try:
        data = unpacker.decompress(stream)
    except zlib.error:
        return None
    return data if unpacker.eof else None


def test_every_kind_of_block_inflates(twin):
    for data, stream in zlib_streams():
        assert inflated(len(data), stream) == data


@on_the_core
def test_it_refuses_what_zlib_refuses(twin):
    rng, accepted = np.random.default_rng(0), 0
    for data, stream in zlib_streams(count=150, most=6000):
        assert inflated(len(data) + 1, stream) is None
        assert len(data) == 2 or inflated(len(data) - 1, stream) is None
        assert inflated(len(data), stream[: rng.integers(len(stream))]) is None
        for _ in range(40):
            damaged = bytearray(stream)
            damaged[int(len(stream) ** rng.random()) - 1] ^= 1 << rng.integers(8)
            # With the checksum mended, only the inflater's own checks can refuse it.
            raw = zlib.decompressobj(-15)
            try:
                result = raw.decompress(damaged[2:])
                damaged[len(damaged) - len(raw.unused_data) :] = zlib.adler32(result).to_bytes(4)
            except zlib.error:
                result = data
            if len(result) > 1 and result[0] == 0:
                expected = by_zlib(damaged)
                assert inflated(len(result), bytes(damaged)) == expected
                accepted += expected is not None
    assert 500 < accepted < 5000


@on_the_core
def test_checksums_hold_at_every_length_and_for_the_largest_bytes(twin):
    noise = b"\0" + np.random.default_rng(0).bytes(20_000)
    cases = [noise[:size] for size in [*range(2, 1500), *range(8770, 8800), 20_000]]
    for data in [*cases, b"\0" + b"\xff" * 900_000]:
        assert inflated(len(data), zlib.compress(data, len(data) > 20_000)) == data


@pytest.mark.parametrize("cut", [0, 1, 2, 100])
def test_a_header_may_understate_its_window(twin, cut):
    row = b"\0" + np.random.default_rng(0).bytes(20_000) * 3
    stream = b"\x08\x1d" + zlib.compress(row)[2:]  # 256 bytes
    assert inflated(len(row), stream[:cut], stream[cut:]) == row


@pytest.mark.parametrize("header", [b"\x08\x1e", b"\x88\x1c", b"\x79\x18", b"\x08\x3c"])
def test_any_other_wrong_header_is_refused(twin, header):
    assert inflated(9, header + zlib.compress(bytes(9))[2:]) is None
