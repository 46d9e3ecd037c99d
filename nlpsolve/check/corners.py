"""The check at a kink: a point is a local minimum if it is one of every smooth piece that meets there.

That is Bouligand stationarity, with each piece put to the ordinary check. `cones` adds the test at a norm's tip.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.common_multipliers import have_common_multipliers
from nlpsolve.check.cones import tips_hold
from nlpsolve.check.judge import Judge, Verdict
from nlpsolve.compiler.program.kinks import ABOVE, AS_WRITTEN, BELOW, Kind
from nlpsolve.errors import Place
from nlpsolve.model.model import Model
from nlpsolve.model.smooth_pieces import SmoothPieces, Switches, smooth_pieces
from nlpsolve.model.usable_starts import is_usable, own_sizes
from nlpsolve.numerics.arrays import Indices, Mask, Vector
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.result import SOLVED

# A point is on a kink if so small a change of the variables would put it there: relative, or beside 0.
_ON_KINK, _AT_ZERO = 1e-8, 1e-13
_WIDEST_TIP = 1e4  # times that change: a squared cone whose radius is larger is smooth there
_NO_JUMP = 1e-6  # of a function's terms: by so much two pieces may differ on their common border
_MOST_PIECES = 32  # that are all examined
_MOST_KINKS = 3000  # at one point
_PARALLEL, _INDEPENDENT = 1e-9, 1e-10

Choice = tuple[Indices, Sequence[Vector]]  # kinks that switch together, and the sides that they can be on


@dataclass(slots=True)
class CornerVerdict(Verdict):
    corners: Sequence[Place] = ()  # where the kinks that the point lies on are written
    descent: Vector | None = None  # the sides of a piece in which the point is no minimum


def judge_for(model: Model, tol: float) -> Judge:
    return CornerJudge(model, tol) if model.layout.program.pieces else Judge(model, tol)


class CornerJudge(Judge):
    def __init__(self, model: Model, tol: float) -> None:
        super().__init__(model, tol)
        self._latest: tuple[Vector, Verdict] | None = None

    @cached_property
    def pieces(self) -> SmoothPieces | None:
        return smooth_pieces(self.model)

    def __call__(self, x: Vector, multipliers: Vector | None = None) -> Verdict:
        if not (self._latest and self._latest[0] is x):
            self._latest = x, self._at_any_point(x, multipliers)
        return self._latest[1]

    def _at_any_point(self, x: Vector, multipliers: Vector | None) -> Verdict:
        pieces, point = self.pieces, self.model.settled(x)
        if pieces is None:
            return super().__call__(x, multipliers)
        switches, slopes = pieces.switches(point), pieces.slopes(point)
        resolution = _ON_KINK * abs(point) + _AT_ZERO * np.minimum(own_sizes(self.model.start), 1.0)
        distance = pieces.by_kink(abs(slopes) @ resolution)
        is_near = (abs(switches.values) <= distance) & (switches.radii <= _WIDEST_TIP * distance)
        sides = pieces.sides_at(switches, is_near & (distance > 0))
        if not sides.any():
            return super().__call__(x, multipliers)
        candidate = Candidate(_differentiable_at(self.model, point), point)
        corner = _Corner(pieces, point, switches, slopes, sides, self.tol)
        if candidate.defined and (verdict := corner.verdict(candidate, multipliers)):
            return verdict
        smooth = super().__call__(x, multipliers)
        refused = _as_corner(smooth, corners=pieces.places(sides != AS_WRITTEN), descent=corner.descent)
        return replace(refused, status=None, strict=False)


class _Corner:
    """A point, and the pieces that meet there."""

    def __init__(
        self, pieces: SmoothPieces, x: Vector, switches: Switches, slopes: Any, sides: Vector, tol: float
    ) -> None:
        self.pieces, self.x, self.switches, self.sides, self.tol = pieces, x, switches, sides, tol
        self.slopes = slopes * own_sizes(x)
        self.descent: Vector | None = None

    def verdict(self, candidate: Candidate, hint: Vector | None) -> Verdict | None:
        pieces = self.pieces
        if np.count_nonzero(self.sides) > _MOST_KINKS:
            return None
        choices = self._choices()
        examines_all = math.prod(len(options) for _, options in choices) <= _MOST_PIECES
        verdicts: list[Verdict] = []
        for sides in self._adjacent(choices, examines_all):
            piece = pieces.piece(sides, self.switches, self._borders(sides))
            if (jump := self._jump(candidate, piece)) > 0:
                continue
            verdict = Judge(piece, self.tol)(self.x, self._spread(hint, piece))
            if jump < 0 or verdict.status is None:
                self.descent = sides
                return None
            tips = pieces.is_norm & (sides != AS_WRITTEN)
            if tips.any() and not (verdict.status in SOLVED and tips_hold(pieces, verdict, tips, self.tol)):
                return None
            verdicts.append(verdict)
        if len({verdict.status in SOLVED for verdict in verdicts}) != 1:
            return None
        if not (examines_all or self._act_apart(choices, verdicts)):
            return None
        return self._joined(candidate, verdicts)

    def _choices(self) -> list[Choice]:
        pieces, sides = self.pieces, self.sides
        choices: list[Choice] = []
        ties = np.flatnonzero((pieces.kinds == Kind.LARGEST) & (sides != AS_WRITTEN))
        for group in np.unique(pieces.groups[ties]):
            members = ties[pieces.groups[ties] == group]
            choices.append((members, list(np.where(np.eye(len(members)), ABOVE, BELOW))))
        rows = np.flatnonzero(((pieces.kinds < Kind.LARGEST) & (sides != AS_WRITTEN))[pieces.owners])
        kinks = pieces.owners[rows]
        if 2 ** len(kinks) <= _MOST_PIECES:
            return [*choices, *((np.array([kink]), [sides[[kink]], -sides[[kink]]]) for kink in kinks)]
        # Switches with parallel gradients change sides together. Two projections tell them apart.
        slopes, n = self.slopes[rows], len(self.x)
        first, second = (slopes @ scattered(k, n) / (abs(slopes) @ np.ones(n)) for k in range(2))
        facing = np.where(first >= 0, ABOVE, BELOW)
        key = abs(first) + math.pi * second * facing
        order = np.argsort(key)
        for members in np.split(order, np.flatnonzero(np.diff(key[order]) > _PARALLEL) + 1):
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

    def _borders(self, sides: Vector) -> Vector:
        """The switches' limits, moved by their last digits so that the point lies on them."""
        return np.nan_to_num(self.pieces.piece(sides, self.switches).values(self.x)[1][self.pieces.rows])

    def _spread(self, hint: Vector | None, piece: Model) -> Vector | None:
        if hint is None:
            return None
        spread = np.zeros(piece.m)
        spread[self.pieces.own_limits[: len(hint)]] = hint
        return spread

    def _jump(self, candidate: Candidate, piece: Model) -> int:
        """1 if the functions jump to a worse point on entering the piece, -1 if to a better one, and else 0."""
        pieces, model = self.pieces, candidate.model
        if not (pieces.kinds[self.sides != AS_WRITTEN] == Kind.CONDITION).any():
            return 0
        f, c = piece.values(self.x)
        c, (g, J) = c[pieces.own_limits[: model.m]], model.sized_gradients(self.x)
        size = abs(self.x) + _AT_ZERO / _NO_JUMP * own_sizes(model.start)
        jumped = ~(abs(c - candidate.c) <= _NO_JUMP * (abs(J) @ size))
        misses = model.row_misses(c), model.row_misses(candidate.c)
        if jumped.any() and (change := (misses[0] - misses[1])[jumped].sum()):
            return -1 if change < 0 else 1
        if abs(f - candidate.f) <= _NO_JUMP * (abs(g) @ size) + _ON_KINK * abs(f):
            return 0
        return -1 if f < candidate.f else 1

    def _act_apart(self, choices: list[Choice], verdicts: list[Verdict]) -> bool:
        """Whether the pieces examined speak for all: Griewank and Walther's (2016) independence of the kinks.

        Then the Lagrangian is a sum of one term for each choice, if its multipliers are the same in every piece.
        """
        pieces, rows = self.pieces, self.pieces.own_limits[: self.pieces.model.m]
        if any(verdict.multipliers is None for verdict in verdicts):
            return False
        multipliers = np.array(
            [verdict.multipliers[rows] for verdict in verdicts if verdict.multipliers is not None]
        )
        differ = np.ptp(multipliers, axis=0) > math.sqrt(self.tol) * abs(multipliers).max(initial=0.0)
        if differ.any() and not have_common_multipliers(verdicts, rows, self.tol):
            return False
        ranges = [kinks for kinks, _ in choices if pieces.kinds[kinks[0]] == Kind.LARGEST]
        leaders = [kinks[0] for kinks, _ in choices if pieces.kinds[kinks[0]] != Kind.LARGEST]
        leaders += [kink for kinks in ranges for kink in kinks if self.sides[kink] == BELOW]
        normals = self.slopes[np.flatnonzero(np.isin(pieces.owners, leaders))]
        gram = normals @ normals.T
        gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
        lengths = np.sqrt(gram.diagonal())
        return len(choices) == 1 or bool(
            np.linalg.eigvalsh(gram / lengths / lengths[:, None])[0] > _INDEPENDENT
        )

    def _joined(self, candidate: Candidate, verdicts: list[Verdict]) -> Verdict:
        pieces, first, on_kink = self.pieces, verdicts[0], self.sides != AS_WRITTEN
        is_singular = (pieces.kinds[on_kink] == Kind.SQUARED_CONE).any()
        is_singular |= any(verdict.status == "degenerate" for verdict in verdicts)
        return _as_corner(
            first,
            status="degenerate" if is_singular else first.status,
            candidate=candidate,
            multipliers=None if first.multipliers is None else first.multipliers[pieces.own_limits],
            involved=_on_own_limits(pieces, [verdict.involved for verdict in verdicts]),
            strict=all(verdict.strict for verdict in verdicts),
            final=False,
            corners=pieces.places(on_kink),
        )


def _on_own_limits(pieces: SmoothPieces, masks: list[Mask | None]) -> Mask:
    return np.logical_or.reduce([mask[pieces.own_limits] for mask in masks if mask is not None])


def _as_corner(verdict: Verdict, **changes: Any) -> CornerVerdict:
    return CornerVerdict(**{spec.name: getattr(verdict, spec.name) for spec in fields(Verdict)} | changes)


def _differentiable_at(model: Model, x: Vector) -> Model:
    """At the very tip of a norm, a copy whose gradients are a subgradient."""
    if is_usable(model, x):
        return model
    twin = model.recounted()
    twin.slope_offset = _AT_ZERO * own_sizes(x) * scattered(0, model.n)
    return twin
