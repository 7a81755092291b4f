"""What a run did, in words, for the terminal and the page."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from missom._cli.data import Data
from missom._cli.fitting import Fit
from missom._io.errors import counted

ERROR_HEADINGS = ("column", "gaps", "error", "mean's error", "ratio")
_MOST_NAMES = 40


def facts(data: Data, fit: Fit | None) -> dict[str, str]:
    """What was read, used and filled."""
    table = data.table
    dialect = table.sheet.description + (", decimal comma" if table.decimal == "," else "")
    found = {
        "Read": f"{table.sheet.path.name}: {counted(len(table.rows), 'row')}, "
        f"{counted(len(table.columns), 'column')} ({dialect})",
        "Used": f"{counted(data.numbers.shape[1], 'column')}: {_some(list(data.numbers))}",
        "Left out": _some([f"{name} ({reason})" for name, reason in data.left_out.items()]),
        "Filled": f"{data.n_gaps:,} of {counted(data.numbers.size, 'cell')} "
        f"({data.n_gaps / data.numbers.size:.1%})"
        if data.n_gaps
        else "0 cells: the columns used have no gaps",
    }
    if fit:
        grid = fit.som.grid_
        shape = grid.topology + (", toroidal" if grid.toroidal else "")
        found["Map"] = f"{grid.xdim}x{grid.ydim}, {shape}, {fit.origin}"
        found["Rule"] = f"{fit.som.imputation}, {fit.reason}"
    return {heading: text for heading, text in found.items() if text}


def error_rows(data: Data, fit: Fit) -> list[tuple[str, ...]]:
    """The estimated error of each column, as text under `ERROR_HEADINGS`."""
    if fit.errors is None:
        return []
    gaps = data.numbers.isna().sum()
    return [
        (name, f"{count:,}", digits(row.rmse), digits(row.mean_rmse), digits(row.ratio, 2))
        for (name, count), row in zip(gaps.items(), fit.errors.itertuples(), strict=True)
    ]


def digits(value: float, count: int = 3) -> str:
    """A number to `count` significant digits, or a dash if there is none."""
    if np.isnan(value):
        return "-"
    return f"{value:.0f}" if 10 ** (count - 1) <= abs(value) < 1e7 else f"{value:#.{count}g}"


def summarize(
    data: Data, fit: Fit | None, written: Sequence[Path], more: Mapping[str, str] | None = None
) -> str:
    """The text that a command prints."""
    overview = {**facts(data, fit), **(more or {}), "Wrote": ", ".join(map(str, written))}
    lines = [
        textwrap.fill(
            _printable(text),
            width=100,
            initial_indent=f"{heading:<10}",
            subsequent_indent=" " * 10,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for heading, text in overview.items()
    ]
    if fit and (rows := error_rows(data, fit)):
        cells = [[_printable(text) for text in row] for row in (ERROR_HEADINGS, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines += ["", "Estimated error (RMSE on hidden cells), beside that of the column's mean:"]
        for name, *numbers in cells:
            lines.append("  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]))
    return "\n".join(lines)


def _some(names: list[str]) -> str:
    rest = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + rest


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in text)
