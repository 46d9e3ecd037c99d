"""The factors A' = [Y Z] R of the active constraints' gradients; Coleman and Conn (1982), Section 4.1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.numerics.arrays import Indices, Matrix, Vector

_DEPENDENT = 1e-8  # the angle within which a gradient counts as a combination of those before it


@dataclass(frozen=True, slots=True)
class ActiveQR:
    rows: Indices  # of the independent gradients, in the order of R's columns
    Y: Matrix  # an orthonormal basis of their span
    Z: Matrix  # an orthonormal basis of the directions that change no active constraint
    dual: Matrix  # Y inv(R'): column j changes constraint rows[j] by 1, and the others not at all

    def multipliers(self, g: Vector) -> Vector:
        """The least-squares solution of A' multipliers = g; (4.1)."""
        return g @ self.dual

    def vertical(self, change: Vector) -> Vector:
        """The shortest step v with A v = change; (4.2)."""
        return self.dual @ change


def factor(A: Matrix, rows: Indices) -> ActiveQR:
    """Of these rows of A, leaving out each that depends on the ones listed before it."""
    lengths = np.linalg.norm(A[rows], axis=1)
    rows, lengths = rows[lengths > 0], lengths[lengths > 0]
    units = A[rows] / lengths[:, None]
    Q, R = np.linalg.qr(units.T, mode="complete")
    if len(rows) > len(Q) or (abs(R.diagonal()) <= _DEPENDENT).any():
        kept = _independent(units)
        rows, lengths = rows[kept], lengths[kept]
        Q, R = np.linalg.qr(units[kept].T, mode="complete")
    t = len(rows)
    return ActiveQR(rows, Q[:, :t], Q[:, t:], np.linalg.solve(R[:t], Q[:, :t].T).T / lengths)


def _independent(units: Matrix) -> Indices:
    """R's diagonal is only good up to the first dependent column. What is left of the later ones starts afresh."""
    kept, waiting, columns = [], np.arange(len(units)), units.T
    while len(waiting):
        R: Any = np.linalg.qr(columns, mode="r")
        count = int(np.append(abs(R.diagonal()) <= _DEPENDENT, True).argmax())
        kept.append(waiting[:count])
        is_new = np.linalg.norm(R[count:], axis=0) > _DEPENDENT
        is_new[: count + 1] = False
        waiting, columns = waiting[is_new], R[count:, is_new]
    return np.concatenate(kept)
