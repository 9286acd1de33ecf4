"""Builds the native core where there is a C compiler. The rest is in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCE = Path("asyncvk/_native/c")


class BuildCore(build_ext):
    """The core is a plain shared library: it has no module initialiser, and needs no libpython."""

    def get_export_symbols(self, ext):
        return []

    def get_libraries(self, ext):
        return []

    def build_extension(self, ext):
        if self.compiler.compiler_type != "msvc":
            ext.extra_compile_args = ["-std=c11", "-O3", "-fvisibility=hidden"]
        super().build_extension(ext)


core = Extension(
    "asyncvk._native._core",
    sources=sorted(path.as_posix() for path in SOURCE.glob("*.c")),
    depends=sorted(path.as_posix() for path in SOURCE.glob("*.h")),
    optional=True,
)
setup(ext_modules=[core], cmdclass={"build_ext": BuildCore})
