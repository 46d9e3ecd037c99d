"""The line search on psi; CC Section 3.1."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import norm

from nlpsolve.methods.exact_penalty.face import ROUNDING, Face
from nlpsolve.methods.standard_form import Point, Values
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.numerics.breakpoints import first_minimum

_ARMIJO = 1e-4
_MOST_TRIALS = 40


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


def line_search(path: Path, failed: Values | None = None) -> tuple[Point, float] | None:
    """A point with sufficient decrease and its t, if there is one. `failed` is a trial made at t = 1."""
    face = path.face
    if not path.direction.any():
        return None
    if failed is None:
        t = path.minimum(face.longest_step / float(norm(path.direction)))
    else:
        path, t = _next_trial(path, 1.0, failed, first=True)
    for count in range(_MOST_TRIALS):
        x, expected = path.at(t), max(path.decrease(t), 0.0)
        if is_negligible(face, x):
            break
        trial = face.psi.form.values(x)
        if point := accepted(face, trial, _ARMIJO * expected):
            return point, t
        path, t = _next_trial(path, t, trial, first=count == 0)
    return None


def accepted(face: Face, trial: Values, decrease: float) -> Point | None:
    """The trial with its gradients, if it has them and lowers psi by this much, to within rounding."""
    if not face.psi(trial) <= face.value - decrease + face.rounding:
        return None
    point = face.psi.form.differentiate(trial)
    return point if point.differentiable else None


def is_negligible(face: Face, x: Vector) -> bool:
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
