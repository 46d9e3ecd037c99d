"""Tables as the lowering knows them: the set of their rows, their columns, and `table[row, column]`."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from nlpsolve.compiler.data import Ask, Data, Question
from nlpsolve.compiler.operands import Cell, Coded, Declared, Operand, Operands, Scope, Single, Stored, View
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, Op, Selection
from nlpsolve.compiler.program.vocabulary import ColumnOrigin
from nlpsolve.errors import ProblemError, likely_slip
from nlpsolve.problem.labels import Label, label_of, nearest_label, split_labels
from nlpsolve.problem.statement import Set, Statement


def set_of(lowering: Operands, members: Sequence[Sequence[Label]], name: str) -> int:
    """`members` has a list for each index."""
    graph, kinds = lowering.graph, tuple(str in map(type, column) for column in members)
    rows = graph.up_to(graph.number(len(members[0])))
    keys = tuple(graph.table(lowering.outline.vocabulary.codes(column), rows) for column in members)
    return graph.selected(SCALAR_DOMAIN, Selection("distinct", rows, keys, kinds, name=name))


class Tables:
    """It learns of the data only by questions, which the outline keeps."""

    def __init__(self, statement: Statement, lowering: Operands) -> None:
        self.statement, self.lowering, self.graph = statement, lowering, lowering.graph
        self.data = Data(statement.tables, lowering.outline.vocabulary)
        self._counts: dict[str, int] = {}  # by table: the node of its number of rows
        self._rows: dict[str, int] = {}
        self._columns: dict[str, Stored] = {}
        for name in statement.whole_columns:
            self._fact(Question(Ask.IS_WHOLE, "", name))
        for name in statement.tables:
            self._declare(name)
        for name, (owner, _) in statement.columns.items():
            self._declare_column(name, owner)

    def refuse_unknown_labels(self) -> None:
        """`if p != "Olso"` would hold for every p. Data may lack a label, so there only a likely slip is refused."""
        statement, lowering = self.statement, self.lowering
        if not (lowering.compared or lowering.compared_parameters):
            return
        known: set[Label | None] = set(self.data.known_labels)
        for declared in statement.declarations.values():
            if isinstance(declared, Set):
                known.update(label for member in declared.listed or () for label in member)
        # A parameter may hold a label such as "none" on purpose, so there too only a likely slip is refused.
        doubtful = {(label, False): place for label, place in lowering.compared_parameters.items()}
        doubtful |= {
            key: place for key, place in lowering.compared.items() if key[0] not in lowering.stated_labels
        }
        texts = sorted({label for label in known if isinstance(label, str)} | lowering.stated_labels)
        folded_headings = {
            heading.casefold() for table in statement.tables.values() for heading in table.headings
        }
        for (written, with_index), place in doubtful.items():
            self._fact(Question(Ask.KNOWS, detail=label_of(written)))
            if (
                label_of(written) in known
                or isinstance(label_of(written), int)
                or written.casefold() in folded_headings
            ):
                continue
            meant = likely_slip(written, texts)
            if meant or with_index:
                nearest = meant or nearest_label(written, texts)
                hint = (
                    ""
                    if nearest is None or lowering.outline.vocabulary.is_private
                    else f"; the nearest is '{nearest}'"
                )
                raise ProblemError(f"the label '{written[:60]}' is in no set and no table{hint}", place)

    def _fact(self, question: Question) -> Any:
        self.lowering.outline.inputs.append((question, answer := self.data.answer(question)))
        return answer

    def _input(self, question: Question, domain: int = SCALAR_DOMAIN) -> int:
        node = self.graph.fresh((Op.TABLE if domain else Op.INPUT, (), self.data.answer(question), domain))
        self.lowering.outline.inputs.append((question, node))
        return node

    def _declare(self, name: str) -> None:
        lowering, graph = self.lowering, self.graph
        self._counts[name] = self._input(Question(Ask.ROWS, name))
        rows = graph.up_to(self._counts[name])
        if index := self.statement.tables[name].index:
            keys = tuple(self._input(Question(Ask.LABELS, name, key), rows) for key in index)
            kinds = tuple(self._fact(Question(Ask.HAS_TEXT_LABELS, name, key)) for key in index)
            rows = graph.selected(
                SCALAR_DOMAIN, Selection("distinct", rows, keys, kinds, name=name or "the data")
            )
        self._rows[name] = rows
        if name:
            lowering.sets[name] = rows
            lowering.column_sets[name] = cache(partial(self._headings, name))
            lowering.lists[name] = Declared(rows, self._by_row_and_column(name))

    def _declare_column(self, name: str, owner: str) -> None:
        stored = self._column(name, owner)
        if not stored.has_text:
            stored.numbers()  # `--set` may name it, used or not

        def element(indices: list[Single], scope: Scope) -> Operand:
            return Cell(stored, self._row(name, owner, indices, scope))

        self.lowering.lists[name] = Declared(self._rows[owner], element)

    def _row(self, name: str, owner: str, indices: list[Single], scope: Scope) -> int:
        lowering, rows = self.lowering, self._rows[owner]
        return lowering.locate(name, rows, lowering.keys_into(rows, indices, scope.guard), scope.guard)

    def _column(self, name: str, owner: str) -> Stored:
        if name not in self._columns:
            self._columns[name] = self._stored(owner, name.removeprefix(f"{owner}."), name, self._rows[owner])
        return self._columns[name]

    def _stored(self, table: str, column: str | None, name: str, domain: int) -> Stored:
        """One column, which formulas know by `name`, or all of them."""
        outline = self.lowering.outline

        def view(ask: Ask) -> View:
            node = self._input(Question(ask, table, column), domain)
            faults = outline.vocabulary.cells[node] = self._input(Question(Ask.FAULTS, table, column, ask))
            if name and ask == Ask.NUMBERS:
                node = outline.parameters[name] = self.graph.make(Op.PARAM, (node,), name, domain)
                outline.columns.add(name)
            if name:
                outline.vocabulary.columns[node] = ColumnOrigin(
                    name, table, self.statement.tables[table].origin
                )
            has_text = ask == Ask.LABELS and self._fact(Question(Ask.HAS_TEXT_LABELS, table, column))
            return View(node, faults, has_text)

        numbers, labels, present = (
            cache(partial(view, ask)) for ask in (Ask.NUMBERS, Ask.LABELS, Ask.PRESENT)
        )
        return Stored(
            numbers, labels, present, bool(name) and self._fact(Question(Ask.HOLDS_TEXT, table, column))
        )

    def _headings(self, name: str) -> int:
        expect = self.statement.header.expect
        expected = [
            label
            for key in (expect.x if expect else ())
            for label in split_labels(key[key.find("[") + 1 : -1])
        ]
        listed = [
            declared.listed for declared in self.statement.declarations.values() if isinstance(declared, Set)
        ]
        members = (label for members in listed for member in members or () for label in member)
        detail = self.statement.labels, frozenset((*expected, *members))
        headings = self._fact(Question(Ask.HEADINGS, name, detail=detail))
        return set_of(self.lowering, [headings], f"columns({name})")

    def _by_row_and_column(self, name: str) -> Callable[[list[Single], Scope], Operand]:
        lowering, graph, table = self.lowering, self.graph, self.statement.tables[name]

        @cache
        def grid() -> Stored:
            cells = graph.up_to(graph.scale(len(table.numeric_columns()), self._counts[name]))
            return self._stored(name, None, "", cells)

        def element(indices: list[Single], scope: Scope) -> Operand:
            *row, heading = indices
            located = self._row(name, name, row, scope)
            if isinstance(heading, Coded) and heading.written is not None:
                if not table.has(heading.written):
                    raise ProblemError(table.no_such_column(heading.written), graph.place)
                return Cell(self._column(f"{name}.{heading.written}", name), located)
            headings = lowering.column_sets[name]()
            keys = lowering.keys_into(headings, [heading], scope.guard)
            column = lowering.locate(f"column {name}", headings, keys, scope.guard)
            return Cell(grid(), graph.aligned(Op.CELL, (located, column, self._counts[name])))

        return element
