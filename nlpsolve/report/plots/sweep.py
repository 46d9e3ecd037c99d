"""A sweep: the objective, the variables and the definitions against a swept parameter, or against one another."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.numerics.arrays import Vector
from nlpsolve.report.plots.canvas import Panel, compose, label, label_ticks, left_out, spans_decades
from nlpsolve.report.swept_points import MOST_CURVES, SweptPoint

_MOST_PANELS, _MOST_PROFILES, _MOST_MARKERS = 9, 12, 60
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^D"


class _Sweep(NamedTuple):
    curves: dict[str, list[SweptPoint]]  # by all that tells the points apart, but for `along`
    along: str  # the swept parameter that each curve follows
    across: str  # on the horizontal axis: that parameter, or a quantity
    labels: dict[str, list[str]]  # of the parameters that take labels; the points hold positions among these

    @property
    def points(self) -> list[SweptPoint]:
        return [point for curve in self.curves.values() for point in curve]


def draw_sweep(points: Sequence[SweptPoint], x: str | None = None, y: Sequence[str] = ()) -> Figure:
    """`x` and `y` are the user's choice of axes. Raises ProblemError for one that cannot be drawn."""
    points, labels = _by_position(points)
    levels = {name: sorted({float(each.point[name]) for each in points}) for name in points[0].point}
    along, *others = sorted(
        levels, key=lambda name: (name != x, len(levels[name]) == 1, name in labels, -len(levels[name]))
    )
    others = [name for name in others if len(levels[name]) > 1]
    members = members_of(points)
    scalars = {name: [name] for each in points for name in each.values}
    if x:
        require_known("--plot-x", x, [*levels, *scalars], "swept parameter or scalar")
    for name in y:
        require_known("--plot-y", name, [*members, *scalars], "variable, definition or constraint")
    sweep = _Sweep(_curves_of(points, along, others, labels), along, x or along, labels)
    names = list(y) or [name for name in members if name != x]
    panels: list[Panel] = []
    omitted = []
    for name in names:
        keys, is_long = members.get(name, scalars.get(name)), any(name in each.profiles for each in points)
        if not (keys or is_long) or (len(panels) >= _MOST_PANELS and not y):
            omitted.append(name)
            continue
        panels.append(
            partial(_profiles, sweep, name) if is_long else partial(_lines, sweep, name, keys or [])
        )
        is_grid = len(others) == 1 and len(sweep.curves) == len(levels[others[0]])
        if name == "objective" and is_grid and labels.keys().isdisjoint([along, *others]):
            panels.append(partial(_map, points, {name: levels[name] for name in (along, *others)}))
    lacking = sum(each.is_solved and len(each.members) == 1 for each in points)
    kept = f" {lacking:,} points were kept from a CSV file, and have the objective alone." if lacking else ""
    title = label(points[0].name) if len({each.file for each in points}) == 1 else ""
    return compose(title, panels, (left_out(omitted) + kept).strip())


def _by_position(points: Sequence[SweptPoint]) -> tuple[list[SweptPoint], dict[str, list[str]]]:
    """The points with each label replaced by its position in the sweep, and the labels in that order."""
    positions: dict[str, dict[str, int]] = {}

    def number(name: str, value: float | str) -> float:
        if not isinstance(value, str):
            return value
        known = positions.setdefault(name, {})
        return known.setdefault(value, len(known))

    numbered = [
        each._replace(point={name: number(name, at) for name, at in each.point.items()}) for each in points
    ]
    return numbered, {name: list(known) for name, known in positions.items()}


def members_of(points: Sequence[SweptPoint]) -> dict[str, list[str]]:
    """The keys under each name. A family may have other elements at each point."""
    found: dict[str, dict[str, None]] = {}
    for each in points:
        for name, keys in each.members.items():
            found.setdefault(name, {}).update(dict.fromkeys(keys))
    return {name: list(keys) for name, keys in found.items()}


def require_known(flag: str, name: str, known: list[str], kind: str) -> None:
    if name not in known:
        raise ProblemError(f"{flag} is '{name}', which is no {kind} of this sweep{suggestion(name, known)}")


def _curves_of(
    points: Sequence[SweptPoint], along: str, others: list[str], labels: dict[str, list[str]]
) -> dict[str, list[SweptPoint]]:
    many_files, many_data = (len({getattr(each, part) for each in points}) > 1 for part in ("file", "data"))
    curves: dict[str, list[SweptPoint]] = {}
    for each in sorted(points, key=lambda each: [each.point[name] for name in (*others, along)]):
        parts = [*[each.file] * many_files, *each.data * many_data]
        for name in others:
            at = each.point[name]
            parts.append(f"{name} = {labels[name][int(at)] if name in labels else format(at, '.10g')}")
        curves.setdefault(", ".join(parts), []).append(each)
    return curves


def _column(points: Sequence[SweptPoint], name: str) -> Vector:
    """A solution's value; where there is none it means nothing."""
    return np.array([each.values.get(name, math.nan) if each.is_solved else math.nan for each in points])


def _lines(sweep: _Sweep, name: str, keys: list[str], axes: Axes) -> None:
    """Colours tell a family's elements apart, and dashes then tell the curves apart."""
    is_parameter = sweep.across == sweep.along
    ticks = sweep.labels.get(sweep.along, [])
    for number, (curve, points) in enumerate(sweep.curves.items()):
        at = (
            np.array([each.point[sweep.along] for each in points])
            if is_parameter
            else _column(points, sweep.across)
        )
        marker = "." if len(points) <= _MOST_MARKERS else ""
        for element, key in enumerate(keys):
            colour, dashes, text = f"C{number}", "-", curve
            if keys != [name]:
                colour, dashes, text = f"C{element}", _DASHES[number % len(_DASHES)], "" if number else key
            # Labels get markers alone, as nothing lies between them.
            style = _MARKERS[number % len(_MARKERS)] if ticks else marker + dashes
            axes.plot(at, _column(points, key), style, color=colour, label=label(text))
    unsolved = [each.point[sweep.along] for each in sweep.points if not each.is_solved]
    if unsolved and is_parameter:
        on_axis = axes.get_xaxis_transform()
        axes.plot(unsolved, [0.03] * len(unsolved), "x", color="red", transform=on_axis, label="no solution")
    if is_parameter and spans_decades(np.array([each.point[sweep.along] for each in sweep.points])):
        axes.set_xscale("log")
    if ticks and is_parameter:
        label_ticks(axes.xaxis, ticks)
    axes.set(xlabel=label(sweep.across), ylabel=label(name))
    is_first = len(axes.figure.axes) == 1
    if (is_first or keys != [name]) and 0 < len(axes.get_legend_handles_labels()[1]) <= MOST_CURVES + 1:
        axes.legend(fontsize="small")


def _profiles(sweep: _Sweep, name: str, axes: Axes) -> None:
    """A long family as a curve over its index, at some of the points, in the colour of the parameter."""
    solved = [each for each in sweep.points if each.is_solved and name in each.profiles]
    axes.set_ylabel(label(name))
    if not solved:
        return
    levels = np.array([each.point[sweep.along] for each in solved])
    scale = (LogNorm if spans_decades(levels) else Normalize)(levels.min(), levels.max())
    colours = ScalarMappable(scale, colormaps["viridis"])
    for at in np.unique(np.linspace(0, len(solved) - 1, _MOST_PROFILES).round().astype(int)):
        profile = solved[at].profiles[name]
        axes.plot(profile.places, profile.values, color=colours.to_rgba(levels[at]))
    bar = axes.figure.colorbar(colours, ax=axes, label=label(sweep.along))
    if ticks := sweep.labels.get(sweep.along):
        label_ticks(bar.ax.yaxis, ticks)
    axes.set_xlabel("index" if profile.by_index else "element, in the file's order")
    if len(solved) > _MOST_PROFILES:
        axes.set_title(f"at {_MOST_PROFILES} of the {len(solved):,} solutions", fontsize="small")


def _map(points: Sequence[SweptPoint], levels: dict[str, list[float]], axes: Axes) -> None:
    (across, xs), (up, ys) = levels.items()
    solved = {
        (each.point[across], each.point[up]): each.values["objective"] for each in points if each.is_solved
    }
    heights = np.array([[solved.get((x, y)) for x in xs] for y in ys], float)
    mesh = axes.pcolormesh(xs, ys, np.ma.masked_invalid(heights), shading="nearest")
    axes.figure.colorbar(mesh, ax=axes, label="objective")
    axes.set(xlabel=label(across), ylabel=label(up))
    axes.grid(False)
