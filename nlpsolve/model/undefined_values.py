"""Tracing a NaN to the constraint and the operation that make it."""

import numpy as np

from nlpsolve.compiler.program.elementwise import spell
from nlpsolve.compiler.program.graph import Op
from nlpsolve.errors import Place, ProblemError
from nlpsolve.model.model import Model
from nlpsolve.model.point_values import PointValues
from nlpsolve.model.unstable_forms import unstable_form
from nlpsolve.numerics.arrays import Vector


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
