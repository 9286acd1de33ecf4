"""What the axes of an array mean for each kind of texture."""

from __future__ import annotations

from ..._formats import Kind
from ..pixels.channels import Array

# Slowest first. An axis of 1 to 4 channels may follow.
AXES: dict[Kind, tuple[str, ...]] = {
    "1d": ("width",),
    "1d_array": ("layers", "width"),
    "2d": ("height", "width"),
    "2d_array": ("layers", "height", "width"),
    "3d": ("depth", "height", "width"),
    "cube": ("6", "side", "side"),
    "cube_array": ("cubes", "6", "side", "side"),
}

Shape = tuple[int, ...]


def as_planes(array: Array, kind: Kind, name: str) -> Array:
    """A view as (planes..., rows, columns, channels), or a `ValueError` that says what fits."""
    if shape := _full_shape(array.shape, kind):
        return array.reshape(shape)  # which only adds axes of length 1, and so never copies
    axes = ", ".join(AXES[kind])
    others = " or ".join(f"kind={other!r}" for other in kinds_for(array.shape))
    raise ValueError(
        f"{name}: the shape {array.shape} does not fit kind={kind!r}, which takes "
        f"({axes}{',' * (kind == '1d')}) or ({axes}, 1 to 4 channels), with no axis empty"
        + (f". It would fit {others}" if others else "")
    )


def kinds_for(shape: Shape) -> list[Kind]:
    return [kind for kind in AXES if _full_shape(shape, kind)]


def _full_shape(shape: Shape, kind: Kind) -> Shape | None:
    if kind == "cube_array" and shape and shape[0] % 6 == 0:
        # Faces may also be counted straight through, as Vulkan does. No shape can mean both.
        faces = _with_channels(shape, 3)
        if faces and faces[1] == faces[2]:
            return faces
    if not (full := _with_channels(shape, len(AXES[kind]))):
        return None
    if kind.startswith("cube") and (full[-4] != 6 or full[-3] != full[-2]):
        return None
    return (*full[:-2], 1, *full[-2:]) if kind.startswith("1d") else full


def _with_channels(shape: Shape, axes: int) -> Shape | None:
    full = (*shape, 1) if len(shape) == axes else shape
    return full if len(full) == axes + 1 and full[-1] <= 4 and all(full) else None
