"""The block encoders of the `compress` extra, behind one call."""

from __future__ import annotations

import importlib
import threading
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._errors import DecodeError, needs_extra
from ..._formats import Format
from ..picture import Bytes
from ..pixels.channels import Array
from . import bc7, ispc, variants

Quality = Literal["fast", "good", "best"]
QUALITIES = ("fast", "good", "best")

REVISION = "2"  # raise it with any change that gives the same picture other blocks


class _Effort(NamedTuple):
    setting: Any  # the encoder's own
    texels: int  # about as many as it gets through in 15 ms


_BC7 = {
    "fast": _Effort("ultrafast", 1 << 17),
    "good": _Effort("veryfast", 1 << 14),
    "best": _Effort("slow", 1 << 11),
}
_BC6H = {
    "fast": _Effort("veryfast", 1 << 18),
    "good": _Effort("basic", 1 << 13),
    "best": _Effort("slow", 1 << 11),
}
_ASTC = {"fast": _Effort(10, 1 << 16), "good": _Effort(60, 1 << 15), "best": _Effort(98, 1 << 13)}

_per_thread = threading.local()


def family(format: Format) -> str:
    """A format's name for `compress=`, such as "bc7"."""
    return format.name.partition("_")[0].lower()


def require(format: Format, name: str) -> None:
    """Raise `DecodeError` unless the encoder is installed."""
    try:
        importlib.import_module("astc_encoder" if family(format) == "astc" else "ispc_texcomp")
    except ImportError as error:
        raise DecodeError(f"{name}: encoding {format} {needs_extra('compress')}") from error


def band_texels(format: Format, quality: Quality) -> int:
    """How much to encode in one call, for it to take 10 to 20 ms."""
    efforts = {"bc7": _BC7, "bc6h": _BC6H, "astc": _ASTC}.get(family(format))
    return efforts[quality].texels if efforts else 1 << 19


def encode(pixels: Array, format: Format, quality: Quality) -> Bytes:
    """Blocks, as (rows, across, block_bytes), for pixels of any size.

    BC4 takes one channel, BC5 two and the rest four. BC6H takes half floats, and the rest bytes.
    """
    column = as_column(pixels)
    if family(format) == "astc":
        blocks = np.frombuffer(_astc(column, format, quality), np.uint8)
    else:
        blocks = _bc(column.reshape(len(column) // 4, 16, -1), format, quality)
    return blocks.reshape(-(-len(pixels) // 4), -1, format.block_bytes)


def as_column(pixels: Array) -> Array:
    """The same blocks in an image that is one block wide. Edges are repeated to fill them."""
    height, width, channels = pixels.shape
    if height % 4 or width % 4:
        pixels = np.pad(pixels, ((0, -height % 4), (0, -width % 4), (0, 0)), "edge")
    pixels = np.ascontiguousarray(pixels)
    if width <= 4:
        return pixels
    rows = pixels.reshape(len(pixels) // 4, 4, -1).view(f"V{4 * pixels[0, 0].nbytes}")
    # Unlike a copy, `tobytes` keeps the GIL.
    return np.frombuffer(rows.transpose(0, 2, 1).tobytes(), pixels.dtype).reshape(-1, 4, channels)


def _bc(tiles: Array, format: Format, quality: Quality) -> Bytes:
    match format.name.split("_")[:2]:
        case "BC7", _:
            return bc7.encode(tiles, _BC7[quality].setting)
        case "BC6H", "UFLOAT":
            settings = ispc.library().BC6HEncSettings.from_profile(_BC6H[quality].setting)
            return ispc.compress("bc6h", tiles, settings)
        case "BC6H", _:
            return variants.signed_bc6h(tiles)
        case "BC1", "RGBA":
            return variants.bc1_with_alpha(tiles)
        case "BC2", _:
            return variants.bc2(tiles)
        case _, "SNORM":
            return variants.signed_bc4_or_bc5(tiles)
    return ispc.compress(family(format), tiles)


def _astc(pixels: Array, format: Format, quality: Quality) -> bytes:
    astc: Any = importlib.import_module("astc_encoder")
    contexts = vars(_per_thread)  # slow to make, and for one image at a time
    if (key := f"{format} {quality}") not in contexts:
        profile = astc.ASTCProfile.LDR_SRGB if format.srgb else astc.ASTCProfile.LDR
        contexts[key] = astc.ASTCContext(astc.ASTCConfig(profile, 4, 4, 1, _ASTC[quality].setting))
    height, width, _ = pixels.shape
    image = astc.ASTCImage(astc.ASTCType.U8, width, height, 1, pixels.tobytes())
    blocks: bytes = contexts[key].compress(image, astc.ASTCSwizzle())
    return blocks
