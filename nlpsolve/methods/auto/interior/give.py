"""How far the linearised rows may yield: A dv + give dy = -h, as in stabilised SQP (Wright, 1998).

This departs from WB, whose steps always aim to meet the rows. The give is |h| over the longest step in y that
is wanted. It vanishes with h, so convergence stays quadratic.
"""

from nlpsolve.methods.auto.interior.primal_dual import PrimalDual
from nlpsolve.numerics.small_arrays import norm

_USUAL_MULTIPLIER = 30.0  # times the 1-norm of the objective's gradient, which a chain of rows adds up
# Steps in y, over the objective's first slope. Large multipliers do most harm through the Hessian.
_STEP_IF_CONVEX, _STEP_IF_INDEFINITE = 1e5, 300.0
_RELATIVE_STEP = 0.1  # of y itself, on top of that
_LARGEST_YIELD = 1e-2  # of a row, in such a step; far from feasibility the multipliers must be free to grow
_HINDERED, _UNHINDERED = 0.1, 0.3  # step lengths to the boundary
_PATIENCE = 3  # hindered steps in a row; a long chain of rows sags, and would rather have no give
_LOOSEST, _TIGHTEST, _FACTOR = 1e4, 10.0, 10.0  # limits on the step in y, while the bounds hinder


class Give:
    def __init__(self, first: PrimalDual) -> None:
        self.first_slope = max(1.0, float(norm(first.slopes.g)))
        self._usual_multiplier = _USUAL_MULTIPLIER * max(1.0, float(abs(first.slopes.g).sum()))
        self._limit: float | None = None
        self._hindered = 0

    def at(self, state: PrimalDual, is_convex: bool) -> float:
        against_jams = 0.0 if self._limit is None else state.primal_error / (self._limit * self.first_slope)
        return max(against_jams, self._against_divergence(state, is_convex))

    def count_step(self, to_boundary: float) -> None:
        """Where the rows cannot be met within the bounds, a step that meets most of them is far longer."""
        self._hindered = self._hindered + 1 if to_boundary < _HINDERED else 0
        if self._hindered >= (_PATIENCE if self._limit is None else 1):
            self._limit = _LOOSEST if self._limit is None else max(self._limit / _FACTOR, _TIGHTEST)
        elif to_boundary > _UNHINDERED and self._limit is not None:
            self._limit = self._limit * _FACTOR if self._limit < _LOOSEST else None

    def _against_divergence(self, state: PrimalDual, is_convex: bool) -> float:
        """Multipliers grow geometrically where rows are nearly dependent or leave no interior, as in pooling."""
        if (largest := float(norm(state.y))) < self._usual_multiplier:
            return 0.0
        longest = self.first_slope * (_STEP_IF_CONVEX if is_convex else _STEP_IF_INDEFINITE)
        return min(_LARGEST_YIELD, state.primal_error) / (longest + _RELATIVE_STEP * largest)
