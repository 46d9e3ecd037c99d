"""Figures of several panels, made without pyplot and so without a display."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nlpsolve.insight.time_step import TimeStep
from nlpsolve.numerics.arrays import Vector
from nlpsolve.report.sink import write_whole
from nlpsolve.report.text import first_of, printable

Panel: TypeAlias = Callable[[Axes], None]
_PANEL_INCHES, _SMALL_PANEL_INCHES = (4.8, 3.6), (3.4, 2.6)
_LONGEST_LABEL, _LONGEST_TICK = 70, 24
_MOST_WORDS, _MOST_NUMBERS, _LEVEL_LETTERS = 18, 8, 45  # that an axis has room for


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Users' text, kept from being read as mathematics or, for a leading `_`, left out of a legend."""
    text = printable(text)
    text = text if len(text) <= longest else "..." + text[-longest:]
    return " " * text.startswith("_") + text.replace("$", r"\$")


def time_label(step: TimeStep) -> str:
    return f"time (index × {step.formula})"


def label_ticks(axis: Axis, names: Sequence[object]) -> None:
    """At 0, 1, 2, ...; of many, only as many as can be read."""
    are_words = isinstance(names[0], str)
    places = range(0, len(names), math.ceil(len(names) / (_MOST_WORDS if are_words else _MOST_NUMBERS)))
    turn = (
        90
        if are_words
        and isinstance(axis, XAxis)
        and sum(len(str(names[at])) + 2 for at in places) > _LEVEL_LETTERS
        else 0
    )
    axis.set_ticks(
        places, [label(str(names[at]), _LONGEST_TICK) for at in places], fontsize="small", rotation=turn
    )


def whole_ticks() -> MaxNLocator:
    return MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def spans_decades(values: Vector) -> bool:
    """Whether they are spaced by factors, as 0.01, 0.1, 1, 10 are."""
    levels = np.unique(values)
    return bool(levels[0] > 0 and levels[-1] >= 100 * levels[0] and levels[len(levels) // 2] < levels[-1] / 5)


def left_out(names: Sequence[str]) -> str:
    """A note under the picture."""
    return f"Not drawn: {first_of(names)}. Choose with --plot-y NAME." if names else ""


def compose(title: str, panels: Sequence[Panel], note: str = "", small: bool = False) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3 + small)
    rows = math.ceil(len(panels) / columns)
    width, height = _SMALL_PANEL_INCHES if small else _PANEL_INCHES
    figure = Figure(figsize=(max(width * columns, 6.4), height * rows + 0.4), layout="constrained")
    figure.suptitle(title, wrap=True)
    if note:
        figure.supxlabel(label(note, 1000), fontsize="small", color="dimgrey", wrap=True)
    for at, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, at)
        axes.grid(alpha=0.25)
        panel(axes)
    return figure


def save(figure: Figure, path: str) -> None:
    picture = io.BytesIO()  # an existing file is touched only once the drawing has succeeded
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=130)
    write_whole({path: picture.getvalue()})
