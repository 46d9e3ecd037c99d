"""A YAML document as a tree of text with positions."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from nlpsolve.errors import Place, ProblemError


@dataclass(slots=True, eq=False)
class Node:
    """A scalar, unless it has `items` (a list) or `pairs` (a mapping)."""

    place: Place
    value: str = ""
    items: "list[Node] | None" = None
    pairs: "list[tuple[Node, Node]] | None" = None
    style: str = ""  # a scalar's quote or block sign
    lines: list[str] = field(default_factory=list, repr=False)  # a scalar's source, if that has several lines
    height: int = 0  # of lists and mappings inside one another
    weight: int = 1  # what a copy of it would add to the file

    @property
    def is_scalar(self) -> bool:
        return self.items is None and self.pairs is None

    @property
    def is_empty(self) -> bool:
        return self.is_scalar and (not self.value.strip() or (not self.style and self.value in ("~", "null")))

    def text(self, what: str) -> str:
        if not self.is_scalar:
            raise ProblemError(
                f"{what} must be one value, not a {'mapping' if self.items is None else 'list'}", self.place
            )
        return self.value

    def entries(self, what: str) -> "list[tuple[Node, Node]]":
        if self.pairs is None and not self.is_empty:
            raise ProblemError(
                f"{what} must be a mapping of `name: value`, with a space after each colon", self.place
            )
        return self.pairs or []

    def as_list(self) -> "list[Node]":
        """Its items; or itself, where a list of one is written without brackets."""
        return [self] if self.items is None else self.items

    def locator(self) -> Callable[[int], Place]:
        """From an offset in a scalar's value to its place in the file."""
        line, column = self.place.line, (self.place.column or 1) + (self.style in ("'", '"'))
        if not self.lines:
            return lambda offset: Place(line, column + offset)
        offsets, places, searched = [0], [(line, column)], 0
        for number, source in enumerate(self.lines[1:], line + 1):
            kept = (source if self.style else source.partition(" #")[0]).strip().rstrip("'\"")
            if kept and (found := self.value.find(kept, searched)) >= 0:
                offsets.append(found)
                places.append((number, len(source) - len(source.lstrip()) + 1))
                searched = found + len(kept)

        def locate(offset: int) -> Place:
            at = bisect_right(offsets, offset) - 1
            return Place(places[at][0], places[at][1] + offset - offsets[at])

        return locate

    def shape(self) -> Any:
        """The tree without its positions."""
        if self.pairs is not None:
            return [(key.value, value.shape()) for key, value in self.pairs]
        return self.value.split() if self.items is None else [item.shape() for item in self.items]
