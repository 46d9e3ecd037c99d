"""Many instances of one program, which differ only in numbers, evaluated together.

The generated code serves as it is: with the instances along a last axis, its indices and slices all fall on the
first. Outside this file the instances lie along the first axis, as NumPy's linear algebra has them.
An instance's numbers never depend on the others', to the last digit.
"""

from collections.abc import Mapping
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.compiler.program.compiled import Routine, System
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.compiler.program.elementwise import ARRAY
from nlpsolve.compiler.program.graph import Op
from nlpsolve.compiler.program.reductions import Extent
from nlpsolve.model.kernel import Excuses, Kernel
from nlpsolve.model.layout import Family, Layout
from nlpsolve.model.model import Model
from nlpsolve.model.overrides import structural_nodes
from nlpsolve.numerics.arrays import Indices, Mask, Matrix, Vector
from nlpsolve.problem.labels import element_name

# Rows, variables and links; past it, dense matrices cost more than the calls that are saved.
_MOST_LIMITS = 80
_MOST_CELLS = 50_000  # of one instance's residuals and definitions, times its variables
_NOT_ELEMENTWISE = frozenset(("det", "straight_lines", "cubic_spline"))


def _added_into(targets: Indices, entries: Matrix, size: int) -> Matrix:
    """Each instance's entries, summed by target, with the instances first."""
    count = entries.shape[1]
    keys = targets[:, None] + size * np.arange(count)
    sums = np.bincount(keys.ravel(), entries.ravel(), size * count)
    return sums.astype(float, copy=False).reshape(count, size)


def _reduced(function: np.ufunc, terms: Any, extent: Extent) -> Matrix:
    terms = np.broadcast_to(terms, (extent.size, np.shape(terms)[-1]))
    if function is np.add:
        found = _added_into(extent.groups, terms, len(extent.counts)).T.copy()
    else:
        found = np.full((len(extent.counts), terms.shape[1]), 1.0 if function is np.multiply else -np.inf)
        found[extent.counts > 0] = function.reduceat(terms, extent.starts[extent.counts > 0])
    return found if extent.nested else found[0]


_REDUCTIONS = {
    op: partial(_reduced, function)
    for op, function in ((Op.SUM, np.add), (Op.PRODUCT, np.multiply), (Op.LARGEST, np.maximum))
}
_FUNCTIONS = {**ARRAY, **_REDUCTIONS, **{f"array_{name}": function for name, function in ARRAY.items()}}


def cells_of(model: Model) -> int | None:
    """The numbers that one instance takes in a stack. None for a model that is too large, or not plainly smooth."""
    layout, program = model.layout, model.layout.program
    columns, outputs = layout.columns + layout.links, layout.residual_count + model.definitions.size
    limits = columns + model.m
    is_plain = not (program.has_corners or program.pieces or program.outline.helpers)
    is_small = limits <= _MOST_LIMITS and outputs * columns <= _MOST_CELLS and model.n
    if not (is_plain and is_small) or any(node.op in (Op.PEAK, "det") for node in program.nodes.values()):
        return None
    longest = max(map(layout.constants.size, {node.domain for node in program.nodes.values()}))
    return limits**2 + (outputs + longest) * columns if longest <= _MOST_CELLS else None


class Numbers:
    """The constants that differ among the instances, worked out from those that are given.

    The first instance is the `layout`'s. The others are `alike` if they have its ranges, indices and filters.
    """

    def __init__(
        self, layout: Layout, count: int, tables: Mapping[int, Matrix], settings: Mapping[str, Vector]
    ) -> None:
        """`tables` are the nodes that hold data."""
        self.layout, self.count, self.settings = layout, count, settings
        self.own: dict[int, Any] = dict(tables)
        self.alike, self.sound = np.ones((2, count), bool)  # sound: binding it alone would find no fault
        program, constants = layout.program, layout.constants
        common = {name: value for name, value in constants.overrides.items() if name not in settings}
        self._common = constants.with_overrides(common, ())
        changed, varying = {name.partition("[")[0] for name in settings}, set[int]()
        for node in sorted(program.nodes):
            op, args, data, _ = program.nodes[node]
            if op in (Op.VAR, Op.WEIGHT, Op.EARLIER) or not varying.isdisjoint(args):
                varying.add(node)
            elif not self.own.keys().isdisjoint(args) or (op == Op.PARAM and data in changed):
                self._work_out(node)
        self.require_same(*structural_nodes(program), *(node for _, node, _ in program.outline.assumptions))
        if any(node.op == Op.RECURRED for node in program.nodes.values()):  # it may read any of them
            self.require_same(*self.own)

    def __getitem__(self, node: int) -> Any:
        return self.own[node] if node in self.own else self.shared(node)

    def shared(self, node: int) -> Any:
        value = self.layout.constants[node]
        return value[:, None] if self.layout.program.nodes[node].domain and np.ndim(value) else value

    def over(self, node: int, domain: int, x: Matrix | None = None) -> Matrix:
        """For each element of a domain, and each instance. With `x`, the node may depend on the variables."""
        constants, own = self.layout.constants, self.layout.program.nodes[node].domain
        value = self[node] if x is None else self._at(node, x, {})
        if own not in (0, domain) and np.ndim(value) > 1:
            value = value[constants.ancestors(domain, own)]
        return np.broadcast_to(value, (constants.size(domain), self.count))

    def require_same(self, *nodes: int) -> None:
        for node in self.own.keys() & nodes:
            value = np.atleast_2d(self.own[node]).astype(float)
            self.alike &= ((value == value[:, :1]) | (np.isnan(value) & np.isnan(value[:, :1]))).all(axis=0)

    def of(self, chosen: Indices) -> "Numbers":
        own = {node: value.take(chosen, -1) for node, value in self.own.items()}
        return copy_with(self, own=own, count=len(chosen))

    def set_in(self, name: str, domain: int, values: Any) -> Matrix:
        """A parameter's values or a variable's starts, with the settings applied."""
        size = self.layout.constants.size(domain)
        values = np.broadcast_to(self.settings.get(name, values), (size, self.count))
        common = np.reshape(self._common.overridden(name, domain, np.nan), (-1, 1))
        values = np.where(np.isnan(common), values, common)
        if elements := [key for key in self.settings if key.startswith(f"{name}[")]:
            for key, at in self._common.positions(name, domain, elements).items():
                values[at] = self.settings[key]
        return values

    def _work_out(self, node: int) -> None:
        op, args, data, domain = self.layout.program.nodes[node]
        if op == Op.PARAM:
            value = self.set_in(data, domain, self[args[0]])
            self.own[node] = value if domain else value[0]
            if data not in self.layout.program.outline.columns:
                self.sound &= np.isfinite(value).all(axis=0)
        elif op == Op.GIVEN:
            guard, values = (self.over(arg, domain) for arg in args[:2])
            self.sound &= ~np.logical_and(guard, np.isnan(values)).any(axis=0)
        elif (value := self._apply(node, self.__getitem__)) is None:
            self.require_same(*args)
        else:
            self.own[node] = value

    def _at(self, node: int, x: Matrix, known: dict[int, Any]) -> Any:
        op, args, _, _ = self.layout.program.nodes[node]
        if op == Op.VAR:
            return x.T[self.layout.constants[args[0]]]
        if node not in known:
            is_constant = node in self.own or node in self.layout.constants.known or not args
            value = None if is_constant else self._apply(node, lambda arg: self._at(arg, x, known))
            known[node] = self[node] if value is None else value
        return known[node]

    def _apply(self, node: int, value_of: Any) -> Any:
        """None for an operation that shapes the problem."""
        (op, args, data, domain), constants = self.layout.program.nodes[node], self.layout.constants
        if op == Op.LIN:
            return sum((c * value_of(arg) for c, arg in zip(data[1], args)), data[0])
        if op == Op.TAKE and args[1] not in self.own:
            listed = constants.nodes[args[0]].domain
            return self.over(args[0], listed)[constants[args[1]]] if args[0] in self.own else None
        if op in (Op.SPREAD, Op.WRAP):
            value, own = value_of(args[0]), constants.nodes[args[0]].domain
            return value[constants.ancestors(domain, own)] if own != domain and np.ndim(value) > 1 else value
        if op in _REDUCTIONS:
            return _REDUCTIONS[op](np.atleast_1d(value_of(args[0])), constants.extent(data))
        return ARRAY[op](*map(value_of, args)) if op in ARRAY and op not in _NOT_ELEMENTWISE else None


class _StackedKernel(Kernel):
    def __init__(self, routine: Routine, numbers: Numbers) -> None:
        constants = numbers.layout.constants
        super().__init__(routine, constants, np.zeros(0, bool), Excuses.NONE)
        self._common = (
            _FUNCTIONS | self._globals | {f"k{node}": numbers.shared(node) for node in self._constants}
        )
        for name, slots in zip("XW", routine.scalar_slots):
            self._common[name] = partial(np.take, indices=[constants[slot] for slot in slots], axis=0)

    def dense(
        self, numbers: Numbers, shape: tuple[int, ...], x: Matrix, weights: Matrix | None = None
    ) -> Any:
        if len(x) == 1:  # NumPy drops an axis of length 1, and may then round another way
            twice = np.zeros(2, np.intp)
            return self.dense(
                numbers.of(twice), shape, x[twice], None if weights is None else weights[twice]
            )[:1]
        own = {f"k{node}": numbers.own[node] for node in self._constants if node in numbers.own}
        out, kernel = np.empty((self.size, len(x))), FunctionType(self._code, self._common | own)
        for at, value in enumerate(kernel(x.T.copy(), None if weights is None else weights.T.copy(), out)):
            out[at] = value
        targets = np.ravel_multi_index(self.slots, shape)
        return _added_into(targets, out, int(np.prod(shape))).reshape(len(x), *shape)


class Stack:
    """The instances' functions. Fixed variables stay in x. Call it with NumPy's warnings off."""

    def __init__(self, model: Model, numbers: Numbers) -> None:
        layout, outline = model.layout, model.layout.program.outline
        self.model, self.numbers, self.n, self.m = model, numbers, layout.columns, model.m
        self._main, self._links = layout.program.main, layout.links
        self._kernels: dict[int, _StackedKernel] = {}  # shared with its parts
        families: list[Family] = [*layout.families, *outline.variables]
        # Of the rows, then of x.
        self.lower, self.upper = (
            np.concatenate(
                [numbers.over(getattr(family, side), family.domain) for family in families]
            ).T.copy()
            for side in ("lower", "upper")
        )
        self.start = np.concatenate([self._start_of(family) for family in outline.variables]).T.copy()
        lower, upper = self.lower[:, self.m :], self.upper[:, self.m :]
        self.start = np.where(np.isnan(self.start), np.clip(0.0, lower, upper), self.start)
        numbers.sound &= (self.lower <= self.upper).all(axis=1) & np.isfinite(self.start).all(axis=1)

    def _start_of(self, family: Any) -> Matrix:
        numbers, overrides = self.numbers, self.model.layout.constants.overrides
        is_stated = family.start is not None and family.name not in overrides
        start = numbers.set_in(family.name, family.domain, numbers[family.start] if is_stated else np.nan)
        for at, name in enumerate(map(element_name, family.members.names) if family.members else ()):
            start[at] = numbers.settings.get(name, overrides.get(name, start[at]))
        return start

    def of(self, chosen: Indices) -> "Stack":
        """Some of the instances."""
        if len(chosen) == len(self.start):
            return self
        parts = {name: getattr(self, name)[chosen] for name in ("lower", "upper", "start")}
        return copy_with(self, numbers=self.numbers.of(chosen), **parts)

    def within_bounds(self, x: Matrix) -> Matrix:
        return np.minimum(np.maximum(x, self.lower[:, self.m :]), self.upper[:, self.m :])

    def at_bounds(self, x: Matrix, direction: Matrix) -> Mask:
        """The variables that cannot move that way."""
        lower, upper = self.lower[:, self.m :], self.upper[:, self.m :]
        return (lower == upper) | ((x == lower) & (direction < 0)) | ((x == upper) & (direction > 0))

    def values(self, x: Matrix) -> tuple[Vector, Matrix]:
        values = self.values_of(self._main.values, 1 + self.m, x)
        return values[:, 0], values[:, 1:]

    def gradients(self, x: Matrix) -> tuple[Matrix, Any]:
        slopes = self._jacobian(self._main, 1 + self.m, x)
        return slopes[:, 0], slopes[:, 1:]

    def hessian(self, x: Matrix, y: Matrix) -> Any:
        assert self._main.hessian
        weights, links, n = np.hstack((np.ones((len(x), 1)), -y)), self._links, self.n
        if links:  # as in `chain_rule`
            slopes, through = self._partial_slopes(self._main, 1 + self.m, x)
            weights = np.hstack(((weights[:, None] @ slopes[:, links:, n:] @ through)[:, 0], weights))
        half = self._evaluate(self._main.hessian, (n + links,) * 2, x, weights)
        if links:
            whole = np.concatenate(
                (np.tile(np.eye(n), (len(x), 1, 1)), through @ slopes[:, :links, :n]), axis=1
            )
            half = whole.swapaxes(1, 2) @ half @ whole
        return half + half.swapaxes(1, 2)

    def linearised(self, system: System | None, size: int, x: Matrix) -> tuple[Matrix, Any]:
        """The values and the Jacobian of the residuals, or of a fit's definitions."""
        assert system
        return self.values_of(system.values, size, x), self._jacobian(system, size, x)

    def values_of(self, routine: Routine, size: int, x: Matrix) -> Matrix:
        return np.ascontiguousarray(self._evaluate(routine, (self._links + size,), x)[:, self._links :])

    def _jacobian(self, system: System, size: int, x: Matrix) -> Any:
        if not (links := self._links):
            return self._evaluate(system.jacobian, (size, self.n), x)
        slopes, through = self._partial_slopes(system, size, x)
        direct, by_links = slopes[:, links:, : self.n], slopes[:, links:, self.n :]
        return direct + by_links @ (through @ slopes[:, :links, : self.n])

    def _partial_slopes(self, system: System, size: int, x: Matrix) -> tuple[Any, Any]:
        """With the links as variables of their own; and each link's whole effect on the others."""
        slopes = self._evaluate(system.jacobian, (self._links + size, self.n + self._links), x)
        through = nested = np.eye(self._links)
        for _ in self.model.layout.program.links[1:]:  # they nest no deeper than their families are many
            through = through + (nested := nested @ slopes[:, : self._links, self.n :])
        return slopes, through

    def _evaluate(
        self, routine: Routine, shape: tuple[int, ...], x: Matrix, weights: Matrix | None = None
    ) -> Any:
        if id(routine) not in self._kernels:
            self._kernels[id(routine)] = _StackedKernel(routine, self.numbers)
        return self._kernels[id(routine)].dense(self.numbers, shape, x, weights)


class Points(NamedTuple):
    """One for each instance. `sides` is +1 for a limit that holds it from below, -1 from above, and else 0."""

    x: Matrix
    sides: Matrix
    multipliers: Matrix  # of the rows, then of the bounds
    residual: Matrix
    f: Any
    levels: Matrix
    g: Matrix
    J: Any
    H: Any

    @classmethod
    def at(cls, stack: Stack, x: Matrix, y: Matrix, sides: Matrix) -> "Points":
        """The bounds that hold a point are met exactly, and take up what the rows leave."""
        is_held = sides[:, stack.m :] != 0
        x = np.where(is_held, np.where(sides > 0, stack.lower, stack.upper)[:, stack.m :], x)
        (f, c), (g, J) = stack.values(x), stack.gradients(x)
        left = g - (y[:, :, None] * J).sum(axis=1)
        multipliers, levels = np.hstack((y, left * is_held)), np.hstack((c, x))
        return cls(x, sides, multipliers, left * ~is_held, f, levels, g, J, stack.hessian(x, y))

    def gaps(self, stack: Stack) -> Matrix:
        """From the limits that hold them."""
        return np.where(self.sides, self.levels - np.where(self.sides > 0, stack.lower, stack.upper), 0.0)

    def kkt(self, stack: Stack) -> Any:
        worth = abs(self.multipliers * self.gaps(stack)).sum(axis=1)
        return np.maximum(abs(self.residual).max(axis=1), worth) / abs(self.g).max(axis=1, initial=1.0)
