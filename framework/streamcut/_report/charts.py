"""The report's charts, as SVG. Colours are in style.css."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from itertools import groupby, pairwise

import numpy as np

from streamcut._support.wording import number

_WIDTH, _HEIGHT = 520, 300
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 506, 22, 262
_MOST_BARS = 128


def sizes(loads: np.ndarray, limits: np.ndarray) -> str:
    """A bar chart of the parts' loads, against their limits.

    With many parts, a bar is the largest of a run, and its darker foot the smallest.
    """
    k, top = len(loads), 1.08 * float(max(loads.max(), limits.max())) or 1.0
    runs = np.array_split(np.arange(k), min(k, _MOST_BARS))
    step, shapes, bound = (_RIGHT - _LEFT) / k, [], []
    for run in runs:
        left, width = _LEFT + run[0] * step, len(run) * step
        gap = min(0.15 * len(run) * step, 8) * (k <= _MOST_BARS)
        least, most = loads[run].min().item(), loads[run].max().item()
        tip = f"parts {run[0]} to {run[-1]}: {number(least)} to {number(most)}"
        tip = tip if len(run) > 1 else f"part {run[0]}: {number(most)}"
        colour = "over" if (loads[run] > limits[run]).any() else "range"
        for kind, load in ((colour, most), ("bar", min(least, limits[run].min()))):
            y = _height(load / top)
            shapes.append(_rectangle(left + gap / 2, y, width - gap, _BOTTOM - y, f'class="{kind}"', tip))
        limit = _height(limits[run].max() / top)
        bound.append(f"{left:.1f},{limit:.1f} {left + width:.1f},{limit:.1f}")
    shapes.append(f'<polyline class="mark" points="{" ".join(bound)}"/>')
    shapes.append(_text(_RIGHT, _height(limits[-1] / top) - 6, f"bound {number(limits[-1].item())}", "end"))
    ticks = [_text(_LEFT + (part + 0.5) * step, _BOTTOM + 16, str(part)) for part in _whole_ticks(k)]
    grid = _grid(top, lambda value: number(int(value) if value.is_integer() else value))
    return _svg([*grid, *shapes, *ticks, _text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, "part")])


def heat_map(traffic: np.ndarray, k: int) -> str:
    """A heat map of the traffic between parts.

    Shades follow the square root, or a few heavy pairs would leave the rest blank.
    """
    groups, side, most = len(traffic), _BOTTOM - 8, float(traffic.max())
    cell, firsts = side / groups, -(-np.arange(groups + 1) * k // groups)
    names = [str(first) if stop == first + 1 else f"{first}-{stop - 1}" for first, stop in pairwise(firsts)]
    shapes = [_rectangle(_LEFT, 8, side, side, 'class="frame"')]
    for row, column in np.argwhere(traffic > 0).tolist():
        weight = float(traffic[row, column])
        tip = f"{names[row]} and {names[column]}: {number(weight)}"
        style = f'class="heat" opacity="{math.sqrt(weight / most):.2f}"'
        shapes.append(_rectangle(_LEFT + column * cell, 8 + row * cell, cell, cell, style, tip))
    for part in _whole_ticks(k):
        place = (part + 0.5) * side / k
        shapes.append(_text(_LEFT + place, _BOTTOM + 16, str(part)))
        shapes.append(_text(_LEFT - 8, 12 + place, str(part), "end"))
    for index, shade in enumerate((1.0, 0.75, 0.5, 0.25) if most else ()):
        x, y = _LEFT + side + 28, 8 + 26 * index
        shapes.append(_rectangle(x, y, 20, 20, f'class="heat" opacity="{shade}"'))
        shapes.append(_text(x + 28, y + 15, number(float(f"{most * shade**2:.3g}")), "start"))
    return _svg([*shapes, _text(_LEFT + side / 2, _HEIGHT - 4, "part")])


def passes(cuts: Sequence[float], starts: Sequence[str], final: float, hashed: float) -> str:
    """A chart of the cut after each pass, against that of hashing. Passes are labelled by any `starts`."""
    places, labels = _by_start(starts) if any(starts) else _by_number(len(cuts))
    cuts, top = [*cuts, final], 1.1 * max(hashed, final, *cuts) or 1.0
    lowest = [*np.minimum.accumulate(cuts[:-1]), final]
    line = " ".join(f"{x:.1f},{_height(cut / top):.1f}" for x, cut in zip(places, lowest, strict=True))
    shapes = [f'<polyline class="line" points="{line}"/>']
    shapes += [
        f'<circle class="bar" cx="{x:.1f}" cy="{_height(cut / top):.1f}" r="4">'
        f"<title>{cut:.2%}</title></circle>"
        for x, cut in zip(places, cuts, strict=True)
    ]
    shapes.append(f'<path class="mark" d="M{_LEFT} {_height(hashed / top):.1f}H{_RIGHT}"/>')
    shapes.append(_text(_LEFT + 4, _height(hashed / top) - 6, f"hashing {hashed:.1%}", "start"))
    shapes.append(_text(min(places[-1], _RIGHT - 10), _height(final / top) - 10, f"{final:.2%}"))
    labels.append(_text(places[-1], _BOTTOM + 16, "result"))
    return _svg([*_grid(top, lambda value: f"{100 * value:g}%"), *labels, *shapes])


def _by_number(passes: int) -> tuple[np.ndarray, list[str]]:
    """The x coordinates of so many passes and then of the result, and numbers for some of the passes."""
    places = _LEFT + (np.arange(passes + 1) + 0.5) * (_RIGHT - _LEFT) / (passes + 1)
    numbered = (index for index in _whole_ticks(passes) if index < 0.92 * passes)
    return places, [_text(places[index], _BOTTOM + 16, str(index + 1)) for index in numbered]


def _by_start(starts: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """The same, with a labelled column for each run of passes from one start."""
    runs = [(name, len(list(run))) for name, run in groupby(starts)]
    width, places, labels = (_RIGHT - _LEFT) / (len(runs) + 1), [], []
    for column, (name, count) in enumerate(runs):
        left = _LEFT + column * width
        places.append(left + (np.arange(count) + 0.5) * width / count)
        # Every second label is lower, so that a name may be wider than its column.
        labels.append(_text(left + width / 2, _BOTTOM + 16 + 16 * ((len(runs) - column) % 2), name))
        labels.append(f'<path class="grid" d="M{left + width:.1f} {_TOP}V{_BOTTOM}"/>')
    return np.concatenate([*places, [_RIGHT - width / 2]]), labels


def bars(shares: Mapping[str, float]) -> str:
    """A bar for each named share."""
    top, shapes = max(shares.values()) or 1.0, []
    for row, (name, share) in enumerate(shares.items()):
        length = 220 * share / top
        shapes.append(_text(232, 19 + 26 * row, name if len(name) < 38 else f"{name[:35]}...", "end"))
        shapes.append(_rectangle(240, 5 + 26 * row, length, 19, 'class="bar"'))
        shapes.append(_text(246 + length, 19 + 26 * row, f"{share:.2%}", "start"))
    return _svg(shapes, 26 * len(shares) + 4)


def _height(share: float) -> float:
    """The y coordinate of a share of the plot's height."""
    return _BOTTOM - share * (_BOTTOM - _TOP)


def _round_step(span: float, ticks: int) -> float:
    """The least of 1, 2 or 5 times a power of ten that covers the span in so many ticks."""
    unit = 10.0 ** math.floor(math.log10(span / ticks))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * ticks >= span)


def _whole_ticks(count: int) -> range:
    return range(0, count, max(int(_round_step(max(count, 1), 8)), 1))


def _grid(top: float, label: Callable[[float], str]) -> Iterable[str]:
    for value in np.arange(0, top, _round_step(top, 6)).tolist():
        yield f'<path class="grid" d="M{_LEFT} {_height(value / top):.1f}H{_RIGHT}"/>'
        yield _text(_LEFT - 8, _height(value / top) + 4, label(value), "end")


def _rectangle(x: float, y: float, width: float, height: float, style: str, tip: str = "") -> str:
    title = f"<title>{escape(tip)}</title>" * bool(tip)
    return f'<rect x="{x:.2f}" y="{y:.2f}" width="{width:.2f}" height="{height:.2f}" {style}>{title}</rect>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _svg(shapes: Iterable[str], height: int = _HEIGHT) -> str:
    return f'<svg viewBox="0 0 {_WIDTH} {height}" role="img">{"".join(shapes)}</svg>'
