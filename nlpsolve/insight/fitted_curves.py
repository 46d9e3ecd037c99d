"""A fit's model as a function of its independent variable, between the observations as well as at them.

The model's *inputs* are what it reads afresh for each observation: columns of data, and elements of variables.
One is the independent variable. Observations that agree in all the others are a *run*, and lie on one curve.
"""

import math
from typing import NamedTuple

import numpy as np

from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, reachable
from nlpsolve.insight.observations import Series, varying_nodes
from nlpsolve.model.model import Model
from nlpsolve.model.point_values import PointValues
from nlpsolve.numerics.arrays import Indices, Vector

_INPUTS = ("take", "index", "var", "spread")
_CURVE_POINTS, _MOST_RUNS = 300, 60
_LEAST_IN_RUN = 3  # observations, on average


class Input(NamedTuple):
    name: str
    node: int
    values: Vector  # for each observation; for a variable, its place among the variables


class Run(NamedTuple):
    label: str
    rows: Indices


class FittedSeries:
    """Call its methods with NumPy's warnings off."""

    def __init__(self, model: Model, x: Vector, series: Series) -> None:
        self._model, self._x, self.series = model, x, series
        self._nodes, self._values = model.layout.program.nodes, PointValues(model, x)
        self.name = self._name_of(series.observed)
        self.observed: Vector = self._values.over(series.observed, series.domain)
        self.fitted = self._fitted(self._values)
        self.columns: list[Input] = []
        self._variables: list[Input] = []
        self._find_inputs()

    def runs(self, along: Input | None) -> list[Run]:
        """One without a label, if there are too many to be told apart."""
        others = [each for each in (*self._variables, *self.columns) if each is not along]
        others = [each for each in others if np.ptp(each.values) > 0]
        everything = [Run("", np.arange(len(self.observed)))]
        if not others:
            return everything
        keys = np.column_stack([each.values for each in others])
        _, firsts, members = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if len(firsts) > min(_MOST_RUNS, len(self.observed) / _LEAST_IN_RUN):
            return everything
        return [
            Run(self._label(others, firsts[at]), np.flatnonzero(members == at)) for at in np.argsort(firsts)
        ]

    def curves(self, along: Input, runs: list[Run], by_factors: bool) -> list[tuple[Vector, Vector]] | None:
        """For each run, a grid and the model on it. None if the model depends on more than `along` within a run."""
        neighbours = np.arange(len(self.observed))
        for run in runs:
            neighbours[run.rows] = np.roll(run.rows, 1)
        exchanged = self._with(along, along.values[neighbours])
        spread = np.ptp(self.fitted) + 1e-6 * abs(self.fitted).max()
        if not np.allclose(exchanged, self.fitted[neighbours], rtol=0, atol=1e-8 * spread):
            return None
        # Each evaluation gives a run as many points of its curve as it has observations.
        passes = math.ceil(_CURVE_POINTS / min(len(run.rows) for run in runs))
        space = np.geomspace if by_factors else np.linspace
        grids = np.empty((passes, len(self.observed)))
        for _, rows in runs:
            ends = along.values[rows].min(), along.values[rows].max()
            grids[:, rows] = space(*ends, passes * len(rows)).reshape(passes, -1)
        heights = np.array([self._with(along, grid) for grid in grids])
        return [(grids[:, rows].ravel(), heights[:, rows].ravel()) for _, rows in runs]

    def _fitted(self, values: PointValues) -> Vector:
        series = self.series
        difference = values.over(series.difference, series.domain)
        return values.over(series.observed, series.domain) - difference / series.share

    def _with(self, changed: Input, replacement: Vector) -> Vector:
        """The fitted values, if an input were another. Sums over all the observations keep their values."""
        values, stale = PointValues(self._model, self._x), {changed.node}
        values.known.update(self._values.known)
        for node in reachable(self._nodes, [self.series.difference]):
            op, args, _, domain = self._nodes[node]
            is_within = self.series.domain in values.lineage(domain)
            if is_within and op not in ("locate", "slot") and not stale.isdisjoint(args):
                stale.add(node)
                values.known.pop(node, None)
        values.known[changed.node] = replacement
        return self._fitted(values)

    def _find_inputs(self) -> None:
        domain, varying = self.series.domain, varying_nodes(self._nodes, self.series.model)
        seen, pending = set(), list(self.series.model)
        while pending:
            op, args, _, own = self._nodes[node := pending.pop()]
            if node in seen or domain not in self._values.lineage(own) or op == "locate":
                continue
            seen.add(node)
            if own != domain or op not in _INPUTS:
                pending += args
            elif op == "var":
                self._variables.append(Input("", node, self._values.over(args[0], domain)))
            else:
                found = Input(self._name_of(node), node, self._values.over(node, domain))
                if node not in varying:
                    self.columns.append(found)
        self.columns.sort(key=lambda column: (-len(np.unique(column.values)), column.node))

    def _label(self, inputs: list[Input], row: int) -> str:
        names = self._model.layout.variable_names
        elements = [names[int(each.values[row])] for each in inputs if not each.name]
        # A label says what the run is, as `A` does for amount[A]; a number alone would not.
        labels = [name.partition("[")[2][:-1] for name in elements]
        indices = [name if text.isdigit() else text for name, text in zip(elements, labels)]
        columns = [f"{each.name} = {each.values[row]:g}" for each in inputs if each.name]
        return ", ".join(dict.fromkeys([*indices, *columns]))

    def _name_of(self, node: int) -> str:
        op, args, data, _ = self._nodes[node]
        if op == "param":
            return str(data)
        if op in ("take", "spread", "wrap"):
            return self._name_of(args[0])
        lists = [arg for arg in args if self._nodes[arg].domain != SCALAR_DOMAIN]
        if op == "index" or not lists:
            return "index"
        if len(args) == 1 and op != "lin":
            return f"{op}({self._name_of(args[0])})"
        names = dict.fromkeys(self._name_of(arg).removeprefix("function of ") for arg in lists)
        return f"function of {', '.join(names)}"
