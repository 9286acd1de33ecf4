"""`asyncvk bake`: images to compressed KTX2 files."""

from __future__ import annotations

import argparse
import os
from collections import Counter
from pathlib import Path

import asyncvk

from .._compress import bake, is_baked
from .._decode.blocks.encoders import QUALITIES
from .._decode.options import COMPRESSIONS
from .options import add_load_flags, between, load_options
from .terminal import complain, progress_bar, say

HELP = "Compress images to KTX2 files that load without decoding. Needs no GPU."

_PASSED_ON = "quality", "zstd", "force", "mipmaps", "flip_y", "premultiply", "max_size"
_OTHER_SUFFIXES = ".dds", ".jpg", ".ktx", ".png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="an image, or a folder to search")
    add("-o", "--output", required=True, metavar="PATH",
        help="a folder for each NAME.ktx2, or for one image a .ktx2 file")  # fmt: skip
    add("--compress", choices=("auto", "none", *COMPRESSIONS), default="auto",
        help="the format (default: auto, which keeps every channel and the range)")  # fmt: skip
    add("--quality", choices=QUALITIES, default="fast", help="the encoder's effort (default: fast)")
    add("--zstd", action="store_true", help="smaller files, which take longer to load")
    add("--force", action="store_true", help="replace up-to-date files and other tools' too")

    add = add_load_flags(parser).add_argument
    add("--mipmaps", action=argparse.BooleanOptionalAction, default=False,
        help="store all mip levels")  # fmt: skip
    add("--flip-y", action="store_true", help="put the bottom row first")
    add("--premultiply", action="store_true", help="multiply colour by alpha")
    add("--max-size", type=between(int, 1, 32768), metavar="N", help="shrink to this longest side")


def run(arguments: argparse.Namespace) -> int:
    options = load_options(arguments, *_PASSED_ON)
    options["compress"] = {"auto": True, "none": False}.get(arguments.compress, arguments.compress)
    one_image = len(arguments.files) == 1 and not arguments.files[0].is_dir()
    if one_image and _names_a_file(arguments.output):
        plan = [(arguments.files[0], Path(arguments.output))]
    else:
        plan = _plan(arguments.files, Path(arguments.output))
        Path(arguments.output).mkdir(parents=True, exist_ok=True)
    outcomes: Counter[str] = Counter()
    with progress_bar(plan) as pairs:
        for source, target in pairs:
            try:
                outcomes["baked" if bake(source, target, **options) else "up to date"] += 1
            except (asyncvk.AsyncVkError, OSError, ValueError) as error:
                outcomes["failed"] += 1
                complain(error)
    say(", ".join(f"{count} {outcome}" for outcome, count in sorted(outcomes.items())))
    return 1 if outcomes["failed"] else 0


def _names_a_file(output: str) -> bool:
    suffix = "" if os.path.isdir(output) else os.path.splitext(output)[1].lower()
    if suffix in _OTHER_SUFFIXES:
        raise ValueError(f"{output}: bake writes only KTX2; name a .ktx2 file, or end it in /")
    return suffix == ".ktx2"


def _plan(given: list[Path], folder: Path) -> list[tuple[Path, Path]]:
    """Each source with its target. Nothing is written if a target is a source or is used twice."""
    plan: dict[str, tuple[Path, Path]] = {}
    for source, relative in (pair for path in given for pair in _sources(path)):
        target = folder / relative.parent / f"{relative.stem}.ktx2"
        # Some file systems tell no case apart, and baked files travel.
        other, _ = plan.setdefault(str(target).casefold(), (source, target))
        if _identity(other) != _identity(source):
            raise ValueError(f"{other} and {source} would both become {target}")
    sources = {_identity(source) for source, _ in plan.values()}
    for _, target in plan.values():
        if _identity(target) in sources:
            raise ValueError(f"{target}: this is a source, which bake never overwrites")
    return list(plan.values())


def _sources(path: Path) -> list[tuple[Path, Path]]:
    """The images that an argument stands for, each with its place under the output folder."""
    if not path.is_dir():
        return [(path, Path(path.name))]
    # An earlier run may have left its files among the images.
    if found := [file for file in asyncvk.find_images(path) if not is_baked(file)]:
        return [(file, file.relative_to(path)) for file in found]
    raise ValueError(f"{path}: there are no images to bake in this folder")


def _identity(path: Path) -> object:
    """The same for all names of one file."""
    try:
        status = path.stat()
    except OSError:
        return os.path.abspath(path)
    return status.st_dev, status.st_ino
