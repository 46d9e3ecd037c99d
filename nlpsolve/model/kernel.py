"""A routine bound to its constants: the function that is called at every point."""

import marshal
import math
from collections.abc import Callable, Iterable, Set
from enum import Enum, auto
from functools import cached_property
from operator import itemgetter
from types import FunctionType
from typing import Any

import numpy as np

from nlpsolve.compiler.program import reductions
from nlpsolve.compiler.program.compiled import Routine
from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.compiler.program.elementwise import ARRAY, SCALAR
from nlpsolve.errors import ProblemError
from nlpsolve.model.wide_arithmetic import FUNCTIONS, Wide, plain, widen
from nlpsolve.numerics.arrays import Indices, Mask, Vector, all_finite, any_true
from nlpsolve.problem.limits import DERIVATIVE_ENTRIES

_FUNCTIONS = {**SCALAR, **reductions.BY_NAME, **{f"array_{name}": f for name, f in ARRAY.items()}}
_NUMBERS = {"inf": math.inf, "nan": math.nan, "__builtins__": {}}
_SHORT_VECTOR = 20


class Excuses(Enum):
    """What may make a result defined although an operand is outside its function's domain."""

    NONE = auto()
    BRANCHES = auto()  # the operand may be in one that is not taken
    ZEROS = auto()  # also, a factor may be 0 whatever the variables are, as in such a branch's slope


class Kernel:
    def __init__(self, routine: Routine, constants: Constants, fixed: Mask, excuses: Excuses) -> None:
        """An operand outside its function's domain is final unless some of its `excuses` may apply."""
        self._code = marshal.loads(routine.code)
        self._fixed, self._excuses, self._constants = fixed, excuses, routine.constants
        self._uses_arrays = bool(routine.gathers or routine.extents or routine.array_outputs)
        self._globals = _bind_globals(routine, constants)
        self.size = self._scalars = len(routine.scalar_outputs[0])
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
        self._latest: tuple[bytes | None, Vector] = None, np.zeros(0)
        self._fast = FunctionType(self._code, {**_FUNCTIONS, **self._globals})

    def rebound(self, constants: Constants, changed: Set[int]) -> "Kernel":
        """For other values of the `changed` nodes, on which no index may depend."""
        if changed.isdisjoint(self._constants):
            return self
        values = _bind_constants(constants, changed & {*self._constants})
        fast = FunctionType(self._code, self._fast.__globals__ | values)
        copied = copy_with(self, _globals=self._globals | values, _fast=fast, _latest=(None, np.zeros(0)))
        for made_on_demand in ("_ieee", "_wide", "_has_zeros"):
            vars(copied).pop(made_on_demand, None)
        return copied

    def __call__(self, x: Vector, weights: Vector | None = None) -> Vector:
        """Never raises or warns. What is undefined is NaN or infinite. The result is not to be changed."""
        if weights is not None:
            return self._evaluate(x, weights)
        # The driver, the method and the check all ask about the same points in turn.
        key, latest = x.tobytes(), self._latest
        if key != latest[0]:
            self._latest = latest = key, self._evaluate(x, None)
        return latest[1]

    def _evaluate(self, x: Vector, weights: Vector | None) -> Vector:
        try:
            if self._uses_arrays:
                out = np.empty(self.size)
                with np.errstate(all="ignore"):
                    out[: self._scalars] = self._fast(x, weights, out)
                if all_finite(out):
                    return out
            elif math.isfinite(sum(scalars := self._fast(x, weights, None))):
                return np.fromiter(scalars, float, self._scalars)
        except ValueError:
            if self._excuses == Excuses.NONE:
                return np.full(self.size, math.nan)
        except ArithmeticError:
            pass
        found = self._without_exceptions(x, weights)
        return self._widely(x, weights) if found is None else found

    def _without_exceptions(self, x: Vector, weights: Vector | None) -> Vector | None:
        """In IEEE arithmetic, which costs a tenth of the wide kind. None where that may know better."""
        out = np.empty(self.size)
        try:
            with np.errstate(all="ignore", over="raise", under="raise"):
                out[: self._scalars] = self._ieee(x, weights, out)
        except (ArithmeticError, ValueError):
            return None
        may_cancel = self._excuses == Excuses.ZEROS or self._has_zeros or not x[self._fixed].all()
        return out if all_finite(out) or not may_cancel else None

    def _widely(self, x: Vector, weights: Vector | None) -> Vector:
        out = np.empty(self.size)
        with np.errstate(all="ignore"):
            scalars = self._wide(Wide(x, 0.0, self._fixed), None if weights is None else widen(weights), out)
            out[: self._scalars] = [plain(scalar) for scalar in scalars]
        return out

    @cached_property
    def _has_zeros(self) -> bool:
        return not all(np.all(self._globals[f"k{node}"]) for node in self._constants)

    @cached_property
    def _ieee(self) -> FunctionType:
        """The same code on NumPy's scalars."""
        readers = {name: _of_numpy_scalars(self._globals[name]) for name in "XW"}
        return FunctionType(self._code, {**_FUNCTIONS, **ARRAY, **self._globals, **readers})

    @cached_property
    def _wide(self) -> FunctionType:
        arrays = {f"array_{name}": function for name, function in FUNCTIONS.items()}
        return FunctionType(self._code, {**FUNCTIONS, **arrays, **self._globals})


def _bind_constants(constants: Constants, nodes: Iterable[int]) -> dict[str, Any]:
    values = {f"k{node}": constants[node] for node in nodes}
    return {name: value if getattr(value, "ndim", 0) else float(value) for name, value in values.items()}


def _bind_globals(routine: Routine, constants: Constants) -> dict[str, Any]:
    bound = _NUMBERS | _bind_constants(constants, routine.constants)
    for node in routine.gathers:
        bound[f"p{node}"] = _as_slice(constants[node])
    for domain, ancestor in routine.spreads:
        bound[f"r{domain}_{ancestor}"] = constants.ancestors(domain, ancestor)
    for domain in routine.extents:
        bound[f"e{domain}"] = constants.extent(domain)
    bound["X"], bound["W"] = (_reader(_scalar_slots(slots, constants)) for slots in routine.scalar_slots)
    return bound


def _reader(positions: Indices) -> Callable[[Any], Any]:
    """Picks floats from a vector. Where most of it is wanted, it is quicker to make it all a list first."""
    if not len(positions):
        return lambda _: ()
    if isinstance(run := _as_slice(positions), slice):
        return lambda vector: vector[run].tolist()
    if positions.max() > 2 * len(positions) + _SHORT_VECTOR:
        return lambda vector: vector[positions].tolist()
    pick, end = itemgetter(*positions.tolist()), int(positions.max()) + 1
    return lambda vector: pick((vector if len(vector) < 2 * end + _SHORT_VECTOR else vector[:end]).tolist())


def _of_numpy_scalars(reader: Callable[[Vector], Any]) -> Callable[[Vector], Vector]:
    return lambda vector: np.array(reader(vector))


def _scalar_slots(slots: list[int], constants: Constants) -> Indices:
    positions = {slot: constants[slot] for slot in set(slots)}
    return np.array([positions[slot] for slot in slots], np.intp)


def _as_slice(positions: Indices) -> Indices | slice:
    """A run of positions as a slice, which NumPy reads without copying."""
    if len(positions) and not any_true(positions[1:] - positions[:-1] != 1):
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions
