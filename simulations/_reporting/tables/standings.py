"""Tables that answer "is it better?": paired tests and ranks."""

import math

import pandas as pd

from simulations._reporting.scoreboard import Scoreboard
from simulations._reporting.statistics.paired import PairedTest, paired_tests
from simulations._reporting.statistics.ranking import Rank, Ranking
from simulations._reporting.statistics.timing import TOLERANCE
from simulations._reporting.tables.exhibit import Exhibit
from simulations._reporting.wording import ABSENT, number, scenario_cells, scope_words
from simulations._results.scores_csv import SCENARIO

_UNRANKED = Rank(math.nan, 0, math.nan)


def paired(board: Scoreboard) -> Exhibit:
    """Each method against the baseline, scenario by scenario."""
    records, rows = [], []
    for scenario in board.scenarios:
        tests = {score: paired_tests(board, scenario, score) for score in board.judged}
        for method in board.methods_in(scenario):
            fits = int(board.shared_replicates(scenario, [method, board.baseline]).sum())
            if method == board.baseline or not fits:
                continue
            own = {score: found[method] for score, found in tests.items() if method in found}
            records += [(*scenario, method, score, fits, *test) for score, test in own.items()]
            pairs = max((test.pairs for test in own.values()), default=0)
            counted = str(pairs) if pairs == fits else f"{pairs} of {fits}"
            cells = [_test_cell(own[score]) if score in own else ABSENT for score in tests]
            rows.append([*scenario_cells(scenario), method, counted, *cells])
    return Exhibit(
        "paired",
        "Paired comparison",
        f"Each method minus {board.baseline} on the same data and masks; for a score with a "
        "target, in the distance from it. A cell gives the mean difference with its 95% interval "
        "over replicates and, in brackets, Wilcoxon's p-value and the share of replicates won. "
        "Holm's adjustment runs over the methods of one scenario and score. Times are not tested.",
        pd.DataFrame(records, columns=[*SCENARIO, "method", "score", "fits", *PairedTest._fields]),
        ["Dataset", "Mechanism", "Rate", "Method", "Pairs", *_labels(board)],
        rows,
    )


def ranks(board: Scoreboard, rankings: dict[str, Ranking]) -> Exhibit:
    """Mean ranks, scenario by scenario."""
    records, rows = [], []
    for scenario in board.scenarios:
        by_score = [ranking.by_scenario.get(scenario, {}) for ranking in rankings.values()]
        for method in board.rivals:
            own = [found.get(method, _UNRANKED) for found in by_score]
            if n := max((rank.n for rank in own), default=0):
                records.append((*scenario, method, n, *(rank.mean_rank for rank in own)))
                shown = [number(rank.mean_rank, 2) for rank in own]
                rows.append([*scenario_cells(scenario), method, str(n), *shown])
    return Exhibit(
        "ranks",
        "Mean ranks by scenario",
        "1 is best. Two methods are compared on all the replicates that both were run on, and a "
        "fit without a result ranks last. The complete-data reference is not ranked.",
        pd.DataFrame(records, columns=[*SCENARIO, "method", "replicates", *rankings]),
        ["Dataset", "Mechanism", "Rate", "Method", "Replicates", *_labels(board)],
        rows,
    )


def mean_ranks(board: Scoreboard, rankings: dict[str, Ranking]) -> Exhibit:
    """Mean ranks across datasets, with their critical differences."""
    records, rows = [], []
    for scope in board.scopes if len(board.datasets) > 1 else ():
        by_score = {score: ranking.across(scope.datasets) for score, ranking in rankings.items()}
        for method in board.rivals:
            own = {score: found[method] for score, found in by_score.items() if method in found}
            if own:
                records += [(scope.name, method, score, *rank) for score, rank in own.items()]
                shown = [number(own.get(score, _UNRANKED).mean_rank, 2) for score in rankings]
                rows.append([scope_words(scope), method, *shown])
        if any(by_score.values()):
            firsts = [next(iter(found.values()), _UNRANKED) for found in by_score.values()]
            gaps = [number(rank.critical_difference, 2) for rank in firsts]
            rows.append([scope_words(scope), "(critical difference)", *gaps])
    columns = ["scope", "method", "score", "mean_rank", "datasets", "critical_difference"]
    return Exhibit(
        "mean_ranks",
        "Mean ranks across datasets",
        "1 is best. Each dataset orders the methods that were run on all of them. Two methods "
        "differ if their ranks are further apart than the critical difference (Nemenyi, 5%).",
        pd.DataFrame(records, columns=columns),
        ["Datasets", "Method", *_labels(board)],
        rows,
    )


def overview(board: Scoreboard, tests: Exhibit, rankings: dict[str, Ranking]) -> Exhibit:
    """The paired tests and the ranks, gathered by dataset."""
    outcomes = tests.data["outcome"]
    outcomes = outcomes.where(outcomes.isin(["better", "worse"]), "unclear")
    keys = ["dataset", "method", "score", "outcome"]
    tally = tests.data.assign(outcome=outcomes).value_counts(keys).to_dict()
    order = ("better", "unclear", "worse")
    records, rows = [], []
    for dataset in board.datasets:
        by_score = {score: ranking.within(dataset) for score, ranking in rankings.items()}
        for method in board.rivals:
            cells = dict.fromkeys(rankings, ABSENT)
            for score, found in by_score.items():
                if rank := found.get(method):
                    counts = [tally.get((dataset, method, score, each), 0) for each in order]
                    records.append((dataset, method, score, *rank, *counts))
                    tested = f" ({'/'.join(map(str, counts))})" * any(counts)
                    cells[score] = number(rank.mean_rank, 1) + tested
            if set(cells.values()) - {ABSENT}:
                rows.append([dataset, method, *cells.values()])
    columns = [*keys[:3], "mean_rank", "replicates", "critical_difference", *order]
    return Exhibit(
        "overview",
        "Standing by dataset",
        "Mean rank (1 is best) and, in brackets, the number of scenarios in which the method is "
        f"better than / not told apart from / worse than {board.baseline}. Times are told apart "
        f"if they differ by more than {TOLERANCE:.0%}. Scenarios without a pair of results count "
        "in the ranks only.",
        pd.DataFrame(records, columns=columns),
        ["Dataset", "Method", *_labels(board)],
        rows,
    )


def _labels(board: Scoreboard) -> list[str]:
    return [board.declared[score].label for score in board.judged]


def _test_cell(test: PairedTest) -> str:
    reach = "" if math.isnan(test.high) else f" ± {number(test.high - test.difference)}"
    if math.isnan(test.p_holm):
        return f"{number(test.difference)} ({test.win_rate:.0%})"
    p = "< 0.001" if test.p_holm < 0.001 else f"{test.p_holm:.3f}"
    return f"{number(test.difference)}{reach} ({p}, {test.win_rate:.0%})"
