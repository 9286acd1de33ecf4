"""`load_sheet`: the order of its steps, and the thread that each runs on."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

from ..._decode import Options, Source, check_source, read_pixels, source_name
from ..._decode.pixels.channels import Array, unpremultiply
from ..._errors import DecodeError, LimitError
from ..._upload.service import Service
from ..atlas import Atlas
from ..layout import Spacing
from ..loading import in_thread, upload
from ..pages import Pages, Painter
from ..sprites import Budget, Path, size_of
from .folder import ADVICE, Folder
from .libgdx import read_libgdx
from .sheet import Sheet
from .starling import read_starling
from .texels import check_frames, cut_out, turn_inverted
from .text import read_text
from .texturepacker import read_json


async def load_sheet(
    service: Service,
    path: Path,
    options: Options,
    priority: float,
    *,
    allow_outside: bool,
    image: Source | None = None,
) -> Atlas:
    caps, name = service.capabilities, os.fsdecode(path)
    if options.max_size is not None:
        raise ValueError(f"{name}: max_size cannot be applied to a sheet, whose frames are fixed")
    if image is not None:
        check_source(image)
    service.scheduler.check_open()
    sheet = await in_thread(name, lambda: read_sheet(name, allow_outside, image))
    images = await _decode_pages(service, sheet, image, options, priority)
    await in_thread(name, lambda: check_frames(sheet, images))
    for message in sheet.warnings:
        warnings.warn(message, stacklevel=3)
    padding = max(sheet.padding, 1) if options.compress else sheet.padding  # its own gaps will go
    painter = Painter(name, options, caps, Spacing.of(padding, options.mipmaps, options.compress))
    return await upload(
        service, painter, lambda: _paint(painter, sheet, images), sheet.tags, priority, trim=False
    )


def read_sheet(path: str, allow_outside: bool, image: Source | None = None) -> Sheet:
    """Read a description, whose content tells its format, and find its images. Blocks."""
    text, _ = read_text(path)
    if not text:
        raise DecodeError(f"{path}: the file is empty, so it is not valid JSON, XML or .atlas text")
    first, suffix = text.lstrip()[:1], os.path.splitext(path)[1].lower()
    by_suffix = {".json": read_json, ".xml": read_starling}.get(suffix, read_libgdx)
    read = {"{": read_json, "<": read_starling}.get(first, by_suffix)
    if read is not read_json and len(text) > 16 << 20:  # they say more in a byte than JSON does
        raise LimitError(f"{path}: a sheet may have at most 16 MiB of XML or .atlas text")
    sheet = Sheet(path)
    chosen = None if image is None else source_name(image)
    read(text, sheet, Folder(os.path.dirname(path), allow_outside, chosen, sheet.warnings))
    if not sheet.frames:
        raise DecodeError(f"{path}: the sheet has no frames")
    if image is not None and (count := len(sheet.pages)) > 1:
        raise ValueError(f"{path}: image= is for a sheet of one page, and this one has {count}")
    return sheet


async def _decode_pages(
    service: Service, sheet: Sheet, image: Source | None, options: Options, priority: float
) -> list[Array]:
    """With straight alpha, and as they are stored, since that is how frames are measured."""
    caps = service.capabilities
    as_stored, budget = replace(options, flip_y=False, exif=False, mipmaps=False), Budget(caps)

    def read(indices: Sequence[int], sources: Sequence[Source]) -> list[Array]:
        page = sheet.pages[indices[0]]
        try:
            pixels = read_pixels(sources[0], as_stored, caps, page.image)
        except FileNotFoundError as error:
            if image is None:
                advice = ADVICE if len(sheet.pages) == 1 else ""
                error.strerror = f"{error.strerror}, for a page of {page.described_in}{advice}"
            raise
        budget.spend(pixels.nbytes, page.image)
        # Packers multiply the encoded numbers, which is not what an sRGB texture needs.
        multiplied = page.premultiplied and pixels.shape[2] % 2 == 0 and pixels.dtype.kind == "u"
        return [unpremultiply(pixels) if multiplied else pixels]

    sources = [page.image if image is None else image for page in sheet.pages]
    return await service.map(read, sources, priority)


def _paint(painter: Painter, sheet: Sheet, images: list[Array]) -> Pages:
    options, longest = painter.options, painter.caps.max_2d
    # With mipmaps the sheet's own spacing would bleed, its frames would share compressed blocks,
    # and flipping a page mirrors rotated frames.
    repack = options.mipmaps or options.compress or options.flip_y
    if not repack and (pages := turn_inverted(sheet, images)):
        return painter.stack(pages, sheet.frames)
    sprites, budget = cut_out(sheet, images, flip_y=options.flip_y), Budget(painter.caps)
    for name, pixels in {key: (name, cut) for name, (cut, key, _) in sprites.items()}.values():
        painter.spacing.check_fits(f"{sheet.path}: {name}", size_of(pixels), (longest, longest))
        budget.spend(pixels.nbytes, f"{sheet.path}: {name}")  # frames may overlap without end
    return painter.pack(sprites, longest)
