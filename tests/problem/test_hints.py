"""A name is suggested only for a likely slip, and what we lack comes with the usual way around it."""

import pytest

from nlpsolve.errors import suggestion
from tests.problem.reading import refusal

HEAD = "sets: {S: [a, b], T: [a]}\nvariables:\n  speed: 1\n  x[1..2]: 1\n"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("minimize: sqtr(speed)", "did you mean 'sqrt'"),
        ("minimize: Sigmoid(speed)", "did you mean 'sigmoid'"),
        ("minimize: sped", "did you mean 'speed'"),
        ("minimize: avg(x)", "write mean(...)"),
        ("minimize: relu(speed)", "Max(x, 0)"),
        ("minimize: inv(x)", "no matrix inverse"),
        ("minimize: sum([x[i] for i in 1..2])", "leave out the square brackets"),
        ("minimize: sum(x[:])", "a slice as sum("),
        ("minimize: sum(i for i in 0..10 by 5)", "if t % 5 == 0"),
        ("minimize: sum(1 for s in S - T)", "if a not in B"),
        ("minimize: sum(1 for s in S union T)", "A | B"),
        ("minimize: sum(1 for s in S if any(t == s for t in T))", "count, as in"),
        ("minimize: speed if speed > 0 else 0", "Piecewise"),
        ('minimize: sum(speed*(s == "a") for s in S)', "Piecewise((1, condition), (0, True))"),
        ('minimize: speed*sum(s == "a" for s in S)', "a condition is no number"),
        ("minimize: speed*(speed > 0)", "a condition is no number"),
        ("minimize: speed + 2j", "no complex numbers"),
        ("minimize: I*speed", "no complex numbers"),
        ("  n: {lower: 0, integer: true}", "no integer variables; relax"),
        ("constraints:\n  - speed in {0, 1}", "no integer variables; relax"),
        ("constraints:\n  - diff(speed, t) == 1", "time: {t: [0, 10]}"),
        ("constraints:\n  - speed' == 1", "differential equations"),
        ("constraints:\n  - dspeed/dt == 1", "differential equations"),
        ("constraints:\n  - x[1] >= 0 complements x[2] >= 0", "a*b <= 1e-8"),
        ("constraints: [x[1] >= 1]", "put the expression in quotes"),
    ],
)
def test_advice(text, advice):
    fault = refusal(HEAD + text)
    assert advice in fault.cause
    assert fault.line == (HEAD + text).count("\n") + 1


@pytest.mark.parametrize("call", ["cdf", "dog", "log3", "gauss", "huber", "modal"])
def test_another_word_is_no_slip(call):
    assert "did you mean" not in refusal(f"{HEAD}minimize: {call}(speed)").cause


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("METHOD", "method"),
        ("to", "tol"),
        ("metohd", "method"),
        ("max_iter", "max_iterations"),
        ("max", None),
        ("top", None),
    ],
)
def test_a_slip_or_a_word_cut_short(word, meant):
    found = suggestion(word, ["method", "max_iterations", "tol"])
    assert found == (f"; did you mean '{meant}'?" if meant else "")


MENU = """\
sets: {foods: [corn, soy], parts: [fat]}
parameters:
  share[foods, parts]: 1
  listed: [1, 2]
variables:
  w[foods]: 0
"""


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("residuals:\n  - w[f] - 1 for f in foods if f in parts", "nothing to fit"),
        ("minimize: sum(share[p, f] for f in foods, p in parts)", "in the other order"),
        ("minimize: sum(listed[f] for f in foods)", "declare it over a set"),
        ("minimize: sum(listed*w)", "dot(listed, w)"),
        ("define:\n  s[t in 1..3]: 2*s[t-1]\nminimize: s[3]", "a case of its own"),
        ("residuals:\n  - w[f] == 1 for f in foods", "observed - model"),
        ("log_likelihood:\n  - w[f] for f in foods", "add up its terms"),
        ("weights: listed", "divide each residual"),
        ("minimize: sum(w[f] for f in foods if f != 2024-01-03)", '"2024-01-03"'),
        ("minimize: w.soy", 'w["soy"]'),
        ("minimize: sum(w[f].cost for f in foods)", "table.column[row]"),
        ("minimize: sum(f.cost for f in foods)", "table.column[row]"),
    ],
)
def test_a_newcomers_mistake_gets_its_remedy(line, advice):
    assert advice in refusal(MENU + line).cause
