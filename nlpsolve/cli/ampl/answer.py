"""One call by the AMPL protocol: read STUB.nl, solve it, and write STUB.sol."""

import math
import os
import re
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import TypeAlias

from nlpsolve import __version__
from nlpsolve.batch.job import explain
from nlpsolve.cli.ampl.keywords import ENVIRONMENT, Choices, Printing, read_choices
from nlpsolve.errors import ProblemError
from nlpsolve.problem.nl.files import Solution, read_preamble, solution_text
from nlpsolve.problem.source import Source
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import Sink, write_whole
from nlpsolve.report.text import count, printable
from nlpsolve.result import SOLVED, Iteration, Result, Status
from nlpsolve.solving import driver
from nlpsolve.solving.loading import Instance, Recipe, faults_in

Write: TypeAlias = Callable[[str], object]

# AMPL's solve_result_num: 0-99 is solved, 100s doubtful, 200s infeasible, 300s unbounded, 400s a limit, 500s a failure.
RESULT_NUMBERS: dict[Status, int] = {
    "optimal": 0, "degenerate": 1, "infeasible": 200, "unbounded": 300,
    "iteration_limit": 400, "time_limit": 401, "stalled": 500, "error": 510,
}  # fmt: skip
ACCEPTABLE, DIVERGING, INTERRUPTED = 2, 100, 402
_SOLVER = f"nlpsolve {__version__}"
# Advice names the flags of `solve`, which a client's user cannot give.
_WITHOUT_FLAGS = {
    " with --start-from": "", "--set, ": "", " -m (?=[a-z])": " method=", "--max-iterations": "max_iterations",
    "--time-limit": "time_limit", "--hessian exact": "hessian=exact", "--(hessian|starts)": r"\1=...",
}  # fmt: skip


def answer(stub: str, arguments: Sequence[str], answer_path: str | None = None) -> bool:
    """A problem that is refused gets a .sol file too, unless its sizes cannot be read: that raises ProblemError.

    A client that names the answer's file may ask for values alone. Returns False if they are no solution.
    """
    has_ending = stub.lower().endswith(".nl") and not os.path.exists(f"{stub}.nl")
    path, is_named = stub if has_ending else f"{stub}.nl", answer_path is not None
    answer_path = answer_path or f"{path[:-3]}.sol"
    source = Source.from_path(path)
    with suppress(OSError):
        os.remove(answer_path)  # an earlier answer must not pass for this one
    with faults_in(path):
        sizes = read_preamble(source.content)
    solution = solution_of(source, arguments, Sink().write)
    with_status = sizes.wants_suffixes or not is_named
    write_whole({answer_path: solution_text(sizes, solution, with_status)})
    return with_status or solution.code < DIVERGING


def solution_of(source: Source, arguments: Sequence[str], write: Write) -> Solution:
    """A refusal is a Solution too, and is told on standard error."""
    try:
        with faults_in(ENVIRONMENT):
            choices = read_choices(os.environ.get(ENVIRONMENT, ""), arguments)
        with closing(_Log(choices.printing, write)) as log:
            return _solved(Instance(Recipe(source, choices.cache, reading=choices.reading)), choices, log)
    except Exception as fault:
        tell(f"error: {(cause := explain(fault, source.label))}")
        return Solution(printable(f"{_SOLVER}: error. {cause}"), RESULT_NUMBERS["error"])


class _Log:
    def __init__(self, printing: Printing, write: Write) -> None:
        self._every, self._outlets = printing.every, [(printing.level, write)]
        try:
            self._file = open(printing.file, "w", encoding="utf-8") if printing.file else None  # noqa: SIM115
        except OSError as fault:
            raise ProblemError(
                f"cannot write the output_file: {fault.strerror}", file=printing.file
            ) from None
        if self._file:
            self._outlets.append((printing.file_level, self._file.write))

    def say(self, level: int, line: str) -> None:
        for wanted, write in self._outlets:
            if wanted >= level:
                write(f"{line}\n")

    def show(self, iteration: Iteration) -> None:
        """No line begins with a digit, or clients would parse it as a row of Ipopt's table."""
        k, kkt = iteration.k, "" if iteration.kkt is None else f"{iteration.kkt:.2e}"
        if k == 0:
            self.say(2, f"{'':7} {'objective':>20} {'violation':>10} {'kkt':>10}")
        if k % self._every == 0:
            self.say(2, f"k {k:5} {iteration.objective:20.12g} {iteration.violation:10.2e} {kkt:>10}")

    def close(self) -> None:
        if self._file:
            self._file.close()


def _solved(problem: Instance, choices: Choices, log: _Log) -> Solution:
    try:
        result, status, number = _outcome(problem, choices, log)
    except driver.Interrupted as stop:
        result, status, number = stop.result, "interrupted", INTERRUPTED
    sizes, reading = read_preamble(problem.recipe.source.content), choices.reading
    notes = [_message(result, status)]
    if reading.relaxes_integers and sizes.integer_variables:
        notes.append("Integer variables were treated as continuous")
    if choices.ignored:
        notes.append(f"Ignored Ipopt's {', '.join(choices.ignored)}")
    log.say(1, message := ". ".join(notes))
    values = [result.x[name] for name in problem.variables] if result.x else []
    rows = problem.constraints[: sizes.constraints]  # crossed limits add some
    duals = [result.multipliers[name] for name in rows] if result.multipliers else []
    duals = duals if all(map(math.isfinite, duals)) else []
    objective = 0 if reading.objective is None else reading.objective - 1
    return Solution(
        message, number, values, duals, _bound_multipliers(problem, result), objective, result.iterations
    )


def _outcome(problem: Instance, choices: Choices, log: _Log) -> tuple[Result, str, int]:
    """With its status in words, and its number."""
    options, earlier = choices.options, None
    if choices.is_warm:
        x = dict(zip(problem.variables, problem.model.user_start.tolist()))
        earlier = {"x": x, "multipliers": problem.header.starting_multipliers}
    elif choices.is_warm is not None:
        problem.header = problem.header._replace(starting_multipliers={})
    result = driver.run(problem, options, start_from=earlier, on_iteration=log.show)
    status, number = result.status.replace("_", " "), RESULT_NUMBERS[result.status]
    if result.status in ("stalled", "iteration_limit") and choices.acceptable_tol > (options.tol or 0):
        loosely = replace(options, tol=choices.acceptable_tol, max_iterations=0, starts=1)
        if (checked := driver.run(problem, loosely, start_from=result)).status in SOLVED:
            result, number = replace(checked, iterations=result.iterations), ACCEPTABLE
            status = f"{result.status} to acceptable_tol only"
    if result.diverging and result.status in SOLVED:
        return result, "no finite optimum", DIVERGING
    return result, status, number


def _message(result: Result, status: str) -> str:
    objective = "" if result.objective is None else f"; objective {result.objective:.12g}"
    work = f"{count(result.iterations, 'iteration')} of {result.method}"
    reason = result.message
    for flags, words in _WITHOUT_FLAGS.items():
        reason = re.sub(flags, words, reason)
    return printable(f"{_SOLVER}: {status}{objective}; {work}; {reason}".rstrip(".; "))


def _bound_multipliers(problem: Instance, result: Result) -> dict[str, dict[int, float]]:
    """Under Ipopt's names, which JuMP reads. Each is the objective's rate of change with its bound."""
    model = problem.model
    lower: dict[int, float] = {}
    upper: dict[int, float] = {}
    for at, name in enumerate(problem.variables):
        multiplier, side = result.bound_multipliers.get(name, 0.0), result.active_bounds.get(name)
        at_lower = side == "lower" or (side == "fixed" and model.sign * multiplier >= 0)
        if model.user_lower[at] > -math.inf:
            lower[at] = multiplier if at_lower else 0.0
        if model.user_upper[at] < math.inf:
            upper[at] = 0.0 if at_lower else multiplier
    return {"ipopt_zL_out": lower, "ipopt_zU_out": upper}
