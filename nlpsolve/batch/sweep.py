"""`--sweep NAME=0:1:21` and `NAME=1,2,5`."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import product
from typing import TypeAlias

from nlpsolve.errors import ProblemError
from nlpsolve.options import read_number, read_whole
from nlpsolve.report.rows import Point

Grid: TypeAlias = Mapping[str, list[float]]
_MOST_VALUES = 1_000_000


def read_grid(texts: Iterable[str]) -> Grid:
    grid: dict[str, list[float]] = {}
    for text in texts:
        try:
            name, values = read_sweep(text)
        except ValueError as fault:
            raise ProblemError(f"--sweep {text}: {fault}") from None
        if name in grid:
            raise ProblemError(f"--sweep names '{name}' twice")
        grid[name] = values
    return grid


def read_sweep(text: str) -> tuple[str, list[float]]:
    """Raises ValueError."""
    name, _, values = "".join(text.split()).partition("=")
    if not name or not values or values.count(":") not in (0, 2):
        raise ValueError("write NAME=FIRST:LAST:COUNT or NAME=A,B,C")
    numbers = _spaced(*values.split(":")) if ":" in values else map(_number, values.split(","))
    return name, [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in numbers]


def points(grid: Grid) -> Iterator[Point]:
    """The last name varies fastest. An empty grid has one point."""
    return (dict(zip(grid, values)) for values in product(*grid.values()))


def _number(text: str) -> float:
    try:
        return read_number(text)
    except ValueError as fault:
        raise ValueError(f"'{text}' {fault}") from None


def _spaced(first: str, last: str, count: str) -> list[float]:
    # Exact arithmetic gives 0.15, not 0.15000000000000002.
    a, b = Fraction(repr(_number(first))), Fraction(repr(_number(last)))
    try:
        steps = read_whole(count, 2) - 1
    except ValueError as fault:
        raise ValueError(f"the count of points {fault}") from None
    if steps >= _MOST_VALUES:
        raise ValueError(f"the count of points must be at most {_MOST_VALUES:,}")
    return [float(a + (b - a) * step / steps) for step in range(steps + 1)]
