"""Imports the `vulkan` package with a loader behind it, or says why that cannot be done."""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path
from typing import Any

from .._errors import DeviceError

INSTALL_HINT = (
    "Install your GPU's Vulkan driver. On Debian or Ubuntu, `apt install libvulkan1 "
    "mesa-vulkan-drivers` covers AMD, Intel and machines with no GPU. On macOS, run `brew install "
    "vulkan-loader molten-vk`, or install the Vulkan SDK and source its setup-env.sh."
)

_FOLDERS = ("/usr/local/lib", "/opt/homebrew/lib")
_NAMES = ("libvulkan.1.dylib", "libvulkan.dylib", "libvulkan.so.1")


class _Unusable:
    """Lets the package import without Vulkan: constants read as 0, and any use raises."""

    def __init__(self, why: str) -> None:
        self._why = why

    def __getattr__(self, name: str) -> int:
        if name.startswith("VK_"):
            return 0
        if name.startswith("__"):
            raise AttributeError(name)
        raise DeviceError(self._why)


class _Opened:
    """Stands in for an `ffi`, and answers every `dlopen` with one library."""

    def __init__(self, ffi: Any, path: Path) -> None:
        self._ffi = ffi
        self._library = ffi.dlopen(str(path))

    def dlopen(self, name: str) -> Any:
        return self._library

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ffi, name)


def load() -> tuple[Any, Any, Any]:
    """The `vulkan` package, its `lib` and its `ffi`."""
    try:
        vulkan = _import()
    except DeviceError as error:
        unusable = _Unusable(str(error))
        return unusable, unusable, unusable
    return vulkan, vulkan.lib, vulkan.ffi


def _import() -> Any:
    if sys.maxsize < 2**32:
        raise DeviceError(
            "asyncvk needs a 64-bit Python, and this one is 32-bit: the `vulkan` package would cut "
            "Vulkan's 64-bit handles down to the size of a pointer."
        )
    try:
        return importlib.import_module("vulkan")
    except OSError:  # it tries bare names only, and macOS finds few libraries that way
        folders = _folders()
    causes = ""
    for path in (Path(folder, name) for folder in folders for name in _NAMES):
        try:
            if path.exists():
                return _import_with(path)
        except OSError as error:
            causes += f" {path} does not load: {error}."
    places = ", or in ".join(["on the library path", *folders])
    raise DeviceError(f"The Vulkan loader was not found {places}.{causes} {INSTALL_HINT}")


def _folders() -> list[str]:
    if os.name == "nt":  # every driver installs the loader, and any user may create C:\usr
        return []
    sdk = os.environ.get("VULKAN_SDK")
    return [str(Path(sdk, "lib")), *_FOLDERS] if sdk else list(_FOLDERS)


def _import_with(path: Path) -> Any:
    """Import the package so that it opens `path`, and leave it as any other import would.

    It has no setting for this, and dyld reads its variables only at launch. But the failed import
    has left the module of declarations behind, from which the next takes its `ffi`.
    """
    declarations: Any = importlib.import_module("vulkan._vulkancache")
    ffi = declarations.ffi
    declarations.ffi = _Opened(ffi, path)
    try:
        vulkan: Any = importlib.import_module("vulkan")
    finally:
        declarations.ffi = ffi
    vulkan.ffi = vulkan._vulkan.ffi = ffi
    vulkan._vulkancache = declarations
    return vulkan
