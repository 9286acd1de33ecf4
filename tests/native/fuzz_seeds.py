"""Writes small inputs into a folder, for the fuzzer of that name to start from."""

import sys
from pathlib import Path

from .cases import LAYOUTS, png_jobs, zlib_streams

SEEDS = {
    "png": lambda: [job[0].file for layout in LAYOUTS for job in png_jobs(*layout, count=6)],
    "inflate": lambda: [stream for _, stream in zlib_streams(count=150, most=6000)],
}

if __name__ == "__main__":
    _, name, folder = sys.argv
    for index, seed in enumerate(SEEDS[name]()):
        Path(folder, f"seed-{index}").write_bytes(seed)
