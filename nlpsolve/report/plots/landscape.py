"""Over two variables: the objective's contours, the feasible region and the iterates' path."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm

from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.report.plots.canvas import Panel, label
from nlpsolve.result import SOLVED, Result
from nlpsolve.solving.loading import Instance

_GRID, _COARSE_GRID = 130, 40  # points along each axis; the second where the model is slow to evaluate
_MANY_RESIDUALS, _MANY_COLUMNS = 2000, 30
_LEVELS, _MOST_NAMED = 16, 6
_MARGIN, _SPAN_AT_ORIGIN = 0.3, 3.0  # the margin is a share of the points' span
_HUGE = 1e100  # in place of infinity, which matplotlib cannot draw
_COLOURS = ("C3", "C4", "C5", "C6", "C1", "C9")


def landscape_panel(result: Result, problem: Instance, columns: tuple[int, int]) -> Panel:
    """Over two of the model's variables. Any others keep their values at the point returned."""
    return partial(_landscape, result, problem, list(columns))


def _landscape(result: Result, problem: Instance, columns: list[int], axes: Axes) -> None:
    model = problem.model
    free = model.free[columns]
    names = [problem.variables[at] for at in free]
    visited = [*(row.x for row in result.history if row.x), result.x]
    path = np.array([[x[name] for name in names] for x in visited])
    minima = np.array([[minimum.x[name] for name in names] for minimum in result.minima]).reshape(-1, 2)
    is_large = model.layout.residual_count > _MANY_RESIDUALS or model.layout.columns > _MANY_COLUMNS
    xs, ys = _grid(np.vstack([minima, path]), _COARSE_GRID if is_large else _GRID)
    f, c = _evaluate(model, np.array(list(result.x.values())), columns, xs, ys)
    _contours(axes, xs, ys, model.sign * f)
    _constraints(axes, xs, ys, c, problem, columns)
    for at, line in zip(free, (axes.axvline, axes.axhline)):
        for bound in filter(np.isfinite, (model.user_lower[at], model.user_upper[at])):
            line(bound, color="dimgrey", linewidth=1.2)
    axes.plot(*path.T, ".-", color="black", linewidth=1, label="iterates")
    axes.plot(*path[0], "o", color="white", markeredgecolor="black", label="start")
    if len(minima) > 1:
        axes.plot(*minima[1:].T, "D", color="gold", markeredgecolor="black", label="other solutions")
    ending = "solution" if result.status in SOLVED else "point returned"
    axes.plot(*path[-1], "*", color="gold", markeredgecolor="black", markersize=14, label=ending)
    axes.set(xlim=(xs[0], xs[-1]), ylim=(ys[0], ys[-1]), xlabel=label(names[0]), ylabel=label(names[1]))
    if model.user_columns > 2:
        axes.set_title("with the other variables as they are at the end", fontsize="small")
    axes.grid(False)
    axes.legend(fontsize="x-small", loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, frameon=False)


def _grid(points: Matrix, ticks: int) -> Matrix:
    """The ticks along each axis: around the points, of which the last is the one returned."""
    points = np.clip(np.nan_to_num(points), -_HUGE, _HUGE)
    spans = np.maximum(np.ptp(points, axis=0), 0.5 * abs(points[-1]))
    # A variable that stays at 0 but for rounding says nothing of its own scale.
    spans[spans <= 1e-13 * spans.max()] = spans.max() or _SPAN_AT_ORIGIN
    return np.linspace(points.min(axis=0) - _MARGIN * spans, points.max(axis=0) + _MARGIN * spans, ticks).T


def _evaluate(
    model: Model, point: Vector, columns: list[int], xs: Vector, ys: Vector
) -> tuple[Matrix, Matrix]:
    """Over the grid: f; and, stacked along the first axis, each constraint and then the two variables."""
    x, table = model.from_user(point), np.empty((len(ys), len(xs), 3 + model.user_rows))
    for i, j in np.ndindex(len(ys), len(xs)):
        x[columns] = xs[j], ys[i]
        f, c = model.values(model.settled(x))
        table[i, j] = f, *c[: model.user_rows], *x[columns]
    return table[..., 0], np.moveaxis(table[..., 1:], -1, 0)


def _contours(axes: Axes, xs: Vector, ys: Vector, f: Matrix) -> None:
    if not np.isfinite(f).any():
        return
    # Levels by quantile show a narrow valley as well as a gentle slope.
    levels = np.unique(np.quantile(f[np.isfinite(f)], np.linspace(0, 1, _LEVELS + 2)[1:-1]))
    if len(levels) > 1:
        norm = BoundaryNorm(levels, 256, extend="both")
        lines = axes.contour(xs, ys, np.ma.masked_invalid(f), levels, norm=norm, linewidths=0.7)
        axes.clabel(lines, list(levels[::3]), fontsize=7, fmt="%.3g")


def _constraints(
    axes: Axes, xs: Vector, ys: Vector, c: Matrix, problem: Instance, columns: list[int]
) -> None:
    model, rows = problem.model, problem.model.user_rows
    lower = np.concatenate([model.c_lower[:rows], model.lower[columns]])[:, None, None]
    upper = np.concatenate([model.c_upper[:rows], model.upper[columns]])[:, None, None]
    # Equalities are left out of the shading: they would cover everything.
    misses = np.where(lower < upper, np.maximum(lower - c, c - upper), -np.inf).max(axis=0)
    misses = np.nan_to_num(misses, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE)
    if (misses > 0).any():
        axes.contourf(xs, ys, misses, [0, 2 * misses.max()], colors="grey", alpha=0.3)
        axes.fill([], [], color="grey", alpha=0.3, label="infeasible")
    for at, name in enumerate(problem.constraints):
        values = np.ma.masked_invalid(c[at])
        limits = np.unique([lower[at], upper[at]])
        if values.count() and len(levels := limits[(values.min() < limits) & (limits < values.max())]):
            colour = _COLOURS[at] if rows <= _MOST_NAMED else _COLOURS[0]
            dashes = "dashed" if len(limits) == 1 else "solid"
            axes.contour(xs, ys, values, levels, colors=colour, linewidths=1.5, linestyles=dashes)
            axes.plot(
                [], [], color=colour, linestyle=dashes, label=label(name) if rows <= _MOST_NAMED else None
            )
