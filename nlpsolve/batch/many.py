"""`solve_many`: the public API's groups and scenarios."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from nlpsolve.api import Loadable, Problem, as_source, instance_of
from nlpsolve.batch.cases import Scenarios
from nlpsolve.batch.inputs import Input
from nlpsolve.batch.job import LOCKSTEP_JOBS, start_after
from nlpsolve.batch.plan import Plan
from nlpsolve.batch.solver import Solver
from nlpsolve.errors import ProblemError
from nlpsolve.options import read_options
from nlpsolve.problem.document.preview import preview
from nlpsolve.problem.tables.in_memory import as_data_file, with_data
from nlpsolve.report.csv_rows import CsvReport
from nlpsolve.result import Result


class Record(dict[str, Any]):
    """One solve, under the columns of `--with-x` CSV. `result` has all the rest."""

    __slots__ = ("result",)
    result: Result


def solve_many(
    problem: Problem | Loadable,
    *,
    by: str | Sequence[str] = (),
    scenarios: object = None,
    warm: bool = False,
    set: Mapping[str, object] | None = None,
    data: object = None,
    predict: object = None,
    **options: Any,
) -> list[Record]:
    """One solve for each group of the data's rows, or each row of `scenarios`. `pandas.DataFrame` takes the list.

    `by` names columns, as `--by` does. `scenarios` is a path, a DataFrame or a mapping of columns. `set` and `data` are
    as for `load`, and the options as for `solve`. A fault in one solve is its row; any other raises ProblemError.
    """
    recipe = instance_of(problem).recipe if isinstance(problem, Problem) else None
    source = recipe.source if recipe else as_source(problem)  # type: ignore[arg-type]
    source = source if data is None else with_data(source, data)
    plan = Plan(
        [source.label], [read_options(options)], settings={**(recipe.settings if recipe else {}), **(set or {})},
        by=(by,) if isinstance(by, str) else tuple(by), warm=warm, cache=recipe.use_cache if recipe else True,
        scenarios=None if scenarios is None else Scenarios(as_data_file(scenarios, "")),
        predict=None if predict is None else as_data_file(predict, "predict"),
        already_read={source.label: Input(source, preview(source))},
    )  # fmt: skip
    if not (plan.by or plan.scenarios):
        raise ProblemError("solve_many needs `by` or `scenarios`")
    if warm and not plan.scenarios:
        raise ProblemError("`warm` needs `scenarios`")
    plan.require_sound()
    shape = plan.shape()._replace(with_x=True)
    report, solver, records, start = CsvReport(shape), Solver(), [], None
    for _, block in groupby(plan.jobs(), lambda job: job.number // LOCKSTEP_JOBS):
        jobs = list(block)
        for job, result in zip(jobs, (each for ready, _ in solver.solve_all(jobs, start) for each in ready)):
            start = start_after(result, None if job.neighbour is None else start)
            records.append(record := Record(report.record(job.row(result))))
            record.result = result
    return records
