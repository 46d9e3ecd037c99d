import re

import pytest
import sympy

import nlpsolve
from nlpsolve.compiler.plain.lambdified import Lambdified
from tests.cli.shell import run, write

DISC = """\
parameters: {r: 2}
variables: {x: {start: 1, lower: 0}, y: 1}
minimize: x**3*y + y**2
constraints:
  disc: x**2 + y**2 <= r**2
"""
BOX = """\
variables: {{x: {{start: 0.5, lower: 0, upper: 1}}, y: {{start: 0.5, lower: 0.25}}, z: 0, f: 0}}
{sense}: {sign}((x - 3)**2 + (y + 1)**2 + (z - 5)**2 + f**2)
constraints: {{band: -1 <= z - x <= 2, level: f + y == 1, slack: x*y <= 9}}
"""


def section(text, title):
    return [
        line.strip() for line in re.search(rf"^{title}.*\n((?:  .*\n)+)", text, re.MULTILINE)[1].splitlines()
    ]


def test_formulas_as_text():
    write({"disc.yaml": DISC})
    done = run("check disc.yaml --derivatives")
    assert done.exit_code == 0 and "The two routes agree" in done.stdout
    assert section(done.stdout, "Gradient") == ["df/dx = 3*x**2*y", "df/dy = x**3 + 2*y"]
    assert section(done.stdout, "Jacobian") == ["d disc/dx = 2*x", "d disc/dy = 2*y"]
    hessian = ["d2L/dx dx = 6*x*y - 2*λ[disc]", "d2L/dy dx = 3*x**2", "d2L/dy dy = 2 - 2*λ[disc]"]
    assert section(done.stdout, "Hessian") == hessian
    assert section(done.stdout, "KKT: feasibility") == ["x**2 + y**2 <= r**2", "x >= 0"]


@pytest.mark.parametrize(("sense", "sign"), [("minimize", ""), ("maximize", "-")])
def test_a_results_multipliers_meet_the_printed_conditions(sense, sign):
    write({"box.yaml": BOX.format(sense=sense, sign=sign)})
    text, result = run("check box.yaml --derivatives").stdout, nlpsolve.solve("box.yaml")
    multipliers = {"λ": result.multipliers, "μ": result.bound_multipliers}
    assert result.active.keys() == {"band", "level"} and result.active_bounds.keys() == {"x", "y"}
    lines = [
        line for title in ("stationarity", "feasibility", "signs") for line in section(text, f"KKT: {title}")
    ]
    assert len(lines) == 4 + 5 + 8
    for line in lines:
        filled = re.sub(r"([λμ])\[(\w+)\]", lambda found: f"({multipliers[found[1]][found[2]]})", line)
        parts = re.split(" ([<>]?=) ", filled)
        values = [float(sympy.sympify(part, result.x)) for part in parts[::2]]
        for left, relation, right in zip(values, parts[1::2], values[1:]):
            assert {"=": abs(left - right), "<=": left - right, ">=": right - left}[relation] < 1e-5, line


def test_latex_sets_letters_as_mathematics_and_names_as_text():
    write({"a.yaml": "variables: {'x[1..2]': 1, flow_in: 1, L: 1}\nminimize: x[1]**2*flow_in + L\n"
           "constraints: {'5% & $\\input{a}': 'x[2] >= L'}\n"})  # fmt: skip
    text = run("check a.yaml --derivatives --format latex").stdout
    assert r"\frac{\partial f}{\partial \textit{flow\_in}} &= {x_{1}}^{2}" in text
    assert r"\partial^2 L'" in text and r"\textit{5\% \& \$\textbackslash{}input\{a\}}" in text
    assert r"\input" not in text and text.count(r"\begin{align*}") == text.count(r"\end{align*}") == 7


def test_control_codes_in_a_name_stay_text():
    write({"a.yaml": 'variables: {x: 1}\nminimize: x**2\nconstraints: {"a\\e[2Jb": x >= 1}\n'})
    done = run("check a.yaml --derivatives")
    assert "\x1b" not in done.stdout + done.stderr and r"a\x1b[2Jb" in done.stdout + done.stderr


def test_a_wrong_second_derivative_is_found(monkeypatch):
    hessian = Lambdified.hessian
    monkeypatch.setattr(Lambdified, "hessian", lambda *given: hessian(*given) * (1 + 1e-6))
    write({"disc.yaml": DISC})
    done = run("check disc.yaml --derivatives -q")
    assert (done.exit_code, done.stdout) == (1, "") and "disc.yaml: the two routes differ" in done.stderr


def test_a_problem_that_is_too_large_is_an_error_that_set_mends():
    write(
        {
            "a.yaml": "parameters: {N: 99999}\nvariables: {'x[1..N]': 1}\nminimize: sum(x[i]**2 for i in 1..N)\n"
        }
    )
    done = run("check a.yaml --derivatives")
    assert done.exit_code == 2 and "a.yaml: the problem is too large" in done.stderr
    assert section(run("check a.yaml --derivatives --set N=2").stdout, "Gradient")[1] == "df/dx[2] = 2*x[2]"


def test_formulas_that_are_too_large_are_refused_before_the_routes_are_compared(monkeypatch):
    """The solver sees a small row for each piece of the maximum, but its formula is one term in every variable."""
    write({"a.yaml": "variables: {'x[1..60]': 1}\nminimize: max(x[i]**2 for i in 1..60)\n"})
    monkeypatch.delattr(sympy, "Matrix")
    done = run("check a.yaml --derivatives")
    assert done.exit_code == 2 and "too large" in done.stderr


@pytest.mark.parametrize("flags", ["--format latex", "--seed 1"])
def test_its_other_flags_need_it(flags):
    write({"disc.yaml": DISC})
    done = run(f"check disc.yaml {flags}")
    assert done.exit_code == 2 and "need --derivatives" in done.stderr
