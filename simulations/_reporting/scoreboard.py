"""A run's scores, arranged so that equal positions hold the same replicate."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from missom._shared.types import Bools, Floats
from simulations._results.run import Run
from simulations._results.scores_csv import SCENARIO

ERRORS = ("imputation_error", "quantization_error", "topographic_error")
TIMES = ("seconds", "imputation_seconds")


class Scenario(NamedTuple):
    dataset: str
    mechanism: str
    rate: float


class Scope(NamedTuple):
    """Datasets that are summarised together."""

    name: str
    datasets: list[str]


class Scoreboard:
    """Scores by scenario, method and replicate, in the config's order.

    `declared` holds the scores that some fit has, and `judged` names those that are tested and
    ranked. The first of `scopes` is the one to quote.
    """

    def __init__(self, run: Run) -> None:
        self.config = config = run.config
        self.scores = scores = run.scores
        listed = config.get("missingness", {})
        self.datasets = _in_order(scores["dataset"], config["datasets"])
        self.methods = _in_order(scores["method"], config["methods"])
        self.mechanisms = _in_order(scores["mechanism"], run.mechanisms)
        self.rates = _in_order(scores["rate"], listed.get("rates", ()))
        self.baseline: str = config.get("baseline") or next(iter(self.methods), "")
        self.rivals = [m for m in self.methods if config["methods"][m].get("use") != "complete"]
        self.scopes = _scopes({name: config["datasets"][name] for name in self.datasets})

        replicates, position = np.unique(scores["replicate"], return_inverse=True)
        self.n_replicates = len(replicates)
        # Row numbers of the fits; -1 reads the filler that ends each column below.
        self._absent = np.full(self.n_replicates, -1)
        self._rows: dict[tuple[Any, ...], NDArray[np.intp]] = {}
        for key, rows in scores.groupby([*SCENARIO, "method"]).indices.items():
            self._rows[key] = self._absent.copy()
            self._rows[key][position[rows]] = rows
        self._status = np.array([*scores["status"], ""])
        self._columns: dict[str, Floats] = {}

        every = [
            Scenario(d, m, r) for d in self.datasets for m in self.mechanisms for r in self.rates
        ]
        self.scenarios = [scenario for scenario in every if self.methods_in(scenario)]
        self.declared = {
            name: declaration
            for name, declaration in run.declared.items()
            # Even a study in which every fit failed has something to show the failures under.
            if name == "imputation_error" or np.isfinite(self._column(name)).any()
        }
        self.judged = [
            name
            for name, declaration in self.declared.items()
            if declaration.better is not None and name != "imputation_seconds"
        ]

    def values(self, score: str, scenario: Scenario, method: str) -> Floats:
        """One score per replicate; NaN where there is no result."""
        return self._column(score)[self._rows.get((*scenario, method), self._absent)]

    def losses(self, score: str, scenario: Scenario, method: str) -> Floats:
        return as_loss(self.values(score, scenario, method), self.declared[score].better)

    def status(self, scenario: Scenario, method: str) -> NDArray[np.str_]:
        """One status per replicate; empty where the method was not run."""
        return self._status[self._rows.get((*scenario, method), self._absent)]

    def shared_replicates(self, scenario: Scenario, methods: list[str]) -> Bools:
        """Mark the replicates on which every one of `methods` was run."""
        ran = np.array([self.status(scenario, method) != "" for method in methods], dtype=bool)
        return np.all(ran.reshape(len(methods), self.n_replicates), axis=0)

    def n_due(self, score: str, scenario: Scenario, methods: list[str]) -> int:
        """Count the `shared_replicates`, less those whose mask gave the score nothing to judge."""
        values = [self.values(score, scenario, method) for method in self.methods_in(scenario)]
        succeeded = np.all([self.status(scenario, method) == "ok" for method in methods], axis=0)
        moot = succeeded & np.isnan(values).all(axis=0)
        return int((self.shared_replicates(scenario, methods) & ~moot).sum())

    def methods_in(self, scenario: Scenario) -> list[str]:
        return [method for method in self.methods if (*scenario, method) in self._rows]

    def scenarios_of(self, *datasets: str) -> list[Scenario]:
        return [scenario for scenario in self.scenarios if scenario.dataset in datasets]

    def scenarios_with(self, score: str) -> list[Scenario]:
        """The scenarios that a score applies to: a table without labels has no ARI."""
        seen = self.scores.loc[np.isfinite(self._column(score)[:-1]), SCENARIO]
        found = set(seen.drop_duplicates().itertuples(index=False, name=None))
        return [scenario for scenario in self.scenarios if scenario in found]

    def methods_with(self, score: str) -> list[str]:
        """All methods but those whose fits succeed without giving the score, such as coverage."""
        names = self.scores["method"]
        giving = set(names[np.isfinite(self._column(score)[:-1])].unique())
        succeeding = set(names[self._status[:-1] == "ok"].unique())
        return [method for method in self.methods if method in giving or method not in succeeding]

    def is_signed(self, score: str) -> bool:
        return bool((self._column(score) < 0).any())

    def _column(self, score: str) -> Floats:
        if score not in self._columns:
            stored = self.scores.reindex(columns=[score]).to_numpy(dtype=float)
            column = np.append(stored, np.nan)
            usable = (self._status == "ok") & np.isfinite(column)
            self._columns[score] = np.where(usable, column, np.nan)
        return self._columns[score]


def as_loss(values: Floats, better: str | float | None) -> Floats:
    """Turn a score so that lower is better: one with a target becomes the distance from it."""
    if isinstance(better, int | float):
        return np.abs(values - better)
    return -values if better == "higher" else values


def _scopes(entries: dict[str, dict[str, Any]]) -> list[Scope]:
    test = [name for name, entry in entries.items() if entry.get("test")]
    others = [name for name in entries if name not in test]
    parts = [Scope("test", test), Scope("development", others)] if test and others else []
    return [*parts, Scope("all", list(entries))]


def _in_order(column: Any, listed: Iterable[Any]) -> list[Any]:
    present = column.drop_duplicates().tolist()
    return [value for value in dict.fromkeys([*listed, *present]) if value in present]
