"""All that a Program owes to its data, as questions about tables. So other data needs no compiling.

The answer to some is a node of the graph, which other data replaces. The others shape the graph, and must agree.
"""

import re
from collections.abc import Mapping, Set
from dataclasses import replace
from enum import IntEnum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.outline import Outline
from nlpsolve.compiler.program.vocabulary import LARGEST_INDEX, Vocabulary
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.labels import Label, label_of

if TYPE_CHECKING:
    from nlpsolve.problem.tables.column import Column
    from nlpsolve.problem.tables.table import DataTable

_WHOLE_DECIMAL = re.compile(r"(0|-?[1-9][0-9]{0,14})[.,]0+")


class Ask(IntEnum):
    # These are answered by nodes.
    ROWS = auto()
    NUMBERS = auto()
    LABELS = auto()
    PRESENT = auto()  # 1, and NaN for a gap
    FAULTS = auto()  # the columns, if the reading in `detail` is not all finite
    # And these are not.
    HOLDS_TEXT = auto()
    HAS_TEXT_LABELS = auto()
    IS_WHOLE = auto()  # a gap raises
    HEADINGS = auto()  # `detail` has the labels that the problem writes, and those that name its elements
    KNOWS = auto()  # the label in `detail`, as far as the data has been read


class Question(NamedTuple):
    ask: Ask
    table: str = ""
    column: str | None = None  # None for all the numeric ones, laid end to end
    detail: Any = None


class Data:
    def __init__(self, tables: Mapping[str, "DataTable"], vocabulary: Vocabulary) -> None:
        self.tables, self._vocabulary = tables, vocabulary
        self.known_labels: set[Label | None] = set()  # those that the data holds, as far as it has been read
        self._readings: dict[tuple[Ask, Column], Vector] = {}
        vocabulary.is_private = any(table.origin.is_private for table in tables.values())

    def answer(self, question: Question) -> Any:
        """As a node's `data`, where a node answers."""
        ask, name, column, detail = question
        if ask == Ask.KNOWS:
            return detail in self.known_labels
        table = self.tables[name]
        if ask == Ask.ROWS:
            return float(table.row_count)
        if ask == Ask.HEADINGS:
            return self._headings(table, *detail)
        columns = [
            table.column(heading) for heading in (table.numeric_columns() if column is None else [column])
        ]
        match ask:
            case Ask.FAULTS:
                return () if np.isfinite(self._joined(detail, columns)).all() else tuple(columns)
            case Ask.HOLDS_TEXT:
                return bool((columns[0].present & np.isnan(columns[0].numbers)).any())
            case Ask.HAS_TEXT_LABELS:
                return bool((self._joined(Ask.LABELS, columns) > LARGEST_INDEX).any())
            case Ask.IS_WHOLE:
                return columns[0].complete() is not None
        values = self._joined(ask, columns)
        return values.tobytes(), (), values.shape

    def warnings(self, outline: Outline) -> tuple[str, ...]:
        """About the tables, as far as they have been asked the outline's questions."""
        if not self.tables:
            return ()
        from nlpsolve.problem.tables import doubts  # noqa: PLC0415 (a problem without tables needs no reader)

        numbers, labels = (
            [column for asked, column in self._readings if asked == ask] for ask in (Ask.NUMBERS, Ask.LABELS)
        )
        whole = {question.table for question, _ in outline.inputs if question.ask == Ask.HEADINGS}
        texts = [column for column in labels if not column.is_numeric]
        found = [column.doubt for column in numbers if column.doubt]
        for name, table in self.tables.items():
            found += [
                *table.warnings,
                *(doubts.about_all_columns(table, outline.labels) if name in whole else ()),
            ]
        found += doubts.about_dates(texts, outline.labels, outline.orders_labels)
        return (*found, *doubts.about_letter_case(texts, outline.labels))

    def _joined(self, ask: Ask, columns: "list[Column]") -> Vector:
        for column in columns:
            if (ask, column) not in self._readings:
                self._readings[ask, column] = self._read(ask, column)
        return np.concatenate([np.zeros(0), *(self._readings[ask, column] for column in columns)])

    def _read(self, ask: Ask, column: "Column") -> Vector:
        if ask == Ask.LABELS:
            return self._vocabulary.codes(self._labels(column))
        return column.numbers if ask == Ask.NUMBERS else np.where(column.present, 1.0, np.nan)

    def _labels(self, column: "Column") -> list[Label | None]:
        """As typed, but for whole numbers that were all saved as decimals, as pandas saves those beside a gap."""
        labels = column.labels
        texts = {label for label in labels if isinstance(label, str)}
        if texts and all(map(_WHOLE_DECIMAL.fullmatch, texts)) and not np.any(column.numbers % 1 > 0):
            whole = [None if np.isnan(value) else int(value) for value in column.numbers.tolist()]
            if len(set(whole)) == len(set(labels)):
                labels = list(whole)
        self.known_labels.update(labels)
        return labels

    def _headings(self, table: "DataTable", written: Set[str], members: Set[Label]) -> list[Label]:
        """A heading in another letter case takes the spelling that the problem or another table has."""
        spellings: dict[str, set[str]] = {}
        for label in (*written, *members, *self.known_labels):
            if isinstance(label, str):
                spellings.setdefault(label.casefold(), set()).add(label)
        # In `Paris (TX)` the brackets hold no unit, if that is a label elsewhere.
        headings = [
            full if full.casefold() in spellings and brief.casefold() not in spellings else brief
            for brief in table.numeric_columns()
            for full in [table.heading_of(brief)]
        ]
        # `Q2 (2027)` is `Q2` where that names elements, and else answers to it.
        for at, heading in enumerate(headings):
            brief = table.without_year(heading)
            if brief != heading and heading not in self.known_labels | members:
                if brief in members or brief in self.known_labels:
                    headings[at] = brief
                else:
                    self._vocabulary.alias(brief, heading)
        folded = [heading.casefold() for heading in headings]
        found = []
        for heading in headings:
            others = spellings.get(heading.casefold(), set())
            is_clear = len(others) == 1 and folded.count(heading.casefold()) == 1
            found.append(label_of(min(others) if is_clear else heading))
        self.known_labels.update(found, table.headings, table.names, map(table.without_year, headings))
        return found


def with_tables(program: Program, tables: Mapping[str, "DataTable"]) -> Program | None:
    """The program for other data, which may have other rows, labels and gaps. None if it must be compiled again.

    Raises ProblemError for tables that lack what it needs.
    """
    vocabulary = program.outline.vocabulary.copy()
    data, changed = Data(tables, vocabulary), {}
    for question, earlier in program.outline.inputs:
        answer = data.answer(question)
        if question.ask > Ask.FAULTS:
            if answer != earlier:
                return None
            continue
        changed[earlier] = program.nodes[earlier]._replace(data=answer)
    vocabulary.columns = {
        n: each._replace(origin=tables[each.table].origin) for n, each in vocabulary.columns.items()
    }
    header = program.header._replace(data=tuple(table.stamp for table in tables.values()))
    warnings = data.warnings(program.outline)

    def refilled(old: Program) -> Program:
        outline, written = (
            replace(each, vocabulary=vocabulary, warnings=warnings) for each in (old.outline, old.written)
        )
        pieces = old.pieces and old.pieces._replace(program=refilled(old.pieces.program))
        return replace(
            old, header=header, nodes=old.nodes | changed, outline=outline, written=written, pieces=pieces
        )

    if program.dynamics is None:
        return refilled(program)
    instants = with_tables(program.dynamics.instants, tables)
    return instants and replace(refilled(program), dynamics=program.dynamics._replace(instants=instants))
