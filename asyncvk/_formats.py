"""Shared vocabulary: texel formats, the shape of a texture, and what a device can hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["1d", "1d_array", "2d", "2d_array", "3d", "cube", "cube_array"]


@dataclass(frozen=True, slots=True, eq=False)
class Format:
    """One `VkFormat`. There is one instance of each, so they compare by identity."""

    vk: int
    name: str  # without "VK_FORMAT_"
    block_bytes: int
    dtype: str  # of the stored numbers: a whole word if packed, bytes if compressed
    block_width: int = 1
    block_height: int = 1

    @property
    def compressed(self) -> bool:
        return self.block_width > 1

    @property
    def srgb(self) -> bool:
        return "_SRGB" in self.name

    @property
    def integer(self) -> bool:
        """Whether a shader sees whole numbers, which can be neither filtered nor blended."""
        return self.name.endswith(("_UINT", "_SINT"))

    @property
    def plain(self) -> bool:
        """Whether each channel of a texel is a number of its own."""
        return not self.compressed and "_PACK" not in self.name

    @property
    def channel_count(self) -> int:
        if not self.plain:
            raise ValueError(f"the texels of {self} cannot be filtered or converted")
        return self.block_bytes // int(self.dtype[1])

    @property
    def alignment(self) -> int:
        """What a copy's `bufferOffset` must be a multiple of, on any queue."""
        return math.lcm(self.block_bytes, 4)

    def __repr__(self) -> str:
        return self.name


def _all_formats() -> Iterator[Format]:
    for vk, name in [
        (2, "R4G4B4A4"), (3, "B4G4R4A4"), (4, "R5G6B5"), (5, "B5G6R5"),
        (6, "R5G5B5A1"), (7, "B5G5R5A1"), (8, "A1R5G5B5"),
    ]:  # fmt: skip
        yield Format(vk, f"{name}_UNORM_PACK16", 2, "u2")
    for vk, name in [
        (9, "R8"), (16, "R8G8"), (23, "R8G8B8"), (30, "B8G8R8"), (37, "R8G8B8A8"), (44, "B8G8R8A8"),
    ]:  # fmt: skip
        for step, suffix, dtype in [
            (0, "UNORM", "u1"), (1, "SNORM", "i1"), (4, "UINT", "u1"), (5, "SINT", "i1"),
            (6, "SRGB", "u1"),
        ]:  # fmt: skip
            yield Format(vk + step, f"{name}_{suffix}", len(name) // 2, dtype)
    for count in range(1, 5):
        name = "".join(f"{channel}16" for channel in "RGBA"[:count])
        for step, suffix, dtype in [
            (0, "UNORM", "u2"), (1, "SNORM", "i2"), (4, "UINT", "u2"), (5, "SINT", "i2"),
            (6, "SFLOAT", "f2"),
        ]:  # fmt: skip
            yield Format(63 + 7 * count + step, f"{name}_{suffix}", 2 * count, dtype)
        name = name.replace("16", "32")
        for step, suffix, dtype in [(0, "UINT", "u4"), (1, "SINT", "i4"), (2, "SFLOAT", "f4")]:
            yield Format(95 + 3 * count + step, f"{name}_{suffix}", 4 * count, dtype)
    for vk, name in [
        (58, "A2R10G10B10_UNORM"), (64, "A2B10G10R10_UNORM"),
        (122, "B10G11R11_UFLOAT"), (123, "E5B9G9R9_UFLOAT"),
    ]:  # fmt: skip
        yield Format(vk, f"{name}_PACK32", 4, "u4")

    colour, data = ("UNORM", "SRGB"), ("UNORM", "SNORM")
    for vk, name, size, suffixes in [
        (131, "BC1_RGB", 8, colour), (133, "BC1_RGBA", 8, colour), (135, "BC2", 16, colour),
        (137, "BC3", 16, colour), (139, "BC4", 8, data), (141, "BC5", 16, data),
        (143, "BC6H", 16, ("UFLOAT", "SFLOAT")), (145, "BC7", 16, colour),
        (147, "ETC2_R8G8B8", 8, colour), (149, "ETC2_R8G8B8A1", 8, colour),
        (151, "ETC2_R8G8B8A8", 16, colour), (153, "EAC_R11", 8, data),
        (155, "EAC_R11G11", 16, data),
    ]:  # fmt: skip
        for step, suffix in enumerate(suffixes):
            yield Format(vk + step, f"{name}_{suffix}_BLOCK", size, "u1", 4, 4)
    for index, (w, h) in enumerate([
        (4, 4), (5, 4), (5, 5), (6, 5), (6, 6), (8, 5), (8, 6), (8, 8),
        (10, 5), (10, 6), (10, 8), (10, 10), (12, 10), (12, 12),
    ]):  # fmt: skip
        for step, suffix in enumerate(colour):
            yield Format(157 + 2 * index + step, f"ASTC_{w}x{h}_{suffix}_BLOCK", 16, "u1", w, h)


FORMATS: Mapping[str, Format] = {format.name: format for format in _all_formats()}
FORMATS_BY_VK: Mapping[int, Format] = {format.vk: format for format in FORMATS.values()}


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def full_chain(width: int, height: int, depth: int = 1) -> int:
    """The number of mip levels down to a single texel."""
    return max(width, height, depth).bit_length()


class Spec(NamedTuple):
    """The shape of a texture, and the layout of its texels as one run of bytes.

    The run holds the stored levels, largest first, each starting at a multiple of
    `format.alignment`. Within a level come layers (or the slices of a volume), then rows of
    blocks from the top, with no padding.
    """

    format: Format
    width: int
    height: int
    depth: int = 1
    layers: int = 1  # counts the faces of a cube
    stored_levels: int = 1  # those that the source supplies
    levels: int = 1  # those of the image; the ones beyond `stored_levels` are blitted
    kind: Kind = "2d"
    swizzle: str = "rgba"  # four of "rgba01", applied by the image view
    orientation: str = "rd"  # where x, y (and z) point, as in KTX2's KTXorientation
    generated: bool = False  # levels after the first derive from it, on the GPU or the CPU
    premultiplied: bool = False  # the file says so; the load's option is another matter

    def extent(self, level: int) -> tuple[int, int, int]:
        """Width, height and depth in texels."""
        return self.width >> level or 1, self.height >> level or 1, self.depth >> level or 1

    def blocks(self, level: int) -> tuple[int, int, int]:
        """Blocks in a row, rows in a plane, and planes (layers or slices)."""
        width, height, depth = self.extent(level)
        format = self.format
        return (
            -(-width // format.block_width),
            -(-height // format.block_height),
            (depth * self.layers),
        )

    def level_bytes(self, level: int) -> int:
        return math.prod(self.blocks(level)) * self.format.block_bytes

    def level_offset(self, level: int) -> int:
        alignment = self.format.alignment
        return sum(round_up(self.level_bytes(above), alignment) for above in range(level))

    @property
    def stored_bytes(self) -> int:
        """The length of the run."""
        last = self.stored_levels - 1
        return self.level_offset(last) + self.level_bytes(last)

    @property
    def alpha_channel(self) -> int | None:
        """Which stored channel a shader sees as alpha."""
        order = "bgra" if self.format.name[0] == "B" else "rgba"
        index = order[: self.format.channel_count].find(self.swizzle[3])
        return index if index >= 0 else None

    @property
    def nbytes(self) -> int:
        """The texels of all levels, without padding."""
        return sum(map(self.level_bytes, range(self.levels)))


@dataclass(frozen=True, slots=True, eq=False, weakref_slot=True)
class Capabilities:
    """What a device and its uploader accept, as plain data for code that makes no Vulkan calls."""

    device_name: str
    sampled: frozenset[Format]  # can be copied to and from, and sampled
    filterable: frozenset[Format]  # ... with a linear filter
    blittable: frozenset[Format]  # ... and blitted to itself with a linear filter
    max_1d: int
    max_2d: int
    max_3d: int
    max_cube: int
    max_layers: int
    cube_arrays: bool = True
    swizzles: bool = True  # a portability-subset device may lack swizzled views
    max_texture_bytes: int = 2 << 30
    volume_blits: bool = True  # MoltenVK filters the levels of a volume wrongly

    def can_blit(self, format: Format, kind: Kind) -> bool:
        """Whether the GPU can be left to make the mipmaps of such a texture."""
        return format in self.blittable and (self.volume_blits or kind != "3d")
