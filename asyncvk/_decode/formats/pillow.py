"""The formats that come through Pillow: those of its own that are safe, and any plug-in's.

Pillow's own are listed, because it also has readers that run other programs (EPS), that only
name a format, or that take any text for an image. `Image.open` is not used: it would try those,
and it obeys `MAX_IMAGE_PIXELS` instead of our limits.
"""

from __future__ import annotations

import functools
import importlib
import io
import re
import struct
import sys
from typing import Any

import imagecodecs
from PIL import Image

from ..._errors import LimitError
from ..pixels.channels import Array
from ..pixels.spaces import Space, from_code_points
from .avif import read_crop
from .in_memory import PillowRaster
from .raster import Raster

# Pillow's name for the format, its module, and how a file starts.
_OWN = [
    ("AVIF", "Avif", rb"....ftyp(?:avi[fs]|m[is]f1(?:....){1,8}?avi[fs])"),
    ("JPEG2000", "Jpeg2K", rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  \r\n\x87\n"),
    ("QOI", "Qoi", rb"qoif.{8}[\x03\x04][\0\x01]"),
    ("PPM", "Ppm", rb"P[1-6f](?:\s+\d+\s+\d+\s|[ \r]?\n#)"),
    ("PCX", "Pcx", rb"\n[\0\x02\x03\x05]\x01[\x01\x02\x04\x08]"),
    ("DCX", "Dcx", rb"\xb1\x68\xde\x3a"),
    ("SGI", "Sgi", rb"\x01\xda[\0\x01][\x01\x02]\0[\x01-\x03]"),
    ("SUN", "Sun", rb"\x59\xa6\x6a\x95"),
    ("ICO", "Ico", rb"\0\0\x01\0[^\0]\0...[\0\xff][\0\x01]\0.\0...\0[^\0].\0\0"),
    ("CUR", "Cur", rb"\0\0\x02\0[^\0]\0...[\0\xff].\0.\0...\0[^\0].\0\0"),
    ("ICNS", "Icns", rb"icns\0"),
    ("BLP", "Blp", rb"BLP[12]\x01\0\0\0"),  # not with JPEG inside, which escapes our limits
    ("FTEX", "Ftex", rb"FTEX.\0\0\0"),
    ("GBR", "Gbr", rb"\0\0..\0\0\0\x02.{12}GIMP"),
    ("MSP", "Msp", rb"(?:DanM|LinS).[\0-\x08]"),
    ("PIXAR", "Pixar", rb"\x80\xe8\0\0"),
    ("XPM", "Xpm", rb"/\* XPM \*/"),
    ("XBM", "Xbm", rb"#define[ \t]+\S*_width[ \t]"),
]
_SIGNATURES = re.compile(b"|".join(b"(%s)" % format[2] for format in _OWN), re.DOTALL)
_NESTED = re.compile(rb"(?:\x89PNG\r\n\x1a\n.{4}IHDR|\xff\x4f\xff\x51.{4})(.{8})", re.DOTALL)
_LARGEST_ICON = 2048
_QOI_END = bytes(7) + b"\1"


def pillow_type(head: bytes) -> type[Raster] | None:
    """The reader for a file that is in one of these formats."""
    if found := _SIGNATURES.match(head):
        return _reader(*_OWN[(found.lastindex or 0) - 1][:2])
    for name, (factory, accept) in list(Image.OPEN.items()):
        if accept and _is_plug_in(factory):
            try:
                if (answer := accept(head[:16])) and not isinstance(answer, str):
                    return _reader(name, "")
            except (SyntaxError, IndexError, TypeError, struct.error):  # as Pillow takes them
                continue
    return None


@functools.cache
def _is_plug_in(factory: object) -> bool:
    """Whether it comes from outside Pillow, and is no variant of a reader that is not safe."""
    bases = {base.__name__ for base in getattr(factory, "__mro__", ())}
    own = getattr(factory, "__module__", "").startswith("PIL.")
    return not own and not bases & {"EpsImageFile", "StubImageFile"}


@functools.cache
def _reader(name: str, module: str) -> type[Raster]:
    special = {"AVIF": _Avif, "JPEG2000": _Jpeg2000, "QOI": _Qoi, "ICO": _Icon, "ICNS": _Icon}
    members = {"label": f"{name} file", "_format": name, "_module": module}
    if not module:  # the cache's key must change with the plug-in
        package = getattr(Image.OPEN[name][0], "__module__", "").partition(".")[0]
        members["plug_in"] = f"{package} {getattr(sys.modules.get(package), '__version__', '')}"
    base = special.get(name, _ThroughPillow) if module else _ThroughPillow
    return type(name, (base,), members)


class _ThroughPillow(PillowRaster):
    _format: str
    _module: str

    def __init__(self, data: bytes) -> None:
        self._data = data
        if self._format not in Image.OPEN:
            importlib.import_module(f"PIL.{self._module}ImagePlugin")
        image = Image.OPEN[self._format][0](io.BytesIO(data), "")
        super().__init__(image)
        self._read_metadata()
        self.codec_bytes = image.size[0] * image.size[1] * 4  # as Pillow keeps most pixels

    def decode(self) -> Array:
        promised = self.width, self.height, self.channels, self.dtype
        if not hasattr(self._image, "load_read"):
            vars(self._image)["load_read"] = functools.partial(_read_more, self._image)
        try:
            self.load()
        finally:
            vars(self._image).pop("load_read", None)  # or the image would keep itself alive
        if (self.width, self.height, self.channels, self.dtype) != promised:
            raise ValueError("its pixels do not match its header")
        return super().decode()

    def colour_space(self) -> Space | None:
        # Pillow does not pass on the other way in which AVIF and HEIC name their colours.
        at = self._data.find(b"colrnclx", 0, 1 << 16) if self._data[4:8] == b"ftyp" else -1
        if (space := super().colour_space()) or at < 0:
            return space
        return from_code_points(*struct.unpack_from(">HH", self._data, at + 8))


def _read_more(image: Any, size: int) -> bytes:
    """Read for a decoder, and refuse a short file whatever `LOAD_TRUNCATED_IMAGES` says."""
    more: bytes = image.fp.read(size)
    if not more:
        raise ValueError("it is truncated")
    return more


class _Avif(_ThroughPillow):
    def _describe(self) -> None:
        super()._describe()
        try:
            self._left, self._top, self.width, self.height = read_crop(self._data, self._image.size)
        except ValueError as error:
            self._left, self._top, self.warning = 0, 0, f"{error}, so all of it is loaded"

    def decode(self) -> Array:
        return super().decode()[self._top :, self._left :][: self.height, : self.width]


class _Jpeg2000(_ThroughPillow):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.codec_bytes *= self.channels  # OpenJPEG keeps four bytes for each sample
        start = data.find(b"\xff\x4f\xff\x51")
        if start < 0 or data.find(b"\xff\xd9", start) < 0:  # it would leave missing tiles black
            raise ValueError("it is truncated")


class _Icon(_ThroughPillow):
    """The largest picture of an icon. Pillow tells its size and mode only by decoding it."""

    def __init__(self, data: bytes) -> None:
        sides = [side for size in _NESTED.findall(data) for side in struct.unpack(">II", size)]
        end = int.from_bytes(data[4:8]) if self._format == "ICNS" else 0
        for entry in range(data[4] if self._format == "ICO" else 0):
            size, at = struct.unpack_from("<II", data, 14 + 16 * entry)
            end = max(end, at + size)
            if not data.startswith(b"\x89PNG", at):  # a bitmap, with its mask below it
                width, height = struct.unpack_from("<II", data, at + 4)
                sides += width, height // 2
        if max(sides, default=0) > _LARGEST_ICON:
            raise LimitError(f"it has a side of {max(sides):,}, and the limit is {_LARGEST_ICON:,}")
        if end > len(data):
            raise ValueError("it is truncated")
        super().__init__(data)
        self.load()


class _Qoi(_ThroughPillow):
    """Pillow's decoder for it is in Python, and would hold the GIL for seconds."""

    def decode(self) -> Array:
        if _QOI_END not in self._data[-64:] or 62 * len(self._data) < self.width * self.height:
            raise ValueError("it is truncated")
        return imagecodecs.qoi_decode(self._data)
