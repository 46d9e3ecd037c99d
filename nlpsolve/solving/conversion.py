"""A problem as the text of another kind of file."""

from pathlib import PurePath

import numpy as np

from nlpsolve.compiler.flat.unrolling import Unrolled
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN
from nlpsolve.errors import Place
from nlpsolve.problem.document.flat_reader import DOUBTFUL_NAMES
from nlpsolve.problem.flat.printing import as_yaml
from nlpsolve.problem.flat.statement import FlatStatement, Named, Row, Variable
from nlpsolve.problem.nl.reader import read_nl
from nlpsolve.problem.nl.writer import write_nl
from nlpsolve.solving.loading import Instance, faults_in

_NOWHERE = Place(1)  # the writer refuses nothing, and so names no place


def to_nl(problem: Instance) -> dict[str, str]:
    """The texts of the .nl, .col and .row files, by their endings. Corners are written as they stand."""
    model, layout = problem.model, problem.model.layout
    outline = layout.program.written
    with faults_in(problem.file), np.errstate(all="ignore"):
        unrolled = Unrolled(
            layout.constants, [outline.objective, *(row.value for row in outline.constraints)]
        )
        bodies = [body for row in outline.constraints for body in unrolled.over(row.value, row.domain)]
        (objective,) = unrolled.over(outline.objective, SCALAR_DOMAIN)
    columns = (model.user_start.tolist(), model.user_lower.tolist(), model.user_upper.tolist())
    limits = (layout.c_lower.tolist(), layout.c_upper.tolist())
    statement = FlatStatement(
        variables=[Variable._make([*fields, _NOWHERE]) for fields in zip(problem.variables, *columns)],
        definitions=unrolled.definitions,
        rows=[Row._make([*fields, _NOWHERE]) for fields in zip(problem.constraints, bodies, *limits)],
        maximizes=outline.sign < 0,
    )
    if outline.objective_place:
        statement.objective = Named("", ("neg", objective) if statement.maximizes else objective, _NOWHERE)
    return write_nl(statement)


def to_yaml(problem: Instance) -> str:
    """Of a problem that was read from an .nl file."""
    source, settings = problem.recipe.source, problem.recipe.settings
    statement = read_nl(source, {name: str(value) for name, value in settings.items()})
    return as_yaml(statement, f"converted from {PurePath(source.label).name}", DOUBTFUL_NAMES)
