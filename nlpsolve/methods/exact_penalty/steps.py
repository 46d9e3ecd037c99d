"""The three kinds of step; CC Section 2.5 and MB Sections 3.3 to 3.6. Each returns None if it fails."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from nlpsolve.methods.exact_penalty.face import Face
from nlpsolve.methods.exact_penalty.search import Path, accepted, is_negligible, line_search
from nlpsolve.methods.standard_form import Point, Values
from nlpsolve.numerics.arrays import Mask, Matrix, Vector
from nlpsolve.numerics.definite import absolute_spectrum


@dataclass(frozen=True, slots=True)
class Step:
    kind: str
    point: Point  # where it ends
    t: float
    dropped: Mask | None = None
    after_failed_newton: bool = False


def horizontal_step(face: Face, H: Matrix) -> Step | None:
    """CC (2.26a), with a line search.

    Departure, CC's variant (1): a vertical step is added for each active constraint whose value costs more
    than it gains, so that the iterates do not drift off the face.
    """
    h, curvature = _horizontal(face, H)
    c, rows = face.point.c, face.qr.rows
    cost = face.multipliers * c[rows] + abs(face.psi.form.shortfall(c)[rows])
    path = Path.straight(face, h + face.qr.vertical(-c[rows] * (cost > 0)), curvature)
    if not path.decrease(path.minimum(1.0)) > 0:  # it works against a dependent constraint
        path = Path.straight(face, h, curvature)
    found = line_search(path)
    return Step("horizontal", *found) if found else None


def dropping_step(face: Face, H: Matrix) -> Step | None:
    """CC (2.26c), off the constraint that gives the steepest descent."""
    if face.degenerate:
        d = -face.unbalanced
    else:
        j = np.argmax(abs(face.excess) / norm(face.qr.dual, axis=0))
        d = -np.sign(face.excess[j]) * face.qr.dual[:, j]  # MB (3.6.11)
    found = line_search(Path.straight(face, d, max(float(d @ H @ d), 0.0)))
    moved = abs(face.point.A @ d) > 1e-7 * norm(face.point.A, axis=1) * norm(d)
    return Step("drop", *found, face.active & moved) if found else None


def newton_step(face: Face, H: Matrix, delta: float) -> Step | None:
    """The full step h + v if it lowers psi enough (CC Lemma 1), and else a search along h."""
    point, qr, form = face.point, face.qr, face.psi.form
    h, curvature = _horizontal(face, H)
    whole = Path.straight(face, h + qr.vertical(-point.c[qr.rows]), curvature)
    if not whole.decrease(1.0) >= -face.rounding or norm(whole.direction) > 2 * face.longest_step:
        # Departure: a constraint is in the way, or the step is far too long. No evaluation is needed to see
        # that, and it is no sign that epsilon and Lambda are too large, so they stay.
        return horizontal_step(face, H)
    halfway: Values = point if is_negligible(face, point.x + h) else form.values(point.x + h)
    if halfway.defined:
        v = qr.vertical(-halfway.c[qr.rows])  # (2.22)
        exact = halfway is not point and norm(v) <= 1e-10 * norm(h)  # as when the constraints are linear
        trial = halfway if exact or is_negligible(face, halfway.x + v) else form.values(halfway.x + v)
        # Departure: MB ask for delta max(1, ...), which no step near a solution can give.
        # Nor can a steep psi give CC's measure, so the predicted decrease caps it.
        measure = face.projected @ face.projected + abs(point.c[qr.rows]).sum()
        decrease = delta * min(measure, whole.decrease(1.0))
        if trial is not point and (reached := accepted(face, trial, decrease)):
            return Step("newton", reached, 1.0)
    found = line_search(Path.straight(face, h, curvature), halfway)
    return Step("horizontal", *found, after_failed_newton=True) if found else None


def _horizontal(face: Face, H: Matrix) -> tuple[Vector, float]:
    """h of CC (4.3), and h'Hh. Eigenvalues make Z'HZ positive definite, where MB modify a Cholesky factor."""
    Z = face.qr.Z
    if not face.projected.any():
        return np.zeros(len(Z)), 0.0
    flat = 1e-8 * float(norm(face.projected)) / face.longest_step
    values, vectors, units = absolute_spectrum(Z.T @ H @ Z, flat)
    directions = vectors / units[:, None]
    slopes, lengths = face.projected @ directions, norm(directions, axis=0)
    least = abs(slopes) * lengths / face.longest_step + flat * lengths**2  # limits each component
    w = slopes / np.maximum(values, least)
    return -Z @ (directions @ w), float(slopes @ w)
