"""Goodness of fit, standard errors and intervals of a least-squares or maximum-likelihood solution."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.check.verdict import Solved
from nlpsolve.insight import covariance
from nlpsolve.insight.covariance import Covariance
from nlpsolve.insight.observations import likelihood_terms, observed_series
from nlpsolve.insight.robust import residual_names, robust_fit
from nlpsolve.insight.sparse_covariance import SparseCovariance
from nlpsolve.model.model import Model, PointValues
from nlpsolve.model.usable_starts import own_sizes
from nlpsolve.numerics.arrays import Mask, Vector, norm
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.student import half_width
from nlpsolve.result import Fit, finite

DEFAULT_CONFIDENCE = 0.95
_MOST_VARIABLES, _MOST_CELLS = 1000, 50_000_000  # for dense matrices, which keep more digits of a hard fit
_MOST_CORRELATED, _MOST_NAMED = 100, 8
_ASIDE = 1e-7, 1e-11  # relative steps off a corner, between which a finite slope hardly changes
_NO_FREEDOM = "there are no degrees of freedom left, and so no standard errors"
_SCALE_TOO_SMALL = (
    "most residuals lie beyond the scale of the loss, so there are no standard errors; raise the scale"
)
_NOT_ABSOLUTE = "with a robust loss the noise is always estimated, so absolute_sigma is not used"
_ONE_SIDED = "the fit lies on a corner, and its standard errors are those of one side"


class Estimate(NamedTuple):
    covariance: Covariance | SparseCovariance | None
    scale: float | None  # s, by which the covariance's roots are multiplied
    goodness: dict[str, Any]  # fields of a Fit
    note: str  # what stands in the way of standard errors
    cost_scale: float | None  # one standard error raises the objective by half its square
    diverging: Mask | None = None

    def errors_of(self, gradients: Any) -> Vector:
        """Of functions of the variables, by the delta method. NaN where there is none."""
        if self.covariance is None:
            return np.full(gradients.shape[0], np.nan)
        deviations, unknown = self.covariance.of_functions(gradients)
        unknown = unknown if self.diverging is None else unknown | (abs(gradients) @ self.diverging > 0)
        return _scaled(deviations, unknown, self.scale)


def estimate(verdict: Solved, absolute_sigma: bool) -> Estimate:
    states_residuals = verdict.point.model.states_residuals
    found = _least_squares(verdict, absolute_sigma) if states_residuals else _likelihood(verdict)
    return found._replace(diverging=verdict.diverging)


def fit_statistics(
    verdict: Solved, found: Estimate, definitions: Mapping[str, float], confidence: float
) -> Fit:
    """`definitions` are the values of those that are reported."""
    model = verdict.point.model
    names = model.layout.variable_names[: model.layout.own_variables]
    errors: dict[str, float | None] = dict.fromkeys(names)
    definition_errors: dict[str, float | None] = dict.fromkeys(definitions)
    correlations, unidentified = {}, []
    if found.covariance:
        diverging = np.zeros(model.n, bool) if verdict.diverging is None else verdict.diverging
        deviations, undetermined = found.covariance.of_variables()
        free = [names[at] for at in model.free[model.free < len(names)].tolist()]
        errors = dict.fromkeys(names, 0.0) | _named(
            free, _scaled(deviations, undetermined | diverging, found.scale)
        )
        unidentified = [name for name, lost in zip(free, (undetermined & ~diverging).tolist()) if lost]
        correlations = _correlations(found.covariance, free, (deviations > 0) & ~undetermined & ~diverging)
        if definitions:
            definition_errors |= _definition_errors(verdict, found, definitions)
    fields: dict[str, Any] = found.goodness | {
        "standard_errors": errors, "definition_errors": definition_errors, "correlations": correlations,
        "unidentified": unidentified, "note": _unidentified_note(unidentified) or found.note,
    }  # fmt: skip
    fit = Fit(**fields, confidence=confidence)
    values = dict(zip(names, model.to_user(verdict.point.x).tolist())) | dict(definitions)
    width = critical_value(fit) if found.scale is not None else 0.0
    for name, error in (errors | definition_errors).items():
        ends = (None, None) if error is None else (values[name] - width * error, values[name] + width * error)
        fit.confidence_intervals[name] = ends
    return fit


def is_sparse(model: Model) -> bool:
    if model.layout.program.dynamics:
        return model.is_large
    return model.n > _MOST_VARIABLES or model.n * model.layout.residual_count > _MOST_CELLS


def _covariance(verdict: Solved) -> Covariance | SparseCovariance:
    point, model = verdict.point, verdict.point.model.recounted()
    if not is_sparse(model):
        is_fit = model.states_residuals
        return (
            covariance.of_residuals(verdict, model.residual_jacobian(point.x))
            if is_fit
            else covariance.of_likelihood(verdict)
        )
    if not model.states_residuals:
        assert verdict.y is not None
        return SparseCovariance(verdict, sparse.csr_array(point.hessian(verdict.y)))
    J = model.sparse_residual_jacobian(point.x)
    return SparseCovariance(verdict, J.T @ J)


def has_estimated_scale(fit: Fit) -> bool:
    """Whether the size of the noise is estimated from the residuals, rather than known."""
    return fit.chi_square is not None and not fit.absolute_sigma


def noise_of(fit: Fit) -> float | None:
    """The standard deviation of a residual."""
    return 1.0 if fit.absolute_sigma else fit.residual_deviation


def critical_value(fit: Fit) -> float:
    """How many standard errors a confidence interval reaches to each side."""
    return half_width(fit.confidence, fit.degrees_of_freedom if has_estimated_scale(fit) else None)


def _least_squares(verdict: Solved, absolute_sigma: bool) -> Estimate:
    model, x = verdict.point.model.recounted(), verdict.point.x
    r = model.residuals(x)
    spread = _covariance(verdict) if _has_slopes(verdict) else None
    rank = spread.rank if spread else model.user_columns
    goodness = goodness_of_squares(float(r @ r), _r_squared(model, x, r), len(r), rank, absolute_sigma)
    scale = cost_scale = 1.0 if absolute_sigma else goodness["residual_deviation"]
    if loss := model.layout.program.outline.loss:
        size = float(model.layout.constants[loss.scale])
        robust = robust_fit(loss.kind, size, r, rank)
        goodness |= robust.fields(residual_names(model.layout))
        scale, cost_scale = robust.error_scale, robust.cost_scale
    if spread is None:
        return Estimate(
            None, None, goodness, "the fit lies on a corner, where it has no standard errors", None
        )
    if scale is not None:
        note = _ONE_SIDED if verdict.corners else _NOT_ABSOLUTE if loss and absolute_sigma else ""
        return Estimate(spread, scale, goodness, note, cost_scale)
    return Estimate(
        spread, None, goodness, _SCALE_TOO_SMALL if goodness["degrees_of_freedom"] else _NO_FREEDOM, None
    )


def _likelihood(verdict: Solved) -> Estimate:
    point, model = verdict.point, verdict.point.model
    spread = _covariance(verdict) if _is_smooth(verdict) else None
    estimated = spread.rank if spread else model.user_columns
    goodness = goodness_of_likelihood(point.f, likelihood_terms(model.layout), estimated)
    obstacle = (
        "" if spread else "the log-likelihood is not smooth at its maximum, so there are no standard errors"
    )
    return Estimate(spread, 1.0, goodness, obstacle, 1.0)


def _is_smooth(verdict: Solved) -> bool:
    return not (verdict.singular or verdict.corners or _is_on_a_lifted_corner(verdict))


def _is_on_a_lifted_corner(verdict: Solved, among: Mask | bool = True) -> bool:
    """Whether a helper is held by two of its pieces."""
    model = verdict.point.model
    holding = (verdict.held | verdict.point.touched)[model.user_rows : model.m]
    return bool(((np.bincount(model.owners[holding], minlength=model.n) > 1) & among).any())


def _has_slopes(verdict: Solved) -> bool:
    """Whether the residuals have them on one side at least. A corner that pins the fit would give errors of 0."""
    point, model = verdict.point, verdict.point.model
    if _is_on_a_lifted_corner(verdict, among=model.in_objective):
        return False
    if not verdict.corners:
        return True
    aside = own_sizes(point.x) * scattered(0, model.n)
    near, nearer = (
        norm(
            model.sparse_residual_jacobian(point.x + share * aside).data
            if is_sparse(model)
            else model.residual_jacobian(point.x + share * aside)
        )
        for share in _ASIDE
    )
    return bool(nearer <= 2 * near)


def goodness_of_squares(
    chi_square: float, r_squared: float | None, count: int, estimated: int, absolute_sigma: bool
) -> dict[str, Any]:
    """Fields of a Fit."""
    freedom = count - estimated
    reduced = chi_square / freedom if freedom else None
    # -2 log L, less the terms that all models of the same data share.
    deviance = chi_square if absolute_sigma else count * math.log(chi_square / count) if chi_square else None
    return _criteria(deviance, estimated, count) | {
        "degrees_of_freedom": freedom, "residual_deviation": reduced and math.sqrt(reduced),
        "chi_square": chi_square, "reduced_chi_square": reduced, "r_squared": r_squared,
        "absolute_sigma": absolute_sigma,
    }  # fmt: skip


def goodness_of_likelihood(f: float, count: int | None, estimated: int) -> dict[str, Any]:
    return _criteria(2 * f, estimated, count) | {
        "degrees_of_freedom": None if count is None else count - estimated,
        "residual_deviation": None, "log_likelihood": -f + 0.0,
    }  # fmt: skip


def _criteria(deviance: float | None, estimated: int, count: int | None) -> dict[str, Any]:
    if deviance is None:
        return {"observations": count}
    bic = deviance + estimated * math.log(count) if count else None
    return {"observations": count, "aic": deviance + 2 * estimated, "bic": bic}


def _r_squared(model: Model, x: Vector, r: Vector) -> float | None:
    """Without weights. Each series is compared with its own mean."""
    unexplained = total = 0.0
    for series in observed_series(model.layout):
        observed = model.layout.constants.over(series.observed, series.domain)
        errors = r[series.rows]
        if series.is_weighted or model.layout.program.outline.loss:
            errors = PointValues(model, x).over(series.difference, series.domain)
        centred = observed - observed.sum() / len(observed)
        unexplained += float(errors @ errors) / series.share**2
        total += float(centred @ centred)
    return 1 - unexplained / total if total > 0 else None


def _scaled(deviations: Vector, unknown: Mask, scale: float | None) -> Vector:
    """What the constraints pin down has no error, even where the scale is unknown."""
    errors = np.where(deviations == 0, 0.0, deviations * (np.nan if scale is None else scale))
    return np.where(unknown, np.nan, errors)


def _named(names: list[str], errors: Vector) -> dict[str, float | None]:
    return dict(zip(names, map(finite, errors.tolist())))


def _definition_errors(
    verdict: Solved, found: Estimate, reported: Mapping[str, float]
) -> dict[str, float | None]:
    model = verdict.point.model
    gradients = model.definitions.jacobian(model.with_fixed(verdict.point.x), is_sparse(model))
    if gradients is None:
        return {}
    errors = _named(model.definitions.names, found.errors_of(gradients))
    return {name: errors[name] for name, value in reported.items() if math.isfinite(value)}


def _correlations(
    spread: Covariance | SparseCovariance, names: list[str], varying: Mask
) -> dict[str, dict[str, float]]:
    chosen = varying[: len(names)].nonzero()[0].tolist()
    if len(chosen) > _MOST_CORRELATED:
        return {}
    matrix, names = spread.among(chosen), [names[at] for at in chosen]
    lengths = np.sqrt(matrix.diagonal())
    matrix = np.minimum(np.maximum(matrix / lengths / lengths[:, None], -1.0), 1.0)
    np.fill_diagonal(matrix, 1.0)
    return {name: dict(zip(names, row)) for name, row in zip(names, matrix.tolist())}


def _unidentified_note(names: list[str]) -> str:
    shown = ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")
    return f"the data cannot identify {shown}: other values fit as well" if names else ""
