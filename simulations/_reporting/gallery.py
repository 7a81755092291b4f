"""Which figures a study has, and their file names. Nothing here draws."""

import re
from typing import NamedTuple

from simulations._reporting.scoreboard import ERRORS, LABELS, Scoreboard

TRADEOFF = "error_against_time"
OUR_FILES = re.compile(rf"(.+_({'|'.join(ERRORS)})|{TRADEOFF})\.(pdf|png)")
_PAPER_GROUPS = {"som": "SOM-type methods", "imputers": "imputers"}


class Boxplots(NamedTuple):
    stem: str
    title: str
    methods: list[str]
    score: str


def boxplot_figures(board: Scoreboard) -> list[Boxplots]:
    """Three figures for each group that has a method, the paper's groups first."""
    groups: dict[str, list[str]] = {group: [] for group in _PAPER_GROUPS}
    for method in board.methods:
        for group in dict.fromkeys(board.config["methods"][method].get("figures") or ()):
            if not re.fullmatch(r"\w[\w.-]*", group):
                raise ValueError(f"the figure group {group!r} of {method!r} cannot name a file")
            groups.setdefault(group, []).append(method)
    return [
        Boxplots(
            f"{group}_{score}",
            f"{LABELS[score]}: {_PAPER_GROUPS.get(group, group)}",
            methods,
            score,
        )
        for group, methods in groups.items()
        if methods
        for score in ERRORS
    ]
