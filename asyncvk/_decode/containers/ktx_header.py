"""What the headers of KTX 1 and KTX2 have in common: the kind of texture, and the metadata."""

from __future__ import annotations

import re
from typing import Literal

from ..._errors import DecodeError
from ..._formats import Format, Kind, Spec, round_up
from .stored import check_shape
from .swizzles import compose


def read_metadata(
    kvd: bytes, name: str, order: Literal["little", "big"] = "little"
) -> dict[bytes, bytes]:
    """The keys that matter here, in lower case since writers disagree on it, and their values."""
    pairs = {}
    at = 0
    while at + 4 <= len(kvd) and (length := int.from_bytes(kvd[at : at + 4], order)):
        at += 4
        if at + length > len(kvd):
            raise DecodeError(f"{name}: a metadata entry runs past the end of the metadata")
        key, _, value = kvd[at : at + length].partition(b"\0")
        if key.lower() in (b"ktxswizzle", b"ktxorientation"):
            pairs[key.lower()] = value.rstrip(b"\0")
        at += round_up(length, 4)
    return pairs


def make_spec(
    format: Format, swizzle: str, counts: tuple[int, ...], metadata: dict[bytes, bytes], name: str
) -> Spec:
    """`counts` are the header's width, height, depth, layers, faces and levels; 0 means none."""
    width, height, depth, layers, faces, levels = counts
    kind = _kind(height, depth, layers, faces, name)
    spec = Spec(
        format,
        width,
        height or 1,
        depth or 1,
        layers=(layers or 1) * faces,
        stored_levels=levels or 1,
        levels=levels or 1,
        kind=kind,
        swizzle=compose(swizzle, _swizzle(metadata, name)),
        orientation=_orientation(metadata, kind, name),
    )
    check_shape(spec, name)
    return spec


def _kind(height: int, depth: int, layers: int, faces: int, name: str) -> Kind:
    if faces not in (1, 6):
        raise DecodeError(f"{name}: a texture has 1 face or 6, not {faces}")
    if not height and (depth or faces == 6):
        raise DecodeError(f"{name}: the header gives a cube or a 3D texture no height")
    if depth:
        return "3d"
    if faces == 6:
        return "cube_array" if layers else "cube"
    if height:
        return "2d_array" if layers else "2d"
    return "1d_array" if layers else "1d"


def _swizzle(metadata: dict[bytes, bytes], name: str) -> str:
    value = metadata.get(b"ktxswizzle", b"rgba")
    if not re.fullmatch(rb"[rgba01]{4}", value):
        raise DecodeError(f"{name}: KTXswizzle is {value[:20]!r}, not four of r, g, b, a, 0 and 1")
    return value.decode()


def _orientation(metadata: dict[bytes, bytes], kind: Kind, name: str) -> str:
    value = metadata.get(b"ktxorientation", b"r")
    letters = re.sub(rb"[STR]=|[, ]", b"", value)  # KTX 1 spells it "S=r,T=d"
    if not re.fullmatch(rb"[rl]([du][io]?)?", letters):
        raise DecodeError(f"{name}: KTXorientation is {value[:20]!r}, not a value such as 'rd'")
    return (letters.decode() + "rdi"[len(letters) :])[: 3 if kind == "3d" else 2]
