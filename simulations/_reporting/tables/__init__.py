"""The tables of a run, as CSV, Markdown and LaTeX."""

import os
from pathlib import Path

from missom._shared.files import write_text
from simulations._reporting.paper.claims import judge_claims
from simulations._reporting.scoreboard import Scoreboard
from simulations._reporting.tables import reproduction, standings, summaries
from simulations._reporting.tables.exhibit import Exhibit, to_latex, to_markdown
from simulations._results.run import Run
from simulations._results.scores_csv import csv_text

_RENDERERS = {
    "csv": lambda table: csv_text(table.data, digits=5),
    "md": to_markdown,
    "tex": to_latex,
}


def write_tables(run: Run, folder: str | os.PathLike[str]) -> list[Path]:
    """Write the tables under ``folder/tables``, and remove those that the run no longer has.

    Parameters
    ----------
    run : Run
    folder : path-like
        The result folder.

    Returns
    -------
    list of Path
        The files written. ``table1`` and ``summary`` are always among them; any other table
        is written only if it has a row.
    """
    written = []
    for table in build_tables(Scoreboard(run)).values():
        for suffix, render in _RENDERERS.items():
            path = Path(folder, "tables", f"{table.name}.{suffix}")
            if table.rows or table.name in ("table1", "summary"):
                write_text(path, render(table))
                written.append(path)
            else:
                path.unlink(missing_ok=True)
    return written


def build_tables(board: Scoreboard) -> dict[str, Exhibit]:
    """Every table by name, those without rows included."""
    claims = judge_claims(board)
    paired, ranks = standings.paired(board), standings.ranks(board)
    printed = reproduction.printed_table(board)
    tables = [
        summaries.table1(board),
        summaries.summary(board),
        summaries.coverage(board),
        summaries.failures(board),
        standings.overview(board, paired, ranks),
        standings.ratios(board),
        paired,
        ranks,
        reproduction.claims_table(claims),
        reproduction.checks_table(claims),
        reproduction.agreement_table(printed),
        printed,
    ]
    return {table.name: table for table in tables}
