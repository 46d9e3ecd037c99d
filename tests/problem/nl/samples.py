"""Small .nl files, written here from the format's description."""

from pathlib import Path

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.problem.source import Source

STORED = Path(__file__).parent / "stored"


def nl_text(
    segments, variables=2, constraints=0, objectives=1, entries=(0, 0), defined=0, discrete="0 0 0 0 0"
):
    """`segments` has a record between each two semicolons."""
    opening = [
        "g3 1 1 0", f" {variables} {constraints} {objectives} 0 0", f" {constraints} {objectives}", " 0 0",
        f" {variables} {variables} {variables}", " 0 0 0 1", f" {discrete}", f" {entries[0]} {entries[1]}",
        " 0 0", f" {defined} 0 0 0 0",
    ]  # fmt: skip
    return "\n".join([*opening, *(record.strip() for record in segments.split(";"))]) + "\n"


# Maximise x + y - 1, where 1 <= s <= 8 with s = x**2 + y**2, x - y <= 5, and y <= 1. So x = sqrt(7), y = 1.
# stored/disc.nl is this in binary, as the AMPL Solver Library (version 20190702) rewrote it.
DISC = nl_text(
    "S4 1 scaling_factor; 0 2.5; V2 0 0; o0; o5; v0; n2; o2; v1; v1; C0; v2; C1; n0; O0 1; n-1; d1; 0 0.25;"
    "x2; 0 1; 1 0.5; r; 0 1 8; 1 5; b; 3; 1 1; k1; 2; J0 2; 0 0; 1 0; J1 2; 0 1; 1 -1; G0 2; 0 1; 1 1",
    constraints=2, entries=(4, 2), defined=1,
)  # fmt: skip


def load(content, **settings):
    content = content.encode() if isinstance(content, str) else content
    return nlpsolve.load(Source("model.nl", content, missing={}), cache=False, set=settings)


def objective_of(expression):
    """Of two free variables. The expression's records are parted by spaces."""
    return instance_of(load(nl_text(f"O0 0; {expression.replace(' ', ';')}; b; 3; 3"))).model
