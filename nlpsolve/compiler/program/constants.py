"""The graph's constants for one choice of parameter values: ranges, lists, indices and their checks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nlpsolve.compiler.program import reductions
from nlpsolve.compiler.program.elementwise import ARRAY, describe_fault
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, Domain, Node
from nlpsolve.compiler.program.reductions import Extent
from nlpsolve.errors import Place, ProblemError
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.problem.limits import RANGE_SIZE, TOTAL_RANGE_SIZE

_ONE_GROUP = np.zeros(1, np.intp)
_LARGEST_INDEX = 2.0**52


class Constants:
    """Evaluates nodes on demand, and once. Call it with NumPy's warnings off."""

    def __init__(
        self,
        nodes: Sequence[Node] | Mapping[int, Node],
        places: Sequence[Place | None] | Mapping[int, Place | None],
        domains: Sequence[Domain],
        overrides: Mapping[str, float],
    ) -> None:
        self.nodes, self.places, self.domains, self.overrides = nodes, places, domains, overrides
        self.offsets: dict[Any, int] = {}  # where each segment of variables or rows begins
        self.known: dict[int, Any] = {}
        self._extents = {SCALAR_DOMAIN: Extent(_ONE_GROUP, _ONE_GROUP + 1, _ONE_GROUP, _ONE_GROUP, False)}
        self._elements = 0

    def __getitem__(self, node: int) -> Any:
        known = self.known
        pending = [node]
        while pending:  # not by recursion: a chain of parameters may be of any length
            top = pending.pop()
            if top not in known:
                missing = [arg for arg in self.nodes[top].args if arg not in known]
                if missing:
                    pending += [top, *missing]
                else:
                    known[top] = self.compute(top)
        return known[node]

    def over(self, node: int, domain: int) -> Any:
        """The node's value for each element of a domain."""
        value = self[node]
        own = self.nodes[node].domain
        if own == SCALAR_DOMAIN:
            return np.full(self.size(domain), value)
        return value if own == domain else value[self.ancestors(domain, own)]

    def size(self, domain: int) -> int:
        return 1 if domain == SCALAR_DOMAIN else self.extent(domain).size

    def extent(self, domain: int) -> Extent:
        if domain not in self._extents:
            parent, first, last, _, place = self.domains[domain]
            self._check_size(self._box_size(domain), place)  # before any memory is spent on it
            ends = [self._whole(end, self.over(end, parent), "a range's end", place) for end in (first, last)]
            counts = np.maximum(ends[1] - ends[0] + 1, 0)
            self._check_size(size := counts.sum(dtype=float), place)
            self._elements += int(size)
            if self._elements > TOTAL_RANGE_SIZE:
                raise ProblemError(f"the ranges have more than {TOTAL_RANGE_SIZE:,} elements in all", place)
            groups = np.repeat(np.arange(len(counts)), counts)
            starts = np.cumsum(counts) - counts
            self._extents[domain] = Extent(ends[0], counts, starts, groups, parent != SCALAR_DOMAIN)
        return self._extents[domain]

    def _box_size(self, domain: int) -> float:
        """The size of a domain if its ends and its ancestors' depend on no index, and else 0."""
        size = 1.0
        for level in self.lineage(domain):
            _, first, last, _, _ = self.domains[level]
            if self.nodes[first].domain or self.nodes[last].domain:
                return 0.0
            size *= max(self[last] - self[first] + 1, 0.0)
        return size

    @staticmethod
    def _check_size(size: float, place: Place | None) -> None:
        if RANGE_SIZE < size < np.inf:
            raise ProblemError(f"this range has {size:,.0f} elements; the limit is {RANGE_SIZE:,}", place)

    def lineage(self, domain: int) -> list[int]:
        """The domain and its ancestors, outermost first."""
        return [] if domain == SCALAR_DOMAIN else [*self.lineage(self.domains[domain].parent), domain]

    def ancestors(self, domain: int, ancestor: int) -> Indices:
        """For each element of a domain, its element of an ancestor."""
        elements = np.arange(self.size(domain))
        while domain != ancestor:
            elements, domain = self.extent(domain).groups[elements], self.domains[domain].parent
        return elements

    def elements(self, domain: int) -> list[tuple[int | str, ...]]:
        """Each element's indices, in the order of `labels`: whole numbers, and labels as text."""
        levels = [self.extent(d).index[self.ancestors(domain, d)].tolist() for d in self.lineage(domain)]
        return list(zip(*levels)) if levels else [()]

    def labels(self, name: str, domain: int) -> list[str]:
        """`u[3]`, `q[2,5]`."""
        if domain == SCALAR_DOMAIN:
            return [name]
        levels = [self.extent(d).index[self.ancestors(domain, d)].tolist() for d in self.lineage(domain)]
        if len(levels) == 1:
            return [f"{name}[{index}]" for index in levels[0]]
        return [f"{name}[{','.join(map(str, indices))}]" for indices in zip(*levels)]

    def overridden(self, name: str, domain: int, values: Any) -> Any:
        """A parameter's values or a variable's starts, with `--set` applied to all of them or to some."""
        if domain == SCALAR_DOMAIN:
            return self.overrides.get(name, values)
        values = np.full(self.size(domain), self.overrides.get(name, values))
        if any(key.startswith(f"{name}[") for key in self.overrides):
            values = np.array([self.overrides.get(*pair) for pair in zip(self.labels(name, domain), values)])
        return values

    def answer(self, question: str, node: int) -> float:
        """The facts about constants on which compiled code may depend."""
        values = np.asarray(self[node])
        if question == "largest":
            return float(values.max(initial=0))
        return 1.0 if (values >= 0).all() else -1.0 if (values <= 0).all() else 0.0

    def require_defined(self, node: int) -> None:
        """Refuse a constant that is NaN, or infinite without `oo` in it."""
        values = np.atleast_1d(self[node])
        if np.isfinite(values).all():
            return
        element = int(np.argmax(np.isnan(values) if np.isnan(values).any() else np.isinf(values)))
        culprit, element = self.culprit(node, element)
        if self.nodes[culprit].op not in ("num", "table", "param") or np.isnan(
            self.element(culprit, element)
        ):
            raise ProblemError(self.fault(culprit, element), self.places[culprit])

    def culprit(self, node: int, element: int) -> tuple[int, int]:
        """The innermost node, and its element, from which a NaN or an infinity comes."""
        while True:
            sources = [(a, e, self.element(a, e)) for a, e in self.sources(node, element)]
            faulty = [(a, e) for a, e, value in sources if np.isnan(value)]
            # A written `oo` passes an infinity on, but is not to blame for a NaN.
            passes_on = np.isinf(self.element(node, element))
            faulty += [
                (a, e) for a, e, v in sources if np.isinf(v) and (passes_on or self.nodes[a].op != "num")
            ]
            if not faulty:
                return node, element
            node, element = faulty[0]

    def fault(self, node: int, element: int) -> str:
        if self.nodes[node].op == "num":
            return "no condition of a Piecewise holds"
        return describe_fault(self.nodes[node].op, self.operands(node, element)) + self.whereabouts(
            node, element
        )

    def sources(self, node: int, element: int) -> list[tuple[int, int]]:
        """The operands' elements on which one element of a node depends."""
        op, args, data, domain = self.nodes[node]
        if op == "spread":
            return [(args[0], int(self.ancestors(domain, self.nodes[args[0]].domain)[element]))]
        if op == "take":
            return [(args[0], int(self.element(args[1], element)))]
        if op == "table":
            return [(arg, 0) for arg, hole in zip(args, data[1]) if hole == element]
        if op == "select":
            return [(args[1] if self.element(args[0], element) else args[2], element)]
        if op in reductions.BY_NAME:
            members = np.flatnonzero(self.extent(data).groups == element)
            faulty_first = np.argsort(np.isfinite(self.over(args[0], data)[members]), kind="stable")
            return [(args[0], int(member)) for member in members[faulty_first[:2]]]
        return [] if op == "var" else [(arg, element) for arg in args]

    def element(self, node: int, element: int) -> float:
        value = self[node]
        return float(value[element] if np.ndim(value) else value)

    def operands(self, node: int, element: int) -> list[float]:
        return [self.element(*source) for source in self.sources(node, element)]

    def whereabouts(self, node: int, element: int) -> str:
        domain = self.nodes[node].domain
        return "" if domain == SCALAR_DOMAIN else f" (at index {self.labels('', domain)[element][1:-1]})"

    def compute(self, node: int) -> Any:
        op, args, data, domain = self.nodes[node]
        operands = [self.known[arg] for arg in args]
        match op:
            case "num":
                return data
            case "slot":
                if args:
                    return self.offsets[data] + operands[0]
                return self.offsets[data] + (np.arange(self.size(domain)) if domain else 0)
            case "lin":
                return sum((c * operand for c, operand in zip(data[1], operands)), data[0])
            case "param":
                return self.overridden(data, domain, operands[0])
            case "table":
                return self._table(node, operands)
            case "index":
                return self.extent(domain).index.astype(float)
            case "count":
                return self.extent(data).counts.astype(float) if domain else float(self.size(data))
            case "filled":
                if not np.all(operands[0]):
                    raise ProblemError("this max or min runs over an empty range", self.places[node])
                return 0.0
            case "locate":
                return self._locate(node, operands[0], operands[1:])
            case "take":
                return operands[0][operands[1]] if len(operands[0]) else operands[1] * np.nan
            case "spread":
                return self.over(args[0], domain)
            case "wrap":
                return operands[0]
            case "sum" | "product" | "largest" | "peak":
                return reductions.BY_NAME[op](operands[0], self.extent(data))
        return ARRAY[op](*operands)

    def _table(self, node: int, formulas: list[float]) -> Vector:
        _, _, (numbers, holes, shape), domain = self.nodes[node]
        levels = [self.extent(level).counts for level in self.lineage(domain)]
        values = np.frombuffer(numbers).copy()
        fits = len(shape) == len(levels) and all((c == length).all() for c, length in zip(levels, shape))
        if not fits and shape != (self.size(domain),):
            wanted = " by ".join(str(counts.max(initial=0)) for counts in levels)
            given = " by ".join(map(str, shape))
            raise ProblemError(
                f"this list has {given} entries, but its range has {wanted}", self.places[node]
            )
        values[list(holes)] = formulas
        return values

    def _locate(self, node: int, guard: Any, indices: list[Any]) -> Any:
        _, args, (declared, name), domain = self.nodes[node]
        place, size = self.places[node], self.size(domain)
        guard = np.full(size, guard, bool)
        position = np.zeros(size, np.intp)
        whole = [
            self._whole(arg, np.where(guard, i, 0), "an index", place) for arg, i in zip(args[1:], indices)
        ]
        for index, level in zip(whole, self.lineage(declared)):
            extent = self.extent(level)
            if len(extent.first) == 0:
                break  # an outer range is empty, which was found below if it matters
            offset = index - extent.first[position]
            outside = (offset < 0) | (offset >= extent.counts[position])
            if (outside & guard).any():
                at = int(np.argmax(outside & guard))
                first, count = extent.first[position[at]], extent.counts[position[at]]
                label = f"{name}[{','.join(str(i[at]) for i in whole)}]"
                which = f"index {self.domains[level].depth}" if len(whole) > 1 else "its index"
                raise ProblemError(
                    f"{label} is out of range: {which} runs over {first}..{first + count - 1}", place
                )
            position = np.where(outside, 0, extent.starts[position] + offset)
        return position if domain else int(position[0])

    def _whole(self, node: int, values: Vector, what: str, place: Place | None) -> Indices:
        rounded = np.rint(values)
        wrong = ~(abs(values - rounded) <= 1e-9) | (abs(values) > _LARGEST_INDEX)
        if wrong.any():
            value = values[np.argmax(wrong)]
            if not np.isfinite(value):
                self.require_defined(node)
            fault = "too large" if abs(value) > _LARGEST_INDEX else "not a whole number"
            raise ProblemError(f"{what} is {value:.12g}, which is {fault}", place)
        return rounded.astype(np.intp)
