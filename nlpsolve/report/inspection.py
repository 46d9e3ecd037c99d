"""What `nlpsolve check` shows: a problem as it is understood, its sizes, and its values at the start."""

from collections.abc import Mapping

import numpy as np

from nlpsolve.errors import ProblemError
from nlpsolve.model.layout import Layout
from nlpsolve.model.model import Model
from nlpsolve.model.undefined_values import locate_undefined
from nlpsolve.problem.labels import Label
from nlpsolve.problem.printing import describe
from nlpsolve.problem.source import Source
from nlpsolve.report.styles import Column, Style
from nlpsolve.report.text import count, figure, first_of
from nlpsolve.solving.loading import Instance, Recipe, faults_in, lay_out, read_source

_MOST_ROWS = 20
_MOST_EVALUATED = 2_000_000  # variables and rows; the derivatives of more take gigabytes to set up


def examine(
    source: Source, settings: Mapping[str, object], use_cache: bool, style: Style | None
) -> tuple[str, list[str]]:
    """The problem's description, unless there is no style to write it in, and warnings about its data and start."""
    recipe, layout = lay_out(Recipe(source, use_cache, settings))
    text, warning = _start(recipe, layout, _description(recipe, layout, style) if style else "", style)
    return text, [*layout.program.outline.warnings, *filter(None, [warning])]


def _start(recipe: Recipe, layout: Layout, text: str, style: Style | None) -> tuple[str, str | None]:
    if layout.columns + len(layout.c_lower) > _MOST_EVALUATED:
        size = f"more than {_MOST_EVALUATED:,} variables and constraints"
        return (
            text,
            f"{recipe.source.label}: with {size}, the start is not evaluated; try a smaller size with --set",
        )
    problem = Instance(recipe, layout.program)
    if layout.program.dynamics:
        return _with_time(problem, text, style)
    return text + _at_start(problem, style) if style else "", _start_warning(problem)


def _description(recipe: Recipe, layout: Layout, style: Style) -> str:
    source, header = recipe.source, layout.program.header
    texts = {name: text for name, text in recipe.all_as_texts().items() if "[" not in name}
    sections = describe(read_source(source, texts), _sets(layout))
    text = style.title(f"{header.name or source.stem} ({source.label})")
    text += style.paragraph(
        " ".join(header.description.split()), "" if layout.program.dynamics else _sizes(layout)
    )
    for title, lines in sections:
        text += style.title(title) + style.indented(lines)
    return text


def _with_time(problem: Instance, text: str, style: Style | None) -> tuple[str, str | None]:
    """With what each function is taken for. The warning is that the equations cannot be followed from the start."""
    from nlpsolve.dynamics.starts import Start  # noqa: PLC0415 (these import SciPy)
    from nlpsolve.dynamics.system import System  # noqa: PLC0415

    with faults_in(problem.file), np.errstate(all="ignore"):
        system = System(problem.model)
        start = Start(system, system.plain_start)
    if style:
        roles = np.where(system.is_state, "states", np.where(system.is_free, "controls", "algebraic"))
        for role in dict.fromkeys(roles.tolist()):
            names = np.array(system.names)[roles == role].tolist()
            text += style.paragraph(f"{role.capitalize()}: {first_of(names)}.")
    try:
        with faults_in(problem.file), np.errstate(all="ignore"):
            start.integrated()
    except ProblemError as fault:
        return text, str(fault)
    return text, None


def _sets(layout: Layout) -> dict[str, tuple[list[tuple[Label, ...]], int]]:
    """Each set's first members, unless they may come from a file that is not to be quoted, and its size."""
    constants = layout.constants
    shown = 0 if constants.vocabulary.is_private else _MOST_ROWS
    found = {}
    for name, domain in layout.program.outline.sets.items():
        columns = [constants.vocabulary.labels(key[:shown]) for key in constants.keys(domain)]
        found[name] = list(zip(*columns)), constants.size(domain)
    return found


def _start_warning(problem: Instance) -> str | None:
    if found := locate_undefined(problem.model, problem.model.start):
        found.cause, found.file = f"at the start, {found.cause}", found.file or problem.file
    return str(found) if found else None


def _sizes(layout: Layout) -> str:
    lower, upper = layout.lower[: layout.user_variables], layout.upper[: layout.user_variables]
    fixed = int(np.sum(lower == upper))
    bounded = int(np.sum(np.isfinite(lower) | np.isfinite(upper))) - fixed
    equalities = int(np.sum((layout.c_lower == layout.c_upper)[: layout.user_rows]))
    kinds = ", ".join(f"{n:,} {kind}" for n, kind in ((bounded, "bounded"), (fixed, "fixed")) if n)
    parts = [
        count(layout.user_variables, "variable") + (kinds and f" ({kinds})"),
        count(equalities, "equality", "equalities"),
        count(layout.user_rows - equalities, "inequality", "inequalities"),
        *([count(layout.residual_count, "residual")] if layout.residual_count else []),
    ]
    return ", ".join(parts)


def _at_start(problem: Instance, style: Style) -> str:
    model = problem.model
    with np.errstate(all="ignore"):
        f, c = model.values(model.settled(model.start))
        values = np.concatenate([c[: model.user_rows], model.user_start])
        lower = np.concatenate([model.c_lower[: model.user_rows], model.user_lower])
        upper = np.concatenate([model.c_upper[: model.user_rows], model.user_upper])
        misses = np.maximum(np.maximum(lower - values, values - upper), 0.0)
    missed = np.flatnonzero(misses != 0)
    worst = missed[np.argsort(-np.nan_to_num(misses[missed], nan=np.inf), kind="stable")[:_MOST_ROWS]]
    rows = [[_limit_name(model, at), _value(misses[at])] for at in worst.tolist()]
    rows += [[f"and {len(missed) - _MOST_ROWS:,} more", ""]] if len(missed) > _MOST_ROWS else []
    verdict = "it is not feasible" if rows else "it is feasible"
    text = style.paragraph(f"At the start the objective is {_value(model.sign * f)}, and {verdict}.")
    return text + (style.table([Column("not met", False), Column("by")], rows) if rows else "")


def _limit_name(model: Model, at: int) -> str:
    layout, outline = model.layout, model.layout.program.outline
    if at < model.user_rows:
        return layout.name_of(outline.constraints, at)[0]
    return f"bounds of {layout.name_of(outline.variables, at - model.user_rows)[0]}"


def _value(number: float) -> str:
    return "undefined" if np.isnan(number) else figure(float(number))
