"""From a Source to a Program, by the route that suits it."""

import sys
from collections.abc import Mapping

import numpy as np

from nlpsolve.compiler.assembly import compile_outline, compile_statement
from nlpsolve.compiler.flat.declarations import declare_flat
from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import Graph
from nlpsolve.compiler.program.outline import Outline
from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.flat_reader import read_flat
from nlpsolve.problem.document.reader import read_statement
from nlpsolve.problem.flat.statement import FlatStatement
from nlpsolve.problem.nl.files import is_nl
from nlpsolve.problem.nl.reader import read_nl
from nlpsolve.problem.source import Source

_SMALLEST_FLAT_FILE = 2000  # bytes; a shorter one has too few terms to gain by arrays
_RECURSION_LIMIT = 6000  # lifting follows chains of definitions


def compile_source(
    source: Source,
    texts: Mapping[str, str],
    numbers: Mapping[str, float],
    *,
    as_squares: bool,
    lift_sums: bool,
) -> Program:
    """`texts` and `numbers` are what `--set` gives. A flat YAML file takes the flat route if arrays pay."""
    choices = {"as_squares": as_squares, "lift_sums": lift_sums}
    if is_nl(source):
        statement = read_nl(source, texts)
        lowering, arrays_pay = _lowered(statement, numbers, arrays=True)
        return _compiled(
            lowering if arrays_pay else _lowered(statement, numbers, arrays=False)[0], statement, choices
        )
    may_be_flat = len(source.content) >= _SMALLEST_FLAT_FILE and not texts and not source.replacements
    if may_be_flat and (flat := read_flat(source.content)):
        try:
            lowering, arrays_pay = _lowered(flat, numbers, arrays=True)
        except ProblemError:
            arrays_pay = False  # the full reader knows the fault's column too
        if arrays_pay:
            return _compiled(lowering, flat, choices)
    return compile_statement(read_statement(source, texts), numbers, **choices)


def _lowered(statement: FlatStatement, numbers: Mapping[str, float], arrays: bool) -> tuple[Lowering, bool]:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    graph = Graph()
    lowering = Lowering(graph, Outline(), Constants(graph.nodes, graph.places, graph.domains, numbers))
    with np.errstate(all="ignore"):
        return lowering, declare_flat(statement, lowering, arrays)


def _compiled(lowering: Lowering, statement: FlatStatement, choices: Mapping[str, bool]) -> Program:
    try:
        return compile_outline(lowering, statement.header, **choices)
    except RecursionError:
        raise ProblemError("the definitions used here nest too deeply", lowering.graph.place) from None
