"""How much of each computed value may be rounding: a running error bound (Higham, 2002, section 3.3).

Every operation adds half a last digit of its result to the errors that its operands pass on.
"""

from typing import Any

import numpy as np

from nlpsolve.compiler.program import reductions
from nlpsolve.compiler.program.elementwise import ARRAY
from nlpsolve.compiler.program.graph import Op
from nlpsolve.model.model import Model, PointValues
from nlpsolve.numerics.arrays import Vector

UNIT_ROUNDOFF = float(np.finfo(float).eps) / 2
# The least relative step by which an operation's sensitivity to an operand is measured.
_DIFFERENCE = 256 * UNIT_ROUNDOFF
# Their operands' errors do not pass.
_STEPS = frozenset(("sign", "floor", "ceiling", "Mod", Op.PEAK, Op.SHIFT))


class _ValuesAndErrors(PointValues):
    def __init__(self, model: Model, x: Vector, roots: list[int]) -> None:
        super().__init__(model, x)
        self.errors: dict[int, Any] = {}  # of the nodes that depend on a variable
        for node, _ in self.varying_nodes(roots):
            self.errors[node] = self._error(node)

    def _error(self, node: int) -> Any:
        op, args, data, domain = self.nodes[node]
        value, errors = self[node], [self.errors.get(arg, 0.0) for arg in args]
        if op == Op.VAR:
            return UNIT_ROUNDOFF * np.abs(value)
        if op in _STEPS or np.asarray(value).dtype == bool:
            return 0.0
        if op == Op.WRAP:
            return errors[0]
        if op == Op.SPREAD:
            own = self.nodes[args[0]].domain
            return errors[0][self.ancestors(domain, own)] if np.ndim(errors[0]) else errors[0]
        if op == Op.SELECT:
            return np.where(self[args[0]], errors[1], errors[2])
        if op == Op.LARGEST:
            return reductions.largest(errors[0], self.extent(data))
        if op == Op.SUM:
            return reductions.add_up(errors[0] + UNIT_ROUNDOFF * np.abs(self[args[0]]), self.extent(data))
        if op == Op.LIN:
            terms = zip(data[1], args, errors)
            own = UNIT_ROUNDOFF * abs(data[0])
            return sum((abs(c) * (error + UNIT_ROUNDOFF * np.abs(self[a])) for c, a, error in terms), own)
        passed_on = (self._passed_on(node, at) for at, arg in enumerate(args) if arg in self.errors)
        return UNIT_ROUNDOFF * np.abs(value) + (sum(passed_on) if op in ARRAY else 0.0)

    def _passed_on(self, node: int, at: int) -> Any:
        """By a difference, which serves every function, and also where the slope is 0 or infinite."""
        op, args, _, _ = self.nodes[node]
        operands, error = [self[arg] for arg in args], self.errors[args[at]]
        step = np.maximum(error, _DIFFERENCE * np.abs(operands[at]))
        change = np.abs(ARRAY[op](*operands[:at], operands[at] + step, *operands[at + 1 :]) - self[node])
        if np.isnan(change).any():  # at the edge of a domain
            back = ARRAY[op](*operands[:at], operands[at] - step, *operands[at + 1 :])
            change = np.fmax(change, np.abs(back - self[node]))
        return np.where(step > 0, change * np.divide(error, step), 0.0)


def rounding_errors(model: Model, x: Vector, with_rows: bool = True) -> tuple[float, Vector]:
    """Bounds on the errors of f and c, the last digit of x included. 0 where overflow hides a bound."""
    objective, families = model.layout.program.outline.objective, model.layout.families if with_rows else []
    with np.errstate(all="ignore"):
        found = _ValuesAndErrors(model, x, [objective, *(family.value for family in families)])
        found.known.update(found.errors)  # so that `over` spreads errors as it does values
        parts = [
            found.over(node, domain) if node in found.errors else np.zeros(found.size(domain))
            for node, domain in [(objective, 0), *((family.value, family.domain) for family in families)]
        ]
    errors = np.nan_to_num(np.concatenate(parts), nan=0.0, posinf=0.0)
    return float(errors[0]), errors[1:]
