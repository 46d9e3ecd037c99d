"""`--by` and `--scenarios`: tables whose groups of rows, or single rows, each make one solve."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.batch.sweep import LARGEST_WHOLE, int_if_whole
from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.data_section import read_tables
from nlpsolve.problem.document.sections import read_sections
from nlpsolve.problem.document.yaml_text import Node
from nlpsolve.problem.labels import element_name, nearest_label
from nlpsolve.problem.nl.files import is_nl
from nlpsolve.problem.source import DataFile, Source, decode
from nlpsolve.problem.tables.column import Column
from nlpsolve.problem.tables.in_memory import stored
from nlpsolve.problem.tables.mentions import Mentions
from nlpsolve.problem.tables.numerals import Notation
from nlpsolve.problem.tables.reading import read_plain_table
from nlpsolve.problem.tables.table import DataTable
from nlpsolve.report.rows import Point

_NAME = re.compile(r"[^\W\d]\w*")
_LEADING_ZERO = re.compile(r"^[-+]?0\d", re.MULTILINE)
_NUMBERED = "scenario"  # the column of those that have no names


class Case(NamedTuple):
    point: Point  # what its row shows
    changes: Mapping[str, object] = {}  # as `--set` gives them
    rows: Mapping[str, DataFile] = {}  # by table
    fault: str = ""


def _declared(sections: Mapping[str, Node], *kinds: str) -> set[str]:
    nodes = [sections[kind] for kind in kinds if kind in sections]
    keys = [key for node in nodes for key in (node.items or [key for key, _ in node.pairs or ()] or [node])]
    return {found[0] for key in keys if (found := _NAME.match(key.value))}


def _values(column: Column) -> list[Any]:
    """Each cell as a number if it is one, and else as text. A gap is empty."""
    _require_settled(column)
    cells = zip(column.cells, column.numbers.tolist(), column.present.tolist())
    return [
        (cell if math.isnan(number) else int_if_whole(number)) if is_there else ""
        for cell, number, is_there in cells
    ]


def _labels(column: Column) -> list[Any]:
    """Numbers, if every cell is one and is no code such as 007; otherwise the text."""
    given = column.numbers[column.present]
    if np.all(abs(given) < LARGEST_WHOLE) and not _LEADING_ZERO.search("\n".join(column.cells)):
        return _values(column)
    return _without_gaps(column)


def _without_gaps(column: Column) -> list[str]:
    """With `NA` and its kin made empty."""
    if column.present.all():
        return column.cells.copy()
    return [cell if is_there else "" for cell, is_there in zip(column.cells, column.present.tolist())]


def _require_settled(column: Column) -> None:
    """Whether `1,234` is a decimal takes the whole file to tell."""
    if column.doubtful:
        raise column.fault(next(at for at, cell in enumerate(column.cells) if cell in column.doubtful))


class _Split:
    """One table's rows, by their labels in some of its columns."""

    def __init__(self, table: DataTable, keys: Mapping[str, Column], used: set[str]) -> None:
        self.table, self.keys, self.rows = table, keys, dict[tuple[Any, ...], list[int]]()
        for row, key in enumerate(zip(*map(_labels, keys.values()))):
            self.rows.setdefault(key, []).append(row)
        columns = [table.column(name) for name in filter(table.has, sorted(used))]
        for column in columns:
            _require_settled(column)
        self._warnings = *table.warnings, *(column.doubt for column in columns if column.doubt)
        self._cells = [_in_plain_notation(column) for column in table.columns]

    def excerpt(self, point: Point) -> DataFile:
        """Raises ProblemError for rows without a label, and for a group that has none here."""
        origin, key = self.table.origin, tuple(point[name] for name in self.keys)
        if (rows := self.rows.get(key)) is None:
            raise ProblemError("this table has no rows for the group", file=origin.file)
        if "" in key:
            raise list(self.keys.values())[key.index("")].fault(rows[0])
        columns = [
            [heading, *[cells[row] for row in rows]]
            for heading, cells in zip(self.table.headings, self._cells)
        ]
        lines = origin.lines and [origin.lines[row] for row in rows]
        return DataFile(origin.file, stored(columns), origin.is_private, True, rows, lines, self._warnings)


def _in_plain_notation(column: Column) -> list[str]:
    """Its cells, written so that a few of them read as they did among all."""
    cells, is_number = _without_gaps(column), ~np.isnan(column.numbers)
    if is_number.any():
        for at in np.flatnonzero(
            is_number & (Notation([cells], ".", stated=".").read(cells)[0] != column.numbers)
        ):
            cells[at] = repr(int_if_whole(float(column.numbers[at])))
    return cells


class Groups:
    """Every table that has a column of `by` is split by it. The others go whole to each group."""

    def __init__(self, source: Source, by: Sequence[str]) -> None:
        """Raises ProblemError."""
        sections = {} if is_nl(source) else read_sections(source.content)
        declared = _declared(sections, "sets", "parameters", "variables", "define")
        tables = read_tables(sections.get("data"), source, declared, keyed=False)
        keys: dict[str, dict[str, Column]] = {name: {} for name in tables}
        for wanted in by:
            for name, column in _find(tables, wanted).items():
                keys[name][wanted] = column
        mentions, self.by = Mentions(decode(source.content), declared), by
        self._splits = {
            name: _Split(tables[name], columns, mentions.columns(name))
            for name, columns in keys.items()
            if columns
        }
        self.points: list[dict[str, Any]] = [{}]
        for split in sorted(self._splits.values(), key=lambda split: -len(split.keys)):
            self.points = _joined(self.points, split)
        kept = {tables[name].stamp.name for name in tables if name not in self._splits}
        self.source = replace(  # without what the groups carry
            source,
            attachments={name: content for name, content in source.attachments.items() if name in kept},
            replacements={
                name: file for name, file in source.replacements.items() if name and name not in self._splits
            },
        )

    def __iter__(self) -> Iterator[Case]:
        for labels in self.points:
            point = {name: labels[name] for name in self.by}
            try:
                yield Case(point, rows={name: split.excerpt(point) for name, split in self._splits.items()})
            except ProblemError as fault:
                yield Case(point, fault=str(fault))


class PredictedRows:
    """A table to predict at. Without a column of `by`, each group gets all of it."""

    def __init__(self, file: DataFile, by: Sequence[str]) -> None:
        self._file, table = file, read_plain_table(file)
        keys = {name: table.column(own) for name in by if table.has(own := name.rpartition(".")[2])}
        self._split = _Split(table, keys, set()) if keys else None

    def of(self, point: Point) -> DataFile | None:
        if not (split := self._split):
            return self._file
        return split.excerpt(point) if tuple(map(point.get, split.keys)) in split.rows else None

    def warnings(self, groups: Groups) -> list[str]:
        if not (split := self._split):
            return []
        fitted = {tuple(map(point.get, split.keys)) for point in groups.points}
        strays = sorted(row for key, rows in split.rows.items() if key not in fitted for row in rows)
        more = f" (and {len(strays) - 1:,} more)" if len(strays) > 1 else ""
        cause = f"this row{more} is of no group that is fitted, and is not predicted"
        return [str(split.table.origin.fault(cause, row)) for row in strays[:1]]


def _find(tables: Mapping[str, DataTable], wanted: str) -> dict[str, Column]:
    if not tables:
        raise ProblemError(f"--by {wanted} splits the problem's data, but it has none")
    owner, _, name = wanted.partition(".")
    if not (name and owner in tables):
        owner, name = "", wanted
    among = [tables[owner]] if owner else list(tables.values())
    if found := {table.name: table.column(name) for table in among if table.has(name)}:
        return found
    nearest = nearest_label(name, [column for table in among for column in table.names])
    table = next((table for table in among if nearest in table.names), among[0])
    raise table.origin.fault(f"--by {wanted}: {table.no_such_column(name)}")


def _joined(points: list[dict[str, Any]], split: _Split) -> list[dict[str, Any]]:
    """Each point with every combination of the table's further labels that agrees with it."""
    shared = [name for name in split.keys if points and name in points[0]]
    if len(shared) == len(split.keys):
        return points
    further: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for labels in (dict(zip(split.keys, key)) for key in split.rows):
        further.setdefault(tuple(labels[name] for name in shared), []).append(labels)
    missing = [dict.fromkeys(split.keys, "")]
    return [
        more | point
        for point in points
        for more in further.get(tuple(point[name] for name in shared), missing)
    ]


class Scenarios:
    """A first column of distinct texts names them, and otherwise they are numbered. A gap leaves a value as it is."""

    def __init__(self, file: DataFile) -> None:
        """Raises ProblemError."""
        table = read_plain_table(file, "scenarios")
        self.path, self._origin, self._values = file.label, table.origin, list(map(_values, table.columns))
        # Square brackets hold an element's indices here, and round ones a unit.
        self._headings = [
            name if "(" in heading else element_name(heading)
            for heading, name in zip(table.headings, table.names)
        ]
        first, heading = table.columns[0], table.headings[0]
        names = _labels(first)
        is_text = not first.is_numeric or heading.casefold() in ("", _NUMBERED)
        self._is_named = is_text and len({*names} - {""}) == len(names)
        self._has_bad_names = is_text and not self._is_named
        self.key = heading if self._is_named and heading else _NUMBERED
        self.names = names if self._is_named else list(range(1, len(names) + 1))
        self.inputs = self._headings[self._is_named :]
        if len(set(self.inputs)) < len(self.inputs):
            raise table.origin.fault("two columns have the same name")

    def settings_for(self, source: Source) -> dict[int, str]:
        """The name that each column sets in this problem. Raises ProblemError for one that it lacks."""
        sections = {} if is_nl(source) else read_sections(source.content)
        known, names = _declared(sections, "sets", "parameters", "variables"), dict(enumerate(self._headings))
        if self._is_named and self.key not in known:  # or else it is a parameter that holds a label, too
            del names[0]
        for at, name in names.items() if sections else ():
            base = name.partition("[")[0]
            if base not in known and (base == name or not ("data" in sections or source.replacements)):
                hint = f"; the nearest is '{nearest_label(base, sorted(known))}'" if known else ""
                if at == 0 and self._has_bad_names:
                    hint = "; to name the scenarios, it must have another text in each row"
                cause = f"the column {self._origin.quote(name)} is no parameter or variable of {source.label}"
                raise self._origin.fault(cause + hint)
        return names

    def case(self, row: int, settings: Mapping[int, str]) -> Case:
        values = [column[row] for column in self._values]
        point = {self.key: self.names[row]} | dict(zip(self.inputs, values[self._is_named :]))
        return Case(point, {name: values[at] for at, name in settings.items() if values[at] != ""})
