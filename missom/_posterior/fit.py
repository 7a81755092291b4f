"""Fitting the mixtures and forests, and weighing them on cells that were hidden from them."""

from dataclasses import replace

import numpy as np

from missom._columns.cells import Cells, Estimates, Kinds
from missom._posterior.blend import Blend, pooled_moments, without
from missom._posterior.calibration import Sharpness, Spread, forest_shares, member_shares
from missom._posterior.coding import Coding
from missom._posterior.em import refine
from missom._posterior.factors import FactorModel
from missom._posterior.forest import Forest
from missom._posterior.members import WIDE, recipe_for
from missom._posterior.model import Posterior
from missom._shared.types import Bools, Floats, Ints
from missom._som.grid import Grid

_MAX_ROWS, _MAX_CELLS = 20_000, 1_000_000  # A larger table is subsampled.
_ENOUGH_ROWS = 400  # However wide it is.
_TRIAL_ROWS = 2_500  # Enough to find the shape of the mixtures, and to weigh them.
_LONG = 10_000  # From this many rows on, a part has to earn its time.
_TRIAL_FOREST, _FOREST = (16, 800), (50, 8_000)  # Trees, and the most rows.
_HIDDEN_SHARE = 0.1
_INDICATOR_NOISE = 0.3  # A level that a component lacks is unlikely there, not impossible.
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
    scores, q = coding.scores(cells), len(coding.source)

    sample = _at_most(_TRIAL_ROWS, np.arange(len(cells)), rng)
    truth, long = scores[sample], len(cells) >= _LONG
    hidden = np.zeros(truth.values.shape, bool)  # The count of gaps is always known.
    hidden[:, :q] = (rng.random(cells[sample].values.shape) < _HIDDEN_SHARE)[:, coding.source]
    hidden &= ~np.isnan(truth.values)
    masked = without(truth, hidden)
    starts = coding.code_scores(codes)
    blend, first_steps, last_steps = recipe_for(masked, starts, coding.columns, long, rng)
    trial = _refined(blend, coding, masked, grid, first_steps)
    if not hidden.any():
        return Posterior(coding, _refined(trial, coding, scores, grid, last_steps))

    means, variances = trial.moments_by_member(masked)
    errors = ((means - truth.values)[..., :q] * coding.importance)[:, hidden[:, :q]]
    shares = member_shares(errors, blend.shares, thrifty=long)
    filled, variance = pooled_moments(shares, means, variances)
    filled = np.where(np.isnan(masked.values), filled, masked.values)
    trial_forests = _trial_forests(coding, trial.weighed(shares), truth, hidden, filled, long, rng)
    filled = Posterior(coding, trial, trial_forests).corrected(masked, filled)

    blend = _refined(trial.weighed(shares), coding, scores, grid, last_steps)
    grown = _forests(coding, blend, scores, list(trial_forests), _FOREST, rng)
    forests = {j: (grown[j], share) for j, (_, share) in trial_forests.items()}
    return _calibrated(Posterior(coding, blend, forests), cells[sample], hidden, filled, variance)


def _training_rows(cells: Cells, coding: Coding, rng: np.random.Generator) -> Ints:
    """Return the rows that say something, or a sample of them."""
    useful = np.zeros(len(cells), bool)
    for j in coding.modelled:
        useful |= ~np.isnan(cells.values[:, j])
    useful |= cells.bounded.any(axis=1) & useful.any()
    limit = np.clip(_MAX_CELLS // len(coding.source), _ENOUGH_ROWS, _MAX_ROWS)
    return _at_most(limit, np.flatnonzero(useful), rng)


def _at_most(limit: int, rows: Ints, rng: np.random.Generator) -> Ints:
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
    coding: Coding,
    blend: Blend,
    scores: Cells,
    columns: list[int],
    size: tuple[int, int],
    rng: np.random.Generator,
) -> dict[int, Forest]:
    """Grow, for each of these columns of the table, a forest of this many trees and rows."""
    blend = blend.weighed(np.eye(len(blend.shares))[blend.shares.argmax()])  # One will do.
    if columns and scores.lower is not None:
        # Trees that saw only the values above a limit would aim high.
        scores = Cells(np.where(scores.bounded, blend.moments(scores)[0], scores.values))
    (n_trees, n_rows), forests = size, {}
    for j in columns:
        block = coding.block(j)
        rows = _at_most(n_rows, np.flatnonzero(~np.isnan(scores.values[:, block.start])), rng)
        forests[j] = Forest.grown(
            blend, scores[rows], block, coding.importance[block], n_trees, rng
        )
    return forests


def _trial_forests(
    coding: Coding,
    trial: Blend,
    truth: Cells,
    hidden: Bools,
    filled: Floats,
    thrifty: bool,
    rng: np.random.Generator,
) -> dict[int, tuple[Forest, float]]:
    """Return small forests that improve on the trial's fills of hidden cells, and their weights."""
    only_tails = truth.bounded.any() and (truth.bounded == np.isnan(truth.values)).all()
    if len(coding.source) > WIDE or only_tails:  # Trees cannot reach into a tail.
        return {}
    masked = without(truth, hidden)
    counts = (~np.isnan(masked.values)).sum(axis=0)
    columns = [
        j for j in coding.modelled.tolist() if counts[coding.block(j).start] >= _FOREST_MIN_ROWS
    ]
    forests, changes = _forests(coding, trial, masked, columns, _TRIAL_FOREST, rng), []
    for j, forest in forests.items():
        block = coding.block(j)
        rows = hidden[:, block.start]
        ends = np.array([truth.values[rows, block], forest.predict(filled[rows], block)])
        changes.append((ends - filled[rows, block]) * coding.importance[block])
    shares = forest_shares(changes, thrifty).tolist()
    return {j: (forests[j], share) for j, share in zip(columns, shares, strict=True) if share}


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
