"""The rows' labels as one pie per unit, or their names as text."""

from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from missom import MissSOM
from missom._shared.types import Floats, Ints
from missom._som.grid import Grid
from missom.plots._cells import draw_cells, draw_legend, fitting_font_size
from missom.plots._common import (
    PALETTE,
    are_names,
    axes_or_new,
    level_text,
    palette_for,
    plain_text,
    row_units,
    shortened,
)

_LARGEST_PIE = 0.47
_RANGES = 5
_NAME_LINES = 4
_NAME_WIDTH = 11


class _Groups(NamedTuple):
    """The legend's entries, and each row's entry (-1 if it has no label)."""

    of_row: Ints
    names: list[str]
    colours: list[Any]


def rows_by_label(
    som: MissSOM,
    X: Any,
    labels: Any,
    *,
    lower: Any = None,
    upper: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw in each unit a pie of its rows' labels, whose area grows with their number.

    Parameters
    ----------
    som : MissSOM
        A fitted map.
    X : array-like or DataFrame of shape (n, p)
        Rows to place on the map; they may have gaps. Units that win none are hatched.
    labels : array-like of shape (n,)
        One label per row, matched by position; it may be missing. Beyond ten labels the rarer
        ones share a colour, except that fractional numbers are cut into five ranges. Names, of
        which none repeats, are written in the cells instead.
    lower, upper : optional
        What is known of the gaps, as for `MissSOM.predict`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    units = row_units(som, X, lower, upper)
    labels = checked_labels(labels, len(units))
    ax = axes_or_new(ax)
    if are_names(labels):
        _write_names(ax, som.grid_, labels, units)
        return ax
    of_row, names, colours = group_labels(labels)
    if (of_row < 0).any():
        of_row = np.where(of_row < 0, len(names), of_row)
        names, colours = [*names, "(no label)"], [*colours, "black"]
    tally = np.zeros((som.grid_.n_units, len(names)))
    np.add.at(tally, (units[units >= 0], of_row[units >= 0]), 1)

    draw_cells(ax, som.grid_, "Rows by label", empty=tally.sum(axis=1) == 0)
    slice_colours = [colours[group] for group in np.nonzero(tally)[1]]
    slices = _slices(som.grid_, tally)
    ax.add_collection(PolyCollection(slices, facecolors=slice_colours, linewidths=0, gid="pies"))
    draw_legend(ax, names, colours, None if labels.name is None else plain_text(labels.name, 20))
    return ax


def checked_labels(labels: Any, n_rows: int) -> pd.Series:
    """Return `labels` as a series, if there is one for each row."""
    if np.shape(labels) != (n_rows,):
        raise ValueError(
            f"labels must hold one label for each of the {n_rows} rows; "
            f"got shape {np.shape(labels)}."
        )
    return pd.Series(labels)


def names_per_unit(names: pd.Series, units: Ints) -> dict[int, list[str]]:
    """Return the few short lines that fit in the cell of each unit that has named rows."""
    lines = {}
    known = names.notna().to_numpy() & (units >= 0)
    for unit, group in names[known].groupby(units[known]):
        shown = _NAME_LINES if len(group) <= _NAME_LINES else _NAME_LINES - 1
        lines[unit] = [shortened(name, _NAME_WIDTH) for name in group.iloc[:shown]]
        if len(group) > shown:
            lines[unit].append(f"+{len(group) - shown}")
    return lines


def _write_names(ax: Axes, grid: Grid, names: pd.Series, units: Ints) -> None:
    """Write the names in their cells, if they would be legible."""
    draw_cells(ax, grid, "Rows by name", empty=~np.isin(np.arange(grid.n_units), units))
    lines = names_per_unit(names, units)
    longest = max((len(line) for cell in lines.values() for line in cell), default=0)
    # Letters are narrower than the digits for which the size is reckoned.
    size = fitting_font_size(ax, max(0.7 * longest, 1.6 * _NAME_LINES))
    if size is None:
        ax.set_xlabel("Too many units for legible names: use a larger figure.", fontsize="small")
        return
    for unit, cell in lines.items():
        x, y = grid.positions[unit]
        ax.text(x, y, "\n".join(map(plain_text, cell)), size=size, ha="center", va="center")


def group_labels(labels: pd.Series) -> _Groups:
    """Sort the labels into at most eleven groups, each with a name and a colour."""
    of_row, distinct = pd.factorize(labels, sort=True)
    is_float = pd.api.types.is_float_dtype(labels)
    if is_float and len(distinct) > len(PALETTE) and _are_measurements(distinct.to_numpy(float)):
        return _group_by_range(labels)
    sizes = np.bincount(of_row[of_row >= 0], minlength=len(distinct))
    entry, names, colours = palette_for(list(map(level_text, distinct)), sizes)
    # The extra last entry keeps -1, the code of a missing label, as it is.
    return _Groups(np.append(entry, -1)[of_row], names, colours)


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
    radii = np.maximum(_LARGEST_PIE * np.sqrt(totals / max(totals.max(), 1)), smallest)
    ends = tally.cumsum(axis=1)
    slices = []
    for unit, group in zip(*np.nonzero(tally), strict=True):
        stop, share = ends[unit, group] / totals[unit], tally[unit, group] / totals[unit]
        angles = 2 * np.pi * np.linspace(stop - share, stop, 3 + int(48 * share))
        arc = radii[unit] * np.column_stack([np.sin(angles), np.cos(angles)])
        slices.append(centres[unit] + np.vstack([[0, 0], arc]))
    return slices
