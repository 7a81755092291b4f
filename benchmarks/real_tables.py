"""Mixed and censored tables, against the R packages that their owners use today."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import problems
from benchmarks.peers import from_r
from benchmarks.timing import print_table
from competitors import r
from missom import MissSOM
from missom._shared.types import Floats
from simulations._config.resolve import load_config
from simulations._data.dataset import Dataset

_LREM = """
X <- as.matrix(read.csv("reported.csv"))
limits <- scan("limits.txt", quiet = TRUE)
suppressMessages(library(zCompositions))
taken <- system.time(filled <- lrEM(
  X, label = 0, dl = limits, ini.cov = "multRepl", closure = 1e7, suppress.print = TRUE
))
write.csv(filled, "filled.csv", row.names = FALSE)
cat(taken[["elapsed"]])
"""


def _timed(method: Any, X: Floats, turns: int, **bounds: Floats) -> tuple[float, Floats]:
    times = []
    for _ in range(turns):
        start = time.perf_counter()
        filled = method.fit_transform(X, **bounds)
        times.append(time.perf_counter() - start)
    return statistics.median(times), filled


def mixed() -> None:
    """The development tables of config/real.yaml, each with 20% of its cells hidden."""
    if from_r("missforest") is None:
        return print("Not installed: R's missForest.")
    config, rows = load_config([Path(__file__).parents[1] / "config" / "real.yaml"]), []
    for name, entry in config["datasets"].items():
        if entry.get("test"):
            continue
        table = Dataset(name, entry, config["seed"], False).replicate(0)
        hidden = np.random.default_rng(0).random(table.truth.shape) < 0.2
        X, numbers = np.where(hidden, np.nan, table.truth), hidden & ~table.categorical
        settings: dict[str, Any] = {"categorical_features": table.categorical, "random_state": 0}
        peer = r.ADAPTERS["missforest"](**settings)
        peer.warm_up()
        ours, theirs = _timed(MissSOM(imputation="posterior", **settings), X, 3), _timed(peer, X, 1)
        errors = [np.sqrt(np.mean((fit[1] - table.truth)[numbers] ** 2)) for fit in (ours, theirs)]
        rows.append([name, ours[0], theirs[0], theirs[0] / ours[0], *errors])
    means = np.exp(np.log([row[1:] for row in rows]).mean(axis=0))
    header = ["Table", "missom, s", "R's missForest, s", "Ratio", "Our RMSE", "Its RMSE"]
    print_table(header, [*rows, ["Geometric mean", *means]])


def _lrem(reported: Floats, limits: Floats) -> tuple[float, Floats] | None:
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(np.nan_to_num(reported)).to_csv(Path(folder, "reported.csv"), index=False)
        np.savetxt(Path(folder, "limits.txt"), limits)
        Path(folder, "fill.R").write_text(_LREM)
        try:
            seconds = subprocess.check_output(["Rscript", "fill.R"], cwd=folder).split()[-1]
        except (OSError, subprocess.CalledProcessError):
            return None
        return float(seconds), pd.read_csv(Path(folder, "filled.csv")).to_numpy()


def limits() -> None:
    truth, upper = problems.assays()
    hidden = truth < upper
    X = np.where(hidden, np.nan, truth)
    som = MissSOM(imputation="posterior", log_features=np.ones(24, bool), random_state=0)
    fits = {
        "missom": _timed(som, X, 5, upper=np.where(hidden, upper, np.nan)),
        "zCompositions' lrEM": _lrem(X, upper),
    }
    rows: list[list[Any]] = []
    for name, fit in fits.items():
        if fit is None:
            print(f"Not installed: {name}.\n")
            continue
        misses = (np.log(fit[1] / truth) / np.log(truth).std(axis=0))[hidden]
        rows.append(
            [name, fit[0], fit[0] / (rows[0][1] if rows else fit[0]), np.sqrt(np.mean(misses**2))]
        )
    print_table(["Method", "Seconds", "Ratio", "Log error"], rows)


CASES = {"mixed": mixed, "limits": limits}
