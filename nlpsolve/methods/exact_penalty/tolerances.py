"""Which constraints count as active, and which points as nearly stationary, while mu stays the same."""

import numpy as np
from numpy.linalg import norm

from nlpsolve.methods.exact_penalty.face import Face, Penalty
from nlpsolve.methods.exact_penalty.steps import Step
from nlpsolve.methods.standard_form import Point


class Tolerances:
    """Departure: the papers shrink the one epsilon whenever a constraint should leave the active set.

    Once it is tiny, curved constraints slip out at every step and the iterates zigzag. Here the band narrows
    for that constraint alone, until it is met again.
    """

    def __init__(self, epsilon: float, tau: float, constraints: int) -> None:
        self.epsilon, self.tau = epsilon, tau
        self._least = epsilon / 100, tau / 100
        self._narrowed = np.full(constraints, np.inf)

    def face_at(self, psi: Penalty, point: Point) -> Face:
        # For a steep constraint epsilon is a distance. MB's mean value lets far bounds widen the band.
        bands = np.minimum(self.epsilon * np.maximum(1.0, norm(point.A, axis=1)), self._narrowed)
        face = Face(psi, point, self.epsilon, bands)
        self._narrowed[face.active] = np.inf
        return face

    def adapt_to(self, step: Step) -> None:
        if step.dropped is not None:  # or it would be taken back at once
            self._narrowed[step.dropped] = abs(step.point.c[step.dropped]) / 2
        if step.after_failed_newton:  # CC Section 2.5
            self.epsilon, self.tau = max(self.epsilon / 2, self._least[0]), max(self.tau / 2, self._least[1])

    def release_loosest(self, face: Face) -> bool:
        """MB's "reduce epsilon to change AC". False if every active constraint is zero already."""
        sizes = abs(face.point.c)
        loose = np.where(face.active & (sizes > face.noise), sizes, 0.0)
        if loose.any():
            self._narrowed[loose.argmax()] = loose.max() / 2
        return bool(loose.any())
