"""Files that ask for much, under `check` in a process of its own with little memory."""

import math
import os
import sys

import pytest

from tests.cli.shell import COMMAND, started, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it relies on Linux's limits of memory")

# Whatever first builds one of these problems, or a node for each of the file's values, runs out of this.
IN_400_MB = ["sh", "-c", 'ulimit -d 400000 && exec "$@"', "sh", *COMMAND]


def checked(text):
    write({"p.yaml": text})
    with started("check p.yaml", IN_400_MB, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}) as process:
        printed = "".join(process.communicate())
    return process.returncode, printed


@pytest.mark.parametrize(("size", "depth"), [(9_000_000, 0), (500_000, 60)])
def test_what_will_not_fit_is_refused_before_it_is_built(size, depth):
    term = f"{'sin(' * depth}x[i]{')' * depth}"
    code, printed = checked(f"variables:\n  x[1..{size}]: 1\nminimize: sum({term} for i in 1..{size})\n")
    assert code == 2
    assert "p.yaml:2:5: the problem needs about" in printed
    assert f"has {size:,} elements" in printed


def test_too_many_values_are_refused_before_they_are_built():
    code, printed = checked("variables: [x]\nparameters:\n  a:\n" + "  - [1, 2, 3, 4]\n" * 410_000)
    assert code == 2
    assert "more than 2,000,000 values" in printed


def test_a_product_of_1990_written_out_factors():
    """It telescopes to 1991 at x = 1."""
    code, printed = checked(
        "variables: {x: 1}\nminimize: " + "*".join(f"(1 + x/{k})" for k in range(1, 1991))
    )
    assert code == 0
    assert math.isclose(float(printed.partition("the objective is ")[2].partition(", ")[0]), 1991)
