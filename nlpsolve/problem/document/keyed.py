"""Labels in the document: the members of a listed set, and values that are given by label."""

from collections.abc import Callable, Iterator, Sequence

from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.lists import read_entry
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.labels import Label, split_labels
from nlpsolve.problem.statement import Formula, Keyed, Position
from nlpsolve.problem.tables.column import label_of

Step = Label | Position | None


def read_members(node: Node, name: str) -> tuple[tuple[Label, ...], ...]:
    """`[Oslo, Bergen]`, or `[[Oslo, Paris], [Bergen, Rome]]`."""
    members: list[tuple[Label, ...]] = []
    for item in node.items or []:
        parts = item.as_list()
        members.append(tuple(_label(part, f"a member of {name}") for part in parts))
        if len(parts) != len(members[0]) or not parts:
            raise ProblemError(
                f"every member of {name} must have {len(members[0]) or 1} label(s)", item.place
            )
        if len(node.items or []) == 1 and item.is_scalar and not item.style and ".." in item.value:
            raise ProblemError(f"a range is written without brackets, as in {name}: 1..N", item.place)
    return tuple(members)


def _label(node: Node, what: str) -> Label:
    if not (text := node.text(what).strip()):
        raise ProblemError(f"{what} is empty", node.place)
    return label_of(text)


def has_labels(node: Node) -> bool:
    """Whether a value is, or holds, a mapping."""
    return node.pairs is not None or any(not item.is_scalar and has_labels(item) for item in node.items or ())


def read_keyed(node: Node, widths: Sequence[int], read_formula: Callable[[Node], Formula]) -> Keyed:
    """`widths` are those of the family's ranges."""
    found = list(_leaves(node, (), widths))
    for _, leaf in found:
        if leaf.is_empty:
            raise ProblemError("a value is missing here", leaf.place)
    seen: set[tuple[Step, ...]] = set()
    for path, leaf in found:
        if path in seen:
            raise ProblemError("this element has been given a value already", leaf.place)
        seen.add(path)
    entries = tuple(read_entry(leaf, read_formula) for _, leaf in found)
    return Keyed(
        tuple(path for path, _ in found), entries, tuple(leaf.place for _, leaf in found), node.place
    )


def _leaves(
    node: Node, path: tuple[Step, ...], widths: Sequence[int]
) -> Iterator[tuple[tuple[Step, ...], Node]]:
    left = sum(widths) - len(path)
    if node.is_scalar:
        yield (*path, *[None] * left), node
        return
    if left == 0:
        raise ProblemError(f"one value is needed here: the family has only {len(path)} index(es)", node.place)
    for key, value in node.pairs or ():
        yield from _leaves(value, (*path, *_steps(key, value, left)), widths)
    if node.items is not None:
        beginning = [width for at, width in enumerate(widths) if sum(widths[:at]) == len(path)]
        if not beginning:
            raise ProblemError("the rest of a tuple has no order of its own; name each label", node.place)
        for number, item in enumerate(node.items, 1):
            yield from _leaves(item, (*path, Position(number), *[None] * (beginning[0] - 1)), widths)


def _steps(key: Node, value: Node, left: int) -> list[Label]:
    """One label, or all that are left: `Oslo,Paris`, `[Oslo, Paris]` or `(Oslo, Paris)`."""
    text = key.value.strip()
    if left > 1 and value.is_scalar:
        parts = split_labels(text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text)
        if len(parts) == left:
            return [label_of(part) for part in parts]
    return [_label(key, "a label")]
