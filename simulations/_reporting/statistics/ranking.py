"""Mean ranks, and Nemenyi's critical difference between two of them."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from missom._shared.types import Floats
from simulations._reporting.scoreboard import TIMES, Scenario, Scoreboard
from simulations._reporting.statistics.inference import ALPHA, STORED_PRECISION


class Rank(NamedTuple):
    """A mean rank over `n` replicates or datasets, and the gap that chance does not explain."""

    mean_rank: float
    n: int
    critical_difference: float


class Ranking:
    """The rivals' ranks in one score. A fit without a result ranks last."""

    def __init__(self, board: Scoreboard, score: str) -> None:
        self._board, self._score = board, score
        self._methods = [method for method in board.methods_with(score) if method in board.rivals]
        self.by_scenario = {s: self._in_scenario(s) for s in board.scenarios_with(score)}

    def within(self, dataset: str) -> dict[str, Rank]:
        """The mean over a dataset's scenarios, with the replicate as the unit."""
        scenarios = [ranks for s, ranks in self.by_scenario.items() if s.dataset == dataset]
        own = {m: [ranks[m] for ranks in scenarios if m in ranks] for m in self._methods}
        return self._ranked(
            {
                method: (float(np.mean([r.mean_rank for r in ranks])), min(r.n for r in ranks))
                for method, ranks in own.items()
                if ranks
            }
        )

    def across(self, datasets: list[str]) -> dict[str, Rank]:
        """Each dataset puts the methods that were run on all of them in one order."""
        orders = [ranks for dataset in datasets if (ranks := self.within(dataset))]
        methods = [m for m in self._methods if orders and all(m in ranks for ranks in orders)]
        places = {m: np.array([ranks[m].mean_rank for ranks in orders]) for m in methods}
        return self._from_losses(places)

    def _in_scenario(self, scenario: Scenario) -> dict[str, Rank]:
        losses = {}
        for method in self._methods:
            lost = ~np.isin(self._board.status(scenario, method), ("", "ok"))
            loss = np.where(lost, np.inf, self._board.losses(self._score, scenario, method))
            if not np.isnan(loss).all():
                losses[method] = loss
        return self._from_losses(losses)

    def _from_losses(self, losses: dict[str, Floats]) -> dict[str, Rank]:
        if not losses:
            return {}
        table = np.array(list(losses.values()))
        counted = zip(mean_ranks(table).tolist(), (~np.isnan(table)).sum(1).tolist(), strict=True)
        return self._ranked(dict(zip(losses, counted, strict=True)))

    def _ranked(self, ranks: dict[str, tuple[float, int]]) -> dict[str, Rank]:
        tested = self._score not in TIMES
        return {
            method: Rank(rank, n, critical_difference(len(ranks), n) if tested else math.nan)
            for method, (rank, n) in ranks.items()
        }


def mean_ranks(losses: Floats) -> Floats:
    """Rank methods (rows) within replicates (columns), lowest first. NaN takes no part.

    A mean rank is one plus the shares of replicates lost to each other method. Each share is taken
    over the replicates that the two have, so a method with few costs the others none of theirs.
    """
    ours, theirs = losses[:, None], losses[None]
    tied = np.isclose(ours, theirs, rtol=STORED_PRECISION, atol=0)
    lead = ((ours < theirs) & ~tied).sum(axis=2) - ((ours > theirs) & ~tied).sum(axis=2)
    met = (~np.isnan(ours) & ~np.isnan(theirs)).sum(axis=2)
    return (len(losses) + 1 - (lead / np.maximum(met, 1)).sum(axis=1)) / 2


def critical_difference(n_methods: int, n: int) -> float:
    """The gap between two mean ranks that is significant among all pairs of methods."""
    if n_methods < 2:
        return math.nan
    return _range_quantile(n_methods) * math.sqrt(n_methods * (n_methods + 1) / (12 * n))


@cache
def _range_quantile(k: int) -> float:
    """The upper point of the range of k standard normals. scipy.stats takes a second to load."""
    lowest, step = np.linspace(-8, 8, 161, retstep=True)
    ranges = np.linspace(2, 8, 601)
    inside = special.ndtr(lowest + ranges[:, None]) - special.ndtr(lowest)
    density = np.exp(-(lowest**2) / 2) / math.sqrt(2 * math.pi)
    return float(np.interp(1 - ALPHA, k * step * inside ** (k - 1) @ density, ranges))
