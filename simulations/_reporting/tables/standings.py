"""Tables that answer "is it better?": paired tests, ranks and ratios to the baseline."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from missom._shared.types import Floats
from simulations._reporting.scoreboard import ERRORS, Scenario, Scoreboard
from simulations._reporting.statistics import inference
from simulations._reporting.tables.exhibit import ABSENT, Exhibit, interval, number, scenario_cells
from simulations._results.scores_csv import SCENARIO

_SCORES = (*ERRORS, "seconds")
_SHORT_LABELS = dict(
    zip(_SCORES, ("Imputation", "Quantization", "Topographic", "Time"), strict=True)
)
_OUTCOMES = ("better", "unclear", "worse")


class _Test(NamedTuple):
    difference: float
    low: float
    high: float
    pairs: int
    p: float
    p_holm: float
    win_rate: float
    outcome: str


def paired(board: Scoreboard) -> Exhibit:
    """Each method against the baseline, scenario by scenario."""
    records, rows = [], []
    for scenario in board.scenarios:
        if board.baseline not in board.methods_in(scenario):
            continue
        methods = [method for method in board.methods_in(scenario) if method != board.baseline]
        tests = {score: _paired_tests(board, scenario, methods, score) for score in _SCORES}
        for index, method in enumerate(methods):
            fits = int(board.shared_replicates(scenario, [method, board.baseline]).sum())
            own = {score: tests[score][index] for score in _SCORES}
            records += [(*scenario, method, score, fits, *test) for score, test in own.items()]
            pairs = max(test.pairs for test in own.values())
            counted = str(pairs) if pairs == fits else f"{pairs} of {fits}"
            rows.append(
                [*scenario_cells(scenario), method, counted, *map(_test_cell, own.values())]
            )
    return Exhibit(
        "paired",
        "Paired comparison",
        f"Each method minus {board.baseline} on the same data and masks; below zero is better. A "
        "cell gives the mean difference with its 95% interval and, in brackets, Wilcoxon's p-value "
        "and the share of replicates won. Holm's adjustment runs over the methods of one scenario "
        "and score. Fewer than six pairs can never be significant.",
        pd.DataFrame(records, columns=[*SCENARIO, "method", "score", "fits", *_Test._fields]),
        ["Dataset", "Mechanism", "Rate", "Method", "Pairs", *_SHORT_LABELS.values()],
        rows,
    )


def ranks(board: Scoreboard) -> Exhibit:
    """Mean ranks, scenario by scenario."""
    records, rows = [], []
    for scenario in board.scenarios:
        methods = [method for method in board.methods_in(scenario) if method in board.rivals]
        shared = board.shared_replicates(scenario, methods)
        if not methods or not shared.any():
            continue
        by_score = [
            inference.mean_ranks(
                np.array([board.values(score, scenario, method)[shared] for method in methods])
            )
            for score in _SCORES
        ]
        for method, means in zip(methods, np.transpose(by_score), strict=True):
            records.append((*scenario, method, int(shared.sum()), *means))
            shown = [number(mean, 2) for mean in means]
            rows.append([*scenario_cells(scenario), method, str(shared.sum()), *shown])
    return Exhibit(
        "ranks",
        "Mean ranks",
        "1 is best. Methods are ranked on the replicates on which all of them were run, and a fit "
        "without a result ranks last. The complete-data reference is not ranked.",
        pd.DataFrame(records, columns=[*SCENARIO, "method", "replicates", *_SCORES]),
        ["Dataset", "Mechanism", "Rate", "Method", "Replicates", *_SHORT_LABELS.values()],
        rows,
    )


def overview(board: Scoreboard, paired_tests: Exhibit, scenario_ranks: Exhibit) -> Exhibit:
    """The paired tests and the ranks, gathered by dataset."""
    tally = paired_tests.data.value_counts(["dataset", "method", "score", "outcome"]).to_dict()
    grouped = scenario_ranks.data.groupby(["dataset", "method"], sort=False)
    records, rows = [], []
    for (dataset, method), scenarios in grouped:
        rows.append([dataset, method])
        for score in _SCORES:
            rank = scenarios[score].mean()
            counts = [tally.get((dataset, method, score, outcome), 0) for outcome in _OUTCOMES]
            records.append((dataset, method, score, rank, *counts))
            rows[-1].append(number(rank, 1) + f" ({'/'.join(map(str, counts))})" * any(counts))
    return Exhibit(
        "overview",
        "Standing by dataset",
        "Mean rank (1 is best) and, in brackets, the number of scenarios in which the method is "
        f"better than / not told apart from / worse than {board.baseline}. Scenarios without a "
        "pair of results count in the ranks only.",
        pd.DataFrame(records, columns=["dataset", "method", "score", "mean_rank", *_OUTCOMES]),
        ["Dataset", "Method", *_SHORT_LABELS.values()],
        rows,
    )


def ratios(board: Scoreboard) -> Exhibit:
    """Imputation error relative to the baseline, by dataset and over all datasets."""
    records, rows = [], []
    for method in board.rivals:
        if method == board.baseline:
            continue
        by_dataset = [_ratio(board, method, board.scenarios_of(name)) for name in board.datasets]
        pooled, fits, pairs = zip(*by_dataset, strict=True)
        overall = (inference.pool(pooled), sum(fits), sum(pairs))
        everywhere = all(ratio.n for ratio in pooled)
        rows.append([method])
        for name, (ratio, n_fits, n_pairs) in zip(
            [*board.datasets, None], [*by_dataset, overall], strict=True
        ):
            value, low, high, _ = ratio.estimate()
            partial = n_pairs < n_fits or (name is None and not everywhere)
            records.append((method, name, n_fits, n_pairs, value, low, high, partial))
            rows[-1].append(number(value) + "*" * partial if n_pairs else ABSENT)
        rows[-1].append(interval(low, high))
    columns = ["method", "dataset", "fits", "pairs", "ratio", "low", "high", "partial"]
    return Exhibit(
        "ratios",
        "Imputation error relative to the baseline",
        f"Each method's mean error over that of {board.baseline}, as a geometric mean over "
        "scenarios; below 1 is better. A star marks a ratio that leaves out fits without a result, "
        "or whole datasets.",
        pd.DataFrame(records, columns=columns),
        ["Method", *board.datasets, "Geometric mean", "95% interval"],
        rows,
    )


def _ratio(
    board: Scoreboard, method: str, scenarios: list[Scenario]
) -> tuple[inference.LogRatio, int, int]:
    """The pooled ratio, the cells in which both were run, and those with both results."""
    both = [method, board.baseline]
    each = [
        inference.log_ratio(*(board.values("imputation_error", scenario, m) for m in both))
        for scenario in scenarios
    ]
    fits = sum(int(board.shared_replicates(scenario, both).sum()) for scenario in scenarios)
    return inference.pool(each), fits, sum(ratio.n for ratio in each)


def _paired_tests(
    board: Scoreboard, scenario: Scenario, methods: list[str], score: str
) -> list[_Test]:
    baseline = board.values(score, scenario, board.baseline)
    gaps = [board.values(score, scenario, method) - baseline for method in methods]
    raw = [inference.wilcoxon(gap) for gap in gaps]
    return [
        _Test(*inference.mean_estimate(gap), p, holm, inference.win_rate(gap), _outcome(gap, holm))
        for gap, p, holm in zip(gaps, raw, inference.holm(raw), strict=True)
    ]


def _test_cell(test: _Test) -> str:
    if not test.pairs:
        return ABSENT
    reach = f" ± {number(test.high - test.difference)}" if test.pairs > 1 else ""
    p = "< 0.001" if test.p_holm < 0.001 else f"{test.p_holm:.3f}"
    return f"{number(test.difference)}{reach} ({p}, {test.win_rate:.0%})"


def _outcome(differences: Floats, p_holm: float) -> str:
    if np.isnan(p_holm):
        return "no pairs"
    if p_holm >= inference.ALPHA:
        return "unclear"
    # The direction is the test's own: one wild replicate can turn the mean the other way.
    moved = differences[np.isfinite(differences) & (differences != 0)]
    signed_ranks = stats.rankdata(np.abs(moved)) * np.sign(moved)
    return "better" if signed_ranks.sum() < 0 else "worse"
