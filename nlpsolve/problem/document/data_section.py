"""From a problem's `data` section to its tables."""

import re
from collections.abc import Set

from nlpsolve.errors import ProblemError
from nlpsolve.problem.decoding import decode
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.header import DataStamp
from nlpsolve.problem.source import Source
from nlpsolve.problem.tables.column import Origin
from nlpsolve.problem.tables.delimited import DataFile
from nlpsolve.problem.tables.table import DataTable


def read_tables(node: Node | None, source: Source, declared: Set[str]) -> dict[str, DataTable]:
    """By name. The table of `data: PATH` has the name "". `declared` are the problem's other names."""
    tables = {}
    text = decode(source.content)
    for key, value in [] if node is None else node.pairs or [(Node(node.place), node)]:
        given = {k.value: v for k, v in value.pairs} if value.pairs else {"file": value}
        name, index = given["file"].value.strip(), given.get("index")
        keys = [item.value for item in index.items or [index]] if index else []
        try:
            file = source.data_file(name, key.value)
        except ProblemError as fault:
            raise ProblemError(
                f"cannot read the data file '{name[:200]}': {fault.cause}", value.place
            ) from None
        pattern = rf"\b{key.value}\.(\w+)" if key.value else r"\b(\w+) ?\[|\blen\( ?(\w+)"
        wanted = {"".join(found) for found in re.findall(pattern, text)} - (set() if key.value else declared)
        read = DataFile(file.content, file.label, wanted | {*keys})
        origin = Origin(file.label, file.is_private, [row.line for row in read.rows], read.header.line)
        cells = [
            [row.cells[at] if at < len(row.cells) else "" for row in read.rows]
            for at in range(len(read.names))
        ]
        stamp = DataStamp.of(file, name, key.value)
        tables[key.value] = DataTable(key.value, stamp, origin, read.header.cells, cells, read._values, keys)  # noqa: SLF001
    return tables
