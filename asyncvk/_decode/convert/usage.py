"""The `usage` of a load: which flags make sense, and what they ask of the texture."""

from __future__ import annotations

import weakref
from dataclasses import replace

from ..._formats import Capabilities

_COPY_AND_SAMPLE = 0x07  # which every texture has
_WRITING = 0x08 | 0x10 | 0x80  # storage, colour attachment and input attachment

_unswizzled: weakref.WeakKeyDictionary[Capabilities, Capabilities] = weakref.WeakKeyDictionary()


def check_usage(usage: int) -> None:
    if usage < 0 or usage & ~(_COPY_AND_SAMPLE | _WRITING):
        raise ValueError(
            f"usage={usage:#x} cannot apply to a texture: it may have VK_IMAGE_USAGE_STORAGE_BIT, "
            "COLOR_ATTACHMENT_BIT and INPUT_ATTACHMENT_BIT, besides the transfer and sampled bits"
        )


def for_usage(caps: Capabilities, usage: int) -> Capabilities:
    """The device as such a texture finds it: a storage or attachment view cannot be swizzled."""
    if not (usage & _WRITING and caps.swizzles):
        return caps
    # Plans are cached by the identity of the capabilities.
    return _unswizzled.get(caps) or _unswizzled.setdefault(caps, replace(caps, swizzles=False))
