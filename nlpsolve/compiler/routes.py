"""From a Source to a Program, by the route that suits it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import numpy as np

from nlpsolve.compiler.assembly import compile_outline
from nlpsolve.compiler.declarations import declare
from nlpsolve.compiler.flat.declarations import declare_flat
from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import Graph
from nlpsolve.compiler.program.outline import Outline
from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.flat_reader import read_flat
from nlpsolve.problem.document.reader import allow_deep_recursion, read_statement
from nlpsolve.problem.header import Header
from nlpsolve.problem.nl.files import is_nl
from nlpsolve.problem.nl.reader import read_nl
from nlpsolve.problem.source import Source

_SMALLEST_FLAT_FILE = 2000  # bytes; a shorter one has too few terms to gain by arrays


def compile_source(
    source: Source,
    texts: Mapping[str, str],
    numbers: Mapping[str, float],
    *,
    as_squares: bool,
    lift_sums: bool,
) -> Program:
    """`texts` and `numbers` are what `--set` gives. `as_squares` reads the objective as residuals."""
    allow_deep_recursion()
    with np.errstate(all="ignore"):
        if found := _lowered_flat(source, texts, numbers):
            lowering, header = found
        else:
            statement, lowering = read_statement(source, texts), _new_lowering(numbers)
            header = statement.header
            with _refusing_deep_nesting(lowering):
                declare(statement, lowering)
    with _refusing_deep_nesting(lowering):
        return compile_outline(lowering, header, as_squares=as_squares, lift_sums=lift_sums)


def _lowered_flat(
    source: Source, texts: Mapping[str, str], numbers: Mapping[str, float]
) -> tuple[Lowering, Header] | None:
    """None for a YAML file that is not flat, or for which arrays do not pay."""
    lowering = _new_lowering(numbers)
    if is_nl(source):
        statement = read_nl(source, texts)
        if not declare_flat(statement, lowering, arrays=True):
            declare_flat(statement, lowering := _new_lowering(numbers), arrays=False)
        return lowering, statement.header
    may_be_flat = len(source.content) >= _SMALLEST_FLAT_FILE and not texts and not source.replacements
    if may_be_flat and (flat := read_flat(source.content)):
        with suppress(ProblemError):  # the full reader knows the fault's column too
            if declare_flat(flat, lowering, arrays=True):
                return lowering, flat.header
    return None


def _new_lowering(numbers: Mapping[str, float]) -> Lowering:
    """`numbers` only settle the outline's assumptions."""
    graph = Graph()
    return Lowering(graph, Outline(), Constants(graph.nodes, graph.places, graph.domains, numbers))


@contextmanager
def _refusing_deep_nesting(lowering: Lowering) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ProblemError("the definitions used here nest too deeply", lowering.graph.place) from None
