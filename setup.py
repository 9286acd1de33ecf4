"""Builds the native core where there is a C compiler. The rest is in pyproject.toml."""

import os
import shutil
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from zlib import crc32

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

PACKAGE = Path("asyncvk/_native")


class BuildCore(build_ext):
    """The core is a plain shared library: it has no module initialiser, and needs no libpython."""

    def get_export_symbols(self, ext):
        return []

    def get_libraries(self, ext):
        return [] if os.name == "nt" else ["m"]

    def get_ext_filename(self, fullname):
        return os.path.join(*fullname.split(".")) + EXTENSION_SUFFIXES[-1]

    def run(self):
        # If this build fails, an earlier one's core must not stand in for it.
        for folder in [Path(self.build_lib, PACKAGE), *([PACKAGE] if self.inplace else [])]:
            for stale in folder.glob("_core.*"):
                stale.unlink()
        # Python names the compiler that built it, which may not be the one that is here.
        named = (sysconfig.get_config_var("CC") or "").split()
        if named and not shutil.which(named[0]):
            os.environ.setdefault("CC", shutil.which("cc") or "clang")
        super().run()

    def build_extension(self, ext):
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/std:c11"]
        else:
            ext.extra_compile_args = ["-std=c11", "-O3", "-g0", "-fvisibility=hidden"]
        super().build_extension(ext)


class WheelForAnyPython(bdist_wheel):
    def get_tag(self):
        return "py3", "none", super().get_tag()[2]


headers = "".join(path.read_text("utf-8") for path in sorted(PACKAGE.glob("c/*_api.h")))
core = Extension(
    "asyncvk._native._core",
    sources=sorted(path.as_posix() for path in PACKAGE.glob("c/*.c")),
    depends=sorted(path.as_posix() for path in PACKAGE.glob("c/*.h")),
    define_macros=[("AVK_FINGERPRINT", f"{crc32(headers.encode())}u")],
    optional=True,
)
setup(ext_modules=[core], cmdclass={"build_ext": BuildCore, "bdist_wheel": WheelForAnyPython})
