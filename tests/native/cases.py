"""Seeded inputs for the core, with answers that owe nothing to it."""

import functools
import struct
import zlib
from dataclasses import dataclass

import imagecodecs
import numpy as np

from asyncvk._native import library, png
from asyncvk._native.png_chunks import Chunks
from tests.decode.files import chunk
from tests.decode.support import rgba

SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}
DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), 3: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}
LAYOUTS = [(colour, bits) for colour, depths in DEPTHS.items() for bits in depths]
ADAM7 = [(0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2)]
ADAM7 += [(0, 1, 1, 2)]


def decode_pngs(*columns):
    """The core's function, or else what its twin makes of each file."""
    if library.core:
        return png.decode_pngs(*columns)
    return [_by_the_twin(*job) for job in zip(*columns, strict=True)]


def _by_the_twin(file, out, channels, flip):
    try:
        image = Chunks(file)
        shape = image.height, image.width, channels
        pixels = np.ndarray(shape, "u2" if image.bits == 16 else "u1", out)
        if channels not in (image.channels, 4):
            return False
        image.decode_with_libpng(pixels[::-1] if flip else pixels)
    except (ValueError, TypeError, RuntimeError, struct.error):
        return False
    return True


@dataclass
class PngCase:
    file: bytes
    pixels: np.ndarray  # by libpng

    def expected(self, channels, flip):
        pixels = rgba(self.pixels) if channels == 4 else self.pixels
        return (pixels[::-1] if flip else pixels).tobytes()


def random_png(rng, colour, bits, size=None):
    """Any bytes are valid filtered rows. Few values make Paeth tie, and colour keys match."""
    width, height = size or (int(rng.integers(1, 40)), int(rng.integers(1, 20)))
    interlaced = not size and rng.random() < 0.3
    values = np.arange(256) if rng.random() < 0.5 else [0, 0, 0, 1, 2, 255]
    filters = rng.choice(5, rng.integers(1, 6))
    filtered = b""
    for left, top, across, down in ADAM7 if interlaced else [(0, 0, 1, 1)]:
        if columns := len(range(left, width, across)):
            shape = len(range(top, height, down)), 1 + (columns * SAMPLES[colour] * bits + 7) // 8
            rows = rng.choice(values, shape).astype(np.uint8)
            rows[:, 0] = rng.choice(filters, len(rows))
            filtered += rows.tobytes()

    extra, transparent = b"", rng.random() < 0.5
    if colour == 3:
        colours = int(rng.integers(1, (1 << bits) + 1))
        extra = chunk(b"PLTE", rng.bytes(3 * colours))
        extra += chunk(b"tRNS", rng.bytes(rng.integers(1, colours + 1))) * transparent
    elif colour in (0, 2):
        extra = chunk(b"tRNS", rng.integers(0, 2, SAMPLES[colour]).astype(">u2").tobytes())
        extra *= transparent
    stream = zlib.compress(filtered, 1)
    cuts = [0, *sorted(rng.integers(0, len(stream), rng.integers(3))), len(stream)]
    file = b"".join(
        [
            b"\x89PNG\r\n\x1a\n",
            chunk(b"IHDR", struct.pack(">IIBB2x?", width, height, bits, colour, interlaced)),
            extra,
            *(chunk(b"IDAT", stream[cuts[i] : cuts[i + 1]]) for i in range(len(cuts) - 1)),
            chunk(b"IEND"),
        ]
    )
    return PngCase(file, np.atleast_3d(imagecodecs.png_decode(file)))


@functools.cache
def png_jobs(colour, bits, count=40):
    """Each is a case, the channels to ask for, and whether to flip."""
    rng = np.random.default_rng([colour, bits])
    cases = [random_png(rng, colour, bits) for _ in range(count)]
    return [
        (case, channels, bool(rng.integers(2)))
        for case in cases
        for channels in sorted({case.pixels.shape[2], 4})
    ]


def every_paeth_neighbourhood(rng):
    """RGBA in which a, b and c meet in all orders, near and far apart."""
    steps = np.array([0, 1, 2, 3, 4, 6, 63, 64, 85, 86, 127, 128, 129, 170, 171, 253, 254, 255])
    pixels = rng.choice(steps, (128, 256, 4)).astype(np.uint8)
    file = bytes(imagecodecs.png_encode(pixels, filter=imagecodecs.PNG.FILTER.PAETH, out=1 << 20))
    return PngCase(file, pixels)


def _compressible(rng, size):
    """Literals so skewed that codes reach 15 bits, and matches of every distance and length."""
    data, skew = bytearray(1), rng.choice([0.005, 0.05, 0.5])
    while len(data) < size:
        data += rng.geometric(skew, int(2 ** rng.uniform(0, 9))).astype(np.uint8).tobytes()
        for _ in range(rng.integers(4)):
            distance, length = int(2 ** rng.uniform(0, 15)), int(2 ** rng.uniform(1, 10))
            data += (data[-distance:] * (length // min(distance, len(data)) + 1))[:length]
    return bytes(data[:size])


@functools.cache
def zlib_streams(count=120, most=150_000):
    """Each is some data that starts with a zero, and its stream, with blocks of every kind."""
    rng, streams = np.random.default_rng(most), []
    for _ in range(count):
        data = _compressible(rng, int(most ** rng.uniform(0.1, 1)))
        level, memory, strategy = map(int, rng.integers((0, 1, 0), (10, 10, 5)))
        packer = zlib.compressobj(level, zlib.DEFLATED, 15, memory, strategy)
        cut = rng.integers(len(data))
        stream = packer.compress(data[:cut]) + packer.flush(int(rng.choice([0, 1, 2])))
        streams.append((data, stream + packer.compress(data[cut:]) + packer.flush()))
    return streams


def one_row_png(size, *pieces):
    """A grey PNG whose stream must inflate to `size` bytes: a filter's number, then the pixels."""
    header = chunk(b"IHDR", struct.pack(">IIB4x", size - 1, 1, 8))
    data = b"".join(chunk(b"IDAT", piece) for piece in pieces)
    return b"\x89PNG\r\n\x1a\n" + header + data + chunk(b"IEND")


def random_view(rng, dtype):
    """Pixels that lie in their `base` in any order that slicing and transposing can give."""
    height, width, stored = rng.integers(1, 6), rng.integers(1, 70), rng.integers(1, 5)
    pixels = rng.integers(0, 256, (height, width, stored)).astype(dtype)
    for change in [
        lambda p: p[::-1],
        lambda p: p[:, ::-1],
        lambda p: p[:, ::2],
        lambda p: p[:, : (p.shape[1] + 1) // 2],
        lambda p: p[..., :3],
        lambda p: p[..., ::-1],
        lambda p: p.swapaxes(0, 1),
        lambda p: np.broadcast_to(p[:, :1], p.shape),
    ]:
        if rng.random() < 0.2:
            pixels = change(pixels)
    return pixels[...]


def widened(pixels, channels, swap):
    if swap and pixels.shape[2] > 2:
        pixels = pixels[..., [2, 1, 0, 3][: pixels.shape[2]]]
    return rgba(pixels)[..., {1: [0], 2: [0, 3], 3: [0, 1, 2], 4: [0, 1, 2, 3]}[channels]]


def widening_jobs(dtype, count=300):
    """Each is a source, the channels to ask for, and whether to swap."""
    rng = np.random.default_rng(np.dtype(dtype).num)
    choices = {1: [1, 2, 3, 4], 2: [2, 4], 3: [3, 4], 4: [4]}
    sources = [random_view(rng, dtype) for _ in range(count)]
    return [(s, int(rng.choice(choices[s.shape[2]])), bool(rng.integers(2))) for s in sources]
