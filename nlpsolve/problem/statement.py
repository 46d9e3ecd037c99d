"""A problem as its file states it, in the expressions of `tree`. Nothing is evaluated, unrolled or rewritten.

The reader has checked that every name is declared and has the right number of indices, that only recurrences
use themselves, and that whatever must be constant (parameters, starts, bounds, indices, ranges, filters) depends
on no variable. What depends on values (an index out of range, crossed bounds) is checked when the model is bound.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from nlpsolve.errors import Place
from nlpsolve.problem.header import Header
from nlpsolve.problem.labels import Label
from nlpsolve.problem.tree import Expression, Filled, Operation

if TYPE_CHECKING:
    from nlpsolve.problem.tables.column import Column
    from nlpsolve.problem.tables.table import DataTable


class Formula(NamedTuple):
    expression: Expression
    place: Place
    # Where each element, call, comparison and power stands, by the node's id().
    places: Mapping[int, Place] = {}


class Table(NamedTuple):
    """A list, or a rectangular list of lists, in row-major order."""

    shape: tuple[int, ...]
    entries: tuple[float | Formula, ...]
    place: Place


class Position(NamedTuple):
    """In a list that stands for one range of a family, counted from 1."""

    number: int


class Keyed(NamedTuple):
    """Values by label. An entry's path has a step for each index; None stands for every value of it."""

    paths: tuple[tuple[Label | Position | None, ...], ...]
    entries: tuple[float | Formula, ...]
    places: tuple[Place, ...]
    place: Place


Value: TypeAlias = float | Formula | Table | Keyed


class Range(NamedTuple):
    loop: Operation
    place: Place
    places: Mapping[int, Place]  # as in a Formula
    width: int  # the labels in one member
    indices: dict[str, int]  # with the labels that each stands for; none in `v[0..N]`


class Set(NamedTuple):
    """Its members are listed, or are the distinct values of `member` over the ranges, or those of one range."""

    name: str
    listed: tuple[tuple[Label, ...], ...] | None
    member: Formula | None
    ranges: tuple[Range, ...]
    width: int
    place: Place


class Parameter(NamedTuple):
    """A Table without ranges is indexed from 1. With ranges it gives the elements in order."""

    name: str
    ranges: tuple[Range, ...]
    value: Value
    place: Place


class Variable(NamedTuple):
    """A variable given lists and no ranges has had its ranges filled in from the lists' shape."""

    name: str
    ranges: tuple[Range, ...]
    start: Value | None
    lower: Value | None
    upper: Value | None
    place: Place
    of_time: bool = False  # an unknown function, whose start and bounds need not be constant


class Definition(NamedTuple):
    name: str
    ranges: tuple[Range, ...]
    value: Formula
    place: Place
    of_time: bool = False  # whether its key says so, as `level(t)` does


class Function(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    value: Formula
    place: Place
    ranges: tuple[Range, ...] = ()  # of a family of functions, whose indices follow the arguments in a call


class Time(NamedTuple):
    """The independent variable and its span. It is declared under `tree.NOW`, so a data column may share its name."""

    name: str
    first: Formula
    last: Formula
    place: Place


Declaration: TypeAlias = Set | Parameter | Variable | Definition | Function | Time


class Group(NamedTuple):
    """One declaration, or those of a recurrence, which use one another."""

    names: tuple[str, ...]
    is_recurrence: bool
    varies: bool  # whether it depends on a variable


class Residual(NamedTuple):
    value: Formula
    ranges: tuple[Range, ...]


class Loss(NamedTuple):
    kind: str  # one of `LOSSES`
    scale: float | Formula
    place: Place


LOSSES = ("huber", "soft_l1", "cauchy", "arctan")


class Constraint(NamedTuple):
    """`sides[0] relation sides[1]`, or three sides joined by the same inequality."""

    name: str
    sides: tuple[float | Formula, ...] | Filled  # the latter is a TUPLE of them
    relation: Literal["<=", ">=", "=="]
    ranges: tuple[Range, ...]
    place: Place

    def written_sides(self) -> tuple[float | Formula, ...]:
        if isinstance(self.sides, Filled):
            return tuple(Formula(side, self.place) for side in self.sides.written_out()[1:])
        return self.sides


class Statement(NamedTuple):
    header: Header
    declarations: Mapping[str, Declaration]  # by section, and within one as written
    order: Sequence[Group]  # each after all that it uses
    sense: Literal["minimize", "maximize", "log_likelihood", "residuals", "feasibility"]
    objective: Formula | None  # for the first three
    constraints: Sequence[Constraint]
    residuals: Sequence[Residual] = ()
    tables: Mapping[str, "DataTable"] = {}  # the one data file of `data: PATH` has the name ""
    columns: Mapping[str, tuple[str, "Column"]] = {}  # those in use, as formulas name them, with their tables
    whole_columns: Sequence[str] = ()  # those of them that are read as lists, and so may have no gap
    labels: frozenset[str] = frozenset()  # the text labels that the file writes
    loss: Loss | None = None
    is_generated: bool = False  # see `generated`

    def expressions(self) -> Iterator[Expression]:
        """Those outside families that may hold a variable."""
        formulas = [d.value for d in self.declarations.values() if type(d) is Definition and not d.ranges]
        formulas += [residual.value for residual in self.residuals if not residual.ranges]
        yield from (formula.expression for formula in (*formulas, self.objective) if formula)
        for constraint in self.constraints:
            if isinstance(constraint.sides, Filled):
                yield constraint.sides
            elif not constraint.ranges:
                yield from (side.expression for side in constraint.sides if isinstance(side, Formula))


def generated(
    declarations: Sequence[Variable | Definition],
    objective: Formula | None,
    maximizes: bool,
    constraints: Sequence[Constraint],
    header: Header,
) -> Statement:
    """One that a program wrote. It has scalars alone, knows variables by position, and reports no definition."""
    return Statement(
        header,
        {declared.name: declared for declared in declarations},
        [Group((declared.name,), False, True) for declared in declarations if type(declared) is Definition],
        "feasibility" if objective is None else "maximize" if maximizes else "minimize",
        objective,
        constraints,
        is_generated=True,
    )


def limited(name: str, lower: float, value: Formula, upper: float) -> Constraint:
    """lower <= value <= upper, as a person would write it."""
    if lower == upper or lower == -math.inf:
        return Constraint(name, (value, upper), "==" if lower == upper else "<=", (), value.place)
    if upper == math.inf:
        return Constraint(name, (value, lower), ">=", (), value.place)
    return Constraint(name, (lower, value, upper), "<=", (), value.place)
