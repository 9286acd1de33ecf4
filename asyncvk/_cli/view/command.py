"""Finds the files, keeps a few loading ahead of the painter, and reports what happened."""

from __future__ import annotations

import argparse
import itertools
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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
    files, all_found = _find(arguments.files, sheet)
    if not files:
        return 1
    _spare_images([path for path, _ in files if _is_atlas(path)], sheet, arguments.allow_outside)
    with asyncvk.Device.create(name=arguments.device) as device:
        shown = trio.run(_view, device, files, sheet, arguments)
    sheet.flush()
    if sheet.written:
        count = f"{shown}" if shown == len(files) else f"{shown} of {len(files)}"
        pages = ", ".join(map(str, sheet.written))
        say(f"Drew {count} file{'' if len(files) == 1 else 's'} to {pages}")
    return 0 if all_found and shown == len(files) else 1


def _find(given: list[Path], sheet: Sheet) -> tuple[list[tuple[Path, str]], bool]:
    """Each file with its label, and whether every folder gave some."""
    files, all_found = [], True
    for path in given:
        try:
            is_folder = path.is_dir()
            found = _search(path) if is_folder else []
        except OSError as error:
            problem = _message(path, error)
        else:
            if not is_folder:
                files.append((path, path.name))
                continue
            # An earlier run may have left its sheet among the images.
            found = [file for file in found if not sheet.is_page(file)]
            files += [(file, file.relative_to(path).as_posix()) for file in found]
            if found:
                continue
            problem = f"{path}: there are no images in this folder"
        complain(problem)
        all_found = False
    return files, all_found


def _search(folder: Path) -> list[Path]:
    return sorted({*asyncvk.find_images(folder), *filter(is_array, folder.rglob("*.[nN][pP][yY]"))})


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
    device: asyncvk.Device,
    files: list[tuple[Path, str]],
    sheet: Sheet,
    arguments: argparse.Namespace,
) -> int:
    """Paint the files in order, and return how many of them worked."""
    async with asyncvk.open_uploader(device) as uploader:
        painter = Painter(uploader, arguments)
        say(*_hardware(uploader))
        mipmaps = painter.needs_mipmaps if arguments.mipmaps is None else arguments.mipmaps
        options = load_options(arguments)
        uploads = (
            None
            if _is_atlas(path) or is_array(path)
            else uploader.start(path, mipmaps=mipmaps, **options)
            for path, _ in files
        )
        ahead = deque(itertools.islice(uploads, _AHEAD))
        shown = 0
        with progress_bar(files) as counted:
            for path, label in counted:
                ahead.extend(itertools.islice(uploads, 1))
                try:
                    if upload := ahead.popleft():
                        with await _texture(uploader, upload, mipmaps, options) as texture:
                            await painter.paint(texture, label, sheet)
                    elif is_array(path):
                        with _reading(path):
                            array, kind, note = await trio.to_thread.run_sync(read_array, path)
                        with await uploader.load_data(array, kind=kind, mipmaps=mipmaps) as texture:
                            await painter.paint(texture, label, sheet, note=note)
                    else:
                        with await _atlas(uploader, path, arguments) as atlas:
                            await paint_atlas(uploader, painter, atlas, label, sheet, arguments)
                    shown += 1
                except asyncvk.DeviceLostError:
                    raise
                except (asyncvk.AsyncVkError, ValueError) as error:
                    complain(_message(path, error))
        return shown


async def _texture(
    uploader: asyncvk.Uploader, upload: asyncvk.Upload, mipmaps: bool, options: dict[str, Any]
) -> asyncvk.Texture:
    with _reading(upload.source):
        try:
            return await upload.wait()
        except ValueError:
            if not mipmaps:
                raise
        # Compressed data cannot be given mipmaps, and is still worth showing.
        return await uploader.load(upload.source, **options)


async def _atlas(
    uploader: asyncvk.Uploader, path: Path, arguments: argparse.Namespace
) -> asyncvk.Atlas:
    # Mipmaps move the regions, so it takes more than another shape to ask for them.
    mipmaps = bool(arguments.level) if arguments.mipmaps is None else arguments.mipmaps
    with _reading(path):
        options = load_options(arguments, "allow_outside", "image")
        return await uploader.load_sheet(path, mipmaps=mipmaps, **options)


@contextmanager
def _reading(source: object) -> Iterator[None]:
    """An `OSError` here is the file's own fault. One from writing a page must end the run."""
    try:
        yield
    except OSError as error:
        other = f"{error.filename}: " if error.filename not in (None, str(source)) else ""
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
