"""The minimum of an l1 penalty along a line; Coleman and Conn (1982), Algorithm 1.

The paper walks the breakpoints of linear functions. Here each function may have a quadratic term too.
"""

import numpy as np

from nlpsolve.numerics.arrays import Indices, Mask, Matrix, Vector


def first_minimum(smooth: Vector, constraints: Matrix, is_equality: Mask, longest: float) -> float:
    """The first t in [0, longest] past which smooth(t) + violation(t) no longer falls.

    A function is given by its coefficients of 1, t and t**2: `smooth` is one, and so is each column of
    `constraints`. The violation sums |c| over the equalities and max(0, -c) over the others.
    """
    value, slope, bend = constraints
    sides = np.sign(np.where(value != 0, value, np.where(slope != 0, slope, bend)))  # just after t = 0
    piece = smooth + constraints @ np.where(is_equality, sides, np.minimum(sides, 0.0))  # Step 1
    start = 0.0
    for end, i in [*zip(*_breakpoints(constraints, longest)), (longest, None)]:  # Step 3
        if piece[1] + 2 * piece[2] * start >= 0:  # Step 4
            return float(start)
        if piece[1] + 2 * piece[2] * end > 0:
            return float(-piece[1] / (2 * piece[2]))
        if i is not None:
            sides[i] = -sides[i]
            piece = piece + (2 if is_equality[i] else 1) * sides[i] * constraints[:, i]
        start = end
    return longest


def _breakpoints(constraints: Matrix, longest: float) -> tuple[Vector, Indices]:
    """Where in (0, longest) a constraint changes sign, in order, and which one does."""
    value, slope, bend = constraints
    with np.errstate(all="ignore"):
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * bend * value), slope)) / 2
        roots = np.concatenate([value / half, half / bend])  # the form that suffers no cancellation
    inside = np.flatnonzero((roots > 0) & (roots < longest))
    inside = inside[np.argsort(roots[inside])]
    return roots[inside], inside % max(len(value), 1)
