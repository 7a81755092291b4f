"""The rows' labels as one pie per unit."""

from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from missom import MissSOM
from missom._shared.types import Floats, Ints
from missom._som.grid import Grid
from missom.plots._cells import draw_cells
from missom.plots._common import PALETTE, axes_or_new, plain_text

_LARGEST_PIE = 0.47
_RANGES = 5


class _Groups(NamedTuple):
    """The legend's entries, and each row's entry (-1 if it has no label)."""

    of_row: Ints
    names: list[str]
    colours: list[Any]


def rows_by_label(som: MissSOM, X: Any, labels: Any, *, ax: Axes | None = None) -> Axes:
    """Draw in each unit a pie of its rows' labels, whose area grows with their number.

    Parameters
    ----------
    som : MissSOM
        A fitted map.
    X : array-like or DataFrame of shape (n, p)
        Rows to place on the map; they may have gaps. Units that win none are hatched.
    labels : array-like of shape (n,)
        One label per row, matched by position; it may be missing. Beyond ten labels the rarer
        ones share a colour, except that fractional numbers are cut into five ranges.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    winners = som.predict(X)
    if np.shape(labels) != winners.shape:
        raise ValueError(
            f"labels must hold one label for each of the {len(winners)} rows; "
            f"got shape {np.shape(labels)}."
        )
    labels = pd.Series(labels)
    of_row, names, colours = _group(labels)
    if (of_row < 0).any():
        of_row = np.where(of_row < 0, len(names), of_row)
        names, colours = [*names, "(no label)"], [*colours, "black"]
    tally = np.zeros((som.grid_.n_units, len(names)))
    np.add.at(tally, (winners, of_row), 1)

    ax = axes_or_new(ax)
    draw_cells(ax, som.grid_, "Rows by label", empty=tally.sum(axis=1) == 0)
    slice_colours = [colours[group] for group in np.nonzero(tally)[1]]
    slices = _slices(som.grid_, tally)
    ax.add_collection(PolyCollection(slices, facecolors=slice_colours, linewidths=0, gid="pies"))
    if ax.figure.get_layout_engine() is None:
        # Nothing else will make room for the legend.
        ax.set_position(ax.get_position(original=True).shrunk(0.75, 1))
    ax.legend(
        [Patch(facecolor=colour) for colour in colours],
        names,
        title=None if labels.name is None else plain_text(labels.name, 20),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize="small",
        handlelength=1,
    )
    return ax


def _group(labels: pd.Series) -> _Groups:
    of_row, distinct = pd.factorize(labels, sort=True)
    is_float = pd.api.types.is_float_dtype(labels)
    if is_float and len(distinct) > len(PALETTE) and _are_measurements(distinct.to_numpy(float)):
        return _group_by_range(labels)
    # Whole numbers turn into floats as soon as one of them is missing.
    texts = [str(label).removesuffix(".0") if is_float else label for label in distinct]
    sizes = np.bincount(of_row[of_row >= 0], minlength=len(distinct))
    named = np.sort(np.argsort(-sizes, kind="stable")[: len(PALETTE)])
    names = [plain_text(texts[label], 20) for label in named]
    colours: list[Any] = list(PALETTE[: len(named)])
    if others := len(distinct) - len(named):
        names.append(f"({others} more)")
        colours.append("0.8")
    # The extra last entry keeps -1, the code of a missing label, as it is.
    entry = np.append(np.full(len(distinct), len(named)), -1)
    entry[named] = np.arange(len(named))
    return _Groups(entry[of_row], names, colours)


def _are_measurements(values: Floats) -> bool:
    return bool(np.isfinite(values).all() and (values != np.round(values)).any())


def _group_by_range(labels: pd.Series) -> _Groups:
    values = labels.to_numpy(dtype=float, na_value=np.nan)
    cuts = np.unique(np.nanquantile(values, np.linspace(0, 1, _RANGES + 1)))
    of_row = np.where(np.isnan(values), -1, np.searchsorted(cuts[1:-1], values))
    digits = next(d for d in range(4, 18) if len({f"{cut:.{d}g}" for cut in cuts}) == len(cuts))
    names = [f"{low:.{digits}g} to {high:.{digits}g}" for low, high in pairwise(cuts)]
    return _Groups(of_row, names, list(mpl.colormaps["viridis"](np.linspace(0.15, 1, len(names)))))


def _slices(grid: Grid, tally: Floats) -> list[Floats]:
    """Return the outline of a pie slice for each non-zero entry of `tally`, row by row."""
    centres, totals = grid.positions, tally.sum(axis=1)
    # The smaller the cells, the more of one a pie needs for its colour to be seen.
    smallest = np.clip(max(grid.xdim, grid.ydim) / 90, 0.12, 0.4)
    radii = np.maximum(_LARGEST_PIE * np.sqrt(totals / totals.max()), smallest)
    ends = tally.cumsum(axis=1)
    slices = []
    for unit, group in zip(*np.nonzero(tally), strict=True):
        stop, share = ends[unit, group] / totals[unit], tally[unit, group] / totals[unit]
        angles = 2 * np.pi * np.linspace(stop - share, stop, 3 + int(48 * share))
        arc = radii[unit] * np.column_stack([np.sin(angles), np.cos(angles)])
        slices.append(centres[unit] + np.vstack([[0, 0], arc]))
    return slices
