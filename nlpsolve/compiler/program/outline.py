"""A problem as nodes of the expression graph. It is cached."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nlpsolve.compiler.program.vocabulary import Vocabulary
from nlpsolve.errors import Place, ProblemError


class NotSquares(ProblemError):
    """The objective was to be read as residuals, and is no sum of squares."""


class Members(NamedTuple):
    """The elements of a family that was gathered from separate declarations, each with its own name."""

    names: Sequence[str]
    places: Sequence[Place | None] | None = None  # None: all stand at the family's place


class VariableFamily(NamedTuple):
    name: str
    domain: int
    start: int | None
    lower: int
    upper: int
    place: Place
    members: Members | None = None


class RowFamily(NamedTuple):
    """lower <= value <= upper, over a domain."""

    name: str
    domain: int
    value: int
    lower: int
    upper: int
    place: Place | None
    members: Members | None = None
    # Whether `value` is minus the side that holds the variables, as in `5 <= x + y`; with members, for each.
    negated: bool | Sequence[bool] = False


class DefinedFamily(NamedTuple):
    """An entry of `define` that is no function. Its value lies over its domain, or is one scalar for all."""

    name: str
    domain: int
    value: int
    place: Place


class Helper(NamedTuple):
    """Variables that stand in for a sub-expression, and the rows that tie them to it."""

    domain: int
    rows: tuple[RowFamily, ...]  # each row's value is the helper less a piece of the sub-expression
    slot: int


class Step(NamedTuple):
    """One family of a recurrence. Its value reads the recurrence's elements by `key`."""

    name: str
    domain: int
    value: int
    place: Place | None
    key: str | tuple[str, int]  # the data of `earlier` nodes; or, if it varies, its helpers' segment


class Recurrence(NamedTuple):
    """Families that use their own and one another's elements."""

    steps: tuple[Step, ...]
    are_rows: bool = False  # whether each step's value is a row: the element, less what it is to be


class ResidualFamily(NamedTuple):
    domain: int
    value: int
    place: Place | None


class Loss(NamedTuple):
    kind: str
    scale: int


@dataclass(eq=False, repr=False)
class Outline:
    """Each int is a node, unless it is said to be a domain."""

    parameters: dict[str, int] = field(default_factory=dict)
    columns: set[str] = field(default_factory=set)  # those parameters that are columns of data: `y`, `obs.t`
    label_parameters: dict[str, int] = field(default_factory=dict)  # the scalars that hold a label
    declared: frozenset[str] = frozenset()  # every name of the file's own, but for those of tables
    # All that is owed to the data, in order: a `data.Question`, with the node that holds its answer or the answer.
    inputs: list[tuple[Any, Any]] = field(default_factory=list)
    labels: frozenset[str] = frozenset()  # those that the file writes
    orders_labels: bool = False  # whether it compares any by < or >
    warnings: tuple[str, ...] = ()  # about the data
    sets: dict[str, int] = field(default_factory=dict)  # their domains
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    variables: list[VariableFamily] = field(default_factory=list)
    definitions: list[DefinedFamily] = field(default_factory=list)
    is_likelihood: bool = False  # whether the objective was given as `log_likelihood`
    sign: int = 1  # the user's objective over the minimised one
    objective: int = 0  # as minimised
    objective_place: Place | None = None
    constraints: list[RowFamily] = field(default_factory=list)
    residuals: list[ResidualFamily] = field(default_factory=list)
    loss: Loss | None = None  # with one, all but the written outline hold the residuals softened by it
    helpers: list[Helper] = field(default_factory=list)  # inner ones first
    # How many families each recurrence has that depends on a variable. They are the first helpers, in order.
    recurrences: list[int] = field(default_factory=list)
    integral_limits: list[int] = field(default_factory=list)  # of those over part of the time
    sample_times: list[int] = field(default_factory=list)  # at which functions of time are taken
    checks: list[int] = field(default_factory=list)  # every node that may find a fault, used or not
    # What the compiled code takes for granted about constants: (question, node, answer).
    assumptions: list[tuple[str, int, float]] = field(default_factory=list)

    @property
    def rows(self) -> list[RowFamily]:
        """The constraints, and then the helpers' rows."""
        return [*self.constraints, *(row for helper in self.helpers for row in helper.rows)]
