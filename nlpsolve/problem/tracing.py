"""Functions written with NumPy, as syntax trees: they are called with values that record what is done to them."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from nlpsolve.errors import Place
from nlpsolve.problem import tree
from nlpsolve.problem.statement import Definition, Formula
from nlpsolve.problem.tree import ADD, INV, MUL, NEG, POW, SELECT, Expression

_LEVELS_BETWEEN_NAMES = 20  # a part this deep becomes a definition, so that every expression is shallow
_BRANCHES = (
    "it branches on x, or sorts it. Write np.where(condition, a, b) for `if`, and np.maximum or np.max for `max`;"
    " give those x itself, or np.stack([...]), in place of np.asarray(x) or np.array([...])"
)
_OF_ARRAYS = frozenset((
    "real", "T", "shape", "ndim", "size", "item", "copy", "reshape", "ravel", "flatten", "squeeze",
    "sum", "prod", "mean", "min", "max", "dot", "clip",
))  # fmt: skip
_NEEDS_FLOATS = (
    "it turns x into plain floats, as `math`, float(), '%f', pandas' means and compiled code do. Use NumPy's functions"
    " and arrays, leave out dtype=float, and make an array that is to be filled with np.zeros_like(x, shape=...)"
)


class Untraceable(BaseException):
    """Not an Exception, so that no handler in the user's function, or in NumPy, can hide it."""


class Traced:
    """A number that depends on x: a variable, or an operation on numbers and other such values."""

    __slots__ = ("op", "operands")
    __hash__ = object.__hash__

    def __init__(self, op: str | int, *operands: "Traced | float") -> None:
        self.op, self.operands = op, operands

    def __bool__(self) -> NoReturn:
        raise Untraceable(_BRANCHES)

    def __float__(self) -> NoReturn:
        raise Untraceable(_NEEDS_FLOATS)

    __int__ = __index__ = __complex__ = __float__

    def __format__(self, _: str) -> str:
        return "(traced)"

    def __getattr__(self, name: str) -> Any:
        """NumPy applies a function to a plain array of objects by calling their method of that name."""
        if name in _UFUNCS:
            return partial(_UFUNCS[name], self)
        if name in _OF_ARRAYS:
            return _wrapped(getattr(_as_array(self), name))
        raise AttributeError(name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _as_array(self).__array_ufunc__(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _as_array(self).__array_function__(function, types, args, options)


class TracedArray(np.ndarray[Any, Any]):
    """It holds Traced values and numbers, and keeps NumPy from comparing them."""

    __array_priority__ = 1.0  # so that `A.dot(x)` is one too

    def __setitem__(self, key: Any, value: Any) -> None:
        if type(key) is TracedArray and key.shape == self.shape and np.ndim(value) == 0:  # r[r > 1] = 1
            key, value = ..., np.where(key, value, self)
        super().__setitem__(key, value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, plain, outputs = ufunc.__name__, list(map(_plain, inputs)), options.pop("out", None)
        options.pop("dtype", None)
        if name in ("isfinite", "isnan", "isinf"):  # a guard against what the solver steps around anyway
            return ufunc(np.vectorize(lambda v: 0.0 if type(v) is Traced else v, [float])(plain[0]))
        if name in _UFUNCS:
            identity = ufunc.identity if ufunc.identity in (0, 1) else None
            ufunc = np.frompyfunc(_UFUNCS[name], ufunc.nin, 1, identity=identity)
        elif not ufunc.signature:  # products of matrices need only + and *
            raise Untraceable(f"it calls {name}, which nlpsolve cannot differentiate")
        result = getattr(ufunc, method)(*plain, **options)
        if not outputs:
            return _wrapped(result)
        outputs[0][...] = result
        return outputs[0]

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where and len(args) == 3:
            return _wrapped(np.frompyfunc(_select, 3, 1)(*map(_plain, args)))
        if function in _REWRITTEN:
            return _REWRITTEN[function](*args, **options)
        if (
            function is np.linalg.norm
            and np.ndim(args[0]) == 1
            and math.inf in (*args[1:2], options.get("ord"))
        ):
            return abs(args[0]).max()
        args = tuple(_as_array(arg) if type(arg) is Traced else arg for arg in args)
        return _wrapped(super().__array_function__(function, (np.ndarray,), args, options))


def variables(count: int) -> Any:
    return np.array([Traced(at) for at in range(count)], object).view(TracedArray)


def _plain(value: Any) -> Any:
    return np.asarray(value, object)


def _as_array(value: Traced) -> TracedArray:
    return _plain(value).view(TracedArray)


def _wrapped(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracedArray) if result.ndim else result.item()
    return type(result)(map(_wrapped, result)) if type(result) in (tuple, list) else result


def number(value: Any) -> Traced | float:
    """A condition counts as 1 or 0."""
    if type(value) is Traced:
        return Traced(SELECT, value, 1.0, 0.0) if value.op in tree.CONDITIONS else value
    if type(value) is float or isinstance(value, Real | np.bool_):
        return float(value)
    raise Untraceable(f"it gives a {type(value).__name__} where a real number is needed")


def _applied(op: str, *operands: Any) -> Any:
    """Arithmetic with a gap in the data gives a gap, which `np.nansum` and pandas leave out."""
    numbers = [*map(number, operands)]
    is_gap = op in (ADD, MUL, POW) and any(type(each) is float and math.isnan(each) for each in numbers)
    return math.nan if is_gap else Traced(op, *numbers)


def _is(value: Any, constant: float) -> bool:
    return type(value) is not Traced and value == constant


def _sum(a: Any, b: Any) -> Any:
    return number(b) if _is(a, 0) else number(a) if _is(b, 0) else _applied(ADD, a, b)


def _product(a: Any, b: Any) -> Any:
    """A zero of a matrix leaves no term."""
    if _is(a, 0) or _is(b, 0):
        return 0.0
    return number(b) if _is(a, 1) else _applied(POW, a, 2.0) if a is b else _applied(MUL, a, b)


def _quotient(a: Any, b: Any) -> Any:
    return b if type(b) is not Traced and math.isnan(b) else _applied(MUL, a, _applied(INV, b))


def _condition(value: Any) -> Traced:
    is_one = type(value) is Traced and value.op in tree.CONDITIONS
    return value if is_one else Traced(tree.NE, number(value), 0.0)


def _logical(op: str, *operands: Any) -> Traced:
    return Traced(op, *map(_condition, operands))


def _select(condition: Any, chosen: Any, otherwise: Any) -> Any:
    if type(condition) is not Traced:
        return chosen if condition else otherwise
    return Traced(SELECT, _condition(condition), number(chosen), number(otherwise))


def _logaddexp(a: Any, b: Any) -> Any:
    a, b = (a, b) if type(a) is Traced else (b, a)  # a constant may be far below, or -inf
    return a if _is(b, -math.inf) else a + _applied("softplus", b - a)


def _first_that_holds(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed([*zip(condlist, choicelist)]):
        default = np.where(condition, choice, default)
    return default


def _nansum(a: Any, axis: Any = None) -> Any:
    return np.where(np.isnan(a), 0.0, a).sum(axis)


# NumPy's own need arrays of floats or of truth values.
_REWRITTEN: dict[Any, Callable[..., Any]] = {
    np.select: _first_that_holds,
    np.nansum: _nansum,
    np.nanmean: lambda a, axis=None: _nansum(a, axis) / np.sum(~np.isnan(a), axis),
}


def _on_numbers_too(name: str, build: Callable[..., Any]) -> Callable[..., Any]:
    """Among numbers alone NumPy's own function serves, so that a condition on them is True or False."""
    own = getattr(np, name, None)
    return lambda *operands: (
        build(*operands) if own is None or Traced in map(type, operands) else own(*operands)
    )


# By the names of NumPy's and SciPy's ufuncs.
_OURS_BY_NAME = {name: name for name in tree.FUNCTIONS} | tree.OTHER_SPELLINGS | {
    "power": POW, "float_power": POW, "negative": NEG, "absolute": "Abs", "fabs": "Abs", "remainder": "Mod",
    "maximum": "Max", "fmax": "Max", "minimum": "Min", "fmin": "Min", "less": tree.LT, "less_equal": tree.LE,
    "equal": tree.EQ, "not_equal": tree.NE, "ndtr": "normcdf", "log_ndtr": "lognormcdf", "psi": "digamma",
    "binom": "binomial", "expi": "Ei", "jv": "besselj", "yv": "bessely", "iv": "besseli", "kv": "besselk",
}  # fmt: skip
_BUILDERS: dict[str, Callable[..., Any]] = {
    **{name: partial(_applied, op) for name, op in _OURS_BY_NAME.items() if name not in ("min", "max")},
    **dict.fromkeys(("logical_and", "bitwise_and"), partial(_logical, tree.BOTH)),
    **dict.fromkeys(("logical_or", "bitwise_or"), partial(_logical, tree.EITHER)),
    **dict.fromkeys(("logical_not", "invert"), partial(_logical, tree.NOT)),
    **dict.fromkeys(("positive", "conjugate"), number),
    "add": _sum,
    "subtract": lambda a, b: _sum(a, _applied(NEG, b) if type(b) is Traced else -float(b)),
    "multiply": _product,
    "divide": _quotient,
    "floor_divide": lambda a, b: _applied("floor", _quotient(a, b)),
    "greater": lambda a, b: _applied(tree.LT, b, a),
    "greater_equal": lambda a, b: _applied(tree.LE, b, a),
    "square": lambda a: _applied(POW, a, 2.0),
    "reciprocal": lambda a: _quotient(1.0, a),
    "exp2": lambda a: _applied(POW, 2.0, a),
    "hypot": lambda a, b: _applied("sqrt", a * a + b * b),
    "logaddexp": _logaddexp,
    "logit": lambda p: _applied("log", p / (1 - p)),
    "log_expit": lambda a: _applied(NEG, _applied("softplus", -a)),
    "clip": lambda a, low, high: _applied("Min", _applied("Max", a, low), high),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
}
_UFUNCS: dict[str, Callable[..., Any]] = {
    name: _on_numbers_too(name, build) for name, build in _BUILDERS.items()
}
_OPERATORS = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "floordiv": "floor_divide",
    "mod": "remainder", "pow": "power", "and": "logical_and", "or": "logical_or", "neg": "negative",
    "pos": "positive", "abs": "absolute", "invert": "logical_not", "lt": "less", "le": "less_equal",
    "gt": "greater", "ge": "greater_equal", "eq": "equal", "ne": "not_equal",
}  # fmt: skip


def _operator(name: str, order: slice) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        is_scalar = type(operands[-1]) in (Traced, float) or isinstance(operands[-1], Real)
        return (_BUILDERS[name] if is_scalar else getattr(np, name))(*operands[order])

    return method


for _method, _name in _OPERATORS.items():
    setattr(Traced, f"__{_method}__", _operator(_name, slice(None)))
    if hasattr(operator, f"i{_method}"):  # the arithmetic ones, which have a reflected form
        setattr(Traced, f"__r{_method}__", _operator(_name, slice(None, None, -1)))


def as_trees(values: Sequence[Any]) -> tuple[list[Expression], list[Definition]]:
    """With the definitions that they use: the parts that are used twice, or lie deep. Nothing here recurses."""
    uses, place = Counter(id(value) for value in values), Place(1)
    order = list(_operands_first(values, uses))
    # Each with its depth. A sum or a product is a list while it may grow.
    built: dict[int, tuple[Any, int]] = {}
    definitions: list[Definition] = []
    for node in order:
        parts = [built[id(part)] if type(part) is Traced else (part, 0) for part in node.operands]
        items, depth = _joined(node.op, parts) if parts else (node.op, 0)
        may_be_named = parts and node.op not in (*tree.CONDITIONS, INV)
        if may_be_named and (uses[id(node)] > 1 or depth >= _LEVELS_BETWEEN_NAMES):
            definitions.append(Definition(f"d{len(definitions)}", (), Formula(_closed(items), place), place))
            items, depth = definitions[-1].name, 0
        built[id(node)] = items, depth
    return [_closed(built[id(value)][0]) if type(value) is Traced else value for value in values], definitions


def _operands_first(values: Sequence[Traced | float], uses: Counter[int]) -> Iterator[Traced]:
    """Each once. It counts their uses."""
    seen, pending = set(), [(value, False) for value in values if type(value) is Traced]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            operands = [operand for operand in node.operands if type(operand) is Traced]
            uses.update(map(id, operands))
            pending += [(node, True), *((operand, False) for operand in operands)]


def _joined(op: Any, parts: list[tuple[Any, int]]) -> tuple[list[Any], int]:
    """A chain of sums, products or extremes is one operation."""
    chains = [at for at, (part, _) in enumerate(parts) if type(part) is list and part[0] == op]
    if not (chains and op in (ADD, MUL, "Max", "Min")):
        return [op, *(_closed(part) for part, _ in parts)], 1 + max(depth for _, depth in parts)
    (items, depth), (other, other_depth) = parts[chains[0]], parts[1 - chains[0]]
    items.append(_closed(other))
    return items, max(depth, 1 + other_depth)


def _closed(items: Any) -> Expression:
    return tuple(items) if type(items) is list else items
