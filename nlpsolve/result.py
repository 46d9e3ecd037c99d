"""What a solve returns: plain data under the user's names, free of NumPy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, get_args

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Status: TypeAlias = Literal[
    "optimal", "degenerate", "infeasible", "unbounded", "iteration_limit", "time_limit", "stalled", "error"
]
STATUSES: tuple[Status, ...] = get_args(Status)
SOLVED: tuple[Status, ...] = ("optimal", "degenerate")

Index: TypeAlias = int | str  # a whole number, or a label
Kind: TypeAlias = Literal["variable", "definition", "constraint", "function"]
Quantity: TypeAlias = Literal["value", "multiplier", "slack", "standard_error"]
_MOST_CELLS = 100_000_000  # of an array, gaps included
_MOST_IN_REPR = 6


class Family(NamedTuple):
    """An indexed variable, definition, constraint or function of time."""

    kind: Kind
    name: str
    elements: list[str]  # as the result names them: `ship[Oslo,Rome]`
    columns: list[list[Index]]  # for each index, its value in each element

    @property
    def indices(self) -> list[tuple[Index, ...]]:
        """Of each element: ("Oslo", "Rome"). Made on request, as a tuple for each is a cost to a large solve."""
        return list(zip(*self.columns))


@dataclass(frozen=True, slots=True)
class Iteration:
    """The point x_k and the step taken from it. A field that the method lacks is None."""

    k: int
    objective: float
    r: float | None
    tau: float | None
    t: float | None
    kkt: float | None
    violation: float
    own: dict[str, float | int | str | None]  # the method's own columns
    x: dict[str, float]  # empty when the problem has more than 20 variables


@dataclass(frozen=True, slots=True)
class Sensitivity:
    """Derivatives of the solution with respect to one parameter, or the reason that there are none."""

    objective: float | None = None
    x: dict[str, float] = field(default_factory=dict)
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Fit:
    """Statistics of a least-squares or maximum-likelihood solution. One that does not apply is None."""

    degrees_of_freedom: int | None  # None only for a likelihood whose observations cannot be counted
    residual_deviation: float | None
    standard_errors: dict[str, float | None]  # None for a variable that cannot be identified
    correlations: dict[str, dict[str, float]]
    unidentified: list[str]
    note: str = ""
    observations: int | None = None
    chi_square: float | None = None
    reduced_chi_square: float | None = None
    r_squared: float | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None
    absolute_sigma: bool = False
    definition_errors: dict[str, float | None] = field(default_factory=dict)
    confidence: float = 0.95
    intervals: str = "linear"  # or "profile"
    # Of variables and definitions. An end that does not exist is None.
    confidence_intervals: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    loss: str = "linear"  # or a robust one
    loss_scale: float | None = None
    discounted: dict[str, float] = field(default_factory=dict)  # beyond that scale, least weight first

    def error_of(self, name: str) -> float | None:
        """The standard error of a variable or a definition."""
        return self.standard_errors.get(name, self.definition_errors.get(name))


@dataclass(frozen=True, slots=True)
class Prediction:
    """A fitted model at one new row. What cannot be told is None."""

    name: str  # of what is observed, or of a definition
    row: int
    inputs: dict[str, float | Index]  # the row's cells that the model reads
    value: float | None
    standard_error: float | None
    confidence_interval: tuple[float | None, float | None]  # for the model's value
    prediction_interval: tuple[float | None, float | None]  # for one more observation


@dataclass(frozen=True, slots=True)
class Minimum:
    """One of the distinct solutions that a multistart found."""

    objective: float
    x: dict[str, float]
    count: int  # the starts that led to it


@dataclass(frozen=True, slots=True)
class Trajectories:
    """The functions of time: the unknown ones, and the definitions that use them or the time."""

    clock: str  # the name of the time
    # Unless they are chosen, the points of the mesh; a dose has one before it and one after.
    times: list[float]
    values: dict[str, list[float]]  # at those times
    mesh: list[float]  # the ends of its intervals
    # The estimate, relative to each quantity's size; None where there is no solution on a mesh.
    error: float | None


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Result:
    """How one solve ended, and all that is known of its point."""

    file: str
    name: str
    method: str
    status: Status
    objective: float | None = None
    kkt: float | None = None
    violation: float | None = None
    iterations: int = 0
    f_evals: int = 0
    g_evals: int = 0
    h_evals: int = 0
    compile_seconds: float = 0.0
    solve_seconds: float = 0.0
    expected: Literal["pass", "fail"] | None = None
    message: str = ""
    x: dict[str, float] = field(default_factory=dict)
    multipliers: dict[str, float] = field(default_factory=dict)  # of every constraint
    bound_multipliers: dict[str, float] = field(default_factory=dict)  # of the variables at a bound
    active: dict[str, str] = field(default_factory=dict)  # constraint -> "equal", "lower" or "upper"
    active_bounds: dict[str, str] = field(default_factory=dict)  # variable -> "fixed", "lower" or "upper"
    strict_minimum: bool | None = None  # whether second-order sufficient conditions hold at a solution
    sensitivities: dict[str, Sensitivity] = field(default_factory=dict)  # by parameter
    fit: Fit | None = None
    minima: list[Minimum] = field(default_factory=list)  # best first
    history: list[Iteration] = field(default_factory=list)
    sense: Literal["minimize", "maximize"] = "minimize"
    definitions: dict[str, float] = field(default_factory=dict)
    constraint_values: dict[str, float] = field(default_factory=dict)
    slacks: dict[str, float] = field(default_factory=dict)  # to the nearer limit; negative where violated
    diverging: list[str] = field(default_factory=list)  # the variables that run off to infinity
    families: list[Family] = field(default_factory=list)
    trajectories: Trajectories | None = None  # of a problem with time
    predictions: list[Prediction] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # about the data; the message has them too

    @property
    def success(self) -> bool:
        """Whether the problem's `expect` is met or, without one, whether it was solved."""
        return self.expected == "pass" if self.expected else self.status in SOLVED

    def by_label(self, name: str, of: Quantity = "value") -> dict[Index | tuple[Index, ...], float]:
        """A family of variables, definitions or constraints, keyed by its index or tuple of indices."""
        indices, values = self._whole(name, of)
        return {at[0] if len(at) == 1 else at: value for at, value in zip(indices, values)}

    def array(self, name: str, of: Quantity = "value") -> "NDArray[np.float64]":
        """A family with one axis for each index. Where it has no element, the array holds NaN."""
        import numpy as np  # noqa: PLC0415 (a batch's parent holds results, and needs no NumPy)

        indices, values = self._whole(name, of)
        axes = axes_of(indices)
        shape = [len(axis) for axis in axes] or [0]
        if math.prod(shape) > _MOST_CELLS:
            raise ValueError(f"'{name}' fills little of an array of shape {tuple(shape)}; use by_label")
        array = np.full(shape, np.nan)
        for_each_axis = tuple([axis[index] for index in column] for axis, column in zip(axes, zip(*indices)))
        array[for_each_axis] = values
        return array

    def _whole(self, name: str, of: Quantity) -> tuple[list[tuple[Index, ...]], list[float]]:
        fit = self.fit
        sources: dict[str, dict[Kind, Mapping[str, float | None]]] = {
            "value": {"variable": self.x, "definition": self.definitions, "constraint": self.constraint_values},
            "multiplier": {"constraint": self.multipliers, "variable": self.bound_multipliers},
            "slack": {"constraint": self.slacks},
            "standard_error": {"variable": fit.standard_errors, "definition": fit.definition_errors} if fit else {},
        }  # fmt: skip
        if of not in sources:
            raise ValueError(f"`of` is {of!r}, but must be one of {', '.join(sources)}")
        named = {family.kind: family for family in self.families if family.name == name}
        if not named:
            known = ", ".join(dict.fromkeys(family.name for family in self.families)) or "none"
            raise KeyError(f"the result has no indexed family '{name}'; it has {known}")
        for kind, source in sources[of].items():
            if kind in named:
                between_bounds = of == "multiplier" and kind == "variable" and self.status in SOLVED
                found = (source.get(key, 0.0 if between_bounds else None) for key in named[kind].elements)
                return named[kind].indices, [math.nan if value is None else value for value in found]
        raise KeyError(f"'{name}' has no {of.replace('_', ' ')} in this result")

    def __repr__(self) -> str:
        parts = [f"{self.status} by {self.method}"]
        if self.objective is not None:
            parts.append(f"objective {self.objective:.10g}")
        if self.diverging:
            parts.append("no finite optimum")
        if len(self.x) > _MOST_IN_REPR:
            parts.append(f"{len(self.x):,} variables")
        else:
            parts += [f"{name} = {value:.6g}" for name, value in self.x.items()]
        return f"<Result {self.name!r}: {', '.join(parts)}>"


def axes_of(indices: list[tuple[Index, ...]]) -> list[dict[Index, int]]:
    """For each index of a family, the position of each of its values: in the order in which they first appear.

    A family with gaps may reach whole numbers out of their order, so there they are sorted.
    """
    axes = [list(dict.fromkeys(column)) for column in zip(*indices)]
    if math.prod(map(len, axes)) > len(indices):
        axes = [sorted(axis) if all(isinstance(index, int) for index in axis) else axis for axis in axes]
    return [{index: position for position, index in enumerate(axis)} for axis in axes]


def as_notes(warnings: list[str]) -> list[str]:
    """As sentences of a message."""
    return [f"Warning: {warning}" for warning in warnings]


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
