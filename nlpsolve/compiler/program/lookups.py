"""Where indices lie in a declared family, and why they are not in it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.compiler.program.domains import Domains, KeyIndex, snapped
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, Op
from nlpsolve.compiler.program.vocabulary import LARGEST_INDEX, Vocabulary
from nlpsolve.errors import Place, ProblemError
from nlpsolve.numerics.arrays import Indices, Mask, Vector
from nlpsolve.problem.labels import nearest_label

BY_LABEL, BY_POSITION, ANY = "label", "position", "any"
_PAST_AN_END = "; shorten the range, or give that end a case of its own with Piecewise"
_BY_NUMBER = "; for labels, declare it over a set, as in cost[plants], or give its table an `index` column"


def locate(domains: Domains, node: int, guard: Any, indices: list[Any]) -> Any:
    """Where the guard is false the position is 0, and means nothing."""
    _, args, (declared, name), domain = domains.nodes[node]
    size = domains.size(domain)
    guard = np.full(size, guard, bool)
    keys = [np.where(guard, index, 0.0) for index in indices]
    is_plain = not any(domains.domains[level].selection for level in domains.lineage(declared))
    if is_plain and not any(key.max(initial=0) > LARGEST_INDEX and domains.vocabulary.texts for key in keys):
        whole = [
            domains.whole(arg, key, "an index", domains.places[node]) for arg, key in zip(args[1:], keys)
        ]
        positions = _in_ranges(domains, declared, whole)
    else:
        positions = domains.find(declared, keys)
    if (missing := guard & (positions < 0)).any():
        at = int(np.argmax(missing))
        element = [key[at] for key in keys]
        for arg, index in zip(args[1:], element):
            if not np.isfinite(index):
                domains.require_defined(arg)
        fault, which = why_absent(domains, declared, name, element)
        origin = _read_from(domains, args[1 + which], domain, at)
        if not origin and is_plain and missing.sum() < guard.sum() and at in (0, size - 1):
            fault += _PAST_AN_END
        raise ProblemError(fault + origin, domains.places[node])
    positions = positions.clip(min=0)
    return positions if domain else int(positions[0])


def _in_ranges(domains: Domains, declared: int, indices: list[Indices]) -> Indices:
    positions, is_outside = np.zeros(len(indices[0]), np.intp), np.zeros(len(indices[0]), bool)
    for index, level in zip(indices, domains.lineage(declared)):
        extent = domains.extent(level)
        if len(extent.first) == 0:
            return np.full(len(index), -1)
        offset = index - extent.first[positions]
        is_outside |= (offset < 0) | (offset >= extent.counts[positions])
        positions = np.where(is_outside, 0, extent.starts[positions] + offset)
    return np.where(is_outside, -1, positions)


def why_absent(domains: Domains, declared: int, name: str, element: Sequence[float]) -> tuple[str, int]:
    """In words, and which of the indices is to blame."""
    keys, vocabulary = [snapped(np.array([index])) for index in element], domains.vocabulary
    spelled = vocabulary.spell(name, [vocabulary.label(key[0]) for key in keys])
    begin = 0
    for level in domains.lineage(declared):
        end = begin + len(domains.own_keys(level))
        if domains.find(level, keys[:end])[0] < 0:
            break
        begin = end
    source, parent = level, domains.domains[level].parent
    while (selection := domains.domains[source].selection) and selection.source is not None:
        source = selection.source
    if selection is None:
        is_nested = domains.domains[source].parent != SCALAR_DOMAIN
        group = domains.find(parent, keys[:begin])[0] if is_nested else 0
        first, count = domains.extent(source).first[group], domains.extent(source).counts[group]
        if not (first <= keys[begin][0] < first + count and keys[begin][0] % 1 == 0):
            which = f"index {begin + 1}" if len(keys) > 1 else "its index"
            cause = f"{spelled} is out of range: {which} runs over {first}..{first + count - 1}"
            return cause + (_BY_NUMBER if keys[begin][0] > LARGEST_INDEX else ""), begin
    elif domains.find(source, keys[begin:end])[0] < 0:
        cause, which_part = why_no_member(domains, source, [key[0] for key in keys[begin:end]])
        if len(keys) == 2 and domains.find(declared, keys[::-1])[0] >= 0:
            cause = "its indices go in the other order"
        return f"there is no {spelled}: {cause}", begin + which_part
    return f"there is no {spelled}: the filter in its declaration leaves it out", begin


def why_no_member(domains: Domains, domain: int, member: Sequence[float]) -> tuple[str, int]:
    vocabulary, selection = domains.vocabulary, domains.domains[domain].selection
    called = (selection and selection.name) or "its set"
    for at, (code, column) in enumerate(zip(member, domains.own_keys(domain))):
        if code not in column:
            where = f"in {called}" if len(member) == 1 else f"at place {at + 1} of any member of {called}"
            hint = "" if vocabulary.is_private else _nearest(vocabulary, code, column)
            return f"{vocabulary.quote(vocabulary.label(code))} is not {where}{hint}", at
    return f"these labels are not together in {called}", 0


def _nearest(vocabulary: Vocabulary, code: float, among: Vector) -> str:
    nearest = nearest_label(vocabulary.label(code), vocabulary.labels(np.unique(among)))
    return "" if nearest is None else f"; the nearest is {vocabulary.quote(nearest)}"


def _read_from(domains: Domains, index: int, domain: int, element: int) -> str:
    """The cell that an index was read from, if it was."""
    op, args, _, _ = domains.nodes[domains.unspread(index)]
    if op != Op.TAKE or args[0] not in domains.vocabulary.columns:
        return ""
    name, _, origin = domains.vocabulary.columns[args[0]]
    row = int(domains.over(args[1], domain)[element])
    line = f", line {origin.lines[row]} of {origin.file}" if origin.lines else ""
    return f" (it is {name} in data row {row + 1}{line})"


class Paths(NamedTuple):
    """The entries of a mapping that reach their elements in the same way."""

    steps: tuple[str, ...]  # for each index: BY_LABEL, BY_POSITION or ANY
    keys: list[Vector]  # a column for each step but ANY
    entries: Indices


class KeyedValues:
    """A parameter's, a start's or a bound's values, given by label."""

    def __init__(
        self, name: str, paths: list[Paths], numbers: Vector, holes: list[int], places: Sequence[Place]
    ) -> None:
        self.name, self.paths, self.numbers, self.holes, self.places = name, paths, numbers, holes, places

    def over(self, domains: Domains, node: int, formulas: list[float]) -> Vector:
        domain = domains.nodes[node].domain
        labels, size = domains.keys(domain), domains.size(domain)
        positions = []  # of each index, counted from 1 within its group
        for level in domains.lineage(domain):
            extent = domains.extent(level)
            in_group = np.arange(extent.size) - extent.starts[extent.groups] + 1.0
            positions += [in_group[domains.ancestors(domain, level)]] * len(domains.own_keys(level))
        by_step = {BY_LABEL: labels, BY_POSITION: positions}
        chosen = np.full(size, -1)
        for steps, keys, entries in self.paths:
            columns = [by_step[step][at] for at, step in enumerate(steps) if step != ANY]
            rows = KeyIndex(keys, len(entries)).find(columns, size)
            is_used: Mask = np.bincount(rows[rows >= 0], minlength=len(entries)) > 0
            if not is_used.all():
                row = int(np.argmin(is_used))
                cause = self._why_unused(domains, domain, steps, [key[row] for key in keys])
                raise ProblemError(cause, self.places[entries[row]])
            chosen = np.where(rows >= 0, entries[rows], chosen)
        if (chosen < 0).any():
            element = domains.spell(self.name, domain, int(np.argmax(chosen < 0)))
            raise ProblemError(f"no value is given for {element}", domains.places[node])
        values = self.numbers.copy()
        values[self.holes] = formulas
        return values[chosen]

    def _why_unused(self, domains: Domains, domain: int, steps: tuple[str, ...], path: list[float]) -> str:
        if set(steps) == {BY_LABEL}:
            return why_absent(domains, domain, self.name, path)[0]
        vocabulary, given = domains.vocabulary, iter(path)
        for step, column in zip(steps, domains.keys(domain)):
            if step != ANY and (code := next(given)) not in column and step == BY_LABEL:
                label = vocabulary.quote(vocabulary.label(code))
                return f"{self.name} has no element with {label} there{_nearest(vocabulary, code, column)}"
        return f"{self.name} has no element for this entry: the list is longer than its range"
