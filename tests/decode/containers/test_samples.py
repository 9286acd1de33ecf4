"""Other people's files, against their reference pictures and their own bytes."""

import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from .build import ktx2
from .support import PLAIN, device, distance, load, rgba, sample_path


def files(pattern):
    paths = sorted(sample_path(".").glob(pattern))
    assert paths
    return paths


def test_dds_files_match_their_references():
    for reference in files("dds/reference/*.png"):
        data = sample_path(f"dds/{reference.stem}.dds").read_bytes()
        ours = rgba(data, PLAIN)[0]
        with Image.open(reference) as image:
            theirs = np.asarray(image.convert("RGBA"))
        if ours.dtype.kind == "f":
            ours = np.rint(ours.astype(float).clip(0, 1) * 255)
        if ours.dtype.kind == "i":
            ours = ours.astype(int) + 128
        used = {"BC4": 1, "BC5": 2}.get(load(data)[0].format.name[:3], 4)
        assert distance(ours, theirs)[..., :used].max() <= 1, reference.name


def test_dds_files_keep_every_byte():
    for path in files("dds/*.dds"):
        data = path.read_bytes()
        spec, levels = load(data)
        layers = [level.reshape(spec.layers, -1) for level in levels]
        body = data[148 if data[84:88] == b"DX10" else 128 :]
        assert body.startswith(np.concatenate(layers, axis=1).tobytes()), path.name


def test_dds_files_agree_with_pillow():
    for path in files("dds/*.dds"):
        if not sample_path(f"dds/reference/{path.stem}.png").exists():
            with Image.open(path) as image:
                theirs = np.asarray(image.convert("RGBA"))
            ours = rgba(path.read_bytes(), device("BLOCK", "PACK"))[0]
            shown = 3 if "cube_bc1" in path.name else 4  # Pillow does not read alpha modes
            assert distance(ours, theirs)[..., :shown].max() <= 1, path.name


def test_ktx2_files_give_their_own_levels():
    for path in files("ktx2/*.ktx2"):
        data = path.read_bytes()
        vk_format, count, scheme = struct.unpack_from("<I24x2I", data, 12)
        spec, levels = load(data)
        assert len(levels) == count
        if vk_format:
            assert spec.format.vk == vk_format
            for index, level in enumerate(levels):
                offset, length, _ = struct.unpack_from("<3Q", data, 80 + 24 * index)
                stream = data[offset : offset + length]
                assert level.tobytes() == (imagecodecs.zstd_decode(stream) if scheme else stream)


@pytest.mark.parametrize("lacks", [("BLOCK",), ("ASTC", "ETC2"), ("ASTC", "ETC2", "BC7")])
@pytest.mark.parametrize(("name", "error"), [("basis", 4), ("uastc_zstd", 2)])
def test_basis_files_look_like_their_original(name, error, lacks):
    original = rgba(sample_path("ktx2/color_grid_zstd.ktx2").read_bytes())
    spec, levels = load(sample_path(f"ktx2/color_grid_{name}.ktx2").read_bytes(), device(*lacks))
    assert spec.format.srgb
    ours = rgba(ktx2(spec.format.name, spec.width, spec.height, levels), PLAIN)
    assert distance(ours, original).mean() < error
