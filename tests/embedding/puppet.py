"""Runs the example that its first argument names, and does to it what each line of stdin says."""

import os
import runpy
import sys
import threading

import glfw

from tests.simgpu import SimGpu

sim = SimGpu(os.environ["SIMGPU_PROFILE"])
holds = []
minimised, asleep = threading.Event(), threading.Event()
real_size, real_wait = glfw.get_framebuffer_size, glfw.wait_events


def wait_events():
    asleep.set()
    real_wait()


def minimise():
    """As on Windows, where the size becomes zero. X does nothing without a window manager."""
    minimised.set()
    return asleep.wait(30)


def restore():
    minimised.clear()
    glfw.post_empty_event()


COMMANDS = {
    "hold": lambda: holds.append(sim.hold("transfer")),
    "release": lambda: holds.pop().release(),
    "images": lambda: sim.live_objects().get("VkImage", 0),
    "peak": lambda: sim.counts().peak_image_bytes,
    "minimise": minimise,
    "restore": restore,
}


def obey():
    with open(0, "rb", buffering=0) as lines:  # A buffer's lock would trouble the exit.
        for line in lines:
            print(COMMANDS[line.decode().strip()](), flush=True)


if __name__ == "__main__":
    glfw.get_framebuffer_size = lambda window: (0, 0) if minimised.is_set() else real_size(window)
    glfw.wait_events = wait_events
    threading.Thread(target=obey, daemon=True).start()
    runpy.run_module(sys.argv.pop(1), run_name="__main__")
    counts = sim.counts()
    print(counts.graphics_submissions - counts.calls["vkQueuePresentKHR"], sim.live_objects())
