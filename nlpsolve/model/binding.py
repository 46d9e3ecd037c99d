"""A Program given values for its parameters, and the rows that those make always true."""

from collections.abc import Mapping

import numpy as np

from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.constants import Overrides
from nlpsolve.model.evaluator import Evaluator, Route
from nlpsolve.model.model import ROW_NOISE, AlwaysTrueRows, Model, RowSample
from nlpsolve.model.usable_starts import moved_inside, own_sizes, usable_start
from nlpsolve.numerics.arrays import Vector, all_finite
from nlpsolve.numerics.quasi_random import scattered

_SAMPLES = 8
_LONG_STEP, _SHORT_STEP = 0.1, 1e-9  # relative to each variable
_NOISE_SPREAD = 1e3  # the most that long steps may change a row, over what short ones do
_ON_LIMIT, _LAST_DIGITS = 100.0, 1e-14  # a row's distance from its limit: over its noise; over the limit


def bind(
    program: Program, overrides: Overrides, route: Route = Evaluator, held: Mapping[int, float] = {}
) -> Model:
    """Raises ProblemError for values that the problem cannot have."""
    return _with_always_true_rows(Model.of(program, overrides, route, held))


def rebind(model: Model, overrides: Overrides) -> Model:
    """What `bind` gives for the model's program, in far less time if only numbers differ."""
    twin = model.rebound(overrides)
    return _with_always_true_rows(twin) if twin else bind(model.layout.program, overrides)


def _with_always_true_rows(model: Model) -> Model:
    if model.m and model.n:
        with np.errstate(all="ignore"):
            if model.sampled_rows is None:
                model.sampled_rows = sample_rows(model.recounted())
            model.always_true = find_always_true_rows(model, model.sampled_rows)
    return model


def sample_rows(model: Model) -> RowSample:
    """It does not depend on the rows' limits, so a sweep of those takes it once."""
    x = model.within_bounds(model.start)
    c = model.values(_beside(model, x, 0))[1]
    if not all_finite(c) and (usable := usable_start(model, x)) is not None:
        c = model.values(_beside(model, x := usable, 0))[1]
    return RowSample(x, c)


def find_always_true_rows(model: Model, sample: RowSample) -> AlwaysTrueRows | None:
    """The rows that stay on a limit, and that long steps change no more than the shortest ones do.

    One such is `log(x*y) == log(x) + log(y)`. Rounding gives it a gradient, which scaled up would pass for a
    constraint that holds any point in place.
    """
    x, c = sample
    limits = np.where(abs(c - model.c_lower) <= ROW_NOISE, model.c_lower, model.c_upper)
    if not len(rows := (abs(c - limits) <= ROW_NOISE).nonzero()[0]):
        return None
    model = model.recounted()
    points = [_beside(model, x, k) for k in range(_SAMPLES)]
    twins = [model.within_bounds(point * (1 + _SHORT_STEP * scattered(1, model.n))) for point in points]
    here, there = (np.array([model.values(point)[1][rows] for point in lot]) for lot in (points, twins))
    spread = np.fmax.reduce(here) - np.fmin.reduce(here)
    jitter = np.fmax.reduce(abs(here - there))
    # Rounding is coarse: a few samples may show it in long steps alone, but then as very few distinct values.
    repeats = np.count_nonzero(np.diff(np.sort(here, axis=0), axis=0) == 0, axis=0)
    is_noise = (spread <= _NOISE_SPREAD * jitter) | (repeats >= _SAMPLES // 2)
    if model.has_corners:  # what is exactly level may be one side of a corner
        is_noise &= spread + jitter > 0
    on_limit = abs(c - limits)[rows] <= _ON_LIMIT * (spread + jitter) + _LAST_DIGITS * abs(limits[rows])
    rows = rows[is_noise & on_limit & (spread <= ROW_NOISE)]
    return AlwaysTrueRows(rows, limits[rows]) if len(rows) else None


def _beside(model: Model, x: Vector, k: int) -> Vector:
    size = np.minimum(own_sizes(x), model.upper - model.lower)
    return moved_inside(model, x, _LONG_STEP * size * scattered(k, model.n))
