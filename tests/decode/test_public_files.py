"""Other people's files, against their references or a second decoder."""

import numpy as np
import pytest
from PIL import Image, ImageOps

from asyncvk._decode import find_images
from asyncvk._errors import DecodeError

from .support import check, load, numbers, public, sample

BMP_REFERENCES = {
    "pal1": ["pal1wb"],
    "pal4": ["pal4rle"],
    "pal8": ["pal8-0", "pal8os2", "pal8rle", "pal8topdown", "pal8v4", "pal8v5"],
    "pal8nonsquare-e": ["pal8nonsquare"],
    "rgb16": ["rgb16bfdef"],
    "rgb16-565": ["rgb16-565pal"],
    "rgb24": ["rgb24pal", "rgb32", "rgb32bf", "rgb32bfdef"],
}


def by_pillow(path):
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image).convert("RGBA"))


def test_pngsuite(capfd, caplog):
    folder = public("pngsuite")
    paths = sorted(folder.glob("*.png"))
    assert len(paths) == 161
    for path in paths:
        reference = folder / "primary_check" / path.name
        if reference.exists():
            check(path, by_pillow(reference))
        elif not path.stem.endswith("16"):
            check(path, by_pillow(path))
        elif path.stem[-4:-2] == "0g":
            with Image.open(path) as image:
                np.testing.assert_array_equal(numbers(path)[..., 0], image)
        else:  # Pillow keeps the high bytes
            np.testing.assert_array_equal(numbers(path)[..., :3] >> 8, by_pillow(path)[..., :3])
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


def test_pngsuite_corrupt():
    paths = find_images(public("pngsuite/corrupt"))
    assert len(paths) == 14
    for path in paths:
        with pytest.raises(DecodeError, match=path.name):
            load(path).texels()


def test_bmp_suite():
    folder = public("bmp")
    paths = find_images(folder / "g")
    assert len(paths) == 27
    aliases = {name: reference for reference, names in BMP_REFERENCES.items() for name in names}
    for path in paths:
        reference = folder / "reference" / f"{aliases.get(path.stem, path.stem)}.png"
        check(path, by_pillow(reference), within=int("16" in path.stem))


@pytest.mark.parametrize(("folder", "count"), [("exif", 8), ("pbr", 24), ("sprites", 403)])
def test_against_pillow(folder, count):
    paths = find_images(public(folder))
    assert len(paths) == count
    for path in paths:
        expected = by_pillow(path)
        actual = load(path).texels().reshape(expected.shape)
        difference = np.maximum(actual, expected) - np.minimum(actual, expected)
        assert difference.max() <= (path.suffix == ".jpg"), path


def test_values_above_one_survive():
    folder = public("hdr")
    radiance, exr = (sample(folder / f"overexposed_gradient.{kind}") for kind in ("hdr", "exr"))
    assert exr.max() > 1
    np.testing.assert_allclose(radiance[..., :3], exr[..., :3], atol=exr.max() / 100)
    assert 1 < sample(folder / "spiaggia_di_mondello_1k.hdr").max() < np.inf
    assert sample(folder / "image1.hdr").shape == (85, 128, 4)
    assert sample(folder / "data_window_differs.exr").shape == (1920, 1920, 4)
