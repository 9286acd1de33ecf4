import itertools

import anyio
import pytest

import asyncvk
from tests.fronts.support import assert_idle, in_both_loops, until
from tests.support import Gate, assert_holds, noise


@in_both_loops
async def test_load_many_keeps_the_order_and_reports_progress(uploader):
    images = [noise(1 + index % 7, 1 + index % 300, index) for index in range(700)]
    calls = []
    textures = await uploader.load_many(iter(images), progress=lambda *call: calls.append(call))
    assert [(t.height, t.width) for t in textures] == [image.shape[:2] for image in images]
    assert calls == [(done, 700) for done in range(1, 701)]
    await assert_holds(uploader, textures[-1], images[-1])
    assert await uploader.load_many([]) == []


@pytest.mark.parametrize(
    ("bad", "error"),
    [("missing.png", FileNotFoundError), (b"junk", asyncvk.DecodeError), (3, TypeError)],
)
@pytest.mark.parametrize("position", [0, 150, 300])
@in_both_loops
async def test_load_many_is_all_or_nothing(sim, uploader, bad, error, position):
    sources = [noise(8, 8)] * 300
    sources.insert(position, bad)
    with pytest.raises(error):
        await uploader.load_many(sources)
    await assert_idle(uploader)
    await until(lambda: "VkImage" not in sim.live_objects())


@in_both_loops
async def test_an_error_in_progress_comes_out_and_frees_everything(uploader):
    def progress(done, total):
        if done == 5:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        await uploader.load_many([noise(8, 8)] * 200, progress=progress)
    await assert_idle(uploader)


@pytest.mark.parametrize("sources", ["a.png", b"bytes", noise(4, 4)], ids=["str", "bytes", "array"])
@in_both_loops
async def test_one_source_is_not_a_collection(uploader, sources):
    with pytest.raises(TypeError, match="collection"):
        await uploader.load_many(sources)


@in_both_loops
async def test_stream_yields_as_uploads_end_and_a_bad_one_costs_only_itself(uploader):
    with Gate(noise(9, 9)) as slow:
        sources = [slow, "missing.png", None, *(noise(2, width) for width in range(1, 101))]
        widths, errors = [], {}
        async with uploader.stream(sources) as uploads:
            async for upload in uploads:
                try:
                    widths.append((await upload.wait()).width)
                except (OSError, TypeError) as error:
                    errors[upload.source] = type(error)
                if len(widths) + len(errors) == len(sources) - 1:
                    slow.open()
    assert (sorted(widths[:-1]), widths[-1]) == (list(range(1, 101)), 9)
    assert errors == {"missing.png": FileNotFoundError, None: TypeError}


@in_both_loops
async def test_stream_reads_lazily_and_a_break_frees_the_rest(uploader):
    drawn = itertools.count()
    endless = (noise(4, 4, next(drawn)) for _ in itertools.repeat(None))
    kept = []
    async with uploader.stream(endless) as uploads:
        async for upload in uploads:
            kept.append(await upload.wait())
            if len(kept) == 10:
                break
    assert next(drawn) < 100
    await assert_idle(uploader, live=10)
    assert not any(texture.closed for texture in kept)
    with pytest.raises(asyncvk.ClosedError):
        await anext(uploads)


@in_both_loops
async def test_an_error_from_the_sources_ends_the_stream(uploader):
    def sources():
        yield noise(4, 4)
        raise KeyError

    with pytest.raises(KeyError):
        async with uploader.stream(sources()) as uploads:
            await anext(uploads)
    await assert_idle(uploader)


@in_both_loops
async def test_a_cancelled_wait_leaves_the_upload_running(uploader):
    with Gate() as gate:
        upload = uploader.start(gate)
        with anyio.move_on_after(0):
            await upload.wait()
    assert await upload.wait() is await upload.wait()
