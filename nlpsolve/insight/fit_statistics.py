"""Standard errors and correlations of a least-squares solution, from the linearised model."""

import numpy as np

from nlpsolve.check.judge import Verdict
from nlpsolve.numerics.arrays import Matrix
from nlpsolve.result import Fit

_MOST_VARIABLES, _MOST_CELLS = 1000, 50_000_000
_MOST_CORRELATED = 100
_UNRESOLVED = 1e-12  # a singular value of the Jacobian with unit columns; far below the hardest NIST fit's


def fit_statistics(verdict: Verdict) -> Fit | None:
    """The covariance is s**2 Z (Z'J'JZ)**-1 Z', where Z spans the moves that the active constraints allow."""
    candidate, model = verdict.candidate, verdict.candidate.model
    assert verdict.involved is not None
    if model.n > _MOST_VARIABLES or model.n * model.layout.residual_count > _MOST_CELLS:
        return None
    r, J = model.residuals(candidate.x), model.residual_jacobian(candidate.x)
    lengths = np.linalg.norm(J, axis=0)
    # A variable whose large steps change no residual has no length to scale by.
    idle = lengths * candidate.size <= 1e-14 * max((lengths * candidate.size).max(initial=0.0), 1e-300)
    units = np.where(idle, candidate.size, 1 / np.where(idle, 1.0, lengths))
    Z = _null_space(candidate.normals(verdict.involved) * units)
    triangle = np.linalg.qr(np.where(idle, 0.0, J * units), mode="r")
    _, singular, right = np.linalg.svd(triangle @ Z)
    rank = int(np.count_nonzero(singular > _UNRESOLVED))
    unresolved = np.linalg.norm(Z @ right[rank:].T, axis=1) > 1e-6
    roots = Z @ right[:rank].T / singular[:rank]  # the covariance in these units is s**2 roots roots'
    spreads = np.where(np.linalg.norm(Z, axis=1) > 1e-12, np.linalg.norm(roots, axis=1), 0.0)
    freedom = len(r) - rank
    deviation = float(np.sqrt(r @ r / freedom)) if freedom else None

    names = [model.layout.variable_names[at] for at in model.free[: model.user_columns]]
    errors: dict[str, float | None] = dict.fromkeys(model.layout.variable_names, 0.0)
    for at, name in enumerate(names):
        known = not unresolved[at] and (deviation is not None or spreads[at] == 0)
        errors[name] = float((deviation or 0.0) * spreads[at] * units[at]) if known else None
    varying = [at for at in range(len(names)) if spreads[at] > 0 and not unresolved[at]]
    unidentified = [name for name, lost in zip(names, unresolved) if lost]
    correlations = _correlations(roots[varying] / spreads[varying, None], [names[at] for at in varying])
    return Fit(freedom, deviation, errors, correlations, unidentified, _note(unidentified, freedom))


def _null_space(rows: Matrix) -> Matrix:
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1), 1e-300)[:, None]
    _, singular, right = np.linalg.svd(rows) if len(rows) else (None, np.zeros(0), np.eye(rows.shape[1]))
    return right[np.count_nonzero(singular > 1e-10) :].T


def _correlations(unit_rows: Matrix, names: list[str]) -> dict[str, dict[str, float]]:
    if len(names) > _MOST_CORRELATED:
        return {}
    matrix = np.clip(unit_rows @ unit_rows.T, -1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    return {name: dict(zip(names, row)) for name, row in zip(names, matrix.tolist())}


def _note(unidentified: list[str], freedom: int) -> str:
    if unidentified:
        shown = ", ".join(unidentified[:8]) + (", ..." if len(unidentified) > 8 else "")
        return f"the data cannot identify {shown}: other values fit as well"
    return "" if freedom else "there are no degrees of freedom left, and so no standard errors"
