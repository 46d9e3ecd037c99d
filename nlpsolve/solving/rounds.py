"""A problem with time, solved on one mesh after another until the answer is that of the continuous problem."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.check.judge import Judge
from nlpsolve.check.tolerances import CLEARLY
from nlpsolve.check.verdict import Solved
from nlpsolve.dynamics.descent import MOST_TRIALS, descended
from nlpsolve.dynamics.mesh import DEGREE, Mesh, Trajectory
from nlpsolve.dynamics.starts import Start
from nlpsolve.dynamics.system import MOST_INTERVALS, System
from nlpsolve.dynamics.transcription import DIFFERENTIAL
from nlpsolve.dynamics.verification import jump_in, local_errors, row_scales
from nlpsolve.errors import ProblemError
from nlpsolve.methods.protocol import Method, Task
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Indices, Mask, Vector
from nlpsolve.numerics.time_limit import OutOfTime, factorisations_until
from nlpsolve.problem.labels import HIDDEN, hidden
from nlpsolve.result import Iteration, Status
from nlpsolve.solving.loading import Instance, with_lists
from nlpsolve.solving.method_run import OUT_OF_TIME, Limits, Outcome, Watch, run_method, undecided
from nlpsolve.solving.starts import usable

_MOST_ROUNDS, _MOST_UNKNOWNS = 30, 3_000_000
_MOST_PARTS = 5  # into which one round cuts an interval; an error far off says little of what is needed
_AIM = 0.3  # of the tolerance, so that one round is enough where the order holds
_NEAR = 2 ** (DEGREE + 1)  # times the tolerance: an error that halving mends, if all is smooth
_ACCURACY = 10  # times tol: the change of a variable that counts as settled. Its error is far smaller
_RICHARDSON = 3  # a change on halving over the error that is left, at the order 2 that a switch allows
_SLIGHT = 1e-3  # of its start: the size of a plain variable that has ended near 0
_SPURIOUS = 1e-2  # an error that may hide a false solution
_FRESH_PARTS = 4  # how much finer a fresh start then is
_CHATTER = 0.02  # of a control's size: an overshoot that no smooth control has
_FEW = 0.1  # a share of the intervals that costs little to cut finely
_FAILURES = 3  # meshes in a row, each twice as fine, after which a finding that is no solution stands

_INTERRUPTED = "interrupted; this is the point on the latest mesh"
_UNSETTLED = (
    "the answer does not settle as the mesh is refined; there may be none, or a singular one."
    " Loosen --tol if its error will do"
)


class Round(NamedTuple):
    problem: Instance  # on its mesh
    task: Task[Any]
    outcome: Outcome
    mesh: Mesh  # as it was before a free end moved
    trajectory: Trajectory
    sizes: Vector
    scales: Vector
    error: float | None = None  # with what has changed since the round before
    local_error: float | None = None


class _Cuts(NamedTuple):
    parts: Indices  # into which each interval is cut
    is_flat: Mask  # where the controls are to be constant


@dataclass
class _Progress:
    earlier: Round | None = None  # the round that the latest one refines
    is_halved: bool = False  # whether all of its intervals were cut
    is_settled: bool = False
    is_accurate: bool = False  # whether the last solution's local errors were within the tolerance
    failures: int = 0
    conflict: Round | None = None


@dataclass
class Rounds:
    problem: Instance
    prepare: Callable[[Instance], Instance]  # for the method
    method: Method
    task: Task[Any]  # but for its model and its start
    limits: Limits
    on_iteration: Watch | None

    def __post_init__(self) -> None:
        self.system = System(self.problem.model)
        self.history: list[Iteration] = []
        self.evaluations = np.zeros(3, int)
        self._count = 0

    def solve(self, start: Start, guess: Trajectory | None = None) -> Round:
        """Without a `guess`, the states are integrated from the start."""
        self.history, self._count, fault = [], 0, None
        has_choice = self.system.plain_count or self.system.is_free.any()
        try:
            with factorisations_until(self.limits.deadline):
                guess = guess or start.integrated(is_fine=not has_choice)
        except ProblemError as failure:
            if not (has_choice or self.is_late()):
                raise
            fault = failure  # other values of the unknowns may still do
        origin = guess or start.held
        latest = self._round(origin)
        if guess and _has_failed(latest):
            with suppress(ProblemError), factorisations_until(self.limits.deadline):
                other = start.held if self.system.is_free.any() else start.integrated(is_fine=True)
                is_new = not np.array_equal(other.values, guess.values)
                if is_new and not _has_failed(again := self._round(other)):
                    latest, origin = again, other
        try:
            for latest in self._refinements(latest, origin):  # noqa: B007, B020
                pass
        except KeyboardInterrupt:
            latest = _denied(latest, "stalled", _INTERRUPTED, interrupted=True)
        if fault and _has_failed(latest):
            raise fault
        return latest._replace(outcome=replace(latest.outcome, history=self.history))

    def is_late(self) -> bool:
        return time.perf_counter() > self.limits.deadline

    def _refinements(self, latest: Round, origin: Trajectory) -> Iterator[Round]:
        """Intervals are cut where their errors are large. Once they are small, all are halved to see what changes."""
        progress, released = _Progress(), set[float]()
        while True:
            if shorter := self._past_a_break(latest, released):
                latest = self._round(latest.trajectory.on(shorter))
                progress = _Progress(failures=progress.failures, conflict=progress.conflict)
                continue
            mesh, is_solved = latest.trajectory.mesh, isinstance(latest.outcome.verdict, Solved)
            latest, cuts = (self._after_solution if is_solved else self._after_failure)(latest, progress)
            yield latest
            if cuts is None:
                return
            if _is_misled(progress.earlier, latest) or not mesh.span > 0:
                guess = origin = origin.on(origin.mesh.divided(np.full(origin.mesh.count, _FRESH_PARTS)))
                progress.earlier, progress.is_halved = None, False
            else:
                guess, progress.earlier = latest.trajectory.on(self._divided(latest.trajectory, cuts)), latest
            is_too_fine = guess.mesh.count > MOST_INTERVALS or guess.values.size > _MOST_UNKNOWNS
            is_stuck = progress.earlier and np.array_equal(guess.mesh.edges, mesh.edges)
            if self.is_late():
                yield _denied(latest, "time_limit", OUT_OF_TIME)
                return
            if is_too_fine or is_stuck or self._count >= _MOST_ROUNDS:
                yield _denied(latest, "stalled", _UNSETTLED) if progress.failures < 2 else latest
                return
            latest = self._round(guess, progress.earlier)

    def _past_a_break(self, latest: Round, released: set[float]) -> Mesh | None:
        """A free end that has run into a break may pass it, once. If it comes back, it belongs there."""
        mesh, least = latest.trajectory.mesh, self.task.tol * latest.mesh.span
        shorter = mesh.trimmed(least) if self.system.dynamics.has_free_end else None
        if not (shorter and released.isdisjoint(held := {*mesh.anchors[1:-1]} - {*shorter.anchors[1:-1]})):
            return None
        released |= held
        return shorter

    def _after_solution(self, latest: Round, progress: _Progress) -> tuple[Round, _Cuts | None]:
        """The answer so far, and how to go on, unless it is final."""
        if obstacle := self._obstacle(latest):
            return _denied(latest, "stalled", obstacle), None
        tol, (errors, largest, is_flat) = self.task.tol, self._errors(latest)
        change = self._change(progress.earlier, latest)
        latest = latest._replace(error=max(largest, change), local_error=largest)
        progress.is_settled = (progress.is_halved or progress.is_settled) and change <= tol
        progress.is_accurate, progress.failures, progress.conflict = errors.max() <= tol, 0, None
        if progress.is_settled and progress.is_accurate:
            return latest, None
        is_near = errors.max() <= (tol if progress.is_halved else _NEAR * tol)
        progress.is_halved = is_near and not progress.is_settled
        parts = np.ceil((errors / (_AIM * tol)) ** (1 / (DEGREE + 1)))
        if np.mean(errors > tol) <= _FEW:  # a switch or a layer, where the order does not hold
            parts[errors > tol] = _MOST_PARTS
        return latest, _Cuts(parts.clip(1 + progress.is_halved, _MOST_PARTS).astype(int), is_flat)

    def _after_failure(self, latest: Round, progress: _Progress) -> tuple[Round, _Cuts | None]:
        earlier, mesh = progress.earlier, latest.trajectory.mesh
        # On a singular arc the finer mesh may leave a control too open for the check, and still bear witness.
        is_witness = progress.is_halved and progress.is_accurate
        if earlier and is_witness and (change := self._change(earlier, latest)) <= self.task.tol:
            return earlier._replace(error=max(earlier.local_error or 0.0, change)), None
        progress.failures += not _is_fading(earlier, latest)
        if latest.outcome.status == "infeasible":
            progress.conflict = latest
        if progress.failures == _FAILURES:
            # A conflict has outlasted the refinement, even if the check has no weights on the last mesh.
            return latest if latest.outcome.verdict.feasible else progress.conflict or latest, None
        progress.is_halved = progress.is_settled = False
        return latest, _Cuts(np.full(mesh.count, 2), mesh.is_flat) if _has_failed(latest) else None

    def _errors(self, latest: Round) -> tuple[Vector, float, Mask]:
        """Of each interval, in the measure of the tolerance; the largest as it is; and where controls are to be flat.

        At a switch a polynomial overshoots, and on a singular arc it chatters, however fine the mesh.
        """
        system, trajectory = self.system, latest.trajectory
        sizes = self._sizes(trajectory, latest.sizes)
        scales = row_scales(system, trajectory, sizes)
        drifts, misses, overshoots = local_errors(system, trajectory, sizes, scales, self.task.tol)
        is_flat = latest.mesh.is_flat | (
            (overshoots > _CHATTER) & (self._count > 1) & system.is_control.any()
        )
        return np.maximum(drifts / _ACCURACY, misses), float(max(drifts.max(), misses.max())), is_flat

    def _obstacle(self, latest: Round) -> str:
        """Why no finer mesh can make this a solution of the continuous problem, if that is so."""
        system, mesh, tol = self.system, latest.trajectory.mesh, self.task.tol
        if len(mesh.anchors) == 2 and not mesh.span > tol * latest.mesh.span:
            return f"the span of {system.dynamics.clock} has shrunk to nothing; give its end a bound"
        jump = latest.task.model.has_objective and jump_in(system, latest.trajectory, latest.scales, tol)
        if not jump:
            return ""
        line, clock = system.row_place(jump[1]).line, system.dynamics.clock
        return (
            f"line {line} jumps at {clock} = {jump[0]:.6g}, a time that depends on the unknowns,"
            " and no derivative sees that time move; smooth the step, as with tanh"
        )

    def _divided(self, trajectory: Trajectory, cuts: _Cuts) -> Mesh:
        mesh = trajectory.mesh
        finer = mesh.divided(np.where(mesh.is_divisible, cuts.parts, 1))
        if self.system.dynamics.has_free_end:  # which may have passed a break
            finer = finer.including(np.zeros(0), *self.system.anchors(trajectory.plain)[:2])
        finer.is_flat = cuts.is_flat[np.searchsorted(mesh.edges[1:-1], finer.edges[:-1] + finer.widths / 2)]
        return finer

    def _sizes(self, trajectory: Trajectory, before: Vector | None) -> Vector:
        """Each function's largest value. One that is 0 but for the solver's errors keeps the size it had."""
        if before is None:
            bounds = np.nan_to_num(np.abs([self.system.lower, self.system.upper]), posinf=0.0).max(axis=0)
            before, least = np.where(bounds > 0, np.minimum(bounds, CLEARLY), 1.0), np.zeros(len(bounds))
        else:
            least = self.task.tol * before
        largest = abs(trajectory.values).max(axis=0)
        return 2.0 ** np.floor(np.log2(np.where(largest > least, largest, before)))

    def _change(self, earlier: Round | None, latest: Round) -> float:
        """Of the objective, the plain variables and, if there are no controls, the states; in the measure of tol."""
        old, new = earlier and earlier.outcome.verdict, latest.outcome.verdict
        if not (earlier and isinstance(old, Solved) and new.feasible and new.kkt is not None):
            return 1.0
        if not (isinstance(new, Solved) or new.kkt <= self.task.tol):
            return 1.0
        system, answer = self.system, new if isinstance(new, Solved) else old
        model = answer.point.model
        is_open = np.zeros(len(model.layout.lower), bool)
        for which in (answer.loose, answer.diverging):
            is_open[model.free] |= False if which is None else which
        plain = latest.trajectory.plain
        sizes = np.maximum(abs(plain), _SLIGHT * np.where(system.plain_start, abs(system.plain_start), 1.0))
        moves = [(abs(plain - earlier.trajectory.plain) / sizes)[~is_open[: len(plain)]]]
        if not (system.is_free.any() or is_open.any()):
            times = earlier.trajectory.mesh.clock
            before, after = (each.trajectory.at(times)[0] for each in (earlier, latest))
            moves.append((abs(after - before) / (_RICHARDSON * latest.sizes))[:, system.is_state])
        left = abs(new.point.f - old.point.f) / (_RICHARDSON if answer is new else 1)
        gain = left / max(1.0, abs(new.point.f))
        return float(max(gain, *(each.max(initial=0.0) / _ACCURACY for each in moves)))

    def _round(self, guess: Trajectory, earlier: Round | None = None) -> Round:
        system, mesh = self.system, guess.mesh
        guess = guess._replace(values=guess.values.clip(system.lower, system.upper))
        flat = np.ix_(mesh.points[mesh.is_flat, 1:].ravel(), np.flatnonzero(system.is_control))
        means = np.einsum("kj,kjf->kf", mesh.shares[mesh.points[:, 1:]], guess.values[mesh.points[:, 1:]])
        guess.values[flat] = means[mesh.is_flat][:, system.is_control].repeat(DEGREE, axis=0)
        sizes = self._sizes(guess, earlier.sizes if earlier else None)
        scales = row_scales(system, guess, sizes)
        problem = self.prepare(with_lists(self.problem, system.lists(mesh, sizes, scales)))
        model = problem.model.recounted()
        model.start, _ = usable(model, model.within_bounds(model.from_user(system.packed(guess, sizes))))
        is_warm = earlier is not None and isinstance(earlier.outcome.verdict, Solved)
        multipliers = self._multipliers(earlier, model, mesh, scales) if earlier and is_warm else None
        judge = Judge(model, self.task.tol, may_step=not self.method.dense)
        if model.has_objective and not system.is_free.any():
            with suppress(OutOfTime), factorisations_until(self.limits.deadline):
                trials = MOST_TRIALS if model.is_fit and not is_warm else 0
                model.start = descended(model, model.start, judge.ordering, trials)
            if multipliers is None and model.is_fit:
                multipliers = np.zeros(model.m)  # as a warm start, so that no barrier pushes it away
        task = replace(
            self.task,
            model=model,
            start=model.start,
            judge=judge,
            start_multipliers=multipliers,
            stated_start=None,
        )
        self._count += 1
        own, done = {"mesh": self._count, "intervals": mesh.count}, len(self.history)

        def watch(row: Iteration) -> None:
            self.history.append(replace(row, k=done + row.k, own={**row.own, **own}, x={}))
            if self.on_iteration:
                self.on_iteration(self.history[-1])

        limits = replace(self.limits, iterations=max(self.limits.iterations - done, 0))
        outcome = run_method(self.method, task, limits, watch)
        self.evaluations += model.counts.f, model.counts.g, model.counts.h
        trajectory = system.unpacked(model.to_user(outcome.verdict.point.x), mesh, sizes)
        return Round(problem, task, outcome, mesh, trajectory, sizes, scales)

    def _multipliers(self, earlier: Round, model: Model, mesh: Mesh, scales: Vector) -> Vector:
        """Over its point's weight in an integral, a row's multiplier is a function of time, which is interpolated."""
        y, old_mesh = earlier.outcome.verdict.y, earlier.trajectory.mesh
        assert y is not None
        ratios, carried = self.system.by_constraint(scales / earlier.scales), np.zeros(model.m)
        for (name, old, before), (_, new, after) in zip(rows_of(earlier.task.model), rows_of(model)):
            if before is None or after is None:
                carried[new] = y[old]
            elif name in ratios and len(before):
                is_differential = name.startswith(hidden(DIFFERENTIAL, ""))
                was, now = (
                    each.shares * (each.size**-0.5 if is_differential else each.steps)
                    for each in (old_mesh, mesh)
                )
                densities = (y[old].reshape(len(before), -1) / was[before, None])[was[before] > 0]
                known, last = old_mesh.times[old_mesh.shares > 0], len(densities) - 1
                place = np.interp(mesh.times[after], known, np.arange(last + 1))
                below, part = place.astype(int), (place % 1)[:, None]
                between = densities[below] * (1 - part) + densities[np.minimum(below + 1, last)] * part
                carried[new] = (between * now[after, None] * ratios[name]).ravel()
        return carried


def rows_of(model: Model) -> Iterator[tuple[str, slice, np.ndarray | None]]:
    """Each family of constraints: its name, its rows and, if it holds at all times, its points."""
    constants, end = model.layout.constants, 0
    for family in model.layout.program.outline.constraints:
        rows, kind = slice(end, end := end + constants.size(family.domain)), HIDDEN.match(family.name)
        points = constants.keys(family.domain)[0] if kind and family.domain else None
        yield family.name, rows, None if points is None else np.unique(points).astype(int) - 1


def _denied(latest: Round, status: Status, message: str, interrupted: bool = False) -> Round:
    verdict = undecided(latest.outcome.verdict)
    return latest._replace(outcome=Outcome(status, verdict, message, latest.outcome.history, interrupted))


def _has_failed(latest: Round) -> bool:
    return latest.outcome.status in ("stalled", "infeasible", "unbounded") and not latest.outcome.interrupted


def _is_fading(earlier: Round | None, latest: Round) -> bool:
    """Whether a conflict shrinks with the intervals, as one does that is the mesh's own."""
    if earlier is None or earlier.outcome.status != "infeasible":
        return False
    return bool(latest.outcome.verdict.point.misses.sum() < earlier.outcome.verdict.point.misses.sum() / 2)


def _is_misled(earlier: Round | None, latest: Round) -> bool:
    """Whether a solution lived on the errors of its mesh: refining it makes matters worse."""
    return earlier is not None and _SPURIOUS < (earlier.local_error or 0) < (
        np.inf if latest.local_error is None else latest.local_error / 2
    )
