"""Verdicts in words, under the user's names."""

import numpy as np

from nlpsolve.check.point import Point
from nlpsolve.check.verdict import Conflict, GoOn, Solved, Unbounded, Undecided, Verdict
from nlpsolve.model.model import Model
from nlpsolve.model.undefined_values import explain_undefined, unstable_form
from nlpsolve.model.usable_starts import is_usable
from nlpsolve.numerics.arrays import Mask, norm
from nlpsolve.problem.labels import shown

_MOST_NAMES = 8
_VISIBLE_MISS = 1e-6  # of a row, that is worth excusing
_MISSED, _MISSED_BESIDE_WORST = 1e-9, 1e-6  # a miss that is named: absolute, or of a tiny violation
_LARGE_MULTIPLIER = 1e-2  # of the largest
_SHORT_STEP, _SLOPE_JUMP = 1e-7, 0.5  # of a large step; of the gradient
_UNSETTLED = 1e-4  # a relative Newton step that is worth telling


def explain(verdict: Verdict) -> str:
    """For a verdict that has a status."""
    if isinstance(verdict, Conflict):
        return _conflict(verdict) + _structural_fault(verdict)
    if isinstance(verdict, Unbounded):
        return _runaway(verdict)
    assert isinstance(verdict, Solved)
    return "; ".join(filter(None, [_claim(verdict), _rounded_row(verdict)])) + _structural_fault(verdict)


def strict_claim(model: Model) -> str:
    if not model.layout.program.outline.objective_place:
        return "a feasible point; there is no objective"
    return f"a strict local {'minimum' if model.sign > 0 else 'maximum'}: second-order conditions hold"


def _claim(verdict: Solved) -> str:
    model, corner = verdict.point.model, _corner_lines(verdict)
    extreme = "minimum" if model.sign > 0 else "maximum"
    if verdict.singular and corner:
        return (
            f"a {extreme} at a corner or at the tip of a cone ({corner}), with no bounded multipliers;"
            " a cone that is written as norm(...) <= t, and not squared, has one"
        )
    if verdict.singular:
        return _singularity(verdict)
    if not model.layout.program.outline.objective_place:
        return strict_claim(model)
    if verdict.diverging is not None:
        return _divergence(verdict, verdict.diverging, "only approaches this value")
    if corner:
        return (
            f"a {'strict ' * verdict.strict}local {extreme} on a corner or at the tip of a norm ({corner}):"
            " the subgradient conditions hold"
        )
    loose = "" if verdict.loose is None else _variables(verdict, verdict.loose)
    if verdict.strict:
        claim = strict_claim(model)
        return f"{claim}, but rounding leaves the last digits of {loose} open" if loose else claim
    return (
        f"the KKT conditions hold and no better point was found nearby, but second-order conditions"
        f" do not show a strict {extreme}: it may not be unique{f' in {loose}' if loose else ''}"
    )


def doubt(verdict: Verdict) -> str:
    """Why a point got no status, and what to write instead if a form has lost its digits there."""
    assert isinstance(verdict, GoOn | Undecided)
    form = None if verdict.reason == "time" else unstable_form(verdict.point.model, verdict.point.x)
    if form is None and verdict.reason == "noise":
        form = "centre data that have a large offset, write it so that no huge terms cancel, or bound the variables"
    return "; ".join(filter(None, [_finding(verdict), form])) + _structural_fault(verdict)


def _structural_fault(verdict: Verdict) -> str:
    """A sentence to append, if a square system is singular whatever its numbers are."""
    model = verdict.point.model
    if not model.is_square or (isinstance(verdict, Solved) and verdict.strict):
        return ""
    from nlpsolve.numerics.blocks import Structure  # noqa: PLC0415 (few problems need it)

    structure = Structure(model.jacobian_pattern.rows, model.jacobian_pattern.columns, model.n)
    if not structure.is_singular:
        return ""
    over, under = (
        (
            _listed([name for row in rows if (name := _limit_name(verdict, row))]) or "none",
            _variables(verdict, np.isin(np.arange(model.n), columns)) or "none",
        )
        for rows, columns in structure.faults()
    )
    return (
        f". The system is structurally singular: there are too many equations ({over[0]}) for their variables"
        f" ({over[1]}), and too many variables ({under[1]}) for their equations ({under[0]})"
    )


def _finding(verdict: GoOn | Undecided) -> str:
    point, reason = verdict.point, verdict.reason
    if isinstance(verdict, Undecided) and verdict.variables is not None:
        return (
            f"{'no finite optimum was found: ' * (verdict.diverging is not None)}the point returned is on a"
            f" plateau, where {_variables(verdict, verdict.variables)} can change nothing"
        )
    if verdict.diverging is not None:
        return _divergence(verdict, verdict.diverging, "goes on improving, ever more slowly,")
    if not point.differentiable:
        return f"at the point returned, {explain_undefined(point.model, point.x) or 'the numbers overflow'}"
    if reason == "noise":
        return f"at the point returned the objective may be rounding noise, with an error of up to {verdict.noise:.1g}"
    if reason == "lower":
        what = "objective" if verdict.feasible else "violation"
        return f"the point returned is stationary but is a saddle or a plateau: the {what} improves nearby"
    if not verdict.feasible:
        if rounding := _rounded_row(verdict):
            return (
                f"at the point returned, {rounding}; write it so that no huge terms cancel, or loosen --tol"
            )
        worst = _limit_name(verdict, int(np.argmin(point.slack))) or "a constraint"
        return f"the point returned misses {worst} by {point.violation:.3g}"
    if corner := _corner_lines(verdict):
        return f"the point returned lies on a corner ({corner}), and is not shown to be a solution there"
    feasible = f"the point returned is feasible, with a KKT residual of {verdict.kkt:.2g}, but"
    if reason == "time":
        return f"{feasible} was not checked in full"
    if isinstance(verdict, GoOn) and verdict.meets_kkt and verdict.errors is not None:
        is_worst = np.arange(point.model.n) == verdict.errors[: point.model.user_columns].argmax()
        step = abs(verdict.proposal - point.x)[is_worst][0]
        return f"{feasible} Newton's step would still change {_variables(verdict, is_worst)} by {step:.2g}"
    finding = (
        f"the point returned is feasible but not shown to be a solution (KKT residual {verdict.kkt:.2g})"
    )
    return finding + _roughness(point)


def _rounded_row(verdict: Verdict) -> str:
    """About the row that is missed most, if rounding explains that."""
    point = verdict.point
    if point.violation <= _VISIBLE_MISS:
        return ""
    worst = int(np.argmin(point.slack))
    if worst >= point.model.user_rows or point.violation > point.c_errors[worst]:
        return ""
    return (
        f"{_limit_name(verdict, worst)} is missed by {point.violation:.2g},"
        f" which is within the rounding of its terms ({point.c_errors[worst]:.1g})"
    )


def _corner_lines(verdict: Verdict) -> str:
    lines = sorted({place.line for place in verdict.corners})
    return f"line{'s' * (len(lines) > 1)} {_listed(list(map(str, lines)))}" if lines else ""


def _roughness(point: Point) -> str:
    """What a very short step downhill runs into, if anything."""
    model = point.model
    x = model.within_bounds(point.x - _SHORT_STEP * point.size * np.sign(point.g))
    if not is_usable(model, x):
        return "; it lies at the edge of a function's domain, which is best stated as a bound"
    expected = point.g + point.hessian(np.zeros(model.m)) @ (x - point.x)
    if (
        model.has_corners
        or norm(model.sized_gradients(x)[0] - expected) > _SLOPE_JUMP * norm(point.g) > _UNSETTLED
    ):
        return "; it may lie at a corner or a jump of the functions"
    return ""


def _conflict(verdict: Conflict) -> str:
    slack, named = verdict.point.slack, dict[str, str]()
    missed = slack < -min(_MISSED, _MISSED_BESIDE_WORST * verdict.point.violation)
    for limit in sorted(np.flatnonzero(verdict.limits).tolist(), key=lambda limit: not missed[limit]):
        if name := _limit_name(verdict, limit):
            named.setdefault(name, f"{name} (missed by {-slack[limit]:.3g})" if missed[limit] else name)
    parts = list(named.values())
    fault = "conflict" if len(parts) > 1 else "cannot be met"
    if verdict.final:
        return f"{_listed(parts)} {fault}. This finding is final: {'they are' if len(parts) > 1 else 'it is'} linear"
    return f"{_listed(parts)} {fault}. This finding is local: another start may reach a feasible point"


def _runaway(verdict: Unbounded) -> str:
    trend = "falls" if verdict.point.model.sign > 0 else "rises"
    listed = _variables(verdict, verdict.variables)
    if verdict.collapses:
        return f"the objective {trend} without limit as {listed} shrinks to 0; add a bound, or check its sign"
    verb = "run" if " and " in listed else "runs"
    return f"the objective {trend} without limit as {listed} {verb} away; add a bound, or check its sign"


def _divergence(verdict: Verdict, variables: Mask, trend: str) -> str:
    listed = _variables(verdict, variables)
    return (
        f"no finite optimum was found: the objective {trend} as {listed}"
        f" run{'s' * (' and ' not in listed)} off to infinity; add a bound or a penalty"
    )


def _variables(verdict: Verdict, which: Mask) -> str:
    model = verdict.point.model
    columns = np.flatnonzero(which[: model.user_columns])
    return _listed([shown(model.layout.variable_names[at]) for at in model.free[columns].tolist()])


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
    point, model = verdict.point, verdict.point.model
    if limit < model.m:
        return shown(model.layout.constraint_names[limit]) if limit < model.user_rows else None
    side = "lower" if point.above[limit] <= point.below[limit] else "upper"
    return f"the {side} bound of {shown(model.layout.variable_names[model.free[limit - model.m]])}"


def _listed(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    if (count := len(names)) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{count - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
