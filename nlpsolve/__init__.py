"""Solve nonlinear programs written in YAML, with exact derivatives and checked answers.

The names in `__all__` are the public API. Every submodule but `nlpsolve.pyomo` is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nlpsolve.api import Problem, load, solve
    from nlpsolve.batch.many import solve_many
    from nlpsolve.errors import ProblemError
    from nlpsolve.result import Result
    from nlpsolve.scipy_api import minimize

__version__ = "0.3.0"
__all__ = ["Problem", "ProblemError", "Result", "load", "minimize", "solve", "solve_many"]

_HOMES = {"Problem": "api", "ProblemError": "errors", "Result": "result", "load": "api", "solve": "api"}
_HOMES |= {"solve_many": "batch.many", "minimize": "scipy_api"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `nlpsolve --help` does not wait for NumPy.
    if name in _HOMES:
        return getattr(import_module(f"nlpsolve.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'nlpsolve' has no attribute {name!r}")
