"""`auto` beside Ipopt and SciPy's SLSQP on a folder of problems: python -m tests.benchmarks FOLDER [SCALE]

Then come `auto` and Ipopt on networks and fields, whose sizes SCALE multiplies (default 1; 0 leaves them out).

The solvers take turns on each problem, so the ratios hold on a busy machine too. Only the solves are timed,
and each short one is the faster of two. A point counts as solved if nlpsolve's check passes it, and
Ipopt's also if it is feasible and stationary.
"""

import re
import statistics
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.check.judge import Judge
from nlpsolve.numerics.threads import share_the_machine
from nlpsolve.options import DEFAULT_TOL, Options
from nlpsolve.result import SOLVED
from nlpsolve.solving import driver
from tests.benchmarks.ipopt import Unsupported, ipopt
from tests.benchmarks.scalable import models
from tests.tables.markdown import table

PEERS_KKT = 1e-4  # Ipopt does not aim at the check's accuracy in each variable, and is not held to it


class Run(NamedTuple):
    solved: bool
    iterations: int
    seconds: float


def ours(problem, method):
    def run():
        result = driver.run(instance_of(problem), Options(method=method, time_limit=60))
        return Run(result.status in SOLVED, result.iterations, result.solve_seconds)

    return run


def theirs(problem):
    solve = ipopt(instance_of(problem).model)

    def run():
        claimed, x, y, iterations, seconds = solve()
        with np.errstate(all="ignore"):
            verdict = Judge(instance_of(problem).model, DEFAULT_TOL)(x, y)
        is_stationary = verdict.feasible and verdict.kkt is not None and verdict.kkt <= PEERS_KKT
        return Run(claimed and (verdict.status in SOLVED or is_stationary), iterations, seconds)

    return run


SOLVERS = {"auto": lambda p: ours(p, "auto"), "Ipopt": theirs, "SLSQP": lambda p: ours(p, "slsqp")}


def measure(prepare, problem):
    """None where the solver cannot take the problem."""
    try:
        run = prepare(problem)
        first = run()
    except (nlpsolve.ProblemError, Unsupported):
        return None
    return first if first.seconds > 0.5 else min(first, run(), key=lambda found: found.seconds)


def cell(run):
    return (
        "" if run is None else f"{1e3 * run.seconds:.1f} ({run.iterations})" if run.solved else "not solved"
    )


def summary(name, rows):
    solved = [runs[name] for runs in rows if runs[name] and runs[name].solved]
    both = [runs for runs in rows if runs[name] and runs[name].solved and runs["auto"].solved]
    if not both:
        return [name, len(solved), "", ""]
    ratio = statistics.geometric_mean(runs["auto"].seconds / runs[name].seconds for runs in both)
    return [name, len(solved), f"{statistics.median(run.iterations for run in solved):g}", f"{ratio:.2f}"]


def compare_on_folder(folder):
    paths = sorted(path for path in Path(folder).rglob("*") if path.suffix.lower() in (".yaml", ".yml"))
    rows = {}
    for path in paths:
        try:
            problem = nlpsolve.load(path)
        except nlpsolve.ProblemError as fault:
            print(f"skipped: {fault}", file=sys.stderr)
            continue
        runs = {name: measure(prepare, problem) for name, prepare in SOLVERS.items()}
        if runs["auto"]:
            rows[str(path.relative_to(folder))] = runs
    if not rows:
        sys.exit(f"no problem to solve in {folder}")
    headings = ["problem", *(f"{name}, ms (iterations)" for name in SOLVERS)]
    print(table(headings, [[name, *map(cell, runs.values())] for name, runs in rows.items()]), end="\n\n")
    headings = [
        "solver",
        f"solved of {len(rows)}",
        "median iterations",
        "auto's time over its (geometric mean)",
    ]
    print(table(headings, [summary(name, list(rows.values())) for name in SOLVERS]))


def compare_on_scalable_models(scale):
    rows = []
    for name, document in models(scale):
        problem = nlpsolve.load(document)
        auto, peer = (measure(SOLVERS[solver], problem) for solver in ("auto", "Ipopt"))
        ratio = f"{auto.seconds / peer.seconds:.2f}" if auto and peer and auto.solved and peer.solved else ""
        rows.append([name, len(problem.variables), cell(auto), cell(peer), ratio])
    headings = [
        "model",
        "variables",
        "auto, ms (iterations)",
        "Ipopt, ms (iterations)",
        "auto's time over Ipopt's",
    ]
    print(table(headings, rows))


def main(folder, scale="1"):
    if not re.fullmatch(r"\d*\.?\d+", scale):
        sys.exit(__doc__)
    compare_on_folder(folder)
    if float(scale):
        print()
        compare_on_scalable_models(float(scale))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    share_the_machine()  # the sparse factorisations get one thread too, as Ipopt's does
    with threadpool_limits(1):
        main(*sys.argv[1:])
