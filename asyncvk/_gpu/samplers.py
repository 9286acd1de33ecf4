"""Samplers: their options, the rules that the specification sets for those, and a cache."""

from __future__ import annotations

import math
import numbers
import threading
import weakref
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple, TypedDict, get_args

import numpy as np

from .._errors import ClosedError, DeviceError, LimitError
from .api import Handle, create, ffi, lib, new
from .context import Gpu

# Each lists its words in the order of Vulkan's enumeration.
Filter = Literal["nearest", "linear"]
AddressMode = Literal[
    "repeat", "mirrored_repeat", "clamp_to_edge", "clamp_to_border", "mirror_clamp_to_edge"
]
BorderColor = Literal["transparent_black", "opaque_black", "opaque_white"]
CompareOp = Literal[
    "never", "less", "equal", "less_or_equal", "greater", "not_equal", "greater_or_equal", "always"
]

_NO_CLAMP = 1000.0  # VK_LOD_CLAMP_NONE
_CLAMPS = ("clamp_to_edge", "clamp_to_border")


class SamplerOptions(TypedDict, total=False):
    """The keywords of `Uploader.sampler`. The defaults are trilinear filtering and repeating."""

    mag_filter: Filter
    min_filter: Filter
    mipmap_mode: Filter
    address_mode: AddressMode | tuple[AddressMode, ...]  # one for all axes, (u, v) or (u, v, w)
    anisotropy: float
    border_color: BorderColor
    compare_op: CompareOp | None
    lod_bias: float
    min_lod: float
    max_lod: float | None
    unnormalized: bool


class SamplerState(NamedTuple):
    """Checked options with the defaults filled in. Equal states sample alike."""

    mag_filter: str
    min_filter: str
    mipmap_mode: str
    address_modes: tuple[str, ...]
    anisotropy: float
    border_color: str
    compare_op: str | None
    lod_bias: float
    min_lod: float
    max_lod: float
    unnormalized: bool

    @property
    def interpolates(self) -> bool:
        return "linear" in (self.mag_filter, self.min_filter, self.mipmap_mode)


def sampler_state(options: Mapping[str, Any]) -> SamplerState:
    """Apply the rules that hold on every device."""
    check_keywords(options, SamplerOptions)
    get = options.get
    unnormalized = get("unnormalized", False)
    if not isinstance(unnormalized, bool | np.bool_):
        raise TypeError(f"unnormalized must be True or False, not {unnormalized!r}")
    filter, mipmap_mode, address_mode, max_lod = "linear", "linear", "repeat", _NO_CLAMP
    if unnormalized:
        filter = get("mag_filter", get("min_filter", filter))
        mipmap_mode, address_mode, max_lod = "nearest", "clamp_to_edge", 0
    modes = _address_modes(get("address_mode", address_mode))
    border = word("border_color", get("border_color", "transparent_black"), BorderColor)
    if (highest := get("max_lod")) is not None:
        max_lod = _NO_CLAMP if highest == math.inf else number("max_lod", highest)
    compare_op = get("compare_op")
    state = SamplerState(
        mag_filter=word("mag_filter", get("mag_filter", filter), Filter),
        min_filter=word("min_filter", get("min_filter", filter), Filter),
        mipmap_mode=word("mipmap_mode", get("mipmap_mode", mipmap_mode), Filter),
        address_modes=modes,
        anisotropy=number("anisotropy", get("anisotropy", 1)),
        border_color=border if "clamp_to_border" in modes else "transparent_black",
        compare_op=None if compare_op is None else word("compare_op", compare_op, CompareOp),
        lod_bias=number("lod_bias", get("lod_bias", 0)),
        min_lod=number("min_lod", get("min_lod", 0)),
        max_lod=max_lod,
        unnormalized=bool(unnormalized),
    )
    if state.anisotropy < 1:
        raise ValueError(f"anisotropy must be at least 1, which is off, not {state.anisotropy}")
    if unnormalized:
        _check_unnormalized(state)
    if state.min_lod > state.max_lod:
        raise ValueError(f"min_lod ({state.min_lod}) is above max_lod ({state.max_lod})")
    return state


def _address_modes(value: object) -> tuple[str, ...]:
    modes = list(value) if isinstance(value, tuple | list) else [value] * 3
    if len(modes) not in (2, 3):
        raise ValueError(f"address_mode must be one mode, (u, v) or (u, v, w), not {value!r}")
    return tuple(word("address_mode", mode, AddressMode) for mode in (*modes, modes[-1])[:3])


def _check_unnormalized(state: SamplerState) -> None:
    for holds, rule in [
        (state.min_filter == state.mag_filter, "min_filter equal to mag_filter"),
        (state.mipmap_mode == "nearest", "mipmap_mode 'nearest'"),
        (state.min_lod == state.max_lod == 0, "min_lod and max_lod of 0"),
        (set(state.address_modes[:2]) <= set(_CLAMPS), f"an address_mode from {_CLAMPS}"),
        (state.anisotropy == 1, "an anisotropy of 1"),
        (state.compare_op is None, "compare_op None"),
    ]:
        if not holds:
            raise ValueError(f"unnormalized coordinates need {rule}")


def check_keywords(options: Mapping[str, object], known: type) -> None:
    if unknown := options.keys() - known.__annotations__:
        names = ", ".join(known.__annotations__)
        raise TypeError(f"unknown option {min(unknown)!r}; the options are {names}")


def word(name: str, value: object, literal: object) -> str:
    """An argument that must be one of the strings of a `Literal`."""
    if not isinstance(value, str) or value not in get_args(literal):
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {get_args(literal)}, not {value!r}")
    return value


def number(name: str, value: object) -> float:
    """An argument that must fit a 32-bit float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    plain = value if isinstance(value, int) else float(value)  # an int may be too large to convert
    if not abs(plain) < 3e38:
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


class Samplers:
    """One uploader's samplers, which last until `destroy`. Safe from any thread."""

    # The limit on their number is the device's, so its uploaders count together.
    _lock = threading.Lock()
    _counts: ClassVar[weakref.WeakKeyDictionary[Gpu, int]] = weakref.WeakKeyDictionary()

    def __init__(self, gpu: Gpu) -> None:
        self._gpu = gpu
        self._handles: dict[SamplerState, Handle] = {}
        self._states: dict[Handle, SamplerState] = {}
        self._closed = False

    def get(self, options: Mapping[str, Any]) -> Handle:
        gpu, state = self._gpu, self._fit(sampler_state(options))
        with self._lock:
            if self._closed:
                raise ClosedError("the uploader is closed")
            if state not in self._handles:
                count = self._counts.get(gpu, 0)
                if count >= gpu.physical.limits.maxSamplerAllocationCount:
                    raise LimitError(f"{gpu.physical.info.name} allows only {count} samplers")
                handle = self._handles[state] = _create(gpu, state)
                self._states[handle] = state
                self._counts[gpu] = count + 1
            return self._handles[state]

    def state_of(self, handle: Handle) -> SamplerState | None:
        """None for a sampler that was made elsewhere."""
        return self._states.get(handle)

    def destroy(self) -> None:
        with self._lock:
            self._closed = True
            while self._handles:
                lib.vkDestroySampler(self._gpu.handle, self._handles.popitem()[1], ffi.NULL)
                self._counts[self._gpu] -= 1

    def _fit(self, state: SamplerState) -> SamplerState:
        """Apply the rules that depend on the device."""
        features, limits = self._gpu.features, self._gpu.physical.limits
        name = self._gpu.physical.info.name
        for used, option, feature in [
            ("mirror_clamp_to_edge" in state.address_modes, "mirror_clamp_to_edge",
             "samplerMirrorClampToEdge"),
            (state.lod_bias != 0, "lod_bias", "samplerMipLodBias"),
            (state.compare_op is not None, "compare_op", "mutableComparisonSamplers"),
        ]:  # fmt: skip
            if used and feature not in features:
                raise DeviceError(f"{option} needs the feature {feature}, which is off on {name}")
        if abs(state.lod_bias) > (most := limits.maxSamplerLodBias):
            raise ValueError(f"lod_bias must be from {-most} to {most} on {name}")
        most = limits.maxSamplerAnisotropy if "samplerAnisotropy" in features else 1
        return state._replace(anisotropy=min(state.anisotropy, most))


def _create(gpu: Gpu, state: SamplerState) -> Handle:
    u, v, w = map(get_args(AddressMode).index, state.address_modes)
    info = new(
        "VkSamplerCreateInfo",
        magFilter=get_args(Filter).index(state.mag_filter),
        minFilter=get_args(Filter).index(state.min_filter),
        mipmapMode=get_args(Filter).index(state.mipmap_mode),
        addressModeU=u,
        addressModeV=v,
        addressModeW=w,
        mipLodBias=state.lod_bias,
        anisotropyEnable=state.anisotropy > 1,
        maxAnisotropy=state.anisotropy,
        compareEnable=state.compare_op is not None,
        compareOp=get_args(CompareOp).index(state.compare_op or "never"),
        minLod=state.min_lod,
        maxLod=state.max_lod,
        # Float and integer colours alternate, and only the float ones are offered.
        borderColor=2 * get_args(BorderColor).index(state.border_color),
        unnormalizedCoordinates=state.unnormalized,
    )
    return create("vkCreateSampler", gpu.handle, info)
