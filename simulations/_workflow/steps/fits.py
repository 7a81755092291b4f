"""The fits of one method on a block of replicates: a record for each mask.

All files of one folder come from the same method, seed and code. So a job takes from its
neighbours any fit on the very same table and mask.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from joblib import parallel_config
from threadpoolctl import threadpool_limits

from simulations._config.resolve import Config
from simulations._data.cell import Cell
from simulations._data.replicate import Replicate
from simulations._data.seeds import seed_for
from simulations._fitting.method import Fit, Method
from simulations._fitting.problem import Problem
from simulations._fitting.worker import Worker
from simulations._locations import CellName
from simulations._results.archive import ArchiveReader, Record, write_archive
from simulations._results.store import fit_record, read_cells
from simulations._workflow.plan import Job, Plan

_PROGRESS_SECONDS = 30


def run(plan: Plan, job: Job) -> None:
    write_archive(plan.folder / job.path, _fits(plan, job))


@contextmanager
def started(config: Config, method: str, table: Replicate) -> Iterator[Callable[..., Fit]]:
    """Load and warm up a method, and give the function that fits it on one thread."""
    entry = config["methods"][method]
    with parallel_config(backend="sequential"), Method(entry, config["map"]) as loaded:
        censored = "censored" in config["missingness"]["mechanisms"]
        loaded.warm_up(table.grid, bool(table.levels), censored)
        with threadpool_limits(1):
            yield loaded.fit


def fit_arguments(
    config: Config, dataset: str, method: str, name: CellName, cell: Cell
) -> tuple[Any, ...]:
    """Return all that a method learns of a cell."""
    table = cell.replicate
    problem = Problem(cell.given, table.names, table.levels, **cell.bounds)
    # Methods share a cell's seed, so variants differ by their params and not by luck.
    seed = seed_for(config["seed"], "fit", dataset, *name)
    is_reference = config["methods"][method]["use"] == "complete"
    return problem, table.grid, seed, cell.inward(table.truth) if is_reference else None


def _fits(plan: Plan, job: Job) -> Iterator[tuple[str, Record]]:
    config, names, reported = plan.config, plan.cells(job), time.monotonic()
    time_limit = config["methods"][job.method]["time_limit"]
    replicates, masks = plan.inputs(job)
    earlier = _finished_fits((plan.folder / job.path).parent)
    with ExitStack() as stack:
        worker, opened = None, {}
        for count, (name, cell, digest) in enumerate(read_cells(replicates, masks, names), 1):
            if path := earlier.get((str(name), digest)):
                if path not in opened:
                    opened[path] = stack.enter_context(closing(ArchiveReader(path)))
                yield str(name), opened[path][str(name)]
                continue
            if worker is None:
                start = partial(started, config, job.method, cell.replicate)
                worker = Worker(start, time_limit, plan.folder / job.log)
                stack.callback(worker.close)
            outcome = worker.call(*fit_arguments(config, job.dataset, job.method, name, cell))
            record = {"status": outcome.status, "reason": outcome.reason, "digest": digest}
            yield str(name), record | (fit_record(cell, outcome.value) if outcome.value else {})
            if time.monotonic() - reported > _PROGRESS_SECONDS:
                print(f"{job.title}: {count} of {len(names)} fits", file=sys.stderr, flush=True)
                reported = time.monotonic()
    plan.require_unchanged(job)


def _finished_fits(folder: Path) -> dict[tuple[str, str], Path]:
    """Find earlier fits by name and digest. Failures and timeouts get another try."""
    found = {}
    for path in sorted(folder.glob("*.npz")):
        with closing(ArchiveReader(path)) as fits:
            for name, record in fits.index.items():
                if record["status"] in ("ok", "not_applicable"):
                    found[name, record["digest"]] = path
    return found
