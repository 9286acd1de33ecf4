"""Which of an OpenEXR file's channels make the picture."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

_MAIN = ("combined", "beauty", "rgba", "rgb")
_LETTERS = {"red": "r", "green": "g", "blue": "b", "alpha": "a"}
_UNNAMED, _NAMED_MAIN, _NAMED_PART, _COLOUR, _GREY, _COORDINATE = range(6)  # the best first


class Layer(NamedTuple):
    rank: int
    part: int
    name: str
    channels: list[str]  # in the order of a pixel; "" for one that is missing


def choose_layer(parts: Sequence[tuple[str, Collection[str]]]) -> tuple[Layer, str]:
    """From each part's name and channels: the layer to show, and a warning if it is a guess."""
    names = list(parts[0][1])
    if "RY" in names:
        raise ValueError("luminance and chroma channels are not supported")
    layers = [layer for index, part in enumerate(parts) for layer in _layers(index, *part)]
    if not layers:
        if len(names) != 1:
            raise ValueError(f"none of its channels is R, G, B or Y: {', '.join(names[:8])}")
        return Layer(_GREY, 0, "", names), ""
    best = min(layers)
    if best.rank < _COLOUR or len(layers) == 1:
        return best, ""
    return best, (
        f"none of its {len(layers)} layers is unnamed, Combined or beauty, "
        f"so '{best.name}' was taken"
    )


def _layers(part: int, part_name: str, names: Collection[str]) -> Iterator[Layer]:
    groups: dict[str, dict[str, str]] = {}
    for name in sorted(names):  # so R comes before r
        layer, _, letter = name.rpartition(".")
        groups.setdefault(layer, {}).setdefault(_LETTERS.get(letter.lower(), letter.lower()), name)
    for layer, group in groups.items():
        colour = [group.get(letter, "") for letter in "rgb"]
        present = [name for name in colour if name]
        if len(present) > 1:
            channels, rank = colour, _COLOUR
        elif present or "y" in group:
            channels, rank = present or [group["y"]], _COORDINATE if "x" in group else _GREY
        else:
            continue
        if rank != _COORDINATE:
            if not layer:
                rank = _UNNAMED if not part_name or _is_main(part_name) else _NAMED_PART
            elif _is_main(layer):
                rank = _NAMED_MAIN
        alpha = [group["a"]] if "a" in group else []
        yield Layer(rank, part, layer or part_name, channels + alpha)


def _is_main(name: str) -> bool:
    """The pass may follow a view layer's name, and come before a view's: Scene.Combined.left."""
    return any(word in _MAIN for word in name.lower().split("."))
