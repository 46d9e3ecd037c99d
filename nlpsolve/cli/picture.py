"""`solve --plot`: keeping what a picture needs while the rows pass, and drawing it at the end."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from nlpsolve.cli.result_flags import ResultFlags
from nlpsolve.report.progress import tell
from nlpsolve.report.rows import Row

if TYPE_CHECKING:
    from nlpsolve.solving.loading import Instance


class Picture:
    def __init__(self, path: str, flags: ResultFlags) -> None:
        self.path, self.flags = path, flags
        self.rows: list[Row] = []

    def add(self, row: Row) -> None:
        self.rows.append(row)

    def draw(self, problem: Callable[[], "Instance"]) -> None:
        from nlpsolve.report import plots  # noqa: PLC0415 (an extra)

        if all(row.result.objective is None for row in self.rows):
            tell(f"there is no result to draw, so {self.path} is not written")
        elif self.rows[0].point:
            plots.save(plots.draw_sweep(self.rows), self.path)
        else:
            plots.save(plots.draw_solve(self.rows[0].result, problem()), self.path)
