"""All that the rooms after the compiler ask of SymPy. `loading.symbolic` imports it on demand."""

from nlpsolve.compiler.assembly import compile_statement
from nlpsolve.problem.document.from_python import to_source
from nlpsolve.problem.document.reader import read_statement
from nlpsolve.problem.expressions.printing import describe

__all__ = ["compile_statement", "describe", "read_statement", "to_source"]
