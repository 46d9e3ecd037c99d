"""A sweep: the objective and the scalar variables against the swept parameters."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nlpsolve.report.plots.canvas import Panel, compose, label
from nlpsolve.report.rows import Row
from nlpsolve.result import SOLVED, Result

_MOST_VARIABLES, _MOST_IN_LEGEND = 7, 10
Quantity = Callable[[Result], float | None]


def draw_sweep(rows: Sequence[Row]) -> Figure:
    values = {name: sorted({row.point[name] for row in rows}) for name in rows[0].point}
    along, *others = sorted(values, key=lambda name: -len(values[name]))
    others = [name for name in others if len(values[name]) > 1]
    one_file = len({row.result.file for row in rows}) == 1
    curves: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: [row.point[name] for name in (*others, along)]):
        parts = [row.result.file] * (not one_file) + [f"{name} = {row.point[name]:g}" for name in others]
        curves.setdefault(", ".join(parts), []).append(row)
    panels: list[Panel] = [partial(_curves, curves, along, "objective", lambda result: result.objective)]
    if one_file and len(others) == 1:
        panels.append(partial(_map, rows, {name: values[name] for name in (along, *others)}))
    for name in list(dict.fromkeys(name for row in rows for name in row.result.x))[:_MOST_VARIABLES]:
        panels.append(partial(_curves, curves, along, name, partial(_variable, name)))
    return compose(label(rows[0].result.name) if one_file else "", panels)


def _variable(name: str, result: Result) -> float | None:
    return result.x.get(name)


def _curves(curves: dict[str, list[Row]], along: str, title: str, quantity: Quantity, axes: Axes) -> None:
    unsolved = []
    for name, rows in curves.items():
        at = [row.point[along] for row in rows]
        found = [quantity(row.result) if row.result.status in SOLVED else None for row in rows]
        axes.plot(at, np.array(found, float), ".-", label=label(name))
        unsolved += [row.point[along] for row in rows if row.result.status not in SOLVED]
    if unsolved:  # on the axis, since the value at such a point means nothing
        on_axis = axes.get_xaxis_transform()
        axes.plot(unsolved, [0.03] * len(unsolved), "x", color="red", transform=on_axis, label="no solution")
    if _spans_decades(sorted({row.point[along] for rows in curves.values() for row in rows})):
        axes.set_xscale("log")
    axes.set(xlabel=label(along), ylabel=label(title))
    if title == "objective" and 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_IN_LEGEND:
        axes.legend(fontsize="small")


def _map(rows: Sequence[Row], values: dict[str, list[float]], axes: Axes) -> None:
    (across, xs), (up, ys) = values.items()
    solved = {(r.point[across], r.point[up]): r.result.objective for r in rows if r.result.status in SOLVED}
    heights = np.array([[solved.get((x, y)) for x in xs] for y in ys], float)
    mesh = axes.pcolormesh(xs, ys, np.ma.masked_invalid(heights), shading="nearest")
    axes.figure.colorbar(mesh, ax=axes, label="objective")
    axes.set(xlabel=label(across), ylabel=label(up))
    axes.grid(False)


def _spans_decades(values: list[float]) -> bool:
    """Whether they are spaced by factors, as 0.01, 0.1, 1, 10 are."""
    return values[0] > 0 and values[-1] >= 100 * values[0] and values[len(values) // 2] < values[-1] / 5
