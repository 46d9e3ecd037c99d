"""Figures of several panels, made without pyplot and so without a display."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nlpsolve.report.sink import OutputLost
from nlpsolve.report.text import printable

Panel: TypeAlias = Callable[[Axes], None]
_PANEL_INCHES = (5.2, 4.0)
_LONGEST_LABEL = 70


def label(text: str) -> str:
    """Users' text, kept from being read as mathematics or, for a leading `_`, left out of a legend."""
    text = printable(text)
    text = text if len(text) <= _LONGEST_LABEL else "..." + text[-_LONGEST_LABEL:]
    return " " * text.startswith("_") + text.replace("$", r"\$")


def compose(title: str, panels: Sequence[Panel]) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width = max(_PANEL_INCHES[0] * columns, 7.0)
    figure = Figure(figsize=(width, _PANEL_INCHES[1] * rows + 0.4), layout="constrained")
    figure.suptitle(title)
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
    try:
        Path(path).write_bytes(picture.getvalue())
    except OSError as fault:
        raise OutputLost(path, fault) from None
