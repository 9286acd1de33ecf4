"""The block encoders of the `compress` extra, behind one call."""

from __future__ import annotations

import functools
import importlib
import importlib.metadata
import threading
from typing import Any, Literal

import numpy as np

from ..._errors import DecodeError
from ..._formats import Format
from ..picture import Bytes
from ..pixels.channels import Array

Quality = Literal["fast", "good", "best"]

# The encoder's profile, and about how many texels it gets through in 15 ms.
_BC7 = {"fast": ("ultrafast", 1 << 18), "good": ("fast", 1 << 14), "best": ("slow", 1 << 12)}
_BC6H = {"fast": ("veryfast", 1 << 18), "good": ("basic", 1 << 14), "best": ("slow", 1 << 12)}
_ASTC = {"fast": (10.0, 1 << 17), "good": (60.0, 1 << 15), "best": (98.0, 1 << 13)}

_per_thread = threading.local()


def family(format: Format) -> str:
    """A format's name for `compress=`, such as "bc7"."""
    return format.name.partition("_")[0].lower()


def require(format: Format, name: str) -> None:
    """Raise `DecodeError` unless the encoder is installed."""
    try:
        importlib.import_module("astc_encoder" if family(format) == "astc" else "ispc_texcomp")
    except ImportError as error:
        raise DecodeError(
            f"{name}: encoding {format} needs the compress extra: pip install 'asyncvk[compress]'"
        ) from error


@functools.cache
def versions() -> tuple[str, ...]:
    """Those of the installed encoders."""
    return tuple(map(_version, ("ispc_texcomp", "astc-encoder-py")))


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "none"


def band_texels(format: Format, quality: Quality) -> int:
    """How much to encode in one call, for it to take 10 to 20 ms."""
    tables: dict[str, Any] = {"bc7": _BC7, "bc6h": _BC6H, "astc": _ASTC}
    return int(tables[family(format)][quality][1]) if family(format) in tables else 1 << 20


def encode(pixels: Array, format: Format, quality: Quality) -> Bytes:
    """Blocks, as (rows, across, block_bytes), for pixels of any size.

    BC4 takes one channel, BC5 two and the rest four; BC6H takes half floats, and the rest bytes.
    """
    height, width, _ = pixels.shape
    if height % 4 or width % 4:
        pixels = np.pad(pixels, ((0, -height % 4), (0, -width % 4), (0, 0)), "edge")
    pixels = np.ascontiguousarray(pixels)
    shape = len(pixels) // 4, pixels.shape[1] // 4, format.block_bytes
    run = _astc if family(format) == "astc" else _ispc
    # BC1 comes back twice as long as it is, with uninitialised memory behind it.
    blocks = np.frombuffer(run(pixels, format, quality), np.uint8, shape[0] * shape[1] * shape[2])
    return blocks.reshape(shape)


def _ispc(pixels: Array, format: Format, quality: Quality) -> bytes:
    ispc: Any = importlib.import_module("ispc_texcomp")
    height, width, _ = pixels.shape
    surface = ispc.RGBASurface(pixels.tobytes(), width, height, pixels[0].nbytes)
    settings = []
    if family(format) == "bc7":
        prefix = "" if pixels[..., 3].min() == 255 else "alpha_"
        settings = [ispc.BC7EncSettings.from_profile(prefix + _BC7[quality][0])]
    elif family(format) == "bc6h":
        settings = [ispc.BC6HEncSettings.from_profile(_BC6H[quality][0])]
    blocks: bytes = getattr(ispc, f"compress_blocks_{family(format)}")(surface, *settings)
    return blocks


def _astc(pixels: Array, format: Format, quality: Quality) -> bytes:
    astc: Any = importlib.import_module("astc_encoder")
    contexts = vars(_per_thread)  # slow to make, and for one image at a time
    if (key := f"{format} {quality}") not in contexts:
        profile = astc.ASTCProfile.LDR_SRGB if format.srgb else astc.ASTCProfile.LDR
        contexts[key] = astc.ASTCContext(astc.ASTCConfig(profile, 4, 4, 1, _ASTC[quality][0]))
    height, width, _ = pixels.shape
    image = astc.ASTCImage(astc.ASTCType.U8, width, height, 1, pixels.tobytes())
    blocks: bytes = contexts[key].compress(image, astc.ASTCSwizzle())
    return blocks
