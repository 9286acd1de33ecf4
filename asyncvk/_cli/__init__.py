"""The `asyncvk` command, written on the public interface alone.

Each subcommand is a module with `HELP`, `add_arguments(parser)` and `run(arguments) -> int`.
They print through `terminal`.
"""

from __future__ import annotations

import glob
import os
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import asyncvk

from . import bake, bench, info, pack, view
from .terminal import Parser, complain, tidy_warnings

_COMMANDS = {"view": view, "info": info, "pack": pack, "bake": bake, "bench": bench}


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="asyncvk", description="Get images from disk onto a Vulkan GPU.")
    parser.add_argument("--version", action="version", version=f"asyncvk {version('asyncvk')}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=module.HELP, description=module.HELP))
    arguments, extra = parser.parse_known_args(argv)
    if extra and arguments.command == "info" and not extra[0].startswith("-"):
        parser.error(f"info describes devices; for a file, run: asyncvk view {' '.join(extra)}")
    if extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if "files" in arguments:
        arguments.files = [match for path in arguments.files for match in _expanded(path)]
    try:
        with tidy_warnings():
            status: int = _COMMANDS[arguments.command].run(arguments)
    except (asyncvk.AsyncVkError, OSError, ValueError) as error:
        complain(error)
        return 1
    except KeyboardInterrupt:
        return 130
    return status


def _expanded(path: Path) -> list[Path]:
    """Windows' shells leave `*` and `?` to the program."""
    found = [] if os.path.lexists(path) else glob.glob(str(path).replace("[", "[[]"))
    return sorted(map(Path, found)) or [path]
