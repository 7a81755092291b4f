"""The original R packages as competitors, with the paper's settings as defaults."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from competitors._categories import category_mask
from competitors.contract import NotApplicable
from competitors.mean import Mean
from competitors.r import _session
from missom._shared.types import Floats


class _Adapter:
    """One function of _bridge.R; `params` go on to the package's function."""

    packages: ClassVar[tuple[str, ...]]
    _task: ClassVar[str]
    _defaults: ClassVar[dict[str, Any]]
    _fewest_columns: ClassVar[int] = 2
    categorical_features: ArrayLike | None = None

    def __init__(self, *, random_state: int | None = None, **params: Any) -> None:
        self.random_state = random_state
        self.params = params

    def warm_up(self) -> None:
        """Start R and load the packages."""
        _session.load(self.packages)

    def fit_transform(self, X: Floats) -> Floats:
        """Return a copy of `X`, of shape (n, p), with its NaN filled."""
        X = _session.as_table(X)
        missing = np.isnan(X)
        if missing.all(axis=0).any():
            raise NotApplicable("a column has no observed cell")
        if X.shape[1] < self._fewest_columns:
            raise NotApplicable(f"{self.packages[0]} needs {self._fewest_columns} columns or more")
        self.warm_up()
        # Some packages round observed cells on their way through a change of scale.
        filled = np.where(missing, self._impute(X), X)
        # Amelia and kohonen leave out a row with nothing observed.
        left_out = np.isnan(filled) & missing.all(axis=1, keepdims=True)
        return np.where(left_out, Mean(self.categorical_features).fit_transform(X), filled)

    def _impute(self, X: Floats) -> Floats:
        raise NotImplementedError

    def _call(self, X: Floats, *more: Any) -> dict[str, Floats]:
        settings = self._defaults | self.params
        return _session.call(self._task, X, settings, *more, seed=self.random_state)


class _FrameAdapter(_Adapter):
    """A package that fills a data frame, in which categories are factors."""

    def __init__(
        self,
        *,
        categorical_features: ArrayLike | None = None,
        random_state: int | None = None,
        **params: Any,
    ) -> None:
        super().__init__(random_state=random_state, **params)
        self.categorical_features = categorical_features

    def _impute(self, X: Floats) -> Floats:
        is_category = category_mask(self.categorical_features, X.shape[1])
        # Amelia refuses a table without gaps.
        return self._call(X, is_category)["imputed"] if np.isnan(X).any() else X


class _MapAdapter(_Adapter):
    """A package that learns its own map. R numbers the units as `missom.Grid` does."""

    _fewest_columns = 1

    def __init__(
        self,
        *,
        grid: tuple[int, int],
        topology: str = "hexagonal",
        toroidal: bool = False,
        neighborhood: str = "gaussian",
        epochs: int = 100,
        learning_rate: tuple[float, float] = (0.05, 0.01),
        radius: tuple[float, float] | None = None,
        random_state: int | None = None,
        **params: Any,
    ) -> None:
        schedule: dict[str, Any] = {"rlen": epochs, "alpha": learning_rate}
        if radius is not None:
            schedule["radius"] = radius
        super().__init__(random_state=random_state, **(schedule | params))
        self.grid = grid
        self.topology = topology
        self.toroidal = toroidal
        self.neighborhood = neighborhood

    def _impute(self, X: Floats) -> Floats:
        xdim, ydim = self.grid
        # R draws the first codes from the rows, without replacement.
        if len(X) < xdim * ydim and "init" not in self.params:
            raise NotApplicable(f"{len(X)} rows are fewer than the {xdim * ydim} units")
        somgrid = {
            "xdim": xdim,
            "ydim": ydim,
            "topo": self.topology,
            "neighbourhood.fct": self.neighborhood,
            "toroidal": self.toroidal,
        }
        fit = self._call(X, somgrid)
        self.codes_ = fit["codes"]
        return fit["imputed"]


class RVimKnn(_FrameAdapter):
    """``VIM::kNN``: the median of the five nearest donors."""

    packages = ("VIM",)
    _task = "vim_knn"
    _defaults: ClassVar = {"k": 5, "imp_var": False}


class RAmelia(_FrameAdapter):
    """``Amelia::amelia``: the mean of `m` imputations from one multivariate normal."""

    packages = ("Amelia",)
    _task = "amelia"
    _defaults: ClassVar = {"m": 5, "tolerance": 1e-4, "p2s": 0, "parallel": "no"}


class RMissForest(_FrameAdapter):
    """``missForest::missForest``: iterated random forests."""

    packages = ("missForest",)
    _task = "missforest"
    # The node sizes, for numbers and for categories, are the defaults of version 1.5.
    _defaults: ClassVar = {"maxiter": 100, "ntree": 100, "nodesize": (1, 5)}
    # Version 1.5 fails on a single predictor.
    _fewest_columns = 3


class RMice(_FrameAdapter):
    """``mice::mice``: one imputation by chained equations."""

    packages = ("mice",)
    _task = "mice"
    # A column that mice removed as collinear would keep its gaps.
    _defaults: ClassVar = {"m": 1, "printFlag": False, "remove.collinear": False}


class RKohonen(_MapAdapter):
    """``kohonen::supersom``: Cottrell's method, which on a complete table is the classical SOM."""

    packages = ("kohonen",)
    _task = "kohonen"
    _defaults: ClassVar = {"maxNA.fraction": 0.99, "cores": 1}


class RImputeSOM(_MapAdapter):
    """``missSOM::imputeSOM``: the authors' own accelerated missSOM."""

    packages = ("missSOM",)
    _task = "missom"
    _defaults: ClassVar = {}


ADAPTERS: dict[str, type] = {
    adapter._task: adapter
    for adapter in (RVimKnn, RAmelia, RKohonen, RMissForest, RImputeSOM, RMice)
}
