import gc
import os

import pytest

# The test processes already fill the cores. It must be set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spare the garbage collector the million objects of the libraries that the tests import."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests, and the commands that they start, out of the user's compile cache."""
    os.environ["NLPSOLVE_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
