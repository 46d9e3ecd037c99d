"""What each name in a problem stands for."""

from dataclasses import dataclass, field
from unicodedata import normalize

from nlpsolve.errors import Place, ProblemError, suggestion
from nlpsolve.problem.expressions import functions

RESERVED = ("for", "in")


@dataclass(frozen=True, slots=True)
class Meaning:
    kind: str  # "parameter", "data column", "variable" or "function of the variables"
    indices: int
    varies: bool = False  # whether it depends on a variable


@dataclass
class Names:
    declared: dict[str, Meaning] = field(default_factory=dict)  # so far
    places: dict[str, Place] = field(default_factory=dict)  # of all declarations, later ones too
    used: set[str] = field(default_factory=set)

    def announce(self, name: str, place: Place) -> None:
        if name in RESERVED:
            raise ProblemError(f"'{name}' is part of the syntax, and cannot be a name", place)
        if name in self.places:
            raise ProblemError(
                f"'{name}' is declared twice; it is on line {self.places[name].line} too", place
            )
        self.places[name] = place

    def __contains__(self, name: str) -> bool:
        return name in self.declared or name in self.places

    def unused(self, name: str) -> str:
        while name in self:
            name += "_"
        return name

    def why_unknown(self, name: str, indices: list[str], as_index: bool) -> str:
        if name in self.places:
            order = "parameters come first, then variables, then definitions, each in order"
            return f"'{name}' (line {self.places[name].line}) cannot be used here: {order}"
        if name in functions.BY_NAME or name in functions.OTHER_SPELLINGS:
            return f"'{name}' is a function; write {name}(x)"
        return f"'{name[:40]}' is not declared{self._hint(name[:40], [*indices, *self.declared], as_index)}"

    def _hint(self, name: str, known: list[str], as_index: bool) -> str:
        if name == "e":
            return "; Euler's number is E"
        if twin := next((k for k in known if normalize("NFKC", k) == normalize("NFKC", name)), None):
            return f"; '{twin}' is, which looks alike but has other characters"
        if name[0] in known and name[1:] in known and name[0] != name[1:]:
            return f"; write {name[0]}*{name[1:]} for a product"
        if (stem := name.rstrip("0123456789").rstrip("_")) in self.declared and self.declared[stem].indices:
            return f"; write {stem}[{name.removeprefix(stem).lstrip('_')}] for an element"
        if nearest := suggestion(name, known[:2000] + ["pi"] * (len(name) > 1)):
            return nearest
        if as_index:
            return f"; an index needs a range, as in sum(x[{name}] for {name} in 1..N)"
        columns = [column for column, meaning in self.declared.items() if meaning.kind == "data column"]
        return f"; the data's columns are named {', '.join(columns[:12])}" if columns else ""
