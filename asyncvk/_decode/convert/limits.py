"""Whether a texture fits the device and the uploader."""

from __future__ import annotations

import weakref
from dataclasses import replace

from ..._errors import LimitError
from ..._formats import Capabilities, Spec
from ..options import COPY_AND_SAMPLE

_unswizzled: weakref.WeakKeyDictionary[Capabilities, Capabilities] = weakref.WeakKeyDictionary()


def for_usage(caps: Capabilities, usage: int) -> Capabilities:
    """The device as such a texture finds it: a storage or attachment view cannot be swizzled."""
    if not (usage & ~COPY_AND_SAMPLE and caps.swizzles):
        return caps
    # Plans are cached by the identity of the capabilities.
    return _unswizzled.get(caps) or _unswizzled.setdefault(caps, replace(caps, swizzles=False))


def check_limits(spec: Spec, name: str, caps: Capabilities) -> None:
    """Raise `LimitError` unless a texture of this shape can be made."""
    family = spec.kind.removesuffix("_array")
    most = {"1d": caps.max_1d, "2d": caps.max_2d, "3d": caps.max_3d, "cube": caps.max_cube}[family]
    size = f"{spec.width}x{spec.height}" + (f"x{spec.depth}" if family == "3d" else "")
    device = caps.device_name
    if max(spec.width, spec.height, spec.depth) > most:
        excess = f"{size} is too large for {device}, which allows {most} texels a side"
    elif spec.layers > caps.max_layers:
        excess = f"{spec.layers} layers are too many for {device}, which allows {caps.max_layers}"
    elif spec.kind == "cube_array" and not caps.cube_arrays:
        excess = f"cube arrays are not enabled on {device}"
    elif spec.nbytes > caps.max_texture_bytes:
        excess = (
            f"{size} in {spec.format} takes {spec.nbytes:,} bytes, "
            f"and max_texture_bytes is {caps.max_texture_bytes:,}"
        )
    else:
        return
    raise LimitError(f"{name}: {excess}")
