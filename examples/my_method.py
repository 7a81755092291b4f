"""Competitors and a dataset of one's own, for examples/study.yaml."""

import numpy as np
from sklearn.cluster import KMeans


def median(X: np.ndarray) -> np.ndarray:
    """The least that a method can be: a function from table to table."""
    return np.where(np.isnan(X), np.nanmedian(X, axis=0), X)


class MyImputer:
    """Iterated low-rank approximation. The study trains the classical SOM on its result."""

    def __init__(self, rank: int = 2, rounds: int = 20) -> None:
        self.rank, self.rounds = rank, rounds

    def fit_transform(self, X: np.ndarray) -> np.ndarray:
        missing = np.isnan(X)
        filled = np.where(missing, np.nanmean(X, axis=0), X)
        for _ in range(self.rounds):
            mean = filled.mean(axis=0)
            axes = np.linalg.svd(filled - mean, full_matrices=False).Vh[: self.rank]
            filled = np.where(missing, mean + (filled - mean) @ axes.T @ axes, X)
        return filled


class MyMap:
    """K-means as a map without order. It names `grid`, and hands back its own `codes_`."""

    def __init__(self, grid: tuple[int, int], random_state: int) -> None:
        self.kmeans = KMeans(grid[0] * grid[1], random_state=random_state)

    def fit_transform(self, X: np.ndarray) -> np.ndarray:
        units = self.kmeans.fit_predict(np.where(np.isnan(X), np.nanmean(X, axis=0), X))
        self.codes_ = self.kmeans.cluster_centers_
        return np.where(np.isnan(X), self.codes_[units], X)


def helix(rng: np.random.Generator, n_rows: int = 300) -> np.ndarray:
    """A generator: it returns a table, or a table and its labels."""
    angle = rng.uniform(0, 4 * np.pi, n_rows)
    return np.column_stack([np.cos(angle), np.sin(angle), angle]) + rng.normal(0, 0.1, (n_rows, 3))
