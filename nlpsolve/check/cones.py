"""The subgradient test at the tips of 2-norms.

The point is a solution of the piece on which those norms |u_k| are 0, with multipliers v_k on the rows u_k = 0. It is
one of the whole problem if, for some choice of the multipliers, each norm presses on its vector hard enough:

    |v_k| <= dL/d|u_k|,        L = f - y'c.
"""

import numpy as np

from nlpsolve.check.tolerances import RANK_CUTOFF, REACHED, TINY
from nlpsolve.check.verdict import Solved
from nlpsolve.model.smooth_pieces import SmoothPieces
from nlpsolve.numerics.arrays import Mask, Matrix, Vector
from nlpsolve.numerics.bounded_least_squares import signed_least_squares
from nlpsolve.numerics.project import shortest_step

_MOST_ROUNDS = 60  # of cuts, or of reweighting
_LEAST_WEIGHT = 1e-4  # in the reweighting, which keeps its systems well conditioned
_LARGEST_SEARCH = 200_000  # entries of the first system of cuts


def tips_hold(pieces: SmoothPieces, verdict: Solved, tips: Mask, tol: float) -> bool:
    piece, x = verdict.point.model, verdict.point.x
    y = verdict.multipliers[: piece.m]
    pulls, pressures = np.sqrt(pieces.by_kink(y[pieces.rows] ** 2)), pieces.pressures(piece, x, y)
    if (pulls <= (1 + tol) * pressures)[tips].all():
        return True
    if (pressures[tips] > 0).all() and _load_can_be_shared(pieces, verdict, tips, (1 + tol) * pressures):
        return True
    return piece.n * (piece.n + piece.m) <= _LARGEST_SEARCH and _other_multipliers_hold(
        pieces, verdict, tips, pulls + abs(pressures), tol
    )


def _load_can_be_shared(pieces: SmoothPieces, verdict: Solved, tips: Mask, pressures: Vector) -> bool:
    """Where the vectors u_k are dependent, as differences around a cycle are, their multipliers are not unique.

    Lawson's (1961) reweighted least squares finds those with the least maximum of |v_k| over its pressure.
    """
    in_tips = tips[pieces.owners]
    rows, owners = pieces.rows[in_tips], pieces.owners[in_tips]
    vectors = verdict.point.J[rows] * pressures[owners, None]
    shares = verdict.multipliers[rows] / pressures[owners]
    vectors = vectors * (1 / np.maximum(np.sqrt(np.ones(len(rows)) @ (vectors * vectors)), TINY**0.5))
    load, weights = shares @ vectors, np.ones(len(rows))
    for _ in range(_MOST_ROUNDS):  # each gives an upper and a lower bound on the least maximum
        shares = shortest_step(vectors.T, np.arange(len(load)), load, weights**-0.5)
        if abs(shares @ vectors - load).max() > REACHED * abs(load).max():
            return False
        lengths = np.sqrt(np.bincount(owners, shares**2))[owners]
        if lengths.max() <= 1:
            return True
        lower_bound = weights @ shares**2 / (weights / np.bincount(owners)[owners]).sum()
        if lower_bound > 1:
            return False
        weights = np.maximum(weights * lengths / (weights * lengths).max(), _LEAST_WEIGHT)
    return False


def _other_multipliers_hold(
    pieces: SmoothPieces, verdict: Solved, tips: Mask, forces: Vector, tol: float
) -> bool:
    """Where limits are dependent, as z >= 0 and |u| <= z are at the tip, the multipliers are not unique.

    Each norm is then taken as a variable t_k with the cuts t_k >= d'u_k, for unit vectors d. Cuts are added along
    what is left of the gradient until that is balanced, or until no cut could balance more of it.
    """
    point, piece = verdict.point, verdict.point.model
    g, J = piece.gradients(point.x)
    in_tips = tips[pieces.owners]
    vectors, owners = J[pieces.rows[in_tips]], np.searchsorted(np.flatnonzero(tips), pieces.owners[in_tips])
    active = verdict.held | point.touched
    active[pieces.rows[in_tips]] = False
    facing, signed = point.nearer_sides[active], (point.lower != point.upper)[active]

    def in_norms(y: Vector) -> Vector:
        return pieces.pressures(piece, point.x, y)[tips]

    own = in_norms(np.zeros(piece.m))
    normals = [
        np.append(J[row], own - in_norms(1.0 * (np.arange(piece.m) == row)))
        for row in np.flatnonzero(active[: piece.m])
    ]
    normals += [1.0 * (np.arange(piece.n + len(own)) == at) for at in np.flatnonzero(active[piece.m :])]
    # Each equation is measured against its own terms, so that no units matter.
    terms = np.append(abs(g) + abs(verdict.multipliers[: piece.m]) @ abs(J), abs(own) + forces[tips])
    weights = 1 / np.where(terms > 0, terms, terms.max() or 1.0)
    target = np.append(g, own) * weights
    columns = np.reshape(normals, (-1, len(terms))) * facing[:, None] * weights

    def cuts(directions: Vector) -> Matrix:
        lengths = np.sqrt(np.bincount(owners, directions**2, len(own)))
        along = (np.arange(len(own))[:, None] == owners) * directions / np.maximum(lengths, TINY)[:, None]
        return np.hstack([-along @ vectors, np.eye(len(own))]) * weights

    fresh = np.vstack([cuts(np.zeros(len(owners))), cuts(-verdict.multipliers[pieces.rows[in_tips]])])
    for _ in range(_MOST_ROUNDS):
        columns, signed = np.vstack([columns, fresh]), np.append(signed, np.ones(len(fresh), bool))
        amounts = signed_least_squares(columns.T, target, signed, RANK_CUTOFF)
        left = target - amounts @ columns
        if abs(left).max() <= tol:
            return True
        fresh = cuts(-vectors @ (left * weights)[: piece.n])
        if not len(fresh := fresh[fresh @ left > tol * np.linalg.norm(left) * np.linalg.norm(fresh, axis=1)]):
            break
    return False
