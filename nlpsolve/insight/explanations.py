"""Verdicts in words, under the user's names."""

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.corners import CornerVerdict
from nlpsolve.check.judge import Verdict
from nlpsolve.model.undefined_values import explain_undefined
from nlpsolve.model.unstable_forms import unstable_form
from nlpsolve.model.usable_starts import is_usable
from nlpsolve.numerics.arrays import Mask
from nlpsolve.numerics.small_arrays import norm
from nlpsolve.result import SOLVED

_MOST_NAMES = 8
_VISIBLE_MISS = 1e-6  # of a row, that is worth excusing
_MISSED, _MISSED_BESIDE_WORST = 1e-9, 1e-6  # a miss that is named: absolute, or of a tiny violation
_LARGE_MULTIPLIER = 1e-2  # of the largest
_SHORT_STEP, _SLOPE_JUMP = 1e-7, 0.5  # of a large step; of the gradient
_UNSETTLED = 1e-4  # a relative Newton step that is worth telling


def explain(verdict: Verdict) -> str:
    """For a verdict that has a status."""
    rounding = _rounded_row(verdict) if verdict.status in SOLVED else ""
    return f"{_claim(verdict)}; {rounding}" if rounding else _claim(verdict)


def _claim(verdict: Verdict) -> str:
    model = verdict.candidate.model
    extreme = "minimum" if model.sign > 0 else "maximum"
    if verdict.status == "infeasible":
        return _conflict(verdict)
    if verdict.status == "unbounded":
        return _runaway(verdict)
    corner = _corner_lines(verdict)
    if verdict.status == "degenerate" and corner:
        return (
            f"a {extreme} at a corner or at the tip of a cone ({corner}), with no bounded multipliers;"
            " a cone that is written as norm(...) <= t, and not squared, has one"
        )
    if verdict.status == "degenerate":
        return _singularity(verdict)
    if not model.layout.program.outline.objective_place:
        return "a feasible point; there is no objective"
    if verdict.diverging is not None:
        return _divergence(verdict, verdict.diverging, "only approaches this value")
    if corner:
        return (
            f"a {'strict ' * verdict.strict}local {extreme} on a corner or at the tip of a norm ({corner}):"
            " the subgradient conditions hold"
        )
    if verdict.strict:
        return f"a strict local {extreme}: second-order conditions hold"
    return (
        f"the KKT conditions hold and no better point was found nearby, but second-order conditions"
        f" do not show a strict {extreme}: it may not be unique"
    )


def doubt(verdict: Verdict) -> str:
    """Why a point got no status, and what to write instead if a form has lost its digits there."""
    form = None if verdict.out_of_time else unstable_form(verdict.candidate.model, verdict.candidate.x)
    if form is None and verdict.noisy:
        form = "write it so that no huge terms cancel, or bound the variables"
    return f"{_finding(verdict)}; {form}" if form else _finding(verdict)


def _finding(verdict: Verdict) -> str:
    candidate = verdict.candidate
    if verdict.plateau is not None:
        return (
            f"{'no finite optimum was found: ' * (verdict.diverging is not None)}the point returned is on a"
            f" plateau, where {_variables(verdict, verdict.plateau)} can change nothing"
        )
    if verdict.diverging is not None:
        return _divergence(verdict, verdict.diverging, "goes on improving, ever more slowly,")
    if not (candidate.defined and candidate.differentiable):
        return f"at the point returned, {explain_undefined(candidate.model, candidate.x) or 'the numbers overflow'}"
    if verdict.noisy:
        return (
            f"at the point returned the objective may be rounding noise, with an error of up to"
            f" {verdict.noise:.1g}"
        )
    if verdict.better_point is not None:
        what = "objective" if verdict.feasible else "violation"
        return f"the point returned is stationary but is a saddle or a plateau: the {what} improves nearby"
    if not verdict.feasible:
        if rounding := _rounded_row(verdict):
            return (
                f"at the point returned, {rounding}; write it so that no huge terms cancel, or loosen --tol"
            )
        worst = int(np.argmin(candidate.slack))
        return f"the point returned misses {_limit_name(verdict, worst) or 'a constraint'} by {candidate.violation:.3g}"
    if verdict.out_of_time:
        return f"the point returned is feasible, with a KKT residual of {verdict.kkt:.2g}, but was not checked in full"
    if corner := _corner_lines(verdict):
        return f"the point returned lies on a corner ({corner}), and is not shown to be a solution there"
    if verdict.distance is not None and verdict.distance > _UNSETTLED:
        return (
            f"the point returned is feasible, with a KKT residual of {verdict.kkt:.2g}, but Newton's step"
            f" would still change a variable by {verdict.distance:.2g} of its size"
        )
    finding = (
        f"the point returned is feasible but not shown to be a solution (KKT residual {verdict.kkt:.2g})"
    )
    return finding + _roughness(verdict.candidate)


def _rounded_row(verdict: Verdict) -> str:
    """About the row that is missed most, if rounding explains that."""
    candidate = verdict.candidate
    if candidate.violation <= _VISIBLE_MISS:
        return ""
    worst = int(np.argmin(candidate.slack))
    if worst >= candidate.model.user_rows or candidate.violation > candidate.c_errors[worst]:
        return ""
    return (
        f"{_limit_name(verdict, worst)} is missed by {candidate.violation:.2g},"
        f" which is within the rounding of its terms ({candidate.c_errors[worst]:.1g})"
    )


def _corner_lines(verdict: Verdict) -> str:
    lines = sorted({place.line for place in verdict.corners}) if isinstance(verdict, CornerVerdict) else []
    return f"line{'s' * (len(lines) > 1)} {_listed(list(map(str, lines)))}" if lines else ""


def _roughness(candidate: Candidate) -> str:
    """What a very short step downhill runs into, if anything."""
    model = candidate.model
    x = model.within_bounds(candidate.x - _SHORT_STEP * candidate.size * np.sign(candidate.g))
    if not is_usable(model, x):
        return "; it lies at the edge of a function's domain, which is best stated as a bound"
    expected = candidate.g + candidate.hessian(np.zeros(model.m)) @ (x - candidate.x)
    if (
        model.has_corners
        or norm(model.sized_gradients(x)[0] - expected) > _SLOPE_JUMP * norm(candidate.g) > _UNSETTLED
    ):
        return "; it may lie at a corner or a jump of the functions"
    return ""


def _conflict(verdict: Verdict) -> str:
    assert verdict.involved is not None
    slack, parts = verdict.candidate.slack, []
    missed = slack < -min(_MISSED, _MISSED_BESIDE_WORST * verdict.candidate.violation)
    for limit in sorted(np.flatnonzero(verdict.involved).tolist(), key=lambda limit: not missed[limit]):
        if name := _limit_name(verdict, limit):
            parts.append(f"{name} (missed by {-slack[limit]:.3g})" if missed[limit] else name)
    fault = "conflict" if len(parts) > 1 else "cannot be met"
    if verdict.final:
        return f"{_listed(parts)} {fault}. This finding is final: {'they are' if len(parts) > 1 else 'it is'} linear"
    return f"{_listed(parts)} {fault}. This finding is local: another start may reach a feasible point"


def _runaway(verdict: Verdict) -> str:
    assert verdict.involved is not None
    trend = "falls" if verdict.candidate.model.sign > 0 else "rises"
    listed = _variables(verdict, verdict.involved)
    verb = "run" if " and " in listed else "runs"
    return f"the objective {trend} without limit as {listed} {verb} away; add a bound, or check its sign"


def _divergence(verdict: Verdict, variables: Mask, trend: str) -> str:
    listed = _variables(verdict, variables)
    return (
        f"no finite optimum was found: the objective {trend} as {listed}"
        f" run{'s' * (' and ' not in listed)} off to infinity; add a bound or a penalty"
    )


def _variables(verdict: Verdict, which: Mask) -> str:
    model = verdict.candidate.model
    columns = np.flatnonzero(which[: model.user_columns])
    return _listed(
        [model.layout.variable_names[at] for at in model.free[columns[: _MOST_NAMES + 1]]], len(columns)
    )


def _singularity(verdict: Verdict) -> str:
    assert verdict.multipliers is not None
    sizes = abs(verdict.multipliers)
    names = [
        name
        for limit in np.flatnonzero(sizes > _LARGE_MULTIPLIER * sizes.max()).tolist()
        if (name := _limit_name(verdict, limit))
    ]
    cause = "are dependent" if len(names) > 1 else "vanishes"
    gradient = f"the gradient{'s' * (len(names) > 1)} of {_listed(names)} {cause}"
    return f"the iterates settled at a feasible point with no bounded multipliers: {gradient} there"


def _limit_name(verdict: Verdict, limit: int) -> str | None:
    """None for a helper's row."""
    candidate, model = verdict.candidate, verdict.candidate.model
    if limit < model.m:
        return model.layout.constraint_names[limit] if limit < model.user_rows else None
    side = "lower" if candidate.above[limit] <= candidate.below[limit] else "upper"
    return f"the {side} bound of {model.layout.variable_names[model.free[limit - model.m]]}"


def _listed(names: list[str], count: int = 0) -> str:
    if (count := max(count, len(names))) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{count - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
