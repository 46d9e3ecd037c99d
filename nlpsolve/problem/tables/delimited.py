"""The one data file of `data: PATH`, for a reader that does not yet call `read_tables`."""

from collections.abc import Set

from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem import source
from nlpsolve.problem.header import DataStamp
from nlpsolve.problem.tables.layout import Layout
from nlpsolve.problem.tables.mentions import Mentions
from nlpsolve.problem.tables.reading import read_table


class DataFile:
    def __init__(self, content: bytes, label: str, wanted: Set[str]) -> None:
        file, mentions = source.DataFile(label, content, False), Mentions("[ ".join([*wanted, ""]), set())
        self.table = read_table(file, DataStamp.of(file, label), Layout(), mentions)
        self.names = self.table.names

    def column(self, name: str) -> Vector:
        return self.table.column(name).complete()
