"""An indexed quantity: a curve against time or its index, bars for labels, or a map over two indices."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlpsolve.errors import ProblemError
from nlpsolve.insight.time_step import time_step
from nlpsolve.numerics.arrays import Vector
from nlpsolve.report.plots.canvas import Panel, label, label_ticks, time_label, whole_ticks
from nlpsolve.report.plots.quantities import Indexed, Quantities
from nlpsolve.result import Index, axes_of

_MOST_CURVES, _MOST_MARKERS, _MOST_BARS = 10, 60, 30
_FEW_STEPS = 8  # indices; with no more, a second index of labels is better shown by bars
_LEAST_SHARED = 0.75  # of the horizontal axis's indices, that a family must have
_LEAST_FILLED = 0.05  # of a map's cells
_LEAST_UNORDERED = 20  # values; fewer may be a coarse curve
_LEAST_VON_NEUMANN_RATIO = 0.8  # which is 2 for values in random order, and near 0 for a curve


class _Abscissa(NamedTuple):
    name: str
    values: Vector  # for each element
    axis: int | None  # the index that it follows, or None if it follows them all
    is_index: bool = False


class FamilyPanels:
    def __init__(self, quantities: Quantities, along: Indexed | None) -> None:
        """`along` is the user's choice of the horizontal axis."""
        self.along, self.time = along, quantities.time()
        self.step = time_step(quantities.model, quantities.x)

    def panel(self, family: Indexed, is_chosen: bool = False) -> Panel:
        if self.along and (abscissa := _aligned(self.along, family, partly=is_chosen)):
            return partial(_curves, family, abscissa)
        if self.along and is_chosen:
            cause = f"{self.along.name} does not have the indices of {family.name}"
            raise ProblemError(f"--plot-x and --plot-y do not match: {cause}")
        axes = axes_of(list(family.indices))
        abscissa = self._against_time(family, axes) or _against_index(family, axes)
        if abscissa and len(family.values) <= _MOST_CURVES * len(axes[abscissa.axis or 0]):
            return partial(_curves, family, abscissa)
        if len(family.values) <= _MOST_BARS:
            return partial(_bars, family)
        if len(axes) == 2 and len(family.values) >= _LEAST_FILLED * len(axes[0]) * len(axes[1]):
            return partial(_map, family, axes)
        return partial(_in_order, family)

    def _against_time(self, family: Indexed, axes: list[dict[Index, int]]) -> _Abscissa | None:
        if self.time and self.time.name != family.name and (abscissa := _aligned(self.time, family)):
            return abscissa
        index = _against_index(family, axes)
        # States and controls run over the equations' steps, give or take an end.
        if (
            self.step
            and index
            and any(abs(len(axes[index.axis or 0]) - steps) <= 1 for steps in self.step.counts)
        ):
            return _Abscissa(time_label(self.step), index.values * self.step.length, index.axis)
        return None


def _aligned(along: Indexed, family: Indexed, partly: bool = False) -> _Abscissa | None:
    """By all of the family's indices, or else by the longest one that fits.

    Unless `partly`, they must be those of `along` but for its ends: a[1..3] has nothing to do with t[1..50].
    """
    least = 0 if partly else max(len(along.values) - 2, _LEAST_SHARED * len(along.values))
    axes = axes_of(list(family.indices))
    if len(family.values) >= least and (values := along.at(family.indices)) is not None:
        return _Abscissa(along.name, values, 0 if len(axes) == 1 else None)
    for axis in sorted(range(len(axes)), key=lambda axis: -len(axes[axis])):
        values = along.at([(index[axis],) for index in family.indices])
        if values is not None and len(axes[axis]) >= least:
            return _Abscissa(along.name, values, axis)
    return None


def _against_index(family: Indexed, axes: list[dict[Index, int]]) -> _Abscissa | None:
    """The longest index that counts in even steps. Other whole numbers are only names."""

    def counts(axis: dict[Index, int]) -> bool:
        numbers = [index for index in axis if isinstance(index, int)]
        return len(numbers) == len(axis) > 1 and np.ptp(np.diff(numbers)) == 0

    axis = max(
        (at for at, each in enumerate(axes) if counts(each)), key=lambda at: len(axes[at]), default=None
    )
    if axis is None or (len(axes[axis]) <= _FEW_STEPS and len(axes[axis]) < max(map(len, axes))):
        return None
    return _Abscissa("index", np.array([index[axis] for index in family.indices], float), axis, is_index=True)


def _curves(family: Indexed, abscissa: _Abscissa, axes: Axes) -> None:
    curves: dict[str, list[int]] = {}
    for place, index in enumerate(family.indices):
        shown = [":" if at == abscissa.axis else str(each) for at, each in enumerate(index)]
        curves.setdefault("" if abscissa.axis is None else ",".join(shown), []).append(place)
    for name, places in curves.items():
        is_sequence = abscissa.axis is not None and isinstance(family.indices[0][abscissa.axis], int)
        is_sequence &= family.errors is None or len(places) > _FEW_STEPS  # a few coefficients form no curve
        style = "o" if not is_sequence else ".-" if len(places) <= _MOST_MARKERS else "-"
        at, values = abscissa.values[places], family.values[places]
        if abscissa.is_index and len(places) > _LEAST_UNORDERED and _is_unordered(values):
            style = "."
        (line,) = axes.plot(at, values, style, label=label(f"{family.name}[{name}]"))
        if family.errors is not None and len(places) <= _MOST_MARKERS:
            axes.errorbar(at, values, family.errors[places], fmt="none", color=line.get_color())
    if abscissa.is_index:
        axes.xaxis.set_major_locator(whole_ticks())
    axes.set(xlabel=label(abscissa.name), ylabel=label(family.name))
    if 1 < len(curves) <= _MOST_CURVES:
        axes.legend(fontsize="small")


def _is_unordered(values: Vector) -> bool:
    """Whether neighbours are hardly more alike than any two, as the rows of a table are."""
    return bool(np.mean(np.diff(values) ** 2) > _LEAST_VON_NEUMANN_RATIO * np.var(values))


def _bars(family: Indexed, axes: Axes) -> None:
    places = np.arange(len(family.values))
    axes.barh(places, family.values, xerr=family.errors, height=0.6)
    axes.set_yticks(
        places, [label(", ".join(map(str, index)), 30) for index in family.indices], fontsize="small"
    )
    axes.invert_yaxis()
    axes.set_xlabel(label(family.name))
    axes.grid(False, axis="y")


def _map(family: Indexed, levels: list[dict[Index, int]], axes: Axes) -> None:
    grid = np.full((len(levels[1]), len(levels[0])), np.nan)
    across, up = ([level[index] for index in column] for level, column in zip(levels, zip(*family.indices)))
    grid[up, across] = family.values
    image = axes.imshow(grid, origin="lower", aspect="auto", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=label(family.name))
    for axis, level, title in zip((axes.xaxis, axes.yaxis), levels, ("first index", "second index")):
        label_ticks(axis, list(level))
        axis.set_label_text(title)
    axes.grid(False)


def _in_order(family: Indexed, axes: Axes) -> None:
    axes.plot(np.arange(1, len(family.values) + 1), family.values, ".", markersize=3, rasterized=True)
    axes.set(xlabel="element, in the file's order", ylabel=label(family.name))
