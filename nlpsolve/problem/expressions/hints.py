"""What to say about a function or a kind of problem that we lack, and the usual way around it."""

from collections.abc import Iterable

from nlpsolve.errors import suggestion
from nlpsolve.problem.tree import COMPLEX

INTEGERS = "there are no integer variables; relax to {lower: 0, upper: 1} and round, or sweep over a few whole values"
_TIME = "with time: {t: [0, 10]} and x(t) under `variables`"
ODES = f"differential equations are constraints such as diff(x(t), t) == -x(t), {_TIME}"
COMPLEMENTARITY = "there are no complementarity constraints; write a >= 0, b >= 0 and a*b <= 1e-8"
MATRICES = "there is no matrix algebra; write the sum, as in sum(A[i, j]*x[j] for j in 1..n)"
CASES = "write Piecewise((a, condition), (b, True))"
INDICATOR = "a condition is no number: for 1 where it holds and 0 elsewhere, write Piecewise((1, condition), (0, True))"
ONE_FORMULA = "A family has one formula, as in v[t in 0..N]: Piecewise((100, t == 0), (1.05*v[t-1], True))"
STEPS = "a range has no step; filter it, as in `for t in 0..N if t % 5 == 0`"
_SET_OPERATIONS = {
    "union +": "write A | B",
    "- diff": "write `a for a in A if a not in B`",
    "& inter": "write `a for a in A if a in B`",
    "* cross": "write `A, B` for all pairs",
}
AFTER_A_SET = {word: advice for words, advice in _SET_OPERATIONS.items() for word in words.split()}
CELLS = "a table's cell is written table.column[row]"
BOUNDS = "give each variable its own, as in x: {lower: 0, upper: 1}"

_FUNCTIONS = {
    "integer binary bin": INTEGERS,
    "int bool": f"{INTEGERS}. And {INDICATOR}",
    "float indicator": INDICATOR,
    "diff derivative der d dt ddt grad gradient dsolve odeint ode solve_ivp diracdelta": ODES,
    "integrate integral quad trapz": f"write integrate(x(t)**2, (t, 0, 10)), {_TIME}",
    "complements complementarity compl perp": COMPLEMENTARITY,
    "re im real imag conj conjugate complex arg angle": COMPLEX,
    "matrix matmul transpose kron outer quad_form": MATRICES,
    "inv inverse solve linsolve": "there is no matrix inverse; make y a variable, with the constraints A y == b",
    "eig eigvals eigenvalues eigenvals": "there are no eigenvalues; add the constraints A v == s*v and norm(v) == 1",
    "trace tr": "write sum(M[i, i] for i in 1..n)",
    "logdet slogdet": "write log(det(M))",
    "if ifelse if_else iif where piecewise": CASES,
    "pow power": "write a**b",
    "square sqr": "write x**2",
    "root nthroot": "write x**(1/n)",
    "round rint": "write floor(x + 1/2)",
    "clip clamp": "write Min(Max(x, low), high)",
    "relu pos": "write Max(x, 0)",
    "logit": "write log(p/(1 - p))",
    "softmax": "write exp(x[i] - logsumexp(x))",
    "var variance std stdev": "write mean((w[i] - mean(w))**2 for i in S) for the variance",
    "sumsq sumsqr sum_squares": "write sum(w[i]**2 for i in S)",
    "any exists": "count, as in `if len(j for j in S if condition) > 0`",
    "all forall": "count, as in `if len(j for j in S if not condition) == 0`",
    "median quantile percentile sort sorted": "nothing sorts; a median m minimises sum(Abs(y[i] - m) for i in S)",
    "argmax argmin": "filter, as in the set `i for i in S if y[i] == max(y)`",
    "unique distinct levels": "under `sets`, `obs.run[i] for i in obs` gives a column's distinct values",
    "union": "write A | B",
    "cumsum": "write sum(w[j] for j in 1..i), or a recurrence under `define`",
    "huber soft_l1 cauchy": "for a robust fit, give `loss: {huber: 1.5}` beside `residuals`",
    "normpdf": "write exp(-x**2/2)/sqrt(2*pi)",
    "deg2rad radians": "write x*pi/180",
    "rad2deg degrees": "write x*180/pi",
    "rand random randn uniform": "there are no random numbers; put the draws in a data file",
    "range": "a range is written `1..N`, and includes both ends",
    "present": "it is a condition, as in `for i in obs if present(obs.y[i])`",
    "columns": "it is a set, as in `for c in columns(table)`",
    "isna isnan isnull notna ismissing": "write present(obs.y[i]), which is false for a gap",
}
_SYNONYMS = {
    "len": "length size card count", "mean": "avg average", "prod": "product", "sum": "total quicksum fsum",
    "dot": "inner sumproduct", "norm": "norm2", "det": "determinant", "interp": "interp1 interp1d interpolate",
    "spline": "cubicspline", "Max": "maximum fmax", "Min": "minimum fmin", "Abs": "fabs", "sign": "sgn",
    "sigmoid": "logistic", "normcdf": "ndtr pnorm phi", "loggamma": "lgamma", "logsumexp": "logaddexp",
    "binomial": "comb choose", "besselj": "jv", "besseli": "iv", "Heaviside": "step", "tan": "tg",
    "prev": "previous lag", "ord": "index position",
}  # fmt: skip
_INSTEAD = {word: advice for words, advice in _FUNCTIONS.items() for word in words.split()}
_INSTEAD |= {word: f"write {name}(...)" for name, words in _SYNONYMS.items() for word in words.split()}

_KEYS = {
    "integer integers int binary binaries boolean discrete type domain": INTEGERS,
    "ode odes dynamics derivatives states differential_equations": ODES,
    "complementarity complements": COMPLEMENTARITY,
    "complex": COMPLEX,
    "bounds": BOUNDS,
    "functions": "a function goes under `define`, as in drag(v): c*v**2",
    "tables": "tables go under `data`, as in data: {bus: buses.csv}",
    "likelihood": "give its logarithm, as `log_likelihood`",
    "objectives": "there is one objective; weight several into a sum, or make all but one a constraint",
}
ABOUT_KEYS = {word: advice for words, advice in _KEYS.items() for word in words.split()}
# These are too likely as labels to be taken for keys where there is a doubt.
_WEIGHTS = "divide each residual by its standard deviation, as in (y[i] - model)/sigma[i]"
ABOUT_UNKNOWN_KEYS = ABOUT_KEYS | dict.fromkeys(["weights", "weight", "sigma"], _WEIGHTS)
ABOUT_UNKNOWN_KEYS |= dict.fromkeys(
    ["fixed", "fix", "vary"], "equal bounds fix a variable, as in {lower: 2, upper: 2}"
)
ABOUT_UNKNOWN_KEYS |= dict.fromkeys(
    ["f_scale", "robust"], "a robust fit has its scale in `loss: {huber: 1.5}`"
)
ABOUT_UNKNOWN_KEYS |= dict.fromkeys(["value", "x0", "initialize"], "a variable's first value is its `start`")


def about_function(word: str, known: Iterable[str]) -> str:
    """Advice to follow `there is no function 'word'`."""
    known = list(known)
    advice = _INSTEAD.get(word.lower())
    if advice and not any(word.lower() == name.lower() for name in known):
        return f"; {advice}"
    return suggestion(word, known) or f"; your own go under `define`, as in {word}(x): x**2"
