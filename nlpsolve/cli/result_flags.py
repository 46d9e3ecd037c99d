"""The flags of `solve` that say what to work out from a solution, and how to show it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click

from nlpsolve.errors import ProblemError


@dataclass(frozen=True, kw_only=True)
class ResultFlags:
    """None means that the command line is silent."""

    quiet: bool = False
    tidy: bool = False
    plot_x: str | None = None
    plot_y: Sequence[str] = ()
    absolute_sigma: bool | None = None
    confidence: str | None = None
    intervals: str | None = None
    sensitivity_to: Sequence[str] | None = None
    all_definitions: bool | None = None

    def refuse_conflicts(self, format: str | None, plot: str | None, iterations: bool, resume: bool) -> None:
        if self.tidy and format not in (None, "csv"):
            raise ProblemError(f"--tidy writes CSV, but the format asked for is {format}")
        if self.tidy and (iterations or resume):
            raise ProblemError(f"--tidy cannot be used with --{'resume' if resume else 'iterations'}")
        if self.quiet and iterations and format not in ("csv", "json"):
            raise ProblemError("--quiet hides the table that --iterations asks for")
        if (self.plot_x or self.plot_y) and not plot:
            raise ProblemError("--plot-x and --plot-y choose the axes of --plot FILE, which is missing")


def _or_silent(_context: click.Context, _flag: click.Parameter, value: Any) -> Any:
    return value or None


RESULT_FLAGS = [
    click.option("-q", "--quiet", is_flag=True, help="No iterations; in a batch, only failures and the summary."),
    click.option("--tidy", is_flag=True, help="CSV with a row for each variable, definition and constraint."),
    click.option(
        "--all-definitions", is_flag=True, callback=_or_silent, help="Report even very large definitions."
    ),
    click.option(
        "--sensitivity-to", metavar="NAME", multiple=True, callback=_or_silent,
        help="As --sensitivity, for this parameter, list or element only.",
    ),
    click.option(
        "--absolute-sigma", is_flag=True, callback=_or_silent,
        help="A fit's residuals are divided by true standard deviations.",
    ),
    click.option("--confidence", metavar="LEVEL", help="Of a fit's intervals. Default: 0.95."),
    click.option("--intervals", metavar="KIND", help="linear (the default), or profile: slower and truer."),
    click.option("--plot-x", metavar="NAME", help="What --plot draws along the horizontal axis."),
    click.option("--plot-y", metavar="NAME", multiple=True, help="What --plot draws; repeat it for more panels."),
]  # fmt: skip
