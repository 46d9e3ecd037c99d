"""The graph's constants for one choice of parameter values: lists, indices and their checks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlpsolve.compiler.program import reductions
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.compiler.program.domains import Domains
from nlpsolve.compiler.program.elementwise import ARRAY, describe_fault
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, Domain, Nodes, Op, Places
from nlpsolve.compiler.program.lookups import locate
from nlpsolve.compiler.program.outline import Recurrence
from nlpsolve.compiler.program.recurrence import Runner
from nlpsolve.compiler.program.vocabulary import Vocabulary
from nlpsolve.errors import Place, ProblemError
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.labels import YEAR, element_name

_GIVEN_AS_THEY_ARE = (Op.NUM, Op.TABLE, Op.KEYED, Op.PARAM)


class Listed(NamedTuple):
    """The numbers that `--set` gives to a whole family: in order, or else under the labels in `keys`."""

    numbers: bytes
    shape: tuple[int, ...]
    keys: tuple[str, ...] = ()


# By the name of a parameter, a variable or an element. A text is a label.
Overrides: TypeAlias = Mapping[str, float | Listed | str]


def _squeezed(label: str) -> str:
    return "".join(label.split())


def _cell_fault(columns: Sequence[Any], cell: int) -> ProblemError:
    """`cell` counts through the columns, laid end to end."""
    which, row = divmod(cell, len(columns[0].numbers))
    fault: ProblemError = columns[which].fault(row, in_formula=True)
    return fault


class Constants(Domains):
    """Evaluates nodes on demand, and once. Call it with NumPy's warnings off."""

    def __init__(
        self,
        nodes: Nodes,
        places: Places,
        domains: Sequence[Domain],
        overrides: Overrides,
        vocabulary: Vocabulary | None = None,
    ) -> None:
        super().__init__(nodes, places, domains, vocabulary or Vocabulary())
        self.overrides = overrides
        self.offsets: dict[Any, int] = {}  # where each segment of variables or rows begins
        self.known: dict[int, Any] = {}
        self._recurred: dict[Recurrence, list[Vector]] = {}
        self.recurring: dict[Any, int] = {}  # by the segment of a recurrence's helpers: their rows
        self._point: Vector | None = None

    def at(self, x: Vector) -> "Constants":
        """A copy that also evaluates the nodes that vary. The point holds all variables, fixed ones too."""
        return copy_with(self, known=self.known.copy(), _point=x)

    def with_overrides(self, overrides: Overrides, dependents: Iterable[int]) -> "Constants":
        """A copy for other values of parameters, on which only these nodes, and no domain, may depend."""
        known = self.known.copy()
        for node in dependents:
            known.pop(node, None)
        return copy_with(self, known=known, overrides=overrides)

    def __getitem__(self, node: int) -> Any:
        known = self.known
        pending = [node]
        while pending:  # not by recursion: a chain of parameters may be of any length
            top = pending.pop()
            if top not in known:
                op, args, name, _ = self.nodes[top]
                missing = [arg for arg in args if arg not in known]
                if missing and op == Op.PARAM and type(self.overrides.get(name)) is Listed:
                    # Its own may no longer fit.
                    known[top] = self.overridden(name, self.nodes[top].domain, np.nan)
                elif missing:
                    pending += [top, *missing]
                else:
                    known[top] = self.compute(top)
        return known[node]

    def overridden(self, name: str, domain: int, values: Any) -> Any:
        """A parameter's values or a variable's starts, with `--set` applied to all of them or to some."""
        if type(values := self.overrides.get(name, values)) is Listed:
            values = self._listed(name, domain, values)
        if domain == SCALAR_DOMAIN:
            return self.vocabulary.code(values) if type(values) is str else values
        values = np.full(self.size(domain), values)
        if given := {key: value for key, value in self.overrides.items() if key.startswith(f"{name}[")}:
            for key, at in self.positions(name, domain, given).items():
                values[at] = given[key]
        return values

    def _listed(self, name: str, domain: int, listed: Listed) -> Vector:
        values = np.frombuffer(listed.numbers)
        if not listed.keys:
            self._require_shape(listed.shape, domain, None)
            return values
        found = list(self.positions(name, domain, [f"{name}[{key}]" for key in listed.keys]).values())
        if not len(set(found)) == len(values) == self.size(domain):
            raise ProblemError(f"these are not the labels of {name}")
        return values[np.argsort(found)]

    def positions(self, name: str, domain: int, wanted: Iterable[str]) -> dict[str, int]:
        """Of those elements that exist. A label's spaces and year may be left out, where that leaves no doubt."""
        labels = self.labels(name, domain)
        exact = {label: at for at, label in enumerate(labels)}
        found = {key: exact.get(key, exact.get(element_name(key), -1)) for key in wanted}
        if -1 in found.values():
            squeezed: dict[str, int] = {}
            for at, label in enumerate(labels):
                for brief in {_squeezed(label), _squeezed(YEAR.sub("", label))}:
                    squeezed[brief] = -1 if brief in squeezed else at
            found = {
                k: at if at >= 0 else squeezed.get(_squeezed(element_name(k)), -1) for k, at in found.items()
            }
        return {key: at for key, at in found.items() if at >= 0}

    def answer(self, question: str, node: int) -> float:
        """The facts about constants on which compiled code may depend."""
        values = np.asarray(self[node])
        if question == "largest":
            return float(values.max(initial=0))
        return 1.0 if (values >= 0).all() else -1.0 if (values <= 0).all() else 0.0

    def require_defined(self, node: int) -> None:
        """Refuse a constant that is NaN, or infinite without `oo` in it."""
        if isinstance(value := self[node], float) and math.isfinite(value):
            return
        values = np.atleast_1d(value)
        if np.isfinite(values).all():
            return
        element = int(np.argmax(np.isnan(values) if np.isnan(values).any() else np.isinf(values)))
        culprit, element = self.culprit(node, element)
        if np.isnan(values).any() and (cell := self.infinite_cell(culprit, element)):
            raise cell
        if self.nodes[culprit].op not in _GIVEN_AS_THEY_ARE or np.isnan(self.element(culprit, element)):
            raise ProblemError(self.fault(culprit, element), self.place(culprit, element))

    def place(self, node: int, element: int) -> Place | None:
        domain = self.nodes[node].domain
        for top in self.lineage(domain)[:1]:
            if places := self.domains[top].written_at:
                return places[self.ancestors(domain, top)[element]]
        return self.places[node]

    def culprit(self, node: int, element: int) -> tuple[int, int]:
        """The innermost node, and its element, from which a NaN or an infinity comes."""
        while True:
            sources = [(a, e, self.element(a, e)) for a, e in self.sources(node, element)]
            faulty = [(a, e) for a, e, value in sources if np.isnan(value)]
            # A written `oo` passes an infinity on, but is not to blame for a NaN.
            passes_on = np.isinf(self.element(node, element))
            faulty += [
                (a, e) for a, e, v in sources if np.isinf(v) and (passes_on or self.nodes[a].op != Op.NUM)
            ]
            if not faulty:
                return node, element
            node, element = faulty[0]

    def fault(self, node: int, element: int) -> str:
        if self.nodes[node].op == Op.NUM:
            return "no condition of a Piecewise holds"
        cause = describe_fault(self.nodes[node].op, self.operands(node, element))
        return cause + self.whereabouts(node, element)

    def infinite_cell(self, node: int, element: int) -> ProblemError | None:
        """The `inf` in a table from which an element has its value, if one is to blame."""
        node, element = self.culprit(node, element)
        if node not in self.vocabulary.cells or not np.isinf(self.element(node, element)):
            return None
        return _cell_fault(self[self.vocabulary.cells[node]], element)

    def sources(self, node: int, element: int) -> list[tuple[int, int]]:
        """The operands' elements on which one element of a node depends."""
        op, args, data, domain = self.nodes[node]
        if op == Op.SPREAD:
            return [(args[0], int(self.ancestors(domain, self.nodes[args[0]].domain)[element]))]
        if op == Op.TAKE:
            return [(args[0], int(self.element(args[1], element)))]
        if op == Op.TABLE:
            return [(arg, 0) for arg, hole in zip(args, data[1]) if hole == element]
        if op == Op.KEYED:
            return [(arg, 0) for arg in args]
        if op == Op.PARAM and type(self.overrides.get(data)) is Listed:
            return []
        if op == Op.SELECT:
            return [(args[1] if self.element(args[0], element) else args[2], element)]
        if op in reductions.BY_NAME:
            members = np.flatnonzero(self.extent(data).groups == element)
            faulty_first = np.argsort(np.isfinite(self.over(args[0], data)[members]), kind="stable")
            return [(args[0], int(member)) for member in members[faulty_first[:2]]]
        if op == Op.VAR:  # made of nothing, unless it is an element of a recurrence
            segment = self.nodes[self.unspread(args[0])].data
            if segment not in self.recurring:
                return []
            return [(self.recurring[segment], int(self.element(args[0], element)) - self.offsets[segment])]
        return [(arg, element) for arg in args if not self._is_own_state(arg)]

    def _is_own_state(self, node: int) -> bool:
        """Whether it is the `h` of a recurrence's row `h - step`."""
        op, args, _, _ = self.nodes[node]
        return op == Op.VAR and not self.nodes[args[0]].args and self.nodes[args[0]].data in self.recurring

    def element(self, node: int, element: int) -> float:
        value = self[node]
        return float(value[element] if np.ndim(value) else value)

    def operands(self, node: int, element: int) -> list[float]:
        return [self.element(*source) for source in self.sources(node, element)]

    def whereabouts(self, node: int, element: int) -> str:
        domain = self.nodes[node].domain
        if domain == SCALAR_DOMAIN or self.domains[self.lineage(domain)[0]].written_at:
            return ""
        return f" (at index {self.spell('', domain, element)[1:-1]})"

    def compute(self, node: int) -> Any:
        op, args, data, domain = self.nodes[node]
        operands = [self.known[arg] for arg in args]
        match op:
            case Op.NUM | Op.INPUT:
                return data
            case Op.LENGTH:
                name, axis, length = data
                listed = self.overrides.get(name)
                return float(
                    listed.shape[axis] if type(listed) is Listed and axis < len(listed.shape) else length
                )
            case Op.SLOT:
                if args:
                    return self.offsets[data] + operands[0]
                return self.offsets[data] + (np.arange(self.size(domain)) if domain else 0)
            case Op.LIN:
                return sum((c * operand for c, operand in zip(data[1], operands)), data[0])
            case Op.PARAM:
                return self.overridden(data, domain, operands[0])
            case Op.TABLE:
                return self._table(node, operands)
            case Op.INDEX:
                return self.own_keys(domain)[data or 0]
            case Op.VAR if self._point is not None:
                return self._point[operands[0]]
            case Op.COUNT:
                return self.extent(data).counts.astype(float) if domain else float(self.size(data))
            case Op.REQUIRED:
                if not np.all(operands[0]):
                    raise ProblemError(data, self.places[node])
                return 0.0
            case Op.LOCATE:
                return locate(self, node, operands[0], operands[1:])
            case Op.TAKE:
                return operands[0][operands[1]] if len(operands[0]) else operands[1] * np.nan
            case Op.SPREAD:
                return self.over(args[0], domain)
            case Op.WRAP:
                return operands[0]
            case Op.SUM | Op.PRODUCT | Op.LARGEST | Op.PEAK:
                return reductions.BY_NAME[op](operands[0], self.extent(data))
            case Op.TRANSPOSED | Op.MATRIX_ROOT:
                return reductions.OF_MATRICES[op](operands[0], self.extent(data))
            case Op.RECURRED:
                return self._run(data[0])[data[1]]
            case Op.KEYED:
                return data.over(self, node, operands)
            case Op.CELL:
                return operands[0] + operands[1] * int(operands[2])
            case Op.GIVEN:
                return self._refuse_gaps(self.size(domain), *operands)
            case Op.NTH | Op.MEMBER | Op.AS_NUMBER | Op.LABEL_VALUE | Op.LABEL_RANK:
                found = self._of_labels(node, operands)
                return found if domain else found[0]
        try:
            return ARRAY[op](*operands)
        except ProblemError as fault:
            raise ProblemError(fault.cause, self.places[node]) from None

    def _of_labels(self, node: int, operands: list[Any]) -> Any:
        """An array, even for a scalar."""
        op, args, data, domain = self.nodes[node]
        if op == Op.NTH:
            extent, values = self.extent(data[0]), np.append(self.over(args[0], data[0]), np.nan)
            return values[np.where(data[1] < extent.counts, extent.starts + data[1], -1)]
        columns = [np.broadcast_to(operand, self.size(domain)) for operand in operands]
        if op == Op.MEMBER:
            return self.find(data, columns) >= 0
        found = (self.vocabulary.ranks if op == Op.LABEL_RANK else self.vocabulary.numbers)(columns[-1])
        if op == Op.AS_NUMBER and (is_text := columns[0].astype(bool) & np.isnan(found)).any():
            label = self.vocabulary.quote(self.vocabulary.label(columns[1][np.argmax(is_text)]))
            cause = f"a number is needed here, but {label} is a label"
            raise ProblemError(f"{cause}; prev(m), next(m) and ord(m) go by a set's order", self.places[node])
        return found

    @staticmethod
    def _refuse_gaps(size: int, guard: Any, values: Any, places: Any, columns: Sequence[Any]) -> float:
        """There are no `columns` if they have no gap at all."""
        if columns and (found := np.broadcast_to(np.logical_and(guard, np.isnan(values)), size)).any():
            raise _cell_fault(columns, int(np.broadcast_to(places, size)[np.argmax(found)]))
        return 0.0

    def _run(self, recurrence: Recurrence) -> list[Vector]:
        if recurrence not in self._recurred:
            runner = Runner(recurrence, self)
            set_to = np.concatenate([self.overridden(s.name, s.domain, np.nan) for s in recurrence.steps])
            given = {int(at): float(set_to[at]) for at in np.flatnonzero(~np.isnan(set_to))}
            families = runner.run(self, given)
            values = np.concatenate(families)[runner.order]
            if not np.isfinite(values).all():
                at = int(np.argmin(np.isfinite(values)))
                step, element = runner.element(runner.order[at])
                fault = "undefined" if np.isnan(values[at]) else "infinite"
                raise ProblemError(f"{self.spell(step.name, step.domain, element)} is {fault}", step.place)
            self._recurred[recurrence] = families
        return self._recurred[recurrence]

    def _table(self, node: int, formulas: list[float]) -> Vector:
        _, _, (numbers, holes, shape), domain = self.nodes[node]
        self._require_shape(shape, domain, self.places[node])
        values = np.frombuffer(numbers).copy()
        values[list(holes)] = formulas
        return values

    def _require_shape(self, shape: tuple[int, ...], domain: int, place: Place | None) -> None:
        levels = [self.extent(level).counts for level in self.lineage(domain)]
        fits = len(shape) == len(levels) and all((c == length).all() for c, length in zip(levels, shape))
        if not fits and not (domain and shape == (self.size(domain),)):
            wanted = " by ".join(str(counts.max(initial=0)) for counts in levels)
            given = " by ".join(map(str, shape))
            raise ProblemError(f"this list has {given} entries, but its range has {wanted}", place)
