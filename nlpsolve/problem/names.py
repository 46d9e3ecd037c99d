"""What each name in a problem stands for."""

from dataclasses import dataclass, field

from nlpsolve.errors import Place, ProblemError

RESERVED = ("for", "in")


@dataclass(frozen=True, slots=True)
class Meaning:
    kind: str  # "parameter", "data column", "variable" or "definition"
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
