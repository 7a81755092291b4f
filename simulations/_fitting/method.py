"""From a method's entry in the config to one timed and checked fit."""

import random
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from missom._estimator import MissSOM
from missom._shared.types import Floats
from missom._som.grid import Grid
from simulations._config.schema import unknown
from simulations._config.user_code import file_of, keywords_of, load_object

BUILT_IN = {
    "missom": "missom:MissSOM",
    "cottrell": "competitors.cottrell:Cottrell",
    "deletion": "competitors.deletion:Deletion",
    "complete": "competitors.complete:CompleteData",
    "mean": "competitors.mean:Mean",
    "knn": "competitors.knn:KNN",
    "missforest": "competitors.missforest:MissForest",
    "amelia": "competitors.amelia:Amelia",
    "gaussian_mixture": "competitors.gaussian_mixture:GaussianMixtureImputer",
}
INTERVAL_LEVEL = 0.9
_CHOOSING_KERNELS = ("algorithm", "imputation", "metric")
_DIVERGED = 1e100  # The squares of anything larger could overflow in the scores.
_ROUNDING = 1e-5  # Room for a method that passes z-scores through float32.


@dataclass(frozen=True)
class Fit:
    imputed: Floats
    codes: Floats
    grid: Grid
    seconds: float
    imputation_seconds: float
    interval: Floats | None


def needs_r(use: str) -> bool:
    file = file_of(use)
    return file.suffix != ".py" if file else use.startswith("r:")


def competitor_class(use: str) -> Any:
    if needs_r(use):
        from competitors import r

        name = use.rpartition(":")[2]
        if file := file_of(use):
            return r.function_imputer(file, name)
        if name not in r.ADAPTERS:
            raise ValueError(unknown("method", use, [f"r:{known}" for known in r.ADAPTERS]))
        return r.ADAPTERS[name]
    if ":" not in use and use not in BUILT_IN:
        if use.endswith((".py", ".R", ".r")):
            raise ValueError(f'name the class or function too, as in "{use}:name"')
        raise ValueError(unknown("method", use, BUILT_IN))
    found = load_object(BUILT_IN.get(use, use))
    if not hasattr(found, "fit_transform"):
        raise ValueError(f"{use} is not a class with a fit_transform method")
    return found


class Method:
    """A competitor's class with its params, followed by the classical SOM where it has no map."""

    def __init__(self, use: str, params: dict[str, Any], map_settings: dict[str, Any]) -> None:
        self._use, self._params = use, params
        self._class = competitor_class(use)
        self._named = keywords_of(self._class)[0]
        # A study's tables are z-scored before they are masked, and are not scaled again.
        self._map_settings: dict[str, Any] = map_settings | {"scale": False}

    @property
    def takes_grid(self) -> bool:
        return "grid" in self._named

    def build(self, grid: tuple[int, int], seed: int) -> Any:
        offered: dict[str, Any] = {"random_state": seed, "seed": seed}
        if self.takes_grid:
            offered |= self._map_settings | {"grid": grid}
        taken = {name: value for name, value in offered.items() if name in self._named}
        return self._class(**taken | self._params)

    def warm_up(self, grid: tuple[int, int]) -> None:
        """Compile, or load compiled code, before anything is timed."""
        X = np.random.default_rng(0).normal(size=(40, 4))
        X[np.arange(12), np.arange(12) % 4] = np.nan
        competitor = self.build(grid, 0)
        som = MissSOM((2, 2), epochs=2, max_iter=1, random_state=0)
        som.fit(X)
        if isinstance(competitor, MissSOM):
            som.set_params(**{name: getattr(competitor, name) for name in _CHOOSING_KERNELS})
            som.fit_transform(X)
        elif self._use in BUILT_IN:
            competitor.fit_transform(X)
        if hasattr(competitor, "warm_up"):
            competitor.warm_up()

    def fit(self, X: Floats, grid: tuple[int, int], seed: int, *truth: Floats) -> Fit:
        # For methods that draw from the global generators.
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        competitor, given = self.build(grid, seed), X.copy()
        start = time.perf_counter()
        returned = competitor.fit_transform(given, *truth)
        seconds = imputation_seconds = time.perf_counter() - start
        imputed = _checked_imputation(returned, X)
        mapper = competitor
        if getattr(competitor, "codes_", None) is None:
            mapper = MissSOM(grid, random_state=seed, **self._map_settings)
            start = time.perf_counter()
            mapper.fit(imputed)
            seconds += time.perf_counter() - start
        own_grid = self._grid_of(mapper, grid)
        codes = _checked_array("codes", mapper.codes_, (own_grid.n_units, X.shape[1]))
        return Fit(imputed, codes, own_grid, seconds, imputation_seconds, _interval(competitor, X))

    def _grid_of(self, mapper: Any, grid: tuple[int, int]) -> Grid:
        if isinstance(getattr(mapper, "grid_", None), Grid):
            return mapper.grid_
        settings = self._map_settings | self._params
        xdim, ydim = settings.get("grid", grid)
        return Grid(
            xdim, ydim, **{k: settings[k] for k in ("topology", "toroidal") if k in settings}
        )


def _checked_array(what: str, returned: Any, shape: tuple[int, ...]) -> Floats:
    if returned is None:
        raise ValueError(f"it returned no {what}")
    array = np.array(returned, np.float64)
    if array.shape != shape:
        raise ValueError(f"it returned {what} of shape {array.shape} instead of {shape}")
    if n_bad := np.count_nonzero(~np.isfinite(array)):
        raise ValueError(f"it returned NaN or infinity in {n_bad} cells of its {what}")
    if (largest := np.abs(array).max()) > _DIVERGED:
        raise ValueError(f"it diverged: its {what} holds {largest:.3g}")
    return array


def _checked_imputation(returned: Any, X: Floats) -> Floats:
    imputed, observed = _checked_array("table", returned, X.shape), ~np.isnan(X)
    same = np.isclose(imputed[observed], X[observed], rtol=_ROUNDING, atol=_ROUNDING)
    if not same.all():
        raise ValueError(f"it altered {np.count_nonzero(~same)} observed cells")
    return np.where(observed, X, imputed)


def _interval(competitor: Any, X: Floats) -> Floats | None:
    if not hasattr(competitor, "imputation_interval") or (
        isinstance(competitor, MissSOM) and competitor.imputation != "posterior"
    ):
        return None
    ends = competitor.imputation_interval(X.copy(), INTERVAL_LEVEL)
    return _checked_array("interval", ends, (2, *X.shape))
