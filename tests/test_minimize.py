"""`minimize` beside SciPy's own, and its traces beside the functions that they record."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse, special

import nlpsolve
from nlpsolve import ProblemError, minimize


def hs071(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]


HS071 = [1.0, 4.74299964, 3.82114998, 1.37940829]


@pytest.mark.parametrize("constraints", [
    [{"type": "ineq", "fun": lambda x, least: np.prod(x) - least, "args": (25,)},
     {"type": "eq", "fun": lambda x: x @ x - 40}],
    optimize.NonlinearConstraint(lambda x: [x.prod(), np.sum(x**2), x[0]], [25, 40, -np.inf], [np.inf, 40, np.inf]),
])  # fmt: skip
@pytest.mark.parametrize("bounds", [[(1, 5)] * 4, optimize.Bounds(1, 5)])
def test_constraints_and_bounds_in_scipys_forms(constraints, bounds):
    for found in (
        minimize(hs071, [1, 5, 5, 1], method="SLSQP", bounds=bounds, constraints=constraints),
        optimize.minimize(
            hs071, [1, 5, 5, 1], method=minimize, bounds=bounds, constraints=constraints, tol=1e-10
        ),
    ):
        assert isinstance(found, optimize.OptimizeResult) and (found.success, found.status) == (True, 0)
        assert found.x == approx(HS071) and found.fun == approx(17.0140173) and found.maxcv < 1e-8
        assert found.jac == approx(optimize.approx_fprime(found.x, hs071), rel=1e-5)
        assert found.multipliers == approx([-0.16146857, 0.55229366])  # the equality first


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_linear_constraints(form):
    rows = optimize.LinearConstraint(form([[1.0, 1, 0], [0, 1, -1]]), [-np.inf, 0], [1, 0])
    found = minimize(
        lambda x, c: np.sum((x - c) ** 2), np.zeros(3), args=np.array([2, 1, 1]), constraints=rows
    )
    assert found.x == approx([2 / 3, 1 / 3, 1 / 3])


def test_scipys_own_rosenbrock_with_its_inverse_hessian():
    found = optimize.minimize(
        optimize.rosen, [1.3, 0.7, 0.8, 1.9, 1.2], method=minimize, jac=optimize.rosen_der
    )
    assert found.x == approx(1) and found.hess_inv == approx(
        np.linalg.inv(optimize.rosen_hess(np.ones(5))), rel=1e-5
    )


def test_a_function_that_gives_its_gradient_too():
    def both(x):
        return (x[0] - 2) ** 2, 2 * (x - 2)

    assert minimize(both, 0, jac=True).x == approx([2])
    assert optimize.minimize(both, 0, jac=True, method=minimize).x == approx([2])


T, A = np.linspace(0, 2, 9), np.arange(9.0).reshape(3, 3) / 7


def filled(x):
    out = np.zeros_like(x, shape=4)
    out[:3] = np.sin(x)
    out[3] += x[0]
    out *= 2
    return np.exp(out).sum()


def stepped(x):
    state, total = x[0], 0
    for _ in range(100):
        state = state + 0.01 * (x[1] - state * state * x[2])
        total += state
    return total


def capped(x):
    r = A.dot(x)
    r[r > 1] = 1
    return r @ r + np.maximum(A.dot(x), 0.5).sum() + special.expit(A.dot(x)).sum()


GAPPY = np.array([1, np.nan, 3])
FUNCTIONS = [
    filled, stepped, capped,
    lambda x: np.logaddexp(-np.inf, x[0]) + np.logaddexp(-1e30, x[1]),
    lambda x: -np.log(np.clip(special.expit(x[0]), 1e-9, 1 - 1e-9)) - np.log(1 - np.clip(x[1] / 2, 1e-9, 1 - 1e-9)),
    lambda x: np.nansum((GAPPY - x) ** 2) + np.nanmean(x / GAPPY) + np.select([x < 0.5, x < 1], [x, x**2], 7).sum(),
    lambda x: np.sum((np.cos(T) - x[0] * np.exp(-x[1] * T) - x[2]) ** 2),
    lambda x: x @ A @ x + np.dot(A[0], x) / np.linalg.norm(x) + np.linalg.norm(A @ x, 1) + np.linalg.norm(x, np.inf),
    lambda x: np.mean(x) * np.std(x) + np.var(np.diff(x)) + np.cumsum(x)[1] ** x[2] + np.polyval(x, 0.3),
    lambda x: np.where(x > 0.6, x**2, np.sqrt(x)).sum() + np.where((x[0] < 1) & ~(x[1] > 5), x[2], 0),
    lambda x: (x[0] > 0) * x[1] + special.jv(1, x[0]) + 3 % x[2] + np.clip(x[0], 0, 9),
    lambda x: np.maximum(x, 0.6).sum() + np.min(x) + abs(x[0] - 3) + np.clip(x, 0.5, 1).prod(),
    lambda x: special.expit(x).sum() + special.gammaln(x[0]) + special.erf(x[1]) + special.xlogy(2, x[2]),
    lambda x: np.logaddexp(0, x).sum() + np.hypot(x[0], x[1]) + np.arctan2(x[1], x[2]) + 2 ** x[0] + 1 / x[1],
    lambda x: np.einsum("i,ij,j", x, A, x) + np.trace(np.outer(x, x)) + np.log(np.concatenate([x, [2.0]])).sum(),
    lambda x: sum(np.tanh(np.asarray(x))) + np.exp(np.array([x[0], x[1] * x[2]])).sum(),
    lambda x: np.stack([x, x**2]).max(axis=0)[1],
    lambda x: np.array([x[0] * x[1] - x[2]]) if np.all(np.isfinite(x)) else np.inf,
]  # fmt: skip


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_trace_has_the_functions_value_and_gradient(function):
    x = np.array([0.4, 0.9, 1.3])
    for bounds in (None, [(0.4, 0.4), (None, None), (0, None)]):
        found = minimize(function, x, bounds=bounds, options={"maxiter": 0})
        assert found.fun == approx(np.sum(function(found.x)), rel=1e-12)
        assert found.jac == approx(
            optimize.approx_fprime(found.x, lambda x: np.sum(function(x))), rel=1e-5, abs=1e-6
        )


def test_a_fit_to_many_points():
    t = np.linspace(0, 5, 3000)
    y = 2 * np.exp(-0.7 * t) + 0.01 * np.sin(50 * t)
    found = minimize(lambda p, t, y: np.sum((y - p[0] * np.exp(-p[1] * t)) ** 2), [1, 1], args=(t, y))
    assert found.x == approx(optimize.curve_fit(lambda t, a, k: a * np.exp(-k * t), t, y)[0])


def test_a_long_simulation_with_a_residual_at_each_step():
    def residuals(p):
        state = p[0]
        for k in range(400):
            state = state - (p[1] * state + 0.1 * state**2) / 400
            yield state - math.exp(-k / 400)

    found = minimize(lambda p: sum(r**2 for r in residuals(p)), [1.2, 0.5])
    assert found.x == approx(optimize.least_squares(lambda p: [*residuals(p)], [1.2, 0.5]).x)
    assert found.hess_inv.todense().shape == (2, 2)


def branching(x):
    if x[0] > 0:
        return x[0] ** 2
    return -x[0]


def forgiving(x):
    try:
        return math.exp(x[0])
    except Exception:
        return 1e10


@pytest.mark.parametrize(("function", "line", "advice"), [
    (branching, "if x[0] > 0:", "np.where"),
    (forgiving, "return math.exp(x[0])", "Use NumPy's functions"),
    (lambda x: max(x[0], 0), "max(x[0], 0)", "np.maximum"),
    (lambda x: np.linalg.det(np.outer(x, x)), "linalg.det", "compiled code"),
    (lambda x: special.zeta(x[0] + 2, 1), "special.zeta", "cannot differentiate"),
    (lambda x: np.asarray(x, float).sum(), "np.asarray(x, float)", "dtype=float"),
])  # fmt: skip
def test_what_cannot_be_traced_is_named_with_its_line_and_a_remedy(function, line, advice):
    for arguments in ({"fun": function}, {"fun": sum, "constraints": {"type": "eq", "fun": function}}):
        with pytest.raises(ProblemError, match="cannot be traced") as caught:
            minimize(x0=[1.0, 2.0], **arguments)
        assert caught.value.file == __file__ and line in caught.value.cause and advice in caught.value.cause
        with open(__file__) as file:
            assert line in file.readlines()[caught.value.line - 1]


@pytest.mark.parametrize("function", [
    lambda x, noise=np.random.default_rng(0): x[0] ** 2 + noise.random(),  # noqa: B008
    lambda x: (x[0] - 9) ** 2 + (x.dtype == float and x[0] > 5),  # only the solution shows it
])  # fmt: skip
def test_a_trace_that_is_not_the_function_is_refused(function):
    with pytest.raises(ProblemError, match="but its trace is"):
        minimize(function, [1.0])


def test_failures_are_results_and_no_solution_is_claimed():
    apart = [{"type": "ineq", "fun": lambda x: x[0] - 2}, {"type": "ineq", "fun": lambda x: 1 - x[0]}]
    found = [
        minimize(optimize.rosen, [-1.2, 1], options={"maxiter": 2}),
        minimize(lambda x: x[0] ** 2, [0], constraints=apart),
        minimize(lambda x: x[0] ** 3, [0]),
    ]
    assert [(each.success, each.status) for each in found] == [(False, 1), (False, 4), (False, 5)]


def test_each_kind_of_callback():
    seen = []
    found = minimize(optimize.rosen, np.zeros(25), callback=seen.append)
    assert len(seen) == found.nit and seen[-1] == approx(found.x, abs=1e-4)

    def stop(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    found = minimize(optimize.rosen, [-1.2, 1], callback=stop)
    assert (found.success, found.status) == (False, 99) and 0 < found.fun < 1
    assert minimize(optimize.rosen, [-1.2, 1], callback=lambda _, state: state.nit == 3).status == 99


def test_our_own_methods_and_options(capsys):
    found = minimize(lambda x: np.sin(3 * x[0]) + x[0] ** 2 / 9, [2], options={"starts": 20, "disp": True})
    assert found.x == approx([-0.511], abs=1e-3) and "20 starts" in capsys.readouterr().out
    assert minimize(optimize.rosen, [-1.2, 1], method="liu-yuan").x == approx(1, abs=1e-4)
    with pytest.warns(optimize.OptimizeWarning, match="ignores these options: ftol"):
        assert minimize(optimize.rosen, [0, 0], options={"ftol": 1e-9}).success


@pytest.mark.parametrize(("arguments", "cause"), [
    ({"x0": [[1, 2], [3, 4]]}, "one dimension"), ({"bounds": [(0, 1)] * 3}, "each of 2 variables"),
    ({"bounds": [(2, 1)] * 2}, r"^[^:]*x\[0\]"), ({"fun": lambda x: x}, "one number"), ({"method": "newton"}, "one of"),
    ({"constraints": {"type": "less", "fun": sum}}, "eq or ineq"),
    ({"constraints": optimize.LinearConstraint([1, 1, 1], 0, 1)}, "3 columns"),
    ({"constraints": optimize.NonlinearConstraint(lambda x: x, [0, 0, 0], 1)}, "not as many"),
])  # fmt: skip
def test_bad_arguments(arguments, cause):
    with pytest.raises(nlpsolve.ProblemError, match=cause):
        minimize(**{"fun": optimize.rosen, "x0": [0, 0]} | arguments)
