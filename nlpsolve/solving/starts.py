"""Where a solve begins: at the file's start or an earlier result, moved if the functions are undefined there."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlpsolve.errors import ProblemError
from nlpsolve.model.model import Model
from nlpsolve.model.undefined_values import locate_undefined
from nlpsolve.model.usable_starts import mirrored_into_bounds, usable_start
from nlpsolve.numerics.arrays import Vector, all_finite
from nlpsolve.result import Result
from nlpsolve.solving.loading import Instance

Earlier: TypeAlias = Result | Mapping[str, Any]  # a result, or its JSON


class Start(NamedTuple):
    x: Vector
    multipliers: Vector | None
    note: str  # why it is not the one that was given


def choose_start(problem: Instance, earlier: Earlier | None, keeps_bounds: bool) -> Start:
    model = problem.model
    x, multipliers = _warm_start(problem, earlier) if earlier else (model.start, None)
    if not earlier and (stated := problem.header.starting_multipliers):
        multipliers = _multipliers(model, stated)
    if keeps_bounds:  # an earlier solution belongs on its bounds; a guess does better inside them
        x = model.within_bounds(x) if earlier else mirrored_into_bounds(model, x)
    x, note = usable(model, x)
    return Start(x, multipliers, note)


def _warm_start(problem: Instance, earlier: Earlier) -> tuple[Vector, Vector | None]:
    """By name, so that the earlier result may come from a smaller or an edited problem."""
    model, chosen = problem.model, {"".join(name.split()) for name in problem.recipe.settings}
    if not isinstance(earlier, Result | Mapping):
        raise ProblemError("start_from must be a Result, or a result's JSON as a dict")
    fields = {"x": earlier.x, "multipliers": earlier.multipliers} if isinstance(earlier, Result) else earlier
    names = model.layout.variable_names
    x, multipliers = fields.get("x"), fields.get("multipliers") or {}
    if not isinstance(x, Mapping) or x.keys().isdisjoint(names):
        raise ProblemError("the result to start from has none of this problem's variables")
    try:
        start = np.array([x.get(name, value) for name, value in zip(names, model.user_start.tolist())], float)
        y = _multipliers(model, multipliers)
    except (AttributeError, TypeError, ValueError):
        raise ProblemError("the result to start from has values that are not numbers") from None
    is_set = [name in chosen or name.partition("[")[0] in chosen for name in names]  # --set has the last word
    if any(is_set) or not all_finite(start):
        start = np.where(is_set | ~np.isfinite(start), model.user_start, start)
    return model.from_user(start), y


def _multipliers(model: Model, by_name: Mapping[str, float]) -> Vector:
    """From a result's names and signs. A row that is not named gets 0."""
    rows = model.layout.constraint_names
    y = np.array([by_name.get(name, 0.0) for name in rows] + [0.0] * (model.m - len(rows)), float)
    return model.sign * (y if all_finite(y) else np.where(np.isfinite(y), y, 0.0))


def usable(model: Model, start: Vector) -> tuple[Vector, str]:
    """The start, moved if it must be, with a note that says so."""
    moved = usable_start(model, start)
    if moved is start:
        return start, ""
    fault = locate_undefined(model, start) or ProblemError("the numbers overflow")
    if moved is not None:
        return moved, f"The start was moved, because of {fault.cause}"
    if not fault.file:  # or else a table is to blame
        fault.cause += " at the start, and no better point was found; give another start"
        fault.args = (fault.cause,)
    raise fault
