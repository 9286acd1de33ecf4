"""Finds the files, keeps a few loading ahead of the painter, and reports what happened."""

from __future__ import annotations

import argparse
import itertools
import sys
from collections import deque
from pathlib import Path

import trio

import asyncvk

from .progress import ProgressBar
from .sheet import Sheet
from .tiles import Painter

_AHEAD = 3  # loads under way while one texture is drawn; this bounds the device memory


def run(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    if output.suffix.lower() != ".png" or output.is_dir():
        raise ValueError(f"{output}: the sheet must be a file whose name ends in .png")
    if not output.parent.is_dir():
        raise ValueError(f"{output}: there is no folder {output.parent}")
    sheet = Sheet(output, arguments.columns, group=len(arguments.shape or ["quad"]))
    files, all_found = _find(arguments.files, sheet)
    if not files:
        return 1
    with asyncvk.Device.create(name=arguments.device) as device:
        shown = trio.run(_view, device, files, sheet, arguments)
    sheet.flush()
    if sheet.written:
        count = f"{shown}" if shown == len(files) else f"{shown} of {len(files)}"
        pages = ", ".join(map(str, sheet.written))
        print(f"Drew {count} file{'' if len(files) == 1 else 's'} to {pages}")
    return 0 if all_found and shown == len(files) else 1


def _find(given: list[Path], sheet: Sheet) -> tuple[list[tuple[Path, str]], bool]:
    """Each file with its label, and whether every folder gave some."""
    files, all_found = [], True
    for path in given:
        try:
            is_folder = path.is_dir()
            found = asyncvk.find_images(path) if is_folder else []
        except OSError as error:
            problem = _message(path, error)
        else:
            if not is_folder:
                if sheet.is_page(path):
                    raise ValueError(f"{path}: the sheet could overwrite it; choose another -o")
                files.append((path, path.name))
                continue
            # An earlier run may have left its sheet among the images.
            found = [file for file in found if not sheet.is_page(file)]
            files += [(file, file.relative_to(path).as_posix()) for file in found]
            if found:
                continue
            problem = f"asyncvk: {path}: there are no images in this folder"
        print(problem, file=sys.stderr)
        all_found = False
    return files, all_found


async def _view(
    device: asyncvk.Device,
    files: list[tuple[Path, str]],
    sheet: Sheet,
    arguments: argparse.Namespace,
) -> int:
    """Paint the files in order, and return how many of them worked."""
    async with asyncvk.open_uploader(device) as uploader:
        painter = Painter(uploader, arguments)
        print(_hardware(uploader), flush=True)
        mipmaps = painter.needs_mipmaps if arguments.mipmaps is None else arguments.mipmaps
        uploads = (uploader.start(path, mipmaps=mipmaps) for path, _ in files)
        ahead = deque(itertools.islice(uploads, _AHEAD))
        shown = 0
        with ProgressBar(len(files)) as bar:
            for path, label in files:
                ahead.extend(itertools.islice(uploads, 1))
                try:
                    with await _texture(uploader, ahead.popleft(), mipmaps) as texture:
                        await painter.paint(texture, label, sheet)
                    shown += 1
                except asyncvk.DeviceLostError:
                    raise
                except (asyncvk.AsyncVkError, ValueError) as error:
                    bar.say(_message(path, error))
                bar.advance()
        return shown


async def _texture(
    uploader: asyncvk.Uploader, upload: asyncvk.Upload, mipmaps: bool
) -> asyncvk.Texture:
    try:
        try:
            return await upload.wait()
        except ValueError:
            if not mipmaps:
                raise
        # Compressed data cannot be given mipmaps, and is still worth showing.
        return await uploader.load(upload.source)
    except OSError as error:
        # This one is the file's own fault. One from writing a page must end the run instead.
        raise ValueError(error.strerror or error) from error


def _hardware(uploader: asyncvk.Uploader) -> str:
    device, statistics = uploader.device, uploader.statistics()
    kind = "a software driver" if device.info.type == "cpu" else device.info.type
    shared = "" if device.transfer_queue else " (the device has only one queue)"
    return (
        f"Device: {device.name}, {kind}\n"
        f"Queues: copies on family {statistics.transfer_family}, "
        f"graphics on family {statistics.graphics_family}{shared}"
    )


def _message(path: Path, error: Exception) -> str:
    named = str(error).startswith(f"{path}: ")
    return f"asyncvk: {error}" if named else f"asyncvk: {path}: {error}"
