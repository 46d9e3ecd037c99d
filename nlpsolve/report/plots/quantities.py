"""The indexed quantities of one solve that can go on an axis: variables, definitions, constraints and data."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlpsolve.check.point import Point
from nlpsolve.check.verdict import Solved
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN
from nlpsolve.insight.fit_statistics import Estimate, estimate
from nlpsolve.insight.time_step import is_time, time_steps
from nlpsolve.numerics.arrays import Vector
from nlpsolve.result import Index, Result
from nlpsolve.solving.loading import Instance


class Indexed(NamedTuple):
    name: str
    indices: Sequence[tuple[Index, ...]]
    values: Vector
    errors: Vector | None = None

    def at(self, indices: Sequence[tuple[Index, ...]]) -> Vector | None:
        """Its values at those indices, if it has them all."""
        places = {index: place for place, index in enumerate(self.indices)}
        found = [places.get(index, -1) for index in indices]
        return None if -1 in found else self.values[found]


class Quantities:
    def __init__(self, result: Result, problem: Instance) -> None:
        model, self.result, self.has_point = problem.model, result, True
        if result.trajectories is None:
            self.x = model.from_user(np.array(list(result.x.values())))
        else:
            from nlpsolve.solving.over_time import transcription_of  # noqa: PLC0415 (it imports SciPy)

            found = transcription_of(problem, result)
            (model, self.x), self.has_point = found or (model, model.start), bool(found)
        self.model = model
        # Of two with one name, the variable wins over the constraint.
        self._families = {
            family.name: family for family in result.families[::-1] if family.kind != "function"
        }
        program = model.layout.program
        parameters = program.own_parameters.items()
        self._lists = {name: node for name, node in parameters if program.nodes[node].domain != SCALAR_DOMAIN}

    @property
    def names(self) -> list[str]:
        return [*self._families, *self._lists]

    def find(self, name: str) -> Indexed | None:
        """A table's column may go by its own name alone: `t` for `obs.t`."""
        result, constants = self.result, self.model.layout.constants
        family = self._families.get(name)
        if family and not (family.kind == "constraint" and name in self._lists):
            values = {"variable": result.x, "definition": result.definitions}.get(
                family.kind, result.constraint_values
            )
            errors = np.array(list(map(result.fit.error_of, family.elements)), float) if result.fit else None
            return Indexed(
                name, family.indices, np.array([values.get(key) for key in family.elements], float), errors
            )
        matches = [name] if name in self._lists else [key for key in self._lists if key.endswith(f".{name}")]
        if len(matches) != 1:
            return None
        domain = constants.nodes[node := self._lists[matches[0]]].domain
        return Indexed(matches[0], constants.elements(domain), constants.over(node, domain))

    def time(self) -> Indexed | None:
        """A list or a family, of one index, whose steps are those of the difference equations."""
        factors = time_steps(self.model, self.x)
        names = [
            name for name in self.names if name in self._lists or self._families[name].kind != "constraint"
        ]
        listed = (each for each in map(self.find, names if any(factors) else ()) if each and each.indices)
        return next(
            (
                each
                for each in listed
                if len(each.indices[0]) == 1 and is_time(each.name, each.values, *factors)
            ),
            None,
        )

    @cached_property
    def estimate(self) -> Estimate | None:
        """The covariance of a least-squares fit that has standard errors."""
        fit = self.result.fit
        if not (fit and any(fit.standard_errors.values())) or self.result.diverging:
            return None
        point = Point(self.model, self.x)
        held = point.touched | (point.lower == point.upper)
        return estimate(Solved(point, True, 0.0, np.zeros(len(held)), held=held), fit.absolute_sigma)
