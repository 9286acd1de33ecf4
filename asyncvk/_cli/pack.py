"""`asyncvk pack`: images to a saved atlas."""

from __future__ import annotations

import argparse
from pathlib import Path

import asyncvk

from .terminal import say

HELP = "Pack images into PNG pages and JSON. Needs no GPU."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="an image, or a folder to search")
    add("-o", "--output", required=True, metavar="JSON", help="the pages are written beside it")
    add("--padding", type=int, default=1, metavar="N", help="texels around each sprite (default 1)")
    add("--page-size", type=int, metavar="N", help="the longest side of a page (default: tight)")
    add("--trim", action="store_true", help="cut off transparent borders")


def run(arguments: argparse.Namespace) -> int:
    options = {name: getattr(arguments, name) for name in ("padding", "page_size", "trim")}
    pages = asyncvk.pack_atlas(_sources(arguments.files), arguments.output, **options)
    say(arguments.output, *pages)
    return 0


def _sources(given: list[Path]) -> Path | list[str]:
    """Sprites are named by their paths: within a lone folder, and otherwise as they were given."""
    if len(given) == 1 and given[0].is_dir():
        return given[0]
    found = (asyncvk.find_images(path) if path.is_dir() else [path] for path in given)
    return [file.as_posix() for files in found for file in files]
