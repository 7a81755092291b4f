"""Real runs of R share one spawned process, because other tests fork this one."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests.competitors.r.support import ROOT


@pytest.fixture(scope="session")
def in_r():
    """Call a function in the process that holds R."""
    with pytest.MonkeyPatch.context() as patch:
        # The child finds the function's module by its dotted name.
        patch.syspath_prepend(ROOT)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield lambda function, /, *args, **kwargs: pool.submit(
                function, *args, **kwargs
            ).result()


@pytest.fixture
def r_function(tmp_path):
    def write(source, file="method.R"):
        (tmp_path / file).write_text(source, encoding="utf-8")
        return tmp_path / file, "impute"

    return write
