"""Fit a stored texture to the options of a load and to the device.

docs/containers.md has what each option does. A refusal depends on the file alone: flipping BC7 is
refused even on a device that would have it decompressed. A file that says it is premultiplied is
left as it is, and `srgb` picks the format's sRGB or UNORM twin.

Where the device lacks a format, blocks are decompressed (`decompress`) and uncompressed formats get
four plain channels (`widen`). The same steps bake in a swizzle where the device has no swizzled
views, and 1D textures are always decompressed.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from ..._errors import DeviceError, LimitError, needs_extra
from ..._formats import Capabilities, Spec, full_chain
from ..._native.finish import RESAMPLE, Step, finish
from ..convert.levels import mip_levels, surface_of
from ..convert.limits import check_limits
from ..convert.plan import fit as fit_size
from ..options import Options
from ..picture import Bytes
from .bc_mips import with_encoded_mipmaps
from .decompress import decompress
from .stored import Stored, level_shape
from .swizzles import resolve, simplify, twin
from .widen import widen


def fit(stored: Stored, options: Options, caps: Capabilities) -> Stored:
    """Plan every step and check the result against the limits. No texel is touched yet."""
    whole, stored = stored, _drop_levels(stored, options.max_size)
    spec = stored.spec
    shrinks = options.max_size is not None and max(spec.extent(0)) > options.max_size
    if not shrinks:
        check_limits(spec, stored.name, caps)
    lone = spec.stored_levels == 1 and max(spec.extent(0)) > 1
    filters = not (spec.format.compressed or spec.format.integer or stored.codec)
    mipmaps = lone and (options.mipmaps or (stored.wants_mipmaps and filters))
    multiplies = options.premultiply and stored.alpha != "premultiplied"
    cuts_out = options.cut_out and stored.alpha != "data"
    cuts_out = cuts_out and resolve(spec.swizzle, spec.format)[3] != "1"
    _refuse_options(stored, options, mipmaps, multiplies, shrinks, cuts_out)

    longest = options.max_size if options.max_size and shrinks else max(spec.extent(0))
    if cuts_out:  # The file's smaller levels have the halo, and have faded.
        first = whole.spec._replace(stored_levels=1, levels=1)
        stored = replace(whole, spec=first, kept=whole.kept[:1])
    stored = _for_device(_with_colour_space(stored, options.srgb), caps)
    if shrinks and not (cuts_out or stored.spec.format.compressed):
        data = stored.spec.format.dtype[0] == "f" and not multiplies
        stored = _shrunk(stored, longest, not data and stored.alpha == "straight", caps)
    if multiplies:
        stored = _premultiplied(stored, caps)
    if options.flip_y:
        stored = _flipped(stored)
    levels = full_chain(longest, 1) if mipmaps else spec.levels
    if cuts_out:
        options = replace(options, premultiply=multiplies or stored.alpha == "premultiplied")
        stored = _with_levels(_widened(stored, caps), longest, levels, options, caps)
    elif mipmaps:
        stored = _drop_levels(_with_mipmaps(stored, levels, caps), options.max_size)
    if stored.spec != spec:
        check_limits(stored.spec, stored.name, caps)
    premultiplied = stored.alpha == "premultiplied"
    return replace(stored, spec=stored.spec._replace(premultiplied=premultiplied))


def _refuse_options(
    stored: Stored, options: Options, mipmaps: bool, multiplies: bool, shrinks: bool, cuts_out: bool
) -> None:
    name, spec = stored.name, stored.spec
    codec = stored.codec or (spec.format.name if spec.format.compressed else None)
    encodes = mipmaps and codec and codec.startswith("BC") and spec.kind != "3d"
    cut_out = "bleed" if options.bleed else "alpha_cutoff"
    if cuts_out and spec.kind == "3d":
        raise ValueError(f"{name}: {cut_out} cannot apply to a 3D texture")
    if shrinks and codec and not encodes:
        raise ValueError(
            f"{name}: max_size={options.max_size} cannot apply: the smallest stored level is "
            f"{max(spec.extent(0))} across, and a {codec} texture cannot be shrunk"
        )
    if multiplies and stored.alpha == "data":
        raise ValueError(
            f"{name}: premultiply cannot apply: the file says that its fourth channel is not alpha"
        )
    averaging = {"max_size": shrinks, "premultiply": multiplies, "mipmaps": mipmaps}
    averaging[cut_out] = cuts_out
    for option, wanted in averaging.items():
        if wanted and spec.format.integer:
            raise ValueError(
                f"{name}: {option} cannot apply: {spec.format} holds integers, "
                "which are never averaged or scaled"
            )
    asked = {"flip_y": options.flip_y, "premultiply": multiplies, cut_out: cuts_out}
    asked["mipmaps"] = mipmaps and not encodes
    for option, wanted in asked.items():
        if codec and wanted:
            raise ValueError(
                f"{name}: {option} cannot apply to compressed {codec} data; "
                "have the encoder do it instead"
            )


def _drop_levels(stored: Stored, max_size: int | None) -> Stored:
    spec, first = stored.spec, 0
    while max_size and first + 1 < spec.stored_levels and max(spec.extent(first)) > max_size:
        first += 1
    if not first:
        return stored
    width, height, depth = spec.extent(first)
    left = spec.stored_levels - first
    spec = spec._replace(width=width, height=height, depth=depth, stored_levels=left, levels=left)
    return replace(
        stored,
        spec=spec,
        read=lambda level, place: stored.read(first + level, place),
        kept=stored.kept[first:] or stored.kept,
    )


def _with_colour_space(stored: Stored, srgb: bool | None) -> Stored:
    spec = stored.spec
    format = spec.format if srgb is None else twin(spec.format, srgb)
    if format is None:
        raise ValueError(f"{stored.name}: srgb=True cannot apply: {spec.format} has no sRGB form")
    swizzle = simplify(spec.swizzle, format)
    return replace(stored, spec=spec._replace(format=format, swizzle=swizzle))


def _for_device(stored: Stored, caps: Capabilities) -> Stored:
    format = stored.spec.format
    if format.compressed and _obstacle(stored.spec, caps):
        try:
            stored = decompress(stored)
        except ImportError as error:
            raise DeviceError(
                f"{stored.name}: {caps.device_name} cannot sample this {format} texture, and "
                f"decompressing it {needs_extra('compress')}"
            ) from error
    spec = stored.spec
    # A view would decode grey-and-alpha's second channel from sRGB, and alpha is always linear.
    alpha_in_colour = spec.format.srgb and resolve(spec.swizzle, spec.format)[3] in "rgb"
    if not spec.format.compressed and (alpha_in_colour or _obstacle(spec, caps)):
        stored = widen(stored, caps)
    if obstacle := _obstacle(stored.spec, caps):
        raise DeviceError(f"{stored.name}: {caps.device_name} cannot sample {format}{obstacle}")
    return stored


def _obstacle(spec: Spec, caps: Capabilities) -> str | None:
    """Why the device cannot take the texture, worded to follow the name of its format."""
    if spec.format not in caps.sampled:
        return ", and there is no conversion to a format that it has"
    if spec.swizzle != "rgba" and not caps.swizzles:
        return f" with the swizzle {spec.swizzle}, as it has no swizzled views"
    if spec.format.compressed and spec.kind.startswith("1d"):
        return " as a 1D texture"
    return None


def _widened(stored: Stored, caps: Capabilities) -> Stored:
    return _for_device(widen(stored, caps), caps)


def _for_arithmetic(stored: Stored, caps: Capabilities) -> Stored:
    return _widened(stored, caps) if "_PACK" in stored.spec.format.name else stored


def _premultiplied(stored: Stored, caps: Capabilities) -> Stored:
    swizzle = resolve(stored.spec.swizzle, stored.spec.format)
    colour, alpha = swizzle[:3], swizzle[3]
    if alpha == "1":
        return stored
    # Under a swizzle such as "111r" or "rrrr", colour has no channel of its own to multiply.
    if alpha == "0" or alpha in colour or "1" in colour:
        stored = _widened(stored, caps)
    stored = _for_arithmetic(stored, caps)
    spec = stored.spec
    return stored.map(spec, lambda texels, level: _resampled(texels, spec, level, premultiply=True))


def _shrunk(stored: Stored, max_size: int, weigh: bool, caps: Capabilities) -> Stored:
    stored = _for_arithmetic(stored, caps)
    large = stored.spec
    if large.nbytes > caps.max_texture_bytes:
        raise LimitError(
            f"{stored.name}: {large.width}x{large.height} takes {large.nbytes:,} bytes before it "
            f"is shrunk, and max_texture_bytes is {caps.max_texture_bytes:,}"
        )
    width, height, depth = fit_size(large.extent(0), max_size)
    small = large._replace(width=width, height=height, depth=depth)
    weigh = weigh and large.alpha_channel is not None
    return stored.map(small, lambda texels, level: _resampled(texels, small, level, weigh))


def _resampled(
    texels: Bytes, spec: Spec, level: int, weigh: bool = False, premultiply: bool = False
) -> Bytes:
    out = np.empty(level_shape(spec, level), np.uint8)
    source, target = surface_of(texels, spec), surface_of(out, spec)
    finish([Step(RESAMPLE, source, target, weigh=weigh, premultiply=premultiply)])
    return out


def _flipped(stored: Stored) -> Stored:
    orientation = stored.spec.orientation.translate(str.maketrans("du", "ud"))
    spec = stored.spec._replace(orientation=orientation)
    return stored.map(spec, lambda texels, _: texels[:, ::-1])


def _with_mipmaps(stored: Stored, levels: int, caps: Capabilities) -> Stored:
    if stored.spec.format.compressed:
        return with_encoded_mipmaps(stored, caps)
    if not caps.can_blit(stored.spec.format, stored.spec.kind):
        stored = _for_arithmetic(stored, caps)
    if caps.can_blit(stored.spec.format, stored.spec.kind):
        return replace(stored, spec=stored.spec._replace(levels=levels, generated=True))
    return _with_levels(stored, max(stored.spec.extent(0)), levels, Options(), caps)


def _with_levels(
    stored: Stored, longest: int, levels: int, options: Options, caps: Capabilities
) -> Stored:
    """Make every level on the CPU, from the first, which is shrunk if it is above `longest`."""
    read = cache(stored.read)
    large = stored = replace(stored, read=lambda level, _: read(level, None))
    if shrinks := max(large.spec.extent(0)) > longest:
        stored = _shrunk(large, longest, not options.premultiply, caps)
    spec = stored.spec._replace(levels=levels, stored_levels=levels, generated=levels > 1)

    @cache
    def chain() -> list[Bytes]:
        first = stored.read(0, None)  # which is a copy if it was widened for a cut-out
        original = surface_of(large.read(0, None), spec) if shrinks else None
        return [first, *mip_levels(first, spec, options, original)]

    return stored.convert(spec, lambda level, _: chain()[level])
