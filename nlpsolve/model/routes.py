"""What a Model needs of its functions, whichever route their derivatives came by."""

from typing import Protocol

from nlpsolve.compiler.program.compiled import System
from nlpsolve.model.layout import Layout
from nlpsolve.numerics.arrays import Indices, Vector


class Functions(Protocol):
    """See `Evaluator`, which is the compiled kind."""

    jacobian_slots: tuple[Indices, Indices]
    hessian_slots: tuple[Indices, Indices]

    def values(self, x: Vector, /) -> Vector: ...

    def jacobian(self, x: Vector, /) -> Vector: ...

    def hessian(self, x: Vector, weights: Vector, /) -> Vector: ...


class Route(Protocol):
    def __call__(
        self, system: System, layout: Layout, free: Indices, may_lift: bool = False
    ) -> Functions: ...
