"""The units of a grid as cells that tile the plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from scipy.spatial import KDTree

from missom._shared.types import Bools, Floats, Ints
from missom._som.grid import Grid
from missom.plots._common import plain_text

_CELLS_ID = "units"
_MARGIN = 0.1
_SMALLEST_FONT = 5.0
_LARGEST_FONT = 10.0


def _corners(grid: Grid) -> Floats:
    """Return a cell's corners around its centre, anticlockwise."""
    if grid.topology == "rectangular":
        return np.array([[0.5, -0.5], [0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5]])
    angles = np.radians(np.arange(30, 360, 60))
    return np.column_stack([np.cos(angles), np.sin(angles)]) / np.sqrt(3)


def cell_outlines(grid: Grid) -> Floats:
    """Return the corners of each cell, of shape (K, s, 2)."""
    return grid.positions[:, None] + _corners(grid)


def cell_sides(grid: Grid) -> tuple[Floats, Ints]:
    """Return each cell's sides, (K, s, 2, 2), and the unit across each, (K, s), or -1 for none."""
    corners = _corners(grid)
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    # Mirroring a centre in the midpoint of a side gives the centre on its other side.
    mirrored = grid.positions[:, None] + sides.sum(axis=1)
    row_height = 1.0 if grid.topology == "rectangular" else np.sqrt(3) / 2
    period = [grid.xdim, grid.ydim * row_height] if grid.toroidal else None
    distance, across = KDTree(grid.positions, boxsize=period).query(mirrored)
    return grid.positions[:, None, None] + sides, np.where(distance < 1e-6, across, -1)


def has_cells(ax: Axes) -> bool:
    """Tell whether a map is already drawn on `ax`."""
    return any(collection.get_gid() == _CELLS_ID for collection in ax.collections)


def draw_cells(ax: Axes, grid: Grid, title: str, empty: Bools | None = None) -> PolyCollection:
    """Draw one white cell per unit, in the units' order, and hatch the `empty` ones."""
    outlines = cell_outlines(grid)
    # Outlines thin out on large maps, where they would otherwise hide the colours.
    width = min(0.6, 10 / max(grid.xdim, grid.ydim))
    cells = PolyCollection(
        list(outlines), facecolors="white", edgecolors="0.75", linewidths=width, gid=_CELLS_ID
    )
    ax.add_collection(cells)
    if empty is not None and empty.any():
        ax.add_collection(
            PolyCollection(
                list(outlines[empty]),
                facecolors="white",
                edgecolors="0.75",
                linewidths=width,
                hatch="/////",
                gid="empty",
            )
        )
    low, high = outlines.min(axis=(0, 1)) - _MARGIN, outlines.max(axis=(0, 1)) + _MARGIN
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xticks=[], yticks=[])
    ax.set_frame_on(False)
    ax.set_title(title)
    return cells


def draw_values(
    ax: Axes,
    grid: Grid,
    values: Floats,
    title: str,
    label: str = "",
    *,
    limits: tuple[float, float] | None = None,
    is_log: bool = False,
) -> Colorbar:
    """Colour each cell by its value, hatch those with NaN, and add a colour bar."""
    cells = draw_cells(ax, grid, title, empty=np.isnan(values))
    cells.set(array=np.ma.masked_invalid(values), cmap="viridis", edgecolor="white", clim=limits)
    if is_log:
        cells.set_norm(LogNorm())
    bar = ax.figure.colorbar(cells, ax=ax, label=label, fraction=0.04, pad=0.03)
    bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    if is_log:
        bar.formatter, bar.minorformatter = StrMethodFormatter("{x:g}"), NullFormatter()
        if (decades := np.ptp(np.log10(values))) > 0.8:
            bar.locator = LogLocator(subs=[1, 2, 5] if decades < 2.2 else [1], numticks=6)
    return bar


def draw_legend(
    ax: Axes, names: list[str], colours: list[Any], title: str | None = None, below: bool = False
) -> None:
    """Name the colours to the right of the map, or `below` it, which keeps panels in line."""
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    if below:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3, "columnspacing": 1}
    elif ax.figure.get_layout_engine() is None:
        # Nothing else will make room for the legend.
        ax.set_position(ax.get_position(original=True).shrunk(0.75, 1))
    ax.legend(
        [Patch(facecolor=colour) for colour in colours],
        [plain_text(name, 12 if below else 20) for name in names],
        title=title,
        frameon=False,
        fontsize="small",
        handlelength=1,
        **place,
    )


def fitting_font_size(ax: Axes, characters: float) -> float | None:
    """Return a size at which so many characters fit in a cell, or None if none is legible."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    pixels = min(box.width / np.ptp(ax.get_xlim()), box.height / np.ptp(ax.get_ylim()))
    points = pixels * 72 / ax.figure.dpi
    size = min(_LARGEST_FONT, 1.1 * points / max(characters, 2.5))
    return size if size >= _SMALLEST_FONT else None
