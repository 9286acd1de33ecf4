import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._formats import FORMATS, Spec, full_chain
from asyncvk._upload.stage.cuts import can_copy, cut_up, lay_out, whole

NAMES = ["R8_UNORM", "R8G8B8_UNORM", "R8G8B8A8_SRGB", "BC1_RGB_UNORM_BLOCK", "ASTC_6x5_SRGB_BLOCK"]
ANY = (1, 1, 1)
RGBA = FORMATS["R8G8B8A8_SRGB"]


@st.composite
def specs(draw):
    width, height = draw(st.integers(1, 90)), draw(st.integers(1, 90))
    planes, volume = draw(st.integers(1, 20)), draw(st.booleans())
    depth, layers = (planes, 1) if volume else (1, planes % 4 + 1)
    levels = draw(st.integers(1, full_chain(width, height, depth)))
    format = FORMATS[draw(st.sampled_from(NAMES))]
    return Spec(
        format, width, height, depth, layers, levels, levels, "3d" if volume else "2d_array"
    )


def check(spec, cuts, granularity):
    """Perform the copies as a GPU would, on bytes that are their own addresses."""
    format = spec.format
    block = (format.block_width, format.block_height, 1)
    levels = [
        np.full((*spec.blocks(level)[::-1], format.block_bytes), -1) for level in range(spec.levels)
    ]
    for cut in cuts:
        for region in cut.regions:
            assert region.buffer_offset % format.alignment == 0
            axes = zip(
                region.offset,
                region.extent,
                spec.extent(region.level),
                granularity,
                block,
                strict=True,
            )
            box = []
            for offset, extent, size, grain, texels in axes:
                unit = grain * texels or size
                assert offset % unit == 0
                assert offset + extent == size or (extent % unit == 0 and offset + extent < size)
                box.append(slice(offset // texels, -(-(offset + extent) // texels)))
            if spec.kind != "3d":
                box[2] = slice(region.layer, region.layer + region.layers)
            target = levels[region.level][tuple(box[::-1])]
            assert (target == -1).all()
            assert region.buffer_offset + target.size <= cut.size
            target.flat = cut.start + region.buffer_offset + np.arange(target.size)
    for level, copied in enumerate(levels):
        assert (copied.ravel() == spec.level_offset(level) + np.arange(copied.size)).all()


@settings(max_examples=300)
@given(
    specs(),
    st.sampled_from([ANY, (16, 16, 8), (4, 4, 1), (8, 1, 1), (0, 0, 0)]),
    st.integers(100, 40_000),
)
def test_cuts_cover_every_block_once_within_the_limit_and_granularity(spec, granularity, limit):
    cuts = cut_up(spec, granularity, limit)
    if cuts is None:
        assert granularity != ANY
        one_layer = lay_out(spec.format, whole(spec._replace(layers=1, stored_levels=1)))
        assert one_layer.room > limit or not can_copy(spec, granularity)
    else:
        assert max(lay_out(spec.format, cut).room for cut in cuts) <= limit
        check(spec, cuts, granularity)


@given(specs())
def test_a_whole_texture_suits_any_queue(spec):
    check(spec, [whole(spec)], (0, 0, 0))


def test_bands_are_as_tall_as_the_granularity_allows():
    cuts = cut_up(Spec(RGBA, 3000, 1999), (16, 16, 8), 1 << 20)
    assert [cut.regions[0].extent[1] for cut in cuts] == [80] * 24 + [79]


def test_whole_levels_are_cut_between_levels_or_not_at_all():
    assert cut_up(Spec(RGBA, 64, 64), (0, 0, 0), 16_000) is None
    assert len(cut_up(Spec(RGBA, 64, 64, stored_levels=7, levels=7), (0, 0, 0), 17_000)) == 2
