"""Large tables: threads, memory, growth with size, and Ctrl-C."""

import os
import signal
import statistics
import threading
import time
import tracemalloc
from typing import Any

from benchmarks import problems
from benchmarks.peers import from_r
from benchmarks.races import ours
from benchmarks.timing import Problem, print_table, race

_GRID, _EPOCHS = (30, 30), 20


def _peak_bytes(problem: Problem, **settings: Any) -> int:
    """Return the most that numpy's and numba's arrays take at once, beyond the input."""
    tracemalloc.start()
    ours(problem, **settings)(0).fit_transform(problem.X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def million() -> None:
    problem = problems.mixture(1_000_000, 20, _GRID)
    batch: dict[str, Any] = {"algorithm": "batch", "epochs": _EPOCHS}
    entries = {
        "batch, 2 threads": (ours(problem, n_jobs=2, **batch), problem),
        "batch, 1 thread": (ours(problem, **batch), problem),
        "online": (ours(problem, epochs=_EPOCHS), problem),
    }
    race(entries, 3)
    peak = 1 + _peak_bytes(problem, n_jobs=2, **batch) / problem.X.nbytes
    print(f"\nPeak memory of the batch fit, input and output included: {peak:.2f} x the input.")


def parallel() -> None:
    problem = problems.mixture(30_000, 20, _GRID)
    theirs = from_r("kohonen", grid=_GRID, epochs=_EPOCHS, mode="pbatch", cores=2)
    entries = {
        "batch, 2 threads": (ours(problem, algorithm="batch", epochs=_EPOCHS, n_jobs=2), problem),
        "kohonen, parallel batch, 2 cores": (theirs, problem),
    }
    race(entries, 3)


def growth() -> None:
    sizes = {
        "20,000 x 10, 320 units": problems.mixture(20_000, 10, (20, 16)),
        "10 x the rows": problems.mixture(200_000, 10, (20, 16)),
        "10 x the columns": problems.mixture(20_000, 100, (20, 16)),
        "10 x the units": problems.mixture(20_000, 10, (64, 50)),
    }
    rows = []
    for algorithm in ("accelerated", "batch"):
        settings: dict[str, Any] = {"algorithm": algorithm, "epochs": 10}
        seconds: dict[str, list[float]] = {name: [] for name in sizes}
        for seed in range(3):
            for name, problem in sizes.items():
                start = time.perf_counter()
                ours(problem, **settings)(seed).fit_transform(problem.X)
                seconds[name].append(time.perf_counter() - start)
        times = [statistics.median(seconds[name]) for name in sizes]
        peaks = [_peak_bytes(problem, **settings) / 1e6 for problem in sizes.values()]
        for name, taken, peak in zip(sizes, times, peaks, strict=True):
            rows.append([f"{algorithm}: {name}", taken, taken / times[0], peak, peak / peaks[0]])
    print_table(["Size", "Median s", "Ratio", "Peak MB", "Ratio"], rows)


def interrupt() -> None:
    problem = problems.mixture(200_000, 20, (100, 100))
    rows = []
    for settings in ({"algorithm": "accelerated"}, {"algorithm": "batch", "n_jobs": 2}):
        delays = []
        for after in (0.5, 1.3, 2.1, 3.4, 5.5):
            start = time.perf_counter()
            threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
            try:
                ours(problem, **settings)(0).fit(problem.X)
            except KeyboardInterrupt:
                delays.append(time.perf_counter() - start - after)
        rows.append([settings["algorithm"], max(delays)])
    print_table(["200,000 x 20 on 100 x 100", "Longest wait after Ctrl-C, s"], rows)


CASES = {"million": million, "parallel": parallel, "growth": growth, "interrupt": interrupt}
