"""Summary rows are told by their arithmetic, and honest rows that happen to add up are left alone."""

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
    (RUNS + "/Alle,2.5,24", 6),
    (RUNS + "/n,4,4/Razem,10,24", 6),
    (RUNS + "/Max,4,9", 6),
    (RUNS + "/Suurin,4,9", 6),
    (RUNS + "/Anzahl,4,4", 6),
    (RUNS + "/Varianz,1.667,6.667", 6),
    (RUNS + "/SEM,0.645,1.291", 6),
    (RUNS + "/Streuung,1.118,2.236", 6),
    ("run,t,y/r1,1,3/r2,2,5/r3,3,7/Moyenne,2,5", 5),
    (RUNS + "/Total,9,22", 6),  # the rows above were edited afterwards
    (RUNS + "/Kaikki,10,24/Source: made up", 6),
    ("run,t,y/Alla,10,24/r1,1,3/r2,2,5/r3,3,7/r4,4,9", 2),
    ("t,y/1,3/2,5/3,7/4,9/10,24", 6),
    ("t,y/1,3/2,5/3,7/4,9/,24", 6),
    ("t,y/1,3/2,5/3,7/4,9/Razem,24", 6),
    ("t,y/1,3/2,5/3,7/4,9/Snitt,6", 6),
    ("id,town,y/7,Oslo,70/3,Rome,50/9,Graz,25/Alle,Europa,145", 5),
    ("run,t,y/A,1,3/A,2,5/A Ergebnis,3,8/B,3,7/B,4,9/B Ergebnis,7,16", 4),
    ("run,t,y/A,1,3/A,2,5/,3,8/B,3,7/B,4,9/,7,16", 4),
    ("run,t,y/r1,1,3/r2,2,5/Delsumma,3,8/r3,3,7/r4,4,9/Delsumma,7,16", 4),
    ("town,t,y/Oslo,1,3/Oslo,2,5/Summa,3,8/Rome,3,7/Rome,4,9/Summa,7,16", 4),
    ("town,t,y/Oslo,1,3.1/Oslo,2,5.2/Snitt,1.5,4.15/Rome,3,7/Rome,4,9/Snitt,3.5,8", 4),
    ("town,kind,y/Oslo,tea,12/Oslo,rye,31/Oslo,Summa,43/Rome,tea,17/Rome,rye,9/Rome,Summa,26", 4),
    ("run,t,y/A,1,3/B,2,5/B,3,7/B,4,9/B yht.,9,21", 6),
    ("run,t,y/A,1,3/A,2,5/A snitt,1.5,4/B,3,7/B,4,9/B snitt,3.5,8", 4),
    ("run,t,y/A,1,3.1/A,2,5.2/A,4,8.7/A,7,17/B,3,7.3/B,5,9.1/B,8,16.4", 5),
    ("town,y/Oslo,70/Bergen,50/New York,20/I alt,140", 5),
    ("town,y/Oslo,70/Bergen,50/Total,120", 4),
    ("town,y/Oslo,123.4/Bergen,56.7/I alt,180.1", 4),
    ("town,y/Oslo,70/Bergen,50/New York,20/Snitt,46.67", 5),
    ("town,t,y/Oslo,10.33,1/Bergen,20.33,2/Bodø,30.33,4/I alt,61.00,7", 5),  # of terms that were rounded
    ("town,t,y,share/Oslo,312,41,0.131/Bergen,207,35,0.169/Bodø,95,12,0.126/I alt,614,88,0.143", 5),
])  # fmt: skip
def test_a_summary_is_refused_in_any_language(text, line):
    assert summary_line(text) == line
    assert summary_line(text, "summaries: keep") is None


@pytest.mark.parametrize("text", [
    "t,y/1,2/2,4/3,6",
    "t,y/1,1/2,4/3,5",
    "t,y/1,3/2,5/3,8",
    "t,y/1,2.718281/2,5.436562/3,8.154843",
    "t,y/1,0.333/2,0.667/3,1.000",
    "t,y/0,0/10,20/20,40/30,60/60,120",
    "t,y/1,1/2,2/3,3/6,6",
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


def test_how_often_it_errs_on_random_tables():
    rng = random.Random(3)
    tables = [made_up_table(rng) for _ in range(300)]
    assert sum(bool(summary_line(as_text(*each))) for each in tables) <= 1
    for statistic, least in ((sum, 0.95), (statistics.mean, 0.85)):
        summarised = [
            as_text([*labels, "Kaikki"], [[*column, round(statistic(column), 2)] for column in columns])
            for labels, columns in tables[:200]
            if labels
        ]
        assert sum(bool(summary_line(text)) for text in summarised) >= least * len(summarised)
