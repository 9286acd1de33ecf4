"""Names the machine that figures were taken on."""

from __future__ import annotations

import os
import platform
from contextlib import suppress
from pathlib import Path


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):  # `platform` knows the model everywhere but on Linux
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
        models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
        processor = next(models, processor)
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {usable_cores()} cores, {system}"


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
