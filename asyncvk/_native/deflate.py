"""Finds a libdeflate at run time, so that building the core takes none."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from typing import Any

DECLARATIONS = """
void *libdeflate_alloc_decompressor(void);
void libdeflate_free_decompressor(void *);
int libdeflate_zlib_decompress(void *, const void *, size_t, void *, size_t, size_t *);
uint32_t libdeflate_crc32(uint32_t, const void *, size_t);
"""

_FUNCTIONS = "alloc_decompressor", "free_decompressor", "zlib_decompress", "crc32"
_opened: list[Any] = []  # cffi unloads a library that nothing refers to


def _candidates() -> Iterator[tuple[str, str]]:
    # Looking in a module also searches the libraries that it links to, except on Windows.
    spec = importlib.util.find_spec("imagecodecs._deflate")
    if spec and spec.origin:
        yield "imagecodecs", spec.origin
    yield "the system", "libdeflate.so.0"
    yield "the system", "libdeflate.0.dylib"


def find_libdeflate(ffi: Any) -> tuple[Any, str]:
    """An `AvkDeflate *` and where its functions are from, or NULL and ""."""
    for origin, path in _candidates():
        try:
            library = ffi.dlopen(path)
            functions = {name: getattr(library, f"libdeflate_{name}") for name in _FUNCTIONS}
        except (OSError, AttributeError):
            continue
        _opened.append(library)
        return ffi.new("AvkDeflate *", functions), origin
    return ffi.NULL, ""
