"""`minimize`: the arguments and the result of SciPy's, for functions that are traced and then solved as any problem."""

import inspect
import math
import os
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from nlpsolve.errors import Place, ProblemError
from nlpsolve.methods.protocol import Iterate
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector
from nlpsolve.options import Options, read_options
from nlpsolve.problem import tracing
from nlpsolve.problem.header import Header
from nlpsolve.problem.source import Source
from nlpsolve.problem.statement import Formula, Statement, Variable, generated, limited
from nlpsolve.result import SOLVED, Result
from nlpsolve.solving import driver
from nlpsolve.solving.loading import Instance, Recipe

_SCIPYS_METHODS = (
    "nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "slsqp",
    "trust-constr", "dogleg", "trust-ncg", "trust-exact", "trust-krylov",
)  # fmt: skip
_OWN_OPTIONS = ("tol", "method", "max_iterations", "time_limit", "hessian", "option", "starts", "seed")
_CODES = {"iteration_limit": 1, "stalled": 2, "time_limit": 3, "infeasible": 4, "unbounded": 5}
_STOPPED = 99  # SciPy's status when a callback raises StopIteration
_TRIAL_POINTS, _TRIAL_SPREAD = 2, 0.1  # beside the start, and their distance from it relative to its size
_AGREEMENT = 1e-7  # of the trace with a function, relative to that function's size at those points
_MOST_INVERTED = 500  # variables, for `hess_inv`
_OURS = f"{Path(__file__).parent}{os.sep}"
_COMPILED = (
    "Write it with NumPy's arithmetic and ufuncs, which unlike compiled code can be traced. Make arrays with"
    " np.stack([...]), and choose among values with np.where"
)
_STATEFUL = "It must depend on x alone: fix any random numbers beforehand, and keep no state between calls"
_GUARDED = (
    "A test of a result for NaN or infinity is not traced: keep x within the function's domain by bounds"
)


class _Rows(NamedTuple):
    """The objective, or one constraint of SciPy's: lower <= function(x) <= upper."""

    name: str
    function: Callable[[Any], Any]
    lower: Any = -math.inf
    upper: Any = math.inf


class _Inverse(np.ndarray[Any, Any]):
    """An array, as BFGS gives, that also serves a script written for L-BFGS-B."""

    def todense(self) -> Any:
        return np.asarray(self)


def minimize(
    fun: Callable[..., Any], x0: Any, args: Any = (), method: str | None = None, jac: Any = None, hess: Any = None,
    hessp: Any = None, bounds: Any = None, constraints: Any = (), tol: float | None = None,
    callback: Callable[..., Any] | None = None, options: Mapping[str, Any] | None = None, **more_options: Any,
) -> Any:  # fmt: skip
    """As `scipy.optimize.minimize`, to which it may also be given as `method`. It returns an OptimizeResult.

    The functions are traced, so `jac`, `hess` and `hessp` are not needed. Raises ProblemError for a function that
    cannot be traced, and for other bad input.
    """
    given = {"tol": tol or None, "method": method, **(options or {}), **more_options}
    chosen, start = _options(given), np.atleast_1d(np.array(x0, float))
    if start.ndim != 1 or not (start.size and np.isfinite(start).all()):
        raise ProblemError("x0 must be a list of finite numbers, in one dimension")
    if type(fun).__name__ == "MemoizeJac":  # as SciPy hands on a function with jac=True
        fun, jac = fun.fun, True  # type: ignore[attr-defined]
    args, (lower, upper) = args if isinstance(args, tuple) else (args,), _bounds(bounds, len(start))
    objective = _Rows("the objective", lambda x: fun(x, *args)[0] if jac is True else fun(x, *args))
    functions = [objective, *_constraints(constraints)]
    try:
        statement, kept = _traced(functions, start, lower, upper)
        problem = Instance(Recipe(Source("", b""), use_cache=False, statement=statement))
        comparison = _Comparison(problem.model.recounted(), functions, kept)
        comparison.near(start)
        result, is_stopped = _solved(problem, chosen, callback)
    except ProblemError as fault:
        fault.line = fault.line if fault.file else None
        fault.file = fault.file or None
        raise
    comparison.at(x := np.array(list(result.x.values())))
    found = _as_scipys(result, problem.model.recounted(), x, is_stopped)
    if given.get("disp"):
        print(found.message)
    return found


def _options(given: dict[str, Any]) -> Options:
    given = given | {"max_iterations": given.get("max_iterations", given.get("maxiter"))}
    if str(given["method"]).lower() in _SCIPYS_METHODS:
        given["method"] = "auto"
    if others := given.keys() - {*_OWN_OPTIONS, "maxiter", "disp"}:
        cause = f"nlpsolve ignores these options: {', '.join(sorted(others))}"
        warnings.warn(cause, optimize.OptimizeWarning, stacklevel=3)
    return read_options({key: given.get(key) for key in _OWN_OPTIONS})


def _bounds(bounds: Any, count: int) -> tuple[Vector, Vector]:
    try:
        if isinstance(bounds, optimize.Bounds):
            lower, upper = np.array(bounds.lb, float), np.array(bounds.ub, float)
        else:
            pairs = [(None, None)] if bounds is None else bounds  # None is NaN
            lower, upper = np.array([[np.array(end, float).item() for end in pair] for pair in pairs]).T
        lower, upper = np.broadcast_to(lower, count), np.broadcast_to(upper, count)
    except (TypeError, ValueError):
        raise ProblemError(
            f"bounds must be a Bounds, or a pair (lower, upper) for each of {count} variables"
        ) from None
    return np.fmax(lower, -math.inf), np.fmin(upper, math.inf)


def _constraints(given: Any) -> Iterator[_Rows]:
    is_one = isinstance(given, Mapping | optimize.LinearConstraint | optimize.NonlinearConstraint)
    for at, each in enumerate([given] if is_one else () if given is None else given):
        name = f"constraints[{at}]"
        if isinstance(each, optimize.LinearConstraint):
            yield _Rows(name, _times(sparse.csr_array(each.A)), each.lb, each.ub)
        elif isinstance(each, optimize.NonlinearConstraint):
            yield _Rows(name, each.fun, each.lb, each.ub)
        elif (
            isinstance(each, Mapping)
            and callable(each.get("fun"))
            and (kind := str(each.get("type")).lower()) in ("eq", "ineq")
        ):
            yield _Rows(
                name, _with_args(each["fun"], each.get("args", ())), 0.0, 0.0 if kind == "eq" else math.inf
            )
        else:
            forms = "a dict with `type` (eq or ineq) and `fun`, a LinearConstraint or a NonlinearConstraint"
            raise ProblemError(f"{name} must be {forms}")


def _with_args(function: Callable[..., Any], args: Any) -> Callable[[Any], Any]:
    return lambda x: function(x, *args)


def _times(A: Any) -> Callable[[Any], Any]:
    def product(x: Any) -> Any:
        if A.shape[1] != len(x):
            raise ProblemError(
                f"a LinearConstraint has {A.shape[1]} columns, but there are {len(x)} variables"
            )
        return [
            sum(A.data[first:end] * x[A.indices[first:end]]) for first, end in zip(A.indptr, A.indptr[1:])
        ]

    return product


def _traced(
    functions: list[_Rows], start: Vector, lower: Vector, upper: Vector
) -> tuple[Statement, list[int]]:
    """With the places of the objective and of the rows that have a limit, among all the functions' values."""
    x, place, values, rows = tracing.variables(len(start)), Place(1), list[Any](), []
    for each in functions:
        with np.errstate(all="ignore"):
            size = np.size(each.function(start.clip(lower, upper)))  # a fault of its own is raised as it is
        own = _trace(each, x.copy())
        if len(own) != size or (size != 1 and not values):
            raise ProblemError(
                f"{each.name} must give {size if values else 'one'} number, but gives {len(own)}"
            )
        try:
            limits = [
                np.broadcast_to(np.array(limit, float), size).tolist() for limit in (each.lower, each.upper)
            ]
        except ValueError:
            raise ProblemError(f"{each.name} gives {size} values, and its limits are not as many") from None
        rows += [
            (len(values) + at, f"{each.name}[{at}]" if size > 1 else each.name, low, high)
            for at, (low, high) in enumerate(zip(*limits))
            if (low, high) != (-math.inf, math.inf)
        ]
        values += own
    trees, definitions = tracing.as_trees(values)
    variables = [
        Variable(
            f"x[{at}]",
            (),
            guess,
            None if low == -math.inf else low,
            None if high == math.inf else high,
            place,
        )
        for at, (guess, low, high) in enumerate(zip(start.tolist(), lower.tolist(), upper.tolist()))
    ]
    constraints = [limited(name, low, Formula(trees[at], place), high) for at, name, low, high in rows]
    statement = generated(
        [*variables, *definitions], Formula(trees[0], place), False, constraints, Header("minimize")
    )
    return statement, [0, *(at for at, *_ in rows)]


def _trace(rows: _Rows, x: Any) -> list[Any]:
    try:
        with np.errstate(all="ignore"):
            return [tracing.number(value) for value in np.asarray(rows.function(x), object).ravel()]
    except (tracing.Untraceable, Exception) as fault:
        why = str(fault) if isinstance(fault, tracing.Untraceable) else f"{fault!r} arose. {_COMPILED}"
        frames = [
            each for each in traceback.extract_tb(fault.__traceback__) if not each.filename.startswith(_OURS)
        ]
        if not frames:
            raise ProblemError(f"{rows.name} cannot be traced: {why}") from fault
        users = [each for each in frames if "-packages" not in each.filename]  # and not a library's lines
        where = (users or frames)[-1]
        cause = f"{rows.name} cannot be traced{f' at `{where.line}`' if where.line else ''}: {why}"
        raise ProblemError(cause, Place(where.lineno or 1), where.filename) from fault


class _Comparison:
    """Of the compiled trace with the functions themselves, which may keep a state or treat floats otherwise."""

    def __init__(self, model: Model, functions: list[_Rows], kept: list[int]) -> None:
        self._model, self._functions, self._kept = model, functions, kept
        self._sizes = np.zeros(len(kept))

    def near(self, start: Vector) -> None:
        shifts = np.random.default_rng(0).uniform(-1, 1, (_TRIAL_POINTS, len(start)))
        for x in (*(start + _TRIAL_SPREAD * shifts * np.where(start, start, 1.0)), start):
            self.at(x.clip(self._model.user_lower, self._model.user_upper))

    def at(self, x: Vector) -> None:
        model, theirs = self._model, None
        with np.errstate(all="ignore"):
            with suppress(ArithmeticError, ValueError):  # the point may lie outside their domain
                theirs = np.concatenate([np.ravel(each.function(x.copy())) for each in self._functions])[
                    self._kept
                ]
            if theirs is None:
                return
            ours = np.append(*model.values(model.from_user(x)))[: len(theirs)]
            is_known = np.isfinite(theirs := theirs.astype(float))
            self._sizes = np.maximum(self._sizes, np.where(is_known, abs(theirs), 0.0))
            differs = is_known & ~(abs(ours - theirs) <= _AGREEMENT * self._sizes + _AGREEMENT**2)
        if differs.any():
            at = int(differs.argmax())
            name, where = (
                ["the objective", *model.layout.constraint_names][at],
                np.array2string(x, threshold=8),
            )
            advice = _STATEFUL if np.isfinite(ours[at]) else _GUARDED
            raise ProblemError(
                f"{name} is {theirs[at]:.10g} at x = {where}, but its trace is {ours[at]:.10g}. {advice}"
            )


def _solved(problem: Instance, options: Options, callback: Callable[..., Any] | None) -> tuple[Result, bool]:
    """With whether the callback has stopped it."""
    names, points, is_stopped = ["xk"], 0, False
    with suppress(TypeError, ValueError):  # a built-in may have no signature
        parameters = inspect.signature(callback).parameters.values() if callback else ()
        names = [
            p.name
            for at, p in enumerate(parameters)
            if not at or (p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD)
        ]

    def on_point(model: Model, iterate: Iterate) -> None:
        nonlocal points, is_stopped
        points, x = points + 1, model.to_user(iterate.x).copy()
        try:
            if callback and points > 1:  # the start is no iteration
                state = optimize.OptimizeResult(
                    x=x, fun=float(iterate.f), nit=points - 1, maxcv=iterate.violation
                )
                if names == ["intermediate_result"]:
                    callback(intermediate_result=state)
                elif len(names) != 2:
                    callback(x)
                elif callback(x, state):  # as for trust-constr
                    raise StopIteration
        except StopIteration:
            is_stopped = True
            raise KeyboardInterrupt from None  # which ends a run at its best point

    try:
        return driver.run(problem, options, on_point=on_point if callback else None), False
    except driver.Interrupted as stop:
        if not is_stopped:
            raise
        return stop.result, True


def _as_scipys(result: Result, model: Model, x: Vector, is_stopped: bool) -> Any:
    order = np.argsort((model.c_lower != model.c_upper)[: model.user_rows], kind="stable")  # as SLSQP's
    found = optimize.OptimizeResult(
        message=f"{result.status}: {result.message}", success=result.status in SOLVED,
        status=_STOPPED if is_stopped else _CODES.get(result.status, 0), fun=result.objective, x=x,
        nit=result.iterations, jac=_gradient(model, point := model.from_user(x)), nfev=result.f_evals,
        njev=result.g_evals, nhev=result.h_evals, maxcv=result.violation,
        multipliers=np.array(list(result.multipliers.values()))[order[: len(result.multipliers)]],
    )  # fmt: skip
    if result.strict_minimum and not (model.m or result.active_bounds) and model.n <= _MOST_INVERTED:
        hessian = model.finite_hessian(point, np.zeros(0))
        found.hess_inv = np.linalg.pinv(hessian, rcond=0.0, hermitian=True).view(_Inverse)
    return found


def _gradient(model: Model, point: Vector) -> Vector:
    """The objective's. A helper variable follows the piece that holds it, so at a corner this is one side's."""
    (g, J), y, own = model.sparse_gradients(point), np.zeros(model.m), model.user_columns
    if len(model.owners):
        order = np.lexsort((abs(model.values(point)[1][model.user_rows :]), model.owners))
        holding = model.user_rows + order[np.unique(model.owners[order], return_index=True)[1]]
        y[holding] = sparse.linalg.spsolve(J[holding][:, own:].T.tocsc(), g[own:])
    gradient, is_free = np.zeros(len(model.user_start)), model.user_lower < model.user_upper
    gradient[is_free] = (g - y @ J)[:own]
    if not is_free.all():
        gradient[~is_free] = model.fixed_slopes(point, y)
    return gradient
