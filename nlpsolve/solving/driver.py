"""The one driver: from an Instance and options to a Result, the same way for every method."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from nlpsolve import methods
from nlpsolve.check.judge import Judge
from nlpsolve.check.verdict import Solved
from nlpsolve.compiler.program.outline import NotSquares
from nlpsolve.errors import ProblemError
from nlpsolve.insight.sensitivity import sensitivities, varied_parameters
from nlpsolve.methods.protocol import Method, Task
from nlpsolve.options import DEFAULT_TOL, Options, combine, read_constants, read_hessian
from nlpsolve.problem.source import DataFile
from nlpsolve.result import Iteration, Result, as_notes
from nlpsolve.solving.expectation import unmet
from nlpsolve.solving.fitting import fit_fields, predictor_for
from nlpsolve.solving.loading import Instance, as_squares, faults_in, with_sparse_libraries
from nlpsolve.solving.method_run import Limits, OnPoint, Outcome, run_method
from nlpsolve.solving.multistart import run_from_many
from nlpsolve.solving.named_values import named_values
from nlpsolve.solving.starts import choose_start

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
    on_point: OnPoint | None = None,
    predict: DataFile | None = None,
) -> Result:
    options = combine(options, problem.options)
    name, tol = options.method or "auto", options.tol or DEFAULT_TOL
    method = methods.find(name)
    with faults_in(problem.file), np.errstate(all="ignore"):
        prepare, has_time = partial(_prepared, name, options), problem.model.layout.program.dynamics
        # A scattered start is no trajectory. The next mesh is the next attempt.
        usual = {"restarts": 0} if has_time and name == "auto" else {}
        constants, hessian = (
            read_constants(name, {**usual, **options.option}),
            read_hessian(name, options.hessian),
        )
        problem = _suited(problem, name, method) if has_time else prepare(problem)
        began = time.perf_counter()
        model = problem.model.recounted()
        wanted = options.sensitivity or options.sensitivity_to
        varied = varied_parameters(model, options.sensitivity_to) if wanted else {}
        predictor = predictor_for(problem, predict) if predict else None
        start, multipliers, note = (
            (model.start, None, "") if has_time else choose_start(problem, start_from, method.keeps_bounds)
        )
        limits = Limits(
            method.max_iterations if options.max_iterations is None else options.max_iterations,
            began + (options.time_limit or math.inf) - problem.compile_seconds,
            on_point,
        )
        judge, stated = Judge(model, tol, may_step=not method.dense), start if multipliers is None else None
        task = Task(model, start, constants, hessian, tol, judge, multipliers, limits.deadline, stated)
        extras: dict[str, Any] = {}
        timed = None
        if has_time:
            from nlpsolve.solving.over_time import OverTime  # noqa: PLC0415 (these import SciPy)
            from nlpsolve.solving.rounds import Rounds  # noqa: PLC0415

            timed = OverTime(
                Rounds(problem, prepare, method, task, limits, on_iteration), options, start_from
            )
            task, outcome = timed.last.task, timed.outcome
        elif (options.starts or 1) > 1:
            outcome, extras = run_from_many(method, task, limits, options, on_iteration)
        else:
            outcome = run_method(method, task, limits, on_iteration)
        fields, omission = named_values(outcome.verdict, bool(options.all_definitions))
        fields |= extras | {"f_evals": model.counts.f, "g_evals": model.counts.g, "h_evals": model.counts.h}
        fields = timed.own(fields) if timed else fields
        interrupted = outcome.interrupted
        try:
            fields |= fit_fields(outcome, task, options, fields["definitions"], predictor)
            fields["sensitivities"] = (
                sensitivities(outcome.verdict, varied, timed.following if timed else dict) if varied else {}
            )
        except KeyboardInterrupt:  # these may take long, and the solution is worth keeping
            interrupted = True
    fields["solve_seconds"] = time.perf_counter() - began
    result = _result(problem, name, outcome, fields, [note, omission])
    if interrupted:
        raise Interrupted(result)
    return result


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
    notes += as_notes(problem.warnings)
    return Result(
        warnings=problem.warnings, file=problem.file, name=problem.name, method=method, status=outcome.status,
        strict_minimum=outcome.verdict.strict if isinstance(outcome.verdict, Solved) else None,
        compile_seconds=problem.compile_seconds, message=". ".join(filter(None, notes)), history=outcome.history,
        **{"iterations": max(len(outcome.history) - 1, 0), **fields},
    )  # fmt: skip
