"""What `--tol` means for each quantity that the check measures. docs/statuses.md uses the same names."""

import math
from dataclasses import dataclass

import numpy as np

EPSILON = float(np.finfo(float).eps)
NEAR = 1e-3  # a limit within this share of a large step may carry a multiplier


@dataclass(frozen=True, slots=True)
class Tolerances:
    tol: float  # on violations and on the KKT residual

    @property
    def distance(self) -> float:
        """On each variable, relative to its scale. The objective is quadratic about a minimum: hence the root."""
        return math.sqrt(self.tol) / 10

    @property
    def rough(self) -> float:
        """A KKT residual from which Newton's method is worth trying; also the distance at a singular point."""
        return math.sqrt(self.tol)

    def gain(self, f: float) -> float:
        """On the objective's value."""
        return self.tol * max(1.0, abs(f))
