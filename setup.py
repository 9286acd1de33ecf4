"""Builds the native core. The rest is in pyproject.toml.

It uses this machine's C compiler, and where there is none, PyPI's `ziglang`.
ASYNCVK_PLATFORM names a wheel's platform, for which `ziglang` then builds on any machine.
ASYNCVK_NATIVE=0 skips the core.
"""

import os
import platform
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from zlib import crc32

from setuptools import Distribution, Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

PACKAGE = Path("asyncvk/_native")
FLAGS = ["-std=c11", "-O3", "-g0", "-fvisibility=hidden"]
ZIG = "ziglang>=0.17.1,<0.18"
ZIG_TARGETS = {
    "win_amd64": "x86_64-windows-gnu",
    "win_arm64": "aarch64-windows-gnu",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
}

SKIPPED = os.environ.get("ASYNCVK_NATIVE") == "0"
PLATFORM = os.environ.get("ASYNCVK_PLATFORM")
if PLATFORM and (SKIPPED or PLATFORM not in ZIG_TARGETS):
    sys.exit(f"ASYNCVK_PLATFORM must be one of {', '.join(ZIG_TARGETS)}, with no ASYNCVK_NATIVE=0")


class BuildLibrary(build_ext):
    """Builds a plain shared library, which has no module initialiser and needs no libpython."""

    def get_export_symbols(self, ext):
        return []

    def get_libraries(self, ext):
        return [] if os.name == "nt" else ["m"]

    def get_ext_filename(self, fullname):
        windows = PLATFORM.startswith("win") if PLATFORM else os.name == "nt"
        suffix = ".skipped" if SKIPPED else ".pyd" if windows else ".so"
        return os.path.join(*fullname.split(".")) + suffix

    def run(self):
        # Python names the compiler that built it, which may not be the one that is here.
        named = (sysconfig.get_config_var("CC") or "").split()
        if named and not shutil.which(named[0]):
            os.environ.setdefault("CC", shutil.which("cc") or "clang")
        super().run()

    def build_extension(self, ext):
        ext.extra_compile_args = ["/std:c11"] if self.compiler.compiler_type == "msvc" else FLAGS
        super().build_extension(ext)


def has_compiler():
    """Whether a small library builds. A compiler can be there without its headers."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text('#include <math.h>\n_Static_assert(1, "C11");\nint probe;\n')
        build = BuildLibrary(Distribution({"ext_modules": [Extension("probe", [str(source)])]}))
        build.build_lib = build.build_temp = folder
        try:
            build.ensure_finalized()
            build.run()
        except (BaseError, CCompilerError, OSError):
            return False
    return True


def zig_target_here():
    """None where `ziglang` has no wheel, or asyncvk would not run."""
    machine = sysconfig.get_platform()[4:] if os.name == "nt" else platform.machine()
    processor = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    if processor not in ("x86_64", "aarch64") or sys.maxsize < 2**32:
        return None
    if sys.platform == "darwin" and int(platform.mac_ver()[0].split(".")[0]) < 13:
        return None
    linux = "linux-gnu.2.17" if platform.libc_ver()[0] == "glibc" else "linux-musl"
    system = {"win32": "windows-gnu", "darwin": "macos.11.0", "linux": linux}.get(sys.platform)
    return system and f"{processor}-{system}"


if PLATFORM:
    zig_target = ZIG_TARGETS[PLATFORM]
else:
    zig_target = None if SKIPPED or has_compiler() else zig_target_here()


class BuildCore(BuildLibrary):
    def run(self):
        # If this build fails, an earlier one's core must not stand in for it.
        for folder in [Path(self.build_lib, PACKAGE), *([PACKAGE] if self.inplace else [])]:
            for stale in folder.glob("_core.*"):
                stale.unlink()
        super().run()

    def build_extension(self, ext):
        path = Path(self.get_ext_fullpath(ext.name))
        path.parent.mkdir(parents=True, exist_ok=True)
        if SKIPPED:
            path.touch()  # tells the library that the twins were asked for
        elif zig_target:
            with tempfile.TemporaryDirectory() as folder:  # zig leaves more than the library
                built = Path(folder, path.name)
                zig = [
                    sys.executable,
                    "-m",
                    "ziglang",
                    "cc",
                    "-target",
                    zig_target,
                    "-shared",
                    "-s",
                ]
                macros = [f"-D{name}={value}" for name, value in ext.define_macros]
                self.spawn([*zig, *FLAGS, *macros, *ext.sources, "-lm", "-o", str(built)])
                shutil.copy(built, path)
        else:
            super().build_extension(ext)


class WheelForAnyPython(bdist_wheel):
    def get_tag(self):
        return "py3", "none", PLATFORM or super().get_tag()[2]


headers = "".join(path.read_text("utf-8") for path in sorted(PACKAGE.glob("c/*_api.h")))
core = Extension(
    "asyncvk._native._core",
    sources=sorted(path.as_posix() for path in PACKAGE.glob("c/*.c")),
    depends=sorted(path.as_posix() for path in PACKAGE.glob("c/*.h")),
    define_macros=[("AVK_FINGERPRINT", f"{crc32(headers.encode())}u")],
    optional=not PLATFORM,
)
setup(
    ext_modules=[core],
    setup_requires=[ZIG] if zig_target else [],
    cmdclass={"build_ext": BuildCore, "bdist_wheel": WheelForAnyPython},
)
