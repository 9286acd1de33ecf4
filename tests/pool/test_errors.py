"""A source that fails, or an argument that is wrong, says why and harms no other."""

import pytest

import asyncvk

from .support import assert_shows, colour_of, files, sides, write


async def test_a_file_that_has_gone_is_named_once(pool, tmp_path):
    write(path := tmp_path / "rock.ktx2", 128)
    entry = pool.get(path)
    entry.want(64)
    await pool.settle()
    path.unlink()
    entry.want(128)
    await pool.settle()
    assert isinstance(entry.error, FileNotFoundError)
    assert str(entry.error).count("rock.ktx2") == 1


@pytest.mark.parametrize("name", ["\ud800.png", "a\0b.png", "missing.png", ""])
async def test_a_bad_path_fails_no_other_of_its_group(pool, tmp_path, name):
    paths = files(tmp_path, 8, 32)
    entries = [pool.get(path) for path in (*paths[:4], tmp_path / name, *paths[4:])]
    await pool.settle()
    assert entries.pop(4).error
    assert sides(entries) == [32] * 8


@pytest.mark.parametrize(
    ("content", "error"), [(None, FileNotFoundError), (b"text", asyncvk.DecodeError)]
)
async def test_a_file_that_fails_says_why_and_keeps_its_placeholder(
    uploader, pool, tmp_path, content, error
):
    path = tmp_path / "bad.png"
    if content:
        path.write_bytes(content)
    entry = pool.get(path)
    assert await pool.settle() == [entry]
    assert isinstance(entry.error, error)
    assert "bad.png" in str(entry.error)
    assert await colour_of(uploader, entry) == (128, 128, 128, 255)


async def test_a_failed_rise_keeps_what_was_there_and_settle_tries_again(uploader, pool, tmp_path):
    levels = write(path := tmp_path / "a.ktx2", 256)
    entry = pool.get(path)
    entry.want(128)
    await pool.settle()
    path.rename(tmp_path / "away")
    entry.want(256)
    assert await pool.settle() == []
    assert isinstance(entry.error, FileNotFoundError)
    await assert_shows(uploader, entry, levels, 128)
    (tmp_path / "away").rename(path)
    await pool.settle()
    assert entry.error is None
    await assert_shows(uploader, entry, levels, 256)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda up, pool: up.pool(0), ValueError, "budget"),
        (lambda up, pool: up.pool("1"), TypeError, "budget"),
        (lambda up, pool: up.pool(watch="a"), TypeError, "watch"),
        (lambda up, pool: pool.get(5), TypeError, "source"),
        (lambda up, pool: pool.get("a", mips=True), TypeError, "mips"),
        (lambda up, pool: pool.get("a", placeholder="red"), TypeError, "placeholder"),
        (lambda up, pool: pool.get("a", placeholder=(1, 2)), ValueError, "placeholder"),
        (lambda up, pool: pool.get("a", placeholder=(0, 0, 256)), ValueError, "placeholder"),
        (lambda up, pool: pool.get("a").want(float("nan")), ValueError, "pixels"),
        (lambda up, pool: pool.get("a").want("9"), TypeError, "pixels"),
        (lambda up, pool: pool.get("a").want(9, None), TypeError, "priority"),
        (lambda up, pool: pool.get("a").replace(None), TypeError, "source"),
        (lambda up, pool: pool.get("a").want(9, by=[]), TypeError, "unhashable"),
        (lambda up, pool: pool.close(after=3), TypeError, "after"),
        (lambda up, pool: pool.advance(after=3), TypeError, "after"),
    ],
)
async def test_wrong_arguments(uploader, pool, call, error, words):
    with pytest.raises(error, match=words):
        call(uploader, pool)
