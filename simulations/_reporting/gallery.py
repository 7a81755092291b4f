"""Which figures a study has, and their file names. Nothing here draws."""

import re
from typing import NamedTuple

from simulations._reporting.scoreboard import ERRORS, Scoreboard

RATIOS, RANKS, HEATMAPS, BOXPLOTS, TRADEOFF = "ratios", "ranks", "heatmaps", "boxplots", "tradeoff"
# Datasets are shown one by one up to these numbers. More are summarised, and get heat maps.
MOST_SERIES = 2
MOST_PANELS = 4
_MOST_IN_BOXPLOTS = 10
_PAPER_GROUPS = {"som": "SOM-type methods", "imputers": "imputers"}


class Plate(NamedTuple):
    """A figure, saved as ``stem.png`` and as a page of ``document.pdf``."""

    kind: str
    stem: str
    document: str
    title: str
    score: str
    methods: tuple[str, ...] = ()


def plates(board: Scoreboard) -> list[Plate]:
    found = _by_score(board) + _boxplots(board)
    if board.rivals:
        stem = "error_against_time"
        found.append(Plate(TRADEOFF, stem, stem, "Imputation error against time", ERRORS[0]))
    return found


def _by_score(board: Scoreboard) -> list[Plate]:
    titles = {RATIOS: "against the baseline", RANKS: "mean ranks", HEATMAPS: "by dataset"}
    found = []
    for score in board.judged:
        rivals = [method for method in board.methods_with(score) if method in board.rivals]
        compared = bool(set(rivals) - {board.baseline} and board.scenarios_with(score))
        wanted = {
            RATIOS: compared,
            RANKS: compared and len(rivals) > 1,
            HEATMAPS: compared and len(board.datasets) > MOST_SERIES,
        }
        found += [
            Plate(kind, f"{score}-{kind}", kind, f"{board.declared[score].label}: {title}", score)
            for kind, title in titles.items()
            if wanted[kind]
        ]
    return found


def _boxplots(board: Scoreboard) -> list[Plate]:
    """The errors and the scores that the config adds, for each group of methods."""
    groups: dict[str, list[str]] = {group: [] for group in _PAPER_GROUPS}
    for method in board.methods:
        for group in dict.fromkeys(board.config["methods"][method].get("figures") or ()):
            if not re.fullmatch(r"\w[\w.-]*", group):
                raise ValueError(f"the figure group {group!r} of {method!r} cannot name a file")
            groups.setdefault(group, []).append(method)
    if len(board.datasets) > _MOST_IN_BOXPLOTS:
        return []
    added = [reference.rpartition(":")[2] for reference in board.config.get("scores") or ()]
    found = []
    for group, members in groups.items():
        for score in (
            score for score in board.declared if score in (*ERRORS, "wrong_share", *added)
        ):
            if methods := tuple(m for m in board.methods_with(score) if m in members):
                title = f"{board.declared[score].label}: {_PAPER_GROUPS.get(group, group)}"
                stem = f"{group}_{score}"
                found.append(Plate(BOXPLOTS, stem, stem, title, score, methods))
    return found
