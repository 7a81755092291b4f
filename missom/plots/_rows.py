"""Plots that sum up the rows won by each unit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from missom import MissSOM
from missom.plots._cells import draw_values, fitting_font_size
from missom.plots._common import axes_or_new, mean_per_unit, missing_cells, percent_tick, row_units


def counts(
    som: MissSOM, X: Any, *, lower: Any = None, upper: Any = None, ax: Axes | None = None
) -> Axes:
    """Colour each unit by the number of rows that it wins, and print it where it fits.

    Parameters
    ----------
    som : MissSOM
        A fitted map.
    X : array-like or DataFrame of shape (n, p)
        Rows to place on the map; they may have gaps. Units that win none are hatched.
    lower, upper : optional
        What is known of the gaps, as for `MissSOM.predict`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    wins = np.bincount(row_units(som, X, lower, upper) + 1, minlength=som.grid_.n_units + 1)[1:]
    most = max(wins.max(), 1)
    ax = axes_or_new(ax)
    values = np.where(wins > 0, wins, np.nan)
    bar = draw_values(ax, som.grid_, values, "Rows per unit", "Rows", limits=(0, most))
    bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True)
    if size := fitting_font_size(ax, len(str(most))):
        for (x, y), count in zip(som.grid_.positions[wins > 0], wins[wins > 0], strict=True):
            colour = "black" if count > most / 2 else "white"
            ax.text(x, y, str(count), color=colour, size=size, ha="center", va="center_baseline")
    return ax


def quality(
    som: MissSOM, X: Any, *, lower: Any = None, upper: Any = None, ax: Axes | None = None
) -> Axes:
    """Colour each unit by the mean distance from its rows to its code.

    Light units stand for their rows poorly. The distance is `MissSOM.winner_distance`.

    Parameters
    ----------
    som : MissSOM
        A fitted map.
    X : array-like or DataFrame of shape (n, p)
        Rows to place on the map; they may have gaps. Units that win none are hatched.
    lower, upper : optional
        What is known of the gaps, as for `MissSOM.predict`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    distances = som.winner_distance(X, lower=lower, upper=upper)
    distances = mean_per_unit(som, row_units(som, X, lower, upper), distances)
    ax = axes_or_new(ax)
    draw_values(ax, som.grid_, distances, "Quality", "Mean distance to the code")
    return ax


def missing_share(
    som: MissSOM, X: Any, *, lower: Any = None, upper: Any = None, ax: Axes | None = None
) -> Axes:
    """Colour each unit by the share of missing cells in its rows.

    Parameters
    ----------
    som : MissSOM
        A fitted map.
    X : array-like or DataFrame of shape (n, p)
        Rows to place on the map, with their gaps. Units that win none are hatched.
    lower, upper : optional
        What is known of the gaps, as for `MissSOM.predict`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    shares = mean_per_unit(som, row_units(som, X, lower, upper), missing_cells(X).mean(axis=1))
    ax = axes_or_new(ax)
    limits = (0.0, np.nan_to_num(shares).max() or 1.0)
    bar = draw_values(ax, som.grid_, shares, "Missing cells per unit", "Share", limits=limits)
    bar.formatter = FuncFormatter(percent_tick)
    return ax
