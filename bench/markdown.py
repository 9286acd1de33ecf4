"""What the benchmarks' reports have in common."""

from statistics import median

from asyncvk._cli.bench.machine import describe_machine
from asyncvk._native.library import describe


def heading(info):
    """Where the figures come from."""
    kind = ", a software driver" if info.type == "cpu" else ""
    return f"{info.name} with {info.driver}{kind}.\n{describe_machine()}.\nCore: {describe()}."


def table(header, rows):
    if not (rows := list(rows)):
        return ""
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def spread(seconds):
    return f"{ms(median(seconds))} ({ms(min(seconds))} to {ms(max(seconds))})"


def ms(seconds):
    return f"{seconds * 1e3:.{0 if seconds >= 0.01 else 2}f}"
