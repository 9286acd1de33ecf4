"""Adobe Animate's XML as games ship it, `image=`, and the formats that are only named."""

import io
import json
import plistlib
import re

import numpy as np
import pytest

from asyncvk import DecodeError
from asyncvk._atlas.sheets.loading import read_sheet
from tests.support import encode

from .support import draw, noise, read_pages, save

PAGE = noise(16, 8)
SQUARE = 'x="0" y="0" width="8" height="8"'
FRAMES = {"a": {"frame": {"x": 0, "y": 0, "w": 8, "h": 8}}}


def xml(*frames, image="page.png"):
    lines = "".join(f"\t<SubTexture {frame}/>\n" for frame in frames)
    return f'<TextureAtlas imagePath="{image}">\n{lines}</TextureAtlas>'


@pytest.fixture
def write(tmp_path):
    save(tmp_path, {"page.png": PAGE})

    def write(content, name="hero.xml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def read(path):
    return read_sheet(str(path), allow_outside=False)


def test_names_need_not_be_escaped(write):
    names = {name: name for name in ["<0000", "&0000", ">0", "'0", "<a> & <b>", "&&", "&#0", "&;"]}
    names |= {"&lt;&amp;<&": "<&<&", "&#35;&#x23;&#": "##&#", "&amp;lt;": "&lt;"}
    frames = [f'name="{name}" {SQUARE}' for name in names] + [f"{SQUARE} name = '\"<&'"]
    sheet = read(write(xml(*frames, image="Tom & Jo.png")))
    assert list(sheet.frames) == [*names.values(), '"<&']
    assert sheet.pages[0].image.endswith("Tom & Jo.png")


def test_entities_stay_refused_beside_raw_signs(write):
    text = xml(f'name="<&e;" {SQUARE}')
    with pytest.raises(DecodeError, match="line 2 is not valid XML: undefined entity"):
        read(write(text))
    with pytest.raises(DecodeError, match="DTD"):
        read(write('<!DOCTYPE a [<!ENTITY e "x">]>' + text))


def test_w_and_h_are_the_size(write):
    short, long = (f'name="a" x="1" y="2" {w}="3" {h}="4"' for w, h in ["wh", ("width", "height")])
    assert read(write(xml(short))) == read(write(xml(long)))
    with pytest.raises(DecodeError, match="line 2: this SubTexture has no height"):
        read(write(xml('name="a" x="0" y="0" w="3"')))


@pytest.mark.parametrize("options", [{}, {"mipmaps": True}])
@pytest.mark.parametrize("rotated", [False, True])
async def test_a_frame_just_past_the_page_is_cut_and_stays_in_place(
    uploader, write, rotated, options
):
    boxes = {"right": (8, 0, 9, 5), "below": (1, 3, 4, 7), "around": (-1, -2, 19, 11)}
    frames = [
        f'name="{name}" x="{x}" y="{y}" width="{w}" height="{h}" rotated="{rotated}"'
        for name, (x, y, w, h) in boxes.items()
    ]
    with pytest.warns(
        UserWarning, match=r"hero\.xml: the frames 'right', 'below', 'around' are cut"
    ):
        atlas = await uploader.load_sheet(write(xml(*frames, f'name="in" {SQUARE}')), **options)
    texels, wider = await read_pages(uploader, atlas), np.pad(PAGE, [(2, 2), (2, 2), (0, 0)])
    for name, (x, y, w, h) in boxes.items():
        expected = np.rot90(wider[y + 2 :, x + 2 :][:h, :w], rotated)
        np.testing.assert_array_equal(draw(texels, atlas[name]), expected)


@pytest.mark.parametrize("box", ['x="11" y="0" w="8" h="8"', 'x="16" y="0" w="1" h="1"'])
async def test_a_frame_well_past_the_page_is_refused(uploader, write, box):
    with pytest.raises(DecodeError, match=r"the frame 'a'.* is outside"):
        await uploader.load_sheet(write(xml(f'name="a" {box}')))


def one_page_sheets(image):
    yield xml(f'name="a" {SQUARE}', image=image)
    yield json.dumps({"frames": FRAMES, "meta": {"image": image}})
    if image:
        yield f"{image}\na\nbounds:0,0,8,8"


@pytest.mark.parametrize("named", ["old name.png", "page.png", "../out.png", "C:/art/a.png", ""])
async def test_image_replaces_the_page_that_is_named(uploader, write, tmp_path_factory, named):
    other = noise(8, 8, 1)
    path = save(tmp_path_factory.mktemp("elsewhere"), {"new.png": other}) / "new.png"
    for text in one_page_sheets(named):
        for image in path, str(path), encode(other), io.BytesIO(encode(other)), other:
            with await uploader.load_sheet(write(text, "hero"), image=image) as atlas:
                np.testing.assert_array_equal(await uploader.read(atlas.texture), other)


@pytest.mark.parametrize(
    ("named", "error"),
    [("old name.png", FileNotFoundError), ("C:/art/a.png", DecodeError), ("", DecodeError)],
)
async def test_a_missing_image_names_the_sheet_and_the_argument(uploader, write, named, error):
    for text in one_page_sheets(named):
        with pytest.raises(error, match=r"hero\.txt.*image=") as caught:
            await uploader.load_sheet(write(text, "hero.txt"))
        assert named in str(caught.value)


async def test_image_is_for_one_page(uploader, write, tmp_path):
    path = write("page.png\na\nbounds:0,0,8,8\n\ngone.png\nb\nbounds:0,0,8,8", "two.atlas")
    with pytest.raises(ValueError, match=r"two\.atlas: image= .* has 2"):
        await uploader.load_sheet(path, image=PAGE)
    with pytest.raises(FileNotFoundError, match=r"two\.atlas.*gone\.png") as caught:
        await uploader.load_sheet(path)
    assert "image=" not in str(caught.value)
    path = write(xml(f'name="a" {SQUARE}'))
    with pytest.raises(FileNotFoundError, match=re.escape("typo.png")) as caught:
        await uploader.load_sheet(path, image=tmp_path / "typo.png")
    assert "image=" not in str(caught.value)
    with pytest.raises(TypeError):
        await uploader.load_sheet(path, image=3)


@pytest.mark.parametrize("form", [plistlib.FMT_XML, plistlib.FMT_BINARY])
def test_a_cocos_plist_is_named(write, form):
    data = plistlib.dumps({"frames": {"a.png": {"frame": "{{0,0},{8,8}}"}}}, fmt=form)
    for content in data, re.sub(rb"<!DOCTYPE.*?>", b"", data):
        with pytest.raises(DecodeError, match=r"hero\.plist: .*Cocos.*export .*JSON"):
            read(write(content, "hero.plist"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("key", ["ATLAS", "AN", "ANIMATION"])
def test_animates_texture_atlas_is_named(write, key, encoding):
    text = json.dumps({key: {"SPRITES": []}, "meta": {"image": "page.png"}})
    with pytest.raises(DecodeError, match=r"map\.json: .*Adobe Animate.*export .*Starling"):
        read(write(text.encode(encoding), "map.json"))
