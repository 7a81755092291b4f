"""Whether a score moved between two runs, on a whole dataset and in each of its scenarios."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from missom._shared.types import Floats
from simulations._reporting.scoreboard import ERRORS, TIMES, as_loss
from simulations._reporting.statistics import inference
from simulations._reporting.statistics.timing import judge_time
from simulations._results.run import Declaration

_FEW_REPLICATES = 10
_ROUNDING = 1e-5
# Shifts of the mean that count for nothing, however large as a ratio.
_NEGLIGIBLE = {"topographic_error": 0.005}
# A change in one of the paper's errors that needs no test: this factor and amount, in every fit.
_GROSS_FACTOR, _GROSS_AMOUNT = 1.5, 0.1
_KEYS = ["method", "dataset", "score", "mechanism", "rate"]
_WHOLE_DATASET = ("", math.nan)


class _Change(NamedTuple):
    """`outcome` is the one that holds if `p` is small enough, or NaN."""

    pairs: int
    worsened: int
    mean_a: float
    mean_b: float
    relative: float
    p: float
    outcome: str


def find_changes(
    pairs: pd.DataFrame,
    scores: list[Declaration],
    *,
    alpha: float,
    tolerance: float,
    time_tolerance: float,
) -> pd.DataFrame:
    """Judge paired fits, whose scores are in the columns ``NAME_a`` and ``NAME_b``.

    A row with an empty mechanism is about the whole dataset. Those rows and the scenarios' are two
    families, each with half of `alpha`, so that many scenarios do not drown a broad change.
    """
    records = []
    for names, fits in pairs.groupby(["method", "dataset"], sort=False):
        columns = [f"{score.name}_{run}" for score in scores for run in "ab"]
        wide = fits.pivot(index=["mechanism", "rate"], columns="replicate", values=columns)
        for score in scores:
            old, new = (wide[f"{score.name}_{run}"].to_numpy(dtype=float) for run in "ab")
            paired = np.isfinite(old) & np.isfinite(new)
            if not paired.any():
                continue
            kept = np.ix_(paired.any(axis=1), paired.any(axis=0))
            old, new = (np.where(paired, values, np.nan)[kept] for values in (old, new))
            if score.name in TIMES:
                found = [_time_change(old, new, time_tolerance)]
            else:
                found = list(_Shift(old, new, score, tolerance).changes())
            places = [_WHOLE_DATASET, *wide.index[paired.any(axis=1)]]
            for place, change in zip(places, found, strict=False):
                records.append((*names, score.name, *place, *change))
    changes = pd.DataFrame(records, columns=[*_KEYS, *_Change._fields]).astype({"p": float})
    families = changes.groupby(changes["mechanism"] == "")["p"]
    changes["p"] = (families.transform(inference.holm) * families.ngroups).clip(upper=1)
    changes.loc[(changes["outcome"] != "same") & (changes["p"] >= alpha), "outcome"] = "unclear"
    return changes


def _time_change(old: Floats, new: Floats, tolerance: float) -> _Change:
    ratio, outcome = judge_time(old, new, tolerance)
    counts = (int(np.isfinite(old).sum()), int((new > old).sum()))
    means = (float(np.nanmean(old)), float(np.nanmean(new)))
    return _Change(*counts, *means, ratio - 1, math.nan, outcome)


class _Shift:
    """One score of one method on one dataset, as arrays of shape (scenarios, replicates)."""

    def __init__(self, old: Floats, new: Floats, score: Declaration, tolerance: float) -> None:
        self.old, self.new, self.name = old, new, score.name
        self.harm = as_loss(new, score.better) - as_loss(old, score.better)
        self.allowance = tolerance * np.minimum(np.abs(old), np.abs(new))
        # A score that moves in steps can move alike in a few replicates, and still be noisy.
        steps = np.diff(np.unique([old[np.isfinite(old)], new[np.isfinite(new)]]))
        self.least_variance = float(steps.min()) ** 2 / 6 if len(steps) > 1 else 0.0

    def changes(self) -> Iterator[_Change]:
        """The whole dataset's change, then each scenario's if there are several."""
        n_scenarios = len(self.old)
        yield self._change(slice(None))
        for index in range(n_scenarios if n_scenarios > 1 else 0):
            yield self._change(slice(index, index + 1))

    def _change(self, rows: slice) -> _Change:
        old, new, harm = self.old[rows], self.new[rows], self.harm[rows]
        paired, mean_harm = np.isfinite(harm), float(np.nanmean(harm))
        mean_a, mean_b = float(np.nanmean(old)), float(np.nanmean(new))
        relative = (mean_b - mean_a) / abs(mean_a) if mean_a else 0.0 if not mean_b else math.nan
        told = (int(paired.sum()), int((harm > 0).sum()), mean_a, mean_b, relative)
        # Scores that did not move are no test, and must not weaken the others by Holm's factor.
        if np.allclose(old[paired], new[paired], rtol=_ROUNDING, atol=0):
            return _Change(*told, math.nan, "same")
        beyond = np.sign(mean_harm) * harm - self.allowance[rows]
        if np.nanmean(beyond) <= 0 or abs(mean_harm) <= _NEGLIGIBLE.get(self.name, 0):
            return _Change(*told, 1.0, "same")
        if len(harm) < len(self.harm):
            p = self._p_in_scenario(beyond[paired])
        elif self._is_gross(np.sign(mean_harm)):
            p = math.nan
        else:
            p = self._p_on_dataset(beyond)
        return _Change(*told, p, "worse" if mean_harm > 0 else "better")

    def _is_gross(self, sign: float) -> bool:
        paired = np.isfinite(self.harm)
        lower = np.minimum(self.old, self.new)[paired]
        needed = np.maximum((_GROSS_FACTOR - 1) * lower, _GROSS_AMOUNT)
        return self.name in ERRORS and len(lower) > 1 and all(sign * self.harm[paired] > needed)

    def _p_on_dataset(self, beyond: Floats) -> float:
        """Each replicate's mean over the scenarios is one observation."""
        by_replicate = np.nanmean(beyond, axis=0)
        tests = [self._student(by_replicate, len(beyond))] if len(by_replicate) > 1 else []
        if len(by_replicate) < _FEW_REPLICATES and len(beyond) > 1:
            # Two or three replicates have next to no power. Each fit has its own seed, so the fits
            # can rule out seed noise, provided that every replicate agrees.
            tests.append(self._student(beyond[np.isfinite(beyond)]) if all(by_replicate > 0) else 1)
        return min(1.0, len(tests) * min(tests)) if tests else 1.0

    def _p_in_scenario(self, beyond: Floats) -> float:
        if len(beyond) < 2 or len(beyond) >= _FEW_REPLICATES or not all(beyond > 0):
            return self._student(beyond)
        # With few replicates the dataset's noisiest scenario says how large noise can be.
        freedom = np.isfinite(self.harm).sum(axis=1) - 1
        variances = np.nanvar(self.harm[freedom > 0], axis=1, ddof=1) + self.least_variance
        if not variances.any():
            return self._student(beyond)
        # Satterthwaite's degrees of freedom: few, if one scenario has most of the variance.
        effective = variances.sum() ** 2 / (variances**2 / freedom[freedom > 0]).sum()
        return _two_sided(beyond.mean(), variances.max() / len(beyond), effective)

    def _student(self, values: Floats, averaged: int = 1) -> float:
        if len(values) < 2:
            return 1.0
        variance = max(values.var(ddof=1), self.least_variance / averaged)
        return _two_sided(values.mean(), variance / len(values), len(values) - 1)


def _two_sided(mean: float, variance: float, freedom: float) -> float:
    """Student's p-value for a positive mean, doubled because the data chose the direction."""
    if mean <= 0:
        return 1.0
    return 2 * float(special.stdtr(freedom, -mean / math.sqrt(variance))) if variance else 0.0
