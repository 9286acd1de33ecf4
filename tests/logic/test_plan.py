import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._formats import FORMATS, Spec, full_chain
from asyncvk._upload.stage.cuts import CopyRules, cut_up, in_one_piece, whole

NAMES = ["R8_UNORM", "R8G8B8_UNORM", "R8G8B8A8_SRGB", "BC1_RGB_UNORM_BLOCK", "ASTC_6x5_SRGB_BLOCK"]
ANY, AMD, WHOLE = (1, 1, 1), (16, 16, 8), (0, 0, 0)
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


def in_the_ring(cut):
    """For each byte of the cut's room, the address in the texture that it comes from."""
    if not cut.rows:
        return cut.start + np.arange(cut.room)
    ring = np.full(cut.room, -2)
    for number, length, start, stride, offset, pitch in cut.rows:
        rows, row = np.arange(number)[:, None], np.arange(length)
        ring[offset + rows * pitch + row] = start + rows * stride + row
    return ring


def check(spec, cuts, granularity, row_alignment=1):
    """Perform the copies as a GPU would, on bytes that are their own addresses."""
    format = spec.format
    block = (format.block_width, format.block_height, 1)
    levels = [
        np.full((*spec.blocks(level)[::-1], format.block_bytes), -1) for level in range(spec.levels)
    ]
    for cut in cuts:
        ring = in_the_ring(cut)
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
            planes, rows, columns, _ = target.shape
            pitch = (region.row_length // format.block_width or columns) * format.block_bytes
            assert pitch % row_alignment == 0
            source = ring[region.buffer_offset :][: planes * rows * pitch]
            target[...] = source.reshape(planes, rows, -1, format.block_bytes)[:, :, :columns]
    for level, copied in enumerate(levels):
        assert (copied.ravel() == spec.level_offset(level) + np.arange(copied.size)).all()


RULES = st.just(CopyRules()) | st.builds(
    CopyRules,
    st.sampled_from([ANY, AMD, (4, 4, 1), (8, 1, 1), WHOLE]),
    st.just(4),
    st.sampled_from([1, 32, 256]),
)


@settings(max_examples=300)
@given(specs(), RULES, st.integers(100, 40_000))
def test_cuts_cover_every_block_once_within_the_limit_and_granularity(spec, rules, limit):
    cuts = cut_up(spec, rules, limit)
    if cuts is None:
        x, y, z = rules.granularity
        assert not x or max(x, 4) * y * z * spec.format.block_bytes * 5 // 4 > limit
    else:
        assert max(cut.room for cut in cuts) <= limit
        assert rules != CopyRules() or not any(cut.rows for cut in cuts)  # the host relies on it
        check(spec, cuts, rules.granularity, rules.row_alignment)


@given(specs(), RULES)
def test_a_whole_texture_suits_any_queue(spec, rules):
    check(spec, [whole(spec)], WHOLE)
    cut = in_one_piece(spec, rules._replace(granularity=ANY), 1 << 30)
    assert cut.size == spec.stored_bytes
    check(spec, [cut], WHOLE, rules.row_alignment)


def test_bands_are_as_tall_as_the_granularity_allows():
    cuts = cut_up(Spec(RGBA, 3000, 1999), CopyRules(AMD), 1 << 20)
    assert [cut.regions[0].extent[1] for cut in cuts] == [80] * 24 + [79]


def test_a_volume_whose_slices_come_in_eights_is_cut_into_bricks():
    cuts = cut_up(Spec(RGBA, 1024, 1024, 32, kind="3d"), CopyRules(AMD), 16 << 20)
    assert [cut.regions[0].extent for cut in cuts] == [(1024, 512, 8)] * 8


def test_the_best_pitch_is_taken_where_it_adds_at_most_a_quarter():
    def row_length(width):
        return cut_up(Spec(RGBA, width, 9), CopyRules(ANY, 4, 256), 8000)[0].regions[0].row_length

    assert [row_length(width) for width in (1000, 103, 102, 3)] == [1024, 128, 102, 3]


def test_whole_levels_are_cut_between_levels_or_not_at_all():
    assert cut_up(Spec(RGBA, 64, 64), CopyRules(WHOLE), 16_000) is None
    assert len(cut_up(Spec(RGBA, 64, 64, stored_levels=7, levels=7), CopyRules(WHOLE), 17_000)) == 2
