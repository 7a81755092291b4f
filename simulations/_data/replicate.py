"""A replicate of a dataset in the config: generated or read, then z-scored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sklearn.datasets

from missom import Grid
from missom._columns.inputs import as_matrix
from missom._io import load_table
from missom._shared.moments import column_moments
from missom._shared.types import Floats, Ints
from simulations import datasets
from simulations._config.resolve import READER_KEYS, Config
from simulations._config.schema import unknown
from simulations._config.user_code import beside, load_object
from simulations._locations import digest


def seed_for(study_seed: int, *names: Any) -> int:
    """Derive a seed from names alone, so that nothing else in the study can change it."""
    return int(digest(study_seed, *names), 16) % 2**31


@dataclass(frozen=True)
class Replicate:
    """`truth` is NaN only where the source has a gap; `labels` is -1 where a row has none."""

    truth: Floats
    labels: Ints | None
    grid: tuple[int, int]


def generator_of(reference: str) -> Any:
    if ":" in reference:
        return load_object(reference)
    if reference not in datasets.__all__:
        raise ValueError(unknown("generator", reference, datasets.__all__))
    return getattr(datasets, reference)


class Dataset:
    def __init__(self, name: str, entry: Config, study_seed: int, map_settings: Config) -> None:
        self.notices: list[str] = []
        self._name, self._entry, self._seed, self._map = name, entry, study_seed, map_settings
        if "file" in entry:
            self._fixed = self._read_file()
        elif "sklearn" in entry:
            self._fixed = _bundled(entry["sklearn"])

    def replicate(self, number: int) -> Replicate:
        rng = np.random.default_rng(seed_for(self._seed, "data", self._name, number))
        X, labels = self._generate(rng) if "generator" in self._entry else self._fixed
        if len(X) > self._entry.get("rows", len(X)):
            rows = np.sort(rng.choice(len(X), self._entry["rows"], replace=False))
            X, labels = X[rows], None if labels is None else labels[rows]
        counts = np.count_nonzero(~np.isnan(X), axis=0)
        if counts.min() < 2:
            raise ValueError(f"column {counts.argmin() + 1} has fewer than two values")
        center, spread = column_moments(X)
        spread = np.where(spread > 0, spread * np.sqrt(counts / (counts - 1)), 1)  # As R's scale().
        shape = {key: self._map[key] for key in ("topology", "toroidal") if key in self._map}
        fitting = Grid.for_rows(len(X), **shape)
        xdim, ydim = self._entry["grid"] or (fitting.xdim, fitting.ydim)
        codes = None if labels is None else pd.factorize(labels)[0]
        return Replicate(np.ascontiguousarray((X - center) / spread), codes, (xdim, ydim))

    def _generate(self, rng: np.random.Generator) -> tuple[Floats, Any]:
        # For generators that draw from the global state.
        np.random.seed(rng.spawn(1)[0].integers(2**31))  # noqa: NPY002
        with beside(reference := self._entry["generator"]):
            made = generator_of(reference)(rng, **self._entry.get("params", {}))
        X, labels = made if isinstance(made, tuple) else (made, None)
        X = as_matrix(X).astype(np.float64)
        if labels is not None and np.shape(labels) != (len(X),):
            raise ValueError(f"labels of shape {np.shape(labels)} for {len(X)} rows")
        return X, None if labels is None else np.asarray(labels)

    def _read_file(self) -> tuple[Floats, Any]:
        entry = self._entry
        table = load_table(entry["file"], **{k: entry[k] for k in READER_KEYS if k in entry})
        label = [entry["label"]] if "label" in entry else []
        frame = table.numeric(entry.get("columns"), [*entry.get("exclude", ()), *label])
        self.notices = [*table.notices, f"{len(frame)} rows; columns {', '.join(frame.columns)}."]
        return frame.to_numpy(), table.labels(label[0]).to_numpy(object) if label else None


def _bundled(name: str) -> tuple[Floats, Any]:
    X, target = getattr(sklearn.datasets, f"load_{name}")(return_X_y=True)
    if name in ("diabetes", "linnerud"):  # Their targets are measurements, not classes.
        return np.column_stack([X, target]), None
    return X, target
