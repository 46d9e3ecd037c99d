from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.report import plots
from nlpsolve.report.plots import landscape
from tests.cli.shell import BROKEN, LINE_FIT, NEAREST, POINTS, run, write


def panels(source, x=None, y=()):
    problem = nlpsolve.load(source)
    return {
        axes.get_ylabel(): axes
        for axes in plots.draw_solve(nlpsolve.solve(problem), instance_of(problem), x, y).axes
    }


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


@pytest.fixture(autouse=True)
def coarse_contours(monkeypatch):
    monkeypatch.setattr(landscape, "_GRID", 25)


@pytest.fixture
def drawn(monkeypatch):
    figures = []
    monkeypatch.setattr(plots, "save", lambda figure, _: figures.append(figure))
    return figures


def test_two_variables_get_the_path_and_the_infeasible_region():
    axes = panels(NEAREST)["y"]
    assert lines(axes)["iterates"][[0, -1]] == approx(np.array([[0, 0], [0, 1]]), abs=1e-8)
    (shade,) = next(each for each in axes.collections if each.filled).get_paths()
    assert shade.contains_point((0.1, 1.1)) and not shade.contains_point((0.1, 0.8))


def test_a_fit_gets_its_curve_and_residuals():
    write({"p.yaml": LINE_FIT, "points.csv": POINTS})
    found = panels("p.yaml")
    t, fitted = lines(found["y"])["fit"].T
    assert (t[0], t[-1]) == (0, 3) and fitted == approx(0.7 + 2.2 * t)
    assert lines(found["residual of y"])["residual"][:, 1] == approx([0.3, 0.1, -1.1, 0.7])


def test_a_fit_has_the_bands_that_predictions_give():
    write({"p.yaml": LINE_FIT, "points.csv": POINTS})
    bands = {each.get_label(): each.get_paths()[0].vertices for each in panels("p.yaml")["y"].collections}
    (end,) = nlpsolve.solve("p.yaml", predict={"t": [3]}).predictions
    for kind in ("confidence", "prediction"):
        at_the_end = np.unique([height for t, height in bands[f"95% {kind}"] if t == 3])
        assert at_the_end == approx(getattr(end, f"{kind}_interval"))


def test_a_robust_fit_rings_what_it_discounts():
    write({"p.yaml": LINE_FIT + "loss: {cauchy: 1}", "points.csv": "t,y\n0,1\n1,2\n2,30\n3,4\n4,5\n5,6.2\n"})
    found = panels("p.yaml")
    assert lines(found["y"])["discounted"].tolist() == [[2, 30]]
    assert lines(found["residual of y"])["discounted"][0, 1] == approx(27, abs=0.1)


def test_a_likelihood_gets_its_estimates_with_their_intervals():
    text = "parameters: {y: [1, 2, 6]}\nvariables: [mu]\nlog_likelihood: -sum((y[i] - mu)**2 for i in 1..3)/2"
    axes = panels(text, y=["estimates"])[""]
    assert axes.get_yticklabels()[0].get_text() == "mu = 3 ± 0.577"
    assert axes.lines[0].get_xdata() == approx(3 + np.array([-1, 1]) * 1.959964 / 3**0.5)


@pytest.mark.parametrize("name", ["hours", "t", "time"])
def test_a_name_alone_does_not_make_an_axis_time(name):
    for more in (f"  - {name}[m in 1..6]: make[m] <= 99", f"parameters: {{{name}: [2, 3, 5, 8, 9, 12]}}"):
        found = panels(
            "variables: {'make[1..6]': 0, 'stock[0..6]': 0}\nminimize: sum((make[m] - m)**2 for m in 1..6)\n"
            f"constraints:\n  - stock[0] == 0\n  - stock[m] == stock[m-1] + make[m] for m in 1..6\n{more}"
        )
        assert found["make"].get_xlabel() == "index"


def test_a_sampled_state_is_drawn_at_the_times_of_its_samples():
    axes = panels(
        "parameters:\n  grid[k in 0..12]: k**2/50\n  y: [0.9, 0.7, 0.4]\nvariables: {r: 0.5}\ndefine:\n"
        "  u[k in 0..12]: Piecewise((1, k == 0), (u[k-1]*(1 - r*(grid[k] - grid[k-1])), True))\n"
        "residuals:\n  - y[i] - u[4*i] for i in 1..3"
    )["y"]
    assert axes.get_xlabel() == "grid" and lines(axes)["data"][:, 0] == approx([16 / 50, 64 / 50, 144 / 50])


def test_hundreds_of_labels_are_thinned_out(drawn):
    names = [f"town{at}" for at in range(200)]
    write(
        {
            "p.yaml": f"sets: {{S: {names}}}\nparameters: {{at: town0}}\nvariables: [x]\nminimize: (x - ord(at, S))**2"
        }
    )
    run(f"solve p.yaml --sweep at={','.join(names)} --plot p.png")
    ticks = drawn[0].axes[1].get_xticklabels()
    assert 5 < len(ticks) <= 20 and all(tick.get_text() == names[tick.get_position()[0]] for tick in ticks)


def test_indexed_variables_are_curves():
    found = panels(
        "variables:\n  u[0..3]: 0\n  q[i in 1..5, j in 1..2]: 0\n"
        "minimize: sum((u[i] - i**2)**2 for i in 0..3) + sum((q[i,j] - i*j)**2 for i in 1..5, j in 1..2)"
    )
    assert found["u"].lines[0].get_xydata() == approx(np.array([[i, i**2] for i in range(4)]), abs=1e-8)
    assert lines(found["q"])["q[:,2]"][:, 1] == approx([2, 4, 6, 8, 10])


T = np.array([0, 1, 2.5, 5.0] * 2)
RUN = np.repeat([1, 2], 4)
LEVEL = RUN * 3 * np.exp(-0.4 * T) + 0.01 * np.cos(7 * np.arange(8))


def decays(residual):
    parameters = {"t": T, "run": RUN, "level": LEVEL, "sigma": 0.1 * RUN}
    return {
        "parameters": parameters,
        "variables": {"a[1..2]": 1, "k": 1},
        "residuals": [f"{residual} for i in 1..8"],
    }


def test_a_weighted_fit_gets_a_smooth_curve_for_each_run():
    problem = decays("(a[run[i]]*exp(-k*t[i]) - level[i])/sigma[i]")
    x, found = nlpsolve.solve(problem).x, panels(problem)
    drawn = lines(found["level"])
    assert found["level"].get_xlabel() == "t" and found["a"].get_xlabel() == "index"
    for run_number in (1, 2):
        assert drawn[f"run = {run_number}"][:, 1] == approx(LEVEL[run_number == RUN])
        t, fitted = drawn[f"_fit {run_number - 1}"].T
        assert len(t) >= 200 and fitted == approx(x[f"a[{run_number}]"] * np.exp(-x["k"] * t))


def test_a_sum_over_all_the_data_keeps_its_value_along_the_curve():
    problem = decays("level[i] - a[run[i]]*exp(-k*t[i])/sum(exp(-k*t[j]) for j in 1..8)")
    x = nlpsolve.solve(problem).x
    t, fitted = lines(panels(problem)["level"])["_fit 0"].T
    assert fitted == approx(x["a[1]"] * np.exp(-x["k"] * t) / np.exp(-x["k"] * T).sum())


def test_runs_are_named_by_their_labels_and_gaps_are_left_out():
    rows = [
        f"{name},{t},{'' if t == 2 else size * 0.5**t}"
        for name, size in (("A", 8), ("B b", 5))
        for t in range(5)
    ]
    write({"obs.csv": "\n".join(["run,t,y", *rows])})
    drawn = lines(panels(
        "data: {obs: {file: obs.csv, summaries: keep}}\n"
        "sets:\n  runs: obs.run[i] for i in obs\nvariables:\n  a[runs]: 1\n  q: 1\n"
        "residuals:\n  - obs.y[i] - a[obs.run[i]]*q**obs.t[i] for i in obs if present(obs.y[i])"
    )["obs.y"])  # fmt: skip
    assert drawn["B b"][:, 0] == approx([0, 1, 3, 4])
    assert drawn["_fit 1"][:, 1] == approx(5 * 0.5 ** drawn["_fit 1"][:, 0])


def test_a_state_is_drawn_at_every_step_between_its_observations():
    found = panels(
        "parameters: {t: [0, 1, 2], y: [1, 0.9**10, 0.9**20]}\nvariables:\n  r: 0.5\n  x[0..20, 1..2]: 1\n"
        "residuals:\n  - y[i] - x[10*t[i], 1] for i in 1..3\nconstraints:\n  - x[0, 2] == 0\n"
        "  - x[k, c] == x[k-1, c]*(1 - r/10) for k in 1..20, c in 1..2"
    )
    t, fitted = lines(found["y"])["fit"].T
    assert len(set(t)) == 21 and fitted == approx(0.9 ** (10 * t), rel=1e-5)


def test_a_fit_through_a_recurrence_is_drawn_against_time():
    axes = panels(
        "parameters: {dt: 0.1}\nvariables: {k: 0.5}\ndefine:\n"
        "  u[t in 0..40]: Piecewise((1, t == 0), (u[t-1] - dt*k*u[t-1], True))\n"
        "residuals:\n  - 0.9**(10*j) - u[10*j] for j in 1..4",
    )["function of index"]
    time, fitted = lines(axes)["fit"].T
    assert axes.get_xlabel() == "time (index × dt)" and lines(axes)["data"][:, 0] == approx([1, 2, 3, 4])
    assert fitted == approx(0.9 ** (10 * time))


def test_values_in_no_order_are_not_joined():
    found = panels(
        "variables: {'smooth[1..50]': 0, 'rough[1..50]': 0}\n"
        "minimize: sum((smooth[i] - sin(i/9))**2 + (rough[i] - sin(i**2))**2 for i in 1..50)"
    )
    assert [found[name].lines[0].get_linestyle() for name in ("smooth", "rough")] == ["-", "None"]


def test_labels_get_bars():
    found = panels(
        "sets: {towns: [Oslo, New York]}\nparameters:\n  need[towns]: [3, 5]\nvariables:\n  x[towns]: 0\n  z: 0\n"
        "minimize: z**2 + sum((x[c] - need[c])**2 for c in towns)",
        y=["x"],
    )[""]
    assert [tick.get_text() for tick in found.get_yticklabels()] == ["Oslo", "New York"]
    assert [bar.get_width() for bar in found.patches] == approx([3, 5])


@pytest.mark.parametrize("bend", [
    "Max(t[i] - 2.2, 0)", "Piecewise((t[i] - 2.2, t[i] > 2.2), (0, True))",
    "sum(Piecewise((t[i] - at[j], t[i] > at[j]), (0, True)) for j in 1..2)", "Max(t[i] - k, 0) + 9*(k - 2.2)",
])  # fmt: skip
def test_a_broken_stick_gets_its_curve(bend):
    times = np.arange(8.0)
    problem = {
        "parameters": {"t": times, "at": [99, 2.2], "level": 1 + 2 * np.maximum(times - 2.2, 0)},
        "variables": {"b": 1, "k": 2.4},
        "residuals": [f"level[i] - 1 - b*({bend}) for i in 1..8", "k - 2.2"],
    }
    time, fitted = lines(panels(problem)["level"])["fit"].T
    assert len(time) > 100 and fitted == approx(1 + 2 * np.maximum(time - 2.2, 0))


def test_no_curve_is_drawn_through_a_model_of_two_inputs():
    problem = decays("level[i] - a[1]*exp(-k*t[i]) - a[2]*i")
    assert panels(problem)["level"].get_xlabel() == "fitted level"
    chosen = panels(problem, "t", ["level"])["level"]
    assert chosen.get_xlabel() == "t" and {line.get_linestyle() for line in chosen.lines} == {"None"}


@pytest.mark.parametrize(
    ("declared", "step", "axis"),
    [
        ("parameters: {N: 10, h: 2/N}", "h", "time (index × h)"),
        ("parameters: {N: 10, T: 2}", "T/N", "time (index × T/N)"),
        ("parameters: {N: 10}\ndefine:\n  t[k in 0..N]: k/5", "0.2", "t"),
    ],
)
def test_a_trajectory_is_drawn_against_time(declared, step, axis):
    found = panels(
        f"{declared}\nvariables:\n  x[0..N]: 0\n  v[1..N]: 0\nminimize: sum((v[k] - 3)**2 for k in 1..N)\n"
        f"constraints:\n  - x[0] == 0\n  - x[k] == x[k-1] + {step}*v[k] for k in 1..N"
    )
    assert found["x"].get_xlabel() == found["v"].get_xlabel() == axis
    assert found["x"].lines[0].get_xydata() == approx(np.array([[k / 5, 0.6 * k] for k in range(11)]))


PARABOLA = """\
parameters: {c: 1}
variables:
  u[0..20]: 0
  w[0..20]: 0
  s[1..2]: 0
define: {top: "w[20]"}
minimize: sum((u[i] - i)**2 + (w[i] - c*i**2)**2 for i in 0..20) + (s[1] - c)**2 + (s[2] + c)**2
"""


def test_the_user_chooses_the_axes():
    found = panels(PARABOLA, "u", ["w"])
    assert list(found) == ["w"]
    assert found["w"].lines[0].get_xydata() == approx(np.array([[i, i * i] for i in range(21)]))
    assert panels(PARABOLA, "s[2]", ["s[1]"])["s[1]"].get_xlabel() == "s[2]"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--plot-y uu", "did you mean 'u'"), ("--plot-x s --plot-y w", "do not match"), ("--plot-x top", "contours"),
        ("--plot-y topp --sweep c=1,2", "did you mean 'top'"),
    ],
)  # fmt: skip
def test_axes_that_cannot_be_drawn_cost_no_result(flags, cause):
    write({"p.yaml": PARABOLA})
    done = run(f"solve p.yaml --plot p.png {flags}")
    assert done.exit_code == 2 and cause in done.stderr and "optimal" in done.stdout


def test_a_sweep_draws_every_family(drawn):
    write({"p.yaml": PARABOLA})
    run("solve p.yaml --sweep c=1,2,3 --plot p.png")
    run("solve p.yaml --sweep c=1,2,3 --plot p.png --plot-x top --plot-y w[10]")
    found = {axes.get_ylabel(): axes for axes in drawn[0].axes}
    assert found.keys() >= {"objective", "u", "w", "s", "top"}
    assert lines(found["s"])["s[2]"] == approx(np.array([[1, -1], [2, -2], [3, -3]]))
    assert [line.get_ydata()[-1] for line in found["w"].lines] == approx([400, 800, 1200])
    assert drawn[1].axes[0].lines[0].get_xydata() == approx(np.outer([1, 2, 3], [400, 100]))


def test_a_sweep_names_what_it_has_no_room_for(drawn):
    names = "abcdefghjk"
    write(
        {
            "p.yaml": f"parameters: {{p: 1}}\nvariables: {list(names)}\nresiduals: {[f'{n} - p' for n in names]}"
        }
    )
    run("solve p.yaml --sweep p=1,2 --plot p.png")
    assert drawn[0].get_supxlabel().startswith("Not drawn: j, k.")


def test_a_resumed_sweep_draws_every_point(drawn):
    write({"p.yaml": NEAREST})
    run("solve p.yaml --sweep a=3 -o out.json")
    run("solve p.yaml --sweep a=1,3,5 -o out.json --resume --plot p.png")
    objective, _, y = (axes.lines[0].get_ydata() for axes in drawn[0].axes)
    assert (objective, y) == (approx([2, 8, 18]), approx([1, 0, -1], abs=1e-8))


@pytest.mark.parametrize(
    ("line", "name", "opening"),
    [
        ("solve p.yaml --time-limit 60", "p.png", b"\x89PNG"),
        ("solve p.yaml --sweep a=1,2 --sweep c=0,1", "p.SVG", b"<?xml"),
        ("compare p.yaml -m auto,han", "p.pdf", b"%PDF"),
    ],
)
def test_picture_files(line, name, opening):
    write({"p.yaml": NEAREST + r"name: $\nonsense{$"})
    assert run(f"{line} --plot {name}").exit_code == 0
    assert Path(name).read_bytes().startswith(opening)


def test_an_error_draws_nothing():
    write({"p.yaml": BROKEN})
    assert run("solve p.yaml --plot p.png").exit_code == 2 and not Path("p.png").exists()
