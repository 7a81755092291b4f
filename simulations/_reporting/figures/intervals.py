"""One row of points with intervals for each method: ratios to the baseline, and mean ranks."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulations._reporting.figures import style
from simulations._reporting.gallery import MOST_SERIES, Plate
from simulations._reporting.scoreboard import TIMES, Scoreboard
from simulations._reporting.statistics.contrasts import DIFFERENCE, RATIO, Contrasts
from simulations._reporting.statistics.ranking import Ranking
from simulations._reporting.wording import scope_words

# In inches.
_WIDTH, _RIGHT, _AXIS, _SERIES, _PADDING = 3.6, 0.2, 0.24, 0.09, 0.09
_SYMBOLS = {"o": "\N{BLACK CIRCLE}", "D": "\N{BLACK DIAMOND}"}


class _Dot(NamedTuple):
    value: float
    low: float
    high: float
    partial: bool = False


_NO_DOT = _Dot(math.nan, math.nan, math.nan)
# By the name of a series, each method's dot.
_Series = dict[str, dict[str, _Dot]]


def draw_ratios(board: Scoreboard, plate: Plate) -> Figure:
    """Each method against the baseline, with its interval."""
    contrasts = Contrasts(board, plate.score)
    series: _Series = {}
    for name, datasets in _groups(board, contrasts.datasets):
        dots = {}
        for method in contrasts.methods:
            found = contrasts.over(method, datasets)
            estimate = found.across_datasets if len(datasets) > 1 else found.over_replicates
            if found.fits:
                dots[method] = _Dot(*estimate[:3], found.partial)
        unit = "across datasets" if len(datasets) > 1 else "over replicates"
        series[f"{name}, 95% interval {unit}" if _has_bars(dots) else name] = dots
    figure, axes = _dot_plot(board, plate, contrasts.meaning, contrasts.methods, series)

    better = contrasts.declaration.better
    reference = {RATIO: 1.0, DIFFERENCE: 0.0}.get(contrasts.measure, better)
    ends = [end for dots in series.values() for dot in dots.values() for end in dot[:3]]
    if isinstance(reference, int | float):
        axes.axvline(reference, color=style.INK, linewidth=0.7, zorder=1.5)
        ends.append(reference)
    ends = [end for end in ends if math.isfinite(end)] or [0.0]
    if contrasts.measure == RATIO:
        style.logarithmic_x(axes, min(ends), max(ends))
    else:
        margin = 0.06 * np.ptp(ends) or 0.1
        axes.set_xlim(min(ends) - margin, max(ends) + margin)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:.4g}")
    return figure


def draw_ranks(board: Scoreboard, plate: Plate) -> Figure:
    """Mean ranks, best first, each in a bar as long as the critical difference."""
    ranking = Ranking(board, plate.score)
    series: _Series = {}
    for name, datasets in _groups(board, [scenario.dataset for scenario in ranking.by_scenario]):
        ranks = ranking.across(datasets) if len(datasets) > 1 else ranking.within(datasets[0])
        dots = {
            m: _Dot(mean, mean - gap / 2, mean + gap / 2) for m, (mean, _, gap) in ranks.items()
        }
        if _has_bars(dots):
            unit = "across datasets" if len(datasets) > 1 else "over replicates"
            gap = min(rank.critical_difference for rank in ranks.values())
            name += f", critical difference {gap:.2f} {unit}"
        series[name] = dots
    first = next(iter(series.values()))
    ranked = [method for method in board.rivals if any(method in dots for dots in series.values())]
    ranked.sort(key=lambda method: first[method].value if method in first else math.inf)
    meaning = "Mean rank; 1 is best" + ". Bars that do not overlap differ" * (
        plate.score not in TIMES
    )
    figure, axes = _dot_plot(board, plate, meaning, ranked, series)
    axes.set_xlim(0.6, len(ranked) + 0.6)
    axes.set_xticks(range(1, len(ranked) + 1, math.ceil(len(ranked) / 12) or 1))
    return figure


def _groups(board: Scoreboard, scored: list[str]) -> list[tuple[str, list[str]]]:
    """The series of a figure: a few datasets one by one, or else their scopes."""
    if len(board.datasets) <= MOST_SERIES:
        return [(name, [name]) for name in board.datasets if name in scored]
    scopes = [
        scope._replace(datasets=[name for name in scope.datasets if name in scored])
        for scope in board.scopes[:MOST_SERIES]
    ]
    return [(scope_words(scope), scope.datasets) for scope in scopes if scope.datasets]


def _has_bars(dots: dict[str, _Dot]) -> bool:
    return any(math.isfinite(dot.low) for dot in dots.values())


def _dot_plot(
    board: Scoreboard, plate: Plate, meaning: str, methods: list[str], series: _Series
) -> tuple[Figure, Axes]:
    names = [style.drawable(method, 22) for method in methods]
    notes = [f"{symbol} {name}" for symbol, name in zip(_SYMBOLS.values(), series, strict=False)]
    drawn = [dot for dots in series.values() for dot in dots.values()]
    marks = []
    if any(dot.partial and not math.isnan(dot.value) for dot in drawn):
        marks.append("hollow: some fits without a result")
    if any(math.isnan(dot.value) for dot in drawn):
        marks.append(f"{style.NO_RESULT} no result")
    lines = max((name.count("\n") + 1 for name in names), default=1)
    row = max(_SERIES * len(series) + _PADDING, style.LINE * lines + 0.04)
    left = style.widest(names) + 0.14
    figure, axes = style.captioned_axes(
        board.declared[plate.score].label,
        [meaning, *notes, "; ".join(marks)],
        size=(max(_WIDTH - left - _RIGHT, 1.5), row * max(len(methods), 1)),
        margins=(left, _AXIS, _RIGHT, 0.0),
    )
    beside = axes.get_yaxis_transform()
    palette = style.method_colours(board)
    colours = np.array([palette[method] for method in methods])
    for index, (marker, dots) in enumerate(zip(_SYMBOLS, series.values(), strict=False)):
        y = np.arange(len(methods)) + (index - (len(series) - 1) / 2) * _SERIES / row
        value, low, high, partial = np.reshape([dots.get(m, _NO_DOT) for m in methods], (-1, 4)).T
        bars = np.transpose([[low, y], [high, y]], (2, 0, 1))
        axes.add_collection(LineCollection(list(bars), colors=colours, lw=1.4), autolim=False)
        faces = np.where(partial > 0, "#ffffff", colours)
        size = 20 if marker == "o" else 13
        axes.scatter(value, y, size, faces, marker=marker, edgecolors=style.INK, lw=0.5, zorder=3)
        if (lost := np.isnan(value) & np.isin(methods, list(dots))).any():
            axes.scatter(
                [0.02] * lost.sum(), y[lost], 14, colours[lost], marker="x", transform=beside
            )
    style.label_rows(axes, names)
    axes.hlines(
        np.arange(1, len(names)) - 0.5, 0, 1, "#f0f0f0", lw=0.5, zorder=0.5, transform=beside
    )
    axes.grid(axis="x")
    return figure, axes
