"""Fitting the mixtures and forests, and weighing them on cells that were hidden from them."""

from dataclasses import replace
from itertools import compress

import numpy as np

from missom._columns.cells import Cells, Estimates, Kinds
from missom._posterior.blend import Blend, pooled_moments
from missom._posterior.calibration import Sharpness, Spread, forest_shares, member_shares
from missom._posterior.coding import Coding
from missom._posterior.em import refine
from missom._posterior.factors import FactorModel
from missom._posterior.forest import N_TRIAL_TREES, Forest
from missom._posterior.members import WIDE, recipe_for
from missom._posterior.model import Posterior
from missom._shared.types import Bools, Floats, Ints
from missom._som.grid import Grid

_MAX_ROWS, _MAX_CELLS = 20_000, 1_000_000  # A larger table is subsampled.
_ENOUGH_ROWS = 400  # However wide it is.
_HIDDEN_SHARE = 0.1
_INDICATOR_NOISE = 0.2  # A level that a component lacks is unlikely there, not impossible.
_FOREST_MIN_ROWS = 20
_GAP_EVIDENCE = 3.0
_GAP_NOISE = 0.5  # Trusting the count less limits the harm if later rows lose cells in another way.
_GAP_MIN_COLUMNS = 4  # With fewer, a row's count is mostly the gap that is being filled.


def fit_posterior(
    cells: Cells,
    kinds: Kinds,
    codes: Estimates,
    grid: Grid,
    rng: np.random.Generator,
    count_gaps: bool = False,
) -> Posterior:
    """Fit the imputation model of a trained map.

    `rng` chooses the regions, the hidden cells, the trees and, from a long table, the rows. With
    `count_gaps`, a row's number of gaps is one more column, if it tells something.
    """
    coding = Coding.of(cells, kinds)
    if len(coding.source) == 0:
        return Posterior(coding, Blend(coding.columns, (), np.empty(0)))
    cells = cells[_training_rows(cells, coding, rng)]
    if count_gaps:
        coding = replace(coding, gap_scores=_gap_scores(cells, coding))
    scores = coding.scores(cells)

    hidden = np.zeros(scores.values.shape, bool)  # The count of gaps is always known.
    hidden[:, : len(coding.source)] = (rng.random(cells.values.shape) < _HIDDEN_SHARE)[
        :, coding.source
    ]
    hidden &= ~np.isnan(scores.values)
    masked = _without(scores, hidden)
    starts = coding.code_scores(codes)
    blend, first_steps, last_steps = recipe_for(masked, starts, coding.columns, rng)
    blend = _refined(blend, coding, masked, grid, first_steps)
    if not hidden.any():
        return Posterior(coding, _refined(blend, coding, scores, grid, last_steps))

    # The trial takes as many steps as the final fit will: variances shrink with each one.
    means, variances = _refined(blend, coding, masked, grid, last_steps).moments_by_member(masked)
    errors = (means - scores.values) * _importance(coding, hidden.shape[1])
    shares = member_shares(errors[:, hidden], blend.shares)
    filled, variance = pooled_moments(shares, means, variances)
    filled = np.where(np.isnan(masked.values), filled, masked.values)
    blend = Blend(coding.columns, tuple(compress(blend.members, shares)), shares[shares > 0])
    posterior = Posterior(coding, _refined(blend, coding, scores, grid, last_steps))

    forests = _forests(posterior, scores, hidden, filled, rng)
    trials = {j: (replace(f, n_trees=N_TRIAL_TREES), share) for j, (f, share) in forests.items()}
    filled = replace(posterior, forests=trials).corrected(masked, filled)
    return _calibrated(replace(posterior, forests=forests), cells, hidden, filled, variance)


def _training_rows(cells: Cells, coding: Coding, rng: np.random.Generator) -> Ints:
    """Return the rows that say something, or a sample of them."""
    useful = np.zeros(len(cells), bool)
    for j in coding.modelled:
        useful |= ~np.isnan(cells.values[:, j])
    useful |= cells.bounded.any(axis=1) & useful.any()
    rows = np.flatnonzero(useful)
    limit = np.clip(_MAX_CELLS // len(coding.source), _ENOUGH_ROWS, _MAX_ROWS)
    return rows if len(rows) <= limit else np.sort(rng.choice(rows, limit, replace=False))


def _gap_scores(cells: Cells, coding: Coding) -> Floats:
    """Return the z-score of each count of gaps in a row, or nothing if the count tells nothing.

    The count is worth a column if it is correlated with the observed values of the columns that
    need filling. Under MCAR, each column's n r^2 is chi-squared with one degree of freedom.
    """
    scores = coding.standardize(cells.values)
    gaps, counts = np.isnan(scores), np.isnan(cells.values[:, coding.modelled]).sum(axis=1)
    need = gaps.sum(axis=0)
    evidence = np.zeros(len(need))
    for j in np.flatnonzero(need):
        seen_counts, values = counts[~gaps[:, j]], scores[~gaps[:, j], j]
        if len(values) and np.ptp(seen_counts) and np.ptp(values):
            evidence[j] = len(values) * np.corrcoef(seen_counts, values)[0, 1] ** 2
    if len(coding.modelled) < _GAP_MIN_COLUMNS or evidence @ need <= _GAP_EVIDENCE * need.sum():
        return np.empty(0)
    return (np.arange(counts.max() + 1).clip(counts.min()) - counts.mean()) / counts.std()


def _without(scores: Cells, hidden: Bools) -> Cells:
    """Turn cells into gaps of which nothing is known."""
    values = np.where(hidden, np.nan, scores.values)
    if scores.lower is None or scores.upper is None:
        return Cells(values)
    lower, upper = np.where(hidden, -np.inf, scores.lower), np.where(hidden, np.inf, scores.upper)
    return Cells(values, lower, upper)


def _importance(coding: Coding, q: int) -> Floats:
    """Weigh the errors of scores so that a category counts as one column, by its Brier score."""
    weights, variances = np.zeros(q), np.where(coding.indicators, coding.scale, 1) ** 2
    totals = np.bincount(coding.source, variances)
    weights[: len(variances)] = np.sqrt(variances / totals[coding.source])
    return weights


def _refined(blend: Blend, coding: Coding, scores: Cells, grid: Grid, n_steps: int) -> Blend:
    noise = np.full(scores.values.shape[1], _GAP_NOISE)
    noise[: len(coding.source)] = _INDICATOR_NOISE * coding.indicators
    members = [
        member.refined(rows, n_steps)
        if isinstance(member, FactorModel)
        else refine(member, rows, grid, n_steps, noise)
        for member, rows in blend.views(scores)
    ]
    return replace(blend, members=tuple(members))


def _forests(
    posterior: Posterior, scores: Cells, hidden: Bools, trial: Floats, rng: np.random.Generator
) -> dict[int, tuple[Forest, float]]:
    """Grow each column's forest, and weigh it against the `trial` fills of the hidden cells."""
    coding, q = posterior.coding, hidden.shape[1]
    if len(coding.source) > WIDE:
        return {}
    if scores.lower is not None:
        if (scores.bounded == np.isnan(scores.values)).all():
            return {}  # Trees cannot reach into a tail, and there is nothing else to fill.
        # Trees that saw only the values above a limit would aim high.
        scores = Cells(np.where(scores.bounded, posterior.blend.moments(scores)[0], scores.values))
    importance, forests, trials = _importance(coding, q), {}, []
    for column in coding.modelled.tolist():
        block, own = coding.block(column), np.zeros(q, bool)
        own[block] = True
        seen, spared = ~np.isnan(scores.values[:, block.start]), hidden[:, block.start]
        if (seen & ~spared).sum() < _FOREST_MIN_ROWS:
            continue
        filled = posterior.blend.moments(_without(scores[seen], own))[0]
        truth, seed = scores.values[:, block], int(rng.integers(1, 2**63))
        forest = Forest.grown(filled, block, truth[seen], importance[block], spared[seen], seed)
        offered = replace(forest, n_trees=N_TRIAL_TREES).predict(trial[spared], block)
        changes = (np.array([truth[spared], offered]) - trial[spared, block]) * importance[block]
        forests[column] = forest
        trials.append((changes[0], changes[1]))
    shares = forest_shares(trials).tolist() if trials else []
    return dict(zip(forests, zip(forests.values(), shares, strict=True), strict=True))


def _calibrated(
    posterior: Posterior, cells: Cells, hidden: Bools, filled: Floats, variance: Floats
) -> Posterior:
    """Set the widths and the sharpness from the trial's fills of the hidden cells."""
    coding = posterior.coding
    at = np.flatnonzero(~coding.indicators)
    misses = (filled[:, at] - coding.standardize(cells.values)[:, at]) / np.sqrt(variance[:, at])
    categories = []
    for j, shares in coding.estimates(filled).shares.items():
        if j in coding.modelled:
            rows = hidden[:, coding.block(j).start]
            levels = cells.values[rows, j].astype(np.int64)
            categories.append((shares[rows], posterior.frequencies[j], levels))
    spread, sharpness = Spread.of(misses[hidden[:, at]]), Sharpness.of(categories)
    return replace(posterior, spread=spread, sharpness=sharpness)
