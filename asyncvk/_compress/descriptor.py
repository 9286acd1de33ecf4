"""The data format descriptor of a KTX2 file, by the Khronos Data Format Specification 1.4."""

from __future__ import annotations

import struct

from .._decode.containers.swizzles import fields
from .._formats import Format

_RGBSDA, _BT709, _LINEAR, _SRGB, _ALPHA = 1, 1, 1, 2, 15
_IS_LINEAR, _IS_SIGNED, _IS_FLOAT = 0x10, 0x40, 0x80
_ONE, _MINUS_ONE = 0x3F800000, 0xBF800000  # as floats

# The colour model, and the channel of each of the equal parts of a block.
_BLOCKS = {
    "BC1_RGB_": (128, [0]),
    "BC1_RGBA_": (128, [1]),
    "BC2_": (129, [_ALPHA, 0]),
    "BC3_": (130, [_ALPHA, 0]),
    "BC4_": (131, [0]),
    "BC5_": (132, [0, 1]),
    "BC6H_": (133, [0]),
    "BC7_": (134, [0]),
    "ASTC_": (162, [0]),
}


def can_describe(format: Format) -> bool:
    return format.plain or format.name.startswith(tuple(_BLOCKS))


def describe(format: Format, premultiplied: bool) -> bytes:
    """The total size, and one basic descriptor block."""
    if format.compressed:
        model, channels = next(v for stem, v in _BLOCKS.items() if format.name.startswith(stem))
    else:
        ids = {"r": 0, "g": 1, "b": 2, "a": _ALPHA}
        model, channels = _RGBSDA, [ids[letter] for letter, _ in fields(format)]
    bits = 8 * format.block_bytes // len(channels)
    flags, lower, upper = _numbers(format, min(bits, 32))
    size = 24 + 16 * len(channels)
    descriptor = struct.pack(
        "<2I2H4B2B2xB7x",
        *(4 + size, 0, 2, size),  # Khronos's basic block, in its version 2
        *(model, _BT709, _SRGB if format.srgb else _LINEAR, premultiplied),
        *(format.block_width - 1, format.block_height - 1, format.block_bytes),
    )
    for index, channel in enumerate(channels):
        kind = channel | flags | (_IS_LINEAR if format.srgb and channel == _ALPHA else 0)
        descriptor += struct.pack("<H2B4x2I", index * bits, bits - 1, kind, lower % 2**32, upper)
    return descriptor


def _numbers(format: Format, bits: int) -> tuple[int, int, int]:
    """A sample's qualifiers, and the stored values that stand for 0 (or -1) and for 1."""
    top = (1 << bits - 1) - 1
    return {
        "UNORM": (0, 0, 2 * top + 1),
        "SRGB": (0, 0, 2 * top + 1),
        "SNORM": (_IS_SIGNED, -top - format.compressed, top),
        "UINT": (0, 0, 1),
        "SINT": (_IS_SIGNED, -1, 1),
        "UFLOAT": (_IS_FLOAT, 0, _ONE),
        "SFLOAT": (_IS_FLOAT | _IS_SIGNED, _MINUS_ONE, _ONE),
    }[format.name.removesuffix("_BLOCK").rpartition("_")[2]]
