"""The covariance of a large fit. It is never formed: with N the active constraints' normals, C v = d solves

    [ A + P   N' ] [ d ]   [ v ]
    [ N       0  ] [ y ] = [ 0 ]

P is a prior so faint that it counts only where the data say nothing, so C P keeps those directions and no others.
"""

from typing import Any

import numpy as np

from nlpsolve.check.verdict import Solved
from nlpsolve.insight.covariance import UNDETERMINED_SHARE
from nlpsolve.numerics.arrays import TINY, Indices, Mask, Matrix, Sparse, Vector
from nlpsolve.numerics.deferred import Deferred, sparse
from nlpsolve.numerics.kkt import kkt_system

_graphs = Deferred("scipy.sparse.csgraph")
_PRIORS = 1e-12, 1e-9, 1e-6  # beside a unit diagonal; the later ones if rounding leaves a curvature negative
_RIGID = 1e20  # the stiffness of a bound that holds
_PINNED = 1e-11  # a scaled variance that is only the constraints' rounding
_SWEEPS, _MOST_FLAT = 4, 64  # of C P over trial directions; and how many such are tried
_MOST_SHARED = 64  # variables


class SparseCovariance:
    """It answers as `Covariance` does."""

    def __init__(self, verdict: Solved, A: Sparse) -> None:
        point, model = verdict.point, verdict.point.model
        self._own, J = model.free < model.layout.own_variables, sparse.csr_array(point.J)
        rows, is_held = np.flatnonzero(verdict.held[: model.m]), verdict.held[model.m :]
        # A variable that acts through the constraints alone takes its unit from them.
        squares, curvatures = J[rows].power(2), abs(A.diagonal())
        pulls = squares.T @ (1 / np.maximum(squares @ point.size**2, TINY))
        is_both = (pulls > 0) & (curvatures > 0)
        weights = curvatures + pulls * (
            np.mean(curvatures[is_both] / pulls[is_both]) if is_both.any() else 1.0
        )
        weights = np.where(weights > 0, weights, point.size**-2)
        self._units, self._rows = 1 / np.sqrt(weights), len(rows)
        self._system = kkt_system(sparse.csr_array(A), J, rows, weights, _RIGID * weights * is_held, 0.0)
        self._prior = next((prior for prior in _PRIORS if self._system.factor(prior * weights)), np.nan)
        normals = J[rows][:, ~is_held]
        self._flat = self._flat_directions()
        independent = _graphs.structural_rank(normals) if len(rows) else 0
        self.rank = int(np.count_nonzero(~is_held) - independent - self._flat.shape[1])
        self._links = sparse.block_array([[abs(A), abs(J[rows]).T], [abs(J[rows]), None]], format="csr")

    def _times(self, v: Vector) -> Vector:
        """C v, in the scaled variables."""
        return self._system.solve(v / self._units, np.zeros(self._rows))[0] / self._units

    def _flat_directions(self) -> Matrix:
        generator, found = np.random.default_rng(0), np.zeros((len(self._units), 0))
        while found.shape[1] < _MOST_FLAT:
            v = generator.standard_normal(len(found))
            for _ in range(_SWEEPS):
                v = self._prior * self._times(v / np.linalg.norm(v))
                v -= found @ (v @ found)
                if not (kept := np.linalg.norm(v)) > _PINNED:
                    return found
            if kept < 0.5:
                break
            found = np.column_stack([found, v / kept])
        return found

    def of_variables(self) -> tuple[Vector, Mask]:
        deviations, undetermined = np.zeros(len(self._own)), np.zeros(len(self._own), bool)
        identity = sparse.eye_array(len(self._own), format="csr")
        deviations[self._own], undetermined[self._own] = self.of_functions(identity[self._own])
        return deviations, undetermined

    def of_functions(self, gradients: Any) -> tuple[Vector, Mask]:
        """Given a few shared variables, the parts of a model are independent. So one solve serves them all."""
        G = sparse.csr_array(gradients * self._units)
        lengths = np.sqrt(G.power(2).sum(axis=1))
        G = sparse.csr_array(G / np.maximum(lengths, TINY)[:, None])
        undetermined = ~(np.linalg.norm(G @ self._flat, axis=1) <= UNDETERMINED_SHARE)
        shared, turns = self._turns(G)
        columns = (
            np.array([self._times(np.arange(G.shape[1]) == at) for at in shared]).reshape(-1, G.shape[1]).T
        )
        with_shared = G @ columns
        explained = with_shared @ np.linalg.pinv(columns[shared], _PINNED, hermitian=True)
        variances = np.einsum("ij,ij->i", explained, with_shared)
        for turn in np.unique(turns[~undetermined & (turns >= 0)]):
            chosen = np.flatnonzero((turns == turn) & ~undetermined)
            rows = G[chosen]
            through_shared = explained[chosen] @ with_shared[chosen].sum(axis=0)
            variances[chosen] += rows @ self._times(rows.sum(axis=0)) - through_shared
        return np.where(variances <= _PINNED, 0.0, np.sqrt(abs(variances)) * lengths), undetermined

    def _turns(self, G: Sparse) -> tuple[Indices, Indices]:
        """The shared variables, and the solve in which each row of G has its turn: -1 if it holds no others."""
        n, links = G.shape[1], self._links
        by_degree = np.argsort(-np.diff(links.indptr)[:n], kind="stable")
        best = np.zeros(0, np.intp), np.arange(G.shape[0])
        entries, count = G.tocoo(), 0
        while count <= _MOST_SHARED and count + _SWEEPS < len(best[0]) + best[1].max(initial=0):
            is_local = ~np.isin(np.arange(links.shape[0]), by_degree[:count])
            parts = np.full(len(is_local), -1)
            parts[is_local] = _graphs.connected_components(links[is_local][:, is_local], directed=False)[1]
            touched = np.unique([entries.row, parts[entries.col]], axis=1)
            touched = touched[:, touched[1] >= 0]
            spans = np.bincount(touched[0], minlength=G.shape[0])
            rows, part = touched[:, spans[touched[0]] == 1]
            order, turns = np.argsort(part, kind="stable"), np.full(G.shape[0], -1)
            turns[rows[order]] = np.arange(len(order)) - np.searchsorted(part[order], part[order])
            turns[spans > 1] = turns.max() + 1 + np.arange(np.count_nonzero(spans > 1))
            if count + turns.max() < len(best[0]) + best[1].max():
                best = by_degree[:count], turns
            count = max(2 * count, 1)
        return best

    def among(self, chosen: list[int]) -> Matrix:
        """Up to each variable's unit."""
        solved = [self._times(np.arange(len(self._units)) == at)[chosen] for at in chosen]
        columns = np.reshape(solved, (len(chosen), len(chosen)))
        return (columns + columns.T) / 2
