import daqp, numpy as np
from nlpsolve.numerics.qp import _Scaled, _is_optimal, TIGHT, _EQUALITY
Kinds = np.ndarray
def kinds_of(equalities):
    return equalities * _EQUALITY
def solve_scaled_qp(H, g, A, lower, upper, kinds, checked):
    d, _, flag, info = daqp.solve(H, g, A, upper, lower, kinds, primal_tol=TIGHT, eps_prox=0.0, fval_bound=1e300, iter_limit=200 + 10 * len(lower))
    y = -info["lam"]
    if flag == 1 and (_is_optimal(_Scaled(H, g, A, lower, upper), d, y, 100*TIGHT) if checked else d.dot(d) < np.inf):
        return "solved", d, y
    return "infeasible" if flag == -1 else "failed", d, y
