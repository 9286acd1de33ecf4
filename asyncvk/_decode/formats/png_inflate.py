"""The fast ways through a PNG.

libdeflate inflates several times faster than the zlib inside the PNG codecs, but only a PNG codec
can undo the row filters quickly. So the whole stream is inflated first, and then handed to the
codec with no compression: a small image whole, and a large one in bands that stay in the cache.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from zlib import crc32

import imagecodecs
import numpy as np

from ..picture import Bytes
from ..pixels.channels import widen
from .raster import Buffer

_COLOUR_TYPES = {1: 0, 3: 2, 4: 6}
_BAND_BYTES = 1 << 20
_STORED_BLOCK = struct.Struct("<?HH")  # whether it is the last, its length, and the complement
_STORED_BYTES = 0xFFFF


def chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + crc32(kind + body).to_bytes(4)


def join(pieces: Sequence[Buffer]) -> Buffer:
    """Like `bytes.join`, but other threads can run meanwhile."""
    return np.concatenate([np.frombuffer(piece, np.uint8) for piece in pieces]).data


def inflate(stream: Sequence[Buffer], size: int) -> bytes | None:
    """The filtered rows in the bodies of the IDAT chunks. None leaves a codec to judge them."""
    try:
        rows = imagecodecs.deflate_decode(stream[0] if len(stream) == 1 else join(stream), out=size)
    except imagecodecs.DeflateError:
        return None
    return bytes(rows) if len(rows) == size else None


def stored_chunk(rows: bytes) -> bytes:
    """Filtered rows as an IDAT chunk with no compression."""
    view, size = memoryview(rows), len(rows)
    parts: list[Buffer] = [b"IDAT\x78\x01"]
    for start in range(0, size, _STORED_BYTES):
        length = min(size - start, _STORED_BYTES)
        header = _STORED_BLOCK.pack(start + length == size, length, length ^ 0xFFFF)
        parts += header, view[start : start + length]
    parts.append(imagecodecs.deflate_adler32(rows).to_bytes(4))
    body = b"".join(parts)
    return (len(body) - 4).to_bytes(4) + body + imagecodecs.deflate_crc32(body).to_bytes(4)


def look_up_rows(rows: bytes, palette: bytes, alphas: bytes, out: Bytes) -> bool:
    """Expand 8-bit indices to RGBA. False if a row is filtered, which is rare with a palette."""
    height, width, _ = out.shape
    if rows[:: width + 1].strip(b"\0"):
        return False
    table = bytearray(b"\0\0\0\xff" * 256)  # an index beyond the palette is black
    count = min(len(palette) // 3, 256)
    for channel in range(3):
        table[channel : 4 * count : 4] = palette[channel : 3 * count : 3]
    table[3 : 4 * len(alphas) : 4] = alphas
    indices = np.ndarray((height, width), np.uint8, rows, 1, (width + 1, 1))
    np.frombuffer(table, np.uint32).take(indices, out=out.view(np.uint32)[..., 0], mode="clip")
    return True


def decode_in_bands(stream: Sequence[Buffer], channels: int, out: Bytes) -> bool:
    """Decode the bodies of the IDAT chunks. False leaves an odd stream for a codec to judge."""
    height, width, _ = out.shape
    pitch = 1 + width * channels  # each row starts with its filter
    # Each band borrows the row above it, which the filters refer to. Above the first are zeros.
    rows = np.empty((1 + height, pitch), np.uint8)
    rows[0] = 0
    packed = stream[0] if len(stream) == 1 else join(stream)
    try:
        inflated = imagecodecs.deflate_decode(packed, out=rows[1:].reshape(-1).data)
    except imagecodecs.DeflateError:
        return False
    if len(inflated) != height * pitch:
        return False

    step = min(height, max(8, _BAND_BYTES // pitch))
    wrapper = np.empty((step + 1) * pitch * 101 // 100 + 256, np.uint8).data
    scratch = np.empty((step + 1, width, channels), np.uint8)
    for top in range(0, height, step):
        band = rows[top : top + step + 1]
        if band[1:, 0].any():
            pixels = scratch[: len(band)]
            png = _wrap(band, width, channels, wrapper)
            imagecodecs.spng_decode(png, out=pixels if channels > 1 else pixels[..., 0])
            band[-1, 0] = 0
            band[-1, 1:] = pixels[-1].reshape(-1)
        else:
            pixels = band[:, 1:].reshape(-1, width, channels)
        widen(pixels[1:], out[top : top + step])
    return True


def _wrap(rows: Bytes, width: int, channels: int, buffer: Buffer) -> Buffer:
    """Write filtered rows into `buffer` as a PNG of stored blocks."""
    header = struct.pack(">IIBB3x", width, len(rows), 8, _COLOUR_TYPES[channels])
    head = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header)
    body = len(head) + 8
    filtered: Buffer = rows.reshape(-1).data
    size = len(imagecodecs.deflate_encode(filtered, 0, out=buffer[body:]))
    buffer[:body] = head + size.to_bytes(4) + b"IDAT"
    end = body + size
    tail = imagecodecs.deflate_crc32(buffer[body - 4 : end]).to_bytes(4) + chunk(b"IEND", b"")
    buffer[end : end + len(tail)] = tail
    return buffer[: end + len(tail)]
