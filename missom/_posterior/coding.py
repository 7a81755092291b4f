"""From a table's cells to the scores that the mixtures see, and back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from missom._columns.cells import Cells, Estimates, Kinds
from missom._posterior.columns import Columns
from missom._shared.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Coding:
    """Categories become indicator columns. The columns that then vary become q z-scores."""

    kinds: Kinds
    columns: Columns  # Of the table with its indicators.
    gap_scores: Floats  # One more column's value for each count of gaps; empty if there is none.

    @classmethod
    def of(cls, values: Floats, kinds: Kinds) -> "Coding":
        columns = (column for block in _expanded(values, kinds) for column in block.T)
        return cls(kinds, Columns.of(columns), np.empty(0))

    @cached_property
    def source(self) -> Ints:
        """The table's column behind each score, of shape (q,). The count of gaps is not here."""
        return indicator_sources(self.kinds)[self.columns.varying]

    @cached_property
    def indicators(self) -> Bools:
        """Which of those scores belong to categories."""
        return self.kinds.n_levels[self.source] > 0

    @cached_property
    def modelled(self) -> Ints:
        """The table's columns that vary."""
        return np.unique(self.source)

    @cached_property
    def numbers(self) -> Ints:
        """Those of them that are not categories."""
        return self.source[~self.indicators]

    @cached_property
    def scale(self) -> Floats:
        """What each score was divided by."""
        return self.columns.scale[self.columns.varying]

    @cached_property
    def extremes(self) -> Floats:
        """The least and the greatest observed value of each of `numbers`, in two rows."""
        return self.columns.knots[self.columns.varying][~self.indicators][:, [0, -1]].T

    def block(self, column: int) -> slice:
        """Return where the scores of one of the table's columns are."""
        return slice(*np.searchsorted(self.source, [column, column + 1]))

    def scores(self, cells: Cells) -> Cells:
        """Return the rows as z-scores, with their count of gaps last if it is used."""
        scores = self.standardize(cells.values)
        if len(self.gap_scores):
            counts = np.isnan(cells.values[:, self.modelled]).sum(axis=1)
            extra = self.gap_scores.take(counts, mode="clip")
            scores = np.column_stack([scores, np.where(counts < len(self.modelled), extra, np.nan)])
        if cells.lower is None or cells.upper is None:
            return Cells(scores)
        lower, upper = np.full(scores.shape, -np.inf), np.full(scores.shape, np.inf)
        at, center = np.flatnonzero(~self.indicators), self.columns.center[self.columns.varying]
        for bound, given in (lower, cells.lower), (upper, cells.upper):
            bound[:, at] = (given[:, self.numbers] - center[at]) / self.scale[at]
        return Cells(scores, lower, upper)

    def standardize(self, values: Floats) -> Floats:
        if self.kinds.categories:
            values = np.hstack(list(_expanded(values, self.kinds)))
        return self.columns.standardize(values)

    def code_scores(self, codes: Estimates) -> Floats:
        """Return the map's codes as scores. They all have the average count of gaps."""
        blocks = list(codes.values.T[:, :, None])
        for j, shares in codes.shares.items():
            blocks[j] = shares @ _patterns(self.kinds, j)
        scores = self.columns.standardize(np.hstack(blocks))
        return np.pad(scores, [(0, 0), (0, min(len(self.gap_scores), 1))])

    def estimates(self, scores: Floats) -> Estimates:
        """The reverse of `code_scores`. Shares sum to 1, but may lie outside [0, 1]."""
        wide = np.tile(self.columns.center, (len(scores), 1))
        wide[:, self.columns.varying] += self.scale * scores[:, : len(self.scale)]
        if not self.kinds.categories:
            return Estimates(wide)
        starts = np.searchsorted(indicator_sources(self.kinds), range(len(self.kinds.n_levels) + 1))
        values, shares = wide[:, starts[:-1]], {}
        for j in self.kinds.categories:
            block = wide[:, starts[j] : starts[j + 1]]
            if block.shape[1] < self.kinds.n_levels[j]:
                block = -np.diff(block, prepend=1, append=0)
            shares[j] = block + (1 - block.sum(axis=1, keepdims=True)) / block.shape[1]
            values[:, j] = block.argmax(axis=1)
        return Estimates(values, shares)

    def confined(self, scores: Cells) -> Bools:
        """Return which gaps have a bound that some observed value of their column is beyond."""
        confined = np.zeros(scores.values.shape, bool)
        if scores.lower is not None and scores.upper is not None:
            least, most = self.columns.standardize(self.columns.knots.T[[0, -1]])
            q = len(least)
            confined[:, :q] = (scores.lower[:, :q] > least) | (scores.upper[:, :q] < most)
        return confined & np.isnan(scores.values)

    def plausible(self, tables: Floats, confined: Bools) -> Floats:
        """Move drawn numbers (..., n, p) into the observed range, and onto a column's steps.

        Cells that are `confined` (n, q) stay, as their bounds may lie outside that range.
        """
        kept = np.flatnonzero(self.columns.varying)
        for at in np.flatnonzero(~self.indicators):
            drawn, knots = tables[..., self.source[at]], self.columns.knots[kept[at]]
            if self.columns.stepped[kept[at]]:
                moved = knots[np.searchsorted(knots[:-1] + np.diff(knots) / 2, drawn)]
            else:
                moved = drawn.clip(knots[0], knots[-1])
            np.copyto(drawn, moved, where=~confined[:, at])
        return tables


def indicator_sources(kinds: Kinds) -> Ints:
    """Return the table's column behind each column of the table with its indicators."""
    widths = np.ones(len(kinds.n_levels), np.int64)
    widths[kinds.categories] = [_patterns(kinds, j).shape[1] for j in kinds.categories]
    return np.arange(len(widths)).repeat(widths)


def _patterns(kinds: Kinds, column: int) -> Floats:
    """Return each level's indicators: "is it this level?" or, in an order, "is it above it?"."""
    n_levels = kinds.n_levels[column]
    if n_levels == 2 or (n_levels > 2 and kinds.ordered[column]):
        return np.tri(n_levels, n_levels - 1, -1)
    return np.eye(n_levels)


def _expanded(values: Floats, kinds: Kinds) -> Iterator[Floats]:
    for j, column in enumerate(values.T):
        if kinds.n_levels[j]:
            patterns = np.pad(_patterns(kinds, j), [(0, 1), (0, 0)], constant_values=np.nan)
            yield patterns[np.nan_to_num(column, nan=-1).astype(np.int64)]
        else:
            yield column[:, None]
