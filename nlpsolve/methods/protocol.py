"""What a method is given and what it yields. It sees numbers only, never prints and awards no status."""

import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from nlpsolve.check.judge import Judge
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector

Constants = TypeVar("Constants")


class Iterate(NamedTuple):
    """Row k of the iteration table: the point x_k, and the step taken from it (none in the last row)."""

    x: Vector
    f: float  # as minimised
    violation: float  # of constraints and bounds, in the method's own norm
    kkt: float | None = None  # the method's own measure
    multipliers: Vector | None = None  # of the model's rows, for L = f - y'c; the check may improve them
    r: float | None = None
    tau: float | None = None
    t: float | None = None
    own: Mapping[str, float | int | str | None] = MappingProxyType({})  # the method's own columns
    # The method's stopping test holds here. The driver then runs the check, and ends the run if that gives
    # a verdict. Otherwise the method is resumed, and may go on or return.
    converged: bool = False

    @classmethod
    def at(cls, model: Model, x: Vector, **fields: Any) -> "Iterate":
        """With the objective and the violation there."""
        f, c = model.values(x)
        return cls(x, f, model.violation(x, c), **fields)


# A method yields its start as the first row and its final point as the last. What it returns says why it
# cannot go on and what to try; that is shown only if the check finds no verdict at the last point either.
Steps: TypeAlias = Generator[Iterate, None, str]


@dataclass(frozen=True, slots=True)
class Task(Generic[Constants]):
    model: Model
    start: Vector
    constants: Constants  # the method's frozen dataclass, with `--option` applied
    hessian: str  # one of the method's `hessians`
    tol: float
    judge: Judge  # the shared check, for a method that decides by its verdicts what to try next
    start_multipliers: Vector | None = None  # of an earlier solution, which `start` then is
    # By time.perf_counter. The driver ends the run at the first iterate past it, so it concerns only steps that
    # may be long: they should be cut short.
    deadline: float = math.inf
    stated_start: Vector | None = None  # the very array `start`, if it is the file's and has no multipliers


@dataclass(frozen=True, slots=True)
class Method:
    summary: str  # one line for `nlpsolve methods`
    run: Callable[[Task[Any]], Steps]
    constants: type  # a frozen dataclass whose fields are all made by `constant`
    hessians: tuple[str, ...]  # the first is the default
    columns: Mapping[str, str] = field(default_factory=dict)  # own field -> table heading
    max_iterations: int = 1000
    dense: bool = True  # whether it holds n-by-n matrices, and so must refuse large problems
    needs_residuals: bool = False
    keeps_bounds: bool = False  # whether it never evaluates outside them, and so must start within them
    # Whether it will need the sparse libraries at once.
    starts_sparse: Callable[[Model], bool] = lambda _: False


def constant(
    default: Any, about: str, *, above: float | None = None, below: float | None = None,
    at_least: float | None = None, choices: tuple[str, ...] = (),
) -> Any:  # fmt: skip
    """A field that `--option` can set. Its type is the default's; a default of None stands for a float."""
    limits = {"above": above, "below": below, "at_least": at_least, "choices": choices}
    return field(default=default, metadata={"about": about, **limits})
