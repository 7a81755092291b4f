"""What all figures share: colours, markers, text, the legend and the way they are saved."""

import itertools
import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from PIL import Image

from missom._shared.files import atomic_path
from simulations._reporting.scoreboard import Scoreboard
from simulations._reporting.tables.exhibit import one_line

INK = "#222222"
PAGE_WIDTH = 7.2  # inches: two journal columns
_DPI, _LOWEST_DPI, _MOST_PIXELS = 200, 110, 3e6

# From the colour-blind-safe schemes of Okabe and Ito, and of Paul Tol.
_ROLE_COLOURS = {
    "missom": "#d55e00",
    "cottrell": "#0072b2",
    "deletion": "#cc79a7",
    "complete": "#999999",
    "mean": "#f0e442",
    "knn": "#56b4e9",
    "missforest": "#009e73",
    "amelia": "#e69f00",
    "basic": "#882255",
    "posterior": "#332288",
}
_OTHER_COLOURS = ("#666633", "#ffaabb", "#aa4499", "#bbcc33", "#225522", "#99ddff", "#444444")
_MARKERS = "osD^vP<>Xph*"
_SETTINGS = {
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
    "text.parse_math": False,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}
_LEGEND_LINE = 0.17  # inches
_LEGEND_CHARACTER = 0.064


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def method_colours(board: Scoreboard) -> dict[str, str]:
    """One colour per method. The paper's methods keep theirs in every study."""
    fixed = {name: _ROLE_COLOURS.get(role) for role, name in board.roles().items()}
    # Steps of the golden ratio keep successive colours apart.
    spare = (to_hex(matplotlib.colormaps["viridis"](i * 0.618034 % 1)) for i in itertools.count(1))
    others = itertools.chain(_OTHER_COLOURS, spare)
    return {name: fixed.get(name) or next(others) for name in board.config["methods"]}


def method_markers(board: Scoreboard) -> dict[str, str]:
    return dict(zip(board.methods, itertools.cycle(_MARKERS)))


def drawable(name: str, width: int) -> str:
    """Wrap a name, and spell out the characters that the font lacks."""
    font = get_font(findfont("DejaVu Sans"))
    spelled = (c if font.get_char_index(ord(c)) else f"[U+{ord(c):04X}]" for c in one_line(name))
    return textwrap.fill("".join(spelled), width)


def figure_with_legend(width: float, height: float, entries: list[tuple[Artist, str]]) -> Figure:
    """Make a figure whose lowest `height` inches are free, under a legend that reads by rows."""
    labels = [drawable(label, 40) for _, label in entries]
    lengths = [max(map(len, label.split("\n"))) for label in labels]

    def fits(columns: int) -> bool:
        characters = sum(max(lengths[start::columns]) for start in range(columns))
        return _LEGEND_CHARACTER * characters + 0.36 * columns < width

    most = max(filter(fits, range(1, len(labels) + 1)), default=1)
    n_rows = math.ceil(len(labels) / most)
    n_columns = next(
        n for n in range(math.ceil(len(labels) / n_rows), most + 1) if fits(n) or n == most
    )
    columns = [range(start, len(labels), n_columns) for start in range(n_columns)]
    lines = max(sum(labels[i].count("\n") + 1 for i in column) for column in columns)
    figure = Figure(figsize=(width, height + 0.1 + _LEGEND_LINE * lines))
    order = list(itertools.chain(*columns))
    legend = figure.legend(
        [entries[i][0] for i in order],
        ["label"] * len(order),
        loc="upper center",
        ncols=n_columns,
        frameon=False,
        handlelength=1.1,
        handletextpad=0.5,
        columnspacing=1.6,
    )
    # Set afterwards: some matplotlib versions drop a label that starts with an underscore.
    for text, i in zip(legend.get_texts(), order, strict=True):
        text.set_text(labels[i])
    return figure


def rectangle(
    figure: Figure, left: float, bottom: float, width: float, height: float
) -> tuple[float, float, float, float]:
    """Convert inches to the shares of a figure that `add_axes` takes."""
    x, y = figure.get_size_inches()
    return left / x, bottom / y, width / x, height / y


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write a PDF and a PNG, with nothing in them that depends on the day."""
    pdf, png = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("pdf", "png"))
    with atomic_path(pdf) as scratch:
        blank = dict.fromkeys(("CreationDate", "Creator", "Producer"))
        figure.savefig(scratch, format="pdf", metadata=blank)
    # A large figure gets a coarser PNG, to keep the report light. The PDF is the one to print.
    area = np.prod(figure.get_size_inches())
    dpi = round(np.clip(math.sqrt(_MOST_PIXELS / area), _LOWEST_DPI, _DPI))
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    # Flat colours need only a palette, which makes a much smaller file.
    image = image.quantize(256, method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    with atomic_path(png) as scratch:
        image.save(scratch, format="png", dpi=(dpi, dpi))
    return [pdf, png]
