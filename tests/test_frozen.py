"""A program that PyInstaller has frozen has the core, the shaders and the codecs."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import imagecodecs
import pytest
from PIL import Image

import asyncvk
from asyncvk._decode.formats.jpeg import DECODER
from tests.support import encode, noise
from tests.windows.fixed_gpu import UNDER_WINE

PACKAGE = Path(asyncvk.__file__).parent

GAME = """
import json, sys, imagecodecs, trio, asyncvk, asyncvk._cli

async def main():
    async with asyncvk.open_uploader(cache="cache") as uploader:
        for name in ["red.png", "red.jpg", "red.tga", "red.pcx"]:
            for compress in [False, "bc7"]:
                texture = await uploader.load(name, compress=compress)
                assert (await uploader.sample(texture))[0, 0].round(1).tolist() == [1, 0, 0, 1]

trio.run(main)
print(json.dumps([repr(getattr(imagecodecs, name)).split(" at ")[0] for name in sys.argv[1:]]))
assert not asyncvk._cli.main(["info"])
assert not asyncvk._cli.main(["view", "red.png", "-o", "sheet.png"])
assert not asyncvk._cli.main(["bake", "noise.png", "--compress", "astc", "-o", "baked"])
asyncvk._cli.main(["--version"])
"""


@pytest.mark.timeout(900)
def test_a_frozen_program_loads_compresses_and_draws(sim, tmp_path):
    (tmp_path / "game.py").write_text(GAME)
    for suffix in ("png", "jpg", "tga", "pcx"):
        Image.new("RGB", (8, 8), "red").save(tmp_path / f"red.{suffix}")
    (tmp_path / "noise.png").write_bytes(encode(noise(8, 8)))
    # PyInstaller cannot follow an editable install. The exclusions only save time.
    freeze = [sys.executable, "-m", "PyInstaller", "game.py", f"--paths={PACKAGE.parent}"]
    freeze += [f"--exclude-module={name}" for name in ("matplotlib", "setuptools", "tkinter")]
    if UNDER_WINE:
        freeze.append(f"--runtime-hook={Path(__file__).parent / 'windows/sitecustomize.py'}")
    variables = {"PYINSTALLER_CONFIG_DIR": str(tmp_path), "PYTHONPATH": str(PACKAGE.parent)}
    options = {"cwd": tmp_path, "capture_output": True, "text": True}
    done = subprocess.run(freeze, env=os.environ | variables, **options)
    assert done.returncode == 0, done.stderr

    source = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    used = sorted({DECODER, *re.findall(r"\bimagecodecs\.([A-Za-z]\w+)", source)})
    environment = {k: v for k, v in sim.environment().items() if not k.startswith("ASYNCVK")}
    done = subprocess.run([tmp_path / "dist/game/game", *used], env=environment, **options)
    assert done.returncode == 0, done.stderr
    codecs, *lines = done.stdout.splitlines()
    # For a codec that does not import, imagecodecs hands out a stub of its own.
    assert json.loads(codecs) == [repr(getattr(imagecodecs, n)).split(" at ")[0] for n in used]
    assert any(line.startswith("Core: native") for line in lines)
    assert "Validation" not in done.stdout
    with Image.open(tmp_path / "sheet.png") as sheet:
        assert (256 * 256, (255, 0, 0)) in sheet.convert("RGB").getcolors(1 << 20)
