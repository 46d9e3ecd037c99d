"""From a Source to an Instance: through the cache where it can be, and otherwise by compiling."""

import gc
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import numpy as np

from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.errors import ProblemError
from nlpsolve.model.binding import bind, rebind
from nlpsolve.model.chain_rule import TooDense
from nlpsolve.model.layout import AssumptionFailed, Layout
from nlpsolve.model.model import Model
from nlpsolve.numerics.deferred import load_sparse_libraries
from nlpsolve.options import read_assignments, read_setting, read_solver_section
from nlpsolve.problem.labels import element_name
from nlpsolve.problem.nl.files import name_files
from nlpsolve.problem.source import DICT_LABEL, Source
from nlpsolve.solving import cache
from nlpsolve.solving.expectation import check_names

_Bound = TypeVar("_Bound", Model, Layout)
_Maker: TypeAlias = Callable[[Program, Mapping[str, float]], _Bound]


@dataclass(frozen=True)
class Recipe:
    """All that a model is made from."""

    source: Source
    use_cache: bool
    settings: Mapping[str, object] = field(default_factory=dict)  # as `--set` gives them
    as_squares: bool = False

    @property
    def numbers(self) -> dict[str, float]:
        """The settings that need no compiling."""
        return self._split_settings[0]

    @property
    def texts(self) -> dict[str, str]:
        """The others: expressions and lists."""
        return self._split_settings[1]

    @cached_property
    def _split_settings(self) -> tuple[dict[str, float], dict[str, str]]:
        numbers, texts = {}, {}
        for name, value in self.settings.items():
            name = element_name(name)
            try:
                number = float(value)  # type: ignore[arg-type]
            except (TypeError, ValueError, OverflowError):
                number = math.nan
            if math.isfinite(number):
                numbers[name] = number
            else:
                texts[name] = str(value.tolist() if hasattr(value, "tolist") else value)
        return numbers, texts


class Instance:
    """A problem that has been read, compiled and bound. Users hold it as `nlpsolve.Problem`."""

    def __init__(self, recipe: Recipe, program: Program | None = None) -> None:
        began = time.perf_counter()
        with faults_in(recipe.source.label, recipe.source.content):
            self.recipe, self.model = _build(recipe, program, bind)
            self.header = self.model.layout.program.header
            self.options = read_solver_section(self.header.solver)
            if self.header.expect:
                check_names(self.header.expect, self.variables, self.header.has_private_data)
        self.name: str = self.header.name or recipe.source.stem
        self.compile_seconds: float = time.perf_counter() - began

    @property
    def file(self) -> str:
        return self.recipe.source.label

    @property
    def variables(self) -> list[str]:
        """One label for each scalar unknown: `x`, `u[3]`, `q[2,5]`."""
        return self.model.layout.variable_names

    @property
    def constraints(self) -> list[str]:
        return self.model.layout.constraint_names

    @property
    def parameters(self) -> dict[str, float]:
        """The scalar parameters' values."""
        layout = self.model.layout
        nodes = layout.program.outline.parameters.items()
        return {
            name: float(layout.constants[node])
            for name, node in nodes
            if not layout.program.nodes[node].domain
        }

    def with_values(self, values: Mapping[Any, object]) -> "Instance":
        """The same problem with other values of parameters, or other starts. It is not compiled again."""
        began, old = time.perf_counter(), self.recipe
        named = {str(name): value for name, value in values.items()}
        recipe = Recipe(old.source, old.use_cache, {**old.settings, **named}, old.as_squares)
        if recipe.texts != old.texts:
            return Instance(recipe)
        try:
            with faults_in(old.source.label, old.source.content):
                model = rebind(self.model, recipe.numbers)
                if self.header.expect and model.free is not self.model.free:
                    check_names(self.header.expect, model.layout.variable_names, self.header.has_private_data)
        except (AssumptionFailed, TooDense):
            return Instance(recipe, self.model.layout.program)
        return copy_with(self, recipe=recipe, model=model, compile_seconds=time.perf_counter() - began)


def as_squares(problem: Instance) -> Instance:
    """The problem with its objective read as residuals. Raises `NotSquares` if it cannot be."""
    return Instance(replace(problem.recipe, as_squares=True))


def with_sparse_libraries(problem: Instance) -> Instance:
    """Importing them counts as loading, as it does for a large model, and not as solving."""
    began = time.perf_counter()
    load_sparse_libraries()
    return copy_with(problem, compile_seconds=problem.compile_seconds + time.perf_counter() - began)


@contextmanager
def faults_in(file: str, content: bytes = b"") -> Iterator[None]:
    """Name the file in every ProblemError that names none."""
    try:
        yield
    except ProblemError as fault:
        fault.file = fault.file or file
        if fault.file == DICT_LABEL:  # its lines are those of a text that the caller has never seen
            quoted = (
                content.decode().split("\n")[fault.line - 1].strip(" -") if fault.line and content else ""
            )
            fault.cause = re.sub(r"; it is on line \d+ too| \(line \d+\)", "", fault.cause)
            fault.cause += f" (in `{quoted[:80]}`)" if quoted else ""
            fault.line = fault.column = None
        raise


def lay_out(recipe: Recipe) -> tuple[Recipe, Layout]:
    """Sizes, indices and limits alone, which take a fifth of the memory of an Instance."""
    with faults_in(recipe.source.label, recipe.source.content), np.errstate(all="ignore"):
        recipe, layout = _build(recipe, None, Layout)
        header = layout.program.header
        read_solver_section(header.solver)
        if header.expect and header.expect.x:
            check_names(header.expect, layout.variable_names, header.has_private_data)
    return recipe, layout


def _build(recipe: Recipe, program: Program | None, make: _Maker[_Bound]) -> tuple[Recipe, _Bound]:
    program = program or _program(recipe, lift_sums=False)
    value, place = program.header.solver.get("set", ({}, None))
    settings = {**read_setting("set", value, read_assignments, place), **recipe.settings}
    if settings == recipe.settings:
        return recipe, _bind(recipe, program, make)
    recipe = replace(recipe, settings=settings)
    try:
        return recipe, _bind(recipe, _program(recipe, lift_sums=False), make)
    except ProblemError as fault:
        raise fault if fault.line else ProblemError(fault.cause, place) from None


def _bind(recipe: Recipe, program: Program, make: _Maker[_Bound]) -> _Bound:
    while True:  # a second compilation mends its cause, so this ends
        try:
            return make(program, recipe.numbers)
        except AssumptionFailed:
            program = _compile(recipe, program.sums_lifted)
        except TooDense:
            program = _program(recipe, lift_sums=True)


def _program(recipe: Recipe, lift_sums: bool) -> Program:
    if not recipe.use_cache:
        return _compile(recipe, lift_sums)
    source, choices = recipe.source, (recipe.texts, recipe.as_squares, lift_sums)
    key = cache.key(source.content, (choices, source.choice_of_data(), name_files(source)))
    program = cache.fetch(key)
    if program is None or not program.header.data_is_unchanged(source):
        program = _compile(recipe, lift_sums)
        cache.store(key, program)
    return program


def _compile(recipe: Recipe, lift_sums: bool) -> Program:
    collecting = gc.isenabled()
    gc.disable()  # compiling makes a great many objects and no garbage, and collecting would double its time
    try:
        return symbolic().compile_source(
            recipe.source, recipe.texts, recipe.numbers, as_squares=recipe.as_squares, lift_sums=lift_sums
        )
    finally:
        if collecting:
            gc.enable()


def symbolic() -> ModuleType:
    """The one door to SymPy, which a cached run never opens."""
    from nlpsolve.solving import symbolic_work  # noqa: PLC0415

    return symbolic_work
