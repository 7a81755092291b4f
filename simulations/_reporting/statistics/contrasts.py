"""How far each method is from the baseline, on one dataset and across several."""

from typing import NamedTuple

import numpy as np

from missom._shared.types import Floats
from simulations._reporting.scoreboard import TIMES, Scenario, Scoreboard
from simulations._reporting.statistics import inference
from simulations._reporting.statistics.inference import Effect, Estimate

RATIO, DIFFERENCE, MEAN = "ratio", "difference", "mean"


class Contrast(NamedTuple):
    """One figure with two intervals: over the replicates of these datasets, and across datasets.

    `partial` says that it leaves out fits without a result, or whole datasets.
    """

    over_replicates: Estimate
    across_datasets: Estimate
    fits: int
    pairs: int
    partial: bool


class _OnDataset(NamedTuple):
    effect: Effect
    fits: int
    pairs: int


class Contrasts:
    """The rivals against the baseline in one score.

    The `measure` is a ratio where the score allows one, else a difference, and the plain mean if
    the baseline lacks the score. A score with a target is compared by the distance from it.
    """

    def __init__(self, board: Scoreboard, score: str) -> None:
        self._board, self.declaration = board, board.declared[score]
        scenarios = board.scenarios_with(score)
        if not any(np.isfinite(board.values(score, s, board.baseline)).any() for s in scenarios):
            self.measure = MEAN
        elif self.declaration.ratios and (self.has_target or not board.is_signed(score)):
            self.measure = RATIO
        else:
            self.measure = DIFFERENCE
        self.datasets = list(dict.fromkeys(scenario.dataset for scenario in scenarios))
        self.methods = [
            method
            for method in board.methods_with(score)
            if method in board.rivals and method != board.baseline
        ]
        self._found = {
            (method, dataset): self._on_dataset(method, [s for s in scenarios if s[0] == dataset])
            for method in self.methods
            for dataset in self.datasets
        }

    @property
    def has_target(self) -> bool:
        return isinstance(self.declaration.better, int | float)

    @property
    def meaning(self) -> str:
        """What the figures are, and which way is better."""
        better, baseline = self.declaration.better, self._board.baseline
        if self.measure == MEAN:
            return f"Mean; {direction(better)}"
        what = f"ratio to {baseline}" if self.measure == RATIO else f"difference from {baseline}"
        if self.has_target:
            return f"Distance from {better:g}, {what}; lower is better"
        return f"{what[0].upper()}{what[1:]}; {direction(better)}"

    def over(self, method: str, datasets: list[str]) -> Contrast:
        found = [self._found[method, name] for name in datasets if name in self.datasets]
        effects = [each.effect for each in found]
        fixed = inference.pool(effects).estimate()
        if self.declaration.name in TIMES:
            fixed = fixed.without_interval()
        fits, pairs = sum(each.fits for each in found), sum(each.pairs for each in found)
        partial = pairs < fits or not all(effect.n for effect in effects)
        return Contrast(fixed, inference.across(effects).estimate(), fits, pairs, partial)

    def _on_dataset(self, method: str, scenarios: list[Scenario]) -> _OnDataset:
        board = self._board
        involved = [method] if self.measure == MEAN else [method, board.baseline]
        fits = sum(board.n_due(self.declaration.name, s, involved) for s in scenarios)
        by_distance = self.has_target and self.measure != MEAN
        read = board.losses if by_distance else board.values
        sides = np.array([[read(self.declaration.name, s, m) for s in scenarios] for m in involved])
        paired = np.isfinite(sides).all(axis=0)
        if self.measure == RATIO:
            effect = _ratio(np.where(paired, sides, np.nan)[:, paired.any(axis=1)])
        else:
            values = sides[0] - sides[1] if self.measure == DIFFERENCE else sides[0]
            effect = inference.pool([inference.mean_effect(row) for row in values])
        return _OnDataset(effect, fits, int(paired.sum()))


def direction(better: str | float | None) -> str:
    if better is None:
        return "not judged"
    return f"{better} is better" if isinstance(better, str) else f"the target is {better:g}"


def _ratio(sides: Floats) -> Effect:
    """The geometric mean over scenarios, from pairs of shape (2, scenarios, replicates).

    A perfect score in one scenario would make that zero or infinite. The scenarios are then summed
    first, and a dataset on which just one side is always perfect has no ratio.
    """
    if not np.nansum(sides, axis=2).all():
        seen = np.isfinite(sides).any(axis=1, keepdims=True)
        sides = np.where(seen, np.nansum(sides, axis=1, keepdims=True), np.nan)
        if np.count_nonzero(np.nansum(sides, axis=2)) == 1:
            return inference.pool([])
    return inference.pool([inference.log_ratio(*pair) for pair in zip(*sides, strict=True)])
