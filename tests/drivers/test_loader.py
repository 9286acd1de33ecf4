"""Finding the loader where macOS keeps it, and refusing a Python that cannot hold a handle."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import vulkan

import asyncvk
from asyncvk._gpu import loader


@pytest.fixture(scope="module")
def as_on_macos(tmp_path_factory):
    """A folder with a `vulkan` package for which only the name of macOS's loader is left."""
    folder = tmp_path_factory.mktemp("packages")
    shutil.copytree(Path(vulkan.__file__).parent, folder / "vulkan")
    source = folder / "vulkan" / "_vulkan.py"
    assert "'libvulkan.so.1', " in source.read_text()
    source.write_text(source.read_text().replace("'libvulkan.so.1', ", ""))
    return folder


def run(program, packages, sdk):
    path = os.pathsep.join([str(packages), str(Path(asyncvk.__file__).parents[1])])
    environment = os.environ | {"PYTHONPATH": path, "VULKAN_SDK": str(sdk)}
    return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)


BOTH_USE_IT = """
try:
    import vulkan
except OSError:
    print("not by its name")
import asyncvk, vulkan, _cffi_backend
assert type(vulkan.ffi) is _cffi_backend.FFI
assert vulkan.ffi is vulkan._vulkan.ffi is vulkan._vulkancache.ffi
with asyncvk.Device.create() as device:
    assert vulkan.vkGetPhysicalDeviceProperties(device.physical_device).deviceName == device.name
"""


def test_the_sdks_loader_serves_asyncvk_and_the_application(sim, as_on_macos, tmp_path):
    real = re.search(r"/\S+/libvulkan\.so\S*", Path("/proc/self/maps").read_text())[0]
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "libvulkan.1.dylib").write_text("for another processor")
    (tmp_path / "lib" / "libvulkan.dylib").symlink_to(real)
    assert run(BOTH_USE_IT, as_on_macos, tmp_path) == "not by its name\n"


NEITHER_CAN = """
import asyncvk
try:
    asyncvk.Device.create()
except asyncvk.DeviceError as error:
    print(error)
try:
    import vulkan
except OSError as error:
    print(error)
"""


def test_the_error_says_where_it_looked_and_what_would_not_load(as_on_macos, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "libvulkan.dylib").write_text("for another processor")
    ours, the_packages = run(NEITHER_CAN, as_on_macos, tmp_path).splitlines()
    assert f"{tmp_path}/lib, or in /usr/local/lib, or in /opt/homebrew/lib" in ours
    assert f"{tmp_path}/lib/libvulkan.dylib does not load" in ours
    assert "Cannot find Vulkan SDK" in the_packages


def test_a_32_bit_python_is_refused_at_the_first_use(monkeypatch):
    monkeypatch.setattr(sys, "maxsize", 2**31 - 1)
    constants, lib, ffi = loader.load()
    assert constants.VK_SUCCESS == 0
    for use in lambda: lib.vkCreateInstance, lambda: ffi.cast:
        with pytest.raises(asyncvk.DeviceError, match="needs a 64-bit Python"):
            use()
