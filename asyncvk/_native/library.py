"""Finds the compiled core, or says why the Python twins run instead.

The core is a plain shared library that cffi calls, so building it takes no Python headers, and
every call gives up the GIL.
"""

from __future__ import annotations

import functools
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from zlib import crc32

import cffi

P = ParamSpec("P")
T = TypeVar("T")

_FOLDER = Path(__file__).parent
_CORE = _FOLDER / ("_core.pyd" if os.name == "nt" else "_core.so")
_ASKED = "ASYNCVK_NATIVE=0 is set", "ASYNCVK_NATIVE=0 was set when asyncvk was installed"
_REMEDY = (
    "Install asyncvk again, with pip's options -v --force-reinstall --no-deps --no-cache-dir, "
    "which also show why a build fails. Add -e to run it from its clone. "
    "Or set ASYNCVK_NATIVE=0 to do without this warning."
)

ffi: Any = cffi.FFI()


def _load() -> tuple[Any, str]:
    if os.environ.get("ASYNCVK_NATIVE") == "0":
        return None, _ASKED[0]
    path = os.environ.get("ASYNCVK_CORE") or str(_CORE)
    if not os.path.exists(path):
        skipped = _CORE.with_suffix(".skipped").exists()  # setup.py leaves it
        return None, _ASKED[1] if skipped else f"the core was not built in {_FOLDER.parent}"
    # The public headers hold nothing that cffi cannot read but preprocessor lines.
    headers = "".join(header.read_text("utf-8") for header in sorted(_FOLDER.glob("c/*_api.h")))
    lines = (line for line in headers.splitlines() if not line.startswith("#"))
    ffi.cdef("\n".join(lines).replace("EXPORT ", ""))
    try:
        loaded = ffi.dlopen(path)
        fingerprint = loaded.avk_fingerprint()
    except (OSError, AttributeError) as error:
        return None, f"the core does not load: {error}"
    if fingerprint not in (0, crc32(headers.encode())):
        return None, "the core was built from other sources"
    return loaded, ""


core, why_not = _load()
_unsaid = iter([] if core is not None or why_not in _ASKED else [why_not])
# The instructions that the core uses.
vectors: str = "" if core is None else ffi.string(core.avk_start()).decode()


def describe() -> str:
    """One line on which twins are in use, and why."""
    if core is None:
        return f"Python twins, because {why_not}"
    return f"native, with {vectors or 'no vector instructions'}"


def accelerated_by(native: Callable[P, T]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make the decorated function the twin of `native`, which is called when there is a `core`."""

    def pair(twin: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(twin)
        def either(*args: P.args, **kwargs: P.kwargs) -> T:
            if core is not None:
                return native(*args, **kwargs)
            for reason in _unsaid:  # once, and late enough for logging to have been set up
                message = "asyncvk runs on slow Python code, because %s. %s"
                logging.getLogger("asyncvk").warning(message, reason, _REMEDY)
            return twin(*args, **kwargs)

        return either

    return pair
