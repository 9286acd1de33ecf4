"""One layered texture from several sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._formats import Capabilities, Kind, Spec
from .containers import open_container
from .containers.stored import StoredPicture
from .convert.limits import check_limits
from .convert.plain import picture_of, picture_of_raster
from .convert.plan import plan
from .formats.raster import Raster
from .opening import read_header
from .options import Options
from .parts import decode_group, pixels_of
from .picture import Bytes, Picture, level_view
from .pixels.channels import Array
from .sources.kinds import Source


class Layer(NamedTuple):
    name: str
    array: Array  # a plain image as `read_images` gives it, or else the run of bytes of `spec`
    spec: Spec | None = None  # of a 2D KTX2 or DDS file, with every option applied


def read_layers(
    sources: Sequence[Source],
    names: Sequence[str],
    options: Options,
    caps: Capabilities,
    count: int,
) -> list[Layer]:
    """Decode the first few sources completely, for `stack_layers`.

    Raises `LimitError` from a header if `count` such layers would be too much. So however the
    layers differ, all of them together hold no more than `max_texture_bytes`.
    """

    def opener(source: Source, name: str) -> Picture:
        opened, whole = read_header(source, name, options, caps), _name_of_all(name, count)
        if isinstance(opened, Raster):
            picture = picture_of_raster(opened, name, options, caps, as_stored=True)
            shape = count, picture.spec.height, picture.spec.width, opened.channels
            plan(whole, shape, picture.spec.format.dtype, options, caps, "2d_array")
            return picture
        picture = open_container(opened, name, options, caps)
        if picture.spec.kind != "2d":
            kind = picture.spec.kind.replace("_", " ").replace("d", "D")
            raise ValueError(
                f"{name}: a layer must be a single 2D image, and this is a {kind} texture"
            )
        check_limits(picture.spec._replace(layers=count, kind="2d_array"), whole, caps)
        return picture

    return [
        Layer(name, texels, picture.spec)
        if isinstance(picture, StoredPicture) and texels is not None
        else Layer(name, pixels_of(picture, texels, options))
        for picture, texels, name in zip(*decode_group(opener, sources, names), names, strict=False)
    ]


def _name_of_all(first: str, count: int) -> str:
    return f"{first} and {count - 1} more" if count > 1 else first


def stack_layers(
    layers: Sequence[Layer], options: Options, caps: Capabilities, *, cube: bool
) -> Picture:
    """An array texture, or a cube from faces in the order +X, -X, +Y, -Y, +Z, -Z."""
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
    name = _name_of_all(first.name, len(layers))
    arrays = [layer.array for layer in layers]
    if first.spec:
        spec = first.spec._replace(layers=len(layers), kind=kind)
        check_limits(spec, name, caps)
        return StackedLevels(spec, arrays)
    return picture_of(arrays, name, options, caps, kind=kind)


def _size(layer: Layer) -> tuple[int, int]:
    return layer.spec.extent(0)[:2] if layer.spec else (layer.array.shape[1], len(layer.array))


def _traits(layer: Layer) -> list[str]:
    """What all layers must share, in the words of the error."""
    size = "is {}x{}".format(*_size(layer))
    if (spec := layer.spec) is None:
        return ["is a plain image", size]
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


@dataclass(slots=True, eq=False)
class StackedLevels(Picture):
    """KTX2 or DDS files, interleaved level by level."""

    spec: Spec
    runs: list[Bytes]

    def write(self, out: Bytes) -> None:
        one = self.spec._replace(layers=1)
        for level in range(one.stored_levels):
            planes = [level_view(run, one, level) for run in self.runs]
            np.concatenate(planes, out=level_view(out, self.spec, level))
