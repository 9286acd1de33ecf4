"""One layered texture from several sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._formats import Capabilities, Kind, Spec
from .containers import open_container
from .limits import check_limits
from .opening import open_source
from .options import Options
from .picture import Bytes, Picture
from .pixels.mips import level_view
from .plain import ConvertedPicture, Pixels, pixels_of_raster
from .sources import Source, source_name
from .storage import common_type, plan, promote


@dataclass(frozen=True, slots=True, eq=False)
class _Levels:
    """A 2D KTX2 or DDS file, with every option applied."""

    spec: Spec
    texels: Bytes
    name: str

    @property
    def nbytes(self) -> int:
        return self.texels.nbytes


Layer: TypeAlias = Pixels | _Levels


def read_layer(source: Source, options: Options, caps: Capabilities) -> Layer:
    """Decode one source completely, for `stack_layers`."""
    name = source_name(source)
    opened = open_source(source, name, options, caps)
    if not isinstance(opened, bytes):
        return pixels_of_raster(opened, name, options, caps)
    picture = open_container(opened, name, options, caps)
    if picture.spec.kind != "2d":
        kind = picture.spec.kind.replace("_", " ").replace("d", "D")
        raise ValueError(f"{name}: a layer must be a single 2D image, and this is a {kind} texture")
    return _Levels(picture.spec, picture.texels(), name)


def stack_layers(
    layers: Sequence[Layer], options: Options, caps: Capabilities, *, cube: bool
) -> Picture:
    """An array texture, or a cube from faces in the order +X, -X, +Y, -Y, +Z, -Z."""
    if cube and len(layers) != 6:
        raise ValueError(f"a cube needs 6 faces, not {len(layers)}")
    if not layers:
        raise ValueError("an array texture needs at least one layer")
    first = layers[0]
    expected = _traits(first)
    for layer in layers:
        for want, have in zip(expected, _traits(layer), strict=False):
            if have != want:
                raise ValueError(f"{layer.name} {have}, but {first.name} {want}")
    width, height = _size(first)
    if cube and width != height:
        raise ValueError(f"{first.name}: the faces of a cube must be square, not {width}x{height}")

    kind: Kind = "cube" if cube else "2d_array"
    name = f"{first.name} and {len(layers) - 1} more" if len(layers) > 1 else first.name
    if isinstance(first, _Levels):
        spec = first.spec._replace(layers=len(layers), kind=kind)
        check_limits(spec, name, caps)
        return StackedLevels(spec, [layer for layer in layers if isinstance(layer, _Levels)])

    arrays = [layer.array for layer in layers if isinstance(layer, Pixels)]
    counts = {array.shape[2] for array in arrays}
    channels = (3 if max(counts) > 2 else 1) + any(count % 2 == 0 for count in counts)
    dtype = common_type(arrays)
    spec = plan(name, (len(arrays), height, width, channels), dtype, options, caps, kind)
    return ConvertedPicture(spec, lambda: (promote(a, dtype, options) for a in arrays), options)


def _size(layer: Layer) -> tuple[int, int]:
    if isinstance(layer, Pixels):
        return layer.array.shape[1], layer.array.shape[0]
    return layer.spec.width, layer.spec.height


def _traits(layer: Layer) -> list[str]:
    """What all layers must share, in the words of the error."""
    size = "is {}x{}".format(*_size(layer))
    if isinstance(layer, Pixels):
        return ["is a plain image", size]
    spec = layer.spec
    return [
        "is a KTX2 or DDS file",
        size,
        f"is in {spec.format}",
        f"has a level count of {spec.levels}",
        f"supplies {spec.stored_levels} of its levels",
        f"has the swizzle {spec.swizzle}",
        f"has the orientation {spec.orientation}",
        f"has {'premultiplied' if spec.premultiplied else 'straight'} alpha",
    ]


class StackedLevels(Picture):
    """KTX2 or DDS files, interleaved level by level."""

    __slots__ = ("_layers",)

    def __init__(self, spec: Spec, layers: list[_Levels]) -> None:
        self.spec, self._layers = spec, layers

    def write(self, out: Bytes) -> None:
        for level in range(self.spec.stored_levels):
            planes = [level_view(layer.texels, layer.spec, level) for layer in self._layers]
            np.concatenate(planes, out=level_view(out, self.spec, level))
