"""Any uncompressed format as four plain channels in RGBA order, with its swizzle baked in.

| From | To |
| --- | --- |
| One to four channels in any order | Four channels of the same numbers |
| Packed into 16 bits | RGBA8 |
| 10-bit channels | RGBA16 |
| Packed floats | Half floats, which hold them exactly |
| Normalized 16 bits, where the device lacks RGBA16 | 32-bit floats |
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._formats import FORMATS, Capabilities, Format
from ..._native.colour import decode, encode
from ..._native.finish import widen_all
from ..picture import Bytes
from ..pixels.channels import unpack_fields, white
from .stored import Stored
from .swizzles import channels, fields, resolve

_FLOATS = FORMATS["R32G32B32A32_SFLOAT"]


def widen(stored: Stored, caps: Capabilities) -> Stored:
    source = stored.spec.format
    swizzle = resolve(stored.spec.swizzle, source)
    wide = _four_channels(source)
    spec = stored.spec._replace(format=wide, swizzle="rgba")
    stored = stored.map(spec, lambda texels, _: _rearrange(texels, source, swizzle, wide))
    if wide.dtype in ("u2", "i2") and not wide.integer and wide not in caps.sampled:
        spec, dtype = spec._replace(format=_FLOATS), wide.dtype
        return stored.map(spec, lambda run, _: decode(run.view(dtype), False, None).view(np.uint8))
    return stored


def unpack_masks(texels: Bytes, masks: Sequence[int], dtype: str) -> Bytes:
    """Little-endian bit fields as RGBA. An empty mask gives 0, or 1 for alpha."""
    words = texels[..., 0].astype(np.uint32)
    for byte in range(1, texels.shape[-1]):
        words |= texels[..., byte].astype(np.uint32) << 8 * byte
    out = unpack_fields(words.reshape(-1, words.shape[-1]), masks, dtype)
    if not masks[3]:
        out[..., 3] = white(out.dtype)
    return out.reshape(*words.shape, 4).view(np.uint8)


def _four_channels(format: Format) -> Format:
    suffix = format.name.split("_")[1]
    if suffix == "UFLOAT":
        return FORMATS["R16G16B16A16_SFLOAT"]
    widest = max(bits for _, bits in fields(format))
    bits = 8 if widest <= 8 else 16 if widest <= 16 else 32
    return FORMATS[f"R{bits}G{bits}B{bits}A{bits}_{suffix}"]


def _rearrange(texels: Bytes, source: Format, swizzle: str, wide: Format) -> Bytes:
    numbers, order = _numbers(np.ascontiguousarray(texels), source, wide)
    out = np.empty((*texels.shape[:-1], 4), wide.dtype)
    # Unsigned RGB is by far the commonest, and has a faster way.
    if swizzle == f"{order}1" and wide.dtype.startswith("u") and not wide.integer:
        widen_all(list(numbers), list(out))
        return out.view(np.uint8)
    for index, letter in enumerate(swizzle):
        if letter in "01":
            out[..., index] = int(letter) * (1 if wide.integer else white(out.dtype))
        elif letter == "a" and index < 3 and wide.srgb:
            # Alpha is linear, and the sampler will decode it from sRGB in its new place.
            alpha = decode(numbers[..., order.index("a")], encoded=False, alpha=None)
            out[..., index] = encode(alpha, wide.dtype, encoded=True, alpha=None)
        else:
            out[..., index] = numbers[..., order.index(letter)]
    return out.view(np.uint8)


def _numbers(texels: Bytes, source: Format, wide: Format) -> tuple[NDArray[Any], str]:
    """One number for each channel, on the scale of `wide`, and the order of the channels."""
    if "_PACK" not in source.name:
        return texels.view(source.dtype), channels(source)
    if "UFLOAT" in source.name:
        return _packed_floats(texels.view(np.uint32), source), "rgb"
    masks, shift = dict.fromkeys("rgba", 0), 0
    for letter, bits in reversed(fields(source)):  # names start at the most significant bit
        masks[letter] = ((1 << bits) - 1) << shift
        shift += bits
    return unpack_masks(texels, list(masks.values()), wide.dtype).view(wide.dtype), "rgba"


def _packed_floats(words: NDArray[np.uint32], format: Format) -> NDArray[Any]:
    if format.name.startswith("E5"):
        mantissas = np.concatenate([words >> shift & 0x1FF for shift in (0, 9, 18)], axis=-1)
        return np.ldexp(mantissas.astype(np.float32), (words >> 27).astype(np.int32) - 24)
    # These are half floats without the sign and the last bits of the mantissa.
    halves = [(words & 0x7FF) << 4, (words >> 11 & 0x7FF) << 4, words >> 22 << 5]
    return np.concatenate(halves, axis=-1).astype(np.uint16).view(np.float16)
