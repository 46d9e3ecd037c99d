"""`fit_statistics` for a stack of fits at strict minima, with no constraints but bounds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nlpsolve.compiler.program.compiled import System
from nlpsolve.insight.fit_statistics import goodness_of_likelihood, goodness_of_squares
from nlpsolve.insight.observations import likelihood_terms, observed_series
from nlpsolve.insight.robust import residual_names, robust_fit
from nlpsolve.model.stack import Points, Stack
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.numerics.student import half_width
from nlpsolve.result import Fit

# With a unit diagonal; below it the inverse lacks digits, and the fit is examined alone.
_LEAST_CURVATURE = 1e-8


def stacked_fits(
    stack: Stack, points: Points, absolute_sigma: bool, confidence: float
) -> Iterator[Fit | None]:
    """None for one whose statistics need a note."""
    model, layout, is_held = stack.model, stack.model.layout, points.sides != 0
    has_residuals, curvature = model.states_residuals, points.H
    if has_residuals:
        r, J = stack.linearised(layout.program.residuals, layout.residual_count, points.x)
        curvature, figures = (
            J.swapaxes(1, 2) @ J,
            zip(np.vecdot(r, r).tolist(), _r_squared(stack, points.x, r)),
        )
    units = np.where(is_held, 0.0, np.nan_to_num(curvature.diagonal(0, 1, 2) ** -0.5, posinf=0.0))
    scaled = (
        np.nan_to_num(curvature) * units[:, None] * units[:, :, None] + np.eye(stack.n) * is_held[:, None]
    )
    values, vectors = np.linalg.eigh(scaled)
    roots = units[:, :, None] * vectors / np.sqrt(values)[:, None]  # the covariance is roots roots'
    lengths = np.linalg.norm(roots, axis=2)
    correlations = np.clip(roots @ roots.swapaxes(1, 2) / lengths[:, None] / lengths[:, :, None], -1.0, 1.0)
    correlations[:, np.arange(stack.n), np.arange(stack.n)] = 1.0
    names, defined, estimates = layout.variable_names, model.definitions.names, points.x
    if defined and isinstance(system := layout.program.definitions, System):
        levels, slopes = stack.linearised(system, len(defined), points.x)
        estimates, lengths = (
            np.hstack((estimates, levels)),
            np.hstack((lengths, np.linalg.norm(slopes @ roots, axis=2))),
        )
    is_sound = (values[:, 0] > _LEAST_CURVATURE) & np.isfinite(estimates + lengths).all(axis=1)
    loss = layout.program.outline.loss
    if loss:
        softened, observed = zip(stack.numbers.over(loss.scale, 0)[0].tolist(), r), residual_names(layout)
    count = layout.residual_count if has_residuals else likelihood_terms(layout)
    each = (part.tolist() for part in (is_sound, points.f, is_held, estimates, lengths, correlations))
    for sound, f, held, centres, spreads, matrix in zip(*each):
        rank, freedom = held.count(False), None
        scale: float | None = 1.0
        if has_residuals:
            goodness = goodness_of_squares(*next(figures), layout.residual_count, rank, absolute_sigma)
            if loss:
                robust = robust_fit(loss.kind, *next(softened), rank)
                goodness |= robust.fields(observed)
                scale, freedom = robust.error_scale, goodness["degrees_of_freedom"]
            elif not absolute_sigma:
                scale, freedom = goodness["residual_deviation"], goodness["degrees_of_freedom"]
        else:
            goodness = goodness_of_likelihood(f, count, rank)
        if not sound or scale is None:
            yield None
            continue
        errors, width = [scale * spread for spread in spreads], half_width(confidence, freedom)
        free = names if rank == len(held) else [name for name, is_fixed in zip(names, held) if not is_fixed]
        if free is not names:
            matrix = [
                [v for v, fixed in zip(row, held) if not fixed] for row, out in zip(matrix, held) if not out
            ]
        yield Fit(
            **goodness, standard_errors=dict(zip(names, errors)), unidentified=[], confidence=confidence,
            correlations={name: dict(zip(free, row)) for name, row in zip(free, matrix)},
            definition_errors=dict(zip(defined, errors[len(names) :])),
            confidence_intervals={
                name: (centre - width * error, centre + width * error)
                for name, centre, error in zip([*names, *defined], centres, errors)
            },
        )  # fmt: skip


def _r_squared(stack: Stack, x: Matrix, r: Matrix) -> list[float | None]:
    unexplained: Any = np.zeros(len(x))
    total: Vector = np.zeros(len(x))
    for series in observed_series(stack.model.layout):
        observed, errors = stack.numbers.over(series.observed, series.domain).T.copy(), r[:, series.rows]
        if series.is_weighted or stack.model.layout.program.outline.loss:
            errors = stack.numbers.over(series.difference, series.domain, x).T.copy()
        centred = observed - observed.mean(axis=1, keepdims=True)
        unexplained += np.vecdot(errors, errors) / series.share**2
        total += np.vecdot(centred, centred)
    return [
        1 - left / whole if whole > 0 else None for left, whole in zip(unexplained.tolist(), total.tolist())
    ]
