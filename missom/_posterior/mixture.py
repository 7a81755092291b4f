"""Gaussian mixtures, and what they say about rows with gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from missom._posterior.kernels import condition_tied, condition_untied, draw_gaps
from missom._posterior.propagation import condition_bounded
from missom._shared.truncated import truncated_quantiles
from missom._shared.types import Bools, Floats, Ints

_WORK_PER_CALL = 2e8  # Multiplications between returns to Python, where Ctrl-C is noticed.
_WORK_PER_BOUNDED_CELL = 2e3  # Keeps the arrays of components by rows by columns in the cache.
_GIBBS_SWEEPS = 20


class Rows(NamedTuple):
    """Rows with NaN, and an order that brings those with the same gaps together."""

    values: Floats
    order: Ints
    limits: Floats | None = None  # (2, n, q): what each gap lies between; infinite if unknown.

    @classmethod
    def of(cls, values: Floats, limits: Floats | None = None) -> "Rows":
        patterns = np.packbits(np.isnan(values), axis=1)
        limits = None if limits is None else np.ascontiguousarray(limits)
        return cls(np.ascontiguousarray(values), np.lexsort(patterns.T), limits)

    def bounded_gaps(self) -> Bools:
        if self.limits is None:
            return np.zeros(self.values.shape, bool)
        return np.isfinite(self.limits).any(axis=0) & np.isnan(self.values)

    def plain_and_bounded(self) -> tuple[Ints, Ints]:
        """Split `order` by whether a row has a gap with a bound."""
        if self.limits is None:
            return self.order, self.order[:0]
        bounded = self.bounded_gaps()[self.order].any(axis=1)
        return self.order[~bounded], self.order[bounded]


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
        drawn = drawn.reshape(n, n_draws, q)
        if rows.limits is not None:
            self._redraw_within_bounds(drawn, components.reshape(n, n_draws), rows, rng)
        return drawn

    def _redraw_within_bounds(
        self, drawn: Floats, components: Ints, rows: Rows, rng: np.random.Generator
    ) -> None:
        """Gibbs sampling: each gap in turn is drawn from its cut normal, given the others."""
        assert rows.limits is not None
        bounded, q = rows.plain_and_bounded()[1], drawn.shape[2]
        precision = np.broadcast_to(self.precision, (len(self.centres), q, q))
        gapped = [bounded[gaps] for gaps in np.isnan(rows.values[bounded]).T]
        drawn[bounded] = np.where(
            np.isnan(rows.values[bounded, None]),
            self.moments(rows)[0][bounded, None],
            drawn[bounded],
        )
        for j, some in list(enumerate(gapped)) * _GIBBS_SWEEPS:
            own = components[some]
            pull = (precision[own, j] * (drawn[some] - self.centres[own])).sum(axis=2)
            variance = 1 / precision[own, j, j]
            drawn[some, :, j] = truncated_quantiles(
                rng.random(own.shape),
                drawn[some, :, j] - variance * pull,
                np.sqrt(variance),
                *rows.limits[:, some, j, None],
            )

    @cached_property
    def precision(self) -> Floats:
        inverse = np.linalg.inv(self.covariance)
        return np.ascontiguousarray(inverse + inverse.swapaxes(-1, -2)) / 2

    @cached_property
    def _operands(self) -> tuple:
        """The arguments of the kernel that describe the mixture."""
        centres = np.ascontiguousarray(self.centres.T)
        if self.tied:
            pulls = self.precision @ centres
            return pulls, self.precision, np.log(self.weights) - (pulls * centres).sum(axis=0) / 2
        precision = np.ascontiguousarray(self.precision.transpose(1, 2, 0))
        return centres, precision, self._log_heights, self.bounds, self.power

    def _condition(self, rows: Rows, picks: Floats, learn: bool) -> tuple[Floats, Floats, tuple]:
        n_components, q = self.centres.shape
        mean, variance = np.zeros(rows.values.shape), np.zeros(rows.values.shape)
        products = np.zeros(self._operands[1].shape)
        totals = np.zeros(n_components), np.zeros((q, n_components)), products
        condition = condition_tied if self.tied else condition_untied
        answer, work = (mean, variance, picks), (products.size + self.centres.size) * (8 + q / 4)
        plain, bounded = rows.plain_and_bounded()
        for piece in _pieces(plain, work):
            condition(rows.values, piece, *self._operands, answer, totals, learn)
        for piece in _pieces(bounded, max(work, _WORK_PER_BOUNDED_CELL * self.centres.size)):
            self._condition_bounded(rows, piece, answer, totals if learn else None)
        return mean, variance, totals

    def _condition_bounded(self, rows: Rows, piece: Ints, answer: tuple, totals: Any) -> None:
        """Do for rows with bounds what the kernels do for the others."""
        assert rows.limits is not None
        (mean, variance, picks), q = answer, rows.values.shape[1]
        precision, missing = self.precision.reshape(-1, q, q), np.isnan(rows.values[piece])
        filled = np.tile(np.where(missing, 0, rows.values[piece]), (len(self.centres), 1, 1))
        offsets = filled - self.centres[:, None]
        pulls = offsets @ precision
        shares = np.ascontiguousarray(
            self._log_heights - np.einsum("kij,kij->ik", offsets, pulls) / 2
        )
        within, products = np.zeros(missing.shape), np.zeros(precision.shape)
        known = missing, rows.limits[0, piece], rows.limits[1, piece]
        found = shares, filled, within, products
        condition_bounded(*known, pulls, precision, self.bounds, self.power, found)
        if totals is None:
            mean[piece] = np.einsum("ik,kij->ij", shares, filled)
            variance[piece] = within + np.einsum("ik,kij->ij", shares, (filled - mean[piece]) ** 2)
            passed = shares.cumsum(axis=1)[:, None, :-1] < picks[piece, :, None]
            picks[piece] = passed.sum(axis=2)
            return
        weighted = filled.swapaxes(1, 2) * shares.T[:, None]
        squares = weighted @ filled
        products = np.tril(products + (squares.sum(axis=0) if self.tied else squares))
        totals[0][:] += shares.sum(axis=0)
        totals[1][:] += weighted.sum(axis=2).T
        totals[2][:] += products[0] if self.tied else products.transpose(1, 2, 0)

    @cached_property
    def _log_heights(self) -> Floats:
        """Each component's weighted log density at its centre, but for a constant."""
        return np.log(self.weights) - np.linalg.slogdet(self.covariance).logabsdet / 2


def _pieces(order: Ints, work_per_row: float) -> list[Ints]:
    size = max(1, int(_WORK_PER_CALL / work_per_row))
    return [order[start : start + size] for start in range(0, len(order), size)]
