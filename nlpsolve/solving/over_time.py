"""A problem with time from its starts to a Result's fields, in which nothing of the transcription is left."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from nlpsolve.compiler.program.constants import Overrides
from nlpsolve.dynamics.mesh import Mesh, Trajectory
from nlpsolve.dynamics.starts import Start
from nlpsolve.dynamics.system import System
from nlpsolve.dynamics.transcription import LIMIT
from nlpsolve.errors import ProblemError
from nlpsolve.model.binding import bind
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.options import Options
from nlpsolve.problem.labels import HIDDEN, hidden, shown
from nlpsolve.result import Family, Result, Trajectories
from nlpsolve.solving.loading import Instance, with_lists
from nlpsolve.solving.method_run import Outcome
from nlpsolve.solving.multistart import best_of, latin_hypercube
from nlpsolve.solving.rounds import Rounds, rows_of
from nlpsolve.solving.starts import Earlier


class OverTime:
    """`last` is the round that has the answer."""

    def __init__(self, rounds: Rounds, options: Options, earlier: Earlier | None) -> None:
        self._rounds, self._system, self._times = rounds, rounds.system, options.times
        system, self._of_all_starts = rounds.system, dict[str, Any]()  # fields of the Result
        if options.times and not system.dynamics.has_free_end:
            first, last = system.span(system.plain_start)
            if not first <= min(options.times) <= max(options.times) <= last:
                cause = f"the times asked for must lie in the span, from {first:g} to {last:g}"
                raise ProblemError(cause, system.dynamics.place)
        start, guess = (
            self._warm(earlier) if earlier else (Start(system, self._plain(system.plain_start)), None)
        )
        if (options.starts or 1) > 1:
            outcome = self._from_many(start, guess, options)
        else:
            self.last = rounds.solve(start, guess)
            outcome = self.last.outcome
        message, mesh = HIDDEN.sub("", outcome.message), self.last.trajectory.mesh
        if self.last.error is not None:
            message += (
                f". On {mesh.count:,} intervals, the relative error is estimated at {self.last.error:.0e}"
            )
        self.outcome = replace(outcome, message=message)

    def _plain(self, values: Vector) -> Vector:
        model = self._system.model
        return values.clip(model.user_lower[: len(values)], model.user_upper[: len(values)])

    def _warm(self, earlier: Earlier) -> tuple[Start, Trajectory | None]:
        """By name. The functions are stretched over the new span, unless its ends are fixed."""
        system, chosen = self._system, self._rounds.problem.recipe.read_settings
        if not isinstance(earlier, Result | Mapping):
            raise ProblemError("start_from must be a Result, or a result's JSON as a dict")
        x, found = (
            (earlier.x, earlier.trajectories)
            if isinstance(earlier, Result)
            else (earlier.get("x"), earlier.get("trajectories"))
        )
        names = self._rounds.problem.variables
        try:
            record = (
                asdict(found) if isinstance(found, Trajectories) else found or {"times": [], "values": {}}
            )
            x, curves = (
                {k: v for k, v in each.items() if {k, k.partition("[")[0]}.isdisjoint(chosen)}
                for each in (x or {}, record["values"])
            )
            plain = np.array([x.get(name, np.nan) for name in names], float)
            times = np.array(record["times"], float)
            columns = [curves.get(name, times * np.nan) for name in system.names]
            values = np.array(columns, float).reshape(-1, len(times) or 1).T
        except (AttributeError, KeyError, TypeError, ValueError):
            raise ProblemError("the result to start from has values that are not numbers") from None
        if not (np.isfinite(plain).any() or np.isfinite(values).any() or chosen):
            raise ProblemError("the result to start from has none of this problem's variables")
        start = Start(system, self._plain(np.where(np.isfinite(plain), plain, system.plain_start)))
        if len(times) < 2 or not times[-1] > times[0] or not np.isfinite(values).any():
            return start, None
        if system.dynamics.has_free_end:
            times = np.interp(times, times[[0, -1]], start.mesh.edges[[0, -1]])
        is_before_a_dose = np.append(np.diff(times) == 0, False)
        return start, start.following(times - start.mesh.nudge * is_before_a_dose, values)

    def _from_many(self, start: Start, guess: Trajectory | None, options: Options) -> Outcome:
        """The starts differ in the plain variables, and in the level at which each control is held."""
        rounds, system, count = self._rounds, self._system, self._system.plain_count
        watch, rounds.on_iteration = rounds.on_iteration, None
        found = [rounds.solve(start, guess)]

        def solved_from(point: Vector) -> Outcome | None:
            levels = np.where(system.is_control, point[count:], np.nan)
            with suppress(ProblemError):  # the equations cannot be followed from there
                found.append(rounds.solve(Start(system, point[:count], levels)))
                return found[-1].outcome
            return None

        lower = np.append(system.model.user_lower[:count], system.lower)
        upper = np.append(system.model.user_upper[:count], system.upper)
        others = latin_hypercube(
            lower, upper, np.append(start.plain, start.held.values.mean(axis=0)), options
        )
        best, self._of_all_starts = best_of(found[0].outcome, map(solved_from, others), rounds.task, watch)
        self.last = next(each for each in found if each.outcome.verdict is best.verdict)
        return best

    def following(self, overrides: Overrides) -> Overrides:
        """With the mesh moved to where other parameters put the ends and the breaks."""
        system, last = self._system, self.last
        own = {name: value for name, value in overrides.items() if not HIDDEN.match(name)}
        anchors = System(bind(system.model.layout.program, own)).anchors(last.trajectory.plain)[0]
        if len(anchors) != len(last.mesh.anchors):
            raise ProblemError("the breaks change")
        if system.dynamics.has_free_end:
            anchors[[0, -1]] = last.mesh.anchors[[0, -1]]
        return {**overrides, **system.lists(last.mesh.moved(anchors), last.sizes, last.scales)}

    def own(self, fields: dict[str, Any]) -> dict[str, Any]:
        """A path limit is reported where it is tightest, with the sum of its multipliers."""
        limits: dict[str, dict[str, Any]] = {
            key: {} for key in ("constraint_values", "slacks", "multipliers", "active")
        }
        for name, elements in self._path_limits() if "slacks" in fields else ():
            tightest = min(elements, key=fields["slacks"].__getitem__)
            for key, named in limits.items():
                if tightest in fields[key]:
                    named[name] = (
                        sum(map(fields[key].__getitem__, elements))
                        if key == "multipliers"
                        else fields[key][tightest]
                    )
        fields = {
            key: without_hidden(value) | limits.get(key, {}) if isinstance(value, dict) else value
            for key, value in fields.items()
        }
        trajectories, families = self._trajectories()
        f_evals, g_evals, h_evals = self._rounds.evaluations.tolist()
        return fields | {
            "families": [family for family in fields["families"] if not HIDDEN.match(family.name)] + families,
            "diverging": [name for name in fields.get("diverging", ()) if not HIDDEN.match(name)],
            "trajectories": trajectories, "f_evals": f_evals, "g_evals": g_evals, "h_evals": h_evals,
            **self._of_all_starts,
        }  # fmt: skip

    def _path_limits(self) -> Iterator[tuple[str, Sequence[str]]]:
        model = self.last.task.model
        for name, rows, points in rows_of(model):
            if points is not None and name.startswith(hidden(LIMIT, "")):
                names = model.layout.constraint_names[rows]
                for at in range(count := len(names) // len(points)):
                    yield shown(names[at]), names[at::count]

    def _trajectories(self) -> tuple[Trajectories, list[Family]]:
        system, trajectory, mesh = self._system, self.last.trajectory, self.last.trajectory.mesh
        times, clock, values = mesh.times, mesh.clock, trajectory.values
        if self._times:
            times = np.array(
                [when for when in self._times if mesh.edges[0] <= when <= mesh.edges[-1] + mesh.nudge]
            )
            clock, values = times, trajectory.at(times)[0]
        found: dict[str, Matrix] = {}
        if len(times):
            instants = system.instants(len(times), trajectory)
            instants.move(clock, values.clip(system.lower, system.upper), trajectory.at(clock)[1])
            if self._times:  # between the points, an algebraic equation knows better than a polynomial
                system.solver(instants, ~system.is_free, self.last.sizes, mesh.span).solve()
            outputs = instants.outputs()
            found = system.by_function(instants.x[instants.values])
            found |= {name: outputs[hidden("value", name)] for name in system.dynamics.definitions}
        layout, named, families = system.model.layout, dict[str, list[float]](), []
        for name, columns in found.items():
            domain = system.domain_of(name)
            labels = layout.constants.labels(name, domain)
            named |= dict(zip(labels, (columns.T + 0.0).tolist()))
            families += [Family("function", name, labels, layout.index_columns(domain))] if domain else []
        edges = mesh.edges.tolist()
        return Trajectories(system.dynamics.clock, times.tolist(), named, edges, self.last.error), families


def transcription_of(problem: Instance, result: Result) -> tuple[Model, Vector] | None:
    """The model on the result's mesh, and its point. None if the functions are not given at the mesh's points."""
    system, found, plain = System(problem.model), result.trajectories, np.array(list(result.x.values()))
    assert found
    times, edges = np.array(found.times), np.array(found.mesh)
    anchors = np.union1d(edges[[0, -1]], np.intersect1d(system.anchors(plain)[0], edges))
    mesh = Mesh(edges, anchors, times[1:][np.diff(times) == 0])
    if mesh.size != len(times):
        return None
    values, ones = np.array([found.values[name] for name in system.names]).T, np.ones(len(system.names))
    model = with_lists(problem, system.lists(mesh, ones)).model
    return model, model.from_user(system.packed(Trajectory(mesh, plain, values, system.is_state), ones))


def without_hidden(named: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in named.items() if not HIDDEN.match(name)}
