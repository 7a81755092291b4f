"""Tables that answer "is it better?": paired tests, ranks and ratios to the baseline."""

import numpy as np
import pandas as pd

from simulations._reporting import inference
from simulations._reporting.study import ERRORS, Scenario, Study
from simulations._reporting.table import ABSENT, Table, interval, number, percent, scenario_cells
from simulations._results import SCENARIO

_SCORES = (*ERRORS, "seconds")
_SHORT_LABELS = dict(
    zip(_SCORES, ("Imputation", "Quantization", "Topographic", "Time"), strict=True)
)
_OUTCOMES = ("better", "unclear", "worse")


def paired(study: Study) -> Table:
    """Each method against the baseline, scenario by scenario."""
    records, rows = [], []
    for scenario in study.scenarios:
        if study.baseline not in study.methods_in(scenario):
            continue
        methods = [method for method in study.methods_in(scenario) if method != study.baseline]
        for score in _SCORES:
            baseline = study.values(score, scenario, study.baseline)
            gaps = [study.values(score, scenario, method) - baseline for method in methods]
            raw = [inference.wilcoxon(gap) for gap in gaps]
            for method, gap, p, p_holm in zip(methods, gaps, raw, inference.holm(raw), strict=True):
                fits = int(study.shared_replicates(scenario, [method, study.baseline]).sum())
                mean, low, high, pairs = inference.mean_estimate(gap)
                wins = inference.win_rate(gap)
                outcome = _outcome(gap, p_holm)
                numbers = (fits, pairs, mean, low, high, p, p_holm, wins)
                records.append((*scenario, score, method, *numbers, outcome))
                shown = [
                    str(pairs) if pairs == fits else f"{pairs} of {fits}",
                    number(mean),
                    interval(low, high),
                    "< 0.001" if p_holm < 0.001 else number(p_holm),
                    percent(round(wins, 2)),
                    outcome,
                ]
                rows.append([*scenario_cells(scenario), _SHORT_LABELS[score], method, *shown])
    columns = ["fits", "pairs", "difference", "low", "high", "p", "p_holm", "win_rate", "outcome"]
    labels = ["Pairs", "Difference", "95% interval", "p (Holm)", "Wins", "Outcome"]
    return Table(
        "paired",
        "Paired comparison",
        f"Each method minus {study.baseline} on the same data and masks; below zero is better. "
        "The p-value is Wilcoxon's, adjusted over the methods of one scenario and score. Fewer "
        "than six pairs can never be significant.",
        pd.DataFrame(records, columns=[*SCENARIO, "score", "method", *columns]),
        ["Dataset", "Mechanism", "Rate", "Score", "Method", *labels],
        rows,
    )


def ranks(study: Study) -> Table:
    """Mean ranks, scenario by scenario."""
    records, rows = [], []
    for scenario in study.scenarios:
        methods = [method for method in study.methods_in(scenario) if method in study.rivals]
        shared = study.shared_replicates(scenario, methods)
        if not methods or not shared.any():
            continue
        by_score = [
            inference.mean_ranks(
                np.array([study.values(score, scenario, method)[shared] for method in methods])
            )
            for score in _SCORES
        ]
        for method, means in zip(methods, np.transpose(by_score), strict=True):
            records.append((*scenario, method, int(shared.sum()), *means))
            shown = [number(mean, 2) for mean in means]
            rows.append([*scenario_cells(scenario), method, str(shared.sum()), *shown])
    return Table(
        "ranks",
        "Mean ranks",
        "1 is best. Methods are ranked on the replicates on which all of them were run, and a fit "
        "without a result ranks last. The complete-data reference is not ranked.",
        pd.DataFrame(records, columns=[*SCENARIO, "method", "replicates", *_SCORES]),
        ["Dataset", "Mechanism", "Rate", "Method", "Replicates", *_SHORT_LABELS.values()],
        rows,
    )


def overview(study: Study, paired_tests: Table, scenario_ranks: Table) -> Table:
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
    return Table(
        "overview",
        "Standing by dataset",
        "Mean rank (1 is best) and, in brackets, the number of scenarios in which the method is "
        f"better than / not told apart from / worse than {study.baseline}. Scenarios without a "
        "pair of results count in the ranks only.",
        pd.DataFrame(records, columns=["dataset", "method", "score", "mean_rank", *_OUTCOMES]),
        ["Dataset", "Method", *_SHORT_LABELS.values()],
        rows,
    )


def ratios(study: Study) -> Table:
    """Imputation error relative to the baseline, by dataset and over all datasets."""
    records, rows = [], []
    for method in study.rivals:
        if method == study.baseline:
            continue
        by_dataset = [_ratio(study, method, study.scenarios_of(name)) for name in study.datasets]
        pooled, fits, pairs = zip(*by_dataset, strict=True)
        overall = (inference.pool(pooled), sum(fits), sum(pairs))
        everywhere = all(ratio.n for ratio in pooled)
        rows.append([method])
        for name, (ratio, n_fits, n_pairs) in zip(
            [*study.datasets, None], [*by_dataset, overall], strict=True
        ):
            value, low, high, _ = ratio.estimate()
            partial = n_pairs < n_fits or (name is None and not everywhere)
            records.append((method, name, n_fits, n_pairs, value, low, high, partial))
            rows[-1].append(number(value) + "*" * partial if n_pairs else ABSENT)
        rows[-1].append(interval(low, high))
    columns = ["method", "dataset", "fits", "pairs", "ratio", "low", "high", "partial"]
    return Table(
        "ratios",
        "Imputation error relative to the baseline",
        f"Each method's mean error over that of {study.baseline}, as a geometric mean over "
        "scenarios; below 1 is better. A star marks a ratio that leaves out fits without a result, "
        "or whole datasets.",
        pd.DataFrame(records, columns=columns),
        ["Method", *study.datasets, "Geometric mean", "95% interval"],
        rows,
    )


def _ratio(
    study: Study, method: str, scenarios: list[Scenario]
) -> tuple[inference.LogRatio, int, int]:
    """The pooled ratio, the cells in which both were run, and those with both results."""
    both = [method, study.baseline]
    each = [
        inference.log_ratio(*(study.values("imputation_error", scenario, m) for m in both))
        for scenario in scenarios
    ]
    fits = sum(int(study.shared_replicates(scenario, both).sum()) for scenario in scenarios)
    return inference.pool(each), fits, sum(ratio.n for ratio in each)


def _outcome(differences: np.ndarray, p_holm: float) -> str:
    if np.isnan(p_holm):
        return "no pairs"
    if p_holm >= inference.ALPHA:
        return "unclear"
    # The direction is the test's own: one wild replicate can turn the mean the other way.
    moved = differences[np.isfinite(differences) & (differences != 0)]
    signed_ranks = pd.Series(np.abs(moved)).rank().to_numpy() * np.sign(moved)
    return "better" if signed_ranks.sum() < 0 else "worse"
