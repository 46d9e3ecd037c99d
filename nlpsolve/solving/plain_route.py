"""A problem by way of whole SymPy expressions: `--derivatives lambdify`, and the problem as formulas."""

import time
from typing import TYPE_CHECKING

import numpy as np

from nlpsolve.compiler.plain.terms import Writer
from nlpsolve.compiler.program.compiled import System
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN
from nlpsolve.model.binding import bind
from nlpsolve.model.layout import Layout
from nlpsolve.model.routes import Functions
from nlpsolve.numerics.arrays import Indices
from nlpsolve.solving.loading import Instance, faults_in, symbolic

if TYPE_CHECKING:
    from nlpsolve.compiler.plain.expressions import Expressions


def by_lambdify(problem: Instance) -> Instance:
    """The same problem, with a model whose values and derivatives are SymPy's. Raises ProblemError if too large."""
    began, layout = time.perf_counter(), problem.model.layout
    with faults_in(problem.file):
        model = bind(layout.program, layout.constants.overrides, _lambdified)
    return copy_with(
        problem, model=model, compile_seconds=problem.compile_seconds + time.perf_counter() - began
    )


def expressions_of(problem: Instance, to_differentiate: bool = False) -> "Expressions":
    layout = problem.model.layout
    with faults_in(problem.file), np.errstate(all="ignore"):
        expressions: Expressions = symbolic().as_expressions(
            layout.program.written,
            layout.constants,
            layout.variable_names,
            layout.constraint_names,
            to_differentiate,
        )
    return expressions


def _lambdified(system: System, layout: Layout, free: Indices, may_lift: bool = False) -> Functions:
    """Of the compiled system it reads only which one is meant."""
    outline = layout.program.outline
    if system is layout.program.residuals:
        families = [(family.value, family.domain) for family in outline.residuals]
    else:
        limited = [*layout.families, *layout.hidden_families]
        families = [(outline.objective, SCALAR_DOMAIN), *((row.value, row.domain) for row in limited)]
    rows = Writer(layout.constants).rows(families)
    functions: Functions = symbolic().Lambdified(rows, layout.columns, free, system.hessian is not None)
    return functions
