"""`asyncvk view` of .npy files."""

import os
import re
from pathlib import Path

import numpy as np
from PIL import Image

from tests.cli.test_view import GAP, SIDE, labels, view

__all__ = ["labels", "view"]  # fixtures


class Trap:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_arrays_are_shown_by_their_range(view, labels):
    Path("in").mkdir()
    scan = np.full((2, 8, 8), -1000, ">i2")
    scan[1] = 3000
    np.save("in/a.npy", np.asfortranarray(scan))
    np.save("in/b.npy", np.tile([3.0, -2.0], (8, 8, 1)))
    np.save("in/c.npy", np.full((8, 8, 3), (10, 20, 30), "u1"))
    np.save("in/d.npy", np.array([0, np.nan, 5, 5, np.inf], "f4"))
    assert view("in") == 0
    assert [lines[1] for lines in labels] == [
        *["8x8x2 int16, -1000 to 3000"] * 2,
        "8x8 float64, -2 to 3",
        "8x8 uint8",
        "5 float32, 0 to 5",
    ]
    with Image.open("sheet.png") as sheet:
        middles = np.asarray(sheet)[GAP + SIDE // 2, GAP + SIDE // 2 :: GAP + SIDE]
    assert middles.tolist() == [[0, 0, 0], [255] * 3, [255, 0, 0], [10, 20, 30], [255] * 3]


def test_bad_files_are_reported_and_nothing_is_unpickled(view, capsys):
    np.save("objects.npy", np.array([Trap()]), allow_pickle=True)
    np.save("complex.npy", np.zeros((2, 2), "c8"))
    np.save("axes.npy", np.zeros((2,) * 5))
    Path("short.npy").write_bytes(Path("axes.npy").read_bytes()[:-1])
    Path("header.npy").write_bytes(Path("axes.npy").read_bytes().replace(b"}", b"("))
    os.mkfifo("pipe.npy")
    names = sorted([*os.listdir(), "missing.npy"])
    assert view(" ".join(names)) == 1
    assert re.findall(r"asyncvk: (\w+\.npy): ", capsys.readouterr().err) == names
    assert not Path("unpickled").exists()
