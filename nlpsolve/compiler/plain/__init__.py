"""The plain route to derivatives: whole SymPy expressions, SymPy's own calculus, and `lambdify`.

It is the reference for the compiler, with which it shares the expression graph and nothing after it.
`terms` writes the graph out, `to_sympy` turns the result into expressions, and `lambdified` differentiates and
evaluates them. `expressions` and `formulas` give the problem and its derivatives to people.
"""
