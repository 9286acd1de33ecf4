"""New numbers for a box of a texture that holds numbers."""

from __future__ import annotations

import numpy as np

from ..._formats import Spec
from ..picture import Bytes
from ..pixels.channels import Array
from .loading import DataPicture
from .shapes import AXES


def data_patch(
    array: Array, spec: Spec, channels: int, name: str, *, bgr: bool, flip_y: bool
) -> Bytes:
    """Contiguous (planes, rows, columns, block_bytes), which may be the caller's own memory.

    `channels` is how many the texture was loaded with.
    """
    format = spec.format
    _check_type(array, spec, name)
    box = _as_box(array, spec, channels, name)
    if flip_y:
        box = box[:, ::-1]
    if bgr and box.shape[-1] == 3:
        box = box[..., ::-1]
    planes, height, width, have = box.shape
    patch = Spec(format, width, height, layers=planes)
    texels = DataPicture(patch, box, name, swap=bgr and have == 4).texels()
    texels = texels.reshape(planes, height, width, -1)
    halved = format.dtype == "f2" and array.itemsize > 2
    if halved and np.isinf(texels.view("f2")).sum() > np.isinf(box).sum():
        raise ValueError(f"{name} has values that would become infinity in {format}")
    return texels


def _check_type(array: Array, spec: Spec, name: str) -> None:
    stored = np.dtype(spec.format.dtype)
    if array.dtype.kind == "f" and stored.kind != "f":
        raise ValueError(f"{name} cannot be converted to {spec.format}: pass an array of {stored}")
    if array.dtype.kind != "f" and stored.kind == "f" and not np.can_cast(array.dtype, stored):
        raise ValueError(f"{name} would be rounded in {spec.format}: pass an array of floats")


def _as_box(array: Array, spec: Spec, channels: int, name: str) -> Array:
    """The axes of the texture's kind, or those of one plane of it, and then the channels."""
    axes, stored = AXES[spec.kind], spec.format.channel_count
    fewest = 1 if spec.kind.startswith("1d") else 2
    counts = {channels, stored, 3 if stored == 4 else stored}
    box = array
    if channels == 1 and array.ndim <= len(axes) + (spec.kind == "1d"):
        # A last axis of 1 is the channel, as `read` gives it, unless the texture is that narrow.
        narrow = spec.width == 1 and array.ndim == len(axes)
        if array.shape[-1:] != (1,) or array.ndim == fewest or narrow:
            box = array[..., None]
    if box.size and box.ndim > fewest and box.shape[-1] in counts:
        *outer, width, have = box.shape
        if spec.kind == "1d" and outer in ([], [1]):
            return box.reshape(1, 1, width, have)
        if spec.kind == "1d_array" and len(outer) < 2:
            return box.reshape(-1, 1, width, have)
        if fewest == 2 and len(outer) < len(axes):
            return box.reshape(-1, outer[-1], width, have)
    listed = ", ".join(["layers", "height", "width"] if spec.kind.startswith("cube") else axes)
    raise ValueError(
        f"{name} does not fit a {spec.kind} texture of {spec.format}: "
        f"pass an array with the shape ({listed}, {channels})"
        + ", or one plane of that"
        * (len(axes) > fewest)
    )
