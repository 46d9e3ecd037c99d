"""The check at a kink: a point is a local minimum if it is one of every smooth piece that meets there.

That is Bouligand stationarity, with each piece put to the ordinary check. `cones` adds the test at a norm's tip.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from nlpsolve.check.cones import tips_hold
from nlpsolve.check.newton import variable_scales
from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import MOST_PIECES, NEGLIGIBLE, ON_KINK, RANK_CUTOFF, SLIGHT
from nlpsolve.check.verdict import Conflict, Solved, Undecided, Verdict, lower_point_of
from nlpsolve.compiler.program.kinks import ABOVE, AS_WRITTEN, BELOW, Kind
from nlpsolve.model.model import Model
from nlpsolve.model.smooth_pieces import SmoothPieces, Switches
from nlpsolve.model.usable_starts import is_usable, own_sizes
from nlpsolve.numerics.arrays import Indices, Mask, Vector
from nlpsolve.numerics.bounded_least_squares import signed_least_squares
from nlpsolve.numerics.kkt import Ordering
from nlpsolve.numerics.project import shortest_step
from nlpsolve.numerics.quasi_random import scattered

_LARGEST_SYSTEM = 4_000_000  # entries of a dense matrix over the kinks, or over all pieces' multipliers

Choice = tuple[Indices, Sequence[Vector]]  # kinks that switch together, and the sides that they can be on
SmoothJudge = Callable[[Point, Vector | None], Verdict]


def judge_kink(
    pieces: SmoothPieces, point: Point, hint: Vector | None, tol: float, judge: SmoothJudge
) -> Verdict | None:
    """None if the point lies on no kink."""
    model, x = point.model, point.x
    switches, slopes = pieces.switches(x), pieces.slopes(x)
    if not point.differentiable:  # at the very tip of a norm, gradients just beside it are a subgradient
        offset = ON_KINK * own_sizes(x) * scattered(0, model.n)
        point = Point(replace(model, slope_offset=offset), x, point.ordering)
    scales = variable_scales(point, abs(point.hessian(np.zeros(model.m))), point.abs_g)
    distance = ON_KINK * pieces.by_kink(abs(slopes) @ scales)
    # A squared cone whose radius is much larger is smooth on its axis.
    is_near = (abs(switches.values) <= distance) & (SLIGHT * switches.radii <= distance) & (distance > 0)
    if not (sides := pieces.sides_at(switches, is_near)).any():
        return None
    corner = _Corner(pieces, point, switches, slopes * scales, scales, sides, tol)
    if point.defined and (verdict := corner.verdict(hint, judge)):
        return verdict
    places, feasible = pieces.places(sides != AS_WRITTEN), point.is_feasible(tol)
    smooth = judge(point, hint)
    if lower_point_of(smooth) is not None:
        return replace(smooth, corners=places)
    found = point, feasible, smooth.kkt, smooth.multipliers
    return Undecided(*found, corners=places, reason="corner", descent=corner.descent)


class _Corner:
    """A point, and the pieces that meet there."""

    def __init__(
        self, pieces: SmoothPieces, point: Point, switches: Switches, slopes: Any, scales: Vector,
        sides: Vector, tol: float,
    ) -> None:  # fmt: skip
        """`slopes` are those of the switches, over the variables' `scales`."""
        self.pieces, self.point, self.switches, self.sides, self.tol = pieces, point, switches, sides, tol
        self.x, self.slopes, self.scales = point.x, slopes, scales
        self.descent: Vector | None = None

    def verdict(self, hint: Vector | None, judge: SmoothJudge) -> Verdict | None:
        pieces, ordering = self.pieces, None
        if np.count_nonzero(self.sides) ** 2 > 2 * _LARGEST_SYSTEM:
            return None
        choices = self._choices()
        examines_all = math.prod(len(options) for _, options in choices) <= MOST_PIECES
        solved: list[Solved] = []
        conflicts: list[Conflict] = []
        for sides in self._adjacent(choices, examines_all):
            entry = self._entry(sides, ordering)
            if (jump := self._jump(entry)) > 0:
                continue
            verdict, ordering = judge(entry, self._spread(hint, entry.model)), entry.ordering
            if jump < 0 or not isinstance(verdict, Solved | Conflict):
                self.descent = sides
                return None
            tips = pieces.is_norm & (sides != AS_WRITTEN)
            if tips.any() and not (
                isinstance(verdict, Solved) and tips_hold(pieces, verdict, tips, self.tol)
            ):
                return None
            solved.append(verdict) if isinstance(verdict, Solved) else conflicts.append(verdict)
        if solved and not conflicts and (examines_all or self._act_apart(choices, solved)):
            return self._joined(solved)
        if conflicts and not solved and examines_all:
            limits = np.logical_or.reduce([conflict.limits[pieces.own_limits] for conflict in conflicts])
            return Conflict(self.point, False, corners=pieces.places(self.sides != AS_WRITTEN), limits=limits)
        return None

    def _choices(self) -> list[Choice]:
        pieces, sides = self.pieces, self.sides
        choices: list[Choice] = []
        ties = np.flatnonzero((pieces.kinds == Kind.LARGEST) & (sides != AS_WRITTEN))
        for group in np.unique(pieces.groups[ties]):
            members = ties[pieces.groups[ties] == group]
            choices.append((members, list(np.where(np.eye(len(members)), ABOVE, BELOW))))
        rows = np.flatnonzero(((pieces.kinds < Kind.LARGEST) & (sides != AS_WRITTEN))[pieces.owners])
        kinks = pieces.owners[rows]
        if 2 ** len(kinks) <= MOST_PIECES:  # but between two conditions on one switch there is no piece
            is_alone = pieces.kinds[kinks] != Kind.CONDITION
            choices += [(np.array([kink]), [sides[[kink]], -sides[[kink]]]) for kink in kinks[is_alone]]
            rows, kinks = rows[~is_alone], kinks[~is_alone]
        if not len(kinks):
            return choices
        key, facing = _bearings(self.slopes[rows])  # switches with parallel gradients change sides together
        order = np.argsort(key)
        for members in np.split(order, np.flatnonzero(np.diff(key[order]) > NEGLIGIBLE) + 1):
            together = facing[members] * facing[members[0]] * sides[kinks[members[0]]]
            choices.append((kinks[members], [together, -together]))
        return choices

    def _adjacent(self, choices: list[Choice], examines_all: bool) -> Iterator[Vector]:
        """Every piece, or else so many that each choice has taken each of its options."""
        options = [options for _, options in choices]
        turns = range(max(map(len, options), default=1))
        for chosen in (
            product(*options) if examines_all else ([o[k % len(o)] for o in options] for k in turns)
        ):
            sides = self.sides.copy()
            for (kinks, _), option in zip(choices, chosen):
                sides[kinks] = option
            yield sides

    def _entry(self, sides: Vector, ordering: Ordering | None) -> Point:
        """The point in a piece whose borders are moved by their last digits, so that it lies on them.

        Where the piece's formula has no slope there, as q*q**0.85 has none for q <= 0, it is taken just inside.
        """
        pieces, x = self.pieces, self.x
        piece = pieces.piece(sides, self.switches)
        if not is_usable(piece, x):
            rows = np.flatnonzero(((sides != AS_WRITTEN) & ~pieces.is_norm)[pieces.owners])
            inside = sides[pieces.owners] * ON_KINK * (abs(self.slopes) @ np.ones(len(x)))
            x = x + self.scales * shortest_step(
                self.slopes, rows, inside - self.switches.components, np.ones(len(x))
            )
        piece = pieces.piece(sides, self.switches, np.nan_to_num(piece.values(x)[1][pieces.rows]))
        return Point(piece, x, ordering or (piece.new_ordering() if piece.is_large else None))

    def _spread(self, hint: Vector | None, piece: Model) -> Vector | None:
        if hint is None:
            return None
        spread = np.zeros(piece.m)
        spread[self.pieces.own_limits[: len(hint)]] = hint
        return spread

    def _jump(self, entry: Point) -> int:
        """1 if the functions jump to a worse point on entering the piece, -1 if to a better one, and else 0."""
        pieces, point, model = self.pieces, self.point, self.point.model
        if not (pieces.kinds[self.sides != AS_WRITTEN] == Kind.CONDITION).any():
            return 0
        f, c = entry.f, entry.c
        c, size = c[pieces.own_limits[: model.m]], self.scales
        jumped = ~(abs(c - point.c) <= NEGLIGIBLE * (point.abs_J @ size + abs(c)))
        misses = model.row_misses(c), model.row_misses(point.c)
        if jumped.any() and (change := (misses[0] - misses[1])[jumped].sum()):
            return -1 if change < 0 else 1
        if abs(f - point.f) <= NEGLIGIBLE * (point.abs_g @ size + abs(f)):
            return 0
        return -1 if f < point.f else 1

    def _act_apart(self, choices: list[Choice], verdicts: list[Solved]) -> bool:
        """Whether the pieces examined speak for all: Griewank and Walther's (2016) independence of the kinks.

        Then the Lagrangian is a sum of one term for each choice, if its multipliers are the same in every piece.
        """
        pieces = self.pieces
        rows = pieces.own_limits[: pieces.model.m][~self._rows_of_twin_corners(choices)]
        multipliers = np.array([verdict.multipliers[rows] for verdict in verdicts])
        differ = np.ptp(multipliers, axis=0) > math.sqrt(self.tol) * abs(multipliers).max(initial=0.0)
        if differ.any() and not _have_common_multipliers(verdicts, rows, self.tol):
            return False
        ranges = [kinks for kinks, _ in choices if pieces.kinds[kinks[0]] == Kind.LARGEST]
        leaders = [kinks[0] for kinks, _ in choices if pieces.kinds[kinks[0]] != Kind.LARGEST]
        leaders += [kink for kinks in ranges for kink in kinks if self.sides[kink] == BELOW]
        normals = self.slopes[np.flatnonzero(np.isin(pieces.owners, leaders))]
        gram = normals @ normals.T
        gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
        lengths = np.sqrt(gram.diagonal())
        return len(choices) == 1 or bool(
            np.linalg.eigvalsh(gram / lengths / lengths[:, None])[0] > NEGLIGIBLE
        )

    def _rows_of_twin_corners(self, choices: list[Choice]) -> Mask:
        """Those of each helper whose own corner is one of the kinks. They belong to that kink's term."""
        point, model = self.point, self.point.model
        twins, tight = np.zeros(model.m, bool), np.flatnonzero(point.touched[model.user_rows : model.m])
        tight = tight[np.bincount(model.owners[tight], minlength=model.n)[model.owners[tight]] == 2]
        pairs = model.user_rows + tight[np.argsort(model.owners[tight], kind="stable")].reshape(-1, 2)
        if len(pairs):
            own = _bearings((point.J[pairs[:, 0]] - point.J[pairs[:, 1]]) * self.scales)[0]
            leaders = np.flatnonzero(np.isin(self.pieces.owners, [kinks[0] for kinks, _ in choices]))
            gaps = abs(own[:, None] - _bearings(self.slopes[leaders])[0]).min(axis=1)
            twins[pairs[gaps <= NEGLIGIBLE]] = True
        return twins

    def _joined(self, verdicts: list[Solved]) -> Solved:
        pieces, first, on_kink = self.pieces, verdicts[0], self.sides != AS_WRITTEN
        is_singular = (pieces.kinds[on_kink] == Kind.SQUARED_CONE).any()
        return replace(
            first,
            point=self.point,
            multipliers=first.multipliers[pieces.own_limits],
            held=np.logical_or.reduce([verdict.held[pieces.own_limits] for verdict in verdicts]),
            strict=all(verdict.strict for verdict in verdicts),
            status="degenerate" if is_singular or any(each.singular for each in verdicts) else "optimal",
            corners=pieces.places(on_kink),
        )


def _bearings(normals: Any) -> tuple[Vector, Vector]:
    """A number that parallel normals share, from two projections of them; and the way that each one faces."""
    n = normals.shape[1]
    first, second = (normals @ scattered(k, n) / (abs(normals) @ np.ones(n)) for k in range(2))
    facing = np.where(first >= 0, ABOVE, BELOW)
    return abs(first) + math.pi * second * facing, facing


def _have_common_multipliers(verdicts: Sequence[Solved], shared_rows: Indices, tol: float) -> bool:
    """Where active limits are dependent, each piece's own multipliers are just one choice among many.

    This is one fit to the stationarity equations of all pieces, with a column for each multiplier.
    """
    n, m = verdicts[0].point.model.n, verdicts[0].point.model.m
    is_shared = np.isin(np.arange(m + n), shared_rows)
    active = [verdict.point.touched | verdict.held for verdict in verdicts]
    common, own = np.logical_or.reduce(active) & is_shared, [limits & ~is_shared for limits in active]
    ends = np.cumsum([np.count_nonzero(limits) for limits in (common, *own)])
    if n * len(verdicts) * ends[-1] > _LARGEST_SYSTEM:
        return False
    A, b, signed = np.zeros((len(own), n, ends[-1])), np.zeros((len(own), n)), np.zeros(ends[-1], bool)
    for at, verdict in enumerate(verdicts):
        piece = verdict.point
        # Each equation is measured against its own terms, so that no units matter.
        terms = piece.forces(verdict.multipliers)
        terms = np.where(terms > 0, terms, terms.max() or 1.0)
        facing, b[at] = piece.nearer_sides, piece.g / terms
        for limits, columns in ((common, slice(ends[0])), (own[at], slice(ends[at], ends[at + 1]))):
            A[at, :, columns] = piece.normals(limits).T * facing[limits] / terms[:, None]
            signed[columns] = (piece.lower != piece.upper)[limits]
    system, target = A.reshape(b.size, ends[-1]), b.ravel()
    return bool(abs(system @ signed_least_squares(system, target, signed, RANK_CUTOFF) - target).max() <= tol)
