"""`solve --plot`: keeping what a picture needs while the rows pass, and drawing it at the end."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from nlpsolve.cli.result_flags import ResultFlags
from nlpsolve.report.progress import tell
from nlpsolve.report.rows import Row
from nlpsolve.report.swept_points import SweptPoint, swept_point
from nlpsolve.result import Result

if TYPE_CHECKING:
    from nlpsolve.solving.loading import Instance


class Picture:
    def __init__(self, path: str, flags: ResultFlags) -> None:
        self.path, self.x, self.y = path, flags.plot_x, flags.plot_y
        self.sweep: list[SweptPoint] = []
        self.only: Result | None = None

    def add(self, row: Row) -> None:
        if row.point:
            self.sweep.append(swept_point(row, [*self.y, *filter(None, [self.x])]))
        else:
            self.only = row.result

    def draw(self, problem: Callable[[], "Instance"]) -> None:
        """Raises ProblemError for axes that cannot be drawn."""
        from nlpsolve.report import plots  # noqa: PLC0415 (an extra)

        if any(point.has_result for point in self.sweep):
            plots.save(plots.draw_sweep(self.sweep, self.x, self.y), self.path)
        elif self.only and self.only.objective is not None:
            plots.save(plots.draw_solve(self.only, problem(), self.x, self.y), self.path)
        else:
            tell(f"there is no result to draw, so {self.path} is not written")
