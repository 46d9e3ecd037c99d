"""Three sparse LDL' factorisations of symmetric matrices of one pattern, and the choice among them.

qdldl eliminates in a fixed order and has next to no overhead, which suits networks and chains. rslab works on
dense blocks (supernodes), pivots within each and can use several threads, which suits meshes. feral also
passes unstable pivots on to later blocks, so it takes any matrix, at two to ten times their cost.
"""

import math
import os
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from nlpsolve.numerics.arrays import Indices, Sparse, Vector, all_finite
from nlpsolve.numerics.deferred import feral, futures, qdldl, rslab, sparse
from nlpsolve.numerics.threads import usable_cores
from nlpsolve.numerics.time_limit import OutOfTime, seconds_left

# Work is counted in multiplications. The dense blocks must save their overhead for each row and each entry.
_WORK_FOR_A_ROW, _WORK_FOR_AN_ENTRY = 3000, 200
_LONG_WORK = 1e8  # from which threads pay, and the deadline is watched
_WORK_FOR_DISSECTION = 5e9  # from which a second ordering repays its analysis
_DISSECTION_COST = 10.0  # at most, over that of the first ordering
_SMALLEST_SUPERNODE = 32  # columns, below which neighbours are merged
_LEAST_DIAGONAL = 1e-12
_LONGEST_WAIT = 1e6  # seconds; the system refuses an infinite one
# Along a chain, delayed pivots would pile up into one dense block. Any ratio makes feral eliminate them in place once
# they pass its own budget. Without the floor, which is relative, it would divide by whatever they are.
_BOUNDED_DELAYS = {"cascade_break_ratio": 0.5, "cascade_break_eps": 1e-10}
_PIVOTING_WORK_PER_SECOND = 1e9  # a guess, until one factorisation has been timed
_WIDE_MARGIN = 3.0  # more than two orderings differ by
_ENTRIES_FOR_SCIPY = 3000
_ENTRIES_WORTH_PREDICTING = 50_000  # with fewer, a trial factorisation is the cheaper way to learn the fill


class Leaves:
    """The rows that have one entry beside the diagonal, eliminated all at once.

    A field has one for each control and each boundary value. They cause no fill, but a supernodal factorisation
    would spend a third of its time on giving each a block of its own.
    """

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        """The lower triangle's pattern, which starts with the whole diagonal. So does the core's."""
        below, beside = rows[size:], columns[size:]
        is_single = np.bincount(below, minlength=size) + np.bincount(beside, minlength=size) == 1
        links = np.flatnonzero(is_single[below] | is_single[beside])
        # Of a pair that hang on each other alone, the later is the leaf.
        self._leaves = np.where(is_single[below[links]], below[links], beside[links])
        parents = below[links] + beside[links] - self._leaves
        in_core = np.ones(size, bool)
        in_core[self._leaves] = False
        self._core, place = np.flatnonzero(in_core), np.cumsum(in_core) - 1
        self._links, self._parents = links + size, place[parents]
        self._core_entries = np.flatnonzero(in_core[rows] & in_core[columns])
        self.core_size = len(self._core)
        self.core_places = place[rows[self._core_entries]], place[columns[self._core_entries]]
        self.pivots = self._ratios = np.zeros(len(links))

    def eliminate(self, values: Vector) -> Vector:
        """The entries of the Schur complement on the core. Some are not finite if a leaf's pivot is zero."""
        self.pivots, links, core = values[self._leaves], values[self._links], values[self._core_entries]
        with np.errstate(all="ignore"):
            self._ratios = links / self.pivots
        core[: self.core_size] -= np.bincount(self._parents, self._ratios * links, self.core_size)
        return core

    def solve(self, right: Vector, solve_core: Callable[[Vector], Vector]) -> Vector:
        of_leaves, solution = right[self._leaves], np.empty(len(right))
        core = solve_core(
            right[self._core] - np.bincount(self._parents, self._ratios * of_leaves, self.core_size)
        )
        solution[self._core] = core
        solution[self._leaves] = of_leaves / self.pivots - self._ratios * core[self._parents]
        return solution


class Inertia(NamedTuple):
    positive: int
    negative: int


_FAILED = Inertia(0, 0)


class Ldl(Protocol):
    work: float

    def factor(self, values: Vector) -> Inertia:
        """`values` are in the order of the pattern's entries."""

    def solve(self, right: Vector) -> Vector: ...


class Triangle:
    """The lower triangle of a symmetric pattern. It starts with the whole diagonal, and repeats no entry."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self.size, self.rows, self.columns = size, rows, columns
        self.by_columns, self._starts = _compressed(size, columns, rows)

    def for_feral(self) -> Any:
        rows = self.rows[self.by_columns].astype(np.int64)
        return feral.CscMatrix(self.size, self._starts, rows, np.ones(len(rows)))

    def for_scipy(self) -> Sparse:
        entries = np.ones(len(self.rows)), self.rows[self.by_columns], self._starts
        return sparse.csc_matrix(entries, shape=(self.size, self.size))

    def is_heavy(self, work: float) -> bool:
        return work > _WORK_FOR_A_ROW * self.size + _WORK_FOR_AN_ENTRY * len(self.rows)


class SymmetricMatrix:
    """For products. feral's costs the least to call, and SciPy's the least for each entry."""

    def __init__(self, pattern: Triangle) -> None:
        self._order, self._size = pattern.by_columns, pattern.size
        self._small = pattern.for_feral() if len(pattern.rows) < _ENTRIES_FOR_SCIPY else None
        if self._small is None:
            self._lower = pattern.for_scipy()
            self._upper = self._lower.T  # it shares its entries, so each holds half of the diagonal

    def fill(self, values: Vector) -> None:
        if self._small is None:
            values.take(self._order, out=self._lower.data, mode="clip")
            self._lower.data[self._lower.indptr[:-1]] = values[: self._size] / 2
        else:
            self._small.set_values(values[self._order])

    def times(self, vector: Vector) -> Vector:
        return (
            self._lower @ vector + self._upper @ vector if self._small is None else self._small.symv(vector)
        )


# The entries of the latest pattern that was light by a wide margin. One solve factorises several that are
# nearly alike, and predicting the fill of each would cost more than ordering it. The choice is the same either way.
_light_entries = deque([0], maxlen=1)


def quasi_definite_ldl(pattern: Triangle) -> Ldl:
    """The faster of the two for this pattern's fill."""
    entries = len(pattern.rows)
    is_familiar = _light_entries[0] / 2 < entries <= _light_entries[0]
    supernodal = SupernodalLdl(pattern) if entries > _ENTRIES_WORTH_PREDICTING and not is_familiar else None
    if supernodal and pattern.is_heavy(supernodal.work):
        return supernodal
    fixed_order = FixedOrderLdl(pattern)
    if not pattern.is_heavy(_WIDE_MARGIN * fixed_order.work):
        _light_entries.append(_light_entries[0] if is_familiar else entries)
        return fixed_order
    supernodal = supernodal or SupernodalLdl(pattern)
    return supernodal if pattern.is_heavy(max(supernodal.work, fixed_order.work)) else fixed_order


class FixedOrderLdl:
    """The caller must keep every pivot away from zero, as a quasi-definite matrix does."""

    def __init__(self, pattern: Triangle) -> None:
        # The lower triangle by rows is the upper one by columns, which is what qdldl reads.
        self._order, starts = _compressed(pattern.size, pattern.rows, pattern.columns)
        identity = (pattern.rows == pattern.columns)[self._order].astype(float)
        entries = identity, pattern.columns[self._order], starts
        self._upper = sparse.csc_matrix(entries, shape=(pattern.size, pattern.size))
        self._solver = qdldl.Solver(self._upper, upper=True)
        counts = np.diff(self._solver.factors()[0].indptr).astype(float)
        self.work = float(counts @ counts)

    def factor(self, values: Vector) -> Inertia:
        values.take(self._order, out=self._upper.data, mode="clip")  # the other modes copy twice
        try:
            self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):  # a zero pivot
            return _FAILED
        pivots = self._solver.factors()[1]
        return _inertia(pivots) if math.isfinite(pivots.sum()) else _FAILED

    def solve(self, right: Vector) -> Vector:
        return self._solver.solve(right)


class SupernodalLdl:
    """Ordered by approximate minimum fill, or by nested dissection where that predicts less work."""

    def __init__(self, pattern: Triangle) -> None:
        self._leaves = leaves = Leaves(pattern.size, pattern.rows, pattern.columns)
        core = Triangle(leaves.core_size, *leaves.core_places)
        self._order, matrix = core.by_columns, core.for_scipy()
        began = time.perf_counter()
        self.work, self._analysis = _analysed(matrix, "amf")
        # It cannot be interrupted.
        has_time = seconds_left() > _DISSECTION_COST * (time.perf_counter() - began)
        if self.work > _WORK_FOR_DISSECTION and has_time:
            self.work, self._analysis = min(
                (self.work, self._analysis), _analysed(matrix, "metis"), key=lambda analysed: analysed[0]
            )
        self._factors: Any = None
        self._seconds = 0.0  # that the latest factorisation took

    def factor(self, values: Vector) -> Inertia:
        self._factors = None  # so that two are never held at once
        core = self._leaves.eliminate(values)
        if not all_finite(core):
            return _FAILED
        # rslab refuses a pivot that is tiny beside its block. With a unit diagonal, a quasi-definite matrix has none.
        units = 1 / np.sqrt(np.maximum(abs(core[: self._leaves.core_size]), _LEAST_DIAGONAL))
        factor = partial(self._analysis.factor, core[self._order], scaling=units)
        try:
            self._factors = self._in_time(factor) if self.work > _LONG_WORK else factor(threads=1)
        except (RuntimeError, ValueError):  # a zero pivot
            return _FAILED
        (positive, negative, _), of_leaves = self._factors.inertia, _inertia(self._leaves.pivots)
        return Inertia(positive + of_leaves.positive, negative + of_leaves.negative)

    def solve(self, right: Vector) -> Vector:
        return self._leaves.solve(right, self._factors.solve)

    def _in_time(self, factor: Callable[..., Any]) -> Any:
        """In another thread, so that neither the deadline nor Ctrl-C waits for the end of a large block."""
        if self._seconds >= (allowed := seconds_left()):
            raise OutOfTime
        began, interrupt, executor = time.perf_counter(), rslab.Interrupt(), futures.ThreadPoolExecutor(1)
        try:
            running = executor.submit(factor, threads=_threads(), interrupt=interrupt)
            if not futures.wait([running], min(allowed, _LONGEST_WAIT)).done:
                raise OutOfTime
        finally:
            interrupt.cancel()
            executor.shutdown(wait=False)
        self._seconds = time.perf_counter() - began
        return running.result()


class PivotingLdl:
    """It cannot be interrupted, so it is not begun unless it is expected to end in time."""

    def __init__(self, pattern: Triangle, work: float) -> None:
        self.work, self._order, self._matrix = work, pattern.by_columns, pattern.for_feral()
        parallel = work > _LONG_WORK and _threads() >= max(usable_cores(), 2)  # feral takes one core or all
        self._solver: Any = feral.Solver(
            parallel=parallel, ordering="amf", scaling="infnorm", **_BOUNDED_DELAYS
        )
        self._seconds = work / _PIVOTING_WORK_PER_SECOND

    def factor(self, values: Vector) -> Inertia:
        if self.work > _LONG_WORK and self._seconds > seconds_left():
            raise OutOfTime
        began = time.perf_counter()
        try:
            self._matrix.set_values(values[self._order])
            inertia = self._solver.factor(self._matrix)[1]
        except (feral.FeralError, ValueError):  # entries that are not finite
            inertia = None
        self._seconds = time.perf_counter() - began
        if inertia is None or (self._solver.needs_refinement and self._has_guessed_signs()):
            return _FAILED
        return Inertia(inertia.n_pos, inertia.n_neg)

    def _has_guessed_signs(self) -> bool:
        """A pivot that was raised to the floor is counted by a sign that may be rounding's."""
        counts = self._solver.last_factor_stats()
        return bool(counts.n_cascade_break_nodes and counts.n_tiny)

    def solve(self, right: Vector) -> Vector:
        return self._solver.solve(right)


def _inertia(pivots: Vector) -> Inertia:
    return Inertia(int(np.count_nonzero(pivots > 0)), int(np.count_nonzero(pivots < 0)))


def _compressed(size: int, major: Indices, minor: Indices) -> tuple[Indices, Any]:
    """The order that sorts the entries, and where each value of `major` then starts."""
    order = np.argsort(major.astype(np.int64) * size + minor, kind="stable")
    return order, np.searchsorted(major[order], np.arange(size + 1)).astype(np.int64)


def _analysed(matrix: Sparse, ordering: str) -> tuple[float, Any]:
    analysis = rslab.analyze(matrix, path="ldlt", ordering=ordering, nemin=_SMALLEST_SUPERNODE, threads=1)
    return float(analysis.estimate_memory()["factor_flops"]), analysis


def _threads() -> int:
    """OMP_NUM_THREADS, which a batch's workers set to 1, or else every core that the process may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return int(asked) if asked.isdecimal() and int(asked) > 0 else usable_cores()
