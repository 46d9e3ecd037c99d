"""Whether the objective falls without limit over feasible points."""

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Vector

_FAR = 1e20
_BOTTOMLESS = -1e200


def runaway_variables(model: Model, anchor: Vector, previous: Vector, x: Vector, tol: float) -> Mask | None:
    """The variables that run away, if the iterates have gone very far or their ray can be followed there.

    `anchor` is a feasible point of moderate size. Far out, rounding would hide a conflict of constraints.
    """
    size = np.maximum(abs(anchor), 1.0)
    limits = abs(np.concatenate(model.limits))
    far = max(_FAR, 100 * limits[np.isfinite(limits)].max(initial=0.0))
    f = _feasible_objective(model, x, tol)
    anchor_f = model.values(anchor)[0]
    if f <= _BOTTOMLESS:
        pull = abs(model.sized_gradients(x)[0] * (x - anchor))
        return ~(pull < 1e-6 * pull.max())
    if not f <= anchor_f:
        return None
    if abs(x / size).max(initial=0.0) >= far:
        falling = model.sized_gradients(x)[0] @ (x - anchor) < -1e-3 * (anchor_f - f)
        return abs(x / size) >= 1e6 if falling else None
    for origin in (previous, anchor):
        ray = (x - origin) / size
        if ray.any():
            ray = np.where(abs(ray) > 1e-6 * abs(ray).max(), ray / abs(ray).max(), 0.0) * size
            if _falls_along(model, x, f, ray * max(1.0, abs(x / size).max()), size * far, tol):
                return ray != 0
    return None


def _falls_along(model: Model, x: Vector, f: float, ray: Vector, horizon: Vector, tol: float) -> bool:
    """At each tenfold distance the objective must fall, by not much less than over the one before."""
    drop = 0.0
    while abs(ray / horizon).max() < 100:
        further = _feasible_objective(model, x + ray, tol)
        if further <= _BOTTOMLESS:
            return True
        if not f - further > 0.9 * drop:
            return False
        drop, f, ray = min(f - further, drop or np.inf), further, 10 * ray
    return True


def _feasible_objective(model: Model, x: Vector, tol: float) -> float:
    """NaN unless x is feasible to within the rounding of numbers of its size.

    Far out, even a tiny violation may be worth a great deal, so inequalities get no absolute tolerance.
    """
    x = model.within_bounds(np.where(abs(x) < 1e-13, 0.0, x))
    f, c = model.values(x)
    misses = np.maximum(model.c_lower - c, c - model.c_upper)
    if (misses <= 0).all():
        return f
    terms = abs(model.sized_gradients(x)[1]) @ abs(x)
    allowed = np.where(model.c_lower == model.c_upper, tol, tol * np.minimum(terms, 1.0)) + 1e-12 * terms
    return f if (misses <= allowed).all() else np.nan
