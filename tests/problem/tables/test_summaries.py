"""Totals are refused, doubtful rows are warned of, and honest rows that happen to add up are data."""

import itertools
import random
import statistics

import pytest

from nlpsolve import ProblemError
from tests.problem.tables.tables import table

RUNS = "run,t,y/r1,1,3/r2,2,5/r3,3,7/r4,4,9"


def summary_line(text, layout=""):
    try:
        table(text.replace("/", "\n"), layout)
    except ProblemError as fault:
        assert "looks like a summary" in fault.cause
        return fault.line
    return None


@pytest.mark.parametrize(("text", "line"), [
    (RUNS + "/Yhteensä,10,24", 6),
    (RUNS + "/,10,24", 6),
    (RUNS + "/合計,,24", 6),
    (RUNS + "/Keskiarvo,2.5,6", 6),
    (RUNS + "/r5,5,11/Moyenne,3,7", 7),
    ("run,t,y/r1,1,3/r2,2,5/r3,3,7/Moyenne,2,5", 5),
    (RUNS + "/Kaikki,10,24/Source: made up", 6),
    ("run,t,y/Alla,10,24/r1,1,3/r2,2,5/r3,3,7/r4,4,9", 2),
    ("t,y/1,3/2,5/3,7/4,9/10,24", 6),
    ("t,y/1,3/2,5/3,7/4,9/,24", 6),
    ("t,y/1,3/2,5/3,7/4,9/Razem,24", 6),
    ("id,town,y/7,Oslo,70/3,Rome,50/9,Graz,25/Samtliga,Europa,145", 5),
    ("run,t,y/A,1,3/A,2,5/A Ergebnis,3,8/B,3,7/B,4,9/B Ergebnis,7,16", 4),
    ("run,t,y/A,1,3/A,2,5/,3,8/B,3,7/B,4,9/,7,16", 4),
    ("run,t,y/r1,1,3/r2,2,5/Delsumma,3,8/r3,3,7/r4,4,9/Delsumma,7,16", 4),
    ("town,t,y/Oslo,1,3/Oslo,2,5/Summa,3,8/Rome,3,7/Rome,4,9/Summa,7,16", 4),
    ("town,t,y/Oslo,1,3.1/Oslo,2,5.2/Snitt,1.5,4.15/Rome,3,7/Rome,4,9/Snitt,3.5,8", 4),
    ("town,kind,y/Oslo,tea,12/Oslo,rye,31/Oslo,Summa,43/Rome,tea,17/Rome,rye,9/Rome,Summa,26", 4),
    ("run,t,y/A,1,3/A,2,5/A snitt,1.5,4/B,3,7/B,4,9/B snitt,3.5,8", 4),
    ("town,y/Oslo,70/Bergen,50/New York,20/I alt,140", 5),
    ("town,y/Oslo,70/Bergen,50/Total,120", 4),
    ("town,y/Oslo,123.4/Bergen,56.7/I alt,180.1", 4),
    ("town,t,y/Oslo,10.33,1/Bergen,20.33,2/Bodø,30.33,4/I alt,61.00,7", 5),  # of terms that were rounded
    ("town,t,y,share/Oslo,312,41,0.131/Bergen,207,35,0.169/Bodø,95,12,0.126/I alt,614,88,0.143", 5),
    ("run,t,y/B,2,5/B,3,7/B yht.,5,12/A,1,3", 4),
    (RUNS + "/All,10,24", 6),
])  # fmt: skip
def test_a_summary_is_refused(text, line):
    assert summary_line(text) == line
    assert summary_line(text, "summaries: keep") is None


@pytest.mark.parametrize(("text", "line"), [
    (RUNS + "/n,4,4/Razem,10,24", 7),
    (RUNS + "/Max,4,9", 6),
    (RUNS + "/Std. Dev.,1.29,2.58", 6),
    ("run,t,y/A,1.4,2.1/B,2.3,3.9/C,4.2,8.2/Overall,2.6,4.7", 5),
    ("land,t,y,ratio/A,1,2,2/B,2,3,1.5/C,4,8,2/EU,7,13,1.86", 5),
    ("firm,t,y/Shell,1,2.5/BP,2,3.9/Total,3,7.7/Eni,4,8", 4),
    (RUNS + "/SEM,0.645,1.291", 6),
    (RUNS + "/Total,9,22", 6),  # the rows above were edited afterwards
    ("t,y/1,3/2,5/3,7/4,9/Snitt,6", 6),
    ("town,y/Oslo,70/Bergen,50/New York,20/Snitt,46.67", 5),
    ("town,y/Oslo,70/Bergen,50/Bodø,20/Kaikki,140", 5),
    ("firm,t,y/Shell,10,3/Total,11,5/Eni,12,4/Repsol,8,6", 3),
    ("t,y/1,3/2,6/4,8/6,11/3.25,7", 6),
])  # fmt: skip
def test_a_row_that_may_be_a_summary_is_read_with_a_warning(text, line):
    (warning,) = table(text.replace("/", "\n")).warnings
    assert warning.startswith(f"d.csv:{line}: ") and f"`skip: [{line}]`" in warning
    assert not table(text.replace("/", "\n"), "summaries: keep").warnings


@pytest.mark.parametrize("text", [
    "t,y/1,2/2,4/3,6",
    "t,y/1,1/2,4/3,5",
    "t,y/Control,2/Control,1/Control + N,3/Control + N,5/Shade,7/Shade,12",
    "t,y/0.5,4/1.0,7/,11/2.0,16/2.5,19/3,22",
    "id,t,y/101,1,2.5/102,2,3.9/,3,7.7/104,4,8",
    "run,t,y/A,1,2.5/A,2,3.9/A repeat,3,7.7/B,4,8",
    "t,y/1,3/2,5/3,8",
    "t,y/1,2.718281/2,5.436562/3,8.154843",
    "t,y/1,0.333/2,0.667/3,1.000",
    "t,y/0,0/10,20/20,40/30,60/60,120",
    "t,y/1,1/2,2/3,3/6,6",
    "t,y/0,0/5,10/10,20/15,30/30,60/60,120",
    "what,y/Total nitrogen,3/Total carbon,5/Total solids,8",
    "t,y/1,3/3,7/2,5",
    "t,y/0,0/0,0/0,0/0,0",
    "t,y/1,1/2,2/3,3/4,4/5,10",
    "t,y/1,1/1,2/2,3/3,5/5,8/8,13",
    "y/1/1/2/4/8/16/32/64/128/256",
    "y/1/2/3/4/10",
    "t,y/-1,-1/1,-1/-1,1/1,1/0,0",
    "run,t,y/r1,1,2/r2,2,4/r3,3,6/r4,4,8",
    "run,t,y/r1,1,3/r2,2,5/r3,3,7/r4,6,15",
    "run,t,y/A,1,3/A,2,5/B,3,8/B,4,9",
    "run,t,y/A,1,2/A,2,4/A,3,6/B,1,3/B,2,6/B,3,9/C,1,5/C,2,10/C,3,15",
    "run,t,y/low,1,3/high,3,7/middle,2,5",
    "run,t,y/s1,1,4/s2,2,6/s3,5,5/control,0,5",
    "run,t,y/s1,1,4/s2,2,6/s3,5,5/control,1,6",
    "town,y/Oslo,20/Bergen,30/New York,50",
    "town,y/Oslo,10/Bergen,20/Bodø,30/New York,60",
    "town,t,y/Oslo,70,3/Bergen,50,8/Bodø,20,4/New York,140,6",
    "firm,t,y/Shell,10,3/Eni,12,4/Repsol,8,6/Total,11,5",
    "town,t,y/Oslo,inf,3.5/Rome,2300,4.25/Graz,870,2.75/Bern,455,6.1/Cork,12,1.5",
    "town,t,y/Oslo,oops,3.5/Rome,2300,4.25/Graz,870,2.75/Bern,455,6.1/Cork,12,1.5",
    "t,y/#DIV0!,3.5/2300,4.25/870,2.75/455,6.1/12,1.5",
    "kind,t,y/low,1,3/mean,7,4/high,9,2",
    "id,kind,y/1,sink,10.5/2,sink,20.25/3,sink,35.5/4,source,66.25",
])  # fmt: skip
def test_honest_rows_are_data(text):
    assert summary_line(text) is None


def made_up_table(rng):
    """Small, and often of round figures, where coincidences are most frequent."""
    count, names = (
        rng.randint(3, 12),
        ["Oslo", "Bergen", "Rome", "Lyon", "Graz", "Cork", "Pisa", "Bern", "Riga"],
    )
    draws = [
        lambda at: at + 1,
        lambda _: rng.randint(0, 9),
        lambda _: 10 * rng.randint(1, 9),
        lambda _: round(rng.uniform(1, 50), 1),
        lambda _: round(rng.lognormvariate(2, 1), 2),
    ]
    columns = [[draw(at) for at in range(count)] for draw in rng.choices(draws, k=rng.randint(1, 3))]
    label = rng.choice([None, lambda at: f"r{at}", lambda at: "ABCD"[at // 3], lambda at: names[at % 9]])
    return label and [label(at) for at in range(count)], columns


def as_text(labels, columns):
    rows = zip(*([labels] if labels else []), *columns)
    header = ["name"] * bool(labels) + ["t", "y", "z"][: len(columns)]
    return "/".join(",".join(map(str, row)) for row in [header, *rows])


def test_a_network_with_small_whole_numbers_is_data():
    rng = random.Random(4)
    arcs = list(itertools.permutations(["Oslo", "Rome", "Lyon", "Graz"], 2))
    for _ in range(100):
        tolls, width = rng.choice([["", "1", "2"], "1234"]), rng.randint(1, 2)
        chosen = sorted(rng.sample(arcs, rng.randint(5, 9)))
        rows = [["tail", "head", *"ty"[:width]], *([*arc, *rng.choices(tolls, k=width)] for arc in chosen)]
        text = "/".join(map(",".join, rows))
        assert summary_line(text) is None, text


def counts(rng):
    rows, rate = rng.randint(3, 8), rng.choice([0.7, 2, 5])
    columns = [[int(rng.expovariate(1 / rate)) for _ in range(rows)] for _ in range(rng.randint(1, 3))]
    return rng.choice(
        [None, ["Oslo", "Rome", "Lyon", "Graz", "Cork", "Pisa", "Bern", "Riga"][:rows]]
    ), columns


def design_with_a_centre(rng):
    low, high = rng.choice([(-1, 1), (0, 2), (10, 30), (0, 1)])
    corners = [*itertools.product((low, high), repeat=rng.randint(1, 2))]
    rows = [*corners, ((low + high) / 2,) * len(corners[0])]
    response = [round(10 + sum(row) + rng.gauss(0, 1), rng.choice([0, 1])) for row in rows]
    return rng.choice([None, [*(f"run {at}" for at in range(len(corners))), "centre"]]), [
        *zip(*rows),
        response,
    ]


def samples_ending_in_a_control(rng):
    rows, most = rng.randint(3, 7), rng.choice([5, 9, 20])
    columns = [[rng.randint(1, most) for _ in range(rows)] for _ in range(rng.randint(1, 3))]
    return [*(f"S{at}" for at in range(1, rows)), "Control"], columns


@pytest.mark.parametrize("kind", [made_up_table, counts, design_with_a_centre, samples_ending_in_a_control])
def test_under_one_honest_table_in_a_hundred_is_refused(kind):
    rng = random.Random(3)
    assert sum(bool(summary_line(as_text(*kind(rng)))) for _ in range(300)) < 3


@pytest.mark.parametrize("word", ["Total", "Gesamt", "Mean", ""])
def test_a_labelled_summary_of_a_random_table_is_never_passed_in_silence(word):
    rng, statistic = random.Random(5), statistics.mean if word == "Mean" else sum
    for labels, columns in (made_up_table(rng) for _ in range(100)):
        if labels and all(sum(map(bool, column)) > 1 for column in columns):
            text = as_text([*labels, word], [[*column, round(statistic(column), 2)] for column in columns])
            assert summary_line(text) or (word == "Mean" and table(text.replace("/", "\n")).warnings), text
