"""One solve: its convergence and, as they apply, its landscape, its fit and its indexed variables."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nlpsolve.report.plots.canvas import Panel, compose, label
from nlpsolve.report.plots.fit import fit_panels
from nlpsolve.report.plots.landscape import landscape_panels
from nlpsolve.result import Iteration, Result
from nlpsolve.solving.loading import Instance

_MOST_FAMILIES, _MOST_CURVES, _MOST_MARKERS = 7, 6, 60
_ELEMENT = re.compile(r"(.+)\[(-?\d+(?:,-?\d+)?)\]")


def draw_solve(result: Result, problem: Instance) -> Figure:
    with np.errstate(all="ignore"):
        panels: list[Panel] = [*fit_panels(result, problem.model), *landscape_panels(result, problem)]
        if len(result.x) > 2:
            panels += [partial(_family, *item) for item in _families(result.x).items()][:_MOST_FAMILIES]
        panels += [partial(_objective, result.history), partial(_convergence, result.history)]
        outcome = f"{result.status} by {result.method}, objective {result.objective:.8g}"
        return compose(f"{label(result.name)}: {outcome}", panels)


def _objective(history: list[Iteration], axes: Axes) -> None:
    values = np.array([row.objective for row in history])
    axes.plot(values, ".-")
    if values.min() > 0 and values.max() > 1000 * values.min():
        axes.set_yscale("log")
    axes.set_ylabel("objective")
    _by_iteration(history, axes)


def _convergence(history: list[Iteration], axes: Axes) -> None:
    for name, field in (("KKT residual", "kkt"), ("violation", "violation")):
        values = np.array([getattr(row, field) for row in history], float)
        positive = np.where(values > 0, values, np.nan)
        (line,) = axes.plot(positive, ".-", label=name if (values > 0).any() else None)
        if len(zeros := np.flatnonzero(values == 0)):  # which a logarithmic axis has no place for
            floor, on_axis = [0.02] * len(zeros), axes.get_xaxis_transform()
            axes.plot(zeros, floor, "v", color=line.get_color(), transform=on_axis, label=f"{name} is 0")
    if any((row.kkt or 0) > 0 or row.violation > 0 for row in history):
        axes.set_yscale("log")
    axes.legend(fontsize="small")
    _by_iteration(history, axes)


def _by_iteration(history: list[Iteration], axes: Axes) -> None:
    axes.set_xlabel("iteration")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for at in range(1, len(history)):
        if (attempt := history[at].own.get("attempt")) != history[at - 1].own.get("attempt"):
            axes.axvline(at - 0.5, color="grey", linestyle=":")
            top = axes.get_xaxis_transform()
            axes.text(at - 0.5, 0.98, f" {attempt}", transform=top, rotation=90, va="top", color="grey")


def _families(x: Mapping[str, float]) -> dict[str, dict[tuple[int, ...], float]]:
    """The variables with one or two indices."""
    families: dict[str, dict[tuple[int, ...], float]] = {}
    for name, value in x.items():
        if found := _ELEMENT.fullmatch(name):
            families.setdefault(found[1], {})[tuple(map(int, found[2].split(",")))] = value
    return {name: elements for name, elements in families.items() if len(elements) > 1}


def _family(name: str, elements: dict[tuple[int, ...], float], axes: Axes) -> None:
    indices, values = np.array(list(elements)).T, np.array(list(elements.values()))
    levels = [np.unique(index) for index in indices]
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(levels) == 2 and min(map(len, levels)) > _MOST_CURVES:
        grid = np.full((len(levels[1]), len(levels[0])), np.nan)
        grid[np.searchsorted(levels[1], indices[1]), np.searchsorted(levels[0], indices[0])] = values
        mesh = axes.pcolormesh(levels[0], levels[1], grid, shading="nearest", rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label=label(f"{name}[i,j]"))
        axes.set(xlabel="i", ylabel="j")
        axes.grid(False)
        return
    along = int(np.argmax([len(level) for level in levels]))
    line = ".-" if len(levels[along]) <= _MOST_MARKERS else "-"
    axes.set(xlabel="index", ylabel=label(name))
    if len(levels) == 1:
        axes.plot(indices[0], values, line)
        return
    for level in levels[1 - along]:
        chosen = indices[1 - along] == level
        curve = f"{name}[{level},:]" if along else f"{name}[:,{level}]"
        axes.plot(indices[along][chosen], values[chosen], line, label=label(curve))
    axes.legend(fontsize="small")
