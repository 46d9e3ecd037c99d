"""A fit's model, and its standard error, for other values of what it reads for each observation."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.compiler.program.graph import ZERO, Op
from nlpsolve.insight.fit_statistics import Estimate, is_sparse
from nlpsolve.insight.observations import Series
from nlpsolve.model.elimination import eliminating
from nlpsolve.model.evaluator import Evaluator, Route
from nlpsolve.model.model import Model, PointValues
from nlpsolve.model.sparsity import Pattern
from nlpsolve.numerics.arrays import Indices, Vector

Given: TypeAlias = Mapping[int, Any]  # values for constant nodes
_NUDGE = 1e-9  # of the observed values, relatively: a residual that shows its weight
_SAME_VALUE = 1e-7  # relative, between the compiled model and the written one


class VariedSeries:
    """A node *follows* the given ones, or keeps its value, as sums over all the observations always do.

    Call its methods with NumPy's warnings off.
    """

    def __init__(self, model: Model, x: Vector, series: Series, follows: Callable[[int], bool]) -> None:
        self._model, self._x, self._series, self._follows = model, x, series, follows
        self._values = PointValues(model, x)

    def at(self, given: Given) -> PointValues:
        values, nodes, stale = self._values, self._values.nodes, set(given)
        known = {}
        for node in self._in_order:
            if node not in given and not stale.isdisjoint(nodes[node].args):
                if self._series.domain in values.lineage(nodes[node].domain) and self._follows(node):
                    stale.add(node)
                else:
                    known[node] = values[node]
        known |= {node: value for node, value in values.known.items() if node not in stale}
        return copy_with(values, known=known | dict(given))

    def fitted(self, given: Given) -> Vector:
        """Raises ProblemError for an index that is out of range."""
        series, values = self._series, self.at(given)
        terms = [share * values.over(node, series.domain) for node, share in series.terms]
        return np.sum(terms, axis=0) / -series.share

    def errors(self, given: Given, fitted: Vector, found: Estimate, rows: Indices) -> tuple[Vector, Vector]:
        """For these rows, the standard errors, and what a residual of 1 is in the observed unit.

        Where the observed values are the fitted ones, a residual's gradient is the model's times its weight, whatever
        that weight and the loss are. So the compiled derivatives serve.
        """
        model, series, program = self._model, self._series, self._model.layout.program
        size = abs(fitted) + abs(fitted[np.isfinite(fitted)]).sum() / len(fitted)
        unit, aim, system = np.ones(len(fitted)), fitted, program.definitions
        if series.observed != ZERO:
            unit, aim, system = self._unit(given, fitted, abs(fitted)), 0 * fitted, program.residuals
            if (is_lost := np.isnan(unit) & np.isfinite(fitted)).any():  # a nudge near 0 may be rounded away
                unit = np.where(is_lost, self._unit(given, fitted, np.where(size, size, 1.0)), unit)
            given = {**given, series.observed: fitted}
        functions = self._route(system, copy_with(model.layout, constants=self.at(given)), model.free)  # type: ignore[arg-type]
        x, at = model.with_fixed(self._x), np.arange(series.rows.start, series.rows.stop)[rows]
        values = functions.values(x)
        pattern = Pattern(*functions.jacobian_slots, (values.size, model.n))
        gradients = (pattern.sparse if is_sparse(model) else pattern.dense)(functions.jacobian(x))
        # It is another function if it holds a helper, or a sum over all the observations with a variable in it.
        is_same = (abs(values[series.rows] - aim) * unit <= _SAME_VALUE * size)[rows]
        return np.where(is_same, found.errors_of(gradients[at]) * unit[rows], np.nan), unit[rows]

    def _unit(self, given: Given, fitted: Vector, size: Vector) -> Vector:
        series = self._series
        nudged = self.at({**given, series.observed: fitted + _NUDGE * size})
        difference, residual = (
            nudged.over(node, series.domain) for node in (series.difference, series.residual)
        )
        return np.abs(difference / residual / series.share)

    @cached_property
    def _in_order(self) -> list[int]:
        """Without the nodes of the problem's `Pieces`, which have variables of their own."""
        nodes, foreign = self._values.nodes, set[int]()
        for node in (every := sorted(self._model.layout.program.nodes)):
            op, args, data, _ = nodes[node]
            if (op == Op.SLOT and data not in self._values.offsets) or not foreign.isdisjoint(args):
                foreign.add(node)
        return [node for node in every if node not in foreign]

    @cached_property
    def _route(self) -> Route:
        """A recurrence keeps the slopes that it has with the fit's own data."""
        layout = self._model.layout
        route = eliminating(Evaluator, layout)
        if layout.hides_states:
            route(layout.program.main._replace(hessian=None), layout, self._model.free)
        return route
