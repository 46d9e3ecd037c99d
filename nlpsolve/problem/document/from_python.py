"""A problem given as a dict, turned into the text of a file. It is then read like any other."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import sympy
import yaml
from sympy.printing.str import StrPrinter

from nlpsolve.errors import ProblemError
from nlpsolve.problem.expressions.tokens import IDENTIFIER, TOO_DEEP
from nlpsolve.problem.limits import YAML_DEPTH
from nlpsolve.problem.source import DICT_LABEL, Source


class _Printer(StrPrinter):
    def _print_Float(self, number: sympy.Float) -> str:
        return repr(_as_float(number))

    def _print_Integer(self, number: sympy.Integer) -> str:
        _as_float(number)  # refuses one that is too long for Python to print
        return str(number.p)

    def _print_Exp1(self, _: sympy.Basic) -> str:
        return "exp(1)"  # E and pi may be declared names

    def _print_Pi(self, _: sympy.Basic) -> str:
        return repr(math.pi)

    def _print_ImaginaryUnit(self, _: sympy.Basic) -> str:
        raise ProblemError("complex numbers are not supported")

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        if not re.fullmatch(IDENTIFIER, symbol.name):
            raise ProblemError(f"the symbol '{symbol.name}' is not a name: use letters, digits and _")
        return symbol.name

    _print_Dummy = _print_Symbol


def to_source(problem: Mapping[Any, Any]) -> Source:
    """`data` may also be a mapping of columns, which become parameters."""
    problem = dict(problem)
    for key in problem.keys() & {"constraints", "subject_to", "residuals"}:
        problem[key] = _spread_out(problem[key])
    if hasattr(problem.get("data"), "keys"):
        table, given = problem.pop("data"), problem.get("parameters") or {}
        words = set(re.findall(IDENTIFIER, _dump(problem)))
        columns = {name: _column(name, table[name]) for name in table.keys() if str(name) in words}  # noqa: SIM118
        listed = given if isinstance(given, list | tuple) else [given]
        problem["parameters"] = {**columns, **given} if isinstance(given, Mapping) else [columns, *listed]
    return Source(DICT_LABEL, _dump(problem).encode())


def _dump(problem: Mapping[Any, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(_as_text(problem, 0), Dumper=dumper, sort_keys=False, width=2**30, allow_unicode=True)


def _spread_out(items: Any) -> Any:
    """Constraints or residuals, with each entry of a Matrix and each part of an And on its own."""
    if isinstance(items, sympy.MatrixBase):
        return list(items)
    listed = list(items.values()) if isinstance(items, Mapping) else items
    if isinstance(listed, list | tuple) and any(isinstance(item, bool) for item in listed):
        raise ProblemError("a constraint is True or False; between SymPy objects, write == as Eq(a, b)")
    if isinstance(items, list | tuple):
        return [part for item in items for part in (item.args if isinstance(item, sympy.And) else [item])]
    return items


def _column(name: object, values: Any) -> Any:
    values = values.tolist() if hasattr(values, "tolist") else values
    for row, value in enumerate(values if isinstance(values, list | tuple) else (), 1):
        if value is None or (isinstance(value, float) and math.isnan(value)):
            raise ProblemError(f"the data's column '{name}' has a gap in row {row}")
    return values


def _as_text(value: Any, depth: int) -> Any:
    if depth > YAML_DEPTH:
        raise ProblemError(f"lists and mappings nest more than {YAML_DEPTH} deep")
    if value is None or isinstance(value, str | os.PathLike):
        return value and os.fsdecode(value).encode(errors="replace").decode()
    if value is sympy.true or value is sympy.false:
        raise ProblemError(f"SymPy has already decided that a relation is {value}; give it as text")
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, Mapping):
        return {str(_as_text(key, depth + 1)): _as_text(item, depth + 1) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _as_text(value.tolist(), depth + 1)
    if isinstance(value, sympy.Basic):
        try:
            return _Printer().doprint(value)
        except RecursionError:
            raise ProblemError(TOO_DEEP) from None
    if isinstance(value, list | tuple | range):
        return [_as_text(item, depth + 1) for item in value]
    if isinstance(value, Real) and not math.isnan(number := _as_float(value)):
        return (
            str(int(value))
            if isinstance(value, Integral) and abs(number) < 2**53
            else repr(number).replace("inf", ".inf")
        )
    raise ProblemError(
        f"a problem cannot hold {value!r:.40}; use text, numbers, lists, dicts or SymPy objects"
    )


def _as_float(value: Any) -> float:
    with suppress(OverflowError):
        if not math.isinf(number := float(value)) or value in (math.inf, -math.inf):
            return number
    raise ProblemError("a number is beyond 1.8e308")
