"""libGDX's and Spine's `.atlas`, and Starling's XML."""

import contextlib
import tempfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncvk import DecodeError, LimitError, Tag
from asyncvk._atlas.layout import Extent
from asyncvk._atlas.region import region_of
from asyncvk._atlas.sheets.loading import read_sheet
from asyncvk._atlas.sheets.texels import cut_out, turn_inverted

from .support import cut, draw, extruded, noise, read_pages, save

SPRITE, WHOLE = noise(2, 5), np.zeros((9, 8, 4), "u1")
WHOLE[3:8, 1:3] = SPRITE

OLD = """
a.png
size: 5,2
format: RGBA8888
filter: Linear,Linear
repeat: none
ui:é
  rotate: true
  xy: 0, 0
  size: 2, 5
  split: 0, 0, 1, 1
  orig: 8, 9
  offset: 1, 1
  index: 10

b.png
format: RGBA8888
filter: Linear,Linear
repeat: none
ui:é
  rotate: false
  xy: 0, 0
  size: 2, 5
  orig: 8, 9
  offset: 1, 1
  index: 9
"""
NEW = """a.png
size:5,2
é
index:10
bounds:0,0,2,5
offsets:1,1,8,9
rotate:90

b.png
\tsize: 2, 5
\tscale: 0.5
é
\tbounds: 0, 0, 2, 5
\toffsets: 1, 1, 8, 9
\tindex: 9
"""
XML = """<?xml version="1.0" encoding="UTF-8"?>
<TextureAtlas imagePath="c.png">
  <SubTexture name="é0000" x="0" y="0" width="5" height="2" rotated="true" pivotX="2" pivotY="6.75"
              frameX="-1" frameY="-3" frameWidth="8" frameHeight="9"/>
  <SubTexture name="é0001" x="0" y="0" width="4" height="1"/>
  <SubTexture name="other" x="0" y="0" width="5.0" height="2" rotated="true"/>
</TextureAtlas>
"""
OPTIONS = pytest.mark.parametrize("options", [{}, {"flip_y": True}, {"mipmaps": True}])


@pytest.fixture
def write(tmp_path):
    save(tmp_path, {"a.png": np.rot90(SPRITE), "b.png": SPRITE, "c.png": np.rot90(SPRITE, -1)})

    def write(text, name="s.atlas", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def read(path):
    return read_sheet(str(path), allow_outside=False)


@OPTIONS
@pytest.mark.parametrize(("text", "name"), [(OLD, "ui:é"), (NEW, "é")], ids=["old", "new"])
async def test_libgdx(uploader, write, text, name, options):
    atlas = await uploader.load_sheet(write(text), **options)
    assert atlas.tags == {name: Tag(frames=(f"{name}_9", f"{name}_10"))}
    texels = await read_pages(uploader, atlas)
    for region in atlas.values():
        assert np.array_equal(draw(texels, region), WHOLE[:: -1 if "flip_y" in options else 1])
    if not options:
        turned = atlas[f"{name}_10"]
        assert (turned.rotated, turned.layer, atlas[f"{name}_9"].layer) == (True, 0, 1)
        assert np.array_equal(cut(texels, turned), np.rot90(SPRITE, -1))  # clockwise


@OPTIONS
async def test_starling(uploader, write, options):
    atlas = await uploader.load_sheet(write(XML, "s.xml"), **options)
    texels, step = await read_pages(uploader, atlas), -1 if "flip_y" in options else 1
    assert np.array_equal(draw(texels, atlas["é0000"]), WHOLE[::step])
    assert np.array_equal(draw(texels, atlas["other"]), SPRITE[::step])
    pivots = [(0.25, 0.75), (0.5, 6.75)] if step == 1 else [(0.25, 0.25), (0.5, -5.75)]
    assert [region.pivot for region in atlas.values()] == [*pivots, None]


async def test_a_turned_frame_keeps_its_extruded_edge(uploader, tmp_path, write):
    save(tmp_path, {"p.png": np.hstack([np.rot90(extruded(SPRITE, 1)), noise(3, 4)])})
    atlas = await uploader.load_sheet(write("p.png\na\nbounds:1,1,2,5\nrotate:true\n"))
    (page,) = await read_pages(uploader, atlas)
    assert np.array_equal(page, np.hstack([np.rot90(extruded(SPRITE, 1), -1), noise(3, 4)]))


async def test_turning_spares_a_frame_that_shares_texels(uploader, write):
    text = "a.png\nturned\nbounds:0,0,2,5\nrotate:true\npart\nbounds:0,0,2,2\n"
    atlas = await uploader.load_sheet(write(text))
    texels = await read_pages(uploader, atlas)
    assert np.array_equal(draw(texels, atlas["turned"]), SPRITE)
    assert np.array_equal(draw(texels, atlas["part"]), np.rot90(SPRITE)[:, :2])


@pytest.mark.parametrize("premultiply", [False, True])
async def test_pma_is_not_multiplied_twice(uploader, tmp_path, write, premultiply):
    save(tmp_path, {"p.png": np.uint8([[[50, 20, 10, 51]]])})
    path = write("p.png\npma:true\na\nbounds:0,0,1,1")
    atlas = await uploader.load_sheet(path, premultiply=premultiply)
    straight = await uploader.load(np.uint8([[[250, 100, 50, 51]]]), premultiply=premultiply)
    assert np.array_equal(await uploader.read(atlas.texture), await uploader.read(straight))
    assert atlas.texture.premultiplied == premultiply


@pytest.mark.parametrize("text", [OLD, NEW, XML], ids=["old", "new", "xml"])
def test_as_people_save_them(write, text):
    expected = read(write(text))
    for encoding in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]:
        for ending in ["\r\n", "\r", " \n", "\n\n", "\r\r\n"]:
            assert read(write("\n" + text.replace("\n", ending), encoding=encoding)) == expected
    with pytest.raises(DecodeError, match=r"line \d is not valid UTF-8"):
        read(write(text, encoding="cp1252"))


def test_xml_in_the_code_page_that_it_declares(write):
    assert "é0000" in read(write(XML.replace("UTF-8", "windows-1252"), encoding="cp1252")).frames


def test_empty_frames_are_left_out(write):
    for text in [NEW + "x\nbounds:0,0,0,0", XML.replace('width="4"', 'width="0"')]:
        sheet = read(write(text))
        assert len(sheet.frames) == 2
        assert "is left out: there are no texels" in sheet.warnings[0]


@pytest.mark.parametrize("folder", ["C:\\art\\", "D:/art/", "/no/such/art/", "\\art\\"])
def test_the_artists_absolute_path(tmp_path, write, folder):
    json = '{"frames": {"a": {"frame": {"x": 0, "y": 0, "w": 1, "h": 1}}}, "meta": {"image": "@"}}'
    for text in [
        "@\na\nbounds:0,0,1,1",
        XML.replace("c.png", "@"),
        json.replace("@", "@@"),
    ]:
        for name in ["b.png", "gone.png"]:
            image = folder + name
            path = write(text.replace("@@", image.replace("\\", "\\\\")).replace("@", image))
            if name == "b.png":
                for allow in (False, True):
                    sheet = read_sheet(str(path), allow_outside=allow)
                    assert (sheet.pages[0].image, sheet.warnings) == (str(tmp_path / name), [])
            else:
                with pytest.raises(DecodeError, match="put the file beside the sheet"):
                    read(path)


def test_an_absolute_path_does_not_open_a_link_out_of_the_folder(tmp_path, write):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/b.png").symlink_to(tmp_path / "b.png")
    with pytest.raises(DecodeError, match="allow_outside"):
        read(write("C:\\art\\b.png\na\nbounds:0,0,1,1", "in/s.atlas"))


BAD = [
    (NEW.replace("0,0,2,5", "0,0,2"), "line 5: bounds must be 4 numbers"),
    (NEW.replace("0,0,2,5", "0,0,2,x"), "line 5: bounds must be a number, not 'x'"),
    (NEW.replace("0,0,2,5", "0,0,-2,5"), "line 3: .* negative size"),
    (NEW.replace("0,0,2,5", "1,0,2,5"), "is outside"),
    (NEW.replace("bounds:0,0,2,5\n", ""), "line 3: the region 'é' has no bounds"),
    (NEW.replace("rotate:90", "rotate:45"), "line 7: rotate must be"),
    (NEW.replace("rotate:90", "index:1"), "line 7: 'é' has a second index"),
    (NEW.replace(": 9", ": 10"), "line 12 is a second frame named 'é_10'"),
    (NEW.replace("a.png", "../a.png"), "line 1 leads to .* allow_outside"),
    ("a\nbounds:0,0,1,1", "before any page"),
    (" \n", "the file is empty"),
    ("Dear diary", "not JSON, XML, or .atlas"),
    (XML.replace(' x="0"', "", 1), "line 3: this SubTexture has no x"),
    (XML.replace('"5.0"', '"5.5"'), "line 6: width must be a whole number"),
    (XML.replace('"6.75"', '"nan"'), "pivotY must be a number"),
    (XML.replace('"true"', '"yes"'), "rotated must be true or false"),
    (XML.replace("other", "é0000"), "second frame"),
    (XML.replace("other", "&e;"), "line 6 is not valid XML: undefined entity"),
    (XML.replace("\n", '<!DOCTYPE a [<!ENTITY e "x">]>', 1), "entities"),
    (XML.replace("\n", '<!DOCTYPE a SYSTEM "a.dtd">', 1), "entities"),
    (XML[:-9], "not valid XML"),
    ("<plist/>", "not a Starling sheet"),
    ('<TextureAtlas><sprite n="a"/></TextureAtlas>', "no SubTexture"),
]


async def test_bad_sheets(uploader, write):
    for text, message in BAD:
        with pytest.raises(DecodeError, match=rf"s\.atlas: .*{message}"):
            await uploader.load_sheet(write(text))
    assert uploader.statistics().live_textures == 0


def test_limits(write):
    for text, message in [
        ("a" * (17 << 20), "16 MiB"),
        ("<" * (17 << 20), "16 MiB"),
        ("\n" * 2_000_001 + "a", "2,000,000 lines"),
        ("a.png\n\n" * 8193, "8,192 pages"),
        ("<a>" * 200_002, "200,000 XML elements"),
    ]:
        with pytest.raises(LimitError, match=message):
            read(write(text))


@pytest.mark.filterwarnings("ignore:.*sheet.png is missing")
async def test_public_sheets(uploader, testdata):
    trimmed, whole, starling, kenney = [
        await uploader.load_sheet(path)
        for pattern in ["libgdx_legacy/*.atlas", "libgdx_pages/*.atlas", "s*/*.xml", "k*/*.xml"]
        for path in (testdata / "atlas").glob(pattern)
    ]
    assert trimmed.keys() == whole.keys()
    assert whole.tags["robot_walk"].frames == tuple(f"robot_walk_{i}" for i in range(8))
    texels = [await read_pages(uploader, atlas) for atlas in (trimmed, whole)]
    for name in whole:  # the same robots, turned and trimmed differently
        a, b = draw(texels[0], trimmed[name]), draw(texels[1], whole[name])
        assert np.abs(a[..., 3].astype(int) - b[..., 3]).mean() < 0.5
    assert starling["walk_01"].offset == (1, 15)
    assert kenney["elementStone000.png"].source_size == (140, 70)


margin, side = st.integers(0, 3), st.integers(1, 5)
sprites = st.lists(st.tuples(side, side, margin, margin, margin, margin, margin), min_size=1)


@given(sprites, st.sampled_from(["old", "new", "xml"]), st.integers(0, 2))
def test_any_packed_sprites_come_back(sprites, syntax, gap):
    page, wholes, x = np.zeros((5, 7 * len(sprites), 4), "u1"), {}, 0
    text = '<TextureAtlas imagePath="p.png">' if syntax == "xml" else "p.png\n"
    for i, (w, h, left, top, right, below, quarters) in enumerate(sprites):
        name, pixels = f"<{i}> & é", noise(w, h, i)
        wholes[name] = np.pad(pixels, [(top, below), (left, right), (0, 0)])
        full_h, full_w, _ = wholes[name].shape
        lying = np.rot90(pixels, -(quarters % 2) if syntax == "xml" else quarters)
        page[: lying.shape[0], x : x + lying.shape[1]] = lying
        text += {
            "old": f"{name}\n rotate: {90 * quarters}\n xy: {x}, 0\n size: {w}, {h}\n"
            f" orig: {full_w}, {full_h}\n offset: {left}, {below}\n index: -1\n",
            "new": f"{name}\nbounds:{x},0,{w},{h}\noffsets:{left},{below},{full_w},{full_h}\n"
            f"rotate:{90 * quarters}\n",
            "xml": f'<SubTexture name={quoteattr(name)} x="{x}" y="0" width="{lying.shape[1]}" '
            f'height="{lying.shape[0]}" rotated="{quarters % 2}" frameX="{-left}" '
            f'frameY="{-top}" frameWidth="{full_w}" frameHeight="{full_h}"/>',
        }[syntax]
        x += lying.shape[1] + gap
    sheet = read_text(text + "</TextureAtlas>" * (syntax == "xml"))
    turned, pieces = np.stack(turn_inverted(sheet, [page])), cut_out(sheet, [page], flip_y=False)
    for i, (name, whole) in enumerate(wholes.items()):
        region = region_of(sheet.frames[name], Extent(page.shape[1], 5, 1))
        assert np.array_equal(draw(turned, region), whole)
        assert np.array_equal(pieces[name][0], noise(*sprites[i][:2], i))


def read_text(text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "s.atlas")).write_bytes(text.encode())
        return read(path)


@given(st.sampled_from([OLD, NEW, XML]), st.data())
def test_damage_gives_a_sound_sheet_or_our_error(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 9))
        text = text[:at] + data.draw(st.text('-09e.,:\n\0 <>&"/', max_size=4)) + text[at + length :]
    with contextlib.suppress(DecodeError):
        sheet = read_text(text)
        for frame in sheet.frames.values():
            assert min(frame.width, frame.height, *frame.origin.source_size) > 0
            assert frame.layer < len(sheet.pages)
        assert all(name in sheet.frames for tag in sheet.tags.values() for name in tag.frames)


async def test_more_pages_than_the_device_has_layers(uploader, write):
    text = "".join(f"b.png\nr{page}\nbounds:0,0,1,1\n\n" for page in range(2049))
    with pytest.raises(LimitError, match=r"s\.atlas: .*2,?049"):
        await uploader.load_sheet(write(text))
