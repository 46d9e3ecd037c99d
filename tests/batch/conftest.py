import pytest

import nlpsolve
import nlpsolve.batch.solver
from tests.cli.shell import LINE_FIT, NEAREST, in_scratch_folder  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def imports_for_workers(private_cache):
    """What a solve imports on demand is then there for each forked worker."""
    nlpsolve.solve(NEAREST)
    nlpsolve.solve(nlpsolve.load(LINE_FIT, data={"t": [0, 1, 2], "y": [1, 3, 4]}))
