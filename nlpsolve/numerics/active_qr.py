"""The factors A' = [Y Z] R of the active constraints' gradients; Coleman and Conn (1982), Section 4.1."""

from dataclasses import dataclass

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


def _independent(units: Matrix) -> list[int]:
    kept: list[int] = []
    basis = np.zeros((units.shape[1], units.shape[1]))
    for at, row in enumerate(units):
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal
            row = row - (basis @ row) @ basis
        if (length := np.linalg.norm(row)) > _DEPENDENT:
            basis[len(kept)] = row / length
            kept.append(at)
    return kept
