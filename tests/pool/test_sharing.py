"""One entry for equal sources, with the wants of all its holders."""

import pytest

import asyncvk

from .support import assert_shows, files, sides, size, write


async def test_equal_files_and_options_share_until_every_get_is_closed(
    uploader, pool, tmp_path, monkeypatch
):
    write(path := tmp_path / "a.ktx2", 64)
    monkeypatch.chdir(tmp_path)
    same = [pool.get(path), pool.get("a.ktx2", priority=3), pool.get("./a.ktx2", mipmaps=True)]
    other = pool.get(path, srgb=False)
    monkeypatch.chdir("/")
    await pool.settle()
    assert [entry.slot for entry in [*same, other]] == [0, 0, 0, 1]
    assert uploader.statistics().uploads == 3  # with a grey that is not sRGB
    texture = same[0].texture
    for entry in same:
        assert entry.texture is texture
        assert not texture.closed
        entry.close()
        assert pool.advance() == []
    assert texture.closed
    same[0].close()
    assert pool.get(path).slot == 0
    with pytest.raises(asyncvk.ClosedError, match=r"a\.ktx2"):
        same[0].want(5)


async def test_the_largest_want_of_all_holders_counts(pool, tmp_path):
    write(path := tmp_path / "a.ktx2", 512)
    entry = pool.get(path)
    for pixels, holder, side in [(256, "near", 256), (70, "far", 256), (0, "near", 128)]:
        entry.want(pixels, by=holder)
        await pool.settle()
        assert entry.texture.width == 256
        assert pool.statistics().wanted_bytes == pytest.approx(size(side), rel=0.1)


async def test_the_highest_priority_of_all_holders_counts(uploader, tmp_path):
    with uploader.pool(size(256) * 3 // 2) as pool:
        other, shared = (pool.get(path) for path in files(tmp_path, 2, 256))
        other.want(256, 1)
        shared.want(256, 0, by=1)
        for pixels, expected in [(10, [128, 256]), (0, [256, 128])]:
            shared.want(pixels, 2, by=2)
            await pool.settle()
            assert sides([other, shared]) == expected


@pytest.mark.posix
async def test_unwatched_a_link_shares_the_entry_of_its_target_and_stays_with_it(
    uploader, pool, tmp_path
):
    levels = write(target := tmp_path / "a.ktx2", 128)
    write(other := tmp_path / "b.ktx2", 128, seed=1)
    (link := tmp_path / "link.ktx2").symlink_to(target)
    entry = pool.get(link)
    assert pool.get(target) is entry
    link.unlink()
    link.symlink_to(other)
    await pool.settle()
    await assert_shows(uploader, entry, levels, 128)
