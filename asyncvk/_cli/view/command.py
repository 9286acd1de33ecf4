"""Finds the files, keeps a few loading ahead of the painter, and reports what happened."""

from __future__ import annotations

import argparse
import itertools
from collections import deque
from pathlib import Path

import trio

import asyncvk

from ..options import load_options
from ..terminal import complain, progress_bar, say
from .arrays import is_array, read_array
from .regions import paint_atlas
from .sheet import Sheet
from .tiles import Painter

_AHEAD = 3  # loads under way while one texture is drawn; this bounds the device memory
_SPRITE_SHEETS = (".json", ".xml", ".atlas", ".atlas.txt", ".pack", ".plist")


def run(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    if output.suffix.lower() != ".png" or output.is_dir():
        raise ValueError(f"{output}: the sheet must be a file whose name ends in .png")
    if not output.parent.is_dir():
        raise ValueError(f"{output}: there is no folder {output.parent}")
    sheet = Sheet(output, arguments.columns, group=len(arguments.shape or ["quad"]))
    for path in filter(None, [*arguments.files, arguments.image]):
        if sheet.is_page(path):
            raise ValueError(f"{path}: the sheet could overwrite it; choose another -o")
    found = [_find(path, sheet) for path in arguments.files]
    if not (files := [*itertools.chain(*found)]):
        return 1
    _spare_images([path for path, _ in files if _is_atlas(path)], sheet, arguments.allow_outside)
    with asyncvk.Device.create(name=arguments.device) as device:
        shown = trio.run(_view, device, files, sheet, arguments)
    sheet.flush()
    if sheet.written:
        count = f"{shown}" if shown == len(files) else f"{shown} of {len(files)}"
        pages = ", ".join(map(str, sheet.written))
        say(f"Drew {count} file{'' if len(files) == 1 else 's'} to {pages}")
    return 0 if all(found) and shown == len(files) else 1


def _find(path: Path, sheet: Sheet) -> list[tuple[Path, str]]:
    """The files that an argument stands for, each with its label. Complains if there are none."""
    try:
        if not path.is_dir():
            return [(path, path.name)]
        found = {*asyncvk.find_images(path), *filter(is_array, path.rglob("*.[nN][pP][yY]"))}
    except OSError as error:
        complain(_message(path, error))
        return []
    # An earlier run may have left its sheet among the images.
    if not (files := [file for file in sorted(found) if not sheet.is_page(file)]):
        complain(f"{path}: there are no images in this folder")
    return [(file, file.relative_to(path).as_posix()) for file in files]


def _is_atlas(path: Path) -> bool:
    return path.name.lower().endswith(_SPRITE_SHEETS)


def _spare_images(atlases: list[Path], sheet: Sheet, allow_outside: bool) -> None:
    """Many a sprite sheet's image is called sheet.png, as the default output is."""
    for file in sheet.at_risk() if atlases else ():
        for atlas in atlases:
            if allow_outside or file.resolve().is_relative_to(atlas.parent.resolve()):
                raise ValueError(
                    f"{file}: the sheet could overwrite it, and it may be an image of {atlas}; "
                    "choose another -o"
                )


async def _view(
    device: asyncvk.Device, files: list[tuple[Path, str]], sheet: Sheet, flags: argparse.Namespace
) -> int:
    """Paint the files in order, and return how many of them worked."""
    async with asyncvk.open_uploader(device) as uploader:
        painter = Painter(uploader, sheet, flags)
        say(*_hardware(uploader))
        uploads = (
            None
            if _is_atlas(path) or is_array(path)
            else uploader.start(path, mipmaps=painter.mipmaps, **load_options(flags))
            for path, _ in files
        )
        ahead = deque(itertools.islice(uploads, _AHEAD))
        shown = 0
        with progress_bar(files) as counted:
            for path, label in counted:
                ahead.extend(itertools.islice(uploads, 1))
                try:
                    loaded, note = await _load(painter, path, ahead.popleft())
                    with loaded:
                        if isinstance(loaded, asyncvk.Atlas):
                            await paint_atlas(painter, loaded, label)
                        else:
                            await painter.paint(loaded, label, note=note)
                    shown += 1
                except asyncvk.DeviceLostError:
                    raise
                except (asyncvk.AsyncVkError, ValueError) as error:
                    complain(_message(path, error))
        return shown


async def _load(
    painter: Painter, path: Path, upload: asyncvk.Upload | None
) -> tuple[asyncvk.Texture | asyncvk.Atlas, str]:
    """What a file holds, and for an array a note of what its numbers were."""
    uploader, flags = painter.uploader, painter.flags
    try:
        if is_array(path):
            array, kind, note = await trio.to_thread.run_sync(read_array, path)
            return await uploader.load_data(array, kind=kind, mipmaps=painter.mipmaps), note
        if upload is None:
            # Mipmaps move the regions, so it takes more than another shape to ask for them.
            mipmaps = bool(flags.level) if flags.mipmaps is None else flags.mipmaps
            options = load_options(flags, "allow_outside", "image")
            return await uploader.load_sheet(path, mipmaps=mipmaps, **options), ""
        try:
            return await upload.wait(), ""
        except ValueError:
            if not painter.mipmaps:
                raise
        # Compressed data cannot be given mipmaps, and is still worth showing.
        return await uploader.load(path, **load_options(flags)), ""
    except OSError as error:  # the file's own fault, where one from writing a page ends the run
        other = f"{error.filename}: " if error.filename not in (None, str(path)) else ""
        raise ValueError(f"{other}{error.strerror or error}") from error


def _hardware(uploader: asyncvk.Uploader) -> tuple[str, str]:
    device, statistics = uploader.device, uploader.statistics()
    kind = "a software driver" if device.info.type == "cpu" else device.info.type
    shared = "" if device.transfer_queue else " (the device has only one queue)"
    return (
        f"Device: {device.name}, {kind}",
        f"Queues: copies on family {statistics.transfer_family}, "
        f"graphics on family {statistics.graphics_family}{shared}",
    )


def _message(path: Path, error: Exception) -> str:
    return f"{path}: {str(error).removeprefix(f'{path}: ')}"
