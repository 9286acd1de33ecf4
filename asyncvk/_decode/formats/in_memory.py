"""Sources that are already pixels: NumPy arrays and Pillow images."""

from __future__ import annotations

import threading

import numpy as np
from PIL import Image

from ..data.numbers import NUMBER_KINDS
from ..data.shapes import kinds_for
from ..pixels.channels import Array, bands, look_up, unpremultiply, white
from ..pixels.spaces import Space, from_png_chunks
from .exif import read_orientation
from .raster import Raster

# Pillow reads a file on first use, and two workers must not both do that for one image.
_LOADING = [threading.Lock() for _ in range(61)]

_KEY_SCALE = "_asyncvk_key_scale"
_CHANNELS = {"1": 1, "L": 1, "I": 1, "F": 1, "LA": 2, "La": 2, "PA": 4, "RGBA": 4, "RGBa": 4}


def check_array(array: Array) -> None:
    if array.dtype.str[1:] not in ("u1", "u2", "f2", "f4"):
        raise TypeError(
            f"an array of {array.dtype} cannot be a texture: "
            f"convert it to uint8, uint16, float16 or float32{_as_data(array)}"
        )
    if array.ndim not in (2, 3) or not array.size or (array.ndim == 3 and array.shape[2] > 4):
        raise ValueError(
            f"an array of shape {array.shape} cannot be a texture: "
            f"it must be (height, width) or (height, width, 1 to 4), and not empty{_as_data(array)}"
        )


def _as_data(array: Array) -> str:
    """Advice, for an array that is no picture but that `load_data` would take."""
    kinds = kinds_for(array.shape)
    if array.dtype.kind not in NUMBER_KINDS or not kinds:
        return ""
    how = "" if "2d" in kinds else ", with " + " or ".join(f"kind={kind!r}" for kind in kinds)
    return f". load_data takes it as it is, as numbers{how}"


class ArrayRaster(Raster):
    """`array` is a view of the caller's. Its channels are in order, unless `swap` says BGRA."""

    label = "array"
    in_memory = True

    def __init__(self, array: Array, bgr: bool = False) -> None:
        array = np.asarray(array)
        self.array = array if array.ndim == 3 else array[..., None]
        self.height, self.width, self.channels = self.array.shape
        self.dtype = array.dtype.str[1:]
        self.swap = bgr and self.channels == 4
        if bgr and self.channels == 3:
            self.array = self.array[..., ::-1]

    def decode(self) -> Array:
        return self.array


class PillowRaster(Raster):
    label = "Pillow image"

    def __init__(self, image: Image.Image) -> None:
        self._image = image
        self._describe()

    def _describe(self) -> None:
        image = self._image
        mode = image.mode.partition(";")[0]
        self.width, self.height = image.size
        self.dtype = {"I": "u2", "F": "f4"}.get(mode, "u1")
        self.channels, self.cmyk = _CHANNELS.get(mode, 3), mode == "CMYK"
        if self.channels % 2 and image.has_transparency_data:
            self.channels += 1

    def load(self) -> None:
        """Have Pillow read its file, which can change the size, the mode and the metadata."""
        with _LOADING[id(self._image) % len(_LOADING)]:
            # Pillow stretches 2-bit and 4-bit grey to 8 bits, but not the colour key, and forgets
            # the depth once it has read the file. The image keeps a note for its next upload.
            for tile in getattr(self._image, "tile", None) or ():
                if tile[3] in ("L;2", "L;4"):
                    setattr(self._image, _KEY_SCALE, 85 if tile[3] == "L;2" else 17)
            self._image.load()
        self._describe()
        self._read_metadata()

    def _read_metadata(self) -> None:
        if isinstance(exif := self._image.info.get("exif"), bytes):
            self.orientation = read_orientation(exif)

    def colour_space(self) -> Space | None:
        info = self._image.info
        if self._image.mode == "LAB":  # Pillow's conversion to RGB already gives sRGB
            return None
        if profile := info.get("icc_profile"):
            return bytes(profile)
        if "srgb" in info:
            return None
        return from_png_chunks(info.get("gamma"), info.get("chromaticity"))

    def decode(self) -> Array:
        image = self._image
        if image.mode in ("YCbCr", "HSV", "LAB", "RGBX"):
            return to_array(image.convert("RGB"))
        pixels = to_array(image)
        if image.mode in ("P", "PA"):
            colours = look_up(self._palette()[:, : self.channels].copy(), pixels[..., 0])
            if image.mode == "PA":
                colours[..., 3] = pixels[..., 1]
            return colours
        if image.mode == "CMYK":
            return self.from_cmyk(~pixels)
        if image.mode in ("La", "RGBa"):
            return unpremultiply(pixels)
        if image.mode == "I" and not 0 <= pixels.min() <= pixels.max() <= 0xFFFF:
            raise ValueError("mode I is taken as 16 bits, but it has values outside 0 to 65535")
        key = image.info.get("transparency")
        if image.mode == "1":
            pixels, key = np.where(pixels, np.uint8(255), np.uint8(0)), 255 if key else 0
        pixels = pixels.astype(self.dtype, copy=False)
        if self.channels > pixels.shape[2]:
            if isinstance(key, int) and key * (scale := getattr(image, _KEY_SCALE, 1)) <= 255:
                key *= scale
            elif isinstance(key, tuple) and max(key) > 255:  # Pillow kept only the high bytes
                key = tuple(value >> 8 for value in key)
            visible = (pixels != np.array(key)).any(axis=2, keepdims=True)
            pixels = np.concatenate([pixels, visible.astype(self.dtype) * white(pixels.dtype)], 2)
        return pixels

    def _palette(self) -> Array:
        palette = np.full((256, 4), (0, 0, 0, 255), np.uint8)
        with_alpha = self._image.palette is not None and self._image.palette.mode == "RGBA"
        mode = "RGBA" if with_alpha else "RGB"
        colours = np.reshape(self._image.getpalette(mode) or [], (-1, len(mode)))
        palette[: len(colours), : len(mode)] = colours
        key = self._image.info.get("transparency")
        if isinstance(key, bytes):
            palette[: len(key), 3] = list(key[:256])
        elif isinstance(key, int):
            palette[key : key + 1, 3] = 0
        return palette


def to_array(image: Image.Image) -> Array:
    """Copy the samples out, a piece at a time because Pillow holds the GIL while it packs them."""
    width, height = image.size
    if width * height <= 1 << 16:
        return np.asarray(image).reshape(height, width, -1)
    sample = np.asarray(Image.new(image.mode, (1, 1)))
    out = np.empty((height, width, sample.size), sample.dtype)
    for rows in bands(height, 4 * width):
        for columns in bands(width, 4):
            part = out[rows, columns]
            piece = Image.new(image.mode, (part.shape[1], part.shape[0]), None)
            piece.paste(image, (-columns.start, -rows.start))  # `crop` obeys MAX_IMAGE_PIXELS
            part[...] = np.asarray(piece).reshape(part.shape)
    return out
