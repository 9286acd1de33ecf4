"""Writes a small PNG of every layout into a folder, for the fuzzer to start from."""

import sys
from pathlib import Path

from .cases import LAYOUTS, png_jobs

if __name__ == "__main__":
    for colour, bits in LAYOUTS:
        for index, (case, _, _) in enumerate(png_jobs(colour, bits, count=6)):
            Path(sys.argv[1], f"seed-{colour}-{bits}-{index}.png").write_bytes(case.file)
