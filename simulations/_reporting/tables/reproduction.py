"""Tables that set a run against the paper: its claims and its printed Table 1."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd

from simulations._reporting.paper import verdicts
from simulations._reporting.paper.claims import Claim
from simulations._reporting.paper.roles import dataset_roles, method_roles
from simulations._reporting.scoreboard import Scenario, Scoreboard
from simulations._reporting.statistics.inference import mean_and_sd
from simulations._reporting.tables.exhibit import Exhibit
from simulations._reporting.wording import (
    ABSENT,
    OVER_REPLICATES,
    interval,
    mean_with_sd,
    number,
    percent,
    scenario_cells,
)
from simulations._results.scores_csv import SCENARIO

PART_HEADER = ["Part", "Claimed", "Effect", OVER_REPLICATES, "Checks", "The part"]
_OUTCOMES = (verdicts.SUPPORTED, verdicts.OPEN, verdicts.CONTRADICTED)
# Table 1 of Rejeb, Duveau and Rebafka (arXiv:2202.07963), as printed.
_PRINTED = Path(__file__).parents[1] / "paper" / "printed_table1.csv"
_AGREEMENT = 0.1
# Our score, and the printed one that it is set against.
_READINGS = {
    "topographic_error": "topographic_error",
    "topographic_error_no_tolerance": "topographic_error",
    "quantization_error": "quantization_error",
    "mean_distance_to_winner": "quantization_error",
    "imputation_error": "imputation_error",
    "ari": "ari",
    "seconds": "seconds",
}


def claims_table(claims: list[Claim]) -> Exhibit:
    """One row for each part of each claim."""
    records, rows = [], []
    for claim in claims:
        if not claim.parts:
            continue
        whole = [claim.statement, verdicts.verdict(*claim.parts)]
        for part in claim.parts:
            counts = [part.count(outcome) for outcome in _OUTCOMES]
            verdict = verdicts.verdict(part)
            bounds = [bound if math.isfinite(bound) else math.nan for bound in part.claimed]
            records.append(
                (claim.number, *whole, part.statement, *bounds, *part.effect, *counts, verdict)
            )
            lead = [str(claim.number), *whole] if part is claim.parts[0] else ["", "", ""]
            rows.append([*lead, *part_cells(part)])
    columns = ["claim", "statement", "verdict", "part", "claimed_low", "claimed_high"]
    columns += ["effect", "low", "high", "replicates", *_OUTCOMES, "part_verdict"]
    return Exhibit(
        "claims",
        "The paper's claims",
        f"{verdicts.RULE} Checks are counted as supported / open / contradicted. A ratio is the "
        "geometric mean over the checks. Times are those of this implementation, not of the "
        "paper's R packages.",
        pd.DataFrame(records, columns=columns),
        ["No.", "Claim", "Verdict", *PART_HEADER],
        rows,
    )


def part_cells(part: verdicts.Part) -> list[str]:
    """One part of a claim, under `PART_HEADER`."""
    low, high = part.claimed
    if math.isinf(low) or math.isinf(high):
        claimed = f"below {high:.3g}" if math.isinf(low) else f"above {low:.3g}"
    else:
        claimed = f"{low:.3g} to {high:.3g}"
    return [
        part.statement,
        claimed,
        number(part.effect.value),
        interval(part.effect.low, part.effect.high),
        "/".join(str(part.count(outcome)) for outcome in _OUTCOMES),
        verdicts.verdict(part),
    ]


def checks_table(claims: list[Claim]) -> Exhibit:
    """Every check behind the verdicts."""
    records, rows = [], []
    parts = [(claim, part) for claim in claims for part in claim.parts]
    for claim, part in parts:
        for check in part.checks:
            scenario = Scenario(check.dataset, check.mechanism, check.rate)
            value, low, high, n = check.effect
            what = (claim.number, part.statement, *scenario, check.compared)
            records.append((*what, *check.effect, check.outcome))
            shown = [check.compared, str(n), number(value), interval(low, high), check.outcome]
            rows.append([str(claim.number), part.statement, *scenario_cells(scenario), *shown])
    columns = ["compared", "effect", "low", "high", "replicates", "outcome"]
    labels = ["Compared", "Replicates", "Effect", OVER_REPLICATES, "Outcome"]
    return Exhibit(
        "claim_checks",
        "The checks behind the verdicts",
        "Where a claim names several rivals, the row shows the one least favourable to it.",
        pd.DataFrame(records, columns=["claim", "part", *SCENARIO, *columns]),
        ["No.", "Part", "Dataset", "Mechanism", "Rate", *labels],
        rows,
    )


def printed_table(board: Scoreboard) -> Exhibit:
    """The paper's Table 1 beside ours, cell by cell."""
    printed = pd.read_csv(_PRINTED)
    names = method_roles(board)
    mixtures = {name: kind for name, kind in dataset_roles(board).items() if kind != "wine"}
    records, rows = [], []
    scores = [score for score in _READINGS if score in board.declared]
    for (dataset, variant), score in itertools.product(mixtures.items(), scores):
        label = board.declared[score].label
        for cell in printed[printed["score"] == _READINGS[score]].itertuples():
            scenario = Scenario(dataset, cell.mechanism, cell.rate)
            method = names.get("basic" if cell.algorithm == "basic" else "missom")
            if method not in board.methods_in(scenario):
                continue
            values = board.values(score, scenario, method)
            fits, ok = (board.status(scenario, method) != "").sum(), np.isfinite(values).sum()
            mean, sd = mean_and_sd(values)
            ratio = mean / cell.mean
            judged = score != "seconds" and ok > 0
            agrees = ("yes" if abs(ratio - 1) <= _AGREEMENT else "no") if judged else ""
            numbers = (cell.mean, cell.sd, mean, sd, fits, ok, ratio)
            records.append((*scenario, variant, score, cell.algorithm, *numbers, agrees))
            where = [f"{dataset} ({variant})", label, cell.algorithm, percent(cell.rate)]
            both = [f"{cell.mean:.3f} ({cell.sd:.3f})", mean_with_sd(mean, sd)]
            counted = str(ok) if ok == fits else f"{ok} of {fits}"
            rows.append(
                [*where, cell.mechanism, *both, counted, number(ratio, 2), agrees or ABSENT]
            )
    columns = ["variant", "score", "algorithm", "printed_mean", "printed_sd", "mean", "sd"]
    labels = ["Printed", "Ours", "Fits", "Ours / printed", "Agrees"]
    return Exhibit(
        "printed_table1",
        "The printed Table 1 beside ours",
        f"Mean (sd). A cell agrees if our mean is within {_AGREEMENT:.0%} of the printed one. "
        "Times come from other code and machines, and are not judged.",
        pd.DataFrame(records, columns=[*SCENARIO, *columns, "fits", "ok", "ratio", "agrees"]),
        ["Dataset", "Score", "Algorithm", "Rate", "Mechanism", *labels],
        rows,
    )


def agreement_table(board: Scoreboard, cells: Exhibit) -> Exhibit:
    """What agrees with the printed Table 1 and what does not."""
    judged = cells.data[cells.data["agrees"] != ""]
    records, rows = [], []
    for (dataset, variant, score), group in judged.groupby(
        ["dataset", "variant", "score"], sort=False
    ):
        agreeing = int((group["agrees"] == "yes").sum())
        median, low, high = group["ratio"].quantile([0.5, 0, 1])
        records.append((dataset, variant, score, len(group), agreeing, median, low, high))
        shown = [f"{agreeing} of {len(group)}", number(median, 2), interval(low, high, 2)]
        rows.append([f"{dataset} ({variant})", board.declared[score].label, *shown])
    columns = ["cells", "agreeing", "median_ratio", "lowest_ratio", "highest_ratio"]
    return Exhibit(
        "printed_agreement",
        "Agreement with the printed Table 1",
        f"A cell agrees if our mean is within {_AGREEMENT:.0%} of the printed one. The paper's "
        "text draws the mixture's means with sd 5. Variance 5, adjacency tested without a "
        "tolerance and the unsquared mean distance are inferences about what its authors ran, not "
        "known facts.",
        pd.DataFrame(records, columns=["dataset", "variant", "score", *columns]),
        ["Dataset", "Score", "Cells that agree", "Ours / printed, median", "Range"],
        rows,
    )
