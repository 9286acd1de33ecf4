"""Finds the compiled core, or says why the Python twins run instead.

The core is a plain shared library that cffi calls, so building it takes no Python headers, and
every call gives up the GIL.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import cffi

from . import deflate

P = ParamSpec("P")
T = TypeVar("T")

_FOLDER = Path(__file__).parent

ffi: Any = cffi.FFI()


def _declarations() -> str:
    """The public headers, which hold nothing that cffi cannot read but preprocessor lines."""
    text = "".join(path.read_text("utf-8") for path in sorted(_FOLDER.glob("c/*_api.h")))
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    return "\n".join(lines).replace("EXPORT ", "")


def _load() -> tuple[Any, str]:
    if os.environ.get("ASYNCVK_NATIVE") == "0":
        return None, "ASYNCVK_NATIVE=0 is set"
    for suffix in EXTENSION_SUFFIXES:
        if (path := _FOLDER / f"_core{suffix}").exists():
            ffi.cdef(_declarations() + deflate.DECLARATIONS)
            try:
                return ffi.dlopen(str(path)), ""
            except OSError as error:
                return None, f"the core does not load: {error}"
    return None, "the core was not built; install asyncvk again with a C compiler"


core, why_not = _load()
vectors = ""  # the instructions that the core uses
libdeflate = ""  # where the core's libdeflate is from
if core is not None:
    vectors = ffi.string(core.avk_choose_vectors()).decode()
    _functions, libdeflate = deflate.find_libdeflate(ffi)
    core.avk_use_deflate(_functions)


def describe() -> str:
    """One line on which twins are in use, and why."""
    if core is None:
        return f"Python twins, because {why_not}"
    inflater = f"libdeflate from {libdeflate}" if libdeflate else "inflating through imagecodecs"
    return f"native, with {vectors or 'no vector instructions'} and {inflater}"


def accelerated_by(native: Callable[P, T]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make the decorated function the twin of `native`, which is called when there is a `core`."""

    def pair(twin: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(twin)
        def either(*args: P.args, **kwargs: P.kwargs) -> T:
            return (twin if core is None else native)(*args, **kwargs)

        return either

    return pair
