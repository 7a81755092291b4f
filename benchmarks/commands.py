"""What a new process waits for: imports, and compilation on the first call."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import print_table

_EXAMPLE = Path(__file__).parents[1] / "examples" / "wine.csv"
_FIT = "from missom import MissSOM; MissSOM().fit_transform([[0, 1], [1, None], [2, 3]])"


_COMMANDS = {
    "importing scikit-learn and numba": ["-c", "import sklearn.base, numba"],
    "a first fit": ["-c", _FIT],
    "missom impute": ["-m", "missom", "impute", str(_EXAMPLE), "-o", "filled.csv"],
}


def _seconds(arguments: list[str], cache: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start


def startup() -> None:
    with tempfile.TemporaryDirectory() as caches:
        turns = [[_seconds(_COMMANDS[n], Path(caches, n)) for n in _COMMANDS] for _ in range(8)]
    rows = (
        [name, first, statistics.median(later)]
        for name, first, *later in zip(_COMMANDS, *turns, strict=True)
    )
    print_table(["New process", "Nothing compiled, s", "Later calls, median s"], rows)


CASES = {"startup": startup}
