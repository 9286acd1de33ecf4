"""`asyncvk bench` on the simulated discrete GPU, for machines whose driver has one queue family."""

import argparse
import sys

import asyncvk
from asyncvk._cli import bench
from asyncvk._cli.options import between
from tests.simgpu import LAYER, SimGpu


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m bench.simulated", description=__doc__)
    bench.add_arguments(parser)
    parser.add_argument(
        "--copy-rate",
        type=between(float, 0.001, 1e6),
        metavar="MEGATEXELS",
        help="make copies take time, at this many a second, in which their queue does nothing else",
    )
    parser.add_argument(
        "--one-engine", action="store_true", help="with --copy-rate: a copy stops every queue"
    )
    arguments = parser.parse_args(argv)
    rate, one_engine = arguments.copy_rate, arguments.one_engine
    if one_engine and not rate:
        parser.error("--one-engine needs --copy-rate")
    stops = "every queue" if one_engine else "only their own queue"
    notes = (
        [f"Copies are slowed to {rate:g} megatexels a second, and stop {stops}."] if rate else []
    )
    try:
        with SimGpu("amd") as sim:  # which has no host copy, that a delay would not slow
            sim.slow_copies((rate or 0) * 1e6, one_engine=one_engine)
            return bench.run(arguments, simulator=LAYER, notes=notes)
    except (asyncvk.AsyncVkError, OSError, ValueError) as error:
        print(f"bench.simulated: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
