from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._decode.containers import open_container
from asyncvk._decode.containers.dds_formats import _DXGI
from asyncvk._decode.options import Options
from asyncvk._errors import DecodeError, DeviceError, LimitError
from asyncvk._formats import FORMATS, full_chain

from .build import UASTC, dds, etc1s, ktx1, ktx2, random_levels, solid_uastc
from .support import FULL, NAME, assert_levels, device, load

pytestmark = pytest.mark.filterwarnings("ignore:some file.bin")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

LIMIT = {"max_texture_bytes": 1 << 20}
DEVICES = [
    device(**LIMIT),
    device("BLOCK", "PACK", "B8_", "16_UNORM", "16_SNORM", blits=False, swizzles=False, **LIMIT),
]
OPTIONS = st.builds(
    Options,
    srgb=st.sampled_from([None, None, False, True]),
    mipmaps=st.booleans(),
    flip_y=st.booleans(),
    premultiply=st.booleans(),
    max_size=st.none() | st.integers(1, 20),
)
SEEDS = [
    ktx2("R8G8B8_SRGB", 5, 3, random_levels("R8G8B8_SRGB", 5, 3, levels=3), orientation="ru"),
    ktx2("R16_SFLOAT", 4, 4, [bytes(64)], depth=2, scheme="zstd", swizzle="rrr1"),
    ktx2("BC5_SNORM_BLOCK", 4, 4, [bytes(96)], faces=6, scheme="zlib"),
    ktx2(0, 4, 4, [solid_uastc([1, 2, 3, 4])], model=UASTC),
    etc1s(),
    ktx1((0x1401, 0x1907, 0x8C41), 5, 3, random_levels("R8G8B8_SRGB", 5, 3), order=">"),
    ktx1((0, 0, 0x9278), 5, 5, random_levels("BC3_SRGB_BLOCK", 5, 5, layers=6, levels=2), faces=6),
    ktx1((0, 0, 0x93B2), 6, 6, random_levels("ASTC_5x5_SRGB_BLOCK", 6, 6), metadata={"a": "b"}),
    dds(6, 6, random_levels("BC7_SRGB_BLOCK", 6, 6, layers=2, levels=3), dxgi=99, layers=2),
    dds(3, 3, [bytes(18)], bits=16, masks=(0xE0, 0x1C, 0x3, 0xFF00), pitch=6),
    dds(4, 4, [bytes(48)], fourcc=b"DXT1", cube=True),
]


@st.composite
def textures(draw, formats):
    """A format, a header for `ktx2`, and random levels to match."""
    format = draw(st.sampled_from(formats))
    width, height = draw(st.integers(1, 20)), draw(st.integers(1, 20))
    extra = draw(st.sampled_from([{}, {"depth": 5}, {"layers": 3}]))
    count = draw(st.integers(1, full_chain(width, height, extra.get("depth", 1))))
    levels = random_levels(format, width, height, levels=count, **extra)
    return format, {"width": width, "height": height, "levels": levels, **extra}


def check_outcome(data, options, caps):
    """A picture that the device can take, or one of our errors that names the file."""
    try:
        picture = open_container(data, NAME, options, caps)
        spec, size = picture.spec, picture.texels().size
    except (DecodeError, LimitError, DeviceError, ValueError) as error:
        message = str(error)
    else:
        assert size == spec.stored_bytes <= caps.max_texture_bytes
        assert spec.format in caps.sampled
        assert spec.levels == spec.stored_levels or spec.format in caps.blittable
        assert caps.swizzles or spec.swizzle == "rgba"
        assert max(spec.extent(0)) <= (options.max_size or caps.max_2d)
        return
    assert message.startswith(f"{NAME}: ")


@seeded
@given(textures(list(FORMATS)), st.sampled_from([None, "zstd", "zlib"]))
def test_ktx2_gives_back_its_levels(texture, scheme):
    format, header = texture
    spec, levels = load(ktx2(format, scheme=scheme, **header))
    assert spec.format.name == format
    assert_levels(levels, header["levels"])


DXGI_OF = {entry: dxgi for dxgi, entry in _DXGI.items() if entry in FORMATS}


@seeded
@given(textures(list(DXGI_OF)))
def test_dds_gives_back_its_levels(texture):
    format, header = texture
    assert_levels(load(dds(dxgi=DXGI_OF[format], **header))[1], header["levels"])


@seeded
@given(
    textures(list(FORMATS)),
    st.text("rgba01", min_size=4, max_size=4),
    OPTIONS,
    st.sampled_from(DEVICES),
)
def test_any_options_on_any_format(texture, swizzle, options, caps):
    format, header = texture
    check_outcome(ktx2(format, swizzle=swizzle, **header), options, caps)


@settings(seeded, max_examples=800)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 600), st.integers(0, 255)), min_size=1, max_size=4),
    st.just(Options()) | OPTIONS,
    st.sampled_from(DEVICES),
)
def test_damage_raises_only_our_errors(seed, changes, options, caps):
    data = bytearray(seed)
    for at, value in changes:
        data[at % len(data)] = value
    check_outcome(bytes(data), options, caps)


def test_every_truncation_is_refused_or_loses_only_levels_of_a_dds_file():
    for seed in SEEDS:
        levels = load(seed, FULL)[1]
        for length in range(len(seed)):
            with suppress(DecodeError):
                left = load(seed[:length], FULL)[1]
                assert seed.startswith(b"DDS ")
                assert len(left) < len(levels)
                assert left[0].shape == levels[0].shape
