"""The places where a problem's functions are not smooth, and the controls that make them so.

A *kink* is where a *switch* passes through 0: the operand of Abs, the gap between two operands of Max or the two
sides of a condition, the distance from a table's knot, or the vector in a 2-norm. In a problem's `Pieces` each kink
has a row for its switch, and three fixed variables as controls.

| control | meaning |
| --- | --- |
| side | AS_WRITTEN; SHOWN, which fills in its row too; ABOVE or BELOW, that side's formula carried on past 0 |
| width | above 0, the kink is rounded off over so much of its switch |
| anchor | the knot of a table; for a norm, a number that is added to it, so that its slope can be read |
"""

from enum import IntEnum
from typing import NamedTuple

from nlpsolve.errors import Place

AS_WRITTEN, SHOWN, ABOVE, BELOW = 0.0, 2.0, 1.0, -1.0
AT_TIP = BELOW  # a norm is taken to be 0
CONTROLS = ("side", "width", "anchor")


class Kind(IntEnum):
    CONDITION = 0  # may be a jump, and cannot be rounded off
    CORNER = 1
    KNOT = 2
    LARGEST = 3  # one element of a range: ABOVE if it is taken as the largest, BELOW if it ties with that
    NORM = 4
    SQUARED_CONE = 5  # a norm that the file compares squared


class KinkFamily(NamedTuple):
    kind: Kind
    domain: int
    controls: int  # the first of its three families of variables
    rows: range  # its families of constraints: one, or for a norm one for each square
    place: Place | None
    knots: int | None = None  # the family of rows that holds the nearest knots, or a squared cone's radii
