"""`asyncvk pack`: a folder of images to a saved atlas."""

from __future__ import annotations

import argparse

import asyncvk

from .terminal import say

HELP = "Pack a folder of images into PNG pages and JSON. Needs no GPU."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", help="searched recursively for images")
    parser.add_argument(
        "-o", "--output", required=True, metavar="JSON", help="the pages are written beside it"
    )
    parser.add_argument(
        "--padding", type=int, default=1, metavar="N", help="texels around each sprite (default 1)"
    )
    parser.add_argument(
        "--page-size", type=int, metavar="N", help="the longest side of a page (default: tight)"
    )
    parser.add_argument("--trim", action="store_true", help="cut off transparent borders")


def run(arguments: argparse.Namespace) -> int:
    pages = asyncvk.pack_atlas(
        arguments.folder,
        arguments.output,
        padding=arguments.padding,
        page_size=arguments.page_size,
        trim=arguments.trim,
    )
    say(arguments.output, *pages)
    return 0
