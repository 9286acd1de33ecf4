"""From plain images to pictures: orientation, size, colour and levels."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import DecodeError, LimitError
from ..._formats import FORMATS, Capabilities, Kind, Spec
from ..formats.exif import turn_upright
from ..formats.in_memory import ArrayRaster
from ..formats.raster import Raster, blame, printable
from ..options import Options
from ..picture import Bytes, Picture
from ..pixels.channels import Array, unpremultiply, widen
from ..pixels.mips import level_view, mip_levels
from ..pixels.resize import fit, shrink_pixels
from .arrays import ArrayPicture
from .icc import in_srgb
from .plan import is_verbatim, plan, store

_LONGEST_SIDE = 1 << 24  # to be shrunk; codecs keep several rows, or something for each row
_RGBA8 = (FORMATS["R8G8B8A8_SRGB"], FORMATS["R8G8B8A8_UNORM"])
_RGBA32F = FORMATS["R32G32B32A32_SFLOAT"]


@dataclass(frozen=True, slots=True, eq=False)
class Pixels:
    """A plain image, decoded and upright, with `flip_y` and `max_size` applied.

    `array` is (height, width, channels) and holds the file's own numbers. It may be a view of
    the caller's array, so it is never written to.
    """

    array: Array
    name: str

    @property
    def nbytes(self) -> int:
        return self.array.nbytes


def plan_raster(raster: Raster, name: str, options: Options, caps: Capabilities) -> Spec:
    """The texture that an image becomes, judged from its header."""
    width, height = raster.width, raster.height
    if width <= 0 or height <= 0:
        raise DecodeError(f"{name}: this {raster.label} claims a size of {width}x{height}")
    if raster.orientation > 4 and options.exif:
        width, height = height, width
    needed = raster.codec_bytes
    if options.max_size is not None:
        if not isinstance(raster, ArrayRaster):
            if max(width, height) > _LONGEST_SIDE:
                raise LimitError(
                    f"{name}: {width}x{height} is too long to shrink; "
                    f"the limit is {_LONGEST_SIDE:,} pixels a side"
                )
            needed = max(needed, width * height * raster.channels * int(raster.dtype[1]))
        width, height = fit(width, height, options.max_size)
    spec = plan(name, (1, height, width, raster.channels), raster.dtype, options, caps)
    if needed > caps.max_texture_bytes:
        raise LimitError(
            f"{name}: decoding {raster.width}x{raster.height} takes {needed:,} bytes, "
            f"and max_texture_bytes is {caps.max_texture_bytes:,}"
        )
    return spec


def picture_of_raster(raster: Raster, name: str, options: Options, caps: Capabilities) -> Picture:
    spec = plan_raster(raster, name, options, caps)
    if (
        isinstance(raster, ArrayRaster)
        and (spec.width, spec.height) == (raster.width, raster.height)
        and _is_copy(raster.array, spec, options)
    ):
        return ArrayPicture(spec, _turn(raster.array, raster, options), raster.swap)
    raster = _interpreted(raster, name, options)
    if isinstance(raster, ArrayRaster) or (raster.half_will_do and _RGBA32F not in caps.filterable):
        return picture_of(_prepare(raster, name, options, caps)[None], name, options, caps)
    if (
        spec.format in _RGBA8
        and spec.stored_levels == 1
        and spec.width * spec.height == raster.width * raster.height
        and not (options.premultiply and raster.channels % 2 == 0)
    ):
        return _DirectPicture(spec, raster, name, options)
    storing = options
    if raster.premultiplied:
        spec, storing = spec._replace(premultiplied=True), replace(options, premultiply=False)
    return ConvertedPicture(spec, lambda: [_prepare(raster, name, options, caps)], storing)


def pixels_of_raster(raster: Raster, name: str, options: Options, caps: Capabilities) -> Pixels:
    plan_raster(raster, name, options, caps)
    raster = _interpreted(raster, name, options)
    array = _prepare(raster, name, options, caps)
    if raster.premultiplied and options.premultiply:
        array = unpremultiply(array)  # it will be multiplied along with its neighbours
    return Pixels(array, name)


def picture_of(
    layers: Array,
    name: str,
    options: Options,
    caps: Capabilities,
    *,
    kind: Kind = "2d",
    levels: int | None = None,
) -> Picture:
    """Apply `srgb`, `premultiply` and `mipmaps` to (layers, height, width, channels).

    `levels` caps the generated chain.
    """
    count, height, width, channels = layers.shape
    shape = count, height, width, channels
    spec = plan(name, shape, layers.dtype.str[1:], options, caps, kind, levels)
    if _is_copy(layers, spec, options):
        return ArrayPicture(spec, layers)
    return ConvertedPicture(spec, lambda: layers, options)


def _is_copy(pixels: Array, spec: Spec, options: Options) -> bool:
    verbatim = pixels.dtype.isnative and is_verbatim(pixels, spec.format, options)
    return verbatim and spec.stored_levels == 1


def _interpreted(raster: Raster, name: str, options: Options) -> Raster:
    """The image in the colours that were asked for. Any guess at its meaning is made known."""
    if raster.warning:
        warnings.warn(f"{name}: {printable(raster.warning)}", stacklevel=1)
    return in_srgb(raster, name, options) if options.icc else raster


def _prepare(raster: Raster, name: str, options: Options, caps: Capabilities) -> Array:
    try:
        pixels = raster.decode()
        if pixels.shape != (raster.height, raster.width, raster.channels):
            raise ValueError("its pixels do not match its header")
    except Exception as error:
        raise blame(name, raster.label, error) from error
    pixels = _turn(pixels, raster, options)
    height, width, _ = pixels.shape
    if (size := fit(width, height, options.max_size)) != (width, height):
        weigh = _has_coverage(raster, options) and not raster.premultiplied
        pixels = shrink_pixels(pixels, size, options.encoded(raster.dtype), weigh)
    if raster.half_will_do and _RGBA32F not in caps.filterable and pixels.max() <= 65504:
        pixels = pixels.astype(np.float16)
    return pixels


def _has_coverage(raster: Raster, options: Options) -> bool:
    """Whether a second or fourth channel is alpha. In data it is one more measurement."""
    declared = raster.declares_alpha and options.srgb is None
    return declared or options.premultiply or options.encoded(raster.dtype)


def _turn(pixels: Array, raster: Raster, options: Options) -> Array:
    if options.exif:
        pixels = turn_upright(pixels, raster.orientation)
    return pixels[::-1] if options.flip_y else pixels


class _DirectPicture(Picture):
    """The common case: the codec's RGBA is the texture, at most turned or flipped."""

    __slots__ = ("_name", "_options", "_raster")

    def __init__(self, spec: Spec, raster: Raster, name: str, options: Options) -> None:
        self.spec, self._raster, self._name, self._options = spec, raster, name, options

    def write(self, out: Bytes) -> None:
        raster, options = self._raster, self._options
        moved = options.flip_y or (options.exif and raster.orientation != 1)
        pixels = (np.empty_like(out) if moved else out).reshape(raster.height, raster.width, 4)
        try:
            raster.decode_rgba(pixels)
        except Exception as error:
            raise blame(self._name, raster.label, error) from error
        if moved:
            widen(_turn(pixels, raster, options), out.reshape(self.spec.height, -1, 4))


class ConvertedPicture(Picture):
    """Layers of pixels, fetched and converted when they are written."""

    __slots__ = ("_layers", "_options")

    def __init__(self, spec: Spec, layers: Callable[[], Iterable[Array]], options: Options) -> None:
        self.spec, self._layers, self._options = spec, layers, options

    def write(self, out: Bytes) -> None:
        spec = self.spec
        first = level_view(out, spec, 0)
        for pixels, plane in zip(self._layers(), first, strict=True):
            store(pixels, plane, spec.format, self._options)
        if spec.stored_levels > 1:
            for level, texels in enumerate(mip_levels(first, spec), 1):
                level_view(out, spec, level)[...] = texels
