"""Tables 1 and 2 of Papadakis and Papalambros (1989)."""

from math import sqrt
from pathlib import Path
from typing import NamedTuple

import nlpsolve
from tests.tables.markdown import table

FOLDER = Path(__file__).parents[2] / "problems" / "papadakis"


class Run(NamedTuple):
    problem: str
    start: tuple[float, float]
    b0: float
    iterations: int  # MI
    full_from: int  # I*
    f_evals: int  # FE
    g_evals: int  # GE

    def solve(self, method="papadakis", **option):
        problem = nlpsolve.load(FOLDER / f"{self.problem}.yaml", set=dict(zip(("x1", "x2"), self.start)))
        return nlpsolve.solve(problem, method=method, option={"b0": self.b0, **option})

    @property
    def label(self):
        return f"{self.problem} ({self.start[0]:g}, {self.start[1]:g}), b0 = {self.b0}"


RUNS = [
    Run("maratos", (0.985, 0.2), 1, 4, 1, 5, 4),
    Run("maratos", (0.985, 0.2), 2, 5, 1, 6, 5),
    Run("maratos", (1.002, 0.1), 1, 3, 1, 4, 3),
    Run("maratos", (1.002, 0.1), 2, 4, 1, 5, 4),
    Run("maratos", (0.99999, 0.2), 1, 4, 1, 5, 4),
    Run("maratos", (0.99999, 0.2), 2, 5, 1, 6, 5),
    Run("maratos", (0, sqrt(3)), 1, 8, 4, 12, 8),
    Run("maratos", (0, sqrt(3)), 2, 7, 3, 9, 7),
    Run("powell", (0.8, 0.6), 1, 6, 1, 7, 5),
    Run("powell", (0.8, 0.6), 20, 8, 3, 10, 7),
    Run("powell", (0.1, 0), 1, 7, 1, 8, 6),
    Run("powell", (0.1, 0), 20, 7, 1, 8, 6),
    Run("powell", (50, 50), 1, 13, 1, 14, 12),
    Run("powell", (50, 50), 20, 14, 11, 15, 13),
]


def cut_steps(result):
    """The iterations, counted from 1 as in the paper, whose step was shortened."""
    return [row.k + 1 for row in result.history if row.t is not None and row.t < 1]


def full_from(result):
    """I*: the iteration from which every step is full."""
    return max(cut_steps(result), default=0) + 1


def _tables_1_and_2():
    rows = []
    for run in RUNS:
        result = run.solve()
        published = run.iterations, run.full_from, run.f_evals, run.g_evals
        ours = result.iterations, full_from(result), result.f_evals, result.g_evals
        rows.append([run.label, *(figure for pair in zip(published, ours) for figure in pair), result.status])
    headings = ["run", "MI", "ours", "I*", "ours", "FE", "ours", "GE", "ours", "status"]
    return table(headings, rows)


def _other_coefficients():
    rows = []
    for c in (0.5, 1, 2):
        results = [run.solve(c=c) for run in RUNS]
        same = sum(full_from(result) == run.full_from for run, result in zip(RUNS, results))
        solved = sum(result.success for result in results)
        rows.append([c, f"{same} of {len(RUNS)}", f"{solved} of {len(RUNS)}"])
    return table(["c", "runs with the published I*", "solved"], rows)


def tables() -> dict[str, str]:
    return {"Tables 1 and 2": _tables_1_and_2(), "Section 5's other coefficients": _other_coefficients()}
