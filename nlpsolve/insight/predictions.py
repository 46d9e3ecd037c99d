"""A fitted model at the rows of another table, with confidence and prediction intervals."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.compiler.data import Ask, Data, Question
from nlpsolve.compiler.program.elementwise import ARRAY
from nlpsolve.compiler.program.graph import REDUCTIONS, SCALAR_DOMAIN, ZERO, Op, reachable, varying_nodes
from nlpsolve.errors import ProblemError
from nlpsolve.insight.fit_statistics import Estimate, critical_value, noise_of
from nlpsolve.insight.observations import Series, defined_series, name_of, observed_series
from nlpsolve.insight.varied_inputs import VariedSeries
from nlpsolve.model.layout import Layout
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.problem.tables.column import Column
from nlpsolve.problem.tables.table import DataTable
from nlpsolve.result import Fit, Prediction, finite

_NO_MODEL = (
    "there is no fitted model to predict from: write `residuals` as observed[i] - model, or give a log-likelihood's"
    " mean under `define`, as in p[i in obs]: sigmoid(a + b*obs.x[i])"
)
_OWN_RANGE = (
    "a range or a filter in the model depends on the row, so it cannot be predicted; use Piecewise there"
)

_Reader = Callable[[Indices], Any]  # from a new row for each observation to a node's value


class _Target(NamedTuple):
    name: str
    series: Series
    rows: "_NewRows"
    has_weights: bool  # whether the table gives all that they need
    wanted: Indices  # the rows of the table that it predicts


class Predictor:
    """New rows stand in for the observations, as many at a time as there are of those."""

    def __init__(self, model: Model, table: DataTable) -> None:
        """Raises ProblemError if the table serves no model of the fit."""
        self._table, self._targets, layout = table, list[_Target](), model.layout
        named = [(name_of(layout, series.observed), series) for series in observed_series(layout)]
        faults, namesakes = [], Counter(name for name, _ in named)
        for name, series in named or (defined_series(layout) if model.is_fit else ()):
            try:
                rows = _NewRows(layout, table, series)
            except ProblemError as fault:
                faults.append(fault)
                continue
            earlier = sum(each.name.partition(" (")[0] == name for each in self._targets)
            has_weights = series.observed != ZERO and rows.has_weights_of(series)
            # A filter chooses the data of one model, but the model too where there are several for the same values.
            wanted = rows.filtered() if namesakes[name] > 1 else np.arange(table.row_count)
            self._targets.append(
                _Target(f"{name} ({earlier + 1})" if earlier else name, series, rows, has_weights, wanted)
            )
        if not self._targets:
            raise faults[0] if faults else ProblemError(_NO_MODEL)
        self.warnings = list(dict.fromkeys(self._doubts()))

    def _doubts(self) -> Iterator[str]:
        origin = self._table.origin
        served = np.concatenate([target.wanted for target in self._targets])
        for row in np.setdiff1d(np.arange(self._table.row_count), served)[:1].tolist():
            yield str(origin.fault("this row meets no filter of the residuals, and is not predicted", row))
        for target in self._targets:
            for name in target.rows.ignored(name_of(target.rows.layout, target.series.observed)):
                cause = (
                    f"the column '{name}' is not used: the model goes by 'index', and the fit's own {name}"
                )
                yield str(origin.fault(cause))

    def predictions(self, model: Model, x: Vector, found: Estimate, fit: Fit) -> list[Prediction]:
        width, noise = critical_value(fit), noise_of(fit)
        predictions, numbers = [], self._table.origin.rows or range(self._table.row_count)
        for target in (each for each in self._targets if len(each.wanted)):
            values, errors, units = np.hstack(list(self._evaluated(target, model, x, found)))
            scatter = np.hypot(
                errors, units * (noise if target.has_weights and noise is not None else np.nan)
            )
            for row, value, error, spread in zip(
                *(a.tolist() for a in (target.wanted, values, errors, scatter))
            ):
                inputs = {name: _cell(column, row) for name, column in target.rows.columns.items()}
                ends = [
                    (finite(value - width * size), finite(value + width * size)) for size in (error, spread)
                ]
                predictions.append(
                    Prediction(target.name, numbers[row] + 1, inputs, finite(value), finite(error), *ends)
                )
        return predictions

    def _evaluated(self, target: _Target, model: Model, x: Vector, found: Estimate) -> Iterator[Any]:
        series, count = target.series, len(target.wanted)
        varied, size = (
            VariedSeries(model, x, series, lambda _: True),
            model.layout.constants.size(series.domain),
        )
        for first in range(0, count, size):
            rows = np.arange(first, first + size)
            picked = target.wanted[rows.clip(max=count - 1)]
            given = {node: read(picked) for node, read in target.rows.readers.items()}
            try:
                for node in target.rows.requirements:
                    values = varied.at(given)
                    values.known.pop(node, None)
                    values[node]  # raises unless it holds
                fitted, new = varied.fitted(given), np.flatnonzero(rows < count)
            except ProblemError as fault:
                cause = fault.cause.partition(" (it is ")[0]  # which would be a row of the fit's own data
                raise ProblemError(f"cannot predict here: {cause}", file=self._table.origin.file) from None
            yield np.array([fitted[new], *varied.errors(given, fitted, found, new)])


def _cell(column: Column, row: int) -> Any:
    return float(column.numbers[row]) if column.is_numeric and column.present[row] else column.cells[row]


class _NewRows:
    """Finds the nodes by which formulas learn of one row of a domain, and reads their values from a table."""

    def __init__(self, layout: Layout, table: DataTable, series: Series) -> None:
        """Raises ProblemError if the table lacks something that the series' model reads."""
        self.layout, self._table, self._domain = layout, table, series.domain
        self._constants, self._nodes, outline = layout.constants, layout.program.nodes, layout.program.outline
        self._asked = {node: question.ask for question, node in outline.inputs if question.ask <= Ask.FAULTS}
        self._data = Data({"": table}, layout.constants.vocabulary.copy())
        self.readers: dict[int, _Reader] = {}
        self.columns: dict[str, Column] = {}
        self._served: dict[Column, str] = {}  # the list that each column stands for
        self._exact = {each.rpartition(".")[2] for each in outline.parameters} & set(table.names)
        self._find(node for node, _ in series.terms)
        # Such as that a time lies within the span.
        self.requirements = [
            node for node in outline.checks
            if self._nodes[node].op == Op.REQUIRED and self.readers.keys() & reachable(self._nodes, [node])
        ]  # fmt: skip
        self._find(self._nodes[node].args[0] for node in self.requirements)

    def has_weights_of(self, series: Series) -> bool:
        with suppress(ProblemError):
            self._find([series.residual], but=(series.difference, series.observed))
            return True
        return False

    def filtered(self) -> Indices:
        """The rows that meet the series' filter, or all if the table does not tell."""
        meets = np.ones(self._table.row_count, bool)
        if selection := self._constants.domains[self._domain].selection:
            with suppress(ProblemError):
                matches = [
                    np.all([meets, *(self._read(a) == self._read(b) for a, b in equalities)], axis=0)
                    for equalities in selection.matches
                ]
                meets = np.logical_and(self._read(selection.condition), np.any(matches, axis=0))
        return np.flatnonzero(meets)

    def ignored(self, observed: str) -> list[str]:
        """Columns for lists that the model may read by the index, as a recurrence does, and so not from the table."""
        outline = self.layout.program.outline
        lists = [
            name for name, node in outline.parameters.items() if self._nodes[node].domain and name != observed
        ]
        names = [name.rpartition(".")[2] for name in lists if "index" in self.columns]
        return [name for name in names if self._has(name) and name not in self.columns]

    def _find(self, roots: Iterable[int], but: Iterable[int] = ()) -> None:
        pending, seen, lineage = list(roots), set(but), self._constants.lineage
        while pending:
            op, args, data, domain = self._nodes[node := pending.pop()]
            if node in seen or self._domain not in lineage(domain):
                continue
            seen.add(node)
            if op in (*REDUCTIONS, Op.COUNT, Op.NTH):  # the only ways into an inner range
                self._require_same_range(data[0] if op == Op.NTH else data)
            is_inherited = op == Op.SPREAD and self._domain not in lineage(self._nodes[args[0]].domain)
            is_own = domain == self._domain and op in (Op.INDEX, Op.SLOT) and not args
            if is_inherited or is_own or (op == Op.TAKE and self._is_own(args[1])):
                self.readers[node] = self._spread(self._read(node), domain)
            elif (
                op == Op.TAKE
                and self._nodes[args[1]].op == Op.CELL
                and self._is_own(self._nodes[args[1]].args[0])
            ):
                self.readers[node] = self._cells(self._nodes[args[1]].args[1], domain)
            elif op == Op.TAKE and self._is_computed(args[0]) and self._holds_own_index(args[1]):
                raise self._not_computable(args[0])
            else:
                pending += args[1:] if op == Op.TAKE else args

    def _require_same_range(self, domain: int) -> None:
        _, first, last, _, place, selection, _ = self._constants.domains[domain]
        outer = (
            [selection.condition, *(node for match in selection.matches for _, node in match)]
            if selection
            else []
        )
        above = self._constants.lineage(self._domain)
        if selection and selection.kind == "filter":
            self._require_same_range(selection.base)
        if any(self._nodes[node].domain in above for node in reachable(self._nodes, [first, last, *outer])):
            raise ProblemError(_OWN_RANGE, place)

    def _is_own(self, located: int) -> bool:
        """Whether it looks something up by the loop's own indices."""
        op, args, _, _ = self._nodes[self._constants.unspread(located)]
        return op == Op.LOCATE and all(map(self._is_own_index, args[1:]))

    def _holds_own_index(self, located: int) -> bool:
        op, args, _, _ = self._nodes[self._constants.unspread(located)]
        return op == Op.LOCATE and any(map(self._is_own_index, args[1:]))

    def _is_own_index(self, key: int) -> bool:
        op, _, _, domain = self._nodes[self._constants.unspread(key)]
        return op == Op.INDEX and self._domain not in self._constants.lineage(domain)[:-1]

    def _is_computed(self, listed: int) -> bool:
        """Whether it is a formula in other lists."""
        op, args, _, _ = self._nodes[listed]
        return op == Op.PARAM and any(
            self._nodes[part].op == Op.TAKE for part in reachable(self._nodes, args)
        )

    def _not_computable(self, listed: int) -> ProblemError:
        name = name_of(self.layout, listed)
        cause = f"{name} cannot be worked out for a new row; write it under `define`, not `parameters`"
        return ProblemError(cause, self._constants.places[listed])

    def _spread(self, values: Vector, domain: int) -> _Reader:
        return lambda rows: values[rows[self._constants.ancestors(domain, self._domain)]]

    def _cells(self, located: int, domain: int) -> _Reader:
        """Of `table[i, c]`, where c runs over columns."""
        keys = self._constants.over(self._nodes[self._constants.unspread(located)].args[1], domain)
        codes, which = np.unique(keys, return_inverse=True)
        grid = np.array([self._column(str(label)) for label in self._constants.vocabulary.labels(codes)])
        return lambda rows: grid[which, rows[self._constants.ancestors(domain, self._domain)]]

    def _read(self, node: int) -> Any:
        """A constant for each new row: from its column, or else by its formula, or else by the row's index."""
        op, args, data, domain = self._nodes[node]
        if domain == SCALAR_DOMAIN:
            return np.full(self._table.row_count, self._constants[node])
        if op == Op.INDEX:
            return self._index(domain, data or 0)
        if op == Op.SPREAD:
            return self._read(args[0])
        if op == Op.LOCATE:
            return self._positions(data[0], list(map(self._read, args[1:])))
        if op == Op.SLOT and args:
            return self._constants.offsets[data] + self._read(args[0])
        if op == Op.TAKE:
            return self._element(*args)
        if op == Op.LIN:
            return sum((c * self._read(arg) for c, arg in zip(data[1], args)), data[0])
        if op in ARRAY:
            return ARRAY[op](
                *(self._read(arg) if self._nodes[arg].domain else self._constants[arg] for arg in args)
            )
        if varying_nodes(self._nodes, [node]):
            raise ProblemError(
                "this sum holds variables, and cannot be predicted for new rows", self._constants.places[node]
            )
        levels = self._constants.lineage(domain)
        for part in map(self._nodes.__getitem__, reachable(self._nodes, [node])):
            if part.op == Op.TAKE and self._has(name_of(self.layout, part.args[0]).rpartition(".")[2]):
                keys = self._nodes[self._constants.unspread(part.args[1])].args[1:]
                if any(self._nodes[self._constants.unspread(key)].domain in levels for key in keys):
                    raise _NoIndex(
                        "this sum cannot be worked out for a new row", self._constants.places[node]
                    )
        indices = [
            self._index(level, at) for level in levels for at in range(len(self._constants.own_keys(level)))
        ]
        return self._constants.over(node, domain)[self._positions(domain, indices)]

    def _element(self, listed: int, located: int) -> Any:
        """By its formula if the table allows that, or else from its column, or else by the index."""
        op, args, _, _ = self._nodes[listed]
        if not self._is_own(located):
            return self._constants[listed][self._read(located)]
        full = name_of(self.layout, listed)
        name = next(
            (each for each in (full, full.replace(".", "_")) if self._has(each)), full.rpartition(".")[2]
        )
        if op == Op.PARAM and self._nodes[args[0]].op not in (Op.TABLE, Op.KEYED, Op.RECURRED):
            try:
                return self._read(args[0])
            except ProblemError as fault:
                if not self._has(name):
                    is_beyond = isinstance(fault, _NoIndex) and self._is_computed(listed)
                    raise self._not_computable(listed) if is_beyond else fault from None
        if not self._has(name):
            with suppress(_NoIndex):
                return self._constants[listed][self._read(located)]
        values = self._column(name, self._asked.get(listed, Ask.NUMBERS))
        if (other := self._served.setdefault(self.columns[name], full)) != full:
            raise self._table.origin.fault(
                f"the column '{name}' may be {other} or {full}; give a column for each, under those names"
            )
        return values

    def _has(self, name: str) -> bool:
        """Another letter case will do, unless the problem has a list of that spelling too."""
        table = self._table
        return table.has(name) and (
            name in table.names or not any(table.column(name) is table.column(other) for other in self._exact)
        )

    def _index(self, domain: int, at: int) -> Vector:
        """From the column that indexes its table, or one named as its set is, or else `index`."""
        selection, lineage = self._constants.domains[domain].selection, self._constants.lineage(self._domain)
        has_text = bool(selection and selection.has_text[at])
        while selection and not selection.name and selection.source is not None:
            selection = self._constants.domains[selection.source].selection
        owner = selection.name if selection and selection.name.isidentifier() else ""
        names = [
            stamp.layout.keys[at]
            for stamp in self.layout.program.header.data
            if owner == stamp.table != "" and stamp.layout.keys
        ]
        name = (
            names[0]
            if names
            else owner or "index" + (str(lineage.index(domain) + 1) if domain in lineage[1:] else "")
        )
        if not self._table.has(name):
            raise _NoIndex(
                f"the model uses the index of its loop, so this table needs a column '{name}'",
                file=self._table.origin.file,
            )
        return self._column(name, Ask.LABELS if has_text else Ask.NUMBERS)

    def _positions(self, domain: int, keys: list[Vector]) -> Indices:
        if ((positions := self._constants.find(domain, keys)) < 0).any():
            raise self._table.origin.fault(
                "the fit has nothing for this row's labels", int(positions.argmin())
            )
        return positions

    def _column(self, name: str, ask: Ask = Ask.NUMBERS) -> Vector:
        if not self._has(name):
            raise self._table.origin.fault(
                f"the model needs '{name}', but {self._table.no_such_column(name)}"
            )
        column = self.columns[name] = self._table.column(name)
        values = np.frombuffer(self._data.answer(Question(ask, "", name))[0])
        if ask != Ask.PRESENT and np.isnan(values).any():
            raise column.fault(int(np.isnan(values).argmax()))
        for row, label in enumerate(column.labels if ask == Ask.LABELS else ()):
            if isinstance(label, str) and label not in self._constants.vocabulary:
                raise column.origin.fault(f"the fit has no label {column.origin.quote(label)}", row)
        return values


class _NoIndex(ProblemError):
    pass
