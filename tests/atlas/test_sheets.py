"""`load_sheet`, on sheets written here in other tools' shapes and on those tools' own."""

import dataclasses
import json
import os

import numpy as np
import pytest
from PIL import Image

from asyncvk import DecodeError, LimitError, Region, Tag

from .support import assert_no_bleeding, cut, draw, noise, read_pages, save

PLAIN, TURNED = noise(4, 3), np.zeros((9, 8, 4), "u1")
TURNED[3:8, 1:3] = noise(2, 5)


def entry(x, y, w, h, **more):
    return {"frame": {"x": x, "y": y, "w": w, "h": h}, **more}


def write(path, document):
    path.write_text(json.dumps(document))
    return path


@pytest.fixture
def document(tmp_path):
    page = np.zeros((4, 10, 4), "u1")
    page[1:4, :4] = PLAIN
    page[:2, 4:9] = Image.fromarray(noise(2, 5)).transpose(Image.Transpose.ROTATE_270)
    save(tmp_path, {"page.png": page})
    trimmed = {"spriteSourceSize": {"x": 1, "y": 3, "w": 2, "h": 5}, "sourceSize": {"w": 8, "h": 9}}
    frames = {"é": entry(0, 1, 4, 3, duration=80), "t": entry(4, 0, 2, 5, rotated=True, **trimmed)}
    return {"frames": frames, "meta": {"image": "page.png"}}


async def assert_upright(uploader, atlas, step=1):
    texels = await read_pages(uploader, atlas)
    assert np.array_equal(draw(texels, atlas["é"]), PLAIN[::step])
    assert np.array_equal(draw(texels, atlas["t"]), TURNED[::step])


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("options", [{}, {"flip_y": True}, {"mipmaps": True}])
async def test_frames_draw_upright(uploader, tmp_path, document, as_array, options):
    if as_array:
        document["frames"] = [{"filename": n, **e} for n, e in document["frames"].items()]
    atlas = await uploader.load_sheet(write(tmp_path / "s.json", document), **options)
    await assert_upright(uploader, atlas, -1 if "flip_y" in options else 1)
    assert [region.duration for region in atlas.values()] == [80, None]
    if not options:
        t = atlas["t"]
        assert (t.x, t.y, t.width, t.height, t.rotated) == (4, 0, 5, 2, True)


async def test_mipmaps_of_frames_that_touch_do_not_bleed(uploader, tmp_path):
    colours = noise(4, 1)
    save(tmp_path, {"p.png": colours.repeat(5, 0).repeat(5, 1)})
    frames = {str(i): entry(5 * i, 0, 5, 5) for i in range(4)}
    path = write(tmp_path / "s.json", {"frames": frames, "meta": {"image": "p.png"}})
    atlas = await uploader.load_sheet(path, mipmaps=True)
    chain = [await read_pages(uploader, atlas, level) for level in range(3)]
    for region, colour in zip(atlas.values(), colours[0], strict=True):
        assert_no_bleeding(chain, region, colour)


async def test_colour_options_apply_and_max_size_is_refused(uploader, tmp_path, document):
    path, options = write(tmp_path / "s.json", document), {"premultiply": True, "srgb": False}
    atlas = await uploader.load_sheet(path, **options)
    alone = await uploader.read(await uploader.load(PLAIN, **options))
    assert np.array_equal(cut(await read_pages(uploader, atlas), atlas["é"]), alone)
    with pytest.raises(ValueError, match="max_size"):
        await uploader.load_sheet(path, max_size=4)


async def test_json_as_people_save_it(uploader, tmp_path, document):
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    text = text.replace('"image"', '"version": "1.0", "version": "1.0", "image"')
    path = tmp_path / "s.json"
    for encoding in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]:
        path.write_bytes(text.encode(encoding))
        await assert_upright(uploader, await uploader.load_sheet(path))
    path.write_bytes(text.encode("cp1252"))
    with pytest.raises(DecodeError, match=r"s\.json: line 3 is not valid UTF-8"):
        await uploader.load_sheet(path)


async def test_multipack_with_pages_of_different_sizes(uploader, tmp_path, document):
    save(tmp_path, {"tall.png": noise(3, 12)})
    document["meta"]["related_multi_packs"] = ["s-1.json"]
    document["animations"] = {"all": ["t", "tall", "t"]}
    meta = {"image": "tall.png", "related_multi_packs": ["s-0.json"]}
    other = {"frames": {"tall": entry(0, 0, 3, 12)}, "meta": meta}
    for path in [write(tmp_path / "s-0.json", document), write(tmp_path / "s-1.json", other)]:
        atlas = await uploader.load_sheet(path)
        await assert_upright(uploader, atlas)
        texels = await read_pages(uploader, atlas)
        assert texels.shape == (2, 12, 10, 4)
        assert np.array_equal(draw(texels, atlas["tall"]), noise(3, 12))
        assert not texels[1, :, 3:].any()
        assert atlas.tags == {"all": Tag(frames=("t", "tall", "t"))}


async def test_aseprite_tags(uploader, tmp_path, document):
    document["meta"]["frameTags"] = [
        {"name": "Loop", "from": 0, "to": 1, "direction": "pingpong", "repeat": "3"},
        {"name": "Loop", "from": 1, "to": 1, "direction": "forward"},
    ]
    atlas = await uploader.load_sheet(write(tmp_path / "s.json", document))
    assert atlas.tags == {
        "Loop": Tag(frames=("é", "t"), direction="pingpong", repeat=3),
        "Loop#2": Tag(frames=("t",)),
    }


async def test_a_tag_that_was_not_exported_gets_a_warning(uploader, tmp_path, document):
    document["meta"]["frameTags"] = [{"name": "run", "from": 2, "to": 3}]
    with pytest.warns(UserWarning, match=r"s\.json: the tag 'run' is left out"):
        assert not (await uploader.load_sheet(write(tmp_path / "s.json", document))).tags


async def test_pivots(uploader, tmp_path, document):
    document["frames"]["é"]["anchor"] = {"x": 0, "y": 1.5}
    document["frames"]["t"]["pivot"] = {"x": 0.25, "y": 1}
    path = write(tmp_path / "s.json", document)
    for options, expected in [
        ({}, [(0, 1.5), (0.25, 1)]),
        ({"mipmaps": True}, [(0, 1.5), (0.25, 1)]),
        ({"flip_y": True}, [(0, -0.5), (0.25, 0)]),
    ]:
        atlas = await uploader.load_sheet(path, **options)
        assert [region.pivot for region in atlas.values()] == expected
    fields = dataclasses.asdict(atlas["t"])
    del fields["pivot"]
    assert Region(**fields).pivot is None
    document["frames"]["t"]["pivot"] = "centre"
    with pytest.warns(UserWarning, match="the pivot of 't' is left out"):
        assert (await uploader.load_sheet(write(path, document)))["t"].pivot is None


async def test_adding_to_a_sheet_spares_frames_that_overlap(uploader, tmp_path):
    page = noise(20, 8)
    save(tmp_path, {"p.png": page})
    frames = {"whole": entry(0, 0, 20, 8), "part": entry(0, 0, 8, 8)}
    path = write(tmp_path / "s.json", {"frames": frames, "meta": {"image": "p.png"}})
    atlas = await uploader.load_sheet(path)
    with pytest.raises(LimitError, match="full"):
        await atlas.add("new", noise(6, 6))
    atlas.remove("whole")
    await atlas.add("new", noise(6, 6))
    texels = await read_pages(uploader, atlas)
    assert np.array_equal(cut(texels, atlas["part"]), page[:, :8])
    assert np.array_equal(cut(texels, atlas["new"]), noise(6, 6))


async def test_a_renamed_or_resized_image_gets_a_warning(uploader, tmp_path, document):
    document["meta"]["image"] = "old.png"
    with pytest.raises(FileNotFoundError, match=r"old\.png"):
        await uploader.load_sheet(write(tmp_path / "other.json", document))
    with pytest.warns(UserWarning, match=r"old\.png is missing, so .*page\.png") as caught:
        await assert_upright(
            uploader, await uploader.load_sheet(write(tmp_path / "page.json", document))
        )
    assert caught[0].filename == __file__
    document["meta"] = {"image": "page.png", "size": {"w": 5, "h": 2}}
    with pytest.warns(UserWarning, match="made for an image of 5x2"):
        await uploader.load_sheet(write(tmp_path / "page.json", document))


@pytest.mark.parametrize("image", ["../page.png", "..\\page.png", "absolute", "link.png"])
async def test_images_outside_the_folder_need_permission(uploader, tmp_path, document, image):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/link.png").symlink_to(tmp_path / "page.png")
    document["meta"]["image"] = str(tmp_path / "page.png") if image == "absolute" else image
    path = write(tmp_path / "in/s.json", document)
    with pytest.raises(DecodeError, match="allow_outside"):
        await uploader.load_sheet(path)
    await assert_upright(uploader, await uploader.load_sheet(path, allow_outside=True))


def one(frame=None, **meta):
    return {"frames": {"a": frame or entry(0, 0, 1, 1)}, "meta": {"image": "page.png", **meta}}


TWICE = [{"filename": "a", **entry(x, 0, 1, 1)} for x in (0, 1)]


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        (one(entry(7, 0, 4, 1)), DecodeError, "'a', 4x1 at .7, 0., is outside"),
        (one(entry(0, -1, 1, 1)), DecodeError, "is outside"),
        (one(entry(0, 0, 5, 1, rotated=True)), DecodeError, "is outside"),
        (one(entry(0, 0, 0, 1)), DecodeError, "frames.a.frame.w must be a whole number from 1"),
        (one(entry(0.5, 0, 1, 1)), DecodeError, "frame.x must be a whole number"),
        (one(entry(0, 0, 1, 1, rotated="false")), DecodeError, "rotated must be true or false"),
        (one({"x": 1}), DecodeError, "frame.x is missing"),
        (one(image="a\0.png"), DecodeError, "cannot be the name of a file"),
        (one(related_multi_packs=["../s.json"]), DecodeError, "allow_outside"),
        (one(frameTags=[{"name": "t", "from": 1, "to": 0}]), DecodeError, r"frameTags\[0\].to"),
        (one(asyncvk={"version": 2}), DecodeError, "version 2 .* upgrade"),
        (one() | {"animations": {"x": ["b"]}}, DecodeError, "'b', which is not in the sheet"),
        (one() | {"frames": TWICE}, DecodeError, "second frame named 'a'"),
        (one() | {"frames": []}, DecodeError, "no frames"),
        ({"name": "x"}, DecodeError, "not a TexturePacker or Aseprite sheet"),
        ([1], DecodeError, "must be an object"),
        ('{"frames": {"a": 1, "a": 2}}', DecodeError, "frames has the name 'a' twice"),
        ('{"frames": ', DecodeError, "not valid JSON"),
        ("", DecodeError, "not valid JSON"),
        ("[" * 33 + "]" * 33, LimitError, "32 deep"),
        pytest.param("[" * 100_000, LimitError, "32 deep", id="bottomless"),
    ],
)
@pytest.mark.usefixtures("document")
async def test_bad_sheets(uploader, tmp_path, content, error, message):
    path = tmp_path / "s.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(error, match=rf"s\.json: .*{message}"):
        await uploader.load_sheet(path)
    assert uploader.statistics().live_textures == 0


async def test_oversized_json(uploader, tmp_path):
    path = write(tmp_path / "s.json", {})
    os.truncate(path, (64 << 20) + 1)
    with pytest.raises(LimitError, match="64 MiB"):
        await uploader.load_sheet(path)


@pytest.mark.filterwarnings("ignore:.*test.png is missing")
async def test_public_sheets(uploader, testdata):
    atlases = {p.stem: await uploader.load_sheet(p) for p in testdata.glob("atlas/*/*.json")}
    assert len(atlases) == 7
    assert atlases["player"]["idle:0"].duration == 250
    assert atlases["player"].tags["stand"].frames == (list(atlases["player"])[23],)

    # One sheet has the stars rotated and trimmed, and the other has them as they were drawn.
    packed, plain = atlases["building1@2x"], atlases["multi-pack-1"]
    texels = [await read_pages(uploader, atlas) for atlas in (packed, plain)]
    assert packed["star1.png"].rotated
    for name in packed.tags["star"].frames:
        a, b = draw(texels[0], packed[name]), draw(texels[1], plain[name])
        assert np.abs(a[..., 3].astype(int) - b[..., 3]).mean() < 1


@pytest.mark.parametrize("code", [0xD800, 0xDD00, 0xDFFF])
async def test_an_image_name_that_no_file_can_have(uploader, tmp_path, document, code):
    document["meta"]["image"] = chr(code) + ".png"
    with pytest.raises(DecodeError, match="cannot be the name of a file"):
        await uploader.load_sheet(write(tmp_path / "s.json", document))
