"""What changed between two runs of the same cells."""

import math
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from missom._shared.types import Floats
from simulations._reporting.scoreboard import ERRORS, LABELS
from simulations._reporting.statistics import inference
from simulations._reporting.tables.exhibit import one_line, percent
from simulations._results.run import load_run
from simulations._results.scores_csv import CELL

_FIT = [*CELL, "method"]
_FEW_REPLICATES = 10
_ROUNDING = 1e-5
# Shifts of the mean that count for nothing, however large as a ratio.
_NEGLIGIBLE = {"topographic_error": 0.005, "seconds": 0.002}
# A change that needs no test: this factor and this amount, in every paired fit.
_GROSS_FACTOR, _GROSS_AMOUNT = 1.5, 0.1
_CHANGE_COLUMNS = ["method", "dataset", "score", "pairs", "risen", "replicates", "mean_a", "mean_b"]
_CHANGE_COLUMNS += ["ratio", "low", "high", "p", "gross", "material"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Run B against run A.

    Attributes
    ----------
    text : str
        The findings, for a terminal.
    regressed : bool
        Whether an error got worse or a fit newly fails.
    slower : bool
        Whether a method got slower.
    changes : pandas.DataFrame
        One row per method, dataset and score, with the ratio B / A, its 95% interval, the
        adjusted p-value and the outcome: ``better``, ``worse``, ``same`` or ``unclear``.
    """

    text: str
    regressed: bool
    slower: bool
    changes: pd.DataFrame


def compare_runs(
    folder_a: str | os.PathLike[str],
    folder_b: str | os.PathLike[str],
    *,
    alpha: float = 0.05,
    tolerance: float = 0.02,
    time_tolerance: float = 0.25,
) -> Comparison:
    """Pair the fits of two runs, and tell what got better or worse from A to B.

    Parameters
    ----------
    folder_a, folder_b : path-like
        The result folders of the old run and the new one.
    alpha : float, default=0.05
        The level of the tests, after Holm's adjustment over all errors (and, apart, all times).
    tolerance, time_tolerance : float, default=0.02 and 0.25
        The relative change that an error, or a time, must be shown to exceed.

    Returns
    -------
    Comparison

    Raises
    ------
    ValueError
        If a folder is not a run's, cells of the same name hold different data or masks, or
        the runs have no fit in common.
    """
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha}")
    for name, value in (("tolerance", tolerance), ("time_tolerance", time_tolerance)):
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be a finite number from 0 up, not {value}")
    a, b = load_run(folder_a).scores, load_run(folder_b).scores
    _require_same_data(a, b)
    pairs = a.merge(b, on=_FIT, suffixes=("_a", "_b"))
    if pairs.empty:
        raise ValueError(
            f"{folder_a} and {folder_b} have nothing to pair: no fit has the same dataset, "
            "mechanism, rate, replicate and method in both"
        )

    changes = _changes(pairs, alpha, tolerance, time_tolerance)
    was, now = pairs["status_a"], pairs["status_b"]
    broken = pairs[
        ((was == "ok") & (now != "ok"))
        | ((was == "not_applicable") & now.isin(["failed", "timeout"]))
    ]
    worse = changes.loc[changes["outcome"] == "worse", "score"]
    n_worse, n_slower = int((worse != "seconds").sum()), int((worse == "seconds").sum())
    regressed = n_worse > 0 or len(broken) > 0
    lines = [
        f"A: {folder_a}",
        f"B: {folder_b}",
        f"Paired fits: {len(pairs):,}. Changes are from A to B. Tolerance: {percent(tolerance)} "
        f"in errors, {percent(time_tolerance)} in time.",
        *_change_lines(changes),
        *_fit_lines("Newly without a result", broken, reasons=True),
        *_fit_lines("Newly with a result", pairs[(was != "ok") & (now == "ok")]),
        *_fit_lines("Failing in both", pairs[was.isin(["failed", "timeout"]) & (now != "ok")]),
        *_fit_lines("Only in A", _unpaired(a, b)),
        *_fit_lines("Only in B", _unpaired(b, a)),
        "",
        f"{'Regression' if regressed else 'No regression shown'}. Errors worse: {n_worse}; "
        f"fits newly without a result: {len(broken)}; times slower: {n_slower}.",
    ]
    unclear = changes[(changes["outcome"] == "unclear") & (changes["score"] != "seconds")]
    if len(unclear):
        lines.append(f"Errors unclear: {len(unclear)}. More replicates would settle them.")
    return Comparison("\n".join(map(one_line, lines)), regressed, n_slower > 0, changes)


def _require_same_data(a: pd.DataFrame, b: pd.DataFrame) -> None:
    known = [s.loc[s["data_hash"] != "", [*CELL, "data_hash"]].drop_duplicates() for s in (a, b)]
    cells = known[0].merge(known[1], on=CELL)
    differing = cells[cells["data_hash_x"] != cells["data_hash_y"]]
    if len(differing):
        first = differing.iloc[0]
        raise ValueError(
            f"the runs cannot be paired: data or masks differ in {len(differing)} of "
            f"{len(cells)} cells, first in {first.dataset!r}, {first.mechanism}, "
            f"{percent(first.rate)}, replicate {first.replicate}. Both need the same seed, "
            "datasets and missingness scheme"
        )


def _changes(
    pairs: pd.DataFrame, alpha: float, tolerance: float, time_tolerance: float
) -> pd.DataFrame:
    records = []
    ok = pairs[(pairs["status_a"] == "ok") & (pairs["status_b"] == "ok")]
    for names, fits in ok.groupby(["method", "dataset"], sort=False):
        wide = fits.pivot(index=["mechanism", "rate"], columns="replicate")
        for score in (*ERRORS, "seconds"):
            old, new = (wide[f"{score}_{run}"].to_numpy(dtype=float) for run in "ab")
            if np.isfinite(old + new).any():
                allowed = time_tolerance if score == "seconds" else tolerance
                records.append((*names, score, *_change(old, new, allowed, score)))
    changes = pd.DataFrame(records, columns=_CHANGE_COLUMNS).astype({"p": float})
    changes["p"] = changes.groupby(changes["score"] == "seconds")["p"].transform(inference.holm)
    changes["outcome"] = [
        "same"
        if not row.material
        else "unclear"
        if not (row.gross or row.p < alpha)
        else "worse"
        if row.ratio > 1
        else "better"
        for row in changes.itertuples()
    ]
    return changes.drop(columns=["gross", "material"])


def _change(old: Floats, new: Floats, tolerance: float, score: str) -> tuple[float, ...]:
    """Measure one change from two arrays of shape (scenarios, replicates)."""
    paired = np.isfinite(old + new)
    old, new = np.where(paired, old, np.nan), np.where(paired, new, np.nan)
    # Each replicate's mean over scenarios is one observation.
    seen = paired.any(axis=0)
    ratio = inference.log_ratio(np.nanmean(new[:, seen], axis=0), np.nanmean(old[:, seen], axis=0))
    mean_a, mean_b = float(np.nanmean(old)), float(np.nanmean(new))
    excess = abs(ratio.value) - math.log1p(tolerance)
    higher, lower = (new, old) if ratio.value > 0 else (old, new)

    unmoved = np.allclose(old[paired], new[paired], rtol=_ROUNDING, atol=0)
    material = not unmoved and excess > 0 and abs(mean_b - mean_a) > _NEGLIGIBLE.get(score, 0)
    gross = paired.sum() > 1 and bool(
        np.all((higher > np.maximum(_GROSS_FACTOR * lower, lower + _GROSS_AMOUNT))[paired])
    )
    # Scores that did not move are no test, and must not weaken the others through Holm's factor.
    p = (
        math.nan
        if unmoved
        else _p_value(ratio, excess, (higher - (1 + tolerance) * lower)[:, seen])
    )
    counts = (paired.sum(), (new > old).sum(), ratio.n)
    return (*counts, mean_a, mean_b, *ratio.estimate()[:3], p, gross, material)


def _p_value(ratio: inference.LogRatio, excess: float, beyond_tolerance: Floats) -> float:
    """Test that the change exceeds the tolerance."""
    if excess <= 0:
        return 1.0
    tests = []
    if ratio.n > 1:
        t = excess / ratio.standard_error if ratio.standard_error else math.inf
        tests.append(2 * float(special.stdtr(ratio.n - 1, -t)))
    if ratio.n < _FEW_REPLICATES and len(beyond_tolerance) > 1:
        # Two or three replicates have next to no power. Each fit has its own seed, so the fits
        # can rule out seed noise, provided that every replicate agrees.
        agree = np.all(np.nanmean(beyond_tolerance, axis=0) > 0)
        mostly_up = np.nanmedian(beyond_tolerance) > 0
        tests.append(inference.wilcoxon(beyond_tolerance.ravel()) if agree and mostly_up else 1.0)
    return min(1.0, len(tests) * min(tests, default=1.0)) if tests else 1.0


def _change_lines(changes: pd.DataFrame) -> list[str]:
    if changes.empty:
        return ["", "No fit has a result in both runs."]
    scores = (*ERRORS, "seconds")
    rows = [["Method", "Dataset", "Pairs", "Imputation", "Quantization", "Topographic", "Time"]]
    for names, group in changes.groupby(["method", "dataset"], sort=False):
        cells = {row.score: f"{_word(row)} {row.ratio - 1:+.1%}" for row in group.itertuples()}
        rows.append([*names, str(group["pairs"].max()), *(cells.get(s, "-") for s in scores)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    if (changes["outcome"] == "unclear").any():
        lines.append("unclear: beyond the tolerance, but noise could explain it.")
    if len(moved := changes[changes["outcome"].isin(["better", "worse"])]):
        lines.append("")
    for row in moved.itertuples():
        evidence = f"higher in {row.risen} of {row.pairs} fits"
        if row.replicates >= _FEW_REPLICATES:
            evidence += f"; 95% interval {row.low - 1:+.1%} to {row.high - 1:+.1%}"
        lines.append(
            f"{_word(row)}: {row.method} on {row.dataset}, {LABELS[row.score].lower()} "
            f"{row.mean_a:.4g} -> {row.mean_b:.4g} ({evidence})"
        )
    return lines


def _word(change: tuple) -> str:
    _, _, _, score, *_, outcome = change
    words = {"worse": "SLOWER", "better": "faster"} if score == "seconds" else {"worse": "WORSE"}
    return words.get(outcome, outcome)


def _unpaired(scores: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    marked = scores.merge(other[_FIT], on=_FIT, how="left", indicator=True)
    return marked[marked["_merge"] == "left_only"]


def _fit_lines(title: str, fits: pd.DataFrame, *, reasons: bool = False) -> list[str]:
    lines = ["", f"{title}:"] if len(fits) else []
    for (method, dataset), group in fits.groupby(["method", "dataset"], sort=False):
        first = group.iloc[0]
        cause = f" (first: {first.status_b}, {first.reason_b[:200]})" if reasons else ""
        lines.append(f"  {method} on {dataset}: {len(group)} fit{'s' * (len(group) > 1)}{cause}")
    return lines
