"""Tables as the lowering knows them: the set of their rows, their columns, and `table[row, column]`."""

import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from nlpsolve.compiler.loops import listed, listed_set
from nlpsolve.compiler.lowering_base import Declared, LoweringBase
from nlpsolve.compiler.operands import Cell, Coded, Operand, Scope, Single, Stored, View
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN
from nlpsolve.compiler.program.vocabulary import LARGEST_INDEX, ColumnOrigin
from nlpsolve.errors import ProblemError
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.labels import Label, split_labels
from nlpsolve.problem.statement import Statement
from nlpsolve.problem.tables.column import Column, label_of
from nlpsolve.problem.tables.table import DataTable

_WHOLE_DECIMAL = re.compile(r"(0|-?[1-9][0-9]{0,14})[.,]0+")


def set_of(lowering: LoweringBase, members: Sequence[Sequence[Label | None]], name: str) -> int:
    """`members` has a list for each index."""
    codes = [lowering.outline.vocabulary.codes(column) for column in members]
    return listed_set(lowering.graph, codes, [str in map(type, column) for column in members], name)


def _view(node: int, values: Vector) -> View:
    return View(node, not np.isnan(values).any(), bool((values > LARGEST_INDEX).any()))


class Tables:
    def __init__(self, statement: Statement, lowering: LoweringBase) -> None:
        self.statement, self.lowering, self.graph = statement, lowering, lowering.graph
        self.known_labels: set[Label | None] = set()  # those that the data holds, as far as it has been read
        self._rows: dict[str, int] = {}
        self._columns: dict[str, Stored] = {}
        lowering.outline.vocabulary.is_private = any(t.origin.is_private for t in statement.tables.values())
        for name, table in statement.tables.items():
            self._declare(name, table)
        for name, (owner, column) in statement.columns.items():
            self._declare_column(name, owner, column)

    def _declare(self, name: str, table: DataTable) -> None:
        lowering, graph = self.lowering, self.graph
        if table.index:
            rows = set_of(
                lowering, [self._labels(table.column(key)) for key in table.index], name or "the data"
            )
        else:
            rows = graph.domain(SCALAR_DOMAIN, ONE, graph.number(table.row_count))
        self._rows[name] = rows
        if name:
            lowering.sets[name] = rows
            lowering.column_sets[name] = cache(
                lambda: set_of(lowering, [self._headings(table)], f"columns({name})")
            )
            lowering.lists[name] = Declared(rows, self._by_row_and_column(name, table))

    def _declare_column(self, name: str, owner: str, column: Column) -> None:
        stored = self._stored(name, owner, column)
        if not stored.has_text:
            stored.numbers()  # `--set` may name it, used or not

        def element(indices: list[Single], scope: Scope) -> Operand:
            return Cell(stored, self._row(name, owner, indices, scope))

        self.lowering.lists[name] = Declared(self._rows[owner], element)

    def _row(self, name: str, owner: str, indices: list[Single], scope: Scope) -> int:
        lowering, rows = self.lowering, self._rows[owner]
        return lowering.locate(name, rows, lowering.keys_into(rows, indices, scope.guard), scope.guard)

    def _stored(self, name: str, owner: str, column: Column) -> Stored:
        if name in self._columns:
            return self._columns[name]
        graph, outline, rows = self.graph, self.lowering.outline, self._rows[owner]

        def view(values: Vector, is_parameter: bool = False) -> View:
            node = listed(graph, values, rows)
            if is_parameter:
                node = outline.parameters[name] = graph.make("param", (node,), name, rows)
                outline.columns.add(name)
            outline.vocabulary.columns[node] = ColumnOrigin(name, column.origin)
            return _view(node, values)

        self._columns[name] = Stored(
            cache(lambda: view(column.numbers, is_parameter=True)),
            cache(lambda: view(outline.vocabulary.codes(self._labels(column)))),
            cache(lambda: view(np.where(column.present, 1.0, np.nan))),
            bool((column.present & np.isnan(column.numbers)).any()),
            (column,),
        )
        return self._columns[name]

    def _labels(self, column: Column) -> list[Label | None]:
        """As typed, but for whole numbers that were all saved as decimals, as pandas saves those beside a gap."""
        labels = column.labels
        texts = {label for label in labels if isinstance(label, str)}
        if texts and all(map(_WHOLE_DECIMAL.fullmatch, texts)) and not np.any(column.numbers % 1 > 0):
            whole = [None if np.isnan(value) else int(value) for value in column.numbers.tolist()]
            if len(set(whole)) == len(set(labels)):
                labels = list(whole)
        self.known_labels.update(labels)
        return labels

    def _headings(self, table: DataTable) -> list[Label]:
        """A heading in another letter case takes the spelling that the problem or another table has."""
        expect = self.statement.header.expect
        expected = [
            label
            for name in (expect.x if expect else ())
            for label in split_labels(name[name.find("[") + 1 : -1])
        ]
        spellings: dict[str, set[str]] = {}
        for label in (*self.statement.labels, *self.known_labels, *expected):
            if isinstance(label, str):
                spellings.setdefault(label.casefold(), set()).add(label)
        # In `Paris (TX)` the brackets hold no unit, if that is a label elsewhere.
        headings = [
            full if full.casefold() in spellings and brief.casefold() not in spellings else brief
            for brief in table.numeric_columns()
            for full in [table.heading_of(brief)]
        ]
        folded = [heading.casefold() for heading in headings]
        found = []
        for heading in headings:
            others = spellings.get(heading.casefold(), set())
            is_clear = len(others) == 1 and folded.count(heading.casefold()) == 1
            found.append(label_of(min(others) if is_clear else heading))
        self.known_labels.update(found, table.headings, table.names)
        return found

    def _by_row_and_column(self, name: str, table: DataTable) -> Callable[[list[Single], Scope], Operand]:
        lowering, graph = self.lowering, self.graph

        @cache
        def grid() -> Stored:
            columns = tuple(table.column(heading) for heading in table.numeric_columns())
            cells = graph.domain(SCALAR_DOMAIN, ONE, graph.number(len(columns) * table.row_count))

            def view(read: Callable[[Column], Vector]) -> Callable[[], View]:
                def make() -> View:
                    values = np.concatenate([np.zeros(0), *map(read, columns)])
                    return _view(listed(graph, values, cells), values)

                return cache(make)

            return Stored(
                view(lambda column: column.numbers),
                view(lambda column: lowering.outline.vocabulary.codes(self._labels(column))),
                view(lambda column: np.where(column.present, 1.0, np.nan)),
                False,
                columns,
            )

        def element(indices: list[Single], scope: Scope) -> Operand:
            *row, heading = indices
            located = self._row(name, name, row, scope)
            if isinstance(heading, Coded) and heading.written is not None:
                if not table.has(heading.written):
                    raise ProblemError(table.no_such_column(heading.written), graph.place)
                return Cell(
                    self._stored(f"{name}.{heading.written}", name, table.column(heading.written)), located
                )
            headings = lowering.column_sets[name]()
            keys = lowering.keys_into(headings, [heading], scope.guard)
            column = lowering.locate(f"column {name}", headings, keys, scope.guard)
            return Cell(grid(), graph.aligned("cell", (located, column), table.row_count))

        return element
