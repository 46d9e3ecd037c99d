"""A routine bound to its constants: the function that is called at every point."""

import marshal
import math
from functools import cached_property
from types import FunctionType
from typing import Any

import numpy as np

from nlpsolve.arrays import Indices, Mask, Vector
from nlpsolve.errors import ProblemError
from nlpsolve.model import reductions
from nlpsolve.model.constants import Constants
from nlpsolve.model.elementwise import ARRAY, SCALAR
from nlpsolve.model.program import Routine
from nlpsolve.numerics.quick import all_finite
from nlpsolve.problem.limits import DERIVATIVE_ENTRIES

_FUNCTIONS = {**SCALAR, **reductions.BY_NAME, **{f"array_{name}": f for name, f in ARRAY.items()}}
_NUMBERS = {"inf": math.inf, "nan": math.nan, "__builtins__": {}}


class Kernel:
    def __init__(self, routine: Routine, constants: Constants, fixed: Mask, trust_refusals: bool) -> None:
        """With `trust_refusals`, a scalar function's refusal of its operand is final: the outputs are NaN."""
        self._code = marshal.loads(routine.code)
        self._fixed, self._trust_refusals = fixed, trust_refusals
        self._uses_arrays = bool(routine.gathers or routine.extents or routine.array_outputs)
        self._globals = _bind_globals(routine, constants)
        self.size = len(routine.scalar_outputs[0])
        for at, (domain, _) in enumerate(routine.array_outputs):
            self._globals[f"o{at}"] = slice(self.size, self.size + constants.size(domain))
            self.size += constants.size(domain)
        if self.size > DERIVATIVE_ENTRIES:
            raise ProblemError(
                f"the derivatives have {self.size:,} entries; the limit is {DERIVATIVE_ENTRIES:,}"
            )
        # For each output, its row and, in a matrix, its column.
        self.slots = [_scalar_slots(slots, constants) for slots in routine.scalar_outputs]
        for axis, scalars in enumerate(self.slots if routine.array_outputs else ()):
            arrays = [constants.over(slots[axis], domain) for domain, slots in routine.array_outputs]
            self.slots[axis] = np.concatenate([scalars, *arrays])
        self._fast = FunctionType(self._code, {**_FUNCTIONS, **self._globals})

    def __call__(self, x: Vector, weights: Vector | None = None) -> Vector:
        """Never raises or warns. What is undefined is NaN or infinite."""
        out = np.empty(self.size)
        try:
            if self._uses_arrays:
                with np.errstate(all="ignore"):
                    self._fast(x, weights, out)
            else:
                self._fast(x, weights, out)
            if all_finite(out):
                return out
        except ValueError:
            if self._trust_refusals:
                out.fill(math.nan)
                return out
        except ArithmeticError:
            pass
        from nlpsolve.model import careful

        with np.errstate(all="ignore"):
            wide_weights = None if weights is None else careful.widen(weights)
            self._careful(careful.Wide(x, 0.0, self._fixed), wide_weights, careful.Output(out))
        return out

    @cached_property
    def _careful(self) -> FunctionType:
        from nlpsolve.model.careful import FUNCTIONS

        arrays = {f"array_{name}": function for name, function in FUNCTIONS.items()}
        return FunctionType(self._code, {**FUNCTIONS, **arrays, **self._globals})


def _bind_globals(routine: Routine, constants: Constants) -> dict[str, Any]:
    bound: dict[str, Any] = dict(_NUMBERS)
    for node in routine.constants:
        value = constants[node]
        bound[f"k{node}"] = value if np.ndim(value) else float(value)
    for node in routine.gathers:
        bound[f"p{node}"] = _as_slice(constants[node])
    for domain, ancestor in routine.spreads:
        bound[f"r{domain}_{ancestor}"] = constants.ancestors(domain, ancestor)
    for domain in routine.extents:
        bound[f"e{domain}"] = constants.extent(domain)
    bound["X"], bound["W"] = (_scalar_slots(slots, constants) for slots in routine.scalar_slots)
    return bound


def _scalar_slots(slots: list[int], constants: Constants) -> Indices:
    positions = {slot: constants[slot] for slot in set(slots)}
    return np.array([positions[slot] for slot in slots], np.intp)


def _as_slice(positions: Indices) -> Indices | slice:
    """A run of positions as a slice, which NumPy reads without copying."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions
