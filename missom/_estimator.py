"""The scikit-learn estimator."""

import os
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from missom import _storage
from missom._columns.cells import Cells, Estimates, Kinds
from missom._columns.inputs import as_matrix, like_input, validated
from missom._fitting import Trained, train
from missom._parameters import check_settings, resolve_rng
from missom._shared.types import Floats, Ints
from missom._som.codebook import Codebook, Loss
from missom._som.units import mean_neighbor_distance, ward_clusters

if TYPE_CHECKING:
    from missom._posterior import Posterior


class MissSOM(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """A self-organizing map that trains on a table with gaps, and fills them.

    NaN, ``pd.NA``, None and masked cells are gaps. On a complete table this is Kohonen's SOM.

    Parameters
    ----------
    grid : (int, int), optional
        Columns and rows of units. By default about ``5 * sqrt(n)`` units, and at most 1,600.
    topology : {"hexagonal", "rectangular"}, default="hexagonal"
    toroidal : bool, default=False
    neighborhood : {"gaussian", "bubble"}, default="gaussian"
    algorithm : {"accelerated", "basic", "cottrell", "batch"}, default="accelerated"
        The paper's Algorithm 3; its Algorithm 2; training on observed cells alone, with gaps
        filled from the winner; or exact alternating steps, which can use threads.
    imputation : {"neighborhood", "posterior"}, default="neighborhood"
        The paper's rule, or the conditional mean under a Gaussian mixture grown from the map,
        which also gives intervals and draws. The map is the same under both.
    epochs : int, default=100
    learning_rate : (float, float), default=(0.05, 0.01)
        In the first and the last epoch, linear between. Not used by "batch".
    radius : (float, float), optional
        Likewise. By default it falls from the 2/3 quantile of the grid distances to 0 (for
        "batch", geometrically to 0.5), and any value under 1 is replaced by 0.5.
    init : {"sample", "pca"} or array-like of shape (K, p), default="sample"
        The starting codes: random rows, the principal plane, or an array in the units of `X`.
    order : {"random", "sequential"} or array-like of shape (epochs, n), default="random"
        The rows of each epoch. "random" draws n with replacement. Not used by "batch".
    metric : {"euclidean", "manhattan"}, default="euclidean"
        The distance that picks the winner.
    column_weights : array-like of shape (p,) or dict, optional
        Each column's relative weight in that distance; a dict gives the columns whose weight is
        not 1. A column of weight 0 is mapped and imputed, but does not steer the map.
    max_iter : int, default=100
        The number of Kohonen runs of "basic".
    tol : float, optional
        Stop once `patience` epochs at the last radius have not lowered the training curve by
        this share. By default all epochs run.
    patience : int, default=5
    scale : bool, default=True
        Whether to z-score the columns inside. Tables and codes stay in the user's units;
        distances and errors are then in standard deviations.
    n_jobs : int, optional
        Threads for "batch" and for finding winners; -1 is all cores. Results do not depend on it.
    verbose : bool, default=False
        Whether to show a progress bar.
    random_state : int or numpy generator, optional

    Attributes
    ----------
    codes_ : ndarray of shape (K, p)
    grid_ : Grid
    center_, scale_ : ndarray of shape (p,)
        The observed means, and what each column was divided by.
    training_curve_ : ndarray of shape (n_iter_,)
        Each epoch's distance to the winners (squared if Euclidean), per observed cell. For
        "basic", that of the last run.
    n_iter_ : int
        The epochs that ran.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (p,)
        Only if the columns had names.

    Examples
    --------
    >>> X = np.array([[0.0, 0.0], [0.0, np.nan], [9.0, 9.0], [np.nan, 9.0]])
    >>> som = MissSOM(grid=(2, 1), radius=(0, 0), init=[[1, 1], [8, 8]], random_state=0)
    >>> som.fit_transform(X).round()
    array([[0., 0.],
           [0., 0.],
           [9., 9.],
           [9., 9.]])
    >>> som.predict([[8.0, np.nan]])
    array([1])
    """

    def __init__(
        self,
        grid: tuple[int, int] | None = None,
        *,
        topology: str = "hexagonal",
        toroidal: bool = False,
        neighborhood: str = "gaussian",
        algorithm: str = "accelerated",
        imputation: str = "neighborhood",
        epochs: int = 100,
        learning_rate: tuple[float, float] = (0.05, 0.01),
        radius: tuple[float, float] | None = None,
        init: str | ArrayLike = "sample",
        order: str | ArrayLike = "random",
        metric: str = "euclidean",
        column_weights: ArrayLike | dict[Any, float] | None = None,
        max_iter: int = 100,
        tol: float | None = None,
        patience: int = 5,
        scale: bool = True,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.grid = grid
        self.topology = topology
        self.toroidal = toroidal
        self.neighborhood = neighborhood
        self.algorithm = algorithm
        self.imputation = imputation
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.radius = radius
        self.init = init
        self.order = order
        self.metric = metric
        self.column_weights = column_weights
        self.max_iter = max_iter
        self.tol = tol
        self.patience = patience
        self.scale = scale
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Train the map on `X`, of shape (n, p). `y` is ignored."""
        self._fit(X)
        return self

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Any:
        """Train the map on `X`, and return a copy of `X` with its gaps filled."""
        return like_input(self._impute(self._fit(X)), X)

    def transform(self, X: ArrayLike) -> Any:
        """Return a copy of `X` with its gaps filled from the fitted map.

        Observed cells come back bit for bit, and a DataFrame comes back as one. Under the
        paper's rule, a row with no value gets the column means.
        """
        return like_input(self._impute(self._checked(X)), X)

    def predict(self, X: ArrayLike) -> Ints:
        """Return each row's winning unit, found over its observed cells."""
        matrix = self._checked(X)
        return self._codebook().winners(matrix)

    def winner_distance(self, X: ArrayLike) -> Floats:
        """Return how far each row is from its unit: large for an outlier, NaN with no value.

        This is the root mean square (Manhattan: the mean) of the gaps in the observed cells,
        so rows with different numbers of gaps compare.
        """
        matrix = self._checked(X)
        return self._codebook().winner_distances(matrix)

    def quantization_error(self, X: ArrayLike) -> float:
        """Return the squared distance to the winner, per observed cell."""
        matrix = self._checked(X)
        return self._codebook().quantization_error(matrix)

    def topographic_error(self, X: ArrayLike) -> float:
        """Return the share of rows whose two nearest units are not adjacent."""
        matrix = self._checked(X)
        return self._codebook().topographic_error(matrix)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return minus the quantization error, so that model selection can maximise it."""
        return -self.quantization_error(X)

    def loss(self, X: ArrayLike, imputed: ArrayLike | None = None) -> Loss:
        """Return F_missom and its two parts, at the last radius.

        The gaps take their values from `imputed`, of shape (n, p); by default from `transform`.
        """
        matrix = self._checked(X)
        filled = self._impute(matrix) if imputed is None else as_matrix(imputed)
        if filled.shape != matrix.shape or np.isnan(filled).any():
            raise ValueError(f"imputed must have shape {matrix.shape} and no gaps")
        return self._codebook().loss(matrix, filled, self.neighborhood, self._last_radius)

    def cluster_units(self, n_clusters: int) -> Ints:
        """Return each unit's Ward cluster, of shape (K,). Index it by `predict` for the rows'."""
        return ward_clusters(self._weighted_codes(), n_clusters)

    def u_matrix(self) -> Floats:
        """Return each unit's mean distance to the units adjacent to it, of shape (K,)."""
        return mean_neighbor_distance(self._weighted_codes(), self.grid_, self._space.power)

    def imputation_std(self, X: ArrayLike) -> Any:
        """Return the posterior standard deviation of each cell: 0 where it is observed."""
        posterior, matrix = self._posterior_and(X)
        return like_input(posterior.std(matrix), X)

    def imputation_interval(self, X: ArrayLike, level: float = 0.9) -> tuple[Any, Any]:
        """Return the ends of an interval around each imputed value, calibrated on hidden cells."""
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise ValueError(f"level must be between 0 and 1, not {level!r}")
        posterior, matrix = self._posterior_and(X)
        lower, upper = posterior.interval(matrix, level)
        return like_input(lower, X), like_input(upper, X)

    def sample_imputations(
        self, X: ArrayLike, n_draws: int = 5, random_state: Any = None
    ) -> Floats:
        """Return completed tables drawn from the posterior, of shape (n_draws, n, p).

        Without a `random_state`, the estimator's is used.
        """
        if not isinstance(n_draws, Integral) or n_draws < 1:
            raise ValueError(f"n_draws must be a whole number of at least 1, not {n_draws!r}")
        posterior, matrix = self._posterior_and(X)
        rng = resolve_rng(self.random_state if random_state is None else random_state)
        return posterior.draw(matrix, n_draws, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a versioned file that holds no pickle."""
        check_is_fitted(self, "codes_")
        _storage.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that this or an earlier version saved."""
        return _storage.load(cls, path)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _fit(self, X: ArrayLike) -> Floats:
        check_settings(self)
        matrix = validated(self, X, reset=True)
        rng = resolve_rng(self.random_state)
        trained = train(self, matrix, rng)
        posterior = None
        if self.imputation == "posterior":
            from missom._posterior import fit_posterior

            cells, kinds = Cells(np.asarray(matrix, float)), Kinds.amounts(matrix.shape[1])
            posterior = fit_posterior(cells, kinds, Estimates(trained.codes), trained.grid, rng)
        self._adopt(trained, posterior)
        return matrix

    def _adopt(self, trained: Trained, posterior: "Posterior | None") -> None:
        self.grid_, self._space, self.codes_, self._last_radius, self.training_curve_ = trained
        self.center_, self.scale_ = self._space.center, self._space.scale
        self.n_iter_ = len(self.training_curve_)
        self._posterior = posterior

    def _checked(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "codes_")
        return validated(self, X, reset=False)

    def _codebook(self) -> Codebook:
        return Codebook(self.codes_, self.grid_, self._space, effective_n_jobs(self.n_jobs))

    def _weighted_codes(self) -> Floats:
        check_is_fitted(self, "codes_")
        return self._space.inward(self.codes_) / self._space.stretch.max()

    def _impute(self, matrix: Floats) -> Floats:
        if self.imputation == "posterior":
            filled = self._fitted_posterior().mean(Cells(np.asarray(matrix, float))).values
            return filled.astype(matrix.dtype, copy=False)
        radius = 0.0 if self.algorithm == "cottrell" else self._last_radius
        return self._codebook().impute(matrix, self.neighborhood, radius)

    def _fitted_posterior(self) -> "Posterior":
        if self._posterior is None:
            raise ValueError("this needs a map that was fitted with imputation='posterior'")
        return self._posterior

    def _posterior_and(self, X: ArrayLike) -> tuple["Posterior", Cells]:
        matrix = self._checked(X)
        return self._fitted_posterior(), Cells(np.asarray(matrix, float))
