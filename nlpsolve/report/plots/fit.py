"""A least-squares fit: the data with the fitted curve, and the residuals."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from nlpsolve.model.layout import Series
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector
from nlpsolve.report.plots.canvas import Panel, label
from nlpsolve.result import Result

_MOST_SERIES, _MANY_POINTS = 3, 500


def fit_panels(result: Result, model: Model) -> list[Panel]:
    if not model.has_residuals:
        return []
    r = model.residuals(model.from_user(np.array(list(result.x.values()))))
    observed = [series for series in model.series if series.observed is not None and len(r[series.rows]) > 1]
    panels: list[Panel] = []
    for series in observed[:_MOST_SERIES]:
        panels += [partial(_curve, series, r[series.rows]), partial(_residuals, series, r[series.rows])]
    if sum(len(r[series.rows]) for series in observed[:_MOST_SERIES]) < len(r):
        whole = (
            model.series[0] if len(model.series) == 1 else Series(slice(0, len(r)), None, None, None, None)
        )
        panels.append(partial(_residuals, whole, r))
    return panels


def _curve(series: Series, r: Vector, axes: Axes) -> None:
    assert series.observed is not None
    at = _points(series, series.observed, axes, "data")
    order = np.argsort(at, kind="stable")
    # Against row numbers, a line between fitted values would suggest a curve that there isn't.
    line = "+" if series.abscissa is None else "-"
    axes.plot(at[order], (series.observed - r)[order], line, color="C1", label="fit")
    axes.set_ylabel(label(series.observed_name or ""))
    axes.legend(fontsize="small", loc="best" if len(r) <= _MANY_POINTS else "upper right")


def _residuals(series: Series, r: Vector, axes: Axes) -> None:
    _points(series, r, axes, "residual")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_ylabel(label(f"residual of {series.observed_name}") if series.observed_name else "residual")


def _points(series: Series, values: Vector, axes: Axes, name: str) -> Vector:
    at = np.arange(1.0, len(values) + 1) if series.abscissa is None else series.abscissa
    many = len(values) > _MANY_POINTS
    axes.plot(at, values, "o", markersize=1 if many else 4, rasterized=many, label=name)
    axes.set_xlabel(label(series.abscissa_name or "number"))
    return at
