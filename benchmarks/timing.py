"""Timing contenders in turns, so that a change in the machine's speed falls on all alike."""

import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from missom import Grid, metrics
from missom._shared.types import Floats
from simulations.masks import column_mask

Maker = Callable[[int], Any]
"""From a seed to a competitor."""

_LEAST_SECONDS_PER_TURN = 0.3


@dataclass
class Problem:
    truth: Floats
    X: Floats
    grid: tuple[int, int]

    @classmethod
    def masked(cls, table: Floats, grid: tuple[int, int], rate: float = 0.2) -> "Problem":
        truth = (table - table.mean(axis=0)) / table.std(axis=0)
        if not rate:
            return cls(truth, truth, grid)
        mask = column_mask(truth, rate, "MCAR", np.random.default_rng(0))
        return cls(truth, np.where(mask, np.nan, truth), grid)

    def errors(self, competitor: Any, filled: Floats) -> list[float]:
        errors = [metrics.imputation_error(self.truth, filled, np.isnan(self.X))]
        if not hasattr(competitor, "codes_"):
            return [*errors, np.nan, np.nan]
        scores = (metrics.quantization_error, metrics.topographic_error)
        return errors + [score(self.X, competitor.codes_, Grid(*self.grid)) for score in scores]


@dataclass
class Record:
    seconds: list[float] = field(default_factory=list)
    errors: list[list[float]] = field(default_factory=list)

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


def race(entries: Mapping[str, tuple[Maker | None, Problem]], turns: int) -> None:
    """Time ``fit_transform``, and print each median as a multiple of the first entry's."""
    present = {name: (make, problem) for name, (make, problem) in entries.items() if make}
    records = {name: Record() for name in present}
    for make, problem in present.values():  # Compilation and R's start-up are not timed.
        if hasattr(competitor := make(0), "warm_up"):
            competitor.warm_up()
        else:
            competitor.fit_transform(problem.X[:2000])
    for _ in range(turns):
        for name, (make, problem) in present.items():
            record, spent = records[name], 0.0
            while spent < _LEAST_SECONDS_PER_TURN:
                competitor = make(len(record.seconds))
                start = time.perf_counter()
                filled = competitor.fit_transform(problem.X)
                record.seconds.append(time.perf_counter() - start)
                spent += record.seconds[-1]
                record.errors.append(problem.errors(competitor, filled))
    first = next(iter(records.values())).median
    print_table(
        ["Method", "Fits", "Median s", "Ratio", "Imputation", "Quantization", "Topographic"],
        (
            [name, len(r.seconds), r.median, r.median / first, *np.mean(r.errors, axis=0)]
            for name, r in records.items()
        ),
    )
    if absent := [name for name in entries if name not in present]:
        print(f"\nNot installed: {', '.join(absent)}.")


def print_table(header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    def text(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if np.isnan(value) else f"{value:.0f}" if value >= 100 else f"{value:#.3g}"

    for row in [header, ["---"] + ["--:"] * (len(header) - 1), *rows]:
        print("|", " | ".join(map(text, row)), "|", flush=True)
