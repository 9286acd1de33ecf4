"""Writes small inputs into a folder, for the fuzzer of that name to start from."""

import io
import random
import sys
import zipfile
from pathlib import Path

from .cases import LAYOUTS, png_jobs, zlib_streams


def _archive(data, method):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr("a", data)
    return file.getvalue()


SEEDS = {
    "finish": lambda: [random.Random(seed).randbytes(64) for seed in range(50)],
    "zip": lambda: [_archive(data, how) for data, _ in zlib_streams(20, 600) for how in (0, 8)],
    "png": lambda: [job[0].file for layout in LAYOUTS for job in png_jobs(*layout, count=6)],
    "inflate": lambda: [stream for _, stream in zlib_streams(count=150, most=6000)],
}

if __name__ == "__main__":
    _, name, folder = sys.argv
    for index, seed in enumerate(SEEDS[name]()):
        Path(folder, f"seed-{index}").write_bytes(seed)
