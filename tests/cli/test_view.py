"""`asyncvk view`."""

import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import asyncvk
from asyncvk._cli import main
from asyncvk._cli.view import regions, sheet, tiles
from tests.decode.containers.build import ktx2, random_levels
from tests.render.support import KINDS, file_of_kind, noise

from .support import ROOT, run_command

SIDE, GAP = 64, 14


@pytest.fixture
def view(device, tmp_path, monkeypatch):
    """Runs the command in this process and in an empty folder, under validation."""
    monkeypatch.chdir(tmp_path)
    handles = {
        "instance": device.instance,
        "physical_device": device.physical_device,
        "device": device.handle,
        "graphics_queue": device.graphics_queue,
        "transfer_queue": device.transfer_queue,
        "features": device.features,
    }
    monkeypatch.setattr(asyncvk.Device, "create", lambda name: asyncvk.Device.adopt(**handles))
    return lambda line: main(["view", "--size", str(SIDE), "--columns", "99", *line.split()])


@pytest.fixture
def labels(monkeypatch):
    """The lines under each tile."""
    seen = []
    monkeypatch.setattr(tiles, "card", lambda *args: seen.append(args[3]) or sheet.card(*args))
    return seen


def save(name, pixels):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(np.uint8(pixels)).save(name, "PNG")
    return pixels


def tile(index, height=SIDE, page="sheet.png"):
    left = GAP + index * (SIDE + GAP)
    with Image.open(page) as image:
        return np.asarray(image)[GAP : GAP + height, left : left + SIDE]


def test_the_demo(sim, tmp_path):
    done = run_command(sim.environment(), "view", "textures", "-o", tmp_path / "demo.png")
    assert done.returncode == 0
    assert "copies on family 1, graphics on family 0" in done.stdout
    assert "Device: " in done.stdout
    assert "#] 6/6" in done.stderr
    with (
        Image.open(tmp_path / "demo.png") as page,
        Image.open(ROOT / "textures/brick.png") as brick,
    ):
        assert np.array_equal(page.crop((GAP, GAP, GAP + 256, GAP + 256)), brick)


def test_bad_files_cost_only_themselves(view, labels, capsys):
    first, last = save("in/a.png", noise(SIDE, SIDE, 3)), save("in/z/c.png", noise(32, 32, 3))
    Path("in/b.png").write_bytes(Path("in/a.png").read_bytes()[:99])
    Path("in/notes.txt").write_text("not an image")
    Path("empty").mkdir()
    assert view("missing.png in empty") == 1
    out, err = capsys.readouterr()
    assert "2 of 4 files" in out
    assert [err.count(name) for name in ("missing.png", "b.png", "empty:", "notes")] == [1, 1, 1, 0]
    assert [lines[0] for lines in labels] == ["a.png", "z/c.png"]
    assert np.array_equal(tile(0), first)
    assert np.array_equal(tile(1), last.repeat(2, 0).repeat(2, 1))
    assert tile(0, SIDE + 20)[SIDE:].max() > 200  # the label's ink


def test_alpha_shows_a_checkerboard_or_the_background(view):
    save("a.png", np.zeros((4, 4, 4)))
    assert view("a.png") == 0
    assert np.unique(tile(0)).tolist() == [150, 200]
    assert view("a.png --background #336699") == 0
    assert (tile(0) == (0x33, 0x66, 0x99)).all()


def test_levels_lie_under_the_tile_and_up_is_up(view):
    levels = [noise(side, side, 4, seed=side) | np.uint8([0, 0, 0, 255]) for side in (64, 32, 16)]
    Path("a.ktx2").write_bytes(ktx2("R8G8B8A8_SRGB", 64, 64, levels, orientation="ru"))
    assert view("a.ktx2") == 0
    card = tile(0, SIDE + 36)
    for level, (y, x) in zip(levels, [(0, 0), (68, 0), (68, 32)], strict=True):
        assert np.array_equal(card[y : y + len(level), x : x + len(level)], level[::-1, :, :3])


def test_every_kind_shows_its_layers_faces_and_slices(view, labels):
    for kind in KINDS:
        Path(f"{kind}.ktx2").write_bytes(file_of_kind(kind, "R8G8B8A8_SRGB")[0])
    Path("deep.ktx2").write_bytes(ktx2("R8_UNORM", 1, 1, [bytes(50)], depth=50))

    def places(line):
        labels.clear()
        assert view(line) == 0
        return [", ".join(lines[2:]) for lines in labels]

    assert len(places(".")) == 1 + 3 + 1 + 3 + 5 + 6 + 12 + 8
    assert places("deep.ktx2") == [f"slice {n}" for n in range(0, 50, 7)]
    assert places("cube_array.ktx2 --layer 9") == ["cube 1, face -Y"]
    assert places("cube_array.ktx2 --shape sphere") == ["cube 0", "cube 1"]
    assert places("3d.ktx2 --level 1") == ["level 1, slice 0", "level 1, slice 1"]
    assert view("2d.ktx2 --level 3") == view("2d.ktx2 --layer 1") == 1


def test_the_drawing_and_sampler_flags(view):
    pixels = save("a.png", noise(32, 32, 3))
    assert view("a.png --uv-scale 2 --filter nearest --address-mode repeat,mirrored_repeat") == 0
    assert np.array_equal(tile(0), np.tile(np.vstack([pixels, pixels[::-1]]), (1, 2, 1)))
    save("white.png", np.full((2, 2), 255))
    assert view("white.png --tint #ff8000 --shape quad --shape sphere") == 0
    assert (tile(0) == (255, 128, 0)).all()
    assert tile(1)[20, 32, 0] > 200 > tile(1)[0, 0, 0]
    assert view("white.png --exposure -1") == 0
    assert (tile(0) == 188).all()


def test_a_compressed_file_without_mipmaps_still_goes_on_a_shape(view, labels):
    Path("a.ktx2").write_bytes(ktx2("BC3_SRGB_BLOCK", 8, 8, random_levels("BC3_SRGB_BLOCK", 8, 8)))
    save("b.png", noise(8, 8, 3))
    etc = "ETC2_R8G8B8_SRGB_BLOCK"  # which cannot be given mipmaps
    Path("c.ktx2").write_bytes(ktx2(etc, 8, 8, random_levels(etc, 8, 8)))
    assert view(". --shape floor") == 0
    bc, plain, other = (lines[1] for lines in labels)
    assert (bc, plain) == ("8x8 BC3_SRGB, 4 levels", "8x8 R8G8B8A8_SRGB, 4 levels")
    assert "levels" not in other


def test_a_large_folder_goes_on_pages_with_few_textures_alive(view, sim, monkeypatch, capsys):
    for n in range(20):
        save(f"{n:02}.png", np.full((2, 2), n))
    monkeypatch.setattr(sheet, "_PAGE_PIXELS", 8 * (SIDE + GAP) * (SIDE + 37 + GAP))
    alive = []

    def card(*args):
        alive.append(sim.live_objects()["VkImage"])
        return sheet.card(*args)

    monkeypatch.setattr(tiles, "card", card)
    for _ in range(2):  # the second run must not take the pages for input
        assert view(".") == 0
        assert "20 files to sheet.png, sheet-2.png, sheet-3.png\n" in capsys.readouterr().out
    assert (tile(3, page="sheet-3.png") == 19).all()
    assert max(alive) <= 4


def test_on_a_terminal_the_bar_moves(view, capsys, monkeypatch):
    save("\N{SNOWMAN}.png", noise(2, 2))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert view(". missing.png") == 1
    err = capsys.readouterr().err
    assert all(f"] {n}/2" in err for n in range(3))
    assert "\rasyncvk: missing.png" in err


def test_mistakes_are_refused_before_anything_is_written(view, capsys):
    save("a.png", noise(2, 2))
    before = Path("a.png").read_bytes()
    for flags, message in [
        ("-o a.png", "overwrite"),
        ("-o out.jpg", ".png"),
        ("-o nowhere/out.png", "no folder"),
        ("--address-mode wrap", "mirrored_repeat"),
        ("--anisotropy 0", "at least 1"),
    ]:
        assert view(f"a.png {flags}") == 1
        assert message in capsys.readouterr().err
    for flags in ["--size 0", "--uv-scale 1,x", "--tint notacolour"]:
        with pytest.raises(SystemExit, match="2"):
            view(f"a.png {flags}")
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_what_pack_wrote_is_shown_region_by_region(view, monkeypatch):
    first, second = save("in/a.png", noise(32, 32, 3)), save("in/b.png", noise(16, 16, 3))
    assert main(["pack", "in", "-o", "out/atlas.json"]) == 0
    seen = []
    monkeypatch.setattr(regions, "card", lambda *args: seen.append(args[3]) or sheet.card(*args))
    assert view("out/atlas.json") == 0
    assert (tile(0) == (255, 0, 200)).all(axis=2).sum() > 100  # the outlines
    assert np.array_equal(tile(1), first.repeat(2, 0).repeat(2, 1))
    assert np.array_equal(tile(2), second.repeat(4, 0).repeat(4, 1))
    assert [lines[:2] for lines in seen] == [["a.png", "32x32"], ["b.png", "16x16"]]


def test_a_turned_and_trimmed_region_is_shown_upright_in_its_image(view, capsys):
    pixels = noise(16, 16, 3)[:8]
    save("in/p.png", np.rot90(pixels))
    Path("a.atlas").write_text("in/p.png\nr\nbounds:0,0,16,8\noffsets:16,0,32,32\nrotate:90")
    Path("b.atlas").write_text("gone.png\nr\nbounds:0,0,1,1")
    assert view("a.atlas b.atlas") == 1
    assert "asyncvk: b.atlas: gone.png: No such file" in capsys.readouterr().err
    assert np.array_equal(tile(1)[48:, 32:], pixels.repeat(2, 0).repeat(2, 1))
    assert np.unique(tile(1)[:48]).tolist() == [150, 200]


def test_the_output_never_replaces_a_sprite_sheets_image(view, capsys):
    save("sheet.png", noise(4, 4, 3))
    before = Path("sheet.png").read_bytes()
    Path("a.atlas").write_text("sheet.png\nr\nbounds:0,0,4,4")
    assert view("a.atlas") == 1
    assert "choose another -o" in capsys.readouterr().err
    assert Path("sheet.png").read_bytes() == before
    assert view("a.atlas -o out.png") == view("a.atlas -o out.png") == 0


def test_icc_reaches_every_load(view, monkeypatch):
    save("a.png", noise(4, 4, 3))
    Path("a.atlas").write_text("a.png\nr\nbounds:0,0,4,4")
    seen = []
    for name in ("start", "load_sheet"):

        def spy(*args, real=getattr(asyncvk.Uploader, name), **options):  # noqa: B008
            seen.append(options["icc"])
            return real(*args, **options)

        monkeypatch.setattr(asyncvk.Uploader, name, spy)
    assert view("a.png a.atlas --icc") == view("a.png a.atlas") == 0
    assert seen == [True, True, False, False]


@pytest.mark.posix
def test_users_text_stays_text(view, capsys):
    name, shown = "é\x1b[2J\n\x9b\u202e", r"é\x1b[2J\n\x9b\u202e"
    save("in/a.png", noise(4, 4, 3))
    assert main(["pack", "in", "-o", f"{name}.json"]) == 0
    Path(f"in/{name}.png").write_text("broken")
    Path(f"{name}.xml").write_text(
        '<TextureAtlas imagePath="in/a.png" width="9" height="9">'
        '<SubTexture name="a" x="0" y="0" width="1" height="1"/></TextureAtlas>'
    )
    assert main(["view", "in", f"{name}.xml", "-o", f"{name}.png"]) == 1
    assert main(["pack", "in", "-o", "out.json"]) == 1
    with pytest.raises(SystemExit):
        main(["info", f"--{name}"])
    out, err = capsys.readouterr()
    assert (out + err).replace("\n", "").isprintable()
    assert (out.count(shown), err.count(shown)) == (3, 4)
    assert f"\nasyncvk: warning: {shown}.xml: the sheet was made for" in err


def test_a_sprite_sheets_image_can_be_given(view, capsys):
    pixels = save("new/sheet.png", noise(8, 8, 3))
    Path("a.atlas").write_text("old.png\nr\nbounds:0,0,8,8")
    Path("b.plist").write_text("<plist/>")
    assert view("a.atlas b.plist") == 1
    errors = capsys.readouterr().err
    assert ("pass --image to" in errors, "Cocos" in errors) == (True, True)
    assert view("a.atlas --image new/sheet.png") == 0
    assert np.array_equal(tile(1), pixels.repeat(8, 0).repeat(8, 1))
    assert view("a.atlas --image new/sheet.png -o new/sheet.png --allow-outside") == 1
    assert "could overwrite it;" in capsys.readouterr().err


def test_a_cutoff_is_shown_with_its_mipmaps(view, labels):
    save("a.png", noise(8, 8))
    assert (view("a.png"), view("a.png --alpha-cutoff 0.5")) == (0, 0)
    assert ["4 levels" in lines[1] for lines in labels] == [False, True]
