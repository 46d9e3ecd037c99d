"""What a sweep's picture keeps of each row. It does not grow with the problem, and needs no NumPy."""

import math
from array import array
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from nlpsolve.report.rows import Point, Row
from nlpsolve.result import SOLVED, Index

MOST_CURVES = 10  # elements of a family that are each drawn against the parameter
_MOST_SAMPLES = 200  # of a longer family
_MOST_SCALARS = 200


class Profile(NamedTuple):
    """Evenly spaced elements of a long family."""

    places: Sequence[float]  # their index, if that is one whole number, and else their place in order
    values: Sequence[float]
    by_index: bool


class SweptPoint(NamedTuple):
    name: str
    file: str
    data: tuple[str, ...]
    point: Point
    has_result: bool
    is_solved: bool  # at a finite point
    values: dict[str, float]  # the objective, scalars, and elements of short families or that were asked for
    members: dict[str, list[str]]  # for each name, its keys in `values`; none for a long family
    profiles: dict[str, Profile]


def swept_point(row: Row, asked_for: Sequence[str]) -> SweptPoint:
    result = row.result
    values = {"objective": math.nan if result.objective is None else result.objective}
    members, profiles = {"objective": ["objective"]}, {}
    families = {family.name: family for family in result.families[::-1]}
    sources = [(result.x, True), (result.definitions, True), (result.constraint_values, False)]
    for source, by_default in sources if asked_for else sources[:2]:
        for name, run in groupby(source, lambda key: key.partition("[")[0]):
            if name in members or not (by_default or name in asked_for):
                continue
            family = families.get(name)
            keys, columns = list(run), []
            if family and keys[0] in family.elements:  # those of an .nl file may be scattered
                keys, columns = [key for key in family.elements if key in source], family.columns
            members[name] = []
            if len(keys) > MOST_CURVES:
                profiles[name] = _profile([source[key] for key in keys], columns)
            elif len(members) <= _MOST_SCALARS or name in asked_for:
                members[name] = keys
                values |= {key: source[key] for key in keys}
        values |= {name: source[name] for name in asked_for if name in source and name not in values}
    has_result, is_solved = result.objective is not None, result.status in SOLVED and not result.diverging
    data = tuple(row.data.values())
    return SweptPoint(
        result.name, result.file, data, row.point, has_result, is_solved, values, members, profiles
    )


def _profile(values: list[float], columns: list[list[Index]]) -> Profile:
    count = min(len(values), _MOST_SAMPLES)
    chosen = [at * (len(values) - 1) // (count - 1) for at in range(count)]
    index = columns[0] if len(columns) == 1 else []
    by_index = len(index) == len(values) and all(isinstance(each, int) for each in index)
    places = [float(index[at]) if by_index else at + 1 for at in chosen]
    return Profile(array("d", places), array("d", [values[at] for at in chosen]), by_index)
