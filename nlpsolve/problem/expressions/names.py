"""What each name in a problem stands for."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from unicodedata import normalize

from nlpsolve.errors import Place, ProblemError, likely_slip, suggestion
from nlpsolve.problem.expressions import functions, hints
from nlpsolve.problem.tables.column import Column
from nlpsolve.problem.tables.table import DataTable

RESERVED = ("for", "in")
SET, TABLE, COLUMN, PARAMETER, VARIABLE = "set", "table", "data column", "parameter", "variable"
DEFINITION, FUNCTION = "definition", "function"

_MOST_COMPARED = 2000
_DERIVATIVE = re.compile(r"d_?(\w+?)(?:_?dt)?|(\w+?)_?dot")


@dataclass(frozen=True, slots=True)
class Meaning:
    kind: str
    indices: int  # of a set, how many labels make one member; of a function, its arguments


@dataclass(slots=True)
class Uses:
    """The names that one declaration relies on."""

    values: set[str] = field(default_factory=set)
    sizes: set[str] = field(default_factory=set)  # of which only the length is asked
    ranges: set[str] = field(default_factory=set)  # those in its own key


@dataclass
class Names:
    declared: dict[str, Meaning] = field(default_factory=dict)  # so far
    places: dict[str, Place] = field(default_factory=dict)  # of all declarations, in the sections' order
    resolve: Callable[[str], None] | None = None  # declares a name that is met before its turn
    tables: dict[str, DataTable] = field(default_factory=dict)
    columns: dict[str, tuple[str, Column]] = field(default_factory=dict)  # those in use, with their tables
    labels: set[str] = field(default_factory=set)  # all that the file writes
    members: set[str] = field(default_factory=set)  # those of them that its sets list
    has_filters: bool = False  # or `present`
    used: set[str] = field(default_factory=set)
    reading: str | None = None  # the declaration in hand
    uses: Uses = field(default_factory=Uses)  # its uses
    # Definitions that stand where only a constant may: the name, what it stands in, and where.
    must_be_constant: list[tuple[str, str, Place]] = field(default_factory=list)

    def announce(self, name: str, place: Place, is_family: bool = False) -> None:
        if name in RESERVED:
            raise ProblemError(f"'{name}' is part of the syntax, and cannot be a name", place)
        if name in self.places:
            cause = f"'{name}' is declared twice; it is on line {self.places[name].line} too"
            raise ProblemError(f"{cause}. {hints.ONE_FORMULA}" if is_family else cause, place)
        self.places[name] = place

    def __contains__(self, name: str) -> bool:
        return name in self.declared or name in self.places

    def meaning(self, name: str) -> Meaning | None:
        if name not in self.declared and name in self.places and self.resolve:
            self.resolve(name)
        return self.declared.get(name)

    def is_above(self, name: str) -> bool:
        """Whether the name is declared before the declaration in hand."""
        if name not in self.places or name == self.reading:
            return False
        return next(other for other in self.places if other in (name, self.reading)) == name

    def column(self, table: str, name: str) -> str | None:
        """The name by which formulas know a column, if the table has it. The one data file is the table ''."""
        known_as = f"{table}.{name}" if table else name
        if known_as not in self.columns:
            if table not in self.tables or not self.tables[table].has(name):
                return None
            self.columns[known_as] = table, self.tables[table].column(name)
            self.declared[known_as] = Meaning(COLUMN, len(self.tables[table].index) or 1)
        return known_as

    def why_unknown(self, name: str, indices: list[str], as_index: bool, is_compared: bool) -> str:
        if name in functions.BY_NAME or name in functions.OTHER_SPELLINGS:
            return f"'{name}' is a function; write {name}(x)"
        name = name[:40]
        quote_it = f'; a label is quoted, as in "{name}"' if is_compared else ""
        return f"'{name}' is not declared{self._hint(name, indices, as_index) or quote_it}"

    def _hint(self, name: str, indices: list[str], as_index: bool) -> str:
        bare = self.tables.get("")
        columns = [column for column in bare.names if column] if bare and not bare.origin.is_private else []
        known = [*indices, *self.places, *columns]
        if name in self.labels:
            return f'; a label is quoted, as in "{name}"'
        if owner := next((key for key, table in self.tables.items() if key and table.has(name)), None):
            return f"; write {owner}.{name} for the column"
        if name == "e":
            return "; Euler's number is E"
        if lookalike := next((k for k in known if normalize("NFKC", k) == normalize("NFKC", name)), None):
            return f"; '{lookalike}' is, which looks alike but has other characters"
        if name[0] in known and name[1:] in known and name[0] != name[1:]:
            return f"; write {name[0]}*{name[1:]} for a product"
        if (stem := self.declared.get(prefix := name.rstrip("0123456789").rstrip("_"))) and stem.indices:
            return f"; write {prefix}[{name.removeprefix(prefix).lstrip('_')}] for an element"
        rate = _DERIVATIVE.fullmatch(name)
        if rate and (state := self.declared.get(rate[1] or rate[2])) and state.kind == VARIABLE:
            return f"; {hints.ODES}"
        if nearest := suggestion(name, known[:_MOST_COMPARED] + ["pi"] * (len(name) > 1)):
            return nearest
        if label := likely_slip(name, sorted(self.members)[:_MOST_COMPARED]):
            return f'; did you mean the label "{label}"?'
        if as_index:
            return (
                f"; an index needs a range, as in sum(x[{name}] for {name} in 1..N), and a label its quotes"
            )
        if name == "I":
            return f"; {hints.COMPLEX}"
        return f"; the data's columns are named {', '.join(columns[:12])}" if columns else ""
