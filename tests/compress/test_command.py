"""`asyncvk bake`."""

import os
from pathlib import Path

import pytest

from asyncvk._cli import main
from asyncvk._decode import Options, open_picture
from tests.cli.support import run_command
from tests.decode.containers.build import dds
from tests.decode.containers.support import FULL
from tests.support import encode

from .support import smooth


@pytest.fixture
def art(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "art" / "deep").mkdir(parents=True)
    for seed, name in enumerate(["a.png", "deep/b.v2.png"]):
        (tmp_path / "art" / name).write_bytes(encode(smooth(12, 20, seed=seed)))
    return tmp_path / "art"


@pytest.fixture
def run(capsys):
    return lambda line: (main(["bake", *line.split()]), *capsys.readouterr())


def baked(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.ktx2"))


@pytest.mark.parametrize("output", ["out", "art", "art/out"])
def test_a_folder_is_baked_once(art, run, output):
    status, said, bar = run(f"art -o {output}")
    assert (status, said, bar.endswith("2/2\n")) == (0, "2 baked\n", True)
    (art / "a.png").write_bytes(encode(smooth(4, 4)))
    assert run(f"art -o {output}")[:2] == (0, "1 baked, 1 up to date\n")
    assert baked(art.parent / output) == ["a.ktx2", "deep/b.v2.ktx2"]


def test_flags_reach_the_file(art, run):
    flags = "--compress bc3 --no-srgb --mipmaps --max-size 10 --premultiply --zstd --quality good"
    assert run(f"art/a.png art/a.png -o . {flags}")[:2] == (0, "1 baked\n")
    spec = open_picture("a.ktx2", Options(), FULL).spec
    assert (spec.format.name, spec.width, spec.levels) == ("BC3_UNORM_BLOCK", 10, 4)
    assert (spec.premultiplied, (art.parent / "a.ktx2").read_bytes()[44]) == (True, 2)


@pytest.mark.posix
def test_it_goes_on_after_a_bad_file(art, run):
    (art / "\x1b[2Jbad.png").write_bytes(b"not an image")
    status, said, errors = run("art gone.png -o out")
    assert (status, said) == (1, "2 baked, 2 failed\n")
    assert ("bad.png" in errors, "gone.png" in errors, "\x1b" in errors) == (True, True, False)


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("art/a.png other/a.jpg -o out", f"would both become {Path('out/a.ktx2')}"),
        ("art/a.png other/c.ktx2 -o other", "never overwrites"),
        ("art other/empty -o out", "no images"),
        ("art -o out --compress bc5 --srgb", "no sRGB form"),
    ],
)
def test_nothing_is_written_if_the_plan_is_wrong(art, run, line, why):
    (art.parent / "other" / "empty").mkdir(parents=True)
    for name in "a.jpg", "c.ktx2":
        (art.parent / "other" / name).write_bytes(encode(smooth(4, 4)))
    status, _, errors = run(line)
    assert (status, why in errors, baked(art.parent)) == (1, True, ["other/c.ktx2"])


def test_the_output_may_name_the_file(art, run):
    assert run("art/a.png -o new/rock.KTX2")[:2] == (0, "1 baked\n")
    assert run("art/a.png -o new/rock.KTX2")[:2] == (0, "1 up to date\n")
    assert open_picture("new/rock.KTX2", Options(), FULL).spec.width == 20
    (art.parent / "old.ktx2").mkdir()
    assert (run("art -o old.ktx2")[0], run("art/a.png -o other.ktx2/")[0]) == (0, 0)
    assert baked(art.parent / "old.ktx2") == ["a.ktx2", "deep/b.v2.ktx2"]
    assert baked(art.parent / "other.ktx2") == ["a.ktx2"]


@pytest.mark.parametrize("sources", ["art", "art/a.png art/deep/b.v2.png"])
@pytest.mark.parametrize("folder", ["all.ktx2", "all.astc"])
def test_several_images_go_to_a_folder_of_any_name(art, run, sources, folder):
    assert run(f"{sources} -o {folder}")[:2] == (0, "2 baked\n")
    assert "a.ktx2" in baked(art.parent / folder)


def test_one_image_is_not_put_in_a_folder_that_is_named_like_an_image(art, run):
    status, _, errors = run("art/a.png -o all.dds")
    assert (status, "only KTX2" in errors, os.listdir()) == (1, True, ["art"])


def test_another_tools_file_needs_force(art, run):
    (art.parent / "a.ktx2").write_bytes(b"theirs")
    status, said, errors = run("art -o .")
    assert (status, said, "pass --force" in errors) == (1, "1 baked, 1 failed\n", True)
    assert (art.parent / "a.ktx2").read_bytes() == b"theirs"
    assert run("art -o . --force")[:2] == (0, "2 baked\n")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--srgb --compress bc5", " --srgb cannot apply"),
        ("--no-srgb --flip-y", " --flip-y cannot apply"),
        ("--no-srgb --max-size 2", " --max-size 2 cannot apply"),
        ("", "Pass --srgb for colour or --no-srgb for data"),
    ],
)
def test_messages_are_in_terms_of_flags(art, flags, words):
    (art / "old.dds").write_bytes(dds(4, 4, [bytes(8)], fourcc=b"DXT1"))
    done = run_command(os.environ, "bake", art / "old.dds", "-o", art, *flags.split())
    assert words in done.stderr
