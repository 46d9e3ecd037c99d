"""Tables in formulas: rows as sets, cells, lookups, gaps and joins."""

import numpy as np
import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from tests.problem.reading import at_start, objective, refusal, with_tables

TABLES = {
    "town": "id,size,coast,rain\nEly,3,no,\nRye,5,yes,7\nSt Ives,11,yes,2\n",
    "road": "from,to,miles\nEly,Rye,2\nRye,St Ives,4\nEly,St Ives,8\n",
    "grid": "id,St Ives,Ely,Rye\nRye,1,0,4\nEly,0,2,0\nSt Ives,5,0,1\n",
}
HEAD = """\
data:
  town: {file: town.csv, index: id}
  road: road.csv
  link: {file: road.csv, index: [from, to]}
  grid: {file: grid.csv, index: id}
variables:
  x[town]: town.size
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("len(town) + 10*len(road) + 100*len(columns(town))", 233),
        ('town.size["Rye"] + road.miles[3] + link.miles["Rye", "St Ives"] + town["Ely", "size"]', 20),
        ("sum(road.miles[r]*x[road.to[r]] for r in road)", 142),
        ("sum(link.miles[a, b]*x[b] for (a, b) in link)", 142),
        ('sum(x[t] for t in town if town.coast[t] == "yes")', 16),
        ("sum(x[t]*sum(road.miles[r] for r in road if road.from[r] == t) for t in town)", 50),
        ("sum(x[t]*len(r for r in road if road.from[r] == t or road.to[r] == t) for t in town)", 38),
        ("sum(town.rain[t] for t in town if present(town.rain[t]) and town.rain[t] > 2)", 7),
        ("sum(grid[a, b]*x[a]*x[b] for a in town, b in columns(grid))", 833),
        ("dot(grid.Rye, x) + max(road.miles) + mean(town.size)*3", 58),
        ("det(grid)", 38),
    ],
)
def test_values(text, value):
    assert at_start(with_tables(f"{HEAD}minimize: {text}", **TABLES))[0] == approx(value)


@pytest.mark.parametrize(
    ("text", "changed", "cause"),
    [
        ("sum(town.rain)", {}, r"town\.csv:2.*rain"),
        ("sum(x)", {"town": "id,size\nEly,1\nRye,2\nEly,3\n"}, r"town\.csv:4.*Ely"),
        (
            "sum(x[road.to[r]] for r in road)",
            {"road": "from,to\nEly,Rye\nEly,Ryde\n"},
            r"'Ryde' is not in town; the nearest is 'Rye' .* line 3 of road\.csv",
        ),
        ('town.sise["Ely"]', {}, "did you mean 'size'"),
        ('size["Ely"]', {}, r"write town\.size"),
        ('road["miles"][1]', {}, r"write road\.miles\[row\]"),
        ("sum(1 for t in town if town.coast[t] == yes)", {}, 'quoted, as in "yes"'),
        ("sum(m for m in road.miles)", {}, r"use road\.miles\[i\] with `for i in road`"),
    ],
)
def test_faults(text, changed, cause):
    with pytest.raises(nlpsolve.ProblemError, match=cause):
        with_tables(f"{HEAD}minimize: {text}", **TABLES | changed)


def test_a_parameter_may_be_a_label_from_a_table():
    problem = with_tables(HEAD + "parameters: {hub: St Ives}\nminimize: x[hub]", **TABLES)
    assert at_start(problem)[0] == 11
    assert at_start(problem.with_values({"hub": "Rye"}))[0] == 5


def test_a_row_that_is_filtered_out_is_no_degree_of_freedom():
    """The mean of 1, 2 and 6 has the standard error sqrt(7/3)."""
    text = "data: {obs: obs.csv}\nvariables: [m]\n"
    text += "residuals: obs.y[i] - m for i in obs if present(obs.y[i]) and obs.t[i] < 5"
    result = nlpsolve.solve(with_tables(text, obs="t,y\n1,1\n2,\n3,2\n4,6\n5,50\n"))
    assert result.fit.error_of("m") == approx((7 / 3) ** 0.5)


def network(nodes):
    rng = np.random.default_rng(nodes)
    tails, heads = rng.integers(nodes, size=(2, 4 * nodes))
    text = """\
data: {arcs: arcs.csv}
sets:
  tails: arcs.tail[a] for a in arcs
  heads: arcs.head[a] for a in arcs
  nodes: tails | heads
variables:
  f[a in arcs]: a
constraints:
  net[i in nodes]: sum(f[a] for a in arcs if arcs.head[a] == i) == sum(f[a] for a in arcs if arcs.tail[a] == i)
"""
    rows = "".join(f"n{tail},n{head}\n" for tail, head in zip(tails, heads))
    flows = np.arange(1, 4 * nodes + 1)
    return with_tables(text, arcs="tail,head\n" + rows), np.bincount(heads, flows, nodes) - np.bincount(
        tails, flows, nodes
    )


def test_a_join_costs_nodes_plus_arcs_and_compiles_once():
    """Nodes times arcs would be 11,560,000 elements, which is past the limit."""
    (small, _), (large, balances) = network(10), network(1700)
    assert at_start(large)[1] == [balances[int(name[5:-1])] for name in large.constraints]
    programs = [instance_of(problem).model.layout.program for problem in (small, large)]
    assert programs[0].main.jacobian.code == programs[1].main.jacobian.code
    assert len(programs[0].nodes) == len(programs[1].nodes)


def test_a_matrix_heading_keeps_brackets_that_belong_to_a_label():
    text = "data:\n  km: {file: km.csv, index: town}\nsets: {ends: [Paris (TX), Rome]}\nvariables: [x]\n"
    text += "minimize: sum(km[a, b] for a in km, b in ends)"
    problem = with_tables(text, km="town,Paris (TX),Rome (km)\nOslo,3,4\n")
    assert nlpsolve.solve(problem).objective == 7


def test_a_date_as_a_parameter_is_a_label_and_no_subtraction():
    text = "data: data.csv\nparameters: {closed: 2024-01-03}\nvariables: [x]\n"
    text += "minimize: sum(y[i] for i in 1..2 if day[i] != closed)"
    assert objective(text, "day,y\n2024-01-02,5\n2024-01-03,7\n") == 5


def test_the_remedy_for_a_gap_works():
    text = "data: data.csv\nvariables: [x]\nminimize: sum(y[i]*t[i] for i in 1..3{})"
    data = "t,y\n1,2\n2,\n3,5\n"
    assert "if present(" in refusal(text.format(""), data).cause
    assert objective(text.format(" if present(y[i])"), data) == 17
