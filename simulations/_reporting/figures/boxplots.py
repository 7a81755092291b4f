"""The paper's figures: one error of several methods, by dataset, mechanism and rate."""

import itertools
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from missom._shared.types import Floats
from simulations._reporting.figures import style
from simulations._reporting.figures.axis import NOTE_HEIGHT, ErrorAxis
from simulations._reporting.scoreboard import LABELS, Scenario, Scoreboard
from simulations._reporting.tables.exhibit import percent

_NOTES = {"x": "no result", "+": "some fits without a result", "_": "not run"}
# In inches.
_LEFT, _RIGHT, _BELOW, _PANEL, _ABOVE = 0.66, 0.14, 0.22, 1.75, 0.38
_NARROWEST_SLOT, _NARROWEST_GROUP = 0.075, 0.42
_HALF_BOX = 0.39


@dataclass(frozen=True)
class _Box:
    method: str
    x: float
    values: Floats
    note: str


def draw_boxplots(board: Scoreboard, methods: list[str], score: str) -> Figure:
    """One panel for each dataset on which any of `methods` was run."""
    colours = style.method_colours(board)
    panels = {dataset: _boxes(board, dataset, methods, score) for dataset in board.datasets}
    panels = {name: boxes for name, boxes in panels.items() if any(b.note != "_" for b in boxes)}
    notes = {box.note for boxes in panels.values() for box in boxes}
    entries: list[tuple[Artist, str]] = [
        (Patch(facecolor=colours[m], edgecolor=style.INK, linewidth=0.4), m) for m in methods
    ]
    entries += [
        (Line2D([], [], marker=mark, color=style.INK, linestyle="", markersize=4), meaning)
        for mark, meaning in _NOTES.items()
        if mark in notes
    ]

    group = max(_NARROWEST_SLOT * (len(methods) + 1), _NARROWEST_GROUP)
    needed = group * len(board.mechanisms) * len(board.rates)
    width = max(style.PAGE_WIDTH - _LEFT - _RIGHT, needed)
    step = _BELOW + _PANEL + _ABOVE
    figure = style.figure_with_legend(_LEFT + width + _RIGHT, 0.2 + step * len(panels), entries)
    for row, (dataset, boxes) in enumerate(panels.items()):
        bottom = 0.2 + step * (len(panels) - 1 - row) + _BELOW
        axes = figure.add_axes(style.rectangle(figure, _LEFT, bottom, width, _PANEL))
        _draw_boxes(axes, boxes, colours)
        _label_scenarios(axes, board)
        title = style.drawable(dataset, 90).replace("\n", " ")
        axes.set_title(title, loc="left", pad=14, fontsize=8.5, fontweight="bold")
        axes.set_ylabel(LABELS[score])
        axes.yaxis.set_label_coords(-0.5 / width, 0.5)
    axes.set_xlabel("Share of missing cells")
    return figure


def _boxes(board: Scoreboard, dataset: str, methods: list[str], score: str) -> list[_Box]:
    """Lay the boxes out so that scenario number i spans x from i to i + 1."""
    boxes = []
    for group, (mechanism, rate) in enumerate(itertools.product(board.mechanisms, board.rates)):
        scenario = Scenario(dataset, mechanism, rate)
        for slot, method in enumerate(methods, start=1):
            values = board.values(score, scenario, method)
            values = values[np.isfinite(values)]
            fits = (board.status(scenario, method) != "").sum()
            note = "_" if not fits else "x" if not len(values) else "+" * int(len(values) < fits)
            boxes.append(_Box(method, group + slot / (len(methods) + 1), values, note))
    return boxes


def _draw_boxes(axes: Axes, boxes: list[_Box], colours: dict[str, str]) -> None:
    # Collections, not Axes.boxplot: its seven artists a box are slow in a large study.
    methods = list(dict.fromkeys(box.method for box in boxes))
    drawn = [(box, boxplot_stats(box.values)[0]) for box in boxes if len(box.values)]
    bulks = [np.array([s["whishi"] for box, s in drawn if box.method == m]) for m in methods]
    axis = ErrorAxis.fit(bulks, np.concatenate([box.values for box in boxes]))
    axis.draw(axes)

    half = min(_HALF_BOX / (len(methods) + 1), 0.1)
    bodies, lines, outliers, flat = [], [], [], []
    for box, summary in drawn:
        marks = [summary[key] for key in ("whislo", "q1", "med", "q3", "whishi")]
        low, q1, median, q3, high = axis.position(marks)
        left, right = box.x - half, box.x + half
        bodies.append([(left, q1), (right, q1), (right, q3), (left, q3)])
        lines += [[(box.x, low), (box.x, q1)], [(box.x, q3), (box.x, high)]]
        outliers += [(box.x, y) for y in axis.position(summary["fliers"])]
        # A box too flat to show its colour becomes a bar in that colour.
        flat.append(q3 - q1 < 0.015)
        if not flat[-1]:
            lines.append([(left, median), (right, median)])
    fills = [colours[box.method] for box, _ in drawn]
    outlines = PolyCollection(bodies, facecolors=fills, edgecolors=style.INK, joinstyle="miter")
    outlines.set(linewidth=[1.8 if is_flat else 0.35 for is_flat in flat], zorder=2.5)
    flat_bodies, flat_fills = (list(itertools.compress(each, flat)) for each in (bodies, fills))
    bars = PolyCollection(flat_bodies, color=flat_fills, linewidth=1.1, joinstyle="miter", zorder=4)
    axes.add_collection(outlines)
    axes.add_collection(bars)
    axes.add_collection(LineCollection(lines, colors=style.INK, linewidths=0.5, zorder=3))
    axes.plot(*np.reshape(outliers, (-1, 2)).T, ".", color="#555555", markersize=1.8, mew=0)

    for mark in _NOTES:
        if noted := [box for box in boxes if box.note == mark]:
            axes.scatter(
                [box.x for box in noted],
                np.full(len(noted), NOTE_HEIGHT),
                marker=mark,
                s=14,
                linewidths=1.1,
                color=[colours[box.method] for box in noted],
            )


def _label_scenarios(axes: Axes, board: Scoreboard) -> None:
    n_rates = len(board.rates)
    labels = [percent(rate) for rate in board.rates] * len(board.mechanisms)
    axes.set_xticks(np.arange(len(labels)) + 0.5, labels)
    axes.set_xlim(0, len(labels))
    axes.tick_params(axis="x", length=0)
    for edge in range(1, len(labels)):
        strong = edge % n_rates == 0
        axes.axvline(edge, color="#777777" if strong else "#e6e6e6", linewidth=0.5, zorder=1)
    for index, mechanism in enumerate(board.mechanisms):
        x = (index + 0.5) * n_rates
        name = style.drawable(mechanism, 40)
        axes.text(x, 1.02, name, transform=axes.get_xaxis_transform(), ha="center", va="bottom")
