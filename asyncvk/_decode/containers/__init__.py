"""KTX2 and DDS: files that hold a texture as the GPU wants it, with its levels and layers.

A parser (`ktx2`, `dds`) turns a header into a `Stored`. `fit` wraps that in whatever steps the
options and the device call for, and usually there are none: the blocks are copied or inflated
straight into staging memory.
"""

from __future__ import annotations

from ..._errors import DecodeError
from ..._formats import Capabilities
from ..options import Options
from ..picture import Picture
from . import dds, ktx2
from .fit import fit
from .stored import StoredPicture

__all__ = ["is_container", "open_container"]

_KTX1_MAGIC = b"\xabKTX 11\xbb\r\n\x1a\n"


def is_container(data: bytes) -> bool:
    """Whether a file is for `open_container`. Its first 16 bytes are enough to tell."""
    if data.startswith(dds.MAGIC):  # a text can start so too, but has no zero where the size is
        return data[7:8] in (b"", b"\0")
    return data.startswith((ktx2.MAGIC, _KTX1_MAGIC))


def open_container(data: bytes, name: str, options: Options, caps: Capabilities) -> Picture:
    """Check a KTX2 or DDS file, leaving all the work on its texels to the picture.

    Raises `DecodeError` for a damaged or unsupported file, `LimitError` for one that is too
    large, `DeviceError` for a format that the device lacks and that cannot be converted, and
    `ValueError` for an option that cannot apply. Damage inside a compressed stream shows only
    when the picture is written.
    """
    if data.startswith(ktx2.MAGIC):
        stored = ktx2.parse(data, name, options.srgb, caps)
    elif data.startswith(dds.MAGIC):
        stored = dds.parse(data, name)
    elif data.startswith(_KTX1_MAGIC):
        raise DecodeError(f"{name}: KTX 1 is not supported; convert it to KTX2 with ktx2ktx2")
    else:
        raise DecodeError(f"{name}: not a KTX2 or DDS file")
    fitted = fit(stored, options, caps)
    stored.check_file()
    return StoredPicture(fitted)
