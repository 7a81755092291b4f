"""A run's scores, arranged so that equal positions hold the same replicate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from missom._shared.types import Bools, Floats
from simulations._results.run import Run
from simulations._results.scores_csv import SCENARIO

ERRORS = ("imputation_error", "quantization_error", "topographic_error")
LABELS = {
    "imputation_error": "Imputation error",
    "quantization_error": "Quantization error",
    "topographic_error": "Topographic error",
    "ari": "ARI",
    "seconds": "Time (s)",
}
_SD_OF_VARIANCE_5 = 5**0.5

# Spelling out a default does not make a method or a dataset a different one.
_PAPER_MISSOM = {"algorithm": "accelerated", "imputation": "neighborhood"}
_PAPER_DATA: dict[str, dict[str, Any]] = {
    "wine_noise": {"noise": 0.1},
    "gaussian_mixture": {
        "n_rows": 2000,
        "n_columns": 5,
        "n_groups": 4,
        "correlation": 0.5,
        "mean_sd": 5.0,
    },
}
_MISSOM_VARIANTS = {
    "basic": {"algorithm": "basic"},
    "cottrell": {"algorithm": "cottrell"},
    "posterior": {"imputation": "posterior"},
}


class Scenario(NamedTuple):
    dataset: str
    mechanism: str
    rate: float


class Scoreboard:
    """Scores by scenario, method and replicate, in the config's order."""

    def __init__(self, run: Run) -> None:
        self.config = run.config
        self.scores = scores = run.scores
        listed = run.config.get("missingness", {})
        self.datasets = _in_order(scores["dataset"], run.config["datasets"])
        self.methods = _in_order(scores["method"], run.config["methods"])
        self.mechanisms = _in_order(scores["mechanism"], listed.get("mechanisms", ()))
        self.rates = _in_order(scores["rate"], listed.get("rates", ()))
        self.baseline: str = run.config.get("baseline") or next(iter(self.methods), "")
        self.rivals = [m for m in self.methods if run.config["methods"][m].get("use") != "complete"]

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

    def values(self, score: str, scenario: Scenario, method: str) -> Floats:
        """One score per replicate; NaN where there is no result."""
        if score not in self._columns:
            column = np.append(self.scores[score].to_numpy(dtype=float), np.nan)
            usable = (self._status == "ok") & np.isfinite(column)
            self._columns[score] = np.where(usable, column, np.nan)
        return self._columns[score][self._rows.get((*scenario, method), self._absent)]

    def status(self, scenario: Scenario, method: str) -> NDArray[np.str_]:
        """One status per replicate; empty where the method was not run."""
        return self._status[self._rows.get((*scenario, method), self._absent)]

    def shared_replicates(self, scenario: Scenario, methods: list[str]) -> Bools:
        """Mark the replicates on which every one of `methods` was run."""
        ran = np.array([self.status(scenario, method) != "" for method in methods], dtype=bool)
        return np.all(ran.reshape(len(methods), self.n_replicates), axis=0)

    def methods_in(self, scenario: Scenario) -> list[str]:
        return [method for method in self.methods if (*scenario, method) in self._rows]

    def scenarios_of(self, *datasets: str) -> list[Scenario]:
        return [scenario for scenario in self.scenarios if scenario.dataset in datasets]

    def roles(self) -> dict[str, str]:
        """Map each unaltered built-in (``missom``, ``basic``, ``knn``...) to its name here."""
        found: dict[str, str] = {}
        for name, entry in self.config["methods"].items():
            use = entry.get("use")
            changed = _changed_params(entry, _PAPER_MISSOM if use == "missom" else {})
            if not changed:
                found.setdefault(use, name)
            for role, params in _MISSOM_VARIANTS.items():
                if use == "missom" and changed == params:
                    found.setdefault(role, name)
        return found

    def paper_datasets(self) -> dict[str, str]:
        """Map the paper's datasets, by name, to ``wine``, ``sd 5`` or ``variance 5``."""
        found = {}
        for name in self.datasets:
            entry = self.config["datasets"][name]
            generator = entry.get("generator")
            changed = _changed_params(entry, _PAPER_DATA.get(generator, {}))
            if generator == "wine_noise" and not changed:
                found[name] = "wine"
            elif generator == "gaussian_mixture" and set(changed) <= {"mean_sd"}:
                if not changed:
                    found[name] = "sd 5"
                elif abs(changed["mean_sd"] - _SD_OF_VARIANCE_5) < 1e-3:
                    found[name] = "variance 5"
        return found


def _changed_params(entry: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    params = entry.get("params") or {}
    return {k: v for k, v in params.items() if k not in defaults or defaults[k] != v}


def _in_order(column: Any, listed: Any) -> list[Any]:
    present = column.drop_duplicates().tolist()
    return [value for value in dict.fromkeys([*listed, *present]) if value in present]
