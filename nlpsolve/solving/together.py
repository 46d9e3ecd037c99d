"""Instances of one problem that differ only in numbers, from their settings and rows to their Results, in lockstep."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import Any, Protocol

import numpy as np

from nlpsolve.check.tolerances import Tolerances
from nlpsolve.compiler.data import Ask, Data
from nlpsolve.compiler.program.compiled import System
from nlpsolve.insight.explanations import strict_claim
from nlpsolve.insight.fit_statistics import DEFAULT_CONFIDENCE
from nlpsolve.insight.stacked_fits import stacked_fits
from nlpsolve.methods.lockstep import Solutions, fit_together, follow_together
from nlpsolve.model.stack import Numbers, Points, Stack, cells_of
from nlpsolve.numerics.arrays import Indices, Matrix
from nlpsolve.options import DEFAULT_TOL, Options, combine
from nlpsolve.problem.labels import element_name
from nlpsolve.problem.source import DataFile
from nlpsolve.result import Family, Result, as_notes
from nlpsolve.solving.expectation import unmet
from nlpsolve.solving.loading import Instance
from nlpsolve.solving.named_values import families_of, row_signs

_MOST_CELLS = 2_000_000  # in one stack, which bounds the memory
_SIDES = {"lower": 1.0, "equal": 1.0, "fixed": 1.0, "upper": -1.0}


class Variant(Protocol):
    """What sets one instance apart. Those in one stack have the same names, labels and numbers of rows."""

    changes: Mapping[str, object]  # as `--set` gives them
    rows: Mapping[str, DataFile]  # by table


class Together:
    """For one instance, and the others that are like it. Call its methods with NumPy's warnings off."""

    def __init__(self, problem: Instance, options: Options) -> None:
        self.problem, self.model, self.options = problem, problem.model, combine(options, problem.options)
        self.tolerances, self._began = Tolerances(self.options.tol or DEFAULT_TOL), time.perf_counter()
        cells = cells_of(self.model) if self._is_plain_solve() else None
        self.capacity = max(_MOST_CELLS // cells, 2) if cells else 0  # of a stack

    def _is_plain_solve(self) -> bool:
        """Whether a solution and its statistics are all that is asked of `auto`."""
        options, model = self.options, self.model
        own_ways = options.option or options.hessian or options.max_iterations is not None
        analyses = options.sensitivity or options.sensitivity_to or (options.starts or 1) > 1
        has_time = model.layout.program.dynamics
        is_usual = options.method in (None, "auto") and options.derivatives != "lambdify"
        has_statistics = not (model.is_fit and (model.m or options.intervals == "profile"))
        return is_usual and has_statistics and not (own_ways or analyses or model.always_true or has_time)

    def fit(self, variants: Sequence[Variant]) -> dict[int, Result | None]:
        """The first is the problem's own. Those that are unlike it are left out, and None is for one to solve alone."""
        if not self.capacity or self.model.m or not (self.model.is_fit or self.model.has_residuals):
            return {0: None}
        stack = self._stack(variants[: self.capacity])
        chosen = (stack.numbers.alike & stack.numbers.sound).nonzero()[0]
        results: dict[int, Result | None] = dict.fromkeys([0, *stack.numbers.alike.nonzero()[0].tolist()])
        if len(chosen):
            found = fit_together(stack := stack.of(chosen), self.tolerances)
            results.update(zip(chosen[found.is_solved].tolist(), self._results(stack, found)))
        return results

    def follow(self, solved: Result, variants: Sequence[Variant]) -> list[Result]:
        """The first is the problem's own, which is `solved`. The next ones' results, while they keep its course."""
        outline = self.model.layout.program.outline
        sets_a_start = any(
            name.partition("[")[0] not in outline.parameters | outline.label_parameters
            for name in self.problem.recipe.read_settings
        )
        if sets_a_start or not (self.capacity and solved.strict_minimum):
            return []
        stack = self._stack(variants[: self.capacity])
        chosen = np.logical_and.accumulate(stack.numbers.alike & stack.numbers.sound).nonzero()[0][1:]
        if not len(chosen):
            return []
        x, y = np.array([*solved.x.values()]), self.model.sign * np.array([*solved.multipliers.values()])
        names = (solved.active, solved.multipliers), (solved.active_bounds, solved.x)
        sides = np.array([_SIDES.get(active.get(name, ""), 0.0) for active, every in names for name in every])
        found = follow_together(
            stack := stack.of(chosen), x, y * (sides[: len(y)] != 0), sides, self.tolerances
        )
        results = self._results(stack, found)
        return [result for result in results[: [*results, None].index(None)] if result]

    def _stack(self, variants: Sequence[Variant]) -> Stack:
        settings = {
            element_name(name): np.array([variant.changes[name] for variant in variants], float)
            for name, value in variants[0].changes.items()
            if type(value) is not str
        }
        numbers = Numbers(self.model.layout, len(variants), (tables := self._tables(variants))[0], settings)
        numbers.sound &= tables[1]
        return Stack(self.model, numbers)

    def _tables(self, variants: Sequence[Variant]) -> tuple[dict[int, Matrix], Any]:
        """The nodes that hold the groups' rows, and which groups have every number needed, and raise no doubt."""
        if not variants[0].rows:
            return {}, True
        from nlpsolve.problem.tables.reading import joined_excerpts  # noqa: PLC0415 (a sweep reads no table)

        program, count = self.model.layout.program, len(variants)
        tables = {
            stamp.table: joined_excerpts([variant.rows[stamp.table] for variant in variants], stamp)
            for stamp in program.header.data
            if stamp.table in variants[0].rows
        }
        data, nodes, is_whole = Data(tables, program.outline.vocabulary.copy()), {}, np.ones(count, bool)
        for question, node in program.outline.inputs:
            if (table := tables.get(question.table)) and question.ask in (
                Ask.NUMBERS,
                Ask.LABELS,
                Ask.PRESENT,
            ):
                values = np.frombuffer(data.answer(question)[0]).reshape(-1, count, table.row_count // count)
                nodes[node] = values.swapaxes(1, 2).reshape(-1, count).copy()  # column after column
            elif table and question.ask == Ask.IS_WHOLE:
                is_whole &= ~np.isnan(table.column(question.column).numbers).reshape(count, -1).any(axis=1)
        labels = program.outline.labels.union(program.outline.vocabulary.texts)  # those of other tables too
        return nodes, is_whole & (not data.warnings(replace(program.outline, labels=labels)))

    def _results(self, stack: Stack, found: Solutions) -> list[Result | None]:
        """Of those that are solved. None for one whose statistics are in doubt."""
        if not len(chosen := found.is_solved.nonzero()[0]):
            return []
        problem, model, options, expect = self.problem, self.model, self.options, self.problem.header.expect
        stack, points = stack.of(chosen), Points(*(part[chosen] for part in found.points))
        fits: Any = repeat(None)
        if model.is_fit:
            fits = stacked_fits(
                stack, points, bool(options.absolute_sigma), options.confidence or DEFAULT_CONFIDENCE
            )
        each = list(zip(_named_values(stack, points), fits, *_counts(found, chosen)))
        common: dict[str, Any] = {
            "file": problem.file, "name": problem.name, "method": "auto", "status": "optimal", "strict_minimum": True,
            "sense": "maximize" if model.sign < 0 else "minimize", "families": _families(problem),
            "message": ". ".join([strict_claim(model), *as_notes(problem.warnings)]), "warnings": problem.warnings,
            "solve_seconds": (time.perf_counter() - self._began) / len(chosen),
        }  # fmt: skip
        results: list[Result | None] = []
        for fields, fit, steps, hessians in each:
            result = Result(
                **common,
                **fields,
                fit=fit,
                iterations=steps,
                f_evals=steps + 1,
                g_evals=steps + 1,
                h_evals=hessians,
            )
            if expect:
                fault = unmet(expect, result.status, result.objective, result.x)
                message = f"{result.message}. The file {fault}" if fault else result.message
                result = replace(result, expected="fail" if fault else "pass", message=message)
            results.append(None if model.is_fit and fit is None else result)
        return results


def _counts(found: Solutions, chosen: Indices) -> tuple[list[int], list[int]]:
    """Iterations, and evaluations of the exact Hessian by Newton's method."""
    return (found.descents + found.newton_steps)[chosen].tolist(), (found.newton_steps[chosen] + 1).tolist()


def _families(problem: Instance) -> list[Family]:
    layout = problem.model.layout
    defined = [family for family in problem.model.definitions.families if family.domain]
    return families_of(layout) + [
        Family(
            "definition",
            each.name,
            layout.constants.labels(each.name, each.domain),
            layout.index_columns(each.domain),
        )
        for each in defined
    ]


def _named_values(stack: Stack, points: Points) -> Iterator[dict[str, Any]]:
    """The fields of each Result that describe its point."""
    model, layout, m = stack.model, stack.model.layout, stack.m
    names, rows, defined = layout.variable_names, layout.constraint_names, model.definitions.names
    slacks = np.minimum(points.levels - stack.lower, stack.upper - points.levels) + 0.0
    definitions, compiled = np.zeros((len(slacks), 0)), layout.program.definitions
    if defined and compiled:
        routine = compiled.values if isinstance(compiled, System) else compiled
        definitions = stack.values_of(routine, len(defined), points.x) + 0.0
    kinds = np.where(stack.lower == stack.upper, 2, points.sides) + 1  # as in `words`
    words = [("upper", "", "lower", "equal" if at < m else "fixed") for at in range(kinds.shape[1])]
    parts = (
        points.x, model.sign * points.f + 0.0, points.kkt(stack), (-slacks).max(axis=1, initial=0.0) + 0.0,
        model.sign * points.multipliers + 0.0, points.levels[:, :m] * row_signs(layout) + 0.0, slacks[:, :m],
        definitions, kinds.astype(int),
    )  # fmt: skip
    labels, held, latest = list(chain(rows, names)), list[tuple[int, str, str]](), None
    for x, objective, kkt, violation, multipliers, levels, gaps, values, kind in zip(
        *(a.tolist() for a in parts)
    ):
        if kind != latest:
            latest, held = kind, [(at, labels[at], words[at][k]) for at, k in enumerate(kind) if words[at][k]]
            active = {name: side for at, name, side in held if at < m}
            bounds = [(at, name, side) for at, name, side in held if at >= m]
        yield {
            "x": dict(zip(names, x)), "objective": objective, "kkt": kkt, "violation": violation,
            "multipliers": dict(zip(rows, multipliers)), "active": active.copy(),
            "bound_multipliers": {name: multipliers[at] for at, name, _ in bounds},
            "active_bounds": {name: side for _, name, side in bounds}, "definitions": dict(zip(defined, values)),
            "constraint_values": dict(zip(rows, levels)), "slacks": dict(zip(rows, gaps)),
        }  # fmt: skip
