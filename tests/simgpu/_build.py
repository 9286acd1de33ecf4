"""Compiles the layer, once for each state of its source, and loads it."""

import ctypes
import functools
import hashlib
import json
import os
import platform
import shlex
import subprocess
from ctypes import c_bool, c_char_p, c_int, c_int64, c_size_t, c_uint32, c_uint64
from pathlib import Path

LAYER = "VK_LAYER_ASYNCVK_simgpu"

_HERE = Path(__file__).resolve()
_SOURCE = _HERE.with_name("layer")
_CACHE = _HERE.parents[2] / "build" / "simgpu"
_FLAGS = ["-std=gnu11", "-O1", "-g", "-Wall", "-shared", "-fPIC", "-pthread", "-fvisibility=hidden"]

# For processes that do not set validation up themselves.
_VALIDATION_SETTINGS = """\
khronos_validation.enables = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
khronos_validation.report_flags = error,warn
khronos_validation.debug_action = VK_DBG_LAYER_ACTION_LOG_MSG
"""

_SIGNATURES = {
    "reset": (None,),
    "reset_peaks": (None,),
    "take_violations": (None, c_char_p, c_size_t),
    "report": (None, c_char_p, c_size_t),
    "hold": (None, c_bool, c_int),
    "await_held": (c_uint32, c_bool, c_uint32, c_uint64),
    "device_function": (c_int, c_char_p),
    "block": (None, c_int, c_int, c_uint64),
    "await_blocked": (c_uint32, c_int, c_uint32, c_uint64),
    "slow": (None, c_int, c_uint64),
    "take_caller": (c_uint32, c_int),
    "slow_copies": (None, c_uint64, c_bool),
    "cap_heap": (None, c_int, c_uint64),
    "require_dedicated": (None, c_uint64),
    "hide_format_features": (None, c_int, c_uint64),
    "sample_slower_from_host": (None, c_int),
    "fail": (c_bool, c_int64, c_char_p, c_int, c_int64),
    "lose_device": (None, c_int64),
}


@functools.cache
def build():
    """The folder with the built library, laid out as an entry of XDG_DATA_DIRS."""
    import fcntl  # here, so that the package imports on Windows

    digest = hashlib.sha256(repr((platform.machine(), platform.libc_ver())).encode())
    for path in [_HERE, *sorted(_SOURCE.iterdir())]:
        digest.update(path.read_bytes())
    folder = _CACHE / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # pytest-xdist's workers all arrive at once
        if not (folder / "libsimgpu.so").exists():
            _write_manifests(folder)
            _compile(folder / "libsimgpu.so")
    return folder


@functools.cache
def library():
    """The same copy of the layer that the Vulkan loader uses, kept loaded between instances."""
    loaded = ctypes.CDLL(str(build() / "libsimgpu.so"))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, f"simgpu_{name}")
        function.restype, function.argtypes = result, arguments
    return loaded


def _compile(target):
    partial = target.with_suffix(".partial")
    compiler = shlex.split(os.environ.get("CC", "cc"))
    command = [*compiler, *_FLAGS, "-o", partial, *sorted(_SOURCE.glob("*.c"))]
    advice = "The simulated GPU needs a C compiler and the Vulkan headers; ./dev test installs them"
    try:
        subprocess.run(command, check=True, capture_output=True, text=True)
    except FileNotFoundError as error:
        raise RuntimeError(f"{advice}. {error}") from None
    except subprocess.CalledProcessError as error:
        raise RuntimeError(f"{advice}. The compiler said:\n{error.stderr}") from None
    partial.replace(target)


def _write_manifests(folder):
    # The loader puts implicit layers above those that a program names, where the front belongs.
    front = {"name": f"{LAYER}_front", "disable_environment": {"SIMGPU_NO_FRONT": "1"}}
    for kind, entry, fields in [("implicit", "front", front), ("explicit", "gpu", {"name": LAYER})]:
        layer = {
            "type": "GLOBAL",
            "library_path": "../../libsimgpu.so",
            "api_version": "1.4.0",
            "implementation_version": "1",
            "description": "asyncvk's simulated GPU",
            "functions": {"vkNegotiateLoaderLayerInterfaceVersion": f"simgpu_negotiate_{entry}"},
        }
        path = folder / "vulkan" / f"{kind}_layer.d" / "simgpu.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"file_format_version": "1.1.2", "layer": layer | fields}))
    (folder / "vk_layer_settings.txt").write_text(_VALIDATION_SETTINGS)
