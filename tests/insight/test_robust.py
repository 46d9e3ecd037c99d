"""Robust losses against SciPy's, and their intervals against simulation."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

import nlpsolve
from tests.cli.shell import csv_rows, in_scratch_folder, run, write  # noqa: F401
from tests.problem.reading import refusal

LOSSES = ["huber", "soft_l1", "cauchy", "arctan"]
T = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(0).normal(0, 0.1, 30)
Y = 0.5 + 2 * np.exp(-0.6 * T) + NOISE + np.bincount([4, 17, 25], [3, -2, 4], 30)
MODEL = "y[i] - (c + a*exp(-k*t[i])) for i in 1..len(t)"


def decay(loss, **more):
    variables = {"c": 1, "a": 1, "k": 1}
    return {"data": {"t": T, "y": Y}, "variables": variables, "residuals": [MODEL], "loss": loss} | more


def by_scipy(loss, scale, **more):
    def residuals(x):
        return Y - (x[0] + x[1] * np.exp(-x[2] * T))

    return least_squares(
        residuals, [1, 1, 1], loss=loss, f_scale=scale, xtol=1e-14, ftol=1e-14, gtol=1e-14, **more
    )


@pytest.mark.parametrize("scale", [0.1, 0.3, 1.5])
@pytest.mark.parametrize("loss", [*LOSSES, "linear"])
def test_the_objective_is_scipys_cost(loss, scale):
    ours, theirs = nlpsolve.solve(decay({loss: scale})), by_scipy(loss, scale)
    assert ours.status == "optimal" and ours.objective == approx(theirs.cost, rel=1e-9)
    assert list(ours.x.values()) == approx(theirs.x, rel=1e-5)
    assert ours.fit.r_squared == approx(1 - theirs.fun @ theirs.fun / (len(Y) * Y.var()), abs=1e-6)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("method", ["auto", "liu-yuan", "mahdavi-bartels"])
def test_with_a_constraint_and_by_other_methods(loss, method):
    problem = decay({loss: 0.3}, constraints=["c >= 0.6"])
    theirs = by_scipy(loss, 0.3, bounds=([0.6, -np.inf, -np.inf], np.inf))
    ours = nlpsolve.solve(problem, start_from={"x": {"c": 0.7, "a": 2, "k": 0.6}}, method=method)
    assert ours.objective == approx(theirs.cost, rel=1e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_residuals_of_exactly_zero_and_scalar_ones(loss):
    result = nlpsolve.solve(f"variables: [m]\nresiduals: [m, m, m - 0.01, m + 0.01, m - 90]\nloss: {loss}\n")
    theirs = least_squares(lambda m: m - [0, 0, 0.01, -0.01, 90], [0], loss=loss, gtol=1e-14, ftol=1e-14)
    assert result.objective == approx(theirs.cost) and list(result.fit.discounted) == ["residual[5]"]


def test_hubers_loss_converts_to_nl():
    write({"p.yaml": "variables: [m]\nresiduals: [m - 1, m - 2, m - 9]\nloss: huber\n"})
    run("convert p.yaml p.nl")
    assert nlpsolve.solve("p.nl").objective == approx(7)  # at m = 2: 1/2 + 0 + (7 - 1/2)


def test_absolute_sigma_is_declined_with_a_note():
    assert "absolute_sigma is not used" in nlpsolve.solve(decay({"huber": 0.3}), absolute_sigma=True).fit.note


def test_the_discounted_points_are_named_with_their_weights():
    fit, r = nlpsolve.solve(decay({"cauchy": 0.5})).fit, by_scipy("cauchy", 0.5).fun
    assert list(fit.discounted) == ["y[26]", "y[5]", "y[18]"]
    assert list(fit.discounted.values()) == approx(1 / (1 + (r[[25, 4, 17]] / 0.5) ** 2), rel=1e-5)
    assert fit.residual_deviation == approx(NOISE.std(ddof=1), rel=0.1) and fit.aic is None


def test_with_nothing_discounted_hubers_errors_are_those_of_least_squares():
    robust, plain = (
        nlpsolve.solve(decay(loss), intervals="profile").fit for loss in ({"huber": 50}, "linear")
    )
    assert robust.standard_errors == approx(plain.standard_errors) and not robust.discounted
    assert robust.confidence_intervals["a"] == approx(plain.confidence_intervals["a"])


def test_a_scale_far_below_the_noise_gives_no_errors():
    fit = nlpsolve.solve(decay({"huber": 0.001})).fit
    assert fit.standard_errors["k"] is None and "raise the scale" in fit.note


@pytest.mark.parametrize("loss", LOSSES)
def test_the_intervals_cover_at_their_rate_among_outliers(loss):
    generator, count = np.random.default_rng(1), 600
    shape = count, len(T)
    outliers = (
        (generator.random(shape) < 0.1) * generator.choice([-1, 1], shape) * generator.uniform(1, 4, shape)
    )
    y = 0.5 + 2 * np.exp(-0.3 * T) + generator.normal(0, 0.05, shape) + outliers
    data = {"run": np.arange(count).repeat(len(T)), "t": np.tile(T, count), "y": y.ravel()}
    problem = {"variables": {"c": 0.4, "a": 2.2, "k": 0.3}, "residuals": [MODEL], "loss": {loss: 0.1}}
    fits = [row.result.fit for row in nlpsolve.solve_many(problem, data=data, by="run")]
    for name, truth in {"c": 0.5, "a": 2, "k": 0.3}.items():
        ends = np.array([fit.confidence_intervals[name] for fit in fits], float)
        assert np.mean((ends[:, 0] < truth) & (truth < ends[:, 1])) == approx(0.95, abs=0.03)
    alone = nlpsolve.solve(problem | {"data": {"t": T, "y": y[7]}}).fit
    assert fits[7].standard_errors == approx(alone.standard_errors, rel=1e-5)
    assert fits[7].discounted == approx(alone.discounted, rel=1e-5) and fits[7].r_squared == approx(
        alone.r_squared
    )


def test_the_scale_may_be_swept_and_every_format_names_the_points():
    rows = "\n".join(f"{t},{y}" for t, y in zip(T, Y))
    text = f"data: d.csv\nparameters: {{s: 0.5}}\nvariables: {{c: 1, a: 1, k: 1}}\nresiduals:\n  - {MODEL}\n"
    write({"d.csv": f"t,y\n{rows}", "p.yaml": text + "loss: {soft_l1: s}"})
    swept = csv_rows(run("solve p.yaml --sweep s=0.1,1.5 --format csv").stdout)
    assert [float(row["objective"]) for row in swept] == approx(
        [by_scipy("soft_l1", s).cost for s in (0.1, 1.5)]
    )
    assert all("y[26]" in run(f"solve p.yaml {flags}").stdout for flags in ("", "--format csv --with-x"))
    assert "discounted,y,26," in run("solve p.yaml --tidy").stdout
    assert "soft_l1, with scale s" in run("check p.yaml").stdout
    assert "must be above 0" in run("solve p.yaml --set s=0").stderr
    run("convert p.yaml")
    assert nlpsolve.solve("p.nl").objective == approx(by_scipy("soft_l1", 0.5).cost)


@pytest.mark.parametrize(("text", "cause"), [
    ("residuals: [x]\nloss: {hubert: 1}", "did you mean 'huber'"),
    ("residuals: [x]\nloss: {huber: 1, cauchy: 2}", "loss is one of"),
    ("residuals: [x]\nloss: {huber: x}", "must be constant"),
    ("minimize: x\nloss: huber", "needs `residuals`"),
])  # fmt: skip
def test_a_loss_that_cannot_be_meant(text, cause):
    fault = refusal(f"variables: [x]\n{text}")
    assert cause in fault.cause and fault.line == 3


def test_loss_is_still_a_name_for_anything_else():
    result = nlpsolve.solve("variables: {loss: 1, x: 0}\nminimize: (x - 2)**2\n")
    assert result.x["x"] == approx(2)
