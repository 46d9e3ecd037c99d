"""Tracing a NaN, or lost digits, to the operation that is to blame, and saying what to write in its place."""

import numpy as np

from nlpsolve.compiler.program.elementwise import spell
from nlpsolve.compiler.program.graph import Op, reachable
from nlpsolve.errors import Place, ProblemError
from nlpsolve.model.model import Model, PointValues
from nlpsolve.numerics.arrays import Vector

_LOST = 1e-8  # a sum that is so small beside its terms has half of its digits left
_ALL_LOST = 1e-15
_UNDERFLOW = 1e-300
_LOGARITHMS = ("log", "log10", "log2")
_MAGNIFYING = (*_LOGARITHMS, "div")  # their result needs the operand's relative accuracy
# By the functions that the terms of the sum are made of.
_ADVICE = (
    (
        ("loggamma",),
        "write a difference of loggammas as a sum of logarithms, or bound the variable that makes them huge",
    ),
    (("erf", "erfc", "normcdf"), "write a normal tail as normcdf(-z), and its logarithm as lognormcdf(-z)"),
    (("sigmoid", "tanh"), "write 1 - sigmoid(z) as sigmoid(-z), and its logarithm as -softplus(z)"),
    (("exp", "pow"), "write exp(u) - 1 as expm1(u), and 1 - (1 - p)**n as -expm1(n*log1p(-p))"),
    (("log",), "write log(1 + u) as log1p(u), and log(a) - log(b) as log1p((a - b)/b)"),
    (("cos",), "write 1 - cos(u) as 2*sin(u/2)**2"),
    (("sqrt", "root"), "write sqrt(a) - b as (a - b**2)/(sqrt(a) + b)"),
)
_GENERAL = "cancel the terms by hand, or give the limit in a Piecewise"
_UNDERFLOW_ADVICE = (
    "write the logarithm of a product as a sum of logarithms, and that of a sum with logsumexp"
)


def explain_undefined(model: Model, x: Vector) -> str | None:
    """Why a value or a first derivative is not finite at x, if one is not."""
    found = locate_undefined(model, x)
    return found.cause if found else None


def locate_undefined(model: Model, x: Vector) -> ProblemError | None:
    """It names a file only if a table's cell is to blame."""
    model = model.recounted()
    with np.errstate(all="ignore"):
        values = PointValues(model, x)
        # Row by row: the fast code gives up on all of them at the first fault.
        families = [
            (model.layout.program.outline.objective, 0),
            *((f.value, f.domain) for f in model.layout.families),
        ]
        f, c = model.values(x)
        undefined = ~np.isfinite(np.concatenate([values.over(node, domain) for node, domain in families]))
        undefined &= ~np.isfinite(np.append(f, c))
        if undefined.any():
            subject, node, element = _row(model, int(np.argmax(undefined)))
            node, element = values.culprit(node, element)
            if cell := values.infinite_cell(node, element):
                return cell
            advice = unstable_form(model, x)
            cause = values.fault(node, element) + (f" ({advice})" if advice else "")
            return ProblemError(f"{subject}: {cause}", values.place(node, element))
        gradient, slopes = model.gradient_entries(x)
        steep = model.jacobian_pattern.rows[~np.isfinite(slopes)] + 1
        if np.isfinite(gradient).all() and len(steep) == 0:
            return None
        subject, node, element = _row(model, int(steep[0]) if np.isfinite(gradient).all() else 0)
        cause, place = _steep_operation(values, node, element)
        return ProblemError(f"{subject}: {cause}", place)


def _row(model: Model, row: int) -> tuple[str, int, int]:
    """What to call a row, the objective being row 0, and its node and element."""
    layout = model.layout
    if row == 0:
        outline = layout.program.outline
        return "a residual" if model.states_residuals else "the objective", outline.objective, 0
    family, element = layout.family_of(layout.families, row - 1)
    is_users = row <= model.user_rows
    subject = (
        f"constraint {layout.constraint_names[row - 1]}" if is_users else "an operand of Abs, Min or Max"
    )
    return subject, family.value, element


def _steep_operation(values: PointValues, root: int, row: int) -> tuple[str, Place | None]:
    for node, varying in values.varying_nodes([root]):
        op, args, _, _ = values.nodes[node]
        if op in ("sqrt", "cbrt"):
            at_edge = values[args[0]] == 0
        elif op in ("asin", "acos", "acosh"):
            at_edge = abs(values[args[0]]) == 1
        elif op == "atan2":
            at_edge = (values[args[0]] == 0) & (values[args[1]] == 0)
        elif op == Op.POW:
            at_edge = (
                (values[args[0]] <= 0)
                if args[1] in varying
                else (values[args[0]] == 0) & (values[args[1]] < 1)
            )
        else:
            continue
        if (domain := values.nodes[root].domain) in values.lineage(values.nodes[node].domain):
            at_edge = at_edge & (values.ancestors(values.nodes[node].domain, domain) == row)
        if np.any(at_edge):
            element = int(np.argmax(at_edge))
            call = spell(op, values.operands(node, element)) + values.whereabouts(node, element)
            return f"{call} has no finite slope", values.place(node, element)
    return "a derivative overflows", values.places[root]


def domain_margins(model: Model, x: Vector) -> Vector:
    """For each operand that a function restricts, how far it is inside that function's domain."""
    values, margins = PointValues(model, x), [np.zeros(0)]
    with np.errstate(all="ignore"):
        for node, varying in values.varying_nodes(model.layout.functions):
            op, args, _, _ = values.nodes[node]
            if op == Op.VAR or args[0] not in varying:
                continue
            fractional = op == Op.POW and (args[1] in varying or np.any(values[args[1]] % 1))
            if fractional or op in ("sqrt", "log", "log10", "log2", "loggamma"):
                margins.append(np.ravel(values[args[0]]))
            elif op in ("asin", "acos", "atanh", "erfinv"):
                margins.append(np.ravel(1 - abs(values[args[0]])))
            elif op == "log1p":
                margins.append(np.ravel(values[args[0]] + 1))
            elif op == "acosh":
                margins.append(np.ravel(values[args[0]] - 1))
    return np.concatenate(margins)


def unstable_form(model: Model, x: Vector) -> str | None:
    """A sentence on the worst loss of digits at x that a logarithm, a quotient or the objective magnifies."""
    values = PointValues(model, x)
    nodes, worst = values.nodes, (_LOST, -1, -1)
    with np.errstate(all="ignore"):
        for node, varying in values.varying_nodes(model.layout.functions):
            op, args, _, _ = nodes[node]
            if op in _LOGARITHMS and nodes[args[0]].op != Op.LIN and _has_underflowed(values, args[0]):
                cause = f"{_where(values, node)} takes the logarithm of a number that has underflowed"
                return f"{cause}; {_UNDERFLOW_ADVICE}"
            is_gamma_gap = op == Op.LIN and sum(nodes[arg].op == "loggamma" for arg in args) > 1
            for operand in [node] if is_gamma_gap else args if op in _MAGNIFYING else ():
                if operand in varying:
                    worst = min(worst, (_share_left(values, operand), operand, node))
    share, operand, node = worst
    if operand < 0:
        return None
    made_of = _outer_functions(values, operand)
    advice = next((text for ops, text in _ADVICE if not made_of.isdisjoint(ops)), _GENERAL)
    digits = "all its digits" if share < _ALL_LOST else f"{-np.log10(share):.0f} of its 16 digits"
    return f"{_where(values, node)} has a difference that loses {digits}; {advice}"


def _outer_functions(values: PointValues, node: int) -> set[str]:
    found, pending = set(), {node}
    while pending:
        op, args, _, _ = values.nodes[pending.pop()]
        found.add(op)
        pending.update(args if op in (Op.LIN, Op.MUL, Op.DIV) else ())
    return found


def _share_left(values: PointValues, node: int) -> float:
    """The least share of its terms' size that a sum keeps."""
    op, args, data, _ = values.nodes[node]
    if op != Op.LIN:
        return 1.0
    if len(args) == 1 and not data[0]:
        return _share_left(values, args[0])
    terms = sum((abs(c * values[arg]) for c, arg in zip(data[1], args)), abs(data[0]))
    return float(np.fmin.reduce(np.ravel(np.divide(abs(values[node]), terms)), initial=1.0))


def _has_underflowed(values: PointValues, node: int) -> bool:
    tiny = np.any(abs(values[node]) < _UNDERFLOW)
    return bool(tiny) and any(
        values.nodes[part].op in ("exp", Op.POW) for part in reachable(values.nodes, [node])
    )


def _where(values: PointValues, node: int) -> str:
    place = values.places[node]
    return f"line {place.line}" if place else "an expression"
