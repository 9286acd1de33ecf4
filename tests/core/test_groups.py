"""Loads travel in groups, and yet each has its own outcome."""

import collections
import io
import os
import threading
import time
import zipfile

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import asyncvk
from asyncvk._decode.formats.jpeg import DECODER
from asyncvk._decode.sources import reading
from asyncvk._native import colour, library, png
from asyncvk._native.files import read_files
from tests.simgpu import every_profile
from tests.support import KIB, Busy, assert_holds, assert_idle, encode, noise, until


def save(folder, images):
    paths = [folder / f"{index}.png" for index in range(len(images))]
    for path, pixels in zip(paths, images, strict=True):
        path.write_bytes(encode(pixels))
    return paths


async def as_one_group(uploader, start):
    """Call `start` while the only decoder is busy, so that it then finds them all waiting."""
    with Busy() as busy:
        blocker = uploader.start(busy, priority=9)
        await busy.entered()
        blocker.cancel()
        return start()


class Counting:
    def __init__(self, core):
        self.core, self.calls = core, collections.Counter()

    def __getattr__(self, name):
        self.calls[name] += 1
        return getattr(self.core, name)


@pytest.mark.parametrize("twin", ["native"], indirect=True)
async def test_the_gil_changes_hands_for_groups_and_not_for_textures(
    twin, sim, device, tmp_path, monkeypatch
):
    monkeypatch.setattr("asyncvk._decode.sources.groups._READING_SECONDS", 60)
    paths = save(tmp_path, [noise(8 + index % 5, 8, index) for index in range(200)])
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        monkeypatch.setattr(library, "core", core := Counting(library.core))
        uploads = await as_one_group(uploader, lambda: [*map(uploader.start, paths)])
        textures = [await upload.wait() for upload in uploads]
        assert core.calls["avk_read_files"] == core.calls["avk_decode_pngs"] == 1
        assert core.calls.total() < 12
        with sim.block("vkDestroyImage"):
            for texture in textures:
                texture.close()
    assert core.calls["avk_destroy_images"] <= 2


@pytest.mark.parametrize("twin", ["native"], indirect=True)
@pytest.mark.parametrize(
    ("format", "options"),
    [
        ("PNG", {"max_size": 4}),
        ("PNG", {"mipmaps": True, "bleed": True, "premultiply": True}),
        ("TGA", {}),
        ("BMP", {"flip_y": True}),
        ("zip", {}),
        ("PNG", {"compress": True}),
    ],
)
async def test_any_kind_of_image_takes_a_few_native_calls_for_a_group(
    twin, device, tmp_path, monkeypatch, format, options
):
    monkeypatch.setattr("asyncvk._decode.sources.groups._READING_SECONDS", 60)
    with zipfile.ZipFile(tmp_path / "art.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for seed in range(100):
            data = encode(noise(8, 8, seed), "PNG" if format == "zip" else format)
            archive.writestr(str(seed), data)
        archive.extractall(tmp_path)
    root = zipfile.Path(tmp_path / "art.zip") if format == "zip" else tmp_path
    sources = [root / str(seed) for seed in range(100)]
    async with asyncvk.open_uploader(device, workers=1, cache=tmp_path / "cache") as uploader:
        for _ in "first", "again":
            with monkeypatch.context() as patch:
                patch.setattr(library, "core", core := Counting(library.core))
                for one_at_a_time in "_read_path", "_read_resource":
                    patch.setattr(reading, one_at_a_time, None)
                uploads = await as_one_group(
                    uploader, lambda: [uploader.start(source, **options) for source in sources]
                )
                for upload in uploads:
                    await upload.wait()
            assert 0 < core.calls["avk_read_files"] + core.calls["avk_read_members"] <= 2
            assert core.calls.total() < 20, core.calls
        assert uploader.statistics().cache_hits == 100 * ("compress" in options)


async def test_workers_start_when_they_are_first_needed(device):
    def workers():
        names = (thread.name.split()[1:2] for thread in threading.enumerate())
        return sorted(name for (name,) in filter(None, names) if name.endswith(("der", "editor")))

    async with asyncvk.open_uploader(device, workers=4) as uploader:
        assert workers() == []
        texture = await uploader.load(noise(4, 4))
        assert workers() == ["decoder"]
        await uploader.read(texture)
        assert workers() == ["decoder", "editor"]


async def test_a_load_fails_if_no_worker_can_start(uploader, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", refuse)
        with pytest.raises(
            RuntimeError, match="array of uint8>: the system allows no more threads"
        ):
            await uploader.load(noise(4, 4))
    await assert_holds(uploader, await uploader.load(noise(4, 4)), noise(4, 4))


@pytest.mark.parametrize("twin", ["native"], indirect=True)
async def test_small_arrays_are_copied_in_one_call(twin, device, monkeypatch):
    frames = [noise(16, 16, index, channels=3) for index in range(100)]
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        monkeypatch.setattr(library, "core", core := Counting(library.core))
        uploads = await as_one_group(
            uploader, lambda: [uploader.start(frame, bgr=True) for frame in frames]
        )
        textures = [await upload.wait() for upload in uploads]
        assert core.calls["avk_finish"] == 1
        np.testing.assert_array_equal((await uploader.read(textures[-1]))[..., 2::-1], frames[-1])


@every_profile
async def test_a_mixed_group_on_both_twins(twin, device, tmp_path):
    images = [noise(9 + index, 31 - index, index) for index in range(12)]
    images[5] = noise(400, 300)  # a file that is too large to be read with the others
    paths = save(tmp_path, images)
    kinds = [str, os.fspath, lambda p: p, lambda p: p.read_bytes()]
    kinds += [lambda p: io.BytesIO(p.read_bytes()), lambda p: np.asarray(Image.open(p))]
    sources = [kinds[index % 6 if index != 5 else 0](path) for index, path in enumerate(paths)]
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        uploads = await as_one_group(
            uploader,
            lambda: [
                uploader.start(source, flip_y=index % 2 == 1, mipmaps=index % 3 == 0)
                for index, source in enumerate(sources)
            ],
        )
        for index, (upload, pixels) in enumerate(zip(uploads, images, strict=True)):
            await assert_holds(uploader, await upload.wait(), pixels[:: -1 if index % 2 else 1])


async def test_bad_and_cancelled_loads_leave_their_group_alone(twin, sim, device, tmp_path):
    images = [noise(16, 16, index) for index in range(9)]
    paths = save(tmp_path, images)
    paths[1].unlink()
    paths[3].write_bytes(paths[3].read_bytes()[:-40] + bytes(28) + encode(noise(1, 1))[-12:])
    paths[4] = "no\0name.png"
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with sim.block("vkCreateImage") as creating:
            uploads = await as_one_group(uploader, lambda: [*map(uploader.start, paths)])
            await creating.reached()
            assert uploads[0].cancel()
        errors = {0: asyncvk.ClosedError, 1: FileNotFoundError, 3: asyncvk.DecodeError}
        for index, upload in enumerate(uploads):
            if error := (errors | {4: ValueError}).get(index):
                with pytest.raises(error):
                    await upload.wait()
            else:
                await assert_holds(uploader, await upload.wait(), images[index])
        await assert_idle(uploader, live=5)
        assert sim.live_objects()["VkImage"] == 5


@pytest.mark.parametrize("function", ["vkCreateImage", "vkBindImageMemory", "vkCreateImageView"])
async def test_a_failed_call_costs_one_load_of_a_group(twin, sim, uploader, function):
    sim.fail(3, function)
    failed, textures = 0, []
    for upload in [uploader.start(noise(4, 4)) for _ in range(8)]:
        try:
            texture = await upload.wait()
        except asyncvk.DeviceError as error:
            failed += function in str(error)
        else:
            textures.append(texture)
    await assert_holds(uploader, textures[-1], noise(4, 4))
    assert failed == 1
    await assert_idle(uploader, live=7)


async def test_an_open_file_that_does_not_fit_its_group_is_not_read_twice(device):
    large = np.zeros((1100, 1000, 4), np.uint8)
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        sources = [noise(4, 4), io.BytesIO(encode(large))]
        _, upload = await as_one_group(uploader, lambda: [*map(uploader.start, sources)])
        await assert_holds(uploader, await upload.wait(), large)


def test_reading_stops_at_what_needs_a_closer_look(twin, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, size in {"a": 10, "empty": 0, "large": 101}.items():
        (tmp_path / name).write_bytes(name[0].encode() * size)
    a, empty = str(tmp_path / "a"), str(tmp_path / "empty")
    assert read_files([a, empty, a], 100, KIB, 60) == [b"a" * 10, b"", b"a" * 10]
    for odd in ("large", "pipe", "missing", "."):
        assert read_files([a, str(tmp_path / odd), a], 100, KIB, 60) == [b"a" * 10, None]
    assert len(read_files([a] * 9, 100, 25, 60)) == 3
    assert len(read_files([a] * 9, 100, KIB, -1)) == 1


@pytest.mark.parametrize("srgb", [True, False])
async def test_premultiplying_is_exact_for_every_colour_and_alpha(twin, uploader, srgb):
    alphas, values = np.indices((256, 256), np.uint8)
    pixels = np.stack([values, values[:, ::-1], values.T, alphas], axis=-1)
    light = colour.decode(pixels, srgb, 3)
    light[..., :3] *= light[..., 3:]
    sources = [encode(pixels), pixels, encode(pixels[..., :3])]
    *textures, opaque = await uploader.load_many(sources, premultiply=True, srgb=srgb)
    for texture in textures:
        await assert_holds(uploader, texture, colour.encode(light, "u1", srgb, 3))
    np.testing.assert_array_equal((await uploader.read(opaque))[..., :3], pixels[..., :3])


async def test_codec_calls_go_side_by_side_when_the_gil_is_scarce(device, monkeypatch):
    monkeypatch.setattr("asyncvk._decode.codec_calls.getswitchinterval", lambda: -1)
    threads, decode = set(), getattr(imagecodecs, DECODER)

    def watched(*arguments, **options):
        threads.add(threading.get_ident())
        time.sleep(0.005)
        return decode(*arguments, **options)

    monkeypatch.setattr(imagecodecs, DECODER, watched)
    files = [encode(noise(16, 16, seed, channels=3), "JPEG") for seed in range(20)]
    sources = [*files, files[0][:-200] + b"\xff\xd9"]
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        *uploads, cut = await as_one_group(uploader, lambda: [*map(uploader.start, sources)])
        for upload, file in zip(uploads, files, strict=True):
            expected = np.asarray(Image.open(io.BytesIO(file)).convert("RGBA"))
            await assert_holds(uploader, await upload.wait(), expected)
        with pytest.raises(asyncvk.DecodeError, match="truncated"):
            await cut.wait()
    assert len(threads) > 1


@pytest.mark.parametrize("twin", ["native"], indirect=True)
async def test_scratch_memory_is_kept_between_groups_and_freed_when_idle(twin, device):
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with Busy() as first, Busy() as last:
            uploader.start(first, priority=9)
            await first.entered()
            upload = uploader.start(encode(noise(8, 8)), priority=5)
            uploader.start(last)
            first.open()
            await last.entered()
            assert len(png.spare_scratch()) == 1
        await upload.wait()
        await until(lambda: not png.spare_scratch())
