"""Sets, labels and filters, against values that can be worked out in the head."""

import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from tests.cli.shell import run
from tests.problem.reading import at_start, load, objective, refusal

MILLS = """\
sets:
  large: m for m in mills if stock[m] > 25
  mills: [Leeds, Hull, St Ives]
  shops: [York, Bath]
  roads: [[Leeds, York], [Hull, York], [St Ives, Bath], [Leeds, Bath]]
  years: 2030..2032
  served: s for (m, s) in roads
  places: mills | shops | large
parameters:
  stock[mills]: {Hull: 20, St Ives: 30, Leeds: 40}
  need[shops]: [35, 45]
  toll[mills]: 2
  miles[roads]: {Leeds: {York: 1, Bath: 8}, Hull: {York: 2}, St Ives: {Bath: 4}}
variables:
  send[roads]: {start: miles, lower: 0}
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("len(mills) + 10*len(roads) + 100*len(large) + 1000*len(years)", 3243),
        ("len(served) + 10*len(places)", 52),
        ('stock["St Ives"] + need["Bath"] + toll["Hull"]', 77),
        ("sum(send[m, s]*stock[m] for (m, s) in roads)", 520),
        ("sum(send[r]*miles[r] for r in roads)", 85),
        ('sum(send[m, "York"] for m in mills if (m, "York") in roads)', 3),
        ('sum(stock[m] for m in mills if m not in large or m == "Leeds")', 60),
        ('sum(stock[m] for m in mills if not m in ["Hull"] and stock[m] < 40)', 30),
        ("sum(1 for a in mills, b in mills if a < b)", 3),
        ("sum(y - min(years) for y in years if y % 2 == 0)", 2),
        ("len(m for m in mills if stock[m] > 99)", 0),
        ("sum(stock) + mean(stock) + min(stock) + max(send) + prod(toll)", 156),
        ("dot(send, miles) + norm(send)**2", 170),
        ('ord("Hull", mills) + 10*sum(ord(p) for p in places if p == "Bath")', 52),
        ("stock[first(mills)] - stock[last(mills)] + last(years)", 2042),
        ("sum(stock[m]*stock[prev(m)] for m in mills if m != first(mills))", 1400),
        ('stock[next("Leeds", large)] + next(2030, years)', 2061),
        ("sum(sum(stock[prev(m)] for s in shops if m != first(mills)) for m in mills)", 120),
        ("sum(sum(need[s] for s in shops, k in 2031..y if y > 2030 and prev(y) > 0) for y in years)", 240),
        ("sum(sum(prev(y) for k in y..y if y > 2030) for y in years)", 4061),
        ("sum(stock[b] for a in mills, b in mills if ord(b) > ord(a) and prev(b) == a)", 50),
    ],
)
def test_values(text, value):
    assert objective(f"{MILLS}minimize: {text}") == approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('minimize: stock["Leds"]', "'Leds' is not in mills; the nearest is 'Leeds'"),
        ('minimize: send["Hull", "Bath"]', "not together in roads"),
        ("minimize: stock[Leeds]", 'a label is quoted, as in "Leeds"'),
        ("minimize: stock[Leds]", 'did you mean the label "Leeds"'),
        ("minimize: stock[St Ives]", 'a label is quoted, as in "St Ives"'),
        ('minimize: sum(1 for m in mills if m != "Hul")', "the nearest is 'Hull'"),
        ("minimize: sum(need[m] for m in mills)", "'Leeds' is not in shops"),
        ("minimize: sum(stock[m - 1] for m in mills)", "'Leeds' is a label; prev(m)"),
        ("minimize: sum(stock[prev(m)] for m in mills)", "the first member of mills has no prev"),
        ("minimize: sum(stock[next(m)] for m in mills)", "the last member of mills has no next"),
        ("minimize: sum(prev(k) for k in 2..3)", "as in prev(m, months)"),
        ("minimize: first(roads)", "a set of single labels"),
        ("minimize: sum(1 for r in roads if send[r] > 1)", "a filter must be constant"),
        ("minimize: sum(1 for (a, b, c) in roads)", "3 indices here, but each member has 2"),
        ("minimize: sum(1 for p in roads | mills)", "different lengths"),
        ("minimize: dot(stock, need)", "is not in"),
        ("  hold[mills]: {upper: {Leeds: 1, Hull: 2}}", "no value is given for hold[St Ives]"),
        ("  hold[shops]: {York: 1, Bath: 2, Bth: 3}", "the nearest is 'Bath'"),
        ("  hold[shops]: [1, 2, 3]", "has 3 entries, but its range has 2"),
    ],
)
def test_faults_have_their_line(text, cause):
    fault = refusal(MILLS + text)
    assert cause in fault.cause
    assert fault.line == MILLS.count("\n") + 1


def test_check_shows_the_members_that_a_formula_gives(tmp_path):
    (tmp_path / "p.yaml").write_text(MILLS)
    assert (
        "if stock[m] > 25\n    which is [Leeds, St Ives]\n" in run("check", str(tmp_path / "p.yaml")).output
    )


def test_labels_are_text_as_typed():
    problem = load("sets: {S: [NO, 007, 7, 1e3, 1000, 1.50, null]}\nvariables:\n  x[S]: 0")
    assert problem.variables == ["x[NO]", "x[007]", "x[7]", "x[1e3]", "x[1000]", "x[1.50]", "x[null]"]


def test_a_set_keeps_the_order_of_first_appearance():
    text = "parameters: {v: [30, 10, 30, 20]}\nsets:\n  S: v[i] for i in 1..4\n  T: '[5, 10] | S'\n"
    assert load(text + "variables:\n  x[T]: 0").variables == ["x[5]", "x[10]", "x[30]", "x[20]"]


def test_an_empty_set():
    text = "sets: {A: k for k in 1..3 if k > 5, B: [u], C: A | B | A}\nvariables: {x: 2}\nminimize: "
    assert objective(text + "x*len(C) + sum(x for a in A)") == 2
    assert "A is empty" in refusal(text + "x*first(A)").cause


def test_a_filtered_element_does_not_exist():
    problem = load(
        MILLS + "  hold[m in mills, y in years if m in large and y > 2031]: 1\n"
        "constraints:\n  cap[m in large]: hold[m, 2032] <= stock[m]\n  far: send[r] <= 9 for r in roads if miles[r] > 4"
    )
    assert problem.variables[4:] == ["hold[Leeds,2032]", "hold[St Ives,2032]"]
    assert problem.constraints == ["cap[Leeds]", "cap[St Ives]", "far[Leeds,Bath]"]
    fault = refusal("variables:\n  x[i in 1..3 if i != 2]: 1\nminimize: x[2]")
    assert "the filter in its declaration leaves it out" in fault.cause


def test_set_names_elements_by_label_and_sets_follow():
    problem = nlpsolve.load(
        MILLS + "minimize: len(large)", set={"stock[Hull]": 26, 'send["St Ives", Bath]': 7}
    )
    assert at_start(problem)[0] == 3
    assert instance_of(problem).model.start.tolist() == [1, 2, 7, 8]
    assert at_start(problem.with_values({"stock[St Ives]": 0}))[0] == 2


def test_a_transport_problem_with_a_closed_form():
    """Each shop's need is split among its roads in inverse proportion to their lengths."""
    result = nlpsolve.solve(
        MILLS + "minimize: sum(miles[r]*send[r]**2 for r in roads)\n"
        "constraints:\n  met[s in shops]: sum(send[m, t] for (m, t) in roads if t == s) == need[s]"
    )
    assert result.by_label("send") == approx(
        {("Leeds", "York"): 70 / 3, ("Hull", "York"): 35 / 3, ("St Ives", "Bath"): 30, ("Leeds", "Bath"): 15}
    )


@pytest.mark.parametrize(
    "text",
    [
        "sets: {A: a for a in B, B: b for b in A}",
        "sets:\n  A: a for a in 1..3 if p[a] > 0\nparameters:\n  p[A]: 1",
        "parameters: {a: b, b: a}",
    ],
)
def test_a_cycle_is_refused(text):
    assert "depends on itself, through" in refusal(f"{text}\nvariables: [x]").cause


@pytest.mark.parametrize(
    "word",
    [
        "if",
        "not",
        "or",
        "norm",
        "mean",
        "dot",
        "det",
        "present",
        "columns",
        "sets",
        "first",
        "next",
        "interp",
    ],
)
def test_a_new_word_gives_way_to_a_declared_name(word):
    text = (
        f"parameters: {{{word}: 3}}\nvariables: {{x: 2}}\nminimize: {word}*x + sum({word} for i in 1..{word})"
    )
    assert objective(text) == 15


def test_sets_and_labelled_values_from_python():
    pandas = pytest.importorskip("pandas")
    problem = {
        "sets": {"towns": ["Ely", "Rye"], "pairs": [("Ely", 1), ("Rye", 2)], "steps": range(1, 3)},
        "parameters": {
            "size[towns]": pandas.Series({"Rye": 5, "Ely": 3}),
            "gap[pairs]": {("Rye", 2): 10, ("Ely", 1): 1},
        },
        "variables": {"x[towns]": 1},
        "minimize": "sum(x[t]*size[t]*gap[t, k] for t in towns, k in steps if (t, k) in pairs)",
    }
    assert at_start(nlpsolve.load(problem))[0] == 53


def test_elements_whose_names_would_be_one_are_refused():
    text = 'sets: {A: ["a,b", a], B: [c, "b,c"]}\nvariables:\n  x[A, B]: 1\n'
    with pytest.raises(nlpsolve.ProblemError, match=r"would be named x\[a,b,c\]"):
        nlpsolve.solve(text)
    assert len(nlpsolve.solve(text.replace('"b,c"', '"c,d"')).x) == 4


def test_a_norm_of_no_elements_is_zero():
    result = nlpsolve.solve("variables: {x: 0}\nminimize: norm(x - i for i in 1..0) + (x - 2)**2")
    assert (result.status, result.x["x"]) == ("optimal", pytest.approx(2))
