"""Table 1 of Coleman and Conn (1982), without Chamberlain's two problems, for which no source was found."""

from itertools import product
from pathlib import Path
from typing import NamedTuple

import nlpsolve
from tests.tables.markdown import table

PROBLEMS = Path(__file__).parents[2] / "problems"
# The paper's best and worst are over settings that it does not list. These lie within its ranges.
SETTINGS = [
    {"mu": mu, "epsilon": epsilon, "Lambda": stationarity}
    for mu, (epsilon, stationarity) in product((1, 0.1, 0.01, 0.001), ((0.1, 0.1), (1, 0.1), (1, 0.001)))
]


class Row(NamedTuple):
    name: str
    file: str
    best: int  # evaluations
    worst: int
    start: tuple[float, ...] = ()  # where it is not the file's

    def load(self):
        starts = {f"x[{i}]": value for i, value in enumerate(self.start, 1)}
        return nlpsolve.load(PROBLEMS / f"{self.file}.yaml", set=starts)

    def solve(self, **options):
        return nlpsolve.solve(self.load(), method="coleman-conn", **options)


ROWS = [
    Row("Rosen-Suzuki", "liu-yuan/hs043", 19, 37),
    Row("Wong, first start", "coleman-conn/wong", 69, 75, (3, 3, 0, 4, 1, 3, 0)),
    Row("Wong, second start", "coleman-conn/wong", 50, 64),
    Row("Powell, first start", "coleman-conn/powell", 5, 15),
    Row("Powell, second start", "coleman-conn/powell", 5, 15, (-1.5, 1.5, 2, -1, -1)),
    Row("Colville 1", "liu-yuan/hs086", 11, 11),
    Row("Colville 3, first start", "coleman-conn/colville-3", 14, 19, (78.62, 33.44, 31.07, 44.18, 35.22)),
    Row("Colville 3, second start", "coleman-conn/colville-3", 6, 18),
    Row("Colville 2", "coleman-conn/colville-2", 87, 179),
]


def tables() -> str:
    rows = []
    for row in ROWS:
        default = row.solve()
        counts = [result.f_evals for option in SETTINGS if (result := row.solve(option=option)).success]
        ranges = (
            f"{row.best}-{row.worst}",
            f"{min(counts)}-{max(counts)}",
            f"{len(counts)} of {len(SETTINGS)}",
        )
        rows.append([row.name, f"{default.objective:.10g}", default.status, default.f_evals, *ranges])
    headings = ["problem", "objective", "status", "default", "paper", "ours", "solved"]
    return f"Table 1; evaluations by default, and best to worst over settings:\n\n{table(headings, rows)}"
