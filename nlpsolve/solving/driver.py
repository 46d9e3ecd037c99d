"""The one driver: from an Instance and options to a Result, the same way for every method."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nlpsolve import methods
from nlpsolve.check.judge import Judge, Verdict
from nlpsolve.compiler.program.outline import NotSquares
from nlpsolve.errors import ProblemError
from nlpsolve.insight.fit_statistics import fit_statistics
from nlpsolve.insight.sensitivity import sensitivities
from nlpsolve.methods.protocol import Method, Task
from nlpsolve.model.model import Model
from nlpsolve.model.undefined_values import locate_undefined
from nlpsolve.model.usable_starts import mirrored_into_bounds, usable_start
from nlpsolve.numerics.arrays import Vector
from nlpsolve.options import DEFAULT_TOL, Options, combine, read_constants, read_hessian
from nlpsolve.result import SOLVED, Iteration, Result
from nlpsolve.solving.expectation import unmet
from nlpsolve.solving.loading import Instance, as_squares, faults_in
from nlpsolve.solving.method_run import Limits, Outcome, run_method
from nlpsolve.solving.multistart import run_from_many

DENSE_METHOD_VARIABLES, DENSE_METHOD_CONSTRAINTS = 1000, 5000


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` holds the best point so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def run(
    problem: Instance,
    options: Options,
    *,
    start_from: Result | Mapping[str, Any] | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Result:
    options = combine(options, problem.options)
    name, tol = options.method or "auto", options.tol or DEFAULT_TOL
    method = methods.find(name)
    with faults_in(problem.file), np.errstate(all="ignore"):
        constants, hessian = read_constants(name, options.option), read_hessian(name, options.hessian)
        problem = _suited(problem, name, method)
        began = time.perf_counter()
        model = problem.model.recounted()
        start, multipliers = _warm_start(problem, start_from) if start_from else (model.start, None)
        start, note = _usable(model, mirrored_into_bounds(model, start) if method.keeps_bounds else start)
        task = Task(model, start, constants, hessian, tol, Judge(model, tol), multipliers)
        limits = Limits(
            method.max_iterations if options.max_iterations is None else options.max_iterations,
            began + (options.time_limit or math.inf) - problem.compile_seconds,
        )
        extras: dict[str, Any] = {}
        if (options.starts or 1) > 1:
            outcome, extras = run_from_many(method, task, limits, options, on_iteration)
        else:
            outcome = run_method(method, task, limits, on_iteration)
        fields = {**_point_fields(outcome.verdict), **extras, **_analyses(problem, outcome, options)}
    result = _result(
        problem, name, outcome, model, fields | {"solve_seconds": time.perf_counter() - began}, note
    )
    if outcome.interrupted:
        raise Interrupted(result)
    return result


def _suited(problem: Instance, name: str, method: Method) -> Instance:
    """The problem in the form that the method takes, or a refusal that names the method to use."""
    model = problem.model
    if method.dense and (model.n > DENSE_METHOD_VARIABLES or model.m > DENSE_METHOD_CONSTRAINTS):
        raise ProblemError(
            f"{name} works with dense matrices, and takes up to {DENSE_METHOD_VARIABLES} variables and"
            f" {DENSE_METHOD_CONSTRAINTS} constraints; this problem has {model.n} and {model.m}. Use -m auto"
        )
    if not method.needs_residuals or model.has_residuals:
        return problem
    try:
        squares = as_squares(problem)
    except NotSquares as fault:
        fault.cause = (
            f"{name} solves least-squares problems, but {fault.cause}. Use -m coleman-conn or -m auto"
        )
        raise
    squares.compile_seconds += problem.compile_seconds
    return squares


def _warm_start(problem: Instance, earlier: Result | Mapping[str, Any]) -> tuple[Vector, Vector | None]:
    """By name, so that the earlier result may come from a smaller or an edited problem."""
    model, chosen = problem.model, {"".join(name.split()) for name in problem.recipe.settings}
    if not isinstance(earlier, Result | Mapping):
        raise ProblemError("start_from must be a Result, or a result's JSON as a dict")
    fields = {"x": earlier.x, "multipliers": earlier.multipliers} if isinstance(earlier, Result) else earlier
    names, rows = model.layout.variable_names, model.layout.constraint_names
    x, multipliers = fields.get("x"), fields.get("multipliers") or {}
    if not isinstance(x, Mapping) or x.keys().isdisjoint(names):
        raise ProblemError("the result to start from has none of this problem's variables")
    try:
        start = np.array([x.get(name, value) for name, value in zip(names, model.user_start)], float)
        y = np.array([multipliers.get(name, 0.0) for name in rows] + [0.0] * (model.m - len(rows)), float)
    except (AttributeError, TypeError, ValueError):
        raise ProblemError("the result to start from has values that are not numbers") from None
    is_set = [name in chosen or name.partition("[")[0] in chosen for name in names]  # --set has the last word
    start = np.where(is_set | ~np.isfinite(start), model.user_start, start)
    return model.from_user(start), model.sign * np.where(np.isfinite(y), y, 0.0)


def _usable(model: Model, start: Vector) -> tuple[Vector, str]:
    """The start, moved if it must be, with a note that says so."""
    usable = usable_start(model.recounted(), start)
    if usable is start:
        return start, ""
    cause, place = locate_undefined(model, start) or ("the numbers overflow", None)
    if usable is None:
        raise ProblemError(f"{cause} at the start, and no better point was found; give another start", place)
    return usable, f"The start was moved, because of {cause}"


def _point_fields(verdict: Verdict) -> dict[str, Any]:
    candidate, model = verdict.candidate, verdict.candidate.model
    names, rows = model.layout.variable_names, model.layout.constraint_names
    fields: dict[str, Any] = {"x": dict(zip(names, model.to_user(candidate.x).tolist()))}
    if not candidate.defined:
        return fields
    near = candidate.touched
    if verdict.status in SOLVED and verdict.involved is not None:
        near |= verdict.involved
    multipliers = [] if verdict.multipliers is None else (model.sign * verdict.multipliers + 0.0).tolist()
    active, active_bounds, bound_multipliers = {}, {}, {}
    for at in near.nonzero()[0].tolist():
        side = "lower" if candidate.above[at] <= candidate.below[at] else "upper"
        if at < len(rows):
            active[rows[at]] = "equal" if candidate.lower[at] == candidate.upper[at] else side
        elif 0 <= at - model.m < model.user_columns:
            active_bounds[name := names[model.free[at - model.m]]] = side
            if multipliers:
                bound_multipliers[name] = multipliers[at]
    if model.user_columns < len(names):
        fixed = [names[at] for at in np.flatnonzero(model.user_lower == model.user_upper).tolist()]
        active_bounds |= dict.fromkeys(fixed, "fixed")
        if verdict.multipliers is not None:
            slopes = model.sign * model.fixed_slopes(candidate.x, verdict.multipliers[: model.m]) + 0.0
            bound_multipliers |= {
                name: slope for name, slope in zip(fixed, slopes.tolist()) if math.isfinite(slope)
            }
    return fields | {
        "objective": model.sign * candidate.f + 0.0, "kkt": verdict.kkt, "violation": candidate.violation,
        "multipliers": dict(zip(rows, multipliers)), "bound_multipliers": bound_multipliers,
        "active": active, "active_bounds": active_bounds,
    }  # fmt: skip


def _analyses(problem: Instance, outcome: Outcome, options: Options) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    solved = outcome.status in SOLVED
    if solved:
        fields["strict_minimum"] = outcome.verdict.strict
    if solved and problem.model.has_residuals and not problem.recipe.as_squares:
        fields["fit"] = fit_statistics(outcome.verdict)
    if options.sensitivity:
        fields["sensitivities"] = sensitivities(outcome.verdict, problem.parameters)
    return fields


def _result(
    problem: Instance, method: str, outcome: Outcome, model: Model, fields: dict[str, Any], note: str
) -> Result:
    notes = [outcome.message, note]
    if fit := fields.get("fit"):
        notes.append(fit.note[:1].upper() + fit.note[1:])
    if expect := problem.header.expect:
        fault = unmet(expect, outcome.status, fields.get("objective"), fields["x"])
        fields["expected"] = "fail" if fault else "pass"
        notes.append(f"The file {fault}" if fault else "")
    return Result(
        file=problem.file, name=problem.name, method=method, status=outcome.status,
        f_evals=model.f_evals, g_evals=model.g_evals, h_evals=model.h_evals,
        compile_seconds=problem.compile_seconds, message=". ".join(filter(None, notes)), history=outcome.history,
        **{"iterations": max(len(outcome.history) - 1, 0), **fields},
    )  # fmt: skip
