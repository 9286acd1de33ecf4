"""Compile the GLSL here into asyncvk/_render/spirv. Run it after any change, and commit both.

Each release of glslang writes different bytes, so staleness is judged by `compiled.json`, which
records the digests of the sources that were compiled and of the modules that came out.
"""

import hashlib
import json
import subprocess
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
MODULES = SOURCES.parent / "asyncvk" / "_render" / "spirv"
KINDS = ("1d", "1d_array", "2d", "2d_array", "3d", "cube", "cube_array")
TYPES = ("float", "uint", "sint")
FLAGS = ("--target-env", "vulkan1.0", "-g0", "--quiet")

# The name of each module, and the compiler's arguments for it.
VARIANTS = {"mesh.spv": ["mesh.vert"]} | {
    f"{shader}_{kind}_{type}.spv": [
        f"-DKIND_{kind.upper()}",
        f"-DTYPE_{type.upper()}",
        f"{shader}.frag",
    ]
    for shader in ("sample", "draw")
    for kind in KINDS
    for type in TYPES
}


def compile_all(sources: Path, modules: Path) -> None:
    for name, arguments in VARIANTS.items():
        command = ["glslangValidator", *FLAGS, "-o", str(modules / name), *arguments]
        subprocess.run(command, cwd=sources, check=True)


def manifest(sources: Path, modules: Path) -> dict[str, object]:
    """What `compiled.json` says when the modules are fresh."""
    glsl = [path for path in sources.iterdir() if path.suffix in (".glsl", ".vert", ".frag")]
    return {
        "version": 1,
        "arguments": {name: " ".join([*FLAGS, *extra]) for name, extra in VARIANTS.items()},
        "sources": {p.name: _digest(p.read_bytes().replace(b"\r\n", b"\n")) for p in glsl},
        "modules": {p.name: _digest(p.read_bytes()) for p in modules.glob("*.spv")},
    }


def is_fresh(sources: Path, modules: Path) -> bool:
    return json.loads((sources / "compiled.json").read_bytes()) == manifest(sources, modules)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


if __name__ == "__main__":
    compile_all(SOURCES, MODULES)
    text = json.dumps(manifest(SOURCES, MODULES), indent=2, sort_keys=True)
    (SOURCES / "compiled.json").write_text(text + "\n", newline="\n")
