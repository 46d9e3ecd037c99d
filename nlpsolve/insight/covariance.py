"""The covariance of a fit's variables, up to the factor s**2, from the curvature at the solution.

It is Z (Z'AZ)**-1 Z', where Z spans the moves that the active constraints allow, and A is J'J for residuals and
the Hessian of the Lagrangian for a log-likelihood.
"""

from dataclasses import dataclass

import numpy as np

from nlpsolve.check.second_order import measured_curvature
from nlpsolve.check.tolerances import CLEARLY
from nlpsolve.check.verdict import Solved
from nlpsolve.numerics.arrays import TINY, Mask, Matrix, Vector

_UNRESOLVED = 1e-12  # a singular value of the Jacobian with unit columns; far below the hardest NIST fit's
_FLAT = 1e-9  # an eigenvalue of the Hessian with a unit diagonal, below which it has too few digits
_MOST_MEASURED = 20  # such directions, whose curvature is then measured along them
_VISIBLE_RISE = 1e-6  # of the log-likelihood, over a step that measures it
_RIDGE_MARGIN = 10  # over the curvature that the remaining slope can account for
_DEPENDENT = 1e-10  # a singular value of the active constraints' unit normals
_NO_EFFECT = 1e-14  # of a large step in one variable, beside the residuals' terms
UNDETERMINED_SHARE, _PINNED_SHARE = 1e-6, 1e-12  # of a unit gradient


@dataclass(frozen=True, slots=True)
class Covariance:
    """The matrices are in the variables x / units."""

    units: Vector
    allowed: Matrix  # Z
    roots: Matrix  # the covariance is roots roots'
    flat: Matrix  # the allowed directions in which nothing curves

    @property
    def rank(self) -> int:
        return self.roots.shape[1]

    def of_variables(self) -> tuple[Vector, Mask]:
        """The square root of each variance, and which are undetermined."""
        pinned = _lengths(self.allowed) <= _PINNED_SHARE
        deviations = np.where(pinned, 0.0, _lengths(self.roots) * self.units)
        return deviations, _lengths(self.flat) > UNDETERMINED_SHARE

    def of_functions(self, gradients: Matrix) -> tuple[Vector, Mask]:
        """The same for functions of the variables, by the delta method."""
        gradients = gradients * self.units
        lengths = _lengths(gradients)
        pinned = _lengths(gradients @ self.allowed) <= _PINNED_SHARE * lengths
        deviations = np.where(pinned, 0.0, _lengths(gradients @ self.roots))
        return deviations, ~(_lengths(gradients @ self.flat) <= UNDETERMINED_SHARE * lengths)

    def among(self, chosen: list[int]) -> Matrix:
        """Up to each variable's unit."""
        return self.roots[chosen] @ self.roots[chosen].T


def of_residuals(verdict: Solved, J: Matrix) -> Covariance:
    J = np.nan_to_num(J, posinf=0.0, neginf=0.0)  # on a plateau, where infinity times 0 stands for 0
    point, lengths = verdict.point, _lengths(J.T)
    size = point.size
    # A variable whose large steps are lost in the residuals' rounding has no length to scale by.
    unused = lengths * size <= _NO_EFFECT * max(lengths @ point.abs_x, np.sqrt(abs(point.f)), TINY)
    units = np.where(unused, size, 1 / np.where(unused, 1.0, lengths))
    Z = _allowed_moves(verdict, units)
    triangle = np.linalg.qr(np.where(unused, 0.0, J * units), mode="r")
    _, singular, right = np.linalg.svd(triangle @ Z)
    rank = int(np.count_nonzero(singular > _UNRESOLVED))
    return Covariance(units, Z, Z @ right[:rank].T / singular[:rank], Z @ right[rank:].T)


def of_likelihood(verdict: Solved) -> Covariance:
    """The inverse of the observed information."""
    point, model = verdict.point, verdict.point.model
    assert verdict.multipliers is not None
    y, z = verdict.multipliers[: model.m], verdict.multipliers[model.m :]
    H = point.hessian(y)
    H = H if isinstance(H, np.ndarray) else H.toarray()
    diagonal = abs(H.diagonal())
    units = np.where(diagonal > 0, 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0)), point.size)
    Z = _allowed_moves(verdict, units)
    curvatures, directions = np.linalg.eigh(Z.T @ (H * units * units[:, None]) @ Z)
    # Beside a curved ridge, such as b*c = 2, the slope g that is left shows as a curvature of about g/x.
    slopes = abs(point.g - y @ point.J - z) * units**2 / np.maximum(abs(point.x), units)
    curved = curvatures > _FLAT * curvatures.max(initial=1.0) + _RIDGE_MARGIN * slopes.max(initial=0.0)
    roots, flat = Z @ directions[:, curved] / np.sqrt(curvatures[curved]), Z @ directions[:, ~curved]
    if 0 < flat.shape[1] <= _MOST_MEASURED and verdict.diverging is None:
        least = CLEARLY * verdict.gain_left + _VISIBLE_RISE
        measured, flat = (
            V / units[:, None] for V in measured_curvature(point, y, list(flat.T * units), least)
        )
        roots, flat = np.hstack([roots, measured]), np.linalg.qr(flat)[0]
    return Covariance(units, Z, roots, flat)


def _allowed_moves(verdict: Solved, units: Vector) -> Matrix:
    if not verdict.held.any():
        return np.eye(len(units))
    normals = verdict.point.normals(verdict.held) * units
    _, singular, right = np.linalg.svd(normals / np.maximum(_lengths(normals), TINY)[:, None])
    return right[np.count_nonzero(singular > _DEPENDENT) :].T


def _lengths(rows: Matrix) -> Vector:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
