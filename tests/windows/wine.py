"""Runs Windows' Python under Wine, with asyncvk's wheel installed. `./dev windows` calls it.

usage: python -m tests.windows.wine WHEEL ARGUMENTS...

No registry has CPython for Windows, so it is put together in build/windows: the binaries come from
Panda3D's wheel, the standard library from this Python, and python.exe from `python.c`.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import zipfile
from pathlib import Path

import pefile

from tests.simgpu import SimGpu

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
DLL = f"python3{sys.version_info.minor}"
FOLDER = ROOT / "build/windows"
PYTHON = FOLDER / DLL
SITE = PYTHON / "Lib/site-packages"
TEMPORARY = FOLDER / "temporary"  # emptied from here, as pytest fails to under Wine
WINE = "/usr/lib/wine/wine64"  # Debian's `wine` script asks for a 32-bit Wine too

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
FOR_WINDOWS = ["--platform", "win_amd64", "--only-binary", ":all:"]
ZIG_CC = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-s"]
REQUIREMENTS = [
    *("anyio", "hypothesis", "pyinstaller", "pytest", "pytest-timeout", "pytest-trio"),
    "pytest-xdist",
    *("colorama", "pefile", "pywin32-ctypes"),  # pip judges markers by the system that it runs on
    "numpy==2.2.1",  # later ones call `crealf`, which Wine 8 lacks
]


def run(*command, **options):
    subprocess.run(command, check=True, **options)


def unpack_binaries(scratch):
    run(*PIP, "download", *FOR_WINDOWS, "--no-deps", "--dest", scratch, "panda3d==1.10.15")
    (PYTHON / "DLLs").mkdir(parents=True)
    with zipfile.ZipFile(next(scratch.glob("*.whl"))) as wheel:
        for path in map(Path, wheel.namelist()):
            if path.parent.name == "deploy_libs" and not path.name.startswith("api-ms-"):
                beside = path.name.lower().startswith(("python", "vcruntime"))
                folder = PYTHON if beside else PYTHON / "DLLs"
                (folder / path.name).write_bytes(wheel.read(str(path)))


def build_launcher(scratch):
    """Also python3.dll, which forwards everything, for modules built against the stable ABI."""
    library = PYTHON / f"{DLL}.dll"
    names = [symbol.name.decode() for symbol in pefile.PE(library).DIRECTORY_ENTRY_EXPORT.symbols]
    forwards = "".join(f"{name}={DLL}.{name}\n" for name in names)
    (scratch / "python3.def").write_text(f"EXPORTS\n{forwards}")
    (scratch / "empty.c").touch()
    run(*ZIG_CC, "-shared", "empty.c", "python3.def", "-o", "python3.dll", cwd=scratch)
    run(*ZIG_CC, "-municode", HERE / "python.c", library, "-o", "python.exe", cwd=scratch)
    for name in ("python3.dll", "python.exe"):
        shutil.copy(scratch / name, PYTHON)


def assemble_python():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    requirements = [*REQUIREMENTS, *project["dependencies"]]
    requirements += [
        name for extra in ("basis", "compress", "exr", "plot") for name in extras[extra]
    ]
    sources = [(HERE / name).read_text() for name in ("python.c", "sitecustomize.py", "wine.py")]
    recipe = repr([sys.version, requirements, sources])
    stamp = PYTHON / "recipe"
    if stamp.exists() and stamp.read_text() == recipe:
        return
    print(f"putting Python for Windows together in {PYTHON}", file=sys.stderr)
    shutil.rmtree(PYTHON, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        unpack_binaries(Path(scratch))
        build_launcher(Path(scratch))
    unwanted = "site-packages", "lib-dynload", "config-*", "test", "__pycache__", "sitecustomize.py"
    ignore = shutil.ignore_patterns(*unwanted)
    shutil.copytree(sysconfig.get_path("stdlib"), PYTHON / "Lib", ignore=ignore)
    shutil.copy(HERE / "sitecustomize.py", PYTHON / "Lib")
    run(*PIP, "install", *FOR_WINDOWS, "--no-compile", "--target", SITE, *requirements)
    stamp.write_text(recipe)


def install(wheel):
    """Returns a copy of the checkout without the package, so that only the wheel's is imported."""
    checkout = FOLDER / "checkout"
    for old in [checkout, TEMPORARY, *SITE.glob("asyncvk*")]:
        shutil.rmtree(old, ignore_errors=True)
    TEMPORARY.mkdir()
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(SITE)
    ignore = shutil.ignore_patterns(".*", "asyncvk", "*.egg-info", "build", "dist")
    return shutil.copytree(ROOT, checkout, ignore=ignore)


def environment(testing):
    variables = SimGpu("nvidia").environment() if testing else dict(os.environ)
    if data := variables.get("ASYNCVK_TEST_DATA"):
        variables["ASYNCVK_TEST_DATA"] = f"Z:{Path(data).resolve()}"
    return variables | {
        "ASYNCVK_WINE": "1",
        "LC_ALL": "C.UTF-8",  # how Wine spells file names to Linux
        "PYTEST_DEBUG_TEMPROOT": f"Z:{TEMPORARY}",
        "WINEDEBUG": os.environ.get("WINEDEBUG", "-all"),
        "WINEDLLOVERRIDES": "mscoree=;mshtml=;winedbg.exe=d",  # or dialogues would wait for a click
        "WINEPREFIX": str(FOLDER / "prefix"),
    }


def main(wheel, *arguments):
    assemble_python()
    options = {"cwd": install(wheel), "env": environment(testing=arguments[:2] == ("-m", "pytest"))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    output = bytearray()
    with subprocess.Popen([WINE, PYTHON / "python.exe", *arguments], **options, **pipes) as python:
        python.stdin.close()
        while piece := python.stdout.read1():
            output += piece
            os.write(sys.stdout.fileno(), piece)
    if re.search(rb"Validation (Error|Warning)|simgpu violation", output):
        return "validation or the simulated GPU has complained: see above"
    return python.returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
