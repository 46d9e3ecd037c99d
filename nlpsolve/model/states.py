"""The elements of recurrences that depend on variables. Each is a helper variable with a row `h - step = 0`."""

from collections.abc import Sequence

import numpy as np

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import reachable, varying_nodes
from nlpsolve.compiler.program.outline import Helper, Outline, Recurrence, Step
from nlpsolve.compiler.program.recurrence import Runner
from nlpsolve.numerics.arrays import Indices, Vector


def state_helpers(outline: Outline) -> list[Helper]:
    """They are the first helpers, in the order in which they can be worked out."""
    return outline.helpers[: sum(outline.recurrences)]


class States:
    """Runs all of a problem's recurrences forwards."""

    def __init__(self, outline: Outline, constants: Constants) -> None:
        self._constants = constants
        self._runners: list[tuple[Runner, Indices]] = []
        first = 0
        for count in outline.recurrences:
            helpers = outline.helpers[first : first + count]
            self._runners.append((self._runner(helpers, first), self._columns(helpers)))
            first += count
        self.columns = self._columns(state_helpers(outline))  # one run of them
        self._latest: tuple[bytes, Vector] = b"", np.zeros(0)

    def filled(self, x: Vector) -> Vector:
        """x, which holds all variables, with each state worked out from the others. NaN where one is undefined."""
        if not self._runners:
            return x
        x = x.copy()
        x[self.columns] = 0.0
        if (key := x.tobytes()) != self._latest[0]:
            with np.errstate(all="ignore"):
                for runner, columns in self._runners:
                    x[columns] = np.concatenate(runner.run(self._constants.at(x)))
            self._latest = key, x[self.columns]
        x[self.columns] = self._latest[1]
        return x

    def order(self) -> Indices:
        """Places in `columns`, each after those that it reads. It is known once `filled` has been called."""
        return np.concatenate([columns[runner.order] for runner, columns in self._runners]) - self.columns[0]

    def _runner(self, helpers: Sequence[Helper], first: int) -> Runner:
        """The rows are read as they are after rewriting, so that a state is just what makes its row 0."""
        constants = self._constants
        rows = [helper.rows[0] for helper in helpers]
        steps = [Step(r.name, r.domain, r.value, r.place, ("helper", at)) for at, r in enumerate(rows, first)]
        runner = Runner(Recurrence(tuple(steps), are_rows=True), constants)
        constants.recurring |= {step.key: step.value for step in steps}
        varying = varying_nodes(constants.nodes, runner.inputs)
        for node in reachable(constants.nodes, runner.inputs):
            if node not in varying:
                constants[node]  # once, and not at every point
        return runner

    def _columns(self, helpers: Sequence[Helper]) -> Indices:
        return np.concatenate([np.zeros(0, np.intp), *(self._constants[helper.slot] for helper in helpers)])
