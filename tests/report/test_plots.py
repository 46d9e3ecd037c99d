from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.report import plots
from tests.cli.shell import BROKEN, LINE_FIT, NEAREST, POINTS, run, write


def panels(source):
    problem = nlpsolve.load(source)
    return {
        axes.get_ylabel(): axes
        for axes in plots.draw_solve(nlpsolve.solve(problem), instance_of(problem)).axes
    }


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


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


def test_indexed_variables_are_curves():
    found = panels(
        "variables:\n  u[0..3]: 0\n  q[i in 1..5, j in 1..2]: 0\n"
        "minimize: sum((u[i] - i**2)**2 for i in 0..3) + sum((q[i,j] - i*j)**2 for i in 1..5, j in 1..2)"
    )
    assert found["u"].lines[0].get_xydata() == approx(np.array([[i, i**2] for i in range(4)]), abs=1e-8)
    assert lines(found["q"])["q[:,2]"][:, 1] == approx([2, 4, 6, 8, 10])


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
