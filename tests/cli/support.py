"""Runs the command as a user does."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def run_command(environment, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "asyncvk", *map(str, arguments)],
        env=environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    for sign in ("Traceback", "Validation", "simgpu violation"):
        assert sign not in done.stdout + done.stderr
    return done
