"""A fit's model as a function of its independent variable, between the observations as well as at them.

The model's *inputs* are what it reads afresh for each observation: columns of data, and the indices by which it
picks elements of variables. One is the independent variable. Observations that agree in all the others are a
*run*, and lie on one curve.
"""

import math
from typing import NamedTuple

import numpy as np

from nlpsolve.compiler.program.graph import Op, reachable, varying_nodes
from nlpsolve.errors import ProblemError
from nlpsolve.insight.fit_statistics import Estimate
from nlpsolve.insight.observations import Series, name_of
from nlpsolve.insight.varied_inputs import VariedSeries
from nlpsolve.model.model import Model, PointValues
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.problem.labels import HIDDEN

_COLUMNS = (Op.TAKE, "index", "spread", "as_number")
_CURVE_POINTS, _BAND_POINTS, _MOST_RUNS = 300, 75, 60
_LEAST_IN_RUN = 3  # observations, on average
_SAME_FIT, _LEAST_SPREAD = 1e-8, 1e-6  # of the fitted values' spread; and that, of their size
_MOST_UNDEFINED = 0.5  # share of a curve's points


class Input(NamedTuple):
    name: str
    node: int
    values: Vector  # for each observation
    is_index: bool  # of a variable, as the step at which the state of a differential equation is observed
    twins: list[int]  # the nodes that read the same in a case of a Piecewise


class Run(NamedTuple):
    label: str
    rows: Indices


class Curve(NamedTuple):
    grid: Vector
    heights: Vector
    errors: Vector  # the heights' standard errors at some of the points, and else NaN


class FittedSeries:
    """Call its methods with NumPy's warnings off."""

    def __init__(self, model: Model, x: Vector, series: Series) -> None:
        self._model, self._x, self.series = model, x, series
        self._nodes, self._values = model.layout.program.nodes, PointValues(model, x)
        self._vocabulary = model.layout.constants.vocabulary
        self.name = name_of(self._model.layout, series.observed)
        self.observed: Vector = self._values.over(series.observed, series.domain)
        self.fitted = self.observed - self._values.over(series.difference, series.domain) / series.share
        self._inputs = [each for each in self._find_inputs() if np.ptp(each.values) > 0]
        numeric = [
            each for each in self._inputs if not isinstance(self._vocabulary.label(each.values.max()), str)
        ]
        # Those that could be the independent variable, the likeliest first.
        self.candidates = sorted(
            numeric, key=lambda each: (-len(np.unique(each.values)), each.is_index, each.node)
        )

    def runs(self, along: Input) -> list[Run]:
        """One without a label, if there are too many to be told apart."""
        others = [each for each in self._inputs if each.node != along.node]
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

    def curves(
        self, along: Input, runs: list[Run], by_factors: bool, found: Estimate | None
    ) -> list[Curve] | None:
        """For each run. None if the model depends on more than `along` within a run."""
        varied, neighbours = self._varied(along), np.arange(len(self.observed))

        def fitted(inputs: Vector) -> Vector:
            try:
                return varied.fitted(self._given(along, inputs))
            except ProblemError:  # there is no element between those that are observed
                return np.full(len(inputs), np.nan)

        for run in runs:
            neighbours[run.rows] = np.roll(run.rows, 1)
        spread = np.ptp(self.fitted) + _LEAST_SPREAD * abs(self.fitted).max()
        if not np.allclose(
            fitted(along.values[neighbours]), self.fitted[neighbours], rtol=0, atol=_SAME_FIT * spread
        ):
            return None
        # Each evaluation gives a run as many points of its curve as it has observations.
        passes = math.ceil(_CURVE_POINTS / min(len(run.rows) for run in runs))
        space = np.geomspace if by_factors else np.linspace
        grids, in_band = np.empty((passes, len(self.observed))), np.zeros((passes, len(self.observed)), bool)
        for _, rows in runs:
            ends, places = (along.values[rows].min(), along.values[rows].max()), np.arange(passes * len(rows))
            grids[:, rows] = space(*ends, len(places)).reshape(passes, -1)
            in_band[:, rows] = np.isin(places, np.linspace(0, places[-1], _BAND_POINTS).round()).reshape(
                passes, -1
            )
        grids = np.rint(grids) if along.is_index else grids
        heights, errors = np.array(list(map(fitted, grids))), np.full(grids.shape, np.nan)
        if np.isnan(heights).mean() > _MOST_UNDEFINED:
            return None
        for grid, height, error, wanted in zip(grids, heights, errors, in_band & np.isfinite(heights)):
            if found and wanted.any():
                error[wanted] = varied.errors(self._given(along, grid), height, found, wanted.nonzero()[0])[0]
        return [Curve(*(part[:, rows].ravel() for part in (grids, heights, errors))) for _, rows in runs]

    def _given(self, along: Input, values: Vector) -> dict[int, Vector]:
        domains = {node: self._nodes[node].domain for node in (along.node, *along.twins)}
        return {
            node: values[self._values.ancestors(own, self.series.domain)] for node, own in domains.items()
        }

    def _varied(self, along: Input) -> VariedSeries:
        def follows(node: int) -> bool:
            """Data stays at the rows that it was read from, even if the input also served as their index."""
            op, args, _, _ = self._nodes[node]
            if self._is_on_the_mesh(node) or op not in (Op.TAKE, Op.LOCATE):
                return op != Op.GIVEN
            indices = args[1:] if op == Op.LOCATE else self._nodes[self._values.unspread(args[1])].args[1:]
            is_guarded_only = {along.node, *along.twins}.isdisjoint(reachable(self._nodes, indices))
            return is_guarded_only or (along.is_index and op == Op.LOCATE)

        return VariedSeries(self._model, self._x, self.series, follows)

    def _find_inputs(self) -> list[Input]:
        nodes, domain = self._nodes, self.series.domain
        varying = varying_nodes(nodes, terms := [node for node, _ in self.series.terms])
        is_index: dict[int, bool] = {}
        seen, pending = set[int](), terms
        while pending:
            op, args, _, own = nodes[node := pending.pop()]
            is_on_the_mesh = self._is_on_the_mesh(node)
            if (
                node in seen
                or domain not in self._values.lineage(own)
                or (op == Op.LOCATE and not is_on_the_mesh)
            ):
                continue
            seen.add(node)
            if is_on_the_mesh:
                pending += args
            elif own == domain and op == Op.VAR:
                for located in nodes[self._values.unspread(args[0])].args:
                    is_index |= dict.fromkeys(nodes[located].args[1:], True)
            elif own == domain and op in _COLUMNS and node not in varying:
                is_index.setdefault(node, False)
            else:
                pending += args
        readings: dict[object, list[int]] = {}
        for node in sorted(seen):  # a condition is made before its cases
            readings.setdefault(self._reading(node), []).append(node)
        return [
            Input(name_of(self._model.layout, node), node, self._values.over(node, domain), flag, twins)
            for node, flag in is_index.items()
            for first, *twins in [readings.get(self._reading(node), [node])]
            if first == node
        ]

    def _reading(self, node: int) -> object:
        """The list and the indices that a node reads, whatever its guard; or else the node."""
        op, args, _, _ = self._nodes[node]
        if op != Op.TAKE or (located := self._nodes[self._values.unspread(args[1])]).op != Op.LOCATE:
            return node
        return args[0], *map(self._values.unspread, located.args[1:])

    def _is_on_the_mesh(self, node: int) -> bool:
        """Whether it is a step from a time to a function's value there."""
        op, args, data, _ = self._nodes[node]
        if op in (Op.TAKE, Op.VAR, Op.SLOT) and args:
            return self._is_on_the_mesh(self._values.unspread(args[-1]))
        return op == Op.LOCATE and bool(HIDDEN.match(data[1]))

    def _label(self, inputs: list[Input], row: int) -> str:
        labels = [(each.name, self._vocabulary.label(each.values[row])) for each in inputs]
        parts = (label if isinstance(label, str) else f"{name} = {label:g}" for name, label in labels)
        return ", ".join(dict.fromkeys(parts))
