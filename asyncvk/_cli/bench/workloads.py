"""What gets uploaded, and what it must look like afterwards."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import asyncvk

from .blocking import Pixels, decode_with_pillow

# The sides of square images.
BUILT_IN = {
    "small": [64] * 100,
    "large": [2048, 1024, 1024],
    "mixed": [*[64] * 16, 256, 256, 512, *[64] * 16, 1024, 256, 256, *[64] * 16],
}


@dataclass(frozen=True, slots=True)
class Workload:
    name: str
    decoding: bool
    sources: Sequence[Path | Pixels]
    nbytes: int  # of texels, the same for every strategy so that their rates compare
    stored: Sequence[NDArray[Any]]  # what `Uploader.read` must give
    rgba: list[Pixels] | None  # what a baseline must give; None if Pillow cannot read the files


def built_in(name: str, folder: Path) -> list[Workload]:
    images = [make_picture(side, side, seed) for seed, side in enumerate(BUILT_IN[name])]
    paths = [folder / f"{name}-{n}.png" for n in range(len(images))]
    for path, pixels in zip(paths, images, strict=True):
        Image.fromarray(pixels).save(path, compress_level=1)
    arrays = _from_arrays(name, images)
    return [Workload(name, True, paths, arrays.nbytes, images, images), arrays]


def expand(paths: Iterable[Path]) -> list[Path]:
    """The files, with each folder replaced by the images under it."""
    found: list[Path] = []
    for path in paths:
        images = asyncvk.find_images(path) if path.is_dir() else [path]
        if not images:
            raise ValueError(f"{path}: there are no images in this folder")
        found += images
    return found


async def from_files(
    paths: list[Path], uploader: asyncvk.Uploader, notes: list[str]
) -> list[Workload]:
    """Nothing else reads all that asyncvk does, so lone loads are the reference for its batches."""
    stored, nbytes = [], 0
    for path in paths:
        with await uploader.load(path) as texture:
            stored.append(await uploader.read(texture))
            nbytes += texture.nbytes
    images = []
    for path in paths:
        try:
            images.append(decode_with_pillow(path))
        except Exception:  # Pillow's plugins raise many kinds, and asyncvk found the file sound
            notes.append(
                f"The baselines and the runs without decoding are left out: they need Pillow, "
                f"which cannot read {path.name}."
            )
            return [Workload("files", True, paths, nbytes, stored, None)]
    return [Workload("files", True, paths, nbytes, stored, images), _from_arrays("files", images)]


def _from_arrays(name: str, images: list[Pixels]) -> Workload:
    return Workload(name, False, images, sum(pixels.nbytes for pixels in images), images, images)


def make_picture(width: int, height: int, seed: int) -> NDArray[np.uint8]:
    """RGBA with smooth shapes under fine grain. Flat colour or pure noise would decode too fast."""
    random = np.random.default_rng(seed)
    coarse = random.integers(0, 248, (height // 32 + 2, width // 32 + 2, 3), np.uint8)
    smooth = Image.fromarray(coarse).resize((width, height), Image.Resampling.BILINEAR)
    pixels = np.array(smooth.convert("RGBA"))
    pixels[..., :3] += random.integers(0, 4, (height, width, 1), np.uint8)
    return pixels
