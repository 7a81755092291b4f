"""What trained codes say of a table: winners, imputed values and errors, a chunk at a time."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from missom._shared.chunks import map_chunks, row_chunks
from missom._shared.types import Floats, Ints
from missom._som import kernels
from missom._som.grid import Grid, neighborhood_on
from missom._som.neighborhood import to_blocks
from missom._som.space import Space

T = TypeVar("T")


class Loss(NamedTuple):
    """The paper's F_missom (`total`), and its parts F_obs and F_miss."""

    total: float
    observed: float
    missing: float


class Codebook:
    """Codes in the user's units, on a grid, with the space in which distances are taken."""

    def __init__(self, codes: Floats, grid: Grid, space: Space, n_threads: int = 1) -> None:
        self._codes, self._grid, self._space, self._n_threads = codes, grid, space, n_threads
        self._inner_codes = space.inward(codes)
        self._blocks = to_blocks(self._inner_codes)

    def winners(self, X: Floats) -> Ints:
        return np.concatenate(self._each_chunk(X, lambda chunk: self._search(X[chunk])))

    def impute(self, X: Floats, neighborhood: str, radius: float) -> Floats:
        """Fill the gaps by eq. 4. With radius 0, that is the winner's code."""
        means = self._space.outward(
            neighborhood_on(self._grid, neighborhood).smooth(
                self._inner_codes, radius, normalise=True
            )
        )
        filled = np.array(X, order="C")

        def fill(chunk: slice) -> None:
            cells = filled[chunk]
            missing = np.isnan(cells)
            estimates = means[self._search(cells)]
            estimates[missing.all(axis=1)] = self._space.center
            np.copyto(cells, estimates, where=missing)

        self._each_chunk(X, fill)
        return filled

    def winner_distances(self, X: Floats) -> Floats:
        """Return each row's weighted power mean of its observed gaps to its winner."""
        power = self._space.power
        weights = (self._space.stretch / self._space.stretch.max()) ** power

        def distances(chunk: slice) -> Floats:
            gaps = np.abs(self._gaps(X[chunk]))
            with np.errstate(invalid="ignore"):  # A row with no value has no distance.
                mean = np.nansum(gaps**power * weights, axis=1) / (~np.isnan(gaps) @ weights)
            return mean ** (1 / power)

        return np.concatenate(self._each_chunk(X, distances))

    def quantization_error(self, X: Floats) -> float:
        def totals(chunk: slice) -> tuple[float, int]:
            gaps = self._gaps(X[chunk])
            return float(np.nansum(gaps**2)), int(np.count_nonzero(~np.isnan(gaps)))

        return _ratio(self._each_chunk(X, totals))

    def runners_up(self, X: Floats, winners: Ints) -> Ints:
        found = self._each_chunk(X, lambda chunk: self._search(X[chunk], winners[chunk]))
        return np.concatenate(found)

    def topographic_error(self, X: Floats) -> float:
        def totals(chunk: slice) -> tuple[int, int]:
            rows = X[chunk][~np.isnan(X[chunk]).all(axis=1)]
            winners = self._search(rows)
            apart = self._grid.distance(winners, self._search(rows, winners)) > 1
            return int(np.count_nonzero(apart)), len(rows)

        return _ratio(self._each_chunk(X, totals))

    def loss(self, X: Floats, imputed: Floats, neighborhood: str, radius: float) -> Loss:
        """Evaluate F_missom through sum_k V (x - w_k)^2 = mass * ((x - mean)^2 + variance)."""
        smooth, codes = neighborhood_on(self._grid, neighborhood).smooth, self._inner_codes
        mass = smooth(np.ones((len(codes), 1)), radius)
        mean = smooth(codes, radius, normalise=True)
        variance = np.maximum(smooth(codes**2, radius, normalise=True) - mean**2, 0)

        def parts(chunk: slice) -> tuple[float, float]:
            units, missing = self._search(X[chunk]), np.isnan(X[chunk])
            completed = self._space.inward(np.where(missing, imputed[chunk], X[chunk]))
            cells = mass[units] * ((completed - mean[units]) ** 2 + variance[units])
            cells /= self._space.stretch.max() ** 2
            return cells[~missing].sum(), cells[missing].sum()

        observed, missing = np.sum(self._each_chunk(X, parts), axis=0) / (2 * len(X))
        return Loss(float(observed + missing), float(observed), float(missing))

    def _gaps(self, rows: Floats) -> Floats:
        return (rows - self._codes[self._search(rows)]) / self._space.scale

    def _search(self, rows: Floats, barred: Ints | None = None) -> Ints:
        table = self._space.table(rows)
        table.observed[table.n_observed == 0] = True  # Such a row stands at the column means.
        winners = np.empty(len(rows), np.int64) if barred is None else barred.copy()
        search = kernels.winner_search(self._space.manhattan, barred is not None)
        search(self._blocks, table.values, table.observed, np.arange(len(rows)), winners)
        return winners

    def _each_chunk(self, X: Floats, work: Callable[[slice], T]) -> list[T]:
        return map_chunks(work, row_chunks(len(X), X.shape[1], self._grid.n_units), self._n_threads)


def _ratio(totals: list[tuple[float, int]] | list[tuple[int, int]]) -> float:
    amount, count = np.sum(totals, axis=0)
    if not count:
        raise ValueError("X has no observed cell to score")
    return float(amount / count)
