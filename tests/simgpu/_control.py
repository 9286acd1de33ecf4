"""Turns the simulated GPU on for this process, steers it, and reads what it saw."""

import ctypes
import os
import platform
from collections import Counter, defaultdict
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

from ._build import LAYER, build, library
from ._holding import Block, Hold, device_function, nanoseconds
from ._profiles import NAMED, Profile

DISCRETE = ("nvidia", "amd", "whole_levels", "compute_only")
PROFILES = (*DISCRETE, "moltenvk", "integrated", "two_queues", "native")  # all that conform

# Where each driver's manifest may be, and the Debian package that brings it.
_LAVAPIPE = "/usr/share/vulkan/icd.d/lvp_icd"
_MANIFESTS = {
    "lavapipe": (
        [f"{_LAVAPIPE}.{platform.machine()}.json", f"{_LAVAPIPE}.json"],
        "mesa-vulkan-drivers",
    ),
    "swiftshader": (["/usr/lib/chromium/vk_swiftshader_icd.json"], "chromium-common"),
}
DRIVERS = tuple(_MANIFESTS)

_OBJECT_NAMES = {"vkAllocateMemory": "VkDeviceMemory", "vkCreateGraphicsPipelines": "VkPipeline"}
_UNLIMITED = 2**64 - 1


@dataclass(frozen=True)
class Counts:
    """What has happened since the `SimGpu` was entered, over all of its devices.

    The graphics queue is the first that can draw, and every other is a transfer queue.
    `releases` and `acquires` count image barriers when they run, so not while they are held.
    `submissions` and `calls` give 0 for a missing key.
    """

    submissions: Counter[int]
    transfer_submissions: int
    graphics_submissions: int
    allocations: int
    dedicated_allocations: int
    live_allocations: int
    releases: int
    acquires: int
    copy_commands: int
    blits: int
    unaligned_copies: int  # regions copied from a buffer to an image, with rows not 4n bytes apart
    unpitched_copies: int  # ... or not at the optimal pitch, taking wider texels for 4 bytes
    blitted_texels: int  # written
    image_bytes: int  # bound to live images
    peak_image_bytes: int
    allocated_bytes: int
    peak_allocated_bytes: int
    local_bytes: int  # allocated from device-local heaps
    peak_local_bytes: int
    wait_idles: int
    calls: Counter[str]


class SimGpu:
    """Inside the `with` block, an instance that enables `LAYER` sees the profile's device.

    The layer's state belongs to the process, so only one `SimGpu` can be entered at a time.
    """

    _entered = False

    def __init__(self, profile, driver="lavapipe"):
        if not isinstance(profile, Profile) and profile not in NAMED:
            raise ValueError(f"profile must be a Profile or in {list(NAMED)}, not {profile!r}")
        if driver not in DRIVERS:
            raise ValueError(f"driver must be one of {DRIVERS}, not {driver!r}")
        self.profile = profile if isinstance(profile, Profile) else NAMED[profile]
        self.driver = driver
        self._name = None if profile is self.profile else profile

    def __enter__(self):
        if SimGpu._entered:
            raise RuntimeError("another SimGpu is already entered")
        variables = self._variables()
        library().simgpu_reset()
        self._saved = {name: os.environ.get(name) for name in variables}
        _set_environment(variables)
        SimGpu._entered = True
        return self

    def __exit__(self, *exc_info):
        _set_environment(self._saved)
        SimGpu._entered = False

    def _variables(self):
        paths, package = _MANIFESTS[self.driver]
        manifest = next((path for path in paths if Path(path).exists()), None)
        if manifest is None:
            raise RuntimeError(f"{self.driver} is missing: install {package}, or run ./dev test")
        folders = (os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share").split(":")
        return {
            "SIMGPU_PROFILE": self._name,  # for a subprocess that makes a `SimGpu` of its own
            "SIMGPU_DEVICE": str(self.profile),
            "VK_DRIVER_FILES": manifest,
            "VK_ICD_FILENAMES": manifest,
            # Last, as older loaders stack VK_INSTANCE_LAYERS in the order that they find them.
            "XDG_DATA_DIRS": ":".join(dict.fromkeys([*folders, str(build())])),
            "NODEVICE_SELECT": "1",  # Mesa's implicit layer would add calls of its own
            "VK_LAYER_PATH": None,
            "ASYNCVK_DEVICE": None,
        }

    def environment(self):
        """A whole environment for a subprocess that names no layers itself.

        It gets validation above the simulated GPU. Validation reports to stdout, in lines that
        contain "Validation", and the simulated GPU to stderr, with "simgpu violation".
        """
        variables = os.environ | self._variables()
        variables["VK_INSTANCE_LAYERS"] = f"VK_LAYER_KHRONOS_validation:{LAYER}"
        variables["VK_LAYER_SETTINGS_PATH"] = str(build() / "vk_layer_settings.txt")
        variables["SIMGPU_PRINT"] = "1"
        return {name: value for name, value in variables.items() if value is not None}

    def device(self, **options):
        """An `asyncvk.Device` on this GPU, under validation."""
        import asyncvk

        return asyncvk.Device.create(**{"validate": True, "layers": [LAYER], **options})

    def hold(self, queue):
        """Hold the "graphics" queue, or with "transfer" all the others."""
        return Hold(queue)

    def block(self, function, *, timeout=10):
        """Keep calls of a device function, such as "vkFreeMemory", waiting.

        A call that waits for `timeout` seconds is a violation, and ends the block.
        """
        return Block(function, timeout)

    def slow(self, function, seconds):
        """Make each call of a device function take this much longer. 0 ends that."""
        library().simgpu_slow(device_function(function), nanoseconds(seconds))

    def callers(self, function):
        """The `threading.get_native_id()`s that have called a device function since last asked."""
        return set(iter(partial(library().simgpu_take_caller, device_function(function)), 0))

    def slow_copies(self, texels_per_second, *, one_engine=False):
        """Make uploads occupy their queue, or with `one_engine` every queue. 0 ends that."""
        library().simgpu_slow_copies(int(texels_per_second), one_engine)

    def reset_peaks(self):
        """Bring each peak in `counts` down to the present figure."""
        library().simgpu_reset_peaks()

    def counts(self):
        report = _report()
        total, calls = report["total"], report["calls"]
        derived = {
            "submissions": Counter({int(family): n for family, n in report["submissions"].items()}),
            "live_allocations": report["live"]["vkAllocateMemory"],
            "copy_commands": sum(n for name, n in calls.items() if name.startswith("vkCmdCopy")),
            "blits": calls["vkCmdBlitImage"],
            "wait_idles": calls["vkQueueWaitIdle"] + calls["vkDeviceWaitIdle"],
            "calls": calls,
        }
        return Counts(**{field.name: total[field.name] for field in fields(Counts)} | derived)

    def live_objects(self):
        """How many objects of each type exist, such as `{"VkImage": 2}`."""
        return {
            _OBJECT_NAMES.get(creator, creator.replace("vkCreate", "Vk")): n
            for creator, n in _report()["live"].items()
        }

    def violations(self):
        """The broken rules found since the last call, as a list of messages."""
        return _read_lines(library().simgpu_take_violations)

    def fail(self, n, function=None, result=None, times=1):
        """Fail the `n`-th call from now, counting from 1, of `function` or of any that can fail.

        `result` is a VkResult, by default one that the specification lists for the function hit;
        VK_ERROR_DEVICE_LOST really loses the device, and with VK_INCOMPLETE an enumeration still
        does its work. `times` such calls in a row fail: None means all, and 0 disarms. Each call
        replaces the plan before it.
        """
        if n < 1:
            raise ValueError(f"calls count from 1, not {n}")
        name = function and function.encode()
        if not library().simgpu_fail(n, name, result or 0, -1 if times is None else times):
            raise ValueError(f"{function} is not a function that the layer can fail")

    def failed(self):
        """The name of the first function that the last `fail` hit, or None."""
        return next(iter(_report()["failed"]), None)

    def cap_heap(self, heap, nbytes):
        """Refuse allocations that take a device's use of a heap past `nbytes`. None lifts the cap.

        `heap` is an index, "device" for all device-local heaps together, or "host" for the rest.
        Where there is only one heap, both names mean it.
        """
        if heap not in ("device", "host", *range(16)):
            raise ValueError(f"heap must be an index, 'device' or 'host', not {heap!r}")
        index = {"device": -1, "host": -2}.get(heap, heap)
        library().simgpu_cap_heap(index, _UNLIMITED if nbytes is None else nbytes)

    def lose_device(self, n=0):
        """Lose every live device now, or the one that makes the `n`-th submit or wait from now."""
        library().simgpu_lose_device(n)

    def lost(self):
        """Whether a device has been lost."""
        return bool(_report()["total"]["any_device_lost"])

    def require_dedicated(self, nbytes):
        """Make new images of at least `nbytes` require an allocation of their own."""
        library().simgpu_require_dedicated(nbytes)

    def hide_format_features(self, vk_format, mask=~0):
        """Take VkFormatFeatureFlags2 from a format, by default all. Call before making a device."""
        library().simgpu_hide_format_features(vk_format, mask & _UNLIMITED)

    def sample_slower_from_host(self, vk_format):
        """Deny `optimalDeviceAccess` to images of a format that the host can copy to."""
        library().simgpu_sample_slower_from_host(vk_format)


def _set_environment(variables):
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _read_lines(function):
    text = ctypes.create_string_buffer(1 << 16)
    function(text, len(text))
    return text.value.decode().splitlines()


def _report():
    groups = defaultdict(Counter)
    for group, name, value in map(str.split, _read_lines(library().simgpu_report)):
        if int(value):
            groups[group][name] = int(value)
    return groups
