"""The files and arrays that the contenders load."""

import shutil
from pathlib import Path

from PIL import Image

from asyncvk._cli.bench.workloads import make_picture
from asyncvk._compress import bake

ICONS = 2000


class Inputs:
    """Takes textures and sprites from `data`, or without it makes stand-ins in `scratch`."""

    def __init__(self, data: Path | None, scratch: Path):
        self._data = data
        self._scratch = scratch

    def png(self):
        if self._data:
            return self._find("pbr/*.png")
        return self._make("png", [(2048, 2048)] * 6 + [(1024, 1024)] * 6, "RGB", ".png")

    def jpg(self):
        if self._data:
            return self._find("pbr/*.jpg")
        return self._make("jpg", [(1024, 1024)] * 12, "RGB", ".jpg", quality=98, subsampling=0)

    def sprites(self):
        if self._data:
            return self._find("sprites/**/*.png")
        sizes = [(24 + n * 37 % 96, 24 + n * 53 % 96) for n in range(403)]
        return self._make("sprites", sizes, "RGBA", ".png")

    def icons(self, count=ICONS):
        return self._make("icons", [(32, 32)] * count, "RGBA", ".png")

    def thumbnails(self):
        return self._make("thumbnails", [(128, 128)] * 200, "RGB", ".jpg", quality=90)

    def small(self, suffix, count):
        return self._make(
            "small", [(64, 64)] * count, "RGB" if suffix == ".jpg" else "RGBA", suffix
        )

    def photos(self, suffix):
        options = {"quality": 90} if suffix == ".jpg" else {"compress_level": 1}
        return self._make("photos", [(4000, 3000)] * 8, "RGB", suffix, **options)

    def bc7(self):
        paths = [self._scratch / f"bc7-{seed}.ktx2" for seed in range(12)]
        if not paths[0].exists():
            bake(make_picture(2048, 2048, 0), paths[0], compress="bc7", mipmaps=False)
            for path in paths[1:]:
                shutil.copy(paths[0], path)
        return paths

    def arrays(self):
        return [make_picture(2048, 2048, seed) for seed in range(8)]

    def _find(self, pattern):
        if paths := sorted(self._data.glob(pattern)):
            return paths
        raise FileNotFoundError(f"{self._data} has no {pattern}")

    def _make(self, name, sizes, mode, suffix, **options):
        paths = [self._scratch / f"{name}-{n}{suffix}" for n in range(len(sizes))]
        for seed, (path, size) in enumerate(zip(paths, sizes, strict=True)):
            if not path.exists():
                Image.fromarray(make_picture(*size, seed)).convert(mode).save(path, **options)
        return paths
