"""KTX2, KTX 1 and DDS: files that hold a texture as the GPU wants it, with its levels and layers.

A parser (`ktx2`, `ktx1`, `dds`) turns a header into a `Stored`. `fit` wraps that in whatever steps
the options and the device call for, and usually there are none: the blocks are read or inflated
straight into staging memory.
"""

from __future__ import annotations

import threading
import warnings
import weakref

from ..._errors import DecodeError
from ..._formats import Capabilities
from ..convert.limits import for_usage
from ..options import Options
from ..picture import Picture
from . import dds, ktx1, ktx2
from .files import ContainerFile
from .fit import fit
from .stored import StoredPicture

__all__ = ["is_container", "open_container"]

# Each uploader has capabilities of its own, which stand for it here.
_told_of_colour: weakref.WeakSet[Capabilities] = weakref.WeakSet()
_telling = threading.Lock()


def is_container(data: bytes) -> bool:
    """Whether a file is for `open_container`. Its first 16 bytes are enough to tell."""
    if data.startswith(dds.MAGIC):  # a text can start so too, but has no zero where the size is
        return data[7:8] in (b"", b"\0")
    return data.startswith((ktx2.MAGIC, ktx1.MAGIC))


def open_container(
    data: bytes | ContainerFile, name: str, options: Options, caps: Capabilities
) -> Picture:
    """Check a KTX or DDS file, leaving all the work on its texels to the picture.

    Raises `DecodeError` for a damaged or unsupported file, `LimitError` for one that is too
    large, `DeviceError` for a format that the device lacks and that cannot be converted, and
    `ValueError` for an option that cannot apply. Damage inside a compressed stream shows only
    when the picture is written.
    """
    device = for_usage(caps, options.usage)
    file = ContainerFile(data, name) if isinstance(data, bytes) else data
    if file.head.startswith(ktx2.MAGIC):
        stored = ktx2.parse(file, options.srgb, device)
    elif file.head.startswith(ktx1.MAGIC):
        stored = ktx1.parse(file)
    elif file.head.startswith(dds.MAGIC):
        stored = dds.parse(file)
    else:
        raise DecodeError(f"{name}: not a KTX or DDS file")
    stored = fit(stored, options, device)
    stored.body.check()
    if stored.complaint:
        warnings.warn(f"{name}: {stored.complaint}", stacklevel=2)
    if stored.unnamed_colour and options.srgb is None and _is_first_time(caps):
        warnings.warn(
            f"{name}: this legacy DDS file names no colour space, so it is taken as linear, and a "
            "picture will look too bright. Pass srgb=True for colour or srgb=False for data. "
            "This is not repeated for other files",
            stacklevel=2,
        )
    return StoredPicture(stored)


def _is_first_time(caps: Capabilities) -> bool:
    with _telling:
        first = caps not in _told_of_colour
        _told_of_colour.add(caps)
    return first
