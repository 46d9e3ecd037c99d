"""Like terms gathered, against the ordinary lowering, which differentiates every term on its own."""

import random

import numpy as np
import pytest

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.compiler import assembly
from nlpsolve.compiler.gathering import arrays
from nlpsolve.model.undefined_values import locate_undefined
from nlpsolve.problem import tree
from nlpsolve.problem.document.reader import read_statement
from nlpsolve.problem.source import Source
from nlpsolve.problem.tree import Filled

N = 150


def one_by_one(patch):
    patch.setattr(assembly, "_FEWEST_PARTS", 10**9)
    patch.setattr(tree, "FEWEST_ALIKE", 10**9)


@pytest.fixture
def both(monkeypatch):
    """The text with its terms gathered, and with each parsed and lowered on its own."""

    def load(text, **settings):
        flat = nlpsolve.load(text, cache=False, set=settings)
        assert is_flat(flat)
        with monkeypatch.context() as patch:
            one_by_one(patch)
            return flat, nlpsolve.load(text, cache=False, set=settings)

    return load


@pytest.fixture
def free_arrays(monkeypatch):
    """Even small problems are gathered."""
    monkeypatch.setattr(assembly, "_FEWEST_PARTS", 0)
    monkeypatch.setattr(arrays, "_ARRAY_COST", 0)
    monkeypatch.setattr(arrays, "_COST_OF_ANY_ARRAYS", -1)


def is_flat(problem):
    return any(domain.written_at for domain in model_of(problem).layout.program.domains)


def patterned(text):
    """How many constraints only fill a pattern."""
    rows = read_statement(Source("p.yaml", text.encode())).constraints
    return sum(isinstance(row.sides, Filled) for row in rows)


def model_of(problem):
    return instance_of(problem).model


def document(rows=(), n=N, bounds="{start: 0.5, lower: 0.1, upper: 3}", **sections):
    lines = ["variables:", *(f"  x{i}: {bounds}" for i in range(n))]
    for key, value in sections.items():
        lines += [f"{key}: {value}"] if isinstance(value, str) else [f"{key}:", *(f"  {v}" for v in value)]
    return "\n".join([*lines, "constraints:", *(f"  - {row}" for row in rows)]) + "\n"


def assert_same_functions(flat, ordinary):
    assert (flat.variables, flat.constraints) == (ordinary.variables, ordinary.constraints)
    a, b = model_of(flat), model_of(ordinary)
    for name in ("lower", "upper", "c_lower", "c_upper", "start", "sign"):
        np.testing.assert_allclose(getattr(a, name), getattr(b, name), rtol=1e-14)
    generator = np.random.default_rng(0)
    x, y = generator.uniform(0.2, 0.9, a.n), generator.normal(size=a.m)
    for ours, theirs in zip(*((*m.values(x), *m.gradients(x), m.hessian(x, y)) for m in (a, b))):
        assert np.isfinite(theirs).all()
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10 * np.abs(theirs).max(initial=1))


def chain(i):
    return f"{1 + i / 50}*x{i}*x{i + 1}*cos(x{i} - x{i + 1}) - x{i}**2"


def template(generator, depth):
    """An expression that is defined for positive variables, with @ for each and # for a number."""
    if depth == 0:
        return generator.choice(["@", "@", "#*@", "#", "p", "@/#", "d", "0*@"])
    forms = ["A + B", "A - (B)", "-(A)*(B)", "(A)/(2 + (B)**2)", "sin(A)", "#*(A + B)", "(A)**2", "(A)^3"]
    forms += ["@**#", "#**@", "exp(-(A)**2)", "log(@ + #)", "sqrt(@)*(A)", "atan2(A, @)", "(A)**1", "@**-2"]
    text = generator.choice(forms)
    return text.replace("A", template(generator, depth - 1)).replace("B", template(generator, depth - 1))


@pytest.mark.parametrize("seed", range(9))
def test_random_terms_have_the_same_values_and_derivatives(seed, both, free_arrays):
    generator = random.Random(seed)
    forms = [template(generator, 2) for _ in range(4)]

    def total(count):
        text = " + ".join(generator.choices(forms, k=count))
        fill = {
            "@": lambda: f"x{generator.randrange(8)}",
            "#": lambda: str(generator.choice([1, 2, 0.5, 1.7])),
        }
        return "".join(fill[c]() if c in fill else c for c in text)

    relations = ["{} <= 4", "{} == x3", "2*p >= x0 + {}", "-9 <= {} <= p", "9 >= {} >= -9", "x1 > {}"]
    rows = [generator.choice(relations).format(total(generator.randint(1, 3))) for _ in range(10)]
    rows += [f"sin({total(25)})*x1 <= 1", f"0.3*({total(22)}) >= 0", "1 <= 2"]
    sections = {"parameters": ["p: 3/2"], "define": ["d: x0*x1 + p"], "maximize": total(6)}
    assert_same_functions(*both(document(rows, 8, **sections), p=1.25))


@pytest.mark.parametrize("seed", range(2))
def test_rows_of_one_shape_may_differ_in_form(seed, both, free_arrays):
    """Zeros, whole exponents and constant parts are met while the rows are split together."""
    generator = random.Random(seed)
    forms = [
        "-#*@**# + (# - #)*@ <= #",
        "# <= @/# + exp(#)*d*@ <= 9",
        "-# >= #*@ - p*Abs(@ - #)",
        "0*@ + # == @",
    ]
    fill = {
        "@": lambda: f"x{generator.randrange(8)}",
        "#": lambda: generator.choice(["2", "2", "2.0", "1.7"]),
    }
    rows = ["".join(fill[c]() if c in fill else c for c in form) for form in forms[:2] * 30 + forms[2:] * 17]
    text = document(rows, 8, parameters=["p: -1"], define=["d: x0*x1"])
    assert patterned(text) == len(rows) - 4 * 8
    assert_same_functions(*both(text))


def test_a_fault_among_rows_of_one_shape_has_its_own_line():
    rows = [f"x{i}*log({1 if i < 40 else 3} - 2*{1 if i == 30 else 0.1}) <= 1" for i in range(N)]
    with pytest.raises(nlpsolve.ProblemError, match="undefined") as fault:
        nlpsolve.load(document(rows), cache=False)
    assert fault.value.line == N + 33


def test_many_rare_forms_are_added_among_themselves(both, free_arrays, monkeypatch):
    monkeypatch.setattr(arrays, "_MANY_ROWS", 10)
    rows = [f"x{i % 7}**{i // 2 + 2} + sin(x{i % 5})**{i % 23 + 2} + {i}*x0 <= 9" for i in range(60)]
    flat, ordinary = both(document(rows, 7))
    assert max(domain.depth for domain in model_of(flat).layout.program.domains) > 2
    assert_same_functions(flat, ordinary)


def test_the_program_does_not_grow_with_the_file():
    programs = [
        model_of(nlpsolve.load(document([f"{chain(i)} <= 1" for i in range(n - 1)], n))).layout.program
        for n in (N, 3 * N)
    ]
    assert len(programs[0].nodes) == len(programs[1].nodes) < 100


def test_small_and_irregular_problems_keep_scalar_code():
    assert not is_flat(nlpsolve.load(document([f"{chain(i)} <= 1" for i in range(10)], 60)))
    assert not is_flat(nlpsolve.load(document([f"x{i}**{i + 2} <= 1" for i in range(80)], 80)))


def test_results_are_the_same_to_the_sign(both):
    kinds = ["{0} >= {1}", "{1} <= {0}", "n{2}: {0} == {1}", "{1} <= {0} <= 9"]
    rows = [kinds[i % 4].format(f"x{i} + x{i + 1}**2/4", 1.5 + i / 200, i) for i in range(N - 1)]
    cost = " + ".join(f"(x{i} - {i / 400})**2" for i in range(N))
    text = document(rows, define=[f"cost: {cost}", "half: cost/2"], maximize="-cost")
    flat, ordinary = map(nlpsolve.solve, both(text, x3=2))
    assert flat.status == ordinary.status == "optimal"
    assert flat.active == ordinary.active
    assert flat.definitions["half"] == pytest.approx(-flat.objective / 2)
    for field in ("x", "multipliers", "constraint_values", "definitions"):
        assert getattr(flat, field) == pytest.approx(getattr(ordinary, field), abs=1e-5)


def test_corners_are_lifted_as_they_are_one_by_one(both, free_arrays):
    terms = [f"{(1, 2, -0.01)[i % 3]}*Abs(x{i} - {1 + i / 10})" for i in range(12)]
    rows = [f"Max(x{i}, 2*x{i + 1}) <= 5" for i in range(4)] + [f"Abs(x{i}) >= 0.2" for i in range(4)]
    rows += ["0 <= Abs(x1 - x2) <= 1", "x1 + x2 <= 9", "Min(x4, x5) >= 0.3", "Abs(x6) == x7"]
    flat, ordinary = map(model_of, both(document(rows, 12, minimize=" + ".join(terms))))
    assert (flat.n, flat.m) == (ordinary.n, ordinary.m)
    assert flat.n > 12
    assert flat.values(flat.start)[0] == pytest.approx(ordinary.values(ordinary.start)[0])


def test_a_corner_is_lifted_by_the_bound_of_its_own_factor(both, free_arrays):
    text = "variables: {a: {lower: 0}, b: 1, x: 1, y: 1}\nminimize: a*Abs(x) + b*Abs(y)\n"
    assert [model_of(problem).n for problem in both(text)] == [5, 5]


@pytest.mark.parametrize(
    ("term", "other", "at"),
    [
        ("(1 - exp(-{c}*x{i}))/({c}*x{i})", "(2 - exp(-{c}*x{i}))/({c}*x4)", 0),
        ("(x{i} - x5)/log(x{i}/x5)", "(x{i} - x5)/log(x4/x5)", 1),
        ("log(1 - erf({c}*x{i}))", "log(1 + erf({c}*x{i}))", 30),
        ("log(1 + exp({c}*x{i}))", "log(2 + {c}*exp(x{i}/9))", 900),
    ],
    ids=["removable", "mean", "tail", "overflow"],
)
def test_stable_forms_are_found_among_others_of_their_form(term, other, at, both, free_arrays):
    terms = [form.format(i=i, c=1.5 + i) for i in range(4) for form in (term, other)]
    x = np.array([at, at, at, at, 2, 1], float)
    flat, ordinary = map(model_of, both(document(n=6, bounds="1", minimize=" + ".join(terms))))
    assert np.isfinite(ordinary.values(x)[0])
    assert flat.values(x)[0] == pytest.approx(ordinary.values(x)[0], rel=1e-12)
    assert flat.gradients(x)[0] == pytest.approx(ordinary.gradients(x)[0], rel=1e-9)


@pytest.mark.parametrize(
    ("term", "rows"),
    [
        ("sqrt((x{i} - {c})**2 + {c}*x{j}**2) + sqrt((x{i} - 1)**2 + x{j}**2 + 1)/9", []),
        ("x{k} + (x{j} - 0.1)**2", ["(x{i} - {c})**2 + {c}*x{j}**2 <= x{k}**2", "x{k} >= 0"]),
    ],
    ids=["norm", "squared cone"],
)
def test_tips_are_found_among_other_terms_and_rows(term, rows, both, free_arrays):
    fills = [{"i": i, "j": i + 2, "k": i + 4, "c": 1.5 + i} for i in range(2)]
    listed = [row.format(**fill) for row in rows for fill in fills]
    text = document(listed, 6 if rows else 4, "1", minimize=" + ".join(term.format(**fill) for fill in fills))
    problems = both(text)
    assert all(model_of(problem).layout.program.pieces for problem in problems)
    flat, ordinary = map(nlpsolve.solve, problems)
    assert flat.status == ordinary.status in ("optimal", "degenerate")
    assert flat.objective == pytest.approx(ordinary.objective, abs=1e-6)


def test_a_fit_written_out_has_the_same_errors(both, free_arrays):
    residuals = [f"- {2 + 2 ** (i / 9) + (-1) ** i / 9} - (x0 + x1*exp({i / 9}*x2))" for i in range(30)]
    flat, ordinary = map(nlpsolve.solve, both(document(n=3, bounds="1", residuals=residuals)))
    assert flat.x == pytest.approx(ordinary.x, rel=1e-5)
    assert flat.fit.standard_errors == pytest.approx(ordinary.fit.standard_errors, rel=1e-4)


def test_definitions_that_double_are_shared(both, free_arrays):
    doubling = ["d0: x0*x1", *(f"d{k + 1}: sin(d{k}) + cos(d{k})/3" for k in range(70))]
    assert_same_functions(*both(document(["d70*x0 <= 1", "d70*x1 <= 1"], 2, define=doubling, minimize="d69")))


@pytest.mark.parametrize(
    "row",
    [
        "x1 + nothing <= 1", "x1 + <= 1", "2x1 <= 1", "x1 + log(-1) <= 1", "x1/0 <= 1", "3 <= x1 <= 1",
        "x1 != 2", "x1 <= 1 >= x2", "x1 + 1e999 <= 0", "c1: x1 <= 1", "x1(2) <= 1", "x1 <= -oo", "x1", "",
        "x1 <= 2024-01-03",
    ],
)  # fmt: skip
def test_faults_read_the_same(row, monkeypatch, free_arrays):
    text = document([*(f"{chain(i)} <= 1" for i in range(4)), row, "x0 <= 2"], 5)
    with pytest.raises(nlpsolve.ProblemError) as flat:
        nlpsolve.load(text, cache=False)
    one_by_one(monkeypatch)
    with pytest.raises(nlpsolve.ProblemError) as ordinary:
        nlpsolve.load(text, cache=False)
    assert str(flat.value) == str(ordinary.value)
    assert flat.value.line == 12


@pytest.mark.parametrize("term", ["log(x{} - {})", "sqrt(x{} - {}/2)"])
def test_an_undefined_value_names_its_row_and_line(term, both, free_arrays):
    rows = [f"{term.format(i, 1 if i == 3 else 0.1)} + x0 <= 1" for i in range(6)]
    models = map(model_of, both(document(rows, 6)))
    found, usual = (locate_undefined(m, m.start) for m in models)
    assert found.cause.startswith("constraint c4") and found.line
    assert (found.cause, found.line) == (usual.cause, usual.line)


MIXED = """
sets: {towns: [Ayr, Bude]}
parameters: {w: [2, -3, 0.5, 4, 1.5], hub: Ayr, "size[towns]": {Ayr: 2, Bude: 7}, p: 1.5}
variables:
  a: {start: 0.5, upper: "w[4]"}
  b: 0.7
  y[0..4]: {start: 0.4, lower: 0}
  q[towns]: 1
  c: {lower: p/9}
define:
  twice(u): 2*u
  mass: sum(y[i]**2 for i in 0..4) + a*c
  e[i in 1..5]: w[i]*y[i - 1]
  k: 2*p
"""
PARTS = [
    "w[{i}]*y[{j}]*{v}", "{n}*sin(y[{i}] - {v})", "mass*{v}", "twice({v})*{n}", "e[{i}]*{v}", "k*q[hub]**2",
    'size["Bude"]*{v}**3', "sum(w[i]*{v} for i in 1..{i})", "Piecewise(({v}, {v} > {n}), (y[{j}], True))",
    "besselj(1, {v})*{n}", "sigmoid({n}*{v})", "{v} % {n}", "y[{j} + 0]",
]  # fmt: skip


@pytest.mark.parametrize("seed", range(4))
def test_lists_families_and_sums_may_stand_among_like_terms(seed, both, free_arrays):
    generator = random.Random(seed)

    def written(form):
        i, j, n = generator.randint(1, 4), generator.randint(0, 4), generator.choice([1.5, 2, 3.25])
        return form.format(i=i, j=j, n=n, v=generator.choice("abc"))

    def total(count):
        return " + ".join(map(written, generator.choices(PARTS, k=count)))

    rows = [written(f"{part} <= {{n}}") for part in generator.sample(PARTS, 5) for _ in range(20)]
    rows += ["y[i] <= a for i in 0..4", f"a <= {total(3)} <= c", f"w[2] <= {total(3)}", f"{total(3)} == mass"]
    listed = "".join(f"  - {row}\n" for row in rows)
    text = (
        f"{MIXED}residuals:\n  - {total(2)}\n  - {total(2)}\n  - e[i] for i in 1..5\nconstraints:\n{listed}"
    )
    assert patterned(text)
    assert_same_functions(*both(text, w=[1, 2, -4, 3, 5], hub="Bude"))


@pytest.mark.parametrize("variable", ["x{}", "u[{}]"])
def test_one_list_does_not_keep_a_long_file_from_being_gathered(variable):
    def program(n):
        rows = [
            f"w[{i % 3 + 1}]*{variable.format(i)}*cos({variable.format(i + 1)}) <= 1" for i in range(1, n - 1)
        ]
        text = document(rows, n, parameters=["w: [1, 2, 3]"]).replace(
            "variables:", f"variables:\n  u[1..{n}]: 1"
        )
        return model_of(nlpsolve.load(text)).layout.program

    assert len(program(N).nodes) == len(program(3 * N).nodes) < 100


def test_an_element_out_of_range_has_its_own_line():
    rows = [f"w[{9 if i == 70 else 1 + i % 2}]*x{i}**2 <= 1" for i in range(N)]
    with pytest.raises(nlpsolve.ProblemError, match=r"w\[9\] is out of range") as fault:
        nlpsolve.load(document(rows, parameters=["w: [1, 2]"]), cache=False)
    assert fault.value.line == N + 75


@pytest.mark.parametrize(
    "row", ["x{0}*1_000 <= {0}", "Sum(x1*{0}, (x1, 1, 2)) <= x{0}", "x{0}² ≤ {0}", "log(x{0}, 2 + {0}) <= 1"]
)
def test_words_that_only_look_like_numbers_or_variables_are_left_as_they_are(row, both, free_arrays):
    assert_same_functions(*both(document([row.format(i) for i in range(1, 20)], 20)))
