"""What a new user is likely to try: notebooks, AnyIO's scopes, mappings and a type checker."""

import asyncio
import os
import re
import subprocess
import sys
import threading

import anyio
import pytest

import asyncvk
from asyncvk._upload.deliver.freeing import Freeing
from tests.support import encode, noise

from .support import ROOT, in_asyncio, in_both_loops


@in_both_loops
async def test_opening_without_a_block_names_what_a_notebook_needs():
    advice = r"async with.*BackgroundUploader\.open\(\)"
    with pytest.raises(TypeError, match=advice):
        await asyncvk.open_uploader()
    with pytest.raises(TypeError, match=advice), asyncvk.open_uploader():
        pass


@pytest.mark.parametrize("slow", ["__init__", "finish"], ids=["opening", "closing"])
@in_asyncio
async def test_waiting_in_a_cancelled_scope_leaves_the_loop_asleep(device, monkeypatch, slow):
    loop, method, turns = asyncio.get_running_loop(), getattr(Freeing, slow), []
    run_once = loop._run_once

    def held_up(*arguments):
        threading.Event().wait(0.3)
        return method(*arguments)

    monkeypatch.setattr(Freeing, slow, held_up)
    monkeypatch.setattr(loop, "_run_once", lambda: turns.append(run_once()))
    with anyio.CancelScope() as scope:
        if slow == "__init__":
            scope.cancel()
        async with asyncvk.open_uploader(device):
            scope.cancel()
            await anyio.sleep_forever()
    assert scope.cancelled_caught
    assert len(turns) < 20  # A loop that spins takes thousands.


async def first_streamed(uploader, sources):
    async with uploader.stream(sources) as uploads:
        return await (await anext(uploads)).wait()


@pytest.mark.parametrize(
    "call",
    [asyncvk.Uploader.load_many, asyncvk.Uploader.load_array, first_streamed],
    ids=lambda call: call.__name__,
)
@in_both_loops
async def test_a_mapping_whose_keys_do_not_load(uploader, tmp_path, call):
    (path := tmp_path / "a.png").write_bytes(encode(noise(4, 4)))
    (junk := tmp_path / "junk.png").write_bytes(b"junk")
    for key, kind in [("brick", FileNotFoundError), (7, TypeError), (junk, asyncvk.DecodeError)]:
        with pytest.raises(kind) as caught:
            await call(uploader, {key: path})
        assert re.search(r"mapping was given.*\.values\(\).*load_atlas", str(caught.value))
        with pytest.raises(kind) as caught:
            await call(uploader, [key])
        assert "mapping was given" not in str(caught.value)
    assert await call(uploader, {path: "keys that are sources still load"})


TYPED_PROGRAM = """
from collections.abc import Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Unpack

import numpy as np

import asyncvk
from asyncvk import LoadOptions, Source, Texture

FOLIAGE: LoadOptions = {"mipmaps": True, "compress": "bc7", "bleed": True, "alpha_cutoff": 0.5}
MISSPELT: LoadOptions = {"compress": "bc77"}  # wrong


async def load_all(sources: Iterable[Source], **options: Unpack[LoadOptions]) -> list[Texture]:
    async with asyncvk.open_uploader() as uploader:
        await uploader.load("a.png", compress="astc")
        await uploader.load("a.png", compress="BC7")  # wrong
        await uploader.load(3)  # wrong
        await uploader.load_many(sources, mipmap=True)  # wrong
        async with uploader.stream([asyncvk.Request(b"", compress=True)]) as uploads:
            async for upload in uploads:
                (await upload.wait()).close()
        return await uploader.load_many(sources, **options)


def in_a_frame_loop(uploader: asyncvk.BackgroundUploader) -> Future[list[Texture]]:
    uploader.load(Path("a.png"), **FOLIAGE).result().close()
    uploader.load_many(["a.png"], compress="dxt5")  # wrong
    asyncvk.bake("a.png", "a.ktx2", compress="bc5")
    asyncvk.bake("a.png", "a.ktx2", compress="bc55")  # wrong
    return uploader.load_many([np.zeros((4, 4, 4), np.uint8), "a.png"], **FOLIAGE)
"""


@pytest.mark.posix  # where mypy is installed
def test_a_typed_program(tmp_path):
    (tmp_path / "program.py").write_text(TYPED_PROGRAM)
    compiled = compile(TYPED_PROGRAM, "program.py", "exec")
    exec(compiled, {})  # The names are there at run time too.
    result = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "program.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    found = {int(line) for line in re.findall(r"^program.py:(\d+): error", result.stdout, re.M)}
    lines = enumerate(TYPED_PROGRAM.splitlines(), 1)
    assert found == {number for number, line in lines if line.endswith("# wrong")}, result.stdout
