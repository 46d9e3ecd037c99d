"""The one driver: from an Instance and options to a Result, the same way for every method."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlpsolve import methods
from nlpsolve.check.judge import Judge
from nlpsolve.check.verdict import Solved
from nlpsolve.compiler.program.constants import Overrides
from nlpsolve.compiler.program.outline import NotSquares
from nlpsolve.errors import ProblemError
from nlpsolve.insight.sensitivity import sensitivities, varied_parameters
from nlpsolve.methods.protocol import Method, Task
from nlpsolve.options import DEFAULT_TOL, Options, combine, read_constants, read_hessian
from nlpsolve.problem.source import DataFile
from nlpsolve.result import Result, as_notes
from nlpsolve.solving.expectation import unmet
from nlpsolve.solving.fitting import fit_fields, predictor_for
from nlpsolve.solving.loading import Instance, as_squares, faults_in, with_sparse_libraries
from nlpsolve.solving.method_run import Limits, OnPoint, Outcome, Watch, run_method
from nlpsolve.solving.multistart import run_from_many
from nlpsolve.solving.named_values import named_values
from nlpsolve.solving.starts import Earlier, choose_start

DENSE_METHOD_VARIABLES, DENSE_METHOD_CONSTRAINTS = 1000, 5000


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` holds the best point so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


class _Answer(NamedTuple):
    """Where a solve has ended, with time or without."""

    task: Task[Any]  # of the run that has the outcome
    outcome: Outcome
    own: Callable[[dict[str, Any]], dict[str, Any]]  # completes the Result's fields
    following: Callable[[Overrides], Overrides] = dict  # completes other values of the parameters
    note: str = ""


def run(
    problem: Instance,
    options: Options,
    *,
    start_from: Earlier | None = None,
    on_iteration: Watch | None = None,
    on_point: OnPoint | None = None,
    predict: DataFile | None = None,
) -> Result:
    options = combine(options, problem.options)
    name, tol = options.method or "auto", options.tol or DEFAULT_TOL
    method, has_time = methods.find(name), problem.model.layout.program.dynamics is not None
    with faults_in(problem.file), np.errstate(all="ignore"):
        # A scattered start is no trajectory. The next mesh is the next attempt.
        usual = {"restarts": 0} if has_time and name == "auto" else {}
        constants = read_constants(name, {**usual, **options.option})
        hessian = read_hessian(name, options.hessian)
        problem = _suited(problem, name, method) if has_time else _prepared(name, options, problem)
        began, model = time.perf_counter(), problem.model.recounted()
        wanted = options.sensitivity or options.sensitivity_to
        varied = varied_parameters(model, options.sensitivity_to) if wanted else {}
        predictor = predictor_for(problem, predict) if predict else None
        deadline = began + (options.time_limit or math.inf) - problem.compile_seconds
        iterations = method.max_iterations if options.max_iterations is None else options.max_iterations
        judge = Judge(model, tol, may_step=not method.dense)
        task = Task(model, model.start, constants, hessian, tol, judge, deadline=deadline)
        solve = _over_time if has_time else _without_time
        answer = solve(
            problem, options, task, Limits(iterations, deadline, on_point), start_from, on_iteration
        )
        outcome, interrupted = answer.outcome, answer.outcome.interrupted
        fields, omission = named_values(outcome.verdict, bool(options.all_definitions))
        fields = answer.own(fields)
        try:
            fields |= fit_fields(outcome, answer.task, options, fields["definitions"], predictor)
            fields["sensitivities"] = (
                sensitivities(outcome.verdict, varied, answer.following) if varied else {}
            )
        except KeyboardInterrupt:  # these may take long, and the solution is worth keeping
            interrupted = True
    fields["solve_seconds"] = time.perf_counter() - began
    fields["warnings"] = problem.warnings + (predictor.warnings if predictor else [])
    result = _result(problem, name, outcome, fields, [answer.note, omission])
    if interrupted:
        raise Interrupted(result)
    return result


def _without_time(
    problem: Instance, options: Options, task: Task[Any], limits: Limits, earlier: Earlier | None, watch: Watch | None
) -> _Answer:  # fmt: skip
    method, counts = methods.find(options.method or "auto"), task.model.counts
    start, multipliers, note = choose_start(problem, earlier, method.keeps_bounds)
    stated = start if multipliers is None else None
    task = replace(task, start=start, start_multipliers=multipliers, stated_start=stated)
    if (options.starts or 1) > 1:
        outcome, extras = run_from_many(method, task, limits, options, watch)
    else:
        outcome, extras = run_method(method, task, limits, watch), {}
    extras |= {"f_evals": counts.f, "g_evals": counts.g, "h_evals": counts.h}
    return _Answer(task, outcome, lambda fields: fields | extras, note=note)


def _over_time(
    problem: Instance, options: Options, task: Task[Any], limits: Limits, earlier: Earlier | None, watch: Watch | None
) -> _Answer:  # fmt: skip
    from nlpsolve.solving.over_time import OverTime  # noqa: PLC0415 (these import SciPy)
    from nlpsolve.solving.rounds import Rounds  # noqa: PLC0415

    name = options.method or "auto"
    rounds = Rounds(problem, partial(_prepared, name, options), methods.find(name), task, limits, watch)
    timed = OverTime(rounds, options, earlier)
    return _Answer(timed.last.task, timed.outcome, timed.own, timed.following)


def _prepared(name: str, options: Options, problem: Instance) -> Instance:
    method = methods.find(name)
    problem = _suited(problem, name, method)
    if options.derivatives == "lambdify":
        from nlpsolve.solving.plain_route import by_lambdify  # noqa: PLC0415 (it imports SymPy)

        problem = by_lambdify(problem)
    return with_sparse_libraries(problem) if method.starts_sparse(problem.model) else problem


def _suited(problem: Instance, name: str, method: Method) -> Instance:
    """The problem in the form that the method takes, or a refusal that names the method to use."""
    model = problem.model
    if method.dense and (model.n > DENSE_METHOD_VARIABLES or model.m > DENSE_METHOD_CONSTRAINTS):
        raise ProblemError(
            f"{name} works with dense matrices, and takes up to {DENSE_METHOD_VARIABLES} variables and"
            f" {DENSE_METHOD_CONSTRAINTS} constraints; this problem has {model.n} and {model.m}. Use -m auto"
        )
    if not method.needs_residuals or model.fit:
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


def _result(
    problem: Instance, method: str, outcome: Outcome, fields: dict[str, Any], notes: list[str]
) -> Result:
    notes = [outcome.message, *notes]
    if fit := fields.get("fit"):
        notes.append(fit.note[:1].upper() + fit.note[1:])
    if expect := problem.header.expect:
        fault = unmet(expect, outcome.status, fields.get("objective"), fields["x"])
        fields["expected"] = "fail" if fault else "pass"
        notes.append(f"The file {fault}" if fault else "")
    notes += as_notes(fields["warnings"])
    return Result(
        file=problem.file, name=problem.name, method=method, status=outcome.status,
        strict_minimum=outcome.verdict.strict if isinstance(outcome.verdict, Solved) else None,
        compile_seconds=problem.compile_seconds, message=". ".join(filter(None, notes)), history=outcome.history,
        **{"iterations": max(len(outcome.history) - 1, 0), **fields},
    )  # fmt: skip
