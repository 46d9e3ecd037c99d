"""From a Source to a Problem: through the cache where it can be, and otherwise by compiling."""

import gc
import hashlib
import math
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from nlpsolve.errors import ProblemError
from nlpsolve.expectation import check_names
from nlpsolve.model import cache
from nlpsolve.model.chain import TooDense
from nlpsolve.model.layout import AssumptionFailed
from nlpsolve.model.model import Model
from nlpsolve.model.program import Program
from nlpsolve.options import read_assignments, read_setting, read_solver_section
from nlpsolve.problem.source import DICT_LABEL, Source


@dataclass(frozen=True)
class Recipe:
    """All that a model is made from."""

    source: Source
    use_cache: bool
    settings: Mapping[str, object] = field(default_factory=dict)  # as `--set` gives them
    as_squares: bool = False

    def split_settings(self) -> tuple[dict[str, float], dict[str, str]]:
        """Plain numbers need no compiling; expressions and lists do."""
        numbers, texts = {}, {}
        for name, value in self.settings.items():
            name = "".join(name.split())
            try:
                number = float(value)  # type: ignore[arg-type]
            except (TypeError, ValueError, OverflowError):
                number = math.nan
            if math.isfinite(number):
                numbers[name] = number
            else:
                texts[name] = str(value.tolist() if hasattr(value, "tolist") else value)
        return numbers, texts


class Problem:
    """A problem that has been read, checked and compiled. `nlpsolve.load` makes one."""

    def __init__(self, recipe: Recipe, program: Program | None = None) -> None:
        began = time.perf_counter()
        with faults_in(recipe.source.label, recipe.source.content):
            self._recipe, self._model = _build(recipe, program)
            self._header = self._model.layout.program.header
            self._options = read_solver_section(self._header.solver)
            if self._header.expect:
                check_names(self._header.expect, self.variables)
        self.name: str = self._header.name or PurePath(self.file).stem.strip("<>")
        self.compile_seconds: float = time.perf_counter() - began

    @property
    def file(self) -> str:
        return self._recipe.source.label

    @property
    def description(self) -> str:
        return self._header.description

    @property
    def variables(self) -> list[str]:
        """One label for each scalar unknown: `x`, `u[3]`, `q[2,5]`."""
        return self._model.layout.variable_names

    @property
    def constraints(self) -> list[str]:
        return self._model.layout.constraint_names

    @property
    def parameters(self) -> dict[str, float]:
        """The scalar parameters' values."""
        layout = self._model.layout
        nodes = layout.program.outline.parameters.items()
        return {
            name: float(layout.constants[node])
            for name, node in nodes
            if not layout.program.nodes[node].domain
        }

    def with_values(self, values: Mapping[Any, object]) -> "Problem":
        """The same problem with other values of parameters, or other starts. It is not compiled again."""
        named = {str(name): value for name, value in values.items()}
        recipe = replace(self._recipe, settings={**self._recipe.settings, **named})
        same_text = recipe.split_settings()[1] == self._recipe.split_settings()[1]
        return Problem(recipe, self._model.layout.program if same_text else None)

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.variables)} variables, {len(self.constraints)} constraints>"
        )


def as_squares(problem: Problem) -> Problem:
    """The problem with its objective read as residuals. Raises `squares.NotSquares` if it cannot be."""
    return Problem(replace(problem._recipe, as_squares=True))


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


def _build(recipe: Recipe, program: Program | None) -> tuple[Recipe, Model]:
    program = program or _program(recipe, lift_sums=False)
    value, place = program.header.solver.get("set", ({}, None))
    settings = {**read_setting("set", value, read_assignments, place), **recipe.settings}
    if settings == recipe.settings:
        return recipe, _bind(recipe, program)
    recipe = replace(recipe, settings=settings)
    try:
        return recipe, _bind(recipe, _program(recipe, lift_sums=False))
    except ProblemError as fault:
        raise fault if fault.line else ProblemError(fault.cause, place) from None


def _bind(recipe: Recipe, program: Program) -> Model:
    numbers = recipe.split_settings()[0]
    while True:  # a second compilation mends its cause, so this ends
        try:
            return Model(program, numbers)
        except AssumptionFailed:
            program = _compile(recipe, program.sums_lifted)
        except TooDense:
            program = _program(recipe, lift_sums=True)


def _program(recipe: Recipe, lift_sums: bool) -> Program:
    if not recipe.use_cache:
        return _compile(recipe, lift_sums)
    source, choices = recipe.source, (recipe.split_settings()[1], recipe.as_squares, lift_sums)
    key = cache.key(source.content, choices)
    program = cache.fetch(key)
    if program is None or not _data_is_unchanged(program, source):
        program = _compile(recipe, lift_sums)
        cache.store(key, program)
    return program


def _data_is_unchanged(program: Program, source: Source) -> bool:
    name = program.header.data_file
    try:
        return (
            name is None or hashlib.sha256(source.read_data(name)).hexdigest() == program.header.data_digest
        )
    except (OSError, ProblemError):
        return False  # reading the file afresh will say why, with the line


def _compile(recipe: Recipe, lift_sums: bool) -> Program:
    collecting = gc.isenabled()
    gc.disable()  # compiling makes a great many objects and no garbage, and collecting would double its time
    try:
        from nlpsolve.model.compiler import compile_statement  # these two import SymPy
        from nlpsolve.problem.reader import read_statement

        numbers, texts = recipe.split_settings()
        statement = read_statement(recipe.source, texts)
        return compile_statement(statement, numbers, as_squares=recipe.as_squares, lift_sums=lift_sums)
    finally:
        if collecting:
            gc.enable()
