"""A problem as its file states it, in SymPy expressions. Nothing is evaluated, unrolled or rewritten.

A formula is a tree of these SymPy classes and no others, all built without evaluation:

- `Integer`, `Float`, `pi`, `E`, `oo`
- `Symbol`: an index in scope or else a declared scalar; `Indexed`: an element of a declared list
- `Add`, `Mul`, `Pow`, flat, with `a - b` as `Add(a, Mul(-1, b))` and `a/b` as `Mul(a, Pow(b, -1))`
- the functions of `nlpsolve.problem.expressions.functions`, with `log(x, b)` as `log(x)/log(b)`
- `Sum`, `Product`, `Largest` and `Smallest` over one range each; several ranges nest, the first outermost
- `Piecewise`, whose conditions are `Lt Le Gt Ge Eq Ne And Or Not true false`

The reader has checked that every name is declared above its use and has the right number of indices, and
that whatever must be constant (parameters, starts, bounds, indices, ranges) depends on no variable.
What depends on values (an index out of range, crossed bounds) is checked when the model is bound.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import sympy

from nlpsolve.errors import Place
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.header import Header


@dataclass(frozen=True)
class Formula:
    expression: sympy.Basic
    place: Place
    # Where each Indexed, Sum, Product and Pow node stands, by the node's id().
    places: dict[int, Place] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    """A list, or a rectangular list of lists, in row-major order."""

    shape: tuple[int, ...]
    entries: tuple[float | Formula, ...]
    place: Place


Value: TypeAlias = Formula | Table


@dataclass(frozen=True)
class Range:
    index: str | None  # None in `v[0..N]`
    first: Formula
    last: Formula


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
    data: dict[str, Vector]  # the data file's columns that are in use, indexed from 1
    parameters: tuple[Parameter, ...]
    variables: tuple[Variable, ...]
    definitions: tuple[Definition, ...]
    sense: Literal["minimize", "maximize", "log_likelihood", "residuals", "feasibility"]
    objective: Formula | None  # for minimize and maximize
    residuals: tuple[Residual, ...]
    constraints: tuple[Constraint, ...]
