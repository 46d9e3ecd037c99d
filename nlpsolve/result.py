"""What a solve returns: plain data under the user's names, free of NumPy."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

Status: TypeAlias = Literal[
    "optimal", "degenerate", "infeasible", "unbounded", "iteration_limit", "time_limit", "stalled", "error"
]
STATUSES: tuple[Status, ...] = get_args(Status)
SOLVED: tuple[Status, ...] = ("optimal", "degenerate")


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
    """Statistics of a least-squares solution."""

    degrees_of_freedom: int
    residual_deviation: float | None
    standard_errors: dict[str, float | None]  # None for a variable that cannot be identified
    correlations: dict[str, dict[str, float]]
    unidentified: list[str]
    note: str = ""


@dataclass(frozen=True, slots=True)
class Minimum:
    """One of the distinct solutions that a multistart found."""

    objective: float
    x: dict[str, float]
    count: int  # the starts that led to it


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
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

    @property
    def success(self) -> bool:
        """Whether the problem's `expect` is met or, without one, whether it was solved."""
        return self.expected == "pass" if self.expected else self.status in SOLVED
