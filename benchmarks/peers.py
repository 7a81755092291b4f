"""Other implementations, as competitors. Each maker is None where its package is absent."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.timing import Maker
from competitors import r
from competitors.mean import Mean
from missom import Grid
from missom._shared.types import Floats
from missom._som.grid import distance_quantile


def from_r(name: str, **params: Any) -> Maker | None:
    adapter: Any = r.ADAPTERS[name]
    try:
        r.require(adapter.packages)
    except ValueError:
        return None
    return lambda seed: adapter(random_state=seed, **params)


def from_python(name: str, grid: tuple[int, int], epochs: int) -> Maker | None:
    peer = {"minisom": _MiniSom, "somoclu": _Somoclu}[name]
    return (lambda seed: peer(grid, epochs, seed)) if find_spec(name) else None


class _MeanFilledMap:
    """These packages take no NaN, so they train on the mean-filled table."""

    def __init__(self, grid: tuple[int, int], epochs: int, seed: int) -> None:
        self.grid, self.epochs, self.seed = Grid(*grid), epochs, seed
        self.radius = distance_quantile(self.grid, 2 / 3)

    def warm_up(self) -> None:
        type(self)((2, 2), 2, 0).fit_transform(np.eye(8))

    def fit_transform(self, X: Floats) -> Floats:
        filled = Mean().fit_transform(X)
        start = np.random.default_rng(self.seed).choice(filled, self.grid.n_units, replace=False)
        self.codes_ = self._train(filled, start)
        scores = ~np.isnan(X) @ (self.codes_**2).T - 2 * np.nan_to_num(X) @ self.codes_.T
        return np.where(np.isnan(X), self.codes_[scores.argmin(axis=1)], X)

    def _train(self, X: Floats, start: Floats) -> Floats:
        raise NotImplementedError


class _MiniSom(_MeanFilledMap):
    def _train(self, X: Floats, start: Floats) -> Floats:
        from minisom import MiniSom

        som = MiniSom(
            self.grid.xdim,
            self.grid.ydim,
            X.shape[1],
            sigma=self.radius,
            learning_rate=0.05,
            decay_function="linear_decay_to_zero",
            sigma_decay_function="linear_decay_to_one",
            topology="hexagonal",
            random_seed=self.seed,
        )
        som.get_weights()[:] = start.reshape(som.get_weights().shape)
        som.train(X, self.epochs * len(X), random_order=True)
        by_row = som.get_weights().transpose(1, 0, 2)
        # MiniSom shifts its last row left, which with an odd height mirrors our grid.
        return (by_row[:, ::-1] if self.grid.ydim % 2 else by_row).reshape(start.shape)


class _Somoclu(_MeanFilledMap):
    def _train(self, X: Floats, start: Floats) -> Floats:
        from somoclu import Somoclu

        # With std_coeff=1 and no cut-off, its Gaussian is ours. It trains in batch.
        som = Somoclu(
            self.grid.xdim,
            self.grid.ydim,
            initialcodebook=start.astype(np.float32),
            gridtype="hexagonal",
            compactsupport=False,
            std_coeff=1.0,
        )
        som.train(X.astype(np.float32), self.epochs, radius0=self.radius, radiusN=0.5)
        # It shifts the odd rows right, which mirrors our grid.
        return som.codebook[:, ::-1].reshape(start.shape).astype(np.float64)
