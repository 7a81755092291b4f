"""Gaussian mixtures, and what they say about rows with gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from missom._posterior.kernels import condition_tied, condition_untied, draw_gaps
from missom._shared.types import Floats, Ints

_WORK_PER_CALL = 2e8  # Multiplications between returns to Python, where Ctrl-C is noticed.


class Rows(NamedTuple):
    """Rows with NaN, and an order that brings those with the same gaps together."""

    values: Floats
    order: Ints

    @classmethod
    def of(cls, values: Floats) -> "Rows":
        patterns = np.packbits(np.isnan(values), axis=1)
        return cls(np.ascontiguousarray(values), np.lexsort(patterns.T))


class Totals(NamedTuple):
    """Responsibility-weighted sums of 1, x and x x' over completed rows."""

    mass: Floats  # (K,)
    sums: Floats  # (K, q)
    products: Floats  # Shaped as the covariance.


@dataclass(frozen=True, eq=False)
class Mixture:
    """One mixture with a shared covariance, or the average of several with one per component."""

    weights: Floats  # (K,), relative within each averaged mixture.
    centres: Floats  # (K, q)
    covariance: Floats  # (q, q) or (K, q, q)
    bounds: Ints  # Where each averaged mixture's components begin, then K.
    power: float = 1.0  # Under 1, it softens the responsibilities of unshared covariances.
    warped: bool = False  # Whether it describes warped columns.

    @property
    def tied(self) -> bool:
        return self.covariance.ndim == 2

    def moments(self, rows: Rows) -> tuple[Floats, Floats]:
        """Return the conditional mean and variance, which have a meaning only in the gaps."""
        return self._condition(rows, np.empty((len(rows.values), 0)), learn=False)[:2]

    def totals(self, rows: Rows) -> Totals:
        """The E step."""
        mass, sums, lower = self._condition(rows, np.empty((len(rows.values), 0)), learn=True)[2]
        lower = lower if self.tied else lower.transpose(2, 0, 1)
        products = (lower + lower.swapaxes(-1, -2)) / (1 + np.eye(len(sums)))
        return Totals(mass, sums.T, products)

    def draw(self, rows: Rows, n_draws: int, rng: np.random.Generator) -> Floats:
        """Return completed rows, of shape (n, n_draws, q)."""
        n, q = rows.values.shape
        picks = rng.random((n, n_draws))
        self._condition(rows, picks, learn=False)
        components = picks.astype(np.int64).ravel()
        drawn = np.repeat(rows.values, n_draws, axis=0)
        order = (rows.order[:, None] * n_draws + np.arange(n_draws)).ravel()
        centres, noise = self.centres[components], rng.standard_normal(drawn.shape)
        for k, precision in enumerate(self.precision.reshape(-1, q, q)):
            chosen = order if self.tied else order[components[order] == k]
            for piece in _pieces(chosen, q**3 / n_draws + q**2):
                draw_gaps(drawn, piece, centres, precision, noise)
        return drawn.reshape(n, n_draws, q)

    @cached_property
    def precision(self) -> Floats:
        inverse = np.linalg.inv(self.covariance)
        return np.ascontiguousarray(inverse + inverse.swapaxes(-1, -2)) / 2

    @cached_property
    def _operands(self) -> tuple:
        """The arguments of the kernel that describe the mixture."""
        centres, offsets = np.ascontiguousarray(self.centres.T), np.log(self.weights)
        if self.tied:
            pulls = self.precision @ centres
            return pulls, self.precision, offsets - (pulls * centres).sum(axis=0) / 2
        offsets -= np.linalg.slogdet(self.covariance).logabsdet / 2
        precision = np.ascontiguousarray(self.precision.transpose(1, 2, 0))
        return centres, precision, offsets, self.bounds, self.power

    def _condition(self, rows: Rows, picks: Floats, learn: bool) -> tuple[Floats, Floats, tuple]:
        n_components, q = self.centres.shape
        mean, variance = np.zeros(rows.values.shape), np.zeros(rows.values.shape)
        products = np.zeros(self._operands[1].shape)
        totals = np.zeros(n_components), np.zeros((q, n_components)), products
        condition = condition_tied if self.tied else condition_untied
        for piece in _pieces(rows.order, (products.size + self.centres.size) * (8 + q / 4)):
            condition(rows.values, piece, *self._operands, (mean, variance, picks), totals, learn)
        return mean, variance, totals


def _pieces(order: Ints, work_per_row: float) -> list[Ints]:
    size = max(1, int(_WORK_PER_CALL / work_per_row))
    return [order[start : start + size] for start in range(0, len(order), size)]
