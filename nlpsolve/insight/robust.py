"""What a robust loss makes of a fit's residuals: their weights, and the scales of its errors and intervals."""

import math
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.insight.observations import name_of, observed_series
from nlpsolve.model.layout import Layout
from nlpsolve.numerics.arrays import Mask, Vector

_DEVIATION_OVER_MEDIAN = 1.4826  # of the absolute values of normal noise
_OUTLYING = 3.5  # deviations
# Of the degrees of freedom, that must lie within the scale. With fewer, simulated intervals are far too short.
_INSIDE_SHARE, _INSIDE_COUNT = 0.4, 50
# For each loss: z from rho(z); the weight rho'(z); and from those two the curvature rho'(z) + 2 z rho''(z).
_LOSSES: dict[str, tuple[Any, Any, Any]] = {
    "huber": (lambda rho: rho + (rho - 1).clip(0) ** 2 / 4, lambda z: z.clip(1) ** -0.5, lambda z, w: z <= 1),
    "soft_l1": (lambda rho: rho + rho**2 / 4, lambda z: (1 + z) ** -0.5, lambda z, w: w**3),
    "cauchy": (np.expm1, lambda z: 1 / (1 + z), lambda z, w: (1 - z) * w**2),
    "arctan": (lambda rho: abs(np.tan(rho)), lambda z: 1 / (1 + z**2), lambda z, w: (1 - 3 * z**2) * w**2),
}  # fmt: skip


class RobustFit(NamedTuple):
    kind: str
    scale: float
    weights: Vector
    is_discounted: Mask  # beyond the scale
    deviation: float | None = None  # of the residuals that are no outliers
    error_scale: float | None = None  # the covariance is its square times the inverse of the softened J'J
    cost_scale: float | None = None  # one standard error raises the cost by half its square

    def fields(self, names: list[str]) -> dict[str, Any]:
        """Of a Fit. Outliers belie stated deviations, and a loss is no likelihood."""
        beyond = sorted(self.is_discounted.nonzero()[0].tolist(), key=self.weights.__getitem__)
        return {
            "loss": self.kind, "loss_scale": self.scale,
            "discounted": {names[at]: float(self.weights[at]) for at in beyond},
            "residual_deviation": self.deviation, "absolute_sigma": False, "aic": None, "bic": None,
        }  # fmt: skip


def robust_fit(kind: str, scale: float, softened: Vector, estimated: int) -> RobustFit:
    """From the residuals as `compiler.losses` softens them.

    The covariance is Huber's (Robust Statistics, 1981, section 7.6), with two changes: each row of J keeps its
    softening, as an outlier tells nothing of the slope there, and J'J is divided by the mean square of that.
    """
    inverse, weight, curvature = _LOSSES[kind]
    count, freedom, rho = len(softened), len(softened) - estimated, (softened / scale) ** 2
    weights = weight(z := inverse(rho))
    found = RobustFit(kind, scale, weights, z > 1)
    if freedom <= 0:
        return found
    # The fit has drawn the residuals in, and their median with them.
    typical = np.median(z) * (_DEVIATION_OVER_MEDIAN * count / freedom) ** 2
    if len(usual := z[z <= max(_OUTLYING**2 * typical, 1.0)]) > estimated:
        found = found._replace(deviation=scale * math.sqrt(usual.sum() / (len(usual) - estimated)))
    curvatures, pulls = curvature(z, weights), z * weights**2  # Huber's psi' and psi**2
    inside, stiffness = np.count_nonzero(z <= 1) - estimated, float(curvatures.mean())
    if not (stiffness > 0 and inside >= min(_INSIDE_SHARE * freedom, _INSIDE_COUNT)):
        return found
    correction = 1 + estimated / count * float(curvatures.var()) / stiffness**2
    spread = scale * correction * math.sqrt(pulls.sum() / freedom) / stiffness
    softening = np.where(rho > 0, pulls / rho, 1.0).mean()
    return found._replace(error_scale=spread * math.sqrt(softening), cost_scale=spread * math.sqrt(stiffness))


def unsoftened(kind: str, scale: float, softened: Vector) -> Vector:
    return np.sign(softened) * scale * np.sqrt(_LOSSES[kind][0]((softened / scale) ** 2))


def residual_names(layout: Layout) -> list[str]:
    """`y[7]` after what is observed, where that is known and tells them apart, and else `residual[7]`."""
    names = [f"residual[{at}]" for at in range(1, layout.residual_count + 1)]
    for series in observed_series(layout):
        own = layout.constants.labels(name_of(layout, series.observed), series.domain)
        if set(names).isdisjoint(own):
            names[series.rows] = own
    return names
