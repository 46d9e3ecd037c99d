"""A fit: the data with a curve and its band for each run, and the residuals; or a likelihood's estimates."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlpsolve.insight.fit_statistics import critical_value, noise_of
from nlpsolve.insight.fitted_curves import Curve, FittedSeries, Input, Run
from nlpsolve.insight.observations import observed_series
from nlpsolve.insight.robust import unsoftened
from nlpsolve.insight.time_step import time_step
from nlpsolve.numerics.arrays import Vector
from nlpsolve.report.plots.canvas import Panel, label, spans_decades, time_label
from nlpsolve.report.plots.quantities import Indexed, Quantities
from nlpsolve.report.rows import scalar_definitions
from nlpsolve.result import Fit, Result

_MANY_POINTS, _MOST_ERROR_BARS, _MOST_IN_LEGEND = 500, 200, 10
_MOST_ESTIMATES = 20
_UNLIKE = 100  # a ratio of estimates, from which their axis is logarithmic away from 0


_Curves = list[Curve] | None  # for each run, if the model has any


class _Arrangement(NamedTuple):
    along: str
    at: Vector
    runs: list[Run]
    curves: _Curves


class _View(NamedTuple):
    """A series as it is drawn."""

    series: FittedSeries
    along: str
    at: Vector
    runs: list[Run]
    curves: _Curves
    residuals: Vector
    deviations: Vector | None  # of the observations, in a weighted fit
    fit: Fit | None


def fit_panels(quantities: Quantities, along: Indexed | None) -> dict[str, list[Panel]]:
    """By the name of what is observed."""
    model, fit = quantities.model, quantities.result.fit
    if fit and not model.states_residuals:
        return {"estimates": [partial(_estimates, quantities.result, fit)]}
    if not (model.states_residuals and quantities.has_point):
        return {}
    r = model.recounted().residuals(quantities.x)
    if loss := model.layout.program.outline.loss:
        r = unsoftened(loss.kind, float(model.layout.constants[loss.scale]), r)
    noise = fit and noise_of(fit)
    panels: dict[str, list[Panel]] = {}
    drawn = 0
    for found in observed_series(model.layout):
        series, residuals = FittedSeries(model, quantities.x, found), r[found.rows]
        deviations = None
        if found.is_weighted and noise and len(residuals) <= _MOST_ERROR_BARS:
            deviations = noise * abs((series.observed - series.fitted) / residuals)
        view = _View(series, *_arranged(series, quantities, along), residuals, deviations, fit)
        panels.setdefault(series.name, []).extend([partial(_data_and_fit, view), partial(_residuals, view)])
        drawn += len(residuals)
    if drawn < len(r):
        panels["residuals"] = [partial(_all_residuals, r)]
    return panels


def _arranged(series: FittedSeries, quantities: Quantities, chosen: Indexed | None) -> _Arrangement:
    """Along the user's choice or the model's likeliest input; failing those, observed against fitted values."""
    rows = quantities.model.layout.constants.elements(series.series.domain)
    inputs = series.candidates
    along = next(
        (each for each in inputs if chosen and each.name == chosen.name), inputs[0] if inputs else None
    )
    runs, curves = [Run("", np.arange(len(rows)))], None
    if along:
        runs = series.runs(along)
        curves = series.curves(
            along, runs, spans_decades(along.values) and not along.is_index, quantities.estimate
        )
    # A state's step may be worked out from a column, as in x[10*t[i]].
    other = chosen or (
        quantities.find(along.name.removeprefix("function of ")) if along and along.is_index else None
    )
    if other and not (along and along.name == other.name) and (at := other.at(rows)) is not None:
        is_rescaled = along and along.is_index and curves
        return _Arrangement(other.name, at, runs, _rescaled(curves, runs, along, at) if is_rescaled else None)
    if along is None:
        return _Arrangement("observation", np.arange(1.0, len(rows) + 1), runs, None)
    if along.is_index and not chosen and (clock := _clock(quantities, along.values)):
        name, time_at = clock
        in_time = curves and [curve._replace(grid=time_at(curve.grid)) for curve in curves]
        return _Arrangement(name, time_at(along.values), runs, in_time)
    if curves or len(inputs) == 1 or (chosen and chosen.name == along.name):
        return _Arrangement(along.name, along.values, runs, curves)
    diagonal = np.array([series.fitted.min(), series.fitted.max()])
    return _Arrangement(
        f"fitted {series.name}",
        series.fitted,
        [Run("", np.arange(len(rows)))],
        [Curve(diagonal, diagonal, diagonal * np.nan)],
    )


def _clock(quantities: Quantities, steps: Vector) -> tuple[str, Callable[[Vector], Vector]] | None:
    """The name of time, and the time at each step, if these are steps of the difference equations."""
    if (time := quantities.time()) and time.at([(int(step),) for step in steps]) is not None:
        return time.name, lambda grid: np.interp(grid, np.ravel(time.indices), time.values)
    if (step := time_step(quantities.model, quantities.x)) and steps.max() <= max(step.counts) + 1:
        return time_label(step), lambda grid: grid * step.length
    return None


def _rescaled(curves: _Curves, runs: list[Run], steps: Input | None, at: Vector) -> _Curves:
    """Curves over a state's steps, moved to an axis that rises with those."""
    assert curves and steps
    moved = []
    for curve, (_, rows) in zip(curves, runs):
        order = rows[np.argsort(steps.values[rows], kind="stable")]
        if (np.diff(at[order]) < 0).any():
            return None
        moved.append(curve._replace(grid=np.interp(curve.grid, steps.values[order], at[order])))
    return moved


def _data_and_fit(view: _View, axes: Axes) -> None:
    series, is_one = view.series, len(view.runs) == 1
    for number, (name, rows) in enumerate(view.runs):
        colour, at = f"C{number}", view.at[rows]
        _points(axes, at, series.observed[rows], colour, "data" if is_one else label(name), len(view.at))
        if view.deviations is not None:
            axes.errorbar(
                at, series.observed[rows], view.deviations[rows], fmt="none", color=colour, linewidth=1
            )
        look = {"color": "C1", "label": "fit"} if is_one else {"color": colour, "label": f"_fit {number}"}
        if view.curves:
            axes.plot(*view.curves[number][:2], **look)  # type: ignore[arg-type]
            _bands(view, view.curves[number], look["color"], axes)
        else:  # a line between these would suggest a curve that there isn't
            axes.plot(at, series.fitted[rows], "+", **look)  # type: ignore[arg-type]
    _ring_discounted(view, series.observed, axes)
    _horizontal_axis(view, axes)
    axes.set_ylabel(label(series.name))
    if len(view.runs) <= _MOST_IN_LEGEND:
        axes.legend(fontsize="small", loc="best" if len(view.at) <= _MANY_POINTS else "upper right")


def _bands(view: _View, curve: Curve, colour: str, axes: Axes) -> None:
    """The confidence band and, around a single run without weights, the prediction band."""
    grid, heights, errors = (part[np.isfinite(curve.errors)] for part in curve)
    if not (view.fit and len(grid)):
        return
    width, is_one = critical_value(view.fit), len(view.runs) == 1
    bands = {"confidence": (errors, 0.25)}
    if is_one and not view.series.series.is_weighted and (noise := noise_of(view.fit)):
        bands["prediction"] = np.hypot(errors, noise / view.series.series.share), 0.1
    for kind, (sizes, alpha) in bands.items():
        name = f"{'' if is_one else '_'}{100 * view.fit.confidence:.6g}% {kind}"
        axes.fill_between(
            grid,
            heights - width * sizes,
            heights + width * sizes,
            color=colour,
            alpha=alpha,
            linewidth=0,
            label=name,
        )


def _ring_discounted(view: _View, values: Vector, axes: Axes) -> None:
    if view.fit and view.fit.loss_scale and (beyond := abs(view.residuals) > view.fit.loss_scale).any():
        size = 3 if len(values) > _MANY_POINTS else 9
        axes.plot(
            view.at[beyond],
            values[beyond],
            "o",
            color="firebrick",
            fillstyle="none",
            markersize=size,
            label="discounted",
        )


def _residuals(view: _View, axes: Axes) -> None:
    for number, (_, rows) in enumerate(view.runs):
        _points(axes, view.at[rows], view.residuals[rows], f"C{number}", "residual", len(view.at))
    _ring_discounted(view, view.residuals, axes)
    axes.axhline(0, color="black", linewidth=0.8)
    _horizontal_axis(view, axes)
    axes.set_ylabel(label(f"{'weighted ' * view.series.series.is_weighted}residual of {view.series.name}"))


def _estimates(result: Result, fit: Fit, axes: Axes) -> None:
    """With their intervals. A long family has a panel of its own."""
    long = {
        name
        for family in result.families
        if len(family.elements) > _MOST_ESTIMATES
        for name in family.elements
    }
    values = {name: result.definitions[name] for name in scalar_definitions(result)}
    names = [name for name in result.x if name not in long] + [name for name in values if fit.error_of(name)]
    names = names or list(result.x)
    values, shown = values | result.x, names[:_MOST_ESTIMATES]
    sizes = [size for name in shown if (size := abs(values[name]) + (fit.error_of(name) or 0.0))]
    if sizes and max(sizes) > _UNLIKE * min(sizes):
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(sizes))))
    ticks = []
    for at, name in enumerate(shown):
        ends, error = fit.confidence_intervals.get(name, (None, None)), fit.error_of(name)
        axes.plot([values[name] if end is None else end for end in ends], [at, at], "|-", color="C0")
        axes.plot(values[name], at, "o", color="C0", fillstyle="none" if None in ends else "full")
        ticks.append(
            f"{label(name, 24)} = {values[name]:.4g} ± {'?' if error is None else format(error, '.3g')}"
        )
    axes.set_yticks(range(len(shown)), ticks, fontsize="small")
    axes.set(
        xlabel=f"estimate, with its {100 * fit.confidence:.6g}% interval",
        ylim=(max(len(shown), 1) - 0.5, -0.5),
    )
    if len(names) > len(shown):
        axes.set_title(f"the first {len(shown)} of {len(names):,}", fontsize="small")


def _all_residuals(r: Vector, axes: Axes) -> None:
    _points(axes, np.arange(1.0, len(r) + 1), r, "C0", "residual", len(r))
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="number", ylabel="residual")


def _points(axes: Axes, at: Vector, values: Vector, colour: str, name: str, in_all: int) -> None:
    many = in_all > _MANY_POINTS
    axes.plot(at, values, "o", color=colour, markersize=1 if many else 4, rasterized=many, label=name)


def _horizontal_axis(view: _View, axes: Axes) -> None:
    axes.set_xlabel(label(view.along))
    if view.at is not view.series.fitted and spans_decades(view.at):
        axes.set_xscale("log")
