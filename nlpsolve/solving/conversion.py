"""A problem as the text of another kind of file."""

import math
from pathlib import PurePath

import numpy as np

from nlpsolve.compiler.flat.unrolling import Unrolled
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN
from nlpsolve.errors import Place
from nlpsolve.model.states import state_helpers
from nlpsolve.problem.document.flat_reader import DOUBTFUL_NAMES
from nlpsolve.problem.flat.printing import as_yaml
from nlpsolve.problem.flat.statement import FlatStatement, Named, Row, Variable
from nlpsolve.problem.nl.reader import read_nl
from nlpsolve.problem.nl.writer import write_nl
from nlpsolve.solving.loading import Instance, faults_in

_NOWHERE = Place(1)  # the writer refuses nothing, and so names no place


def to_nl(problem: Instance) -> dict[str, str]:
    """The texts of the .nl, .col and .row files, by their endings. Corners are written as they stand."""
    layout = problem.model.layout
    outline = layout.program.written
    # Each step of a recurrence is a variable and a row.
    steps = [helper.rows[0] for helper in state_helpers(outline)]
    families = [*outline.constraints, *steps]
    with faults_in(problem.file), np.errstate(all="ignore"):
        unrolled = Unrolled(layout.constants, [outline.objective, *(row.value for row in families)])
        bodies = [body for row in families for body in unrolled.over(row.value, row.domain)]
        (objective,) = unrolled.over(outline.objective, SCALAR_DOMAIN)
    starts = layout.states.filled(
        np.pad(layout.user_start, (0, layout.columns - len(layout.user_start)))
    ).tolist()
    columns = zip(problem.variables, starts, layout.lower.tolist(), layout.upper.tolist())
    limited = zip(problem.constraints, bodies, layout.c_lower.tolist(), layout.c_upper.tolist())
    variables, rows = (
        [Variable(*each, _NOWHERE) for each in columns],
        [Row(*each, _NOWHERE) for each in limited],
    )
    states = [name for step in steps for name in layout.names_in(step)]
    for name, start, body in zip(states, starts[len(variables) :], bodies[len(rows) :]):
        variables.append(
            Variable(name, start if math.isfinite(start) else None, -math.inf, math.inf, _NOWHERE)
        )
        rows.append(Row(f"{name}.definition", body, 0.0, 0.0, _NOWHERE))
    statement = FlatStatement(
        variables=variables, definitions=unrolled.definitions, rows=rows, maximizes=outline.sign < 0
    )
    if outline.objective_place:
        statement.objective = Named("", ("neg", objective) if statement.maximizes else objective, _NOWHERE)
    return write_nl(statement)


def to_yaml(problem: Instance) -> str:
    """Of a problem that was read from an .nl file."""
    source, settings = problem.recipe.source, problem.recipe.settings
    statement = read_nl(source, {name: str(value) for name, value in settings.items()})
    return as_yaml(statement, f"converted from {PurePath(source.label).name}", DOUBTFUL_NAMES)
