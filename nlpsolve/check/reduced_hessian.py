"""What is known of a Hessian on the null space of the active constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlpsolve.numerics.arrays import Vector


@dataclass(frozen=True, slots=True)
class Curvature:
    positive: bool
    newton_step: Callable[[Vector], Vector] = np.zeros_like  # for a gradient, where the curvature is positive
    negative: Sequence[Vector] = ()  # directions; a few of the steepest
    flat: Sequence[Vector] = ()  # directions; a few mixtures
