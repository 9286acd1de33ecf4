"""Which block format a texture gets, if any."""

from __future__ import annotations

from .._decode import Options
from .._decode.blocks.encoders import family
from .._decode.blocks.inputs import LARGEST_HALF, as_sampled
from .._decode.containers.swizzles import resolve
from .._decode.options import COPY_AND_SAMPLE
from .._decode.picture import Bytes
from .._decode.pixels.channels import bands
from .._errors import DeviceError
from .._formats import FORMATS, Capabilities, Format, Spec

_STEMS = {"bc1": "BC1_RGB", "astc": "ASTC_4x4"}


def choose(spec: Spec, options: Options, caps: Capabilities, name: str) -> Spec | None:
    """The compressed texture for a plain one, or `None` to leave it.

    Where `compress=True` gives BC6H, that stands only if the texels pass `suits_bc6h`.
    """
    flat = not spec.kind.startswith(("1d", "3d"))
    if isinstance(options.compress, str):
        if not flat:
            raise ValueError(
                f"{name}: compress={options.compress!r} cannot apply to a "
                f"{spec.kind[:2].upper()} texture"
            )
        if spec.format.integer or not spec.format.plain:
            raise ValueError(f"{name}: compress={options.compress!r} cannot apply to {spec.format}")
        format = _named(options.compress, spec.format)
        if format not in caps.sampled:
            raise DeviceError(f"{name}: {caps.device_name} cannot sample {format}")
    else:
        allowed = flat and not options.usage & ~COPY_AND_SAMPLE
        formats = (_named(each, spec.format) for each in _candidates(spec) if allowed)
        if (found := next((f for f in formats if f in caps.filterable), None)) is None:
            return None
        format = found
    seen = resolve(spec.swizzle, spec.format)
    swizzle = "rgba"
    if caps.swizzles and seen[0] == seen[1] == seen[2]:
        swizzle = {"bc4": "rrr1", "bc5": "rrrg"}.get(family(format), swizzle)
    return spec._replace(
        format=format,
        swizzle=swizzle,
        stored_levels=spec.levels,
        generated=False,
        premultiplied=spec.premultiplied or options.premultiply,
    )


def _candidates(spec: Spec) -> tuple[str, ...]:
    """The families that keep every channel and the range, best first."""
    format = spec.format
    if format.integer or not format.plain:
        return ()
    if format.dtype[0] == "f":
        return ("bc6h",) if format.channel_count > 2 else ()
    if format.dtype != "u1":
        return ()
    if not format.srgb and resolve(spec.swizzle, format) in ("rrr1", "r001"):
        return "bc4", "bc7", "astc"
    return "bc7", "astc"


def _named(name: str, source: Format) -> Format:
    if name == "bc6h":
        suffix = "UFLOAT"
    elif name in ("bc4", "bc5"):
        suffix = "SNORM" if "SNORM" in source.name else "UNORM"
    else:
        suffix = "SRGB" if source.srgb else "UNORM"
    return FORMATS[f"{_STEMS.get(name, name.upper())}_{suffix}_BLOCK"]


def suits_bc6h(run: Bytes, spec: Spec) -> bool:
    """Whether float texels are opaque, and within the range of unsigned half floats."""
    texels = run.reshape(-1, spec.format.block_bytes)
    for rows in bands(len(texels), 4):
        pixels = as_sampled(texels[rows], spec).astype("f4", copy=False)
        if not (pixels.min() >= 0 and pixels.max() <= LARGEST_HALF and (pixels[:, 3] == 1).all()):
            return False
    return True
