"""From a Statement to a Program: the lowering, the rewriting passes, and then derivatives and code."""

import marshal
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np

from nlpsolve.compiler.codegen import write_kernel
from nlpsolve.compiler.derivatives import Differentiator, Term
from nlpsolve.compiler.lifting import lift
from nlpsolve.compiler.losses import softened
from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.pieces import KINKED, add_controls
from nlpsolve.compiler.program.compiled import Pieces, Program, Routine, System
from nlpsolve.compiler.program.constants import Overrides
from nlpsolve.compiler.program.elementwise import NONSMOOTH
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, ZERO, Graph, Op, reachable
from nlpsolve.compiler.program.outline import NotSquares, Outline
from nlpsolve.compiler.rewriting import differentiated_nodes, functions_of
from nlpsolve.compiler.sections import Sections
from nlpsolve.compiler.squares import Signs, residuals_of_objective
from nlpsolve.compiler.stable_forms import stabilise
from nlpsolve.errors import ProblemError
from nlpsolve.problem.header import Header
from nlpsolve.problem.limits import allow_deep_recursion
from nlpsolve.problem.statement import Statement
from nlpsolve.problem.tree import parts_of

Output = tuple[int, tuple[int, ...], int]  # domain, slots, node
_FEWEST_PARTS = 800  # of the formulas outside families; fewer have too few terms to gain by arrays


def compile_statement(
    statement: Statement, overrides: Overrides, as_squares: bool, lift_sums: bool, may_gather: bool = True
) -> Program:
    """`overrides` are what `--set` gives. `as_squares` reads the objective as residuals."""
    allow_deep_recursion()
    with np.errstate(all="ignore"):
        lowering = _lowered(statement, overrides, may_gather)
    header = statement.header
    del statement  # a long one is much of the memory in use
    with _refusing_deep_nesting(lowering.graph):
        return _compile_outline(lowering, header, as_squares, lift_sums)


def compile_rows(statement: Statement, overrides: Overrides) -> Program:
    """For constraints that are only evaluated and solved for: it has no helpers of corners, and no Hessian."""
    with np.errstate(all="ignore"):
        lowering = _lowered(statement, overrides, may_gather=False)
        graph, outline, written = lowering.graph, lowering.outline, _copy(lowering.outline)
        graph.refuses_faults = False
        stabilise(graph, outline, shifts_sums=True)
    return _Compiler(graph, outline).program(statement.header, written, sums_lifted=True, with_hessian=False)


def _lowered(statement: Statement, overrides: Overrides, may_gather: bool) -> Lowering:
    """With like terms gathered into arrays, where that pays."""

    def declared(sections: Sections) -> Lowering:
        with _refusing_deep_nesting(sections.graph):
            sections.declare()
        return sections.lowering

    parts = (part for expression in statement.expressions() for part in parts_of(expression))
    if statement.is_generated or (may_gather and next(islice(parts, _FEWEST_PARTS, None), None) is not None):
        from nlpsolve.compiler.gathering import Gathering  # noqa: PLC0415 (a short file needs none of it)

        # A fault is left to `Sections`, which knows its column.
        with nullcontext() if statement.is_generated else suppress(ProblemError):
            lowering = declared(gathering := Gathering(statement, Lowering(overrides), arrays=True))
            if gathering.builder.arrays_pay or (statement.is_generated and not gathering.builder.saved):
                return lowering
        if statement.is_generated:
            return declared(Gathering(statement, Lowering(overrides), arrays=False))
    return declared(Sections(statement, Lowering(overrides)))


@contextmanager
def _refusing_deep_nesting(graph: Graph) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ProblemError("the definitions used here nest too deeply", graph.place) from None


def _compile_outline(lowering: Lowering, header: Header, as_squares: bool, lift_sums: bool) -> Program:
    graph, outline = lowering.graph, lowering.outline
    with np.errstate(all="ignore"):
        written = _copy(outline)
        graph.refuses_faults = False  # the constants that follow are not the user's
        if outline.loss:
            outline.residuals = [softened(lowering, outline.loss, family) for family in outline.residuals]
        if not outline.residuals and (as_squares or not outline.constraints):
            # A fit under `minimize` is solved as one under `residuals` is.
            with nullcontext() if as_squares else suppress(NotSquares):
                outline.residuals = residuals_of_objective(lowering)
        stabilise(graph, outline, shifts_sums=not lift_sums)
        lift(lowering, lift_sums)
        controlled = replace(_copy(outline), definitions=[])
        kinks = add_controls(graph, controlled, Signs(lowering)) if _may_have_kinks(graph, outline) else []
    program = _Compiler(graph, outline).program(header, written, lift_sums)
    if not kinks:
        return program
    has_steps = not _operations(graph, outline).isdisjoint(NONSMOOTH - KINKED)
    smooth = _Compiler(graph, controlled).program(header, written, sums_lifted=True)
    return replace(program, pieces=Pieces(replace(smooth, has_corners=has_steps), kinks))


def _operations(graph: Graph, outline: Outline) -> set[str]:
    return {graph.nodes[node].op for node in differentiated_nodes(graph, functions_of(outline))}


def _may_have_kinks(graph: Graph, outline: Outline) -> bool:
    """A quick test, which spares most problems a second look at every operation."""
    inequalities = any(
        row.lower != row.upper and ZERO in (row.lower, row.upper) for row in outline.constraints
    )
    return inequalities or any(node.op in KINKED or node.op == "sqrt" for node in graph.nodes)


def _copy(outline: Outline) -> Outline:
    rewritten = ("variables", "constraints", "residuals", "helpers")
    return replace(outline, **{name: copy(getattr(outline, name)) for name in rewritten})


class _Compiler:
    def __init__(self, graph: Graph, outline: Outline) -> None:
        self.graph, self.outline = graph, outline
        self.differentiator = Differentiator(graph)
        self.links: list[int] = []
        self.routines: list[Routine] = []

    def program(
        self, header: Header, written: Outline, sums_lifted: bool, with_hessian: bool = True
    ) -> Program:
        graph, outline = self.graph, self.outline
        outline.checks = sorted(set(outline.checks))
        rows = [(SCALAR_DOMAIN, outline.objective), *((row.domain, row.value) for row in outline.rows)]
        kept = set(range(len(graph.nodes)))
        in_use = reachable(graph.nodes, [value for _, value in rows])
        has_corners = not _operations(graph, outline).isdisjoint(NONSMOOTH)
        has_branches = any(graph.nodes[node].op == Op.SELECT for node in in_use)
        has_piecewise = has_branches and Op.SELECT in _operations(graph, written)
        graph.place = outline.objective_place
        main = self._system("row", rows, with_hessian)
        residual_rows = [(family.domain, family.value) for family in outline.residuals]
        residuals = self._system("residual", residual_rows, with_hessian=False) if residual_rows else None
        definitions = self._definitions(with_jacobian=bool(written.residuals or written.is_likelihood))
        needed = [*self.links]
        for routine in self.routines:
            slots = [slot for _, slots in routine.array_outputs for slot in slots]
            needed += [*routine.constants, *routine.gathers, *slots]
            needed += [slot for group in (*routine.scalar_slots, *routine.scalar_outputs) for slot in group]
        kept.update(reachable(graph.nodes, set(needed) - kept))
        nodes, places = {n: graph.nodes[n] for n in kept}, {n: graph.places[n] for n in kept}
        return Program(
            header, outline, written, nodes, places, graph.domains, self.links,
            main, residuals, definitions, has_corners, has_branches, has_piecewise, sums_lifted,
        )  # fmt: skip

    def _definitions(self, with_jacobian: bool) -> System | Routine | None:
        rows = [(d.domain, self.graph.spread(d.value, d.domain)) for d in self.outline.definitions]
        if not rows:
            return None
        if with_jacobian:
            return self._system("definition", rows, with_hessian=False)
        return self._routine([(d, (slot,), value) for d, slot, value in self._placed("definition", rows)], 1)

    def _placed(self, kind: str, rows: Sequence[tuple[int, int]]) -> list[tuple[int, int, int]]:
        """Each row's domain, slot and value."""
        return [(d, self.graph.make(Op.SLOT, (), (kind, at), d), value) for at, (d, value) in enumerate(rows)]

    def _system(self, kind: str, rows: Sequence[tuple[int, int]], with_hessian: bool) -> System:
        graph, differentiator = self.graph, self.differentiator
        pending = self._placed(kind, rows)
        values = [(domain, (slot,), value) for domain, slot, value in pending]
        terms: dict[int, list[Term]] = defaultdict(list)
        jacobian: list[Output] = []
        linked: set[int] = set()
        for row in pending:  # which grows by the rows of the links that are met
            for term in differentiator.terms(*row):
                terms[term.domain].append(term)
                for leaf, slope in differentiator.gradient(term.value).items():
                    jacobian.append((term.domain, (term.row, self._column(leaf)), slope))
                    link = graph.nodes[leaf].args[0] if graph.nodes[leaf].op == Op.SPREAD else leaf
                    if graph.nodes[link].op != Op.VAR and link not in linked:
                        linked.add(link)
                        domain = graph.nodes[link].domain
                        slot = graph.make(Op.SLOT, (), ("link row", link), domain)
                        pending.append((domain, slot, differentiator.link_value(link)))
        self.links += sorted(linked - set(self.links))
        hessian = [
            (domain, (self._column(a), self._column(b)), entry)
            for domain in (terms if with_hessian else ())
            for (a, b), entry in differentiator.hessian(terms[domain]).items()
        ]
        first_row = {term.row for term in differentiator.terms(*pending[0])}
        linear = not linked and not any(
            graph.varies[slope] for _, (row, _), slope in jacobian if row not in first_row
        )
        second = self._routine(hessian, 2) if with_hessian else None
        return System(self._routine(values, 1), self._routine(jacobian, 2), second, linear)

    def _column(self, leaf: int) -> int:
        op, args, _, domain = self.graph.nodes[leaf]
        if op == Op.SPREAD:
            return self.graph.spread(self._column(args[0]), domain)
        return args[0] if op == Op.VAR else self.graph.make(Op.SLOT, (), ("link column", leaf), domain)

    def _routine(self, outputs: Sequence[Output], axes: int) -> Routine:
        graph = self.graph
        scalars: list[Output] = []
        arrays: list[Output] = []
        for domain, slots, node in outputs:
            if graph.deepest(slots) == SCALAR_DOMAIN:  # the whole array adds to one entry
                scale, term = graph.split_scale(node) if domain != SCALAR_DOMAIN else (1.0, node)
                scalars.append((domain, slots, graph.scale(scale, graph.total(term, domain))))
            else:
                arrays.append((domain, slots, node))
        source, *needs = write_kernel(graph, [o[2] for o in scalars], [o[2] for o in arrays])
        code = next(c for c in compile(source, "<model>", "exec").co_consts if hasattr(c, "co_code"))
        scalar_outputs = tuple([slots[axis] for _, slots, _ in scalars] for axis in range(axes))
        self.routines.append(
            Routine._make([marshal.dumps(code), *needs, scalar_outputs, [o[:2] for o in arrays]])
        )
        return self.routines[-1]
