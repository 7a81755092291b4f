"""One job: the fits of one method on some replicates of one dataset."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from joblib import parallel_config
from threadpoolctl import threadpool_limits

from simulations._config.resolve import Config
from simulations._data.cell import Cell
from simulations._data.dataset import Dataset
from simulations._data.drawing import Masker
from simulations._data.seeds import seed_for
from simulations._fitting.method import Fit, Method
from simulations._fitting.problem import Problem
from simulations._fitting.worker import Worker
from simulations._results.store import Row, reusable_fits, write_block
from simulations._scorer import Scorer
from simulations._workflow.plan import Block, Plan

_PROGRESS_SECONDS = 30


def run_block(plan: Plan, block: Block) -> None:
    path = plan.folder / block.path
    log = path.with_suffix(".log")
    path.parent.mkdir(parents=True, exist_ok=True)
    log.unlink(missing_ok=True)
    plan.require_unchanged(block)
    n_fits, reported = len(plan.cells(block)), time.monotonic()
    rows = []
    for row in compute_fits(plan.config, block, plan.cells(block), reusable_fits(path.parent), log):
        rows.append(row)
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            print(f"{block.title}: {len(rows)} of {n_fits} fits", file=sys.stderr, flush=True)
            reported = time.monotonic()
    plan.require_unchanged(block)
    write_block(path, rows)
    if log.exists() and not log.stat().st_size:
        log.unlink()


def compute_fits(
    config: Config,
    block: Block,
    cells: list[tuple[int, str, float]],
    done: dict[tuple[int, str, float], Row],
    log: Path | None = None,
) -> Iterator[Row]:
    """Yield a row of scores for each (replicate, mechanism, rate), computing those not `done`."""
    entry, study_seed = config["methods"][block.method], config["seed"]
    dataset = Dataset(block.dataset, config["datasets"][block.dataset], study_seed, config["map"])
    scorer = Scorer(config)
    current, replicate = block.first, dataset.replicate(block.first)
    start = partial(_started_method, entry, config["map"], replicate.grid)
    with (
        closing(Worker(start, entry["time_limit"], log)) as worker,
        closing(Masker(config["missingness"])) as masker,
    ):
        for names in cells:
            if names in done:
                yield done[names]
                continue
            number, mechanism, rate = names
            if number != current:
                current, replicate = number, dataset.replicate(number)
            mask_seed = seed_for(study_seed, "mask", block.dataset, *names)
            cell = masker.draw(replicate, mechanism, rate, mask_seed)
            # Methods share a cell's seed, so variants differ by their params and not by luck.
            seed = seed_for(study_seed, "fit", block.dataset, *names)
            truth = [cell.inward(replicate.truth)] if entry["use"] == "complete" else []
            problem = Problem(cell.given, replicate.names, replicate.levels, **cell.bounds)
            outcome = worker.call(problem, replicate.grid, seed, *truth)
            row: Row = {"replicate": number, "mechanism": mechanism, "rate": rate}
            row |= {"status": outcome.status, "reason": outcome.reason}
            row |= {"realised_rate": cell.realised_rate, "data_hash": cell.data_hash}
            if outcome.status == "ok":
                row |= scorer(cell, _mapped_back(outcome.value, cell))[0]
            yield row


def _mapped_back(fit: Fit, cell: Cell) -> Fit:
    interval = None if fit.interval is None else cell.outward(fit.interval)
    codes = None if fit.codes is None else cell.outward_codes(fit.codes)
    return replace(fit, imputed=cell.completed(fit.imputed), codes=codes, interval=interval)


@contextmanager
def _started_method(entry: Config, map_settings: Config, grid: Any) -> Iterator[Callable[..., Fit]]:
    with parallel_config(backend="sequential"), Method(entry, map_settings) as method:
        method.warm_up(grid)
        with threadpool_limits(1):
            yield method.fit
