"""What the errors on hidden cells settle: weights, widths and the sharpness of probabilities."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from missom._shared.types import Floats, Ints

_LEVELS = np.array([0.5, 0.8, 0.9, 0.95])
_NORMAL_REACH = ndtri((1 + _LEVELS) / 2)
_LEAST_SHARE = 0.1  # A member or forest with less is not worth its time.
_NEARLY = 1.01
_SHARE_PRIOR_CELLS, _WIDTH_PRIOR_CELLS = 3, 20  # Steady the estimates on a small table.
_WORST_MISS = 5.0  # In standard deviations: one outlier must not widen every cell.
_TREE_SHARE, _TABLE_PRIOR_CELLS, _COLUMN_PRIOR_CELLS = 0.4, 100, 60
_POWERS, _DOUBTS = np.geomspace(0.7, 2, 10), np.geomspace(0.002, 0.3, 10)
_POWER, _DOUBT = 1.15, 0.03  # Expected, give or take a factor of e**0.2 and of e.


@dataclass(frozen=True, eq=False)
class Spread:
    """How far the truth lies from the mean of a number."""

    widening: float = 1.0  # The factor on the mixtures' standard deviation.
    reach: Floats = field(default_factory=_NORMAL_REACH.copy)  # See `half_width`, at _LEVELS.

    @classmethod
    def of(cls, misses: Floats) -> "Spread":
        """Take errors in standard deviations."""
        normal = ndtri(0.5 + (np.arange(_WIDTH_PRIOR_CELLS) + 0.5) / (2 * _WIDTH_PRIOR_CELLS))
        misses = np.append(np.abs(misses), normal)
        widening = float(np.sqrt(np.mean(misses.clip(max=_WORST_MISS) ** 2)))
        return cls(widening, np.quantile(misses, _LEVELS, method="weibull") / widening)

    def half_width(self, level: float) -> float:
        """Return the half width of an interval, in widened standard deviations."""
        normal = ndtri((1 + level) / 2)
        reach = np.interp(normal, np.append(0, _NORMAL_REACH), np.append(0, self.reach))
        return reach * np.clip(normal / _NORMAL_REACH[-1], 1, 10)


@dataclass(frozen=True)
class Sharpness:
    """How the means of a category's indicators become probabilities."""

    power: float = _POWER
    doubt: float = _DOUBT  # The weight of the levels' frequencies, which keeps any from 0.

    @classmethod
    def of(cls, columns: list[tuple[Floats, Floats, Ints]]) -> "Sharpness":
        """Minimise the log loss. Each column gives its shares, frequencies and true levels."""
        powers, doubts = _POWERS[:, None], _DOUBTS
        loss = (np.log(powers / _POWER) / 0.2) ** 2 / 2 + np.log(doubts / _DOUBT) ** 2 / 2
        for shares, frequencies, levels in columns:
            own = _sharpened(shares, powers[:, None])[:, None, np.arange(len(levels)), levels]
            loss -= np.log(own + doubts[:, None] * (frequencies[levels] - own)).sum(axis=2)
        return cls(*map(float, list(product(_POWERS, _DOUBTS))[loss.argmin()]))

    def probabilities(self, shares: Floats, frequencies: Floats) -> Floats:
        return (1 - self.doubt) * _sharpened(shares, self.power) + self.doubt * frequencies


def _sharpened(shares: Floats, power: float | Floats) -> Floats:
    raised = shares.clip(0) ** power
    return raised / raised.sum(axis=-1, keepdims=True)


def member_shares(errors: Floats, prior: Floats, thrifty: bool = False) -> Floats:
    """Return the shares whose blend of `errors` (members, cells) has the least squares.

    If `thrifty`, a member that is nearly as good alone gets all. The first, which is the units
    and the slowest, gets it only if no other will do.
    """
    ridge = np.sqrt(_SHARE_PRIOR_CELLS * np.mean(errors**2)) * (np.eye(len(prior)) - prior[:, None])
    # The solution of this NNLS problem is a multiple of the least-squares point of the simplex.
    design = np.vstack([errors.T, ridge, np.ones(len(prior))])
    shares = nnls(design, np.append(np.zeros(len(design) - 1), 1))[0]
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    shares /= shares.sum()
    alone = np.linalg.norm(errors, axis=1)
    enough = np.flatnonzero(alone <= _NEARLY * np.linalg.norm(shares @ errors))
    if thrifty and len(enough):
        return np.eye(len(prior))[min(enough, key=lambda g: (g == 0, alone[g]))]
    return shares


def forest_shares(trials: list[Floats], thrifty: bool) -> Floats:
    """Return each forest's weight, by least squares shrunk toward that of the whole table.

    A trial has, for a column's hidden cells, truth minus mixtures and forest minus mixtures.
    If `thrifty`, a forest that hardly lowers its column's error gets none.
    """
    if not trials:
        return np.empty(0)
    cells = np.array([len(needed) for needed, _ in trials])
    agreement = np.array([(needed * offered).sum() for needed, offered in trials])
    size = np.array([(offered**2).sum() for _, offered in trials]) + 1e-12
    table = _toward(_TREE_SHARE, _TABLE_PRIOR_CELLS, agreement.sum() / size.sum(), cells.sum())
    shares = _toward(table, _COLUMN_PRIOR_CELLS, agreement / size, cells)
    if thrifty:
        before = np.array([(needed**2).sum() for needed, _ in trials])
        shares[before <= _NEARLY**2 * (before - shares**2 * size)] = 0
    return np.where(shares < _LEAST_SHARE, 0, shares)


def _toward(prior: float | Floats, prior_cells: int, found: Floats, cells: Ints) -> Floats:
    return ((prior * prior_cells + found * cells) / (prior_cells + cells)).clip(0, 1)
