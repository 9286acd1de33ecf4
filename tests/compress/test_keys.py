"""An entry that another decoder or another device would not have made is a miss."""

import importlib.metadata
import sys
import types
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageFile

from asyncvk._compress import Cache, bake, keys
from asyncvk._decode.formats import pillow
from asyncvk._formats import FORMATS
from tests.decode.containers.build import UASTC, ktx2, solid_uastc
from tests.decode.containers.support import FULL, device
from tests.decode.files import one_of_each
from tests.support import encode

from .support import opened, smooth, written

PNG = encode(smooth(8, 8))


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path, 1 << 30)


@pytest.fixture
def restart():
    """Forgets what a process looks up only once."""

    def restart():
        for module in keys, pillow:
            for each in vars(module).values():
                getattr(each, "cache_clear", tuple)()

    yield restart
    restart()


def load(source, cache, caps=FULL, **options):
    picture = opened(source, caps, cache, **options)
    return picture.spec, written(picture)


def upgrade(package, folder, monkeypatch):
    about = folder / f"{package.replace('-', '_')}-99.dist-info"
    about.mkdir(parents=True)
    (about / "METADATA").write_text(f"Name: {package}\nVersion: 99\n")
    monkeypatch.syspath_prepend(folder)
    assert importlib.metadata.version(package) == "99"


@pytest.mark.parametrize("module", ["imagecodecs", "PIL", "numpy"])
def test_a_new_library_is_a_miss(cache, restart, monkeypatch, module):
    load(PNG, cache)
    restart()
    load(PNG, cache)
    monkeypatch.setattr(f"{module}.__version__", "99")
    restart()
    load(PNG, cache)
    assert (cache.hits, cache.misses) == (1, 2)


@pytest.mark.parametrize(
    ("package", "stale"),
    [("asyncvk", ["png", "exr", "basis"]), ("OpenEXR", ["exr"]), ("opengl-basisu", ["basis"])],
)
def test_a_new_package_outdates_what_it_decodes(tmp_path, restart, monkeypatch, package, stale):
    sources = {
        "png": PNG,
        "exr": next(data for name, data in one_of_each().items() if name.endswith(".exr")),
        "basis": ktx2(0, 4, 4, [solid_uastc((1, 2, 3, 4))], model=UASTC, channel_ids=(3,)),
    }

    def baked():
        restart()
        return [name for name, data in sources.items() if bake(data, tmp_path / name)]

    assert (baked(), baked()) == (list(sources), [])
    upgrade(package, tmp_path / "site", monkeypatch)
    assert baked() == stale


def test_a_new_plug_in_is_a_miss(cache, restart, monkeypatch):
    class Plugin(ImageFile.ImageFile):
        __module__ = "mine.plugin"

        def _open(self):
            self._mode, self._size = "L", (4, 4)
            self.tile = [ImageFile._Tile("raw", (0, 0, 4, 4), 4, "L")]

    monkeypatch.setitem(Image.OPEN, "MINE", (Plugin, lambda start: start[:4] == b"MINE"))
    for version in "1", "1", "2":
        monkeypatch.setitem(sys.modules, "mine", types.SimpleNamespace(__version__=version))
        restart()
        load(b"MINE" + bytes(16), cache)
    assert (cache.hits, cache.misses) == (1, 2)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (encode(smooth(9, 7)[..., 0]), {"srgb": False}),
        (encode(smooth(9, 7, 2)), {"compress": "bc5"}),
        (encode(smooth(9, 7)[..., 0].astype(np.uint16) * 251), {"compress": "bc4"}),
        (encode(smooth(9, 7)), {"mipmaps": True}),
    ],
    ids=["grey", "grey and alpha", "deep grey", "mipmaps"],
)
def test_no_device_is_given_what_only_another_would_make(cache, source, options):
    for format in (each for each in FORMATS.values() if each.name[0] == "R"):
        for lacks in ["blittable"], ["blittable", "filterable"]:
            caps = replace(FULL, **{name: getattr(FULL, name) - {format} for name in lacks})
            assert load(source, cache, caps, **options) == load(source, None, caps, **options)


def test_devices_that_differ_in_nothing_that_matters_share_entries(cache):
    for caps in FULL, device("ETC2", "_SINT", "_PACK", "ASTC_8x8", max_2d=8192):
        load(PNG, cache, caps)
    assert (cache.hits, cache.misses) == (1, 1)
