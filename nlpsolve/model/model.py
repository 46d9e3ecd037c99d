"""The problem as methods see it: minimise f(x) with lower <= x <= upper and c_lower <= c(x) <= c_upper."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.constants import Constants, Overrides
from nlpsolve.compiler.program.graph import varying_nodes
from nlpsolve.model.definitions import Definitions
from nlpsolve.model.elimination import eliminating, with_adjoints
from nlpsolve.model.evaluator import Evaluator, Functions, Route
from nlpsolve.model.layout import Layout
from nlpsolve.model.sparsity import Pattern, add_into
from nlpsolve.numerics.arrays import Indices, Mask, Matrix, Sparse, Vector, all_finite, any_true, largest
from nlpsolve.numerics.deferred import load_sparse_libraries
from nlpsolve.numerics.kkt import Ordering

# Past these, dense linear algebra loses to sparse.
_DENSE_VARIABLES, _DENSE_JACOBIAN_CELLS = 200, 200_000
_DENSE_RESIDUAL_CELLS = 2e7  # of the residuals' Jacobian, past which it is not factorised
_DEEPEST_HELPERS = 100
_SETTLED = 4e-16  # a helper's relative change that is only rounding
ROW_NOISE = 1e-8  # the most by which rounding moves a row that is always true


@dataclass(frozen=True, slots=True)
class AlwaysTrueRows:
    """Rows that sit at a limit whatever x is. Each counts as constant only at points where it still does."""

    rows: Indices
    limits: Vector

    def are_silent(self, c: Vector) -> Mask:
        return abs(c[self.rows] - self.limits) <= ROW_NOISE


class RowSample(NamedTuple):
    """One evaluation of the rows, from which the search for `AlwaysTrueRows` begins."""

    centre: Vector
    c: Vector  # at a point beside it


def _is_same(x: Vector, other: Vector | None) -> bool:
    return x is other or (other is not None and not any_true(x != other))


def _of(path: str) -> Any:
    """A property that a part of the model holds."""
    return property(attrgetter(path))


def _limits_of(layout: Layout, free: Indices) -> dict[str, Any]:
    """Fields of a Model."""
    lower, upper = layout.lower[free], layout.upper[free]
    return {
        "lower": lower, "upper": upper, "c_lower": layout.c_lower, "c_upper": layout.c_upper,
        "bounded_below": any_true(np.isfinite(lower)), "bounded_above": any_true(np.isfinite(upper)),
        "all_variables": None if len(free) == layout.columns else layout.lower.copy(),
        "limits": (np.concatenate((layout.c_lower, lower)), np.concatenate((layout.c_upper, upper))),
    }  # fmt: skip


@dataclass(slots=True)
class Counts:
    """Evaluations of the functions, the gradients and the Hessian."""

    f: int = 0
    g: int = 0
    h: int = 0
    valued_at: Vector | None = None
    differentiated_at: Vector | None = None


class Sparsity:
    """Where the entries of the functions' derivatives belong. Models that differ only in numbers share it."""

    def __init__(self, functions: Functions, n: int, m: int, same_hessian: "Sparsity | None" = None) -> None:
        (rows, columns), (a, b) = functions.jacobian_slots, functions.hessian_slots
        self.gradients, self.jacobian = Pattern(rows, columns, (m + 1, n)), Pattern(rows - 1, columns, (m, n))
        self.in_gradient = ((rows == 0) & (columns >= 0)).nonzero()[0]
        self.gradient_columns = columns[self.in_gradient]
        self.in_objective = np.bincount(self.gradient_columns, minlength=n) > 0
        self.half_hessian = Pattern(a, b, (n, n))
        self.hessian: Pattern = (  # the lower triangle
            same_hessian.hessian if same_hessian else Pattern(np.maximum(a, b), np.minimum(a, b), (n, n))
        )
        self.on_diagonal = np.flatnonzero(a == b)
        is_linear = np.ones(n + 1, bool)  # the last stands for column -1, of the fixed variables
        is_linear[a[b >= 0]] = is_linear[b[a >= 0]] = False
        self.has_linear_cost = self.in_objective & is_linear[:n]  # and curves no row either


@dataclass(slots=True, eq=False, repr=False)
class Model:
    """Fixed variables are left out of x. Helper variables and their rows (see `lifting`) follow the user's.

    Outside a function's domain the results hold NaN or infinity; nothing raises or warns. `bind` makes one.
    """

    layout: Layout
    free: Indices  # the places of x among all variables
    functions: Functions
    sparsity: Sparsity
    fit: Functions | None  # the residuals, as stated or as read from a sum of squares
    residual_pattern: Pattern | None
    in_fixed: Functions | None  # the functions' slopes in the fixed variables
    definitions: Definitions
    owners: Indices  # the helper of each row past the user's
    held: Mapping[int, float]  # values at which some of the user's variables are fixed
    n: int
    m: int
    user_columns: int  # the user's variables within x
    is_large: bool
    has_residuals: (
        bool  # the objective is r'r/2 and a constant, and r's Jacobian is small enough to factorise
    )
    lower: Vector
    upper: Vector
    bounded_below: bool
    bounded_above: bool
    all_variables: Vector | None  # with the fixed ones' values, if there are any
    c_lower: Vector
    c_upper: Vector
    limits: tuple[Vector, Vector]  # of the rows, then of x
    start: Vector
    counts: Counts
    always_true: AlwaysTrueRows | None = None
    sampled_rows: RowSample | None = None
    slope_offset: Vector | None = None  # gradients are taken so far from x, beside a norm's tip

    @classmethod
    def of(
        cls, program: Program, overrides: Overrides, route: Route = Evaluator,
        held: Mapping[int, float] = {},
    ) -> "Model":  # fmt: skip
        with np.errstate(all="ignore"):
            layout = Layout(program, overrides)
            for at, value in held.items():
                layout.lower[at] = layout.upper[at] = layout.user_start[at] = value
            free, fixed = (np.flatnonzero(is_(layout.lower, layout.upper)) for is_ in (np.less, np.equal))
            reduced = eliminating(route, layout)
            functions = reduced(program.main, layout, free, may_lift=not program.sums_lifted)
            fit = reduced(program.residuals, layout, free) if program.residuals else None
            in_fixed = route(program.main._replace(hessian=None), layout, fixed) if len(fixed) else None
        n, m = len(free), len(layout.c_lower)
        model = cls(
            layout, free, functions, Sparsity(functions, n, m), fit,
            Pattern(*fit.jacobian_slots, (layout.residual_count, n)) if fit else None, in_fixed,
            Definitions(layout, free), np.searchsorted(free, layout.owners), held, n, m,
            user_columns=int(np.count_nonzero(free < layout.user_variables)),
            is_large=n > _DENSE_VARIABLES or n * m > _DENSE_JACOBIAN_CELLS,
            **_limits_of(layout, free), start=np.zeros(n), counts=Counts(),
            has_residuals=fit is not None and n * layout.residual_count <= _DENSE_RESIDUAL_CELLS,
        )  # fmt: skip
        of_corners = model.owners[(model.c_lower < model.c_upper)[model.user_rows :]]
        model.has_residuals &= not model.in_objective[of_corners].any()  # the residuals know no helpers
        if model.is_large:  # sorting the patterns is part of compiling
            _ = model.jacobian_pattern.rows, model.hessian_pattern.rows
            load_sparse_libraries()
        model.start = model.from_user(layout.user_start)
        return model

    sign = _of("layout.program.outline.sign")
    has_corners = _of("layout.program.has_corners")
    has_linear_rows = _of("layout.program.main.linear_rows")
    user_rows, user_start = _of("layout.user_rows"), _of("layout.user_start")
    jacobian_pattern, hessian_pattern = _of("sparsity.jacobian"), _of("sparsity.hessian")
    in_objective = _of("sparsity.in_objective")

    @property
    def has_bounds(self) -> bool:
        return self.bounded_below or self.bounded_above

    @property
    def has_objective(self) -> bool:
        return len(self.sparsity.in_gradient) > 0

    @property
    def is_square(self) -> bool:
        """Whether it is a system of as many equations as unknowns, with nothing to minimise."""
        return self.n == self.m > 0 and not (self.has_objective or any_true(self.c_lower != self.c_upper))

    @property
    def states_residuals(self) -> bool:
        return bool(self.layout.program.written.residuals)

    @property
    def is_fit(self) -> bool:
        return self.states_residuals or self.layout.program.outline.is_likelihood

    @property
    def user_lower(self) -> Vector:
        return self.layout.lower[: self.layout.user_variables]

    @property
    def user_upper(self) -> Vector:
        return self.layout.upper[: self.layout.user_variables]

    def recounted(self) -> "Model":
        """The same model with counts of its own, at zero."""
        return replace(self, counts=Counts())

    def new_ordering(self) -> Ordering:
        H, J = self.hessian_pattern, self.jacobian_pattern
        return Ordering(self.n, self.m, (H.rows, H.columns), (J.rows, J.columns))

    def with_limits(self, c_lower: Vector, c_upper: Vector, **changes: Any) -> "Model":
        limits = np.concatenate((c_lower, self.lower)), np.concatenate((c_upper, self.upper))
        return replace(self, c_lower=c_lower, c_upper=c_upper, limits=limits, **changes)

    def rebound(self, overrides: Overrides) -> "Model | None":
        """The model for other values, sharing its patterns and code. None if its structure may differ."""
        parts = {"functions": self.functions, "fit": self.fit, "in_fixed": self.in_fixed}
        compiled = {name: part for name, part in parts.items() if isinstance(part, Evaluator)}
        if self.held or "functions" not in compiled:
            return None
        with np.errstate(all="ignore"):
            layout = self.layout.rebound(overrides)
            if layout is None:
                return None
            bounds_moved = layout.lower is not self.layout.lower
            if bounds_moved and not np.array_equal(self.free, np.flatnonzero(layout.lower < layout.upper)):
                return None
            rebound = {name: part.rebound(layout) for name, part in compiled.items()}
        changes: dict[str, Any] = rebound | _limits_of(layout, self.free)
        definitions = self.definitions.rebound(layout)
        model = replace(self, layout=layout, definitions=definitions, always_true=None, **changes)
        if bounds_moved or rebound != compiled:
            model.sampled_rows, model.start = None, model.from_user(layout.user_start)
        return model

    def values(self, x: Vector) -> tuple[float, Vector]:
        self.counts.f += 1
        self.counts.valued_at = x
        values = self.functions.values(self.with_fixed(x))
        if found := self.always_true:
            values, silent = values.copy(), found.are_silent(values[1:])
            values[1 + found.rows[silent]] = found.limits[silent]
        return values.item(0), values[1:]

    def gradients(self, x: Vector) -> tuple[Vector, Matrix]:
        matrix = self.sparsity.gradients.dense(self._slopes(x))
        return matrix[0], matrix[1:]

    def sparse_gradients(self, x: Vector) -> tuple[Vector, Sparse]:
        gradient, entries = self.gradient_entries(x)
        return gradient, self.jacobian_pattern.matrix(entries)

    def gradient_entries(self, x: Vector) -> tuple[Vector, Vector]:
        """The objective's gradient, and the Jacobian's entries at the places of `jacobian_pattern`."""
        slopes = self._slopes(x)
        gradient = add_into(self.sparsity.gradient_columns, slopes[self.sparsity.in_gradient], self.n)
        return gradient, self.jacobian_pattern.summed(slopes)

    def sized_gradients(self, x: Vector) -> tuple[Vector, Any]:
        """With the Jacobian sparse if the model is large, and else dense."""
        return self.sparse_gradients(x) if self.is_large else self.gradients(x)

    def hessian(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Matrix:
        """Of objective_weight f - y'c."""
        half = self.sparsity.half_hessian.dense(self._curvatures(x, y, objective_weight))
        return half + half.T.copy()  # NumPy adds far sooner where the layouts agree

    def finite_hessian(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Matrix:
        """Without curvature that is undefined at this one point, as that of x**1.5 is at 0."""
        H = self.hessian(x, y, objective_weight)
        return H if all_finite(H) else np.nan_to_num(H, nan=0.0, posinf=0.0, neginf=0.0)

    def sized_hessian(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Any:
        """`finite_hessian`, but sparse if the model is large."""
        if not self.is_large:
            return self.finite_hessian(x, y, objective_weight)
        entries = self.hessian_entries(x, y, objective_weight)
        entries[~np.isfinite(entries)] = 0.0
        return self.hessian_pattern.symmetric(entries)

    def hessian_entries(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Vector:
        """Those of `hessian` at the places of `hessian_pattern`."""
        entries = self._curvatures(x, y, objective_weight)
        entries[self.sparsity.on_diagonal] *= 2
        return self.hessian_pattern.summed(entries)

    def residuals(self, x: Vector) -> Vector:
        """r, where f = r'r/2 + a constant. It shares one count with `values` at the same point."""
        assert self.fit
        self.counts.f += not _is_same(x, self.counts.valued_at)
        self.counts.valued_at = x
        return self.fit.values(self.with_fixed(x))

    def residual_jacobian(self, x: Vector) -> Matrix:
        assert self.residual_pattern
        return self.residual_pattern.dense(self._residual_slopes(x))

    def sparse_residual_jacobian(self, x: Vector) -> Sparse:
        assert self.residual_pattern
        return self.residual_pattern.sparse(self._residual_slopes(x))

    def row_misses(self, c: Vector) -> Vector:
        return np.maximum(np.maximum(self.c_lower - c, c - self.c_upper), 0.0)

    def violation(self, x: Vector, c: Vector) -> float:
        """The most by which a constraint or a bound is missed; NaN where a constraint is undefined."""
        gaps = np.concatenate([self.c_lower - c, c - self.c_upper, self.lower - x, x - self.upper])
        return max(float(largest(gaps)), 0.0)

    def with_fixed(self, x: Vector) -> Vector:
        if self.all_variables is None:
            return x
        filled = self.all_variables.copy()
        filled[self.free] = x
        return self.layout.states.filled(filled) if self.layout.hides_states else filled

    def to_user(self, x: Vector) -> Vector:
        return self.with_fixed(x)[: len(self.user_start)]

    def from_user(self, values: Vector) -> Vector:
        if self.user_columns == self.n:
            return np.asarray(values[self.free], float)
        x = np.zeros(self.n)
        x[: self.user_columns] = values[self.free[: self.user_columns]]
        x[self.user_columns :] = self.settled(self.within_bounds(x))[self.user_columns :]
        return x

    def within_bounds(self, x: Vector) -> Vector:
        x = np.maximum(x, self.lower) if self.bounded_below else x
        return np.minimum(x, self.upper) if self.bounded_above else x

    def settled(self, x: Vector) -> Vector:
        """x with each helper at the value of what it stands for, so that f and c are those written."""
        if not len(self.owners):
            return x
        states = self.layout.states
        running = np.searchsorted(self.free, states.columns[: 0 if self.layout.hides_states else None])
        if len(running):  # a recurrence is run forwards in one pass
            x = states.filled(self.with_fixed(x))[self.free]
        for _ in range(_DEEPEST_HELPERS):  # each pass settles one more level
            excess = np.full(self.n, np.inf)
            np.fmin.at(excess, self.owners, self._helper_rows(x))
            excess[np.isinf(excess)] = excess[running] = 0.0
            if (abs(excess) <= _SETTLED * abs(x)).all():
                break
            x = x - excess
        return x

    def _helper_rows(self, x: Vector) -> Vector:
        """Helpers that are not yet settled may be outside a domain, as in log(t) at t = 0."""
        rows = self.functions.values(self.with_fixed(x))[1:]
        if np.isnan(rows).all():  # the fast code gives up on all of them at the first fault
            with np.errstate(all="ignore"):
                values = PointValues(self, x)
                rows = np.concatenate([values.over(each.value, each.domain) for each in self.layout.families])
        return rows[self.user_rows :]

    def fixed_slopes(self, x: Vector, y: Vector) -> Vector:
        """The gradient of f - y'c in the fixed variables: their multipliers."""
        assert self.in_fixed
        evaluator, count = self.in_fixed, self.layout.columns - self.n
        with np.errstate(all="ignore"):
            rows, columns = evaluator.jacobian_slots
            weights = with_adjoints(self.functions, self.with_fixed(x), np.concatenate([[1.0], -y]))[rows]
            slopes = np.where(weights == 0, 0.0, weights * evaluator.jacobian(self.with_fixed(x)))
        return add_into(np.where(columns < 0, count, columns), slopes, count)

    def _slopes(self, x: Vector) -> Vector:
        self.counts.g += 1
        self.counts.differentiated_at = x
        x = x if self.slope_offset is None else x + self.slope_offset
        slopes = self.functions.jacobian(x := self.with_fixed(x))
        if found := self.always_true:
            silent = np.zeros(self.m + 1, bool)
            silent[1 + found.rows] = found.are_silent(self.functions.values(x)[1:])
            return np.where(silent[self.functions.jacobian_slots[0]], 0.0, slopes)
        return slopes

    def _residual_slopes(self, x: Vector) -> Vector:
        assert self.fit
        self.counts.g += not _is_same(x, self.counts.differentiated_at)
        self.counts.differentiated_at = x
        return self.fit.jacobian(self.with_fixed(x if self.slope_offset is None else x + self.slope_offset))

    def _curvatures(self, x: Vector, y: Vector, objective_weight: float) -> Vector:
        self.counts.h += 1
        weights = np.empty(self.m + 1)
        weights[0] = objective_weight
        if self.m:
            np.negative(y, weights[1:])
        return self.functions.hessian(self.with_fixed(x), weights)


class PointValues(Constants):
    """Every node's value at one point of the model, worked out slowly and on demand."""

    def __init__(self, model: Model, x: Vector) -> None:
        vars(self).update(vars(model.layout.constants.at(model.with_fixed(x))))

    def varying_nodes(self, roots: list[int]) -> Iterator[tuple[int, set[int]]]:
        """Each node that depends on a variable, operands first, with the set of them all."""
        varying = varying_nodes(self.nodes, roots)
        return ((node, varying) for node in sorted(varying))
