"""`asyncvk bench` on the simulated discrete GPU, for machines whose driver has one queue family."""

import argparse
import sys

import asyncvk
from asyncvk._cli import bench
from tests.simgpu import LAYER, SimGpu


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m bench.simulated", description=__doc__)
    bench.add_arguments(parser)
    arguments = parser.parse_args(argv)
    try:
        with SimGpu("nvidia"):
            return bench.run(arguments, simulator=LAYER)
    except (asyncvk.AsyncVkError, OSError, ValueError) as error:
        print(f"bench.simulated: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
