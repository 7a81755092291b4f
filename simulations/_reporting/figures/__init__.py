"""The figures of a run, as PDF and PNG."""

import os
from pathlib import Path

from simulations._reporting import gallery
from simulations._reporting.figures import style
from simulations._reporting.figures.boxplots import draw_boxplots
from simulations._reporting.figures.tradeoff import draw_tradeoff
from simulations._reporting.scoreboard import Scoreboard
from simulations._results.run import Run


def write_figures(run: Run, folder: str | os.PathLike[str]) -> list[Path]:
    """Write the figures under ``folder/figures``, and remove those that the run no longer has.

    Parameters
    ----------
    run : Run
    folder : path-like
        The result folder.

    Returns
    -------
    list of Path
        The files written: ``GROUP_ERROR`` for each figure group and each of the three errors,
        and ``error_against_time``, each as PDF and PNG.
    """
    board = Scoreboard(run)
    target = Path(folder, "figures")
    target.mkdir(parents=True, exist_ok=True)
    written = []
    with style.house_style():
        for figure in gallery.boxplot_figures(board):
            drawn = draw_boxplots(board, figure.methods, figure.score)
            written += style.save(drawn, target / figure.stem)
        if board.rivals:
            written += style.save(draw_tradeoff(board), target / gallery.TRADEOFF)
    for path in list(target.iterdir()):
        # samefile, since a file system may ignore the case of a renamed group.
        if gallery.OUR_FILES.fullmatch(path.name) and not any(map(path.samefile, written)):
            path.unlink()
    return written
