"""The three kinds of step (CC Section 2.5, MB Sections 3.3 to 3.6) and their line search (CC Section 3.1)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import norm

from nlpsolve.check.tolerances import ROUNDING
from nlpsolve.methods.exact_penalty.face import Face
from nlpsolve.methods.standard_form import Point, Values
from nlpsolve.numerics.arrays import Indices, Mask, Matrix, Vector
from nlpsolve.numerics.convexify import absolute_spectrum

_ARMIJO = 1e-4
_MOST_TRIALS = 40


@dataclass(frozen=True, slots=True)
class Step:
    kind: str
    point: Point  # where it ends
    t: float
    dropped: Mask | None = None
    after_failed_newton: bool = False


def horizontal_step(face: Face, H: Matrix) -> Step | None:
    """CC (2.26a), with a line search. Like the other two kinds, it is None if it fails."""
    h, curvature = _horizontal(face, H)
    c, rows = face.point.c, face.qr.rows
    # Departure, CC's variant (1): a vertical step is added for each active constraint whose value costs more
    # than it gains, so that the iterates do not drift off the face.
    cost = face.multipliers * c[rows] + abs(face.psi.form.shortfall(c)[rows])
    path = Path.straight(face, h + face.qr.vertical(-c[rows] * (cost > 0)), curvature)
    if not path.decrease(path.minimum(1.0)) > 0:  # it works against a dependent constraint
        path = Path.straight(face, h, curvature)
    found = _line_search(path)
    return Step("horizontal", *found) if found else None


def dropping_step(face: Face, H: Matrix) -> Step | None:
    """CC (2.26c), off the constraint that gives the steepest descent."""
    if face.degenerate:
        d = -face.unbalanced
    else:
        j = np.argmax(abs(face.excess) / norm(face.qr.dual, axis=0))
        d = -np.sign(face.excess[j]) * face.qr.dual[:, j]  # MB (3.6.11)
    found = _line_search(Path.straight(face, d, max(float(d @ H @ d), 0.0)))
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
    halfway: Values = point if _is_negligible(face, point.x + h) else form.values(point.x + h)
    if halfway.defined:
        v = qr.vertical(-halfway.c[qr.rows])  # (2.22)
        exact = halfway is not point and norm(v) <= 1e-10 * norm(h)  # as when the constraints are linear
        trial = halfway if exact or _is_negligible(face, halfway.x + v) else form.values(halfway.x + v)
        # Departure: MB ask for delta max(1, ...), which no step near a solution can give.
        # Nor can a steep psi give CC's measure, so the predicted decrease caps it.
        measure = face.projected @ face.projected + abs(point.c[qr.rows]).sum()
        decrease = delta * min(measure, whole.decrease(1.0))
        if trial is not point and (reached := _accepted(face, trial, decrease)):
            return Step("newton", reached, 1.0)
    found = _line_search(Path.straight(face, h, curvature), halfway)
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


@dataclass(frozen=True, slots=True)
class Path:
    """x + t direction + t**2 bend, with a quadratic in t for mu f and for each constraint along it."""

    face: Face
    direction: Vector
    bend: Vector
    objective: Vector  # coefficients of 1, t and t**2, less the value at x
    constraints: Matrix  # a column of coefficients for each

    @classmethod
    def straight(cls, face: Face, direction: Vector, curvature: float) -> "Path":
        """Departure: the paper's model is linear, and gives no step where there is no breakpoint."""
        point = face.point
        objective = np.array([0.0, face.psi.weight * point.g @ direction, curvature / 2])
        c = np.where(abs(point.c) <= face.noise, 0.0, point.c)
        constraints = np.array([c, point.A @ direction, np.zeros(len(c))])
        return cls(face, direction, np.zeros(len(direction)), objective, constraints)

    def at(self, t: float) -> Vector:
        return self.face.point.x + t * self.direction + t * t * self.bend

    def minimum(self, longest: float) -> float:
        if self.bend.any():  # past this the bend is no longer a correction
            longest = min(longest, float(norm(self.direction) / norm(self.bend)))
        return first_minimum(self.objective, self.constraints, self.face.psi.form.is_equality, longest)

    def decrease(self, t: float) -> float:
        """Of psi, as predicted."""
        powers, violation = np.array([1.0, t, t * t]), self.face.psi.violation
        gain = violation(self.constraints[0]) - violation(powers @ self.constraints)
        return gain - float(powers @ self.objective)

    def through(self, t: float, trial: Values) -> "Path":
        """With each quadratic fitted to the trial point. The paper fits one cubic to psi, kinks and all."""
        point, objective, constraints = self.face.point, self.objective.copy(), self.constraints.copy()
        objective[2] = (self.face.psi.weight * (trial.f - point.f) / t - objective[1]) / t
        constraints[2] = ((trial.c - point.c) / t - constraints[1]) / t
        return replace(self, objective=objective, constraints=constraints)

    def bent(self) -> "Path":
        """With a vertical step that cancels the active constraints' curvature; CC's variant (1)."""
        point, qr = self.face.point, self.face.qr
        v = qr.vertical(-self.constraints[2, qr.rows])
        objective, constraints = self.objective.copy(), self.constraints.copy()
        objective[2] += self.face.psi.weight * point.g @ v
        constraints[2] += point.A @ v
        return Path(self.face, self.direction, self.bend + v, objective, constraints)


def _line_search(path: Path, failed: Values | None = None) -> tuple[Point, float] | None:
    """A point with sufficient decrease and its t, if there is one. `failed` is a trial made at t = 1."""
    face = path.face
    if not path.direction.any():
        return None
    longest = face.longest_step / float(norm(path.direction))
    path, t = _next_trial(path, 1.0, failed, first=True) if failed else (path, path.minimum(longest))
    for count in range(_MOST_TRIALS):
        x, expected = path.at(t), max(path.decrease(t), 0.0)
        if _is_negligible(face, x):
            break
        trial = face.psi.form.values(x)
        if point := _accepted(face, trial, _ARMIJO * expected):
            return point, t
        path, t = _next_trial(path, t, trial, first=count == 0)
    return None


def _accepted(face: Face, trial: Values, decrease: float) -> Point | None:
    """The trial with its gradients, if it has them and lowers psi by this much, to within rounding."""
    if not face.psi(trial) <= face.value - decrease + face.rounding:
        return None
    point = face.psi.form.differentiate(trial)
    return point if point.differentiable else None


def _is_negligible(face: Face, x: Vector) -> bool:
    return not (abs(x - face.point.x) > ROUNDING / 4 * abs(x)).any()


def _next_trial(path: Path, t: float, failed: Values, first: bool) -> tuple[Path, float]:
    if not failed.defined:
        return path, t / 2
    path = path.through(t, failed)
    bent = path.bent()
    # The first failure may be due to the active constraints' curvature alone, so the bent path keeps its t.
    along, around = path.minimum(0.9 * t if first else t / 2), bent.minimum(t if first else t / 2)
    if bent.decrease(around) > 1.1 * path.decrease(along):
        path, along = bent, around
    return path, max(along, t / 10) if along > 0 else 0.0  # a fit to a wild value asks for too little


def first_minimum(smooth: Vector, constraints: Matrix, is_equality: Mask, longest: float) -> float:
    """The first t in [0, longest] past which smooth(t) + violation(t) no longer falls; CC Algorithm 1.

    The paper walks the breakpoints of linear functions. Here each function may have a quadratic term too.
    A function is given by its coefficients of 1, t and t**2: `smooth` is one, and so is each column of
    `constraints`. The violation sums |c| over the equalities and max(0, -c) over the others.
    """
    value, slope, bend = constraints
    sides = np.sign(np.where(value != 0, value, np.where(slope != 0, slope, bend)))  # just after t = 0
    piece = smooth + constraints @ np.where(is_equality, sides, np.minimum(sides, 0.0))  # Step 1
    start = 0.0
    for end, i in [*zip(*_breakpoints(constraints, longest)), (longest, None)]:  # Step 3
        if piece[1] + 2 * piece[2] * start >= 0:  # Step 4
            return float(start)
        if piece[1] + 2 * piece[2] * end > 0:
            return float(-piece[1] / (2 * piece[2]))
        if i is not None:
            sides[i] = -sides[i]
            piece = piece + (2 if is_equality[i] else 1) * sides[i] * constraints[:, i]
        start = end
    return longest


def _breakpoints(constraints: Matrix, longest: float) -> tuple[Vector, Indices]:
    """Where in (0, longest) a constraint changes sign, in order, and which one does."""
    value, slope, bend = constraints
    with np.errstate(all="ignore"):
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * bend * value), slope)) / 2
        roots = np.concatenate([value / half, half / bend])  # the form that suffers no cancellation
    inside = np.flatnonzero((roots > 0) & (roots < longest))
    inside = inside[np.argsort(roots[inside])]
    return roots[inside], inside % max(len(value), 1)
