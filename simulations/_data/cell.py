"""A cell of the study: one replicate under one mechanism and rate."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from missom._shared.types import Bools, Floats
from simulations._config.resolve import Config
from simulations._data.replicate import Replicate
from simulations._fitting.worker import Worker
from simulations.masks import column_mask, pattern_mask

_R_TIME_LIMIT = 600


@dataclass(frozen=True)
class Cell:
    replicate: Replicate
    mask: Bools

    @property
    def masked(self) -> Floats:
        return np.where(self.mask, np.nan, self.replicate.truth)

    @property
    def realised_rate(self) -> float:
        return float(self.mask.sum() / np.count_nonzero(~np.isnan(self.replicate.truth)))

    @property
    def data_hash(self) -> str:
        """Stand for the table and the mask, rounded so that processors agree on it."""
        rounded = np.nan_to_num(np.round(self.replicate.truth * 1e4), nan=2**40).astype("<i8")
        content = repr(rounded.shape).encode() + rounded.tobytes() + self.mask.tobytes()
        return hashlib.sha256(content).hexdigest()[:12]


def mask_options(missingness: Config, mechanism: str) -> Config:
    """Return the settings on which this mechanism's masks depend."""
    keys = ("scheme", "shape", "patterns", "frequencies")
    options = {key: missingness[key] for key in keys if key in missingness}
    if weights := missingness.get("weights", {}).get(mechanism):
        options["weights"] = weights
    return options


class Masker:
    """Draws the masks that a config's ``missingness`` asks for."""

    def __init__(self, missingness: Config) -> None:
        self._missingness = missingness
        # R must stay out of this process, which goes on to fork.
        self._r = Worker(_start_mice, time_limit=_R_TIME_LIMIT)

    def draw(self, X: Floats, mechanism: str, rate: float, seed: int) -> Bools:
        options = mask_options(self._missingness, mechanism)
        scheme = options.pop("scheme")
        if scheme != "r:mice":
            draw: Any = column_mask if scheme == "columns" else pattern_mask
            return draw(X, rate, mechanism, np.random.default_rng(seed), **options)
        # mice's own MNAR is self-masking.
        outcome = self._r.call(X, rate, mechanism.removesuffix("-self"), seed, **options)
        if outcome.status != "ok":
            raise ValueError(outcome.reason)
        return outcome.value

    def close(self) -> None:
        self._r.close()


@contextmanager
def _start_mice() -> Iterator[Callable[..., Bools]]:
    from competitors.r import ampute

    yield ampute
