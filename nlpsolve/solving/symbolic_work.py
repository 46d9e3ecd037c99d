"""All that the rooms after the compiler ask of SymPy. `loading.symbolic` imports it on demand."""

from nlpsolve.compiler.assembly import compile_statement
from nlpsolve.compiler.plain.expressions import as_expressions
from nlpsolve.compiler.plain.formulas import formulas
from nlpsolve.compiler.plain.lambdified import Lambdified
from nlpsolve.problem.document.from_python import to_source
from nlpsolve.problem.document.reader import read_statement
from nlpsolve.problem.expressions.printing import describe

__all__ = [
    "Lambdified",
    "as_expressions",
    "compile_statement",
    "describe",
    "formulas",
    "read_statement",
    "to_source",
]
