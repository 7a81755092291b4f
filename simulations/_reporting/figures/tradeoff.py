"""Imputation error against time."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simulations._reporting.figures import style
from simulations._reporting.figures.axis import ErrorAxis
from simulations._reporting.gallery import MOST_PANELS, Plate
from simulations._reporting.scoreboard import Scoreboard
from simulations._reporting.statistics.contrasts import RATIO, Contrasts
from simulations._reporting.wording import scope_words

# In inches.
_LEFT, _RIGHT, _BELOW, _PANEL, _ABOVE = 0.66, 0.16, 0.46, 1.9, 0.3
_SHORTEST_TIME = 1e-6


class _Point(NamedTuple):
    seconds: float
    error: float
    complete: bool


def draw_tradeoff(board: Scoreboard, plate: Plate) -> Figure:
    """One point for each rival, in a panel for each dataset or, if they are many, each scope."""
    colours, markers = style.method_colours(board), style.method_markers(board)
    if (
        len(board.datasets) > MOST_PANELS
        and (each := Contrasts(board, plate.score)).measure == RATIO
    ):
        panels = {
            scope_words(s): _relative_points(board, each, s.datasets) for s in board.scopes[:2]
        }
        labels = ("Time, ratio to the baseline", "Imputation error, ratio")
    else:
        panels = {dataset: _points(board, dataset) for dataset in board.datasets}
        labels = ("Seconds per fit, median", "Imputation error, mean")

    def symbol(method: str, x: list[float], y: list[float], *, filled: bool) -> Line2D:
        colour = colours[method]
        face, edge, line = (colour, style.INK, 0.4) if filled else ("none", colour, 1.2)
        return Line2D(x, y, marker=markers[method], ls="", ms=6, mfc=face, mec=edge, mew=line)

    shown = {method for points in panels.values() for method in points}
    entries: list[tuple[Artist, str]] = [
        (symbol(m, [], [], filled=m in shown), m if m in shown else f"{m} (no result)")
        for m in board.rivals
    ]
    if any(not point.complete for points in panels.values() for point in points.values()):
        hollow = Line2D([], [], marker="o", ls="", mfc="none", mec=style.INK)
        entries.append((hollow, "hollow: some fits without a result"))

    n_columns = min(len(panels), 2 if len(panels) <= 4 else 3)
    n_rows = math.ceil(len(panels) / n_columns)
    step_x, step_y = style.PAGE_WIDTH / n_columns, _BELOW + _PANEL + _ABOVE
    figure = style.figure_with_legend(style.PAGE_WIDTH, step_y * n_rows, entries)
    for index, (dataset, points) in enumerate(panels.items()):
        row, column = divmod(index, n_columns)
        corner = (step_x * column + _LEFT, step_y * (n_rows - 1 - row) + _BELOW)
        axes = figure.add_axes(style.rectangle(figure, *corner, step_x - _LEFT - _RIGHT, _PANEL))
        errors = np.array([point.error for point in points.values()])
        axis = ErrorAxis.fit(list(errors[:, None]), errors)
        axis.draw(axes)
        for method, point in points.items():
            axes.add_line(symbol(method, [point.seconds], [point.error], filled=point.complete))
        seconds = [point.seconds for point in points.values()] or [1.0]
        style.logarithmic_x(axes, min(seconds) / 1.3, max(seconds) * 1.3)
        axes.set_xlabel(labels[0])
        title = style.drawable(dataset, 60 // n_columns)
        axes.set_title(title, loc="left", fontsize=style.TITLE_SIZE)
        if column == 0:
            axes.set_ylabel(labels[1])
    return figure


def _points(board: Scoreboard, dataset: str) -> dict[str, _Point]:
    # Replicates differ in difficulty, so a method limited to a few must not stand beside the
    # others' mean over all.
    shared = {
        scenario: board.shared_replicates(
            scenario, [m for m in board.methods_in(scenario) if m in board.rivals]
        )
        for scenario in board.scenarios_of(dataset)
    }
    points = {}
    for method in board.rivals:
        errors, seconds = (
            np.concatenate([board.values(score, s, method)[kept] for s, kept in shared.items()])
            for score in ("imputation_error", "seconds")
        )
        ok = np.isfinite(errors) & np.isfinite(seconds)
        fits = sum((board.status(s, method)[kept] != "").sum() for s, kept in shared.items())
        if ok.any():
            time = max(float(np.median(seconds[ok])), _SHORTEST_TIME)
            points[method] = _Point(time, float(errors[ok].mean()), ok.sum() == fits)
    return points


def _relative_points(
    board: Scoreboard, errors: Contrasts, datasets: list[str]
) -> dict[str, _Point]:
    times = Contrasts(board, "seconds")
    points = {board.baseline: _Point(1.0, 1.0, True)}
    for method in errors.methods:
        time, error = (contrasts.over(method, datasets) for contrasts in (times, errors))
        if error.over_replicates.n:
            values = (time.over_replicates.value, error.over_replicates.value)
            points[method] = _Point(*values, not error.partial)
    return points
