"""Turns the measurements of `bench.peers` into Markdown and a chart, and judges the targets."""

from statistics import median

import numpy as np

from . import contenders as who
from .markdown import ms, spread, table

WGPU = (who.PILLOW, who.PILLOW_THREADS, who.CODECS, who.CODECS_THREADS)
IN_TARGETS = (*WGPU, who.WRITE_TEXTURE, who.MANY, who.CONCURRENT)

_TITLES = {
    "png": "{count} PNG textures",
    "jpg": "{count} JPEG textures",
    "sprites": "{count} sprites",
    "icons": "{count:,} icons of 32x32",
    "bc7": "{count} BC7 files of 2048x2048",
    "arrays": "{count} RGBA arrays of 2048x2048",
    "single": "One icon, from idle",
}
_SPEED_UPS = {"png": (2.5, 3.5), "jpg": (1, 1.3), "sprites": (4.5, 6), "icons": (4, 7)}
_LATENESS_MS = {who.MANY: (4, 2), who.CONCURRENT: (30, 10)}
_FLAT = 0.1  # host memory may grow by this share of the texels that were added


def markdown(results):
    parts = results["parts"]
    sections = [
        _heading(results),
        _times(parts),
        _lateness(parts),
        _scale(parts),
        table(("Work", "Measure", "Result", "Target", "Aim"), targets(parts)),
    ]
    return "\n\n".join(filter(None, sections))


def targets(parts):
    """A row for each target that the measured parts bear on."""
    for key, part in parts.items():
        took = {name: median(seconds) for name, seconds in part["seconds"].items()}
        if key == "scale":
            yield from _scale_targets(part, took)
            continue
        work = _title(key, part)
        if key in _SPEED_UPS:
            lead = min(took[name] for name in WGPU) / took[who.MANY]
            yield work, "speed over the fastest wgpu contender", *_at_least(lead, *_SPEED_UPS[key])
        if key == "icons":
            cost = took[who.CONCURRENT] / took[who.MANY]
            yield work, "time of concurrent loads over load_many", *_at_most(cost, 1.5, 1.1)
        if key == "arrays":
            lead = took[who.WRITE_TEXTURE] / took[who.MANY]
            yield work, "speed over write_texture", *_at_least(lead, 1, 1.5)
        if key == "single":
            cost = took[who.ONE] / took[who.TUTORIAL]
            yield work, "time over the tutorial loop", *_at_most(cost, 1.5, 1)
        for name, late in part.get("lateness", {}).items():
            p99 = np.percentile(late, 99) * 1e3
            yield work, f"p99 timer lateness, {name}", *_at_most(p99, *_LATENESS_MS[name], " ms")


def _scale_targets(part, took):
    work = "Ten times the icons"
    yield work, "time", *_at_most(took["tenfold"] / took["once"], 11, None)
    once, tenfold = part["host_bytes"]["once"], part["host_bytes"]["tenfold"]
    if once is not None:
        allowed = round(9 * part["texel_bytes"] * _FLAT / 1e6, 1)
        growth = (tenfold - once) / 1e6
        yield work, "growth of host memory beyond textures", *_at_most(growth, allowed, None, " MB")


def _at_least(value, *bars):
    return f"{value:.2f}x", *(f"at least {bar}x: {_word(value >= bar)}" for bar in bars)


def _at_most(value, target, aim, unit="x"):
    cells = [f"at most {bar}{unit}: {_word(value <= bar)}" if bar else "" for bar in (target, aim)]
    return f"{value:.2f}{unit}", *cells


def _word(met):
    return "met" if met else "**missed**"


def _heading(results):
    packages = ", ".join(f"{name} {number}" for name, number in results["packages"].items())
    return (
        f"{_where(results)}\n{results['machine']}.\n{packages}.\nCore: {results['core']}.\n"
        f"Milliseconds: the median of {results['runs']} alternating runs (fastest to slowest)"
        f"{', on made-up images' if results['made_up_images'] else ''}."
    )


def _where(results):
    kind = ", a software driver" if results["software"] else ""
    return f"{results['device']} with {results['driver']}{kind}."


def _times(parts):
    races = {_title(key, part): part["seconds"] for key, part in parts.items() if key in _TITLES}
    names = dict.fromkeys(name for seconds in races.values() for name in seconds)
    rows = [
        (name, *(spread(seconds[name]) if name in seconds else "" for seconds in races.values()))
        for name in sorted(names, key=lambda name: name.startswith("asyncvk"))
    ]
    return table(("", *races), rows)


def _lateness(parts):
    rows = [
        (_title(key, part), name, len(late), *map(ms, np.percentile(late, (50, 99, 100))))
        for key, part in parts.items()
        for name, late in part.get("lateness", {}).items()
    ]
    return table(("Lateness of a 2 ms timer", "During", "Timers", "p50", "p99", "Worst"), rows)


def _scale(parts):
    if not (part := parts.get("scale")):
        return ""
    rows = []
    for name, factor in (("once", 1), ("tenfold", 10)):
        host = part["host_bytes"][name]
        memory = "not measured" if host is None else f"{host / 1e6:.1f} MB"
        rows.append((f"{part['count'] * factor:,}", spread(part["seconds"][name]), memory))
    return table(("Icons", "Time", "Host memory beyond the textures"), rows)


def _title(key, part):
    return _TITLES[key].format(count=part["count"])


def draw_chart(results, path):
    from matplotlib.figure import Figure

    races = {key: part for key, part in results["parts"].items() if key in _TITLES}
    if not races:
        raise ValueError("there is nothing to chart: measure a part other than 'scale'")
    rows = [list(races)[start : start + 2] for start in range(0, len(races), 2)]
    heights = [max(len(races[key]["seconds"]) for key in row) + 1 for row in rows]
    figure = Figure(figsize=(11, 0.8 + 0.29 * sum(heights) + 0.3 * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), 2, squeeze=False, height_ratios=heights).ravel()
    for axes, (key, part) in zip(panels, races.items(), strict=False):
        for row, (name, seconds) in enumerate(part["seconds"].items()):
            middle, low, high = (pick(seconds) * 1e3 for pick in (median, min, max))
            colour = "#0072b2" if "asyncvk" in name else "#dddddd" if "alone" in name else "#999999"
            axes.barh(row, middle, xerr=[[middle - low], [high - middle]], color=colour)
            axes.text(high, row, f"  {ms(median(seconds))}", va="center", fontsize=9)
        axes.set_yticks(range(len(part["seconds"])), part["seconds"])
        axes.set_title(_title(key, part), loc="left", fontweight="bold", fontsize=11)
        axes.invert_yaxis()
        axes.margins(x=0.15)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in panels[len(races) :]:
        axes.remove()
    figure.suptitle(
        f"Milliseconds to finished textures: median and range of {results['runs']} runs. "
        f"Shorter is better.\n{_where(results)}",
        fontsize=10,
    )
    figure.savefig(path, dpi=110)
