"""The tables of what is worked out from a solution: fits, predictions, sensitivities and distinct minima."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from nlpsolve.report.element_tables import ElementTables
from nlpsolve.report.styles import Column, Style
from nlpsolve.report.text import count, figure, first_of
from nlpsolve.result import Fit, Result, Sensitivity

_MOST_SIDE_BY_SIDE, _MOST_PAIRS = 8, 10
_MOST_AS_COLUMNS = 24  # parameters; more are rows


def error_columns(fit: Fit | None) -> list[Column]:
    if fit is None:
        return []
    level = f"{100 * fit.confidence:.6g}%"
    return [Column("standard error"), Column(f"{level} from"), Column("to")]


def error_cells(result: Result, name: str) -> list[str]:
    if (fit := result.fit) is None:
        return []
    error = fit.error_of(name)
    words = "not identified" if name in fit.unidentified else ""
    ends = fit.confidence_intervals.get(name, (None, None))
    cells = [figure(end, ".6g") if end is not None or error is None else "none" for end in ends]
    return [words or figure(error, ".6g"), *(cells if name in fit.confidence_intervals else ["", ""])]


def fit_tables(tables: ElementTables, fit: Fit) -> str:
    style = tables.style
    figures = {
        "chi-square": fit.chi_square, "reduced": fit.reduced_chi_square, "R-squared": fit.r_squared,
        "log-likelihood": fit.log_likelihood, "AIC": fit.aic, "BIC": fit.bic,
    }  # fmt: skip
    known = {heading: figure(value, ".7g") for heading, value in figures.items() if value is not None}
    goodness = style.table([Column(heading) for heading in known], [list(known.values())])
    discounted = tables.first_rows([[name, figure(weight, ".3g")] for name, weight in fit.discounted.items()])
    weights = style.table([Column("discounted", False), Column("weight")], discounted) if discounted else ""
    return goodness + style.paragraph(*_fit_sentences(fit)) + weights + _correlations(style, fit)


def prediction_tables(tables: ElementTables, result: Result) -> str:
    """A table for each model. Every row is shown, as each was asked for."""
    text, level = "", f"{100 * result.fit.confidence:.6g}%" if result.fit else ""
    for name, predictions in groupby(result.predictions, lambda each: each.name):
        rows = []
        for each in predictions:
            numbers = each.value, each.standard_error, *each.confidence_interval, *each.prediction_interval
            inputs = (
                figure(cell, ".6g") if type(cell) is float else str(cell) for cell in each.inputs.values()
            )
            rows.append([figure(each.row, "d"), *inputs, *(figure(number, ".6g") for number in numbers)])
        headings = name, "standard error", f"{level} confidence from", "to", "prediction from", "to"
        columns = [Column(heading, type(cell) is float) for heading, cell in each.inputs.items()]
        text += tables.style.table([Column("row"), *columns, *map(Column, headings)], rows)
    return text


def _fit_sentences(fit: Fit) -> list[str]:
    sentences = []
    if fit.chi_square is not None:
        deviation = "undefined" if fit.residual_deviation is None else figure(fit.residual_deviation, ".6g")
        freedom = count(fit.degrees_of_freedom or 0, "degree")
        sentences.append(f"Residual standard deviation {deviation}, on {freedom} of freedom.")
    elif fit.observations:
        sentences.append(f"The BIC counts {count(fit.observations, 'observation')}.")
    if fit.loss_scale:
        beyond = f"{len(fit.discounted):,} of {count(fit.observations or 0, 'residual')}"
        sentences.append(
            f"The {fit.loss} loss discounts {beyond}, which lie beyond its scale of {fit.loss_scale:.6g}."
        )
    if fit.absolute_sigma:
        sentences.append("The standard errors take the weights as true standard deviations.")
    if fit.intervals == "profile":
        sentences.append("The intervals are those of the profile likelihood.")
    return sentences


def _correlations(style: Style, fit: Fit) -> str:
    names = list(fit.correlations)
    if len(names) < 2:
        return ""
    if len(names) <= _MOST_SIDE_BY_SIDE:
        rows = [
            [a, *(figure(fit.correlations[a][b], ".4f") if j < i else "" for j, b in enumerate(names))]
            for i, a in enumerate(names)
        ]
        return style.table([Column("correlation", False), *map(Column, names)], rows[1:])
    pairs = [(fit.correlations[a][b], a, b) for i, a in enumerate(names) for b in names[i + 1 :]]
    pairs.sort(key=lambda pair: -abs(pair[0]))
    rows = [[a, b, figure(value, ".4f")] for value, a, b in pairs[:_MOST_PAIRS]]
    return style.table([Column("most correlated", False), Column("with", False), Column("correlation")], rows)


def sensitivity_tables(tables: ElementTables, result: Result) -> str:
    known = {name: each for name, each in result.sensitivities.items() if each.objective is not None}
    variables = list(result.x) if any(each.x for each in known.values()) else []
    is_narrow = len(variables) <= _MOST_SIDE_BY_SIDE
    if len(known) > (_MOST_SIDE_BY_SIDE if is_narrow else _MOST_AS_COLUMNS):
        tables.has_summarised |= not (is_narrow or tables.in_full)
        text = _row_for_each_parameter(tables, known, variables if is_narrow or tables.in_full else [])
    else:
        text = _column_for_each_parameter(tables, known, variables)
    by_reason: dict[str, list[str]] = {}
    for name, each in result.sensitivities.items():
        by_reason.setdefault(each.reason, []).append(name)
    notes = [f"Sensitivity to {first_of(names)}: {why}" for why, names in by_reason.items() if why]
    return text + tables.style.paragraph(*notes)


def _column_for_each_parameter(
    tables: ElementTables, known: dict[str, Sensitivity], variables: list[str]
) -> str:
    def cells(slopes: Sequence[Sensitivity], variable: str) -> list[str]:
        return [figure(each.x.get(variable), ".6g") for each in slopes]

    text, items = "", list(known.items())
    for first in range(0, len(items), _MOST_SIDE_BY_SIDE):
        names, slopes = zip(*items[first : first + _MOST_SIDE_BY_SIDE])
        columns = [Column("sensitivity of", False), *(Column(f"d/d {name}") for name in names)]
        objective = ["objective", *(figure(each.objective, ".6g") for each in slopes)]
        text += tables.table(columns, dict.fromkeys(variables), partial(cells, slopes), [objective])
    return text


def _row_for_each_parameter(
    tables: ElementTables, known: dict[str, Sensitivity], variables: list[str]
) -> str:
    def cells(parameter: str) -> list[str]:
        slopes = known[parameter]
        return [figure(value, ".6g") for value in (slopes.objective, *map(slopes.x.get, variables))]

    columns = [Column("sensitivity to", False), *(Column(f"of {name}") for name in ("objective", *variables))]
    return tables.table(columns, {name: each.objective for name, each in known.items()}, cells)


def minima_table(tables: ElementTables, result: Result) -> str:
    if not result.minima:
        return ""
    names = list(result.x) if tables.in_full or len(result.x) <= _MOST_SIDE_BY_SIDE else []
    rows = [
        [figure(rank, "d"), figure(at.objective), figure(at.count, "d")]
        + [figure(at.x[name], ".6g") for name in names]
        for rank, at in enumerate(tables.first_rows(result.minima), 1)
    ]
    columns = [Column(heading) for heading in ("solution", "objective", "starts", *names)]
    found = count(len(result.minima), "distinct solution")
    return tables.style.paragraph(f"The starts led to {found}.") + tables.style.table(columns, rows)
