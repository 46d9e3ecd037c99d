"""Files that ask for much, under `check` in a process of its own with little memory."""

import math
import os
import re
import sys

import pytest

from tests.cli.shell import COMMAND, started, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it relies on Linux's limits of memory")

# Whatever first builds one of these problems, or a node for each of the file's values, runs out of this.
IN_400_MB = ["sh", "-c", 'ulimit -d 400000 && exec "$@"', "sh", *COMMAND]


def checked(*texts):
    write({f"p{at}.yaml": text for at, text in enumerate(texts)})
    with started("check .", IN_400_MB, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}) as process:
        printed = "".join(process.communicate())
    return process.returncode, printed


def test_what_will_not_fit_is_refused_before_it_is_built():
    terms = {9_000_000: "x[i]", 500_000: f"{'sin(' * 60}x[i]{')' * 60}"}
    text = "variables:\n  x[1..{0}]: 1\nminimize: sum({1} for i in 1..{0})\n"
    code, printed = checked(*(text.format(*case) for case in terms.items()))
    assert code == 2
    for at, size in enumerate(terms):
        assert re.search(rf"p{at}.yaml:2:5: the problem needs about .* has {size:,} elements", printed)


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
