"""The values of a problem's `define` entries at a point and, in a fit, their gradients."""

from functools import cached_property
from typing import Any

import numpy as np

from nlpsolve.compiler.program.compiled import System
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.errors import ProblemError
from nlpsolve.model.elimination import eliminating
from nlpsolve.model.evaluator import Evaluator
from nlpsolve.model.kernel import Excuses, Kernel
from nlpsolve.model.layout import Layout
from nlpsolve.model.sparsity import Pattern
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.problem.limits import DERIVATIVE_ENTRIES


class Definitions:
    """The elements of all of `outline.definitions`, in order. Points hold all variables, fixed ones too."""

    def __init__(self, layout: Layout, free: Indices) -> None:
        self._layout, self._free, self._compiled = layout, free, layout.program.definitions
        self.families = layout.program.outline.definitions
        self.size = 0
        for at, family in enumerate(self.families):
            layout.constants.offsets["definition", at] = layout.links + self.size
            self.size += layout.constants.size(family.domain)

    def rebound(self, layout: Layout) -> "Definitions":
        """For a layout that `Layout.rebound` made from this one's, with the same free variables."""
        if "_kernel" not in vars(self):  # it is made on demand
            return copy_with(self, _layout=layout)
        return copy_with(self, _layout=layout, _kernel=self._kernel.rebound(layout.constants, layout.changed))

    @cached_property
    def names(self) -> list[str]:
        return [name for d in self.families for name in self._layout.constants.labels(d.name, d.domain)]

    def values(self, x: Vector) -> Vector:
        """NaN where one is undefined."""
        values = np.zeros(self.size)
        if self._compiled:
            values[self._kernel.slots[0] - self._layout.links] = self._kernel(x)
        return values

    def jacobian(self, x: Vector, is_sparse: bool = False) -> Any:
        """In the model's free variables. None unless this is a fit, or if it would not fit in memory."""
        is_too_large = not is_sparse and self.size * len(self._free) > DERIVATIVE_ENTRIES
        if not isinstance(self._compiled, System) or is_too_large:
            return None
        try:
            with np.errstate(all="ignore"):
                evaluator = eliminating(Evaluator, self._layout)(self._compiled, self._layout, self._free)
        except ProblemError:
            return None
        pattern = Pattern(*evaluator.jacobian_slots, (self.size, len(self._free)))
        return (pattern.sparse if is_sparse else pattern.dense)(evaluator.jacobian(x))

    @cached_property
    def _kernel(self) -> Kernel:
        assert self._compiled
        layout = self._layout
        routine = self._compiled.values if isinstance(self._compiled, System) else self._compiled
        with np.errstate(all="ignore"):
            return Kernel(routine, layout.constants, layout.lower == layout.upper, Excuses.ZEROS)
