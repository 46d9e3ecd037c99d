"""From a Source to an Instance: through the cache where it can be, and otherwise by compiling."""

import gc
import re
import time
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from nlpsolve.compiler import cache
from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.constants import Overrides
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.errors import ProblemError
from nlpsolve.model.binding import bind, rebind
from nlpsolve.model.chain_rule import TooDense
from nlpsolve.model.layout import AssumptionFailed, Layout
from nlpsolve.model.model import Model
from nlpsolve.numerics.deferred import load_sparse_libraries
from nlpsolve.options import read_assignments, read_setting, read_solver_section
from nlpsolve.problem.labels import HIDDEN, element_name
from nlpsolve.problem.nl.files import AS_WRITTEN, Reading, is_nl, name_files
from nlpsolve.problem.source import DICT_LABEL, Source
from nlpsolve.problem.tree import NOW
from nlpsolve.solving.expectation import check_names
from nlpsolve.solving.settings import Setting, read_value

if TYPE_CHECKING:
    from nlpsolve.problem.statement import Statement

_QUICKLY_READ = (
    50_000  # bytes of a table that the user chose. A smaller one gets no entry of its own in the cache
)
_Bound = TypeVar("_Bound", Model, Layout)
_Maker: TypeAlias = Callable[[Program, Overrides], _Bound]


@dataclass(frozen=True, eq=False, repr=False)
class Recipe:
    """All that a model is made from."""

    source: Source
    use_cache: bool
    settings: Mapping[str, object] = field(default_factory=dict)  # as `--set` gives them
    as_squares: bool = False
    written_in: Set[str] = frozenset()  # the settings that are compiled in, although they need not be
    reading: Reading = AS_WRITTEN  # of an .nl file
    statement: "Statement | None" = None  # in place of the source's, if a program made it

    @cached_property
    def read_settings(self) -> dict[str, Setting]:
        return {element_name(name): read_value(value) for name, value in self.settings.items()}

    @cached_property
    def overrides(self) -> Overrides:
        """The settings that need no compiling."""
        settings = self.read_settings.items()
        return {
            name: value
            for name, (value, _, _) in settings
            if value is not None and name not in self.written_in
        }

    @cached_property
    def texts(self) -> dict[str, str]:
        """The others."""
        return {
            name: setting.text for name, setting in self.read_settings.items() if name not in self.overrides
        }

    def all_as_texts(self) -> dict[str, str]:
        return {name: setting.text for name, setting in self.read_settings.items()}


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
        return self._own(self.model.layout.variable_names)

    @property
    def warnings(self) -> list[str]:
        return list(self.model.layout.program.outline.warnings)

    @property
    def constraints(self) -> list[str]:
        return self._own(self.model.layout.constraint_names)

    def _own(self, names: list[str]) -> list[str]:
        """Without those that stand for functions of time."""
        return (
            [name for name in names if not HIDDEN.match(name)]
            if self.model.layout.program.dynamics
            else names
        )

    @property
    def parameters(self) -> dict[str, float]:
        """The scalar parameters' values."""
        layout = self.model.layout
        return {
            name: float(layout.constants[node])
            for name, node in layout.program.own_parameters.items()
            if not layout.program.nodes[node].domain
        }

    def with_values(self, values: Mapping[Any, object], source: Source | None = None) -> "Instance":
        """The same problem with other values of parameters, or other starts. A `source` may differ in its data."""
        began, old, program = time.perf_counter(), self.recipe, self.model.layout.program
        named = {element_name(str(name)): value for name, value in values.items()}
        settings = {**old.read_settings, **named}
        written_in = old.written_in - named.keys()
        recipe = Recipe(
            source or old.source, old.use_cache, settings, old.as_squares, written_in, old.reading
        )
        if not recipe.texts.items() <= old.texts.items():
            return Instance(recipe)
        if source:
            return Instance(recipe, program)
        try:
            _require_undeclared_words(recipe, program)
            model = rebind(self.model, recipe.overrides)
            if self.header.expect and model.free is not self.model.free:
                check_names(self.header.expect, model.layout.variable_names, self.header.has_private_data)
        except (AssumptionFailed, TooDense, ProblemError):
            return Instance(recipe, program)  # which mends it, or names the fault
        return copy_with(self, recipe=recipe, model=model, compile_seconds=time.perf_counter() - began)


def as_squares(problem: Instance) -> Instance:
    """The problem with its objective read as residuals. Raises `NotSquares` if it cannot be."""
    return Instance(replace(problem.recipe, as_squares=True))


def require_no_time(problem: Instance, what: str) -> None:
    if dynamics := problem.model.layout.program.dynamics:
        cause = f"a problem with time has no {what}, as its mesh is only found by solving it"
        raise ProblemError(cause, dynamics.place, problem.file)


def with_lists(problem: Instance, lists: Overrides) -> Instance:
    """With values for parameters that are not the user's, such as a mesh."""
    settings = {
        **problem.recipe.read_settings,
        **{name: Setting(value, value) for name, value in lists.items()},
    }
    recipe = replace(problem.recipe, settings=settings)
    return copy_with(problem, recipe=recipe, model=_bind(recipe, problem.model.layout.program, bind))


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
        fault.file, fault.cause = fault.file or file, HIDDEN.sub("", fault.cause)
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


def read_source(source: Source, texts: Mapping[str, str], reading: Reading = AS_WRITTEN) -> "Statement":
    """`texts` replace values, as `--set` does. Each kind of file imports its own reader alone."""
    if is_nl(source):
        from nlpsolve.problem.nl.reader import read_nl  # noqa: PLC0415

        return read_nl(source, texts, reading)
    from nlpsolve.problem.document.reader import read_statement  # noqa: PLC0415

    return read_statement(source, texts)


def _build(recipe: Recipe, program: Program | None, make: _Maker[_Bound]) -> tuple[Recipe, _Bound]:
    try:
        return _with_own_settings(recipe, program, make)
    except ProblemError:
        doubtful = {name for name in recipe.overrides if recipe.read_settings[name].given is not None}
        if not doubtful:
            raise
    # A list or a label may change what kind of thing a name is. If it is at fault, the reader can say why.
    return _with_own_settings(replace(recipe, written_in=recipe.written_in | doubtful), None, make)


def _with_own_settings(
    recipe: Recipe, program: Program | None, make: _Maker[_Bound]
) -> tuple[Recipe, _Bound]:
    """With those of the file's `solver` section too."""
    program = (program and _for_data(program, recipe.source)) or _program(recipe, lift_sums=False)
    value, place = program.header.solver.get("set", ({}, None))
    own = read_setting("set", value, read_assignments, place)
    if not (
        own := {name: text for name, text in own.items() if element_name(name) not in recipe.read_settings}
    ):
        return recipe, _bind(recipe, program, make)
    completed = replace(recipe, settings={**own, **recipe.read_settings})
    try:
        return _build(completed, program if completed.texts == recipe.texts else None, make)
    except ProblemError as fault:
        raise fault if fault.line else ProblemError(fault.cause, place) from None


def _bind(recipe: Recipe, program: Program, make: _Maker[_Bound]) -> _Bound:
    _require_undeclared_words(recipe, program)
    while True:  # a second compilation mends its cause, so this ends
        try:
            return make(program, recipe.overrides)
        except AssumptionFailed:
            program = _compile(recipe, program.sums_lifted)
        except TooDense:
            program = _program(recipe, lift_sums=True)


def _require_undeclared_words(recipe: Recipe, program: Program) -> None:
    if any(recipe.read_settings[name].words & program.outline.declared for name in recipe.overrides):
        raise ProblemError("a setting uses the problem's own names")


def _program(recipe: Recipe, lift_sums: bool) -> Program:
    if not recipe.use_cache:
        return _compile(recipe, lift_sums)
    source, choice = recipe.source, recipe.source.choice_of_data()
    shape = (recipe.texts, recipe.as_squares, lift_sums, name_files(source), recipe.reading)
    general = cache.key(source.content, shape)
    exact = cache.key(source.content, (shape, choice)) if choice else general
    stored = cache.fetch(exact) or (cache.fetch(general) if choice else None)
    program = (stored and _for_data(stored, source)) or _compile(recipe, lift_sums)
    is_worth_keeping = not choice or any(
        len(file.content) > _QUICKLY_READ for file in source.replacements.values()
    )
    if stored is None:
        cache.store(general, program)
    elif program is not stored and is_worth_keeping:
        cache.store(exact, program)
    return program


def _for_data(program: Program, source: Source) -> Program | None:
    """The program with the source's data in place of its own. None if that takes compiling."""
    if program.header.data_is_unchanged(source):
        return program
    from nlpsolve.compiler.data import with_tables  # noqa: PLC0415
    from nlpsolve.problem.document.data_section import read_tables_again  # noqa: PLC0415

    with suppress(ProblemError):  # compiling will find it again, with its line
        if tables := read_tables_again(program.header.data, source, program.outline.declared):
            return with_tables(program, tables)
    return None


def _compile(recipe: Recipe, lift_sums: bool) -> Program:
    from nlpsolve.compiler.assembly import compile_statement  # noqa: PLC0415 (a cached run needs no compiler)

    collecting = gc.isenabled()
    gc.disable()  # compiling makes a great many objects and no garbage, and collecting would double its time
    try:
        # It is popped, so that the compiler can free it.
        read = [recipe.statement or read_source(recipe.source, recipe.texts, recipe.reading)]
        if NOW not in read[0].declarations:
            return compile_statement(read.pop(), recipe.overrides, recipe.as_squares, lift_sums)
        from nlpsolve.dynamics.transcription import compile_with_time  # noqa: PLC0415

        return compile_with_time(read.pop(), recipe.overrides, recipe.as_squares, lift_sums)
    finally:
        if collecting:
            gc.enable()
