"""The table in Section 6 of Mahdavi-Amiri and Bartels (1987)."""

from pathlib import Path
from typing import NamedTuple

import nlpsolve
from tests.tables.markdown import table

FOLDER = Path(__file__).parents[2] / "problems" / "mahdavi-bartels"


class Row(NamedTuple):
    number: int  # Hock and Schittkowski's
    objective: float
    iterations: int
    evaluations: int

    def solve(self, **options):
        return nlpsolve.solve(FOLDER / f"hs{self.number:03}.yaml", **options)


ROWS = [
    Row(1, 7.307639e-05, 18, 22),
    Row(2, 2.470615, 5, 7),
    Row(6, 1.004591e-22, 8, 12),
    Row(13, 0.4921779, 9, 14),
    Row(14, 0.6967324, 5, 8),
    Row(15, 153.25, 3, 3),
    Row(16, 0.1256487, 11, 41),
    Row(17, 0.5, 16, 23),
    Row(18, 2.5, 25, 61),
    Row(20, 20.09937, 32, 44),
    Row(22, 0.5, 6, 9),
    Row(23, 10.0, 5, 7),
    Row(26, 6.939574e-09, 24, 48),
    Row(27, 0.02000002, 14, 24),
    Row(28, 9.62965e-35, 2, 2),
    Row(30, 0.5, 2, 2),
    Row(31, 3.0, 15, 22),
    Row(32, 0.5, 8, 10),
    Row(42, 6.055556, 3, 4),
    Row(46, 6.33604e-07, 18, 33),
    Row(48, 1.2326e-32, 2, 2),
    Row(49, 3.662794e-06, 11, 17),
    Row(50, 9.937394e-10, 8, 9),
    Row(51, 2.311116e-23, 2, 2),
    Row(52, 2.663324, 7, 8),
    Row(53, 2.046512, 8, 9),
    Row(60, 0.0162841, 14, 20),
    Row(65, 0.4767644, 11, 22),
    Row(77, 0.1207531, 28, 55),
    Row(79, 0.03938841, 17, 33),
]


def tables() -> str:
    rows, counts = [], []
    for row in ROWS:
        result = row.solve()
        counts.append((row.iterations, result.iterations, row.evaluations, result.f_evals))
        rows.append(
            [row.number, f"{row.objective:.7g}", f"{result.objective:.7g}", *counts[-1], result.status]
        )
    rows.append(["total", "", "", *map(sum, zip(*counts)), ""])
    headings = ["problem", "objective", "ours", "iterations", "ours", "evaluations", "ours", "status"]
    return f"Section 6:\n\n{table(headings, rows)}"
