"""All that the rooms after the compiler ask of SymPy. `loading.symbolic` imports it on demand."""

from nlpsolve.compiler.plain.expressions import as_expressions
from nlpsolve.compiler.plain.formulas import formulas
from nlpsolve.compiler.plain.lambdified import Lambdified
from nlpsolve.compiler.routes import compile_source
from nlpsolve.problem.document.from_python import to_source
from nlpsolve.problem.document.reader import read_statement
from nlpsolve.problem.expressions.printing import describe
from nlpsolve.problem.flat.printing import as_yaml, describe_flat
from nlpsolve.problem.nl.reader import read_nl

__all__ = [
    "Lambdified",
    "as_expressions",
    "as_yaml",
    "compile_source",
    "describe",
    "describe_flat",
    "formulas",
    "read_nl",
    "read_statement",
    "to_source",
]
