"""Faults that show only once the parameters have values."""

import pytest

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.compiler import assembly, families


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("minimize: u[N+1]", r"u\[4\] is out of range: its index runs over 0\.\.3"),
        ("minimize: sum(u[k-1] for k in 0..N)", r"u\[-1\] is out of range"),
        ("minimize: q[2, 1]", r"q\[2,1\] is out of range: index 2 runs over 2\.\.3"),
        ("minimize: u[N/2]", "1.5, which is not a whole number"),
        ("minimize: w[3]*x", r"w\[3\] is out of range"),
        ("define: {unused: 'u[9]'}", "out of range"),
        ("minimize: x*9**9**9**9", "overflows"),
        ("minimize: x/(N - 3)", "division by zero"),
        ("minimize: sum(x*log(w[k] - 6) for k in 1..2)", r"log\(-1\) is undefined \(at index 1\)"),
        ("minimize: sum(x for k in 1..1e12)", "the limit is 10,000,000"),
        ("minimize: sum(x*i*j for i in 1..1e4, j in 1..1e4)", "the limit is 10,000,000"),
        ("minimize: prod(x for k in 1..1e6)", "the limit is 2,000"),
        ("minimize: x**2 + max(x*k for k in 1..0)", "empty range"),
        ("minimize: x**2 + max(x*j for i in 1..3, j in i+3..3)", "empty range"),
        ("minimize: sum(x*i*j*k for i in 1..3000, j in 1..3000, k in 1..3000)", "27,000,000,000 elements"),
        ("solver: {set: nosuch=1}", "cannot set 'nosuch'"),
        ("constraints: [2 <= x <= 1]", "cross"),
        ("  v: {lower: N, upper: 1}", "the bounds of v cross: lower is 3 and upper is 1"),
        ("  v[0..N]: [1, 2]", "this list has 2 entries, but its range has 4"),
        ("  v: oo", "infinite"),
        ("expect: {x: {ux: 1}}", "no variable"),
        ("solver: {metod: han}", "did you mean 'method'"),
        ("solver: {tol: -1}", "must be above 0"),
    ],
)
def test_the_fault_has_its_line_and_cause(line, cause):
    text = f"parameters: {{N: 3, w: [5, 7]}}\nvariables:\n  x: 1\n  u[0..N]: 0\n  q[i in 1..N, j in i..N]: 0\n{line}\n"
    with pytest.raises(nlpsolve.ProblemError, match=cause) as caught:
        nlpsolve.load(text)
    assert (caught.value.file, caught.value.line) == ("<text>", 6)


def test_set_replaces_parameters_starts_and_elements():
    text = "parameters: {N: 2, h: 1/N, w: [5, 7]}\nvariables: {x: h, 'u[1..N]': 'w[2]', y: {lower: 3}}\n"
    problem = nlpsolve.load(text, set={"N": 4, "w[2]": 6, "u[3]": -1})
    assert dict(zip(problem.variables, instance_of(problem).model.start)) == {
        "x": 0.25, "u[1]": 6, "u[2]": 6, "u[3]": -1, "u[4]": 6, "y": 3,
    }  # fmt: skip
    for name, cause in [("n", "did you mean 'N'"), ("u[9]", "no such element")]:
        with pytest.raises(nlpsolve.ProblemError, match=cause):
            nlpsolve.load(text, set={name: 1})


def test_no_text_from_a_file_reaches_generated_code(monkeypatch):
    sources, write = [], assembly.write_kernel
    monkeypatch.setattr(assembly, "write_kernel", lambda *args: sources.append(made := write(*args)) or made)
    text = "parameters: {secret: 2}\nvariables: {'__import__[1..2]': 1}\n"
    text += "constraints: {hidden: '__import__[1]**secret == 4'}\n"
    assert nlpsolve.solve(nlpsolve.load(text, cache=False)).x["__import__[1]"] == pytest.approx(2)
    assert sources
    assert not any(word in listing.source for listing in sources for word in ("secret", "import", "hidden"))


def test_definitions_that_double_at_every_level_are_refused(monkeypatch):
    monkeypatch.setattr(families, "NESTED_USES", 500)  # test_recurrences.py reaches the real limit
    levels = {
        f"d{k}[i in 1..2]": f"sum(d{k - 1}[j]*i for j in 1..2)*sum(d{k - 1}[j] + i for j in i..2)"
        for k in range(1, 40)
    }
    with pytest.raises(nlpsolve.ProblemError, match="inside one another"):
        nlpsolve.load({"variables": {"x[1..2]": 1}, "define": {"d0[i in 1..2]": "x[i]", **levels}})


def test_a_sum_of_squares_that_doubles_at_every_level_is_not_written_out():
    levels = {f"d{k}": f"d{k - 1}/2 + d{k - 1}/2" for k in range(1, 60)}
    problem = {"variables": {"x": 1}, "define": {"d0": "(x - 2)**2", **levels}, "minimize": "d59"}
    assert nlpsolve.solve(nlpsolve.load(problem)).x["x"] == pytest.approx(2)
