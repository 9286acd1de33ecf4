import io
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from PIL import Image

from asyncvk._decode.formats.png import Png
from tests.decode.files import chunk, exif, png, unfiltered
from tests.decode.support import noise, rgba, saved

from .cases import LAYOUTS, decode_pngs, every_paeth_neighbourhood, png_jobs, random_png

pytestmark = pytest.mark.usefixtures("twin")

GUARD = b"\xa5" * 19
PIXELS = noise(9, 7, 3)
ROWS = unfiltered(PIXELS.reshape(9, -1), 8)
GOOD = png(7, 9, 8, 2, ROWS)


def check(jobs, guard=GUARD):
    cases, channels, flips = zip(*jobs, strict=True)
    expected = [case.expected(*how) for case, *how in jobs]
    outs = [bytearray(guard + bytes(len(texels)) + guard) for texels in expected]
    views = [memoryview(out)[len(guard) : -len(guard)] for out in outs]
    assert all(decode_pngs([case.file for case in cases], views, channels, flips))
    for out, texels in zip(outs, expected, strict=True):
        assert out == guard + texels + guard


def decode(file, size=1 << 16, channels=4):
    out = bytearray(size)
    return out if decode_pngs([file], [out], [channels], [False]) == [True] else None


@pytest.mark.parametrize(("colour", "bits"), LAYOUTS)
def test_random_files_match_libpng(colour, bits):
    jobs = png_jobs(colour, bits)
    check(jobs)


def test_paeth_breaks_every_tie_as_libpng_does():
    check([(every_paeth_neighbourhood(np.random.default_rng(0)), 4, False)])


@pytest.mark.parametrize("colour", [2, 6])
def test_an_image_too_large_for_the_cache(colour):
    case = random_png(np.random.default_rng(1), colour, 8, (1031, 1030))
    check([(case, 4, True)], guard=GUARD[:16])  # one row in four is aligned


def test_the_public_suite_matches_libpng(testdata):
    files = [path.read_bytes() for path in sorted((testdata / "pngsuite").glob("[!x]*.png"))]
    assert len(files) > 100
    for file in files:
        image = Png(file)
        expected = np.empty((image.height, image.width, 4), image.dtype)
        image.decode_with_libpng(expected)
        assert decode(file, expected.nbytes) == expected.tobytes()


def test_what_is_odd_is_left_to_python():
    indexed = unfiltered([[0]], 8)
    odd = [
        b"",
        saved(PIXELS, "jpeg"),
        *(GOOD[:cut] for cut in (7, 20, 33, 40, -12, -1)),
        GOOD[:29] + b"\0\0\0\0" + GOOD[33:],
        GOOD[:33] + chunk(b"IEND"),
        GOOD[:33] + b"\xff\xff\xff\xf8teXt" + GOOD[33:],
        png(7, 9, 8, 2, ROWS, chunk(b"ABCD")),
        png(7, 9, 8, 2, ROWS, chunk(b"tRNS", b"\0\0")),
        png(7, 9, 8, 2, ROWS, chunk(b"tRNS", bytes(6))[:-1] + b"!"),
        *(png(7, 9, bits, colour, ROWS) for bits, colour in [(4, 2), (0, 0), (3, 0), (8, 7)]),
        *(png(*size, 8, 2, ROWS) for size in [(0, 9), (7, 0), (2**32 - 1, 2**32 - 1)]),
        png(1, 1, 8, 3, indexed),
        *(png(1, 1, 8, 3, indexed, chunk(b"PLTE", bytes(size))) for size in (0, 4, 771)),
    ]
    assert not any(map(decode, odd))
    assert decode_pngs([], [], [], []) == []


@pytest.mark.parametrize("order", ["<", ">"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_is_read_in_either_byte_order(orientation, order):
    tags = exif(orientation)
    tags.endian = order
    file = png(7, 9, 8, 2, ROWS, chunk(b"eXIf", tags.tobytes()[6:]))
    assert Png(file).orientation == orientation


def test_bad_image_data_spoils_only_its_own_file():
    stream = zlib.compress(ROWS)
    bad = [
        GOOD[:-13] + bytes([GOOD[-13] ^ 1]) + GOOD[-12:],
        GOOD[:33] + chunk(b"IDAT", stream[:-1] + bytes([stream[-1] ^ 1])) + GOOD[-12:],
        GOOD[:33] + chunk(b"IDAT") + GOOD[-12:],
        png(7, 9, 8, 2, ROWS[:-1]),
        png(7, 9, 8, 2, ROWS[:-22] + b"\x05" + ROWS[-21:]),
    ]
    files = [file for spoilt in bad for file in (spoilt, GOOD)]
    outs = np.zeros((len(files), 9, 7, 4), np.uint8)
    done = decode_pngs(files, list(outs), [4] * len(files), [False] * len(files))
    assert done == [False, True] * len(bad)
    assert (outs[1::2] == rgba(PIXELS)).all()


def test_an_out_that_does_not_suit_is_refused():
    assert decode(GOOD, PIXELS.size, 3) == PIXELS.tobytes()
    assert decode(GOOD, PIXELS.size - 1, 3) is None
    assert [decode(GOOD, channels=channels) for channels in (0, 1, 2, 5)] == [None] * 4
    with pytest.raises(ValueError, match=r"each file|shorter"):
        decode_pngs([GOOD], [], [4], [False])


def test_a_colour_key_is_cut_to_the_depth_of_the_image():
    file = png(2, 1, 2, 0, unfiltered([[1, 2]], 2), chunk(b"tRNS", struct.pack(">H", 0x105)))
    assert decode(file, 4, 2) == bytes([85, 0, 170, 255])


def test_tiny_chunks_cost_no_more_than_their_bytes():
    pixels = noise(50, 100, 4)
    file = png(100, 50, 8, 6, unfiltered(pixels.reshape(50, -1), 8), split=1)
    out = np.empty_like(pixels)
    tracemalloc.start()
    try:
        Png.decode_all([Png(file)], [out])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1.4 * len(file)
    assert (out == np.asarray(Image.open(io.BytesIO(file)))).all()


@pytest.mark.parametrize("size", [(1, 100_000), (100_000, 1)])
def test_a_thin_file_that_needs_much_scratch_memory_is_decoded_with_its_group(size):
    rng = np.random.default_rng(5)
    check([(random_png(rng, 0, 8, each), 4, False) for each in [(3, 3), size, (4, 4)]])
    plain = png(*size, 8, 0, bytes((size[0] + 1) * size[1]))
    assert decode(plain, 100_000, 1) == bytes(100_000)


@pytest.mark.parametrize(("colour", "bits"), LAYOUTS)
def test_an_out_with_just_enough_to_spare_takes_the_inflated_rows_too(colour, bits):
    for case, channels, _ in png_jobs(colour, bits):
        texels, height = case.expected(channels, False), Png(case.file).height
        size = len(texels) + len(texels) // height + height + 64
        out = bytearray(GUARD + bytes(size) + GUARD)
        view = memoryview(out)[len(GUARD) : -len(GUARD)]
        assert decode_pngs([case.file], [view], [channels], [False]) == [True]
        assert out.startswith(GUARD + texels)
        assert out.endswith(GUARD)
