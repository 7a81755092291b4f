"""From the estimator's parameters and a table to trained codes."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import effective_n_jobs

from missom import _parameters
from missom._shared.types import Bools, Floats
from missom._som import algorithms
from missom._som.grid import Grid, neighborhood_on
from missom._som.initialization import pca_codes, sample_codes
from missom._som.schedule import Epoch, Schedule, default_radii, has_settled
from missom._som.space import Space, WorkingTable
from missom._som.training import TrainingMap

T = TypeVar("T")

_SINGLE_RUN = {
    "accelerated": algorithms.algorithm_3_accelerated,
    "cottrell": algorithms.cottrell,
    "batch": algorithms.batch,
}


class Trained(NamedTuple):
    grid: Grid
    space: Space
    codes: Floats
    last_radius: float
    curve: Floats


def train(settings: Any, X: Floats, rng: np.random.Generator) -> Trained:
    grid = _parameters.resolve_grid(settings.grid, settings.topology, settings.toroidal, len(X))
    names = getattr(settings, "feature_names_in_", None)
    weights = _parameters.resolve_weights(settings.column_weights, names, X.shape[1])
    space = Space.of(
        X, scale=settings.scale, weights=weights, manhattan=settings.metric == "manhattan"
    )
    table, kept = _rows_with_values(space.table(X), names)
    if settings.grid is None:
        grid = Grid.for_rows(len(table.values), grid.topology, grid.toroidal)
    elif len(table.values) < grid.n_units:
        message = f"{len(table.values)} rows for {grid.n_units} units: some will stay empty"
        warnings.warn(message, stacklevel=3)
    if not isinstance(settings.init, str):
        codes = space.inward(_parameters.resolve_codes(settings.init, grid.n_units, X.shape[1]))
    else:
        codes = (pca_codes if settings.init == "pca" else sample_codes)(table, grid, rng)
    som = TrainingMap(
        table,
        codes,
        neighborhood_on(grid, settings.neighborhood),
        space.manhattan,
        effective_n_jobs(settings.n_jobs),
    )
    schedule = _schedule(settings, grid, kept, rng)
    _run(settings, som, schedule)
    curve = np.array(som.curve) / space.stretch.max() ** space.power
    return Trained(grid, space, space.outward(som.codes), float(schedule.radii[-1]), curve)


def _rows_with_values(table: WorkingTable, names: Any) -> tuple[WorkingTable, Bools]:
    kept = table.n_observed > 0
    if not kept.any():
        raise ValueError("X has no observed cell")
    if (empty := np.flatnonzero(~table.observed.any(axis=0))).size:
        columns = (empty if names is None else names[empty]).tolist()
        warnings.warn(
            f"columns {columns} have no observed cell: they are filled with 0", stacklevel=4
        )
    return (table if kept.all() else WorkingTable(table.values[kept], table.observed[kept])), kept


def _schedule(settings: Any, grid: Grid, kept: Bools, rng: np.random.Generator) -> Schedule:
    n_epochs, batch = settings.epochs, settings.algorithm == "batch"
    if settings.radius is None:
        radii = default_radii(grid, n_epochs, batch=batch)
    else:
        radii = np.linspace(*settings.radius, n_epochs)
    order = _parameters.resolve_order(settings.order, n_epochs, kept)
    return Schedule(
        rates=np.linspace(*settings.learning_rate, n_epochs),
        radii=radii,
        order="sequential" if batch else order,  # Saves the draws.
        n_rows=int(np.count_nonzero(kept)),
        rng=rng,
    )


def _run(settings: Any, som: TrainingMap, schedule: Schedule) -> None:
    def epochs() -> Iterator[Epoch]:
        for epoch in schedule:
            yield epoch
            tol = settings.tol
            if tol is not None and has_settled(som.curve, schedule.radii, tol, settings.patience):
                return

    def shown(steps: Iterable[T], total: int, unit: str) -> Iterable[T]:
        if not settings.verbose:
            return steps
        from tqdm.auto import tqdm

        return tqdm(steps, total=total, unit=unit, desc=Any)

    if settings.algorithm == "basic":
        # With no gap there is nothing to alternate with, and Algorithm 2 is Algorithm 1.
        n_runs = settings.max_iter if som.table.incomplete_rows.size else 1
        runs = shown((epochs() for _ in range(n_runs)), n_runs, "run")
        algorithms.algorithm_2_basic(som, runs, schedule.radii[-1])
    else:
        _SINGLE_RUN[settings.algorithm](som, shown(epochs(), settings.epochs, "epoch"))
