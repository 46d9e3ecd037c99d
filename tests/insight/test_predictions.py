"""Predictions against the closed forms of linear models, finite differences and simulation."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import nlpsolve
from tests.cli.shell import LINE_FIT, POINTS, csv_rows, in_scratch_folder, json_rows, run, write  # noqa: F401

GENERATOR = np.random.default_rng(0)
T, Z = np.arange(1.0, 9.0), GENERATOR.uniform(1, 2, 8)
Y, GROUP = 3 + 0.5 * T + GENERATOR.normal(0, 0.3, 8), ["A", "B b"] * 4
DATA = {"t": T, "z": Z, "y": Y, "g": GROUP}
NEW = {"t": np.linspace(-2, 20, 19), "z": np.linspace(1, 3, 19), "g": [*GROUP, *GROUP, "B b", "A", "A"]}


def by_the_book(design, weight=lambda _: 1.0):
    """Values, standard errors and the half-widths of prediction intervals, for a linear model."""
    X, new = (np.column_stack(np.broadcast_arrays(*design(rows))) for rows in (DATA, NEW))
    w = np.broadcast_to(weight(DATA), 8)
    beta, squares = np.linalg.lstsq(X * w[:, None], Y * w)[:2]
    variance = squares[0] / (freedom := 8 - X.shape[1])
    errors = np.sqrt(variance * np.vecdot(new @ np.linalg.inv(X.T * w**2 @ X), new))
    return new @ beta, errors, stats.t.ppf(0.975, freedom) * np.sqrt(errors**2 + variance / weight(NEW) ** 2)


def predicted(residual, new=NEW, variables=("a", "b"), **more):
    problem = {"data": {"d": DATA}, "variables": list(variables), "residuals": [residual]} | more
    return nlpsolve.solve(problem, predict=new).predictions


def is_a(rows):
    return np.array(rows["g"]) == "A"


LINEAR = {
    "line": ("d.y[i] - (a + b*d.t[i]) for i in d", lambda rows: (1, rows["t"]), {}),
    "turned": ("2*(a + b*d.t[i] - d.y[i]) for i in 1..8", lambda rows: (1, rows["t"]), {}),
    "centred": ("d.y[i] - a - b*(d.t[i] - mean(d.t)) for i in d", lambda rows: (1, rows["t"]), {}),
    "derived": (
        "d.y[i] - a - b*u[i] for i in d if present(d.y[i])",
        lambda rows: (1, np.log(rows["z"]) * rows["t"]),
        {"parameters": {"u[k in d]": "log(d.z[k])*d.t[k]"}},
    ),
    "namesake": (
        "d.y[i] - a - b*t[i] for i in d", lambda rows: (1, rows["t"] / 60), {"parameters": {"t[k in d]": "d.t[k]/60"}},
    ),
    "capital": (
        "d.y[i] - a - b/T[i] for i in d",
        lambda rows: (1, 1 / (rows["t"] + 5)),
        {"parameters": {"T[k in d]": "d.t[k] + 5"}},
    ),
    "doses": (
        "d.y[i] - a - b*sum(Piecewise((d.t[i] - j, j <= d.t[i]), (0, True)) for j in 2..4) for i in d",
        lambda rows: (1, sum(np.maximum(rows["t"] - j, 0) for j in (2, 3, 4))),
        {},
    ),
    "design": (
        "d.y[i] - sum(c[k]*B[i, k] for k in 0..1) for i in d",
        lambda rows: (1, rows["t"]),
        {"variables": ["c[0..1]"], "define": {"B[i in d, k in 0..1]": "d.t[i]**k"}},
    ),
    "defined": ("d.y[i] - m[i] for i in d", lambda rows: (1, rows["z"]), {"define": {"m[k in d]": "a + b*d.z[k]"}}),
    "powers": (
        "d.y[i] - sum(c[k]*d.t[i]**k for k in 0..2) for i in d",
        lambda rows: (1, rows["t"], rows["t"] ** 2),
        {"variables": ["c[0..2]"]},
    ),
    "groups": (
        "d.y[i] - c[d.g[i]] - b*w[d.g[i]]*d.t[i] for i in d",
        lambda rows: (is_a(rows), ~is_a(rows), rows["t"] * (3 - is_a(rows))),
        {"variables": ["c[G]", "b"], "sets": {"G": "d.g[i] for i in d"}, "parameters": {"w[G]": [2, 3]}},
    ),
    "cases": (
        'd.y[i] - a*Piecewise((1, d.g[i] == "A"), (0, True)) - b for i in d', lambda rows: (is_a(rows), 1), {},
    ),
    "columns": (
        "d.y[i] - sum(c[k]*d[i, k] for k in K) for i in d",
        lambda rows: (rows["z"], rows["t"]),
        {"variables": ["c[K]"], "sets": {"K": ["z", "t"]}},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_model_has_the_textbooks_intervals(name):
    residual, design, more = LINEAR[name]
    found, (values, errors, widths) = predicted(residual, **more), by_the_book(design)
    assert [each.row for each in found] == [*range(1, 20)] and found[0].name == "d.y"
    assert [each.value for each in found] == approx(values)
    assert [each.standard_error for each in found] == approx(errors)
    assert [each.prediction_interval[1] - each.value for each in found] == approx(widths)


def test_a_weight_sets_the_prediction_interval_and_without_its_column_there_is_none():
    residual = "(d.y[i] - a - b*d.t[i])/d.z[i] for i in d"
    _, errors, widths = by_the_book(lambda rows: (1, rows["t"]), lambda rows: 1 / rows["z"])
    assert [each.value - each.prediction_interval[0] for each in predicted(residual)] == approx(widths)
    found = predicted(residual, {"t": NEW["t"]})
    assert [each.standard_error for each in found] == approx(errors)
    assert found[0].prediction_interval == (None, None) and found[0].inputs == {"t": -2}


def test_two_loops_and_the_index_itself():
    problem = {
        "sets": {"S": ["u", "v"]},
        "parameters": {"y[S, 1..4]": Y.reshape(2, 4)},
        "variables": ["a[S]", "b"],
        "residuals": ["y[s, k] - a[s] - b*k for s in S, k in 1..4"],
    }
    result = nlpsolve.solve(problem, predict={"S": ["v", "u"], "index2": [9, 0]})
    x = result.x
    assert [each.value for each in result.predictions] == approx([x["a[v]"] + 9 * x["b"], x["a[u]"]])
    assert result.predictions[1].standard_error == approx(result.fit.standard_errors["a[u]"])


def test_a_differential_equation_and_a_recurrence_predict_as_their_closed_form_does():
    common = {"data": {"s": T, "y": 9 - Y}, "variables": {"a": 5, "k": 0.2}}
    rows = {"s": [0, 3, 11]}

    def found(model, **more):
        problem = common | {"residuals": [f"y[i] - {model} for i in 1..8"]} | more
        return np.array(
            [[p.value, *p.prediction_interval] for p in nlpsolve.solve(problem, predict=rows).predictions]
        )

    exact = found("a*exp(-k*s[i])")
    assert found(
        "u[s[i]]", define={"u[n in 0..11]": "Piecewise((a, n == 0), (u[n-1]*exp(-k), True))"}
    ) == approx(exact)
    timed = {
        "time": {"t": [0, 11]}, "variables": common["variables"] | {"u(t)": {}},
        "constraints": ["diff(u(t), t) == -k*u(t)", "u(0) == a"],
    }  # fmt: skip
    assert found("u(s[i])", **timed) == approx(exact, rel=1e-4)
    rows["s"].append(12)
    with pytest.raises(nlpsolve.ProblemError, match="outside the span"):
        found("u(s[i])", **timed)


def test_a_likelihood_predicts_its_definitions():
    problem = {
        "data": {"t": T, "hit": [0, 0, 1, 0, 1, 1, 0, 1]},
        "variables": ["a", "b"],
        "define": {"p[i in 1..8]": "sigmoid(a + b*t[i])", "at_twelve": "sigmoid(a + b*12)"},
        "log_likelihood": "sum(hit[i]*log(p[i]) + (1 - hit[i])*log(1 - p[i]) for i in 1..8)",
    }
    result = nlpsolve.solve(problem, predict={"t": [12]})
    (found,) = result.predictions
    assert found.value == approx(result.definitions["at_twelve"]) and found.prediction_interval == (
        None,
        None,
    )
    assert found.confidence_interval == approx(result.fit.confidence_intervals["at_twelve"])


@pytest.mark.parametrize("loss", ["linear", {"huber": 0.15}])
def test_both_intervals_cover_at_their_rate(loss):
    generator, count, times = np.random.default_rng(2), 300, np.array([0.5, 4.5, 9])
    t = np.linspace(0, 8, 20)
    y = 5 * np.exp(-0.3 * t) + generator.normal(0, 0.1, (count, 20))
    y += 3 * (generator.random(y.shape) < 0.05) * generator.choice([-1, 1], y.shape) * (loss != "linear")
    rows = nlpsolve.solve_many(
        {"variables": {"a": 4, "k": 0.2}, "residuals": ["y[i] - a*exp(-k*t[i]) for i in 1..20"], "loss": loss},
        data={"run": np.arange(count).repeat(20), "t": np.tile(t, count), "y": y.ravel()},
        by="run", predict={"t": times}, confidence=0.9,
    )  # fmt: skip
    truth = 5 * np.exp(-0.3 * times)
    for kind, values in (("confidence", truth), ("prediction", truth + generator.normal(0, 0.1, (count, 3)))):
        ends = np.array(
            [[getattr(each, f"{kind}_interval") for each in row.result.predictions] for row in rows], float
        )
        assert np.mean((ends[..., 0] < values) & (values < ends[..., 1])) == approx(0.9, abs=0.035)


@pytest.mark.parametrize(("name", "new", "cause"), [
    ("line", {"time": [1]}, "the model needs 't'"),
    ("line", {"t": [1, None]}, "has a gap in row 2"),
    ("groups", {"t": [1], "g": ["C"]}, "no label 'C'"),
    ("groups", {"t": [1], "g": [4]}, "cannot predict here: there is no"),
])  # fmt: skip
def test_rows_that_cannot_be_predicted(name, new, cause):
    with pytest.raises(nlpsolve.ProblemError, match=cause) as caught:
        predicted(LINEAR[name][0], new, **LINEAR[name][2])
    assert caught.value.file == "<data.predict>"


@pytest.mark.parametrize(("residual", "cause"), [
    ("d.y[i] - a - b*d.y[i-1] for i in 2..8", "needs a column 'index'"),
    ("d.y[i] - a - b*sum(d.z[j] for j in d if d.t[j] <= d.t[i]) for i in d", "depends on the row"),
    ("d.y[i] - a - b*sum(1 for j in 1..4 if 2*j <= d.t[i]) for i in d", "depends on the row"),
    ("d.y[i] - a - b*len(j for j in 1..4 if 2*j <= d.t[i]) for i in d", "depends on the row"),
    ("a - b", "no fitted model"),
])  # fmt: skip
def test_models_that_cannot_be_predicted(residual, cause):
    with pytest.raises(nlpsolve.ProblemError, match=cause):
        predicted(residual)


@pytest.mark.parametrize(("model", "parameters"), [
    ("B[i, 1]", {"B[i in d, k in 0..1]": "d.t[i]**k"}), ("K[i]", {"K[i in d]": "sum(d.t[i]**k for k in 0..2)"}),
])  # fmt: skip
def test_a_list_that_cannot_follow_its_columns_is_never_taken_from_the_old_rows(model, parameters):
    with pytest.raises(nlpsolve.ProblemError, match="write it under `define`"):
        predicted(f"d.y[i] - a - b*{model} for i in d", parameters=parameters)


def test_a_sum_in_a_parameter_is_not_taken_from_the_row_of_the_same_label():
    problem = {
        "data": {"d": {"file": "d.csv", "index": "id"}},
        "parameters": {"u[i in d]": "sum(d.t[i]**k for k in 2..3)"},
        "variables": ["a", "b"],
        "residuals": ["d.y[i] - a*u[i] - b*d.t[i] for i in d"],
    }
    write({"d.csv": "id,t,y\np,1,2\nq,2,9\nr,4,30\n"})
    with pytest.raises(nlpsolve.ProblemError, match="write it under `define`"):
        nlpsolve.solve(problem, predict={"id": ["p"], "t": [20]})


def test_an_error_does_not_depend_on_the_other_rows():
    data = {"t": T, "y": np.exp(3 * T) * Z}
    problem = {"data": data, "variables": {"a": 1, "k": 3}}
    problem["residuals"] = ["(y[i] - a*exp(k*t[i]))/y[i] for i in 1..8"]
    result = nlpsolve.solve(problem, predict={"t": [0, 9]})
    assert result.predictions[0].standard_error == approx(result.fit.standard_errors["a"])


def test_one_column_never_stands_for_two_lists():
    def found(model, new):
        problem = {"data": {"d": DATA | {"T": Z}, "e": {"t": Z}}, "variables": ["a", "b"]}
        return nlpsolve.solve(problem | {"residuals": [f"d.y[i] - {model} for i in d"]}, predict=new)

    with pytest.raises(nlpsolve.ProblemError, match="needs 'T'"):
        found("a*d.t[i] - b*d.T[i]", {"t": [1]})
    with pytest.raises(nlpsolve.ProblemError, match="give a column for each"):
        found("a*d.t[i] - b*e.t[i]", {"t": [1]})
    result = found("a*d.t[i] - b*e.t[i]", {"d.t": [1], "e.t": [5]})
    assert result.predictions[0].value == approx(result.x["a"] + 5 * result.x["b"])


def test_a_column_that_the_index_overrules_gets_a_warning():
    problem = {"data": {"d": DATA}, "variables": ["a"], "residuals": ["d.y[i] - a*d.t[i-1] for i in 2..8"]}
    assert not nlpsolve.solve(problem, predict={"index": [3], "y": [0]}).warnings
    assert "'t' is not used" in nlpsolve.solve(problem, predict={"index": [3], "t": [9]}).warnings[0]


def test_filters_choose_among_models_of_the_same_values():
    residuals = [f'd.y[i] - {c}*d.t[i] for i in d if d.g[i] == "{g}"' for c, g in zip("ab", GROUP)]
    problem = {"data": {"d": DATA}, "variables": ["a", "b"], "residuals": residuals}
    result = nlpsolve.solve(problem, predict={"t": [2, 3], "g": ["B b", "A"]})
    found = {each.row: each.value for each in result.predictions}
    assert len(result.predictions) == 2 and found == approx({1: 2 * result.x["b"], 2: 3 * result.x["a"]})
    assert len(predicted("d.y[i] - a - b*d.t[i] for i in d if d.t[i] < 6")) == 19


@pytest.mark.parametrize("residual", ["d.y[i] - (d.z[i] - a*d.t[i])", "d.t[i]**2 - a*d.t[i] - d.y[i]"])
def test_a_known_term_of_the_model_is_not_taken_for_what_is_observed(residual):
    assert predicted(f"{residual} for i in d", variables="a")[0].name == "d.y"


def test_a_model_with_a_corner():
    variables = {"a": 3, "b": 0.5, "c": 2.5}
    problem = {"data": DATA | {"y": 1 + 2 * np.maximum(T - 3.5, 0) + Z / 99}, "variables": variables}
    problem["residuals"] = ["y[i] - a - b*Max(t[i] - c, 0) for i in 1..8"]
    found = nlpsolve.solve(problem, predict={"t": [0, 10]}).predictions
    assert [each.value for each in found] == approx([1, 14], abs=0.05) and found[1].standard_error > 0


def test_a_pole_costs_only_its_own_row():
    at_pole, other = predicted("d.y[i] - a - b/d.t[i] for i in d", {"t": [0, 2]})
    assert at_pole.value is None and other.standard_error > 0


def test_a_sum_over_all_observations_that_holds_a_variable_gives_a_value_and_no_error():
    (found,) = predicted("d.y[i] - a*exp(b*d.t[i])/sum(exp(b*d.t[j]) for j in d) for i in d", {"t": [3]})
    assert found.value == approx(Y[2], abs=0.6) and found.standard_error is None


def test_every_format_has_the_predictions_and_resume_notices_other_rows():
    write({"p.yaml": LINE_FIT, "points.csv": POINTS, "new.csv": "t\n10\n"})
    call = "solve p.yaml --predict new.csv"
    assert "22.7" in run(call).stdout and "22.7" in run(f"{call} --data points.csv --data new2.csv -q").stdout
    assert float(csv_rows(run(f"{call} --format csv").stdout)[0]["predict.y[1]"]) == approx(22.7)
    tidy = {row["kind"]: row for row in csv_rows(run(f"{call} --tidy").stdout)}
    assert float(tidy["predicted"]["interval_from"]) < float(tidy["fitted"]["interval_from"]) < 22.7
    run(f"{call} -o o.json")
    write({"new.csv": "t\n20\n"})
    run(f"{call} -o o.json --resume")
    with open("o.json") as file:
        assert json_rows(file.read())[-1]["predictions"][0]["value"] == approx(44.7)
    assert run(f"{call} -o new.csv").exit_code == 2


def test_each_group_is_predicted_at_its_own_rows():
    problem = {"variables": ["a"], "residuals": ["y[i] - a*t[i] for i in 1..len(t)"]}
    rows = nlpsolve.solve_many(problem, data=DATA, by="g", predict={"g": ["B b", "A", "B b"], "t": [1, 2, 3]})
    assert [[each.row for each in row.result.predictions] for row in rows] == [[2], [1, 3]]
    assert rows[1]["predict.y[2]"] == approx(3 * rows[1]["a"]) and not rows[1].result.warnings
    rows = nlpsolve.solve_many(problem, data=DATA, by="g", predict={"g": ["A", "a"], "t": [1, 2]})
    assert "no group that is fitted" in rows[0].result.warnings[0]
