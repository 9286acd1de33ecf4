import pytest

import asyncvk
from asyncvk import Request
from asyncvk._decode import Options
from asyncvk._fronts.request import LoadOptions
from asyncvk._upload.deliver.texture import backing_of
from tests.support import assert_holds, noise

from .support import assert_idle, in_both_loops

PIXELS = noise(8, 8)


@in_both_loops
async def test_its_options_override_the_calls(uploader):
    request = Request(PIXELS, name="helmet normal", srgb=False, flip_y=False)
    options = {"srgb": True, "flip_y": True, "mipmaps": True}
    colour, first = await uploader.load_many([PIXELS, request], **options)
    assert colour.format_name == "R8G8B8A8_SRGB"
    await assert_holds(uploader, colour, PIXELS[::-1])

    started = uploader.start(request, **options)
    async with uploader.stream([request], **options) as uploads:
        streamed = await anext(uploads)
    assert started.source is streamed.source is request
    loaded = await uploader.load(request, **options)
    for normal in [first, loaded, await started.wait(), await streamed.wait()]:
        assert (normal.format_name, normal.levels) == ("R8G8B8A8_UNORM", 4)
        assert "helmet normal" in repr(normal)
        await assert_holds(uploader, normal, PIXELS)


async def test_its_priority_overrides_the_calls(uploader):
    requests = [Request(PIXELS), Request(PIXELS, priority=0), Request(PIXELS, priority=-1.5)]
    assert [uploader.start(each, priority=5).priority for each in requests] == [5, 0, -1.5]


@pytest.mark.parametrize(
    ("source", "error"), [(b"junk", asyncvk.DecodeError), (3, TypeError), (PIXELS[:0], ValueError)]
)
async def test_errors_begin_with_its_name(uploader, source, error):
    request = Request(source, name="helmet normal")
    async with uploader.stream([request]) as uploads:
        upload = await anext(uploads)
    for call in [
        lambda: uploader.load(request),
        lambda: uploader.load_many([PIXELS, request]),
        lambda: uploader.start(request).wait(),
        upload.wait,
    ]:
        with pytest.raises(error, match=r"^helmet normal: "):
            await call()
    await assert_idle(uploader)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"mipmap": True}, TypeError),
        ({"srgb": "no"}, TypeError),
        ({"max_size": 0}, ValueError),
        ({"priority": None}, TypeError),
        ({"priority": float("inf")}, ValueError),
    ],
)
def test_its_options_are_checked_when_it_is_made(options, error):
    with pytest.raises(error, match=f"^rock: .*{next(iter(options))}"):
        Request(PIXELS, name="rock", **options)


def test_what_it_is_made_of():
    request = Request("a.png", srgb=False, priority=2)
    assert (request.source, request.name) == ("a.png", None)
    assert repr(request) == "<asyncvk.Request 'a.png', srgb=False, priority=2>"
    with pytest.raises(TypeError, match="name must be a string"):
        Request("a.png", name=3)
    with pytest.raises(TypeError, match="another Request"):
        Request(request)


async def test_one_texture_of_many_sources_refuses_it(uploader):
    request, texture = Request(PIXELS, name="rock"), await uploader.load(PIXELS)
    for call in [
        lambda: uploader.load_array([PIXELS, request]),
        lambda: uploader.load_cube([request] * 6),
        lambda: uploader.load_atlas([request]),
        lambda: uploader.load_atlas({"a": request}),
        lambda: uploader.update(texture, request),
    ]:
        with pytest.raises(TypeError, match=r"^rock: \w+ takes plain sources, not a Request"):
            await call()


EVERY_OPTION = {
    "srgb": False,
    "mipmaps": True,
    "flip_y": True,
    "premultiply": True,
    "max_size": 4,
    "exif": False,
    "icc": True,
    "bgr": True,
    "usage": 4,
    "compress": "bc7",
    "bleed": True,
    "alpha_cutoff": 0.25,
}


@pytest.mark.parametrize("name", sorted(LoadOptions.__annotations__.keys() - {"priority"}))
def test_every_front_passes_every_option_on(device, name):
    option = {name: EVERY_OPTION[name]}

    async def in_trio(uploader):
        async with uploader.stream([PIXELS], **option) as uploads:
            streamed = await (await anext(uploads)).wait()
        started = await uploader.start(PIXELS, **option).wait()
        return streamed, started, await uploader.load(PIXELS, **option)

    with asyncvk.background_uploader(device) as background:
        textures = [
            *background.run(in_trio, background.uploader).result(),
            *background.load_many([PIXELS], **option).result(),
            background.load(PIXELS, **option).result(),
            background.load(Request(PIXELS, **option)).result(),
        ]
        assert {backing_of(texture).options for texture in textures} == {Options(**option)}


@pytest.mark.parametrize("wrong", [1, [True]])
async def test_a_remembered_option_lets_no_wrong_one_through(uploader, wrong):
    await uploader.load(PIXELS, mipmaps=True)
    with pytest.raises(TypeError, match="mipmaps must be True or False"):
        await uploader.load(PIXELS, mipmaps=wrong)
