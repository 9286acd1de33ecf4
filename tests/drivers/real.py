"""`./dev drivers`: Mesa's drivers for real GPUs with no hardware, and a current validation layer.

drm-shim stands in for the kernel. A driver then makes images, allocates, records and submits as it
does on its GPU, but nothing runs, so there are no texels to compare.

It all comes from Debian unstable, through the mirror that apt is set up with, and is unpacked under
build/drivers. It needs that release's C library too, so Python is started by its dynamic linker.
"""

import argparse
import logging.handlers
import os
import platform
import shlex
import subprocess
import sys
from pathlib import Path

import trio

import asyncvk

from . import scenarios

PROJECT = Path(__file__).resolve().parents[2]
FOLDER = PROJECT / "build" / "drivers"
ROOT = FOLDER / "root"
LIBRARIES = ROOT / "usr" / "lib" / f"{platform.machine()}-linux-gnu"
PYTHON = FOLDER / "python"
PACKAGES = ("mesa-drm-shim", "mesa-vulkan-drivers", "vulkan-validationlayers", "libvulkan1")

# The driver's manifest, its shim, and what makes the shim show a certain GPU.
GPUS = {
    "radv-navi21": ("radeon", "amdgpu", {"AMDGPU_GPU_ID": "navi21"}),
    "radv-raphael": ("radeon", "amdgpu", {"AMDGPU_GPU_ID": "raphael_mendocino"}),
    "nvk": ("nouveau", "nouveau", {"NOUVEAU_CHIPSET": "172"}),
    "turnip": ("freedreno", "freedreno", {"FD_GPU_ID": "660"}),
    "asahi": ("asahi", "asahi", {}),
}
TESTS = ("tests/core", "tests/drivers/test_host_copy.py", "tests/drivers/test_real_devices.py")


def unpack():
    """Download and unpack the packages with a state of apt's that is all our own."""
    targets = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    mirrors = subprocess.run(targets, check=True, capture_output=True, text=True).stdout.split()
    if not mirrors:
        sys.exit("drivers: apt knows no Debian mirror. On Debian, run `apt-get update` first.")
    apt = FOLDER / "apt"
    for folder in (apt / "lists" / "partial", apt / "archives" / "partial", ROOT):
        folder.mkdir(parents=True, exist_ok=True)
    keys = "/usr/share/keyrings/debian-archive-keyring.gpg"
    (apt / "sources.list").write_text(f"deb [signed-by={keys}] {mirrors[0]} unstable main\n")
    (apt / "status").touch()
    # Without the system's hooks, which in a container delete what has been downloaded.
    (apt / "apt.conf").write_text("#clear APT::Update::Post-Invoke;\n#clear DPkg::Post-Invoke;\n")
    places = {"Etc::sourcelist": "sources.list", "Etc::sourceparts": "none", "Cache": "."}
    places |= {"State": ".", "State::status": "status"}
    command = ["apt-get", "-qq", "-c", apt / "apt.conf", "-oDebug::NoLocking=1"]
    command += [f"-oDir::{name}={apt / place}" for name, place in places.items()]
    subprocess.run([*command, "update"], check=True)
    download = ["install", "--download-only", "--no-install-recommends", "-y", *PACKAGES]
    subprocess.run([*command, *download], check=True)
    for package in (apt / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, ROOT], check=True)
    (FOLDER / "unpacked").touch()


def write_launcher():
    linker = next(LIBRARIES.glob("ld-linux*"))
    python = [linker, "--library-path", LIBRARIES, "--argv0", sys.executable, "--preload"]
    words = shlex.join(map(str, python)), shlex.quote(sys.executable)
    PYTHON.write_text('#!/bin/sh\nexec {} "${{SHIM:-}}" {} "$@"\n'.format(*words))
    PYTHON.chmod(0o755)


def run(arguments, **variables):
    shared = ROOT / "usr" / "share"
    environment = os.environ | {"XDG_DATA_DIRS": f"{shared}", "NODEVICE_SELECT": "1", **variables}
    return subprocess.run([PYTHON, *arguments], env=environment, cwd=PROJECT, timeout=1800)


def run_on(name):
    driver, shim, variables = GPUS[name]
    manifest = next((ROOT / "usr/share/vulkan/icd.d").glob(f"{driver}_icd*.json"))
    return run(
        ["-m", __spec__.name, "--here"],
        VK_DRIVER_FILES=str(manifest),
        SHIM=str(LIBRARIES / f"lib{shim}_noop_drm_shim.so"),
        MESA_SHADER_CACHE_DISABLE="true",
        **variables,
    )


async def run_scenarios():
    """On the device that this process finds. Returns what validation has said."""
    messages = logging.handlers.BufferingHandler(sys.maxsize)
    logging.getLogger("asyncvk.validation").addHandler(messages)
    with asyncvk.Device.create(validate=True) as device:
        queues = ["auto", "graphics"] + ["host"] * ("hostImageCopy" in device.features)
        print(f"{device.name}; {device.info.driver}; queues {', '.join(queues)}", flush=True)
        for queue in queues:
            for scenario in scenarios.ALL:
                settings = {"queue": queue, "staging_bytes": scenarios.RING}
                async with asyncvk.open_uploader(device, **settings) as uploader:
                    await scenario(uploader, scenarios.checker(uploader, texels=False))
    return [record.getMessage() for record in messages.buffer]


def main():
    parser = argparse.ArgumentParser(prog="./dev drivers", description=__doc__.split("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {[*GPUS, 'tests']}")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        return "\n".join(trio.run(run_scenarios)[:10]) or 0
    if unknown := set(arguments.parts) - {*GPUS, "tests"}:
        parser.error(f"there is no part called {unknown.pop()}")
    if not (FOLDER / "unpacked").exists():
        unpack()
    write_launcher()
    failed = []
    for part in arguments.parts or [*GPUS, "tests"]:
        print(f"== {part}", flush=True)
        done = run(["-m", "pytest", "-q", *TESTS]) if part == "tests" else run_on(part)
        failed += [part] * bool(done.returncode)
    print(f"drivers: {', '.join(failed)} failed" if failed else "drivers: all passed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
