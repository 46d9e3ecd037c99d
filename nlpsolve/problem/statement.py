"""A problem as its file states it, in SymPy expressions. Nothing is evaluated, unrolled or rewritten.

A formula is a tree of these SymPy classes and no others, all built without evaluation:

- `Integer`, `Float`, `pi`, `E`, `oo`
- `Symbol`: an index in scope or else a declared scalar; `Indexed`: an element of a family, a column or a table
- `Add`, `Mul`, `Pow`, flat, with `a - b` as `Add(a, Mul(-1, b))` and `a/b` as `Mul(a, Pow(b, -1))`
- the functions of `nlpsolve.problem.expressions.functions`, with `log(x, b)` as `log(x)/log(b)`
- `Piecewise`, `Tuple`, and in conditions `Lt Le Gt Ge Eq Ne Not true false`
- the classes of `nlpsolve.problem.expressions.nodes`: labels, sums and their loops, calls, `and`, `or`, `in`

The reader has checked that every name is declared and has the right number of indices, that only recurrences
use themselves, and that whatever must be constant (parameters, starts, bounds, indices, ranges, filters) depends
on no variable. What depends on values (an index out of range, crossed bounds) is checked when the model is bound.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import sympy

from nlpsolve.errors import Place
from nlpsolve.problem.header import Header
from nlpsolve.problem.labels import Label
from nlpsolve.problem.tables.column import Column
from nlpsolve.problem.tables.table import DataTable


@dataclass(frozen=True)
class Formula:
    expression: sympy.Basic
    place: Place
    # Where each element, call, comparison and power stands, by the node's id().
    places: dict[int, Place] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    """A list, or a rectangular list of lists, in row-major order."""

    shape: tuple[int, ...]
    entries: tuple[float | Formula, ...]
    place: Place


class Position(NamedTuple):
    """In a list that stands for one range of a family, counted from 1."""

    number: int


@dataclass(frozen=True)
class Keyed:
    """Values by label. An entry's path has a step for each index; None stands for every value of it."""

    paths: tuple[tuple[Label | Position | None, ...], ...]
    entries: tuple[float | Formula, ...]
    places: tuple[Place, ...]
    place: Place


Value: TypeAlias = Formula | Table | Keyed


@dataclass(frozen=True)
class Range:
    loop: Formula  # a `nodes.Loop`
    width: int  # the labels in one member
    indices: dict[str, int]  # with the labels that each stands for; none in `v[0..N]`


@dataclass(frozen=True)
class Set:
    """Its members are listed, or are the distinct values of `member` over the ranges, or those of one range."""

    name: str
    listed: tuple[tuple[Label, ...], ...] | None
    member: Formula | None
    ranges: tuple[Range, ...]
    width: int
    place: Place


@dataclass(frozen=True)
class Parameter:
    """A Table without ranges is indexed from 1. With ranges it gives the elements in order."""

    name: str
    ranges: tuple[Range, ...]
    value: Value
    place: Place


@dataclass(frozen=True)
class Variable:
    """A variable given lists and no ranges has had its ranges filled in from the lists' shape."""

    name: str
    ranges: tuple[Range, ...]
    start: Value | None
    lower: Value | None
    upper: Value | None
    place: Place


@dataclass(frozen=True)
class Definition:
    name: str
    ranges: tuple[Range, ...]
    value: Formula
    place: Place


@dataclass(frozen=True)
class Function:
    name: str
    arguments: tuple[str, ...]
    value: Formula
    place: Place


Declaration: TypeAlias = Set | Parameter | Variable | Definition | Function


class Group(NamedTuple):
    """One declaration, or those of a recurrence, which use one another."""

    names: tuple[str, ...]
    is_recurrence: bool
    varies: bool  # whether it depends on a variable


@dataclass(frozen=True)
class Residual:
    value: Formula
    ranges: tuple[Range, ...]


@dataclass(frozen=True)
class Constraint:
    """`sides[0] relation sides[1]`, or three sides joined by the same inequality."""

    name: str
    sides: tuple[Formula, ...]
    relation: Literal["<=", ">=", "=="]
    ranges: tuple[Range, ...]
    place: Place


@dataclass(frozen=True)
class Statement:
    header: Header
    tables: dict[str, DataTable]  # the one data file of `data: PATH` has the name ""
    columns: dict[str, tuple[str, Column]]  # those in use, as formulas name them, with their tables' names
    labels: frozenset[str]  # the text labels that the file writes
    declarations: dict[str, Declaration]  # by section, and within one as written
    order: tuple[Group, ...]  # each after all that it uses
    sense: Literal["minimize", "maximize", "log_likelihood", "residuals", "feasibility"]
    objective: Formula | None  # for the first three
    residuals: tuple[Residual, ...]
    constraints: tuple[Constraint, ...]
