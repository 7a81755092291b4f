"""Times are judged by a tolerance, never by a test.

A job's fits run one after another and share the machine's state, so they are not independent
timings: a test would find identical methods to differ.
"""

import numpy as np

from missom._shared.types import Floats

TOLERANCE = 0.25
_NEGLIGIBLE_SECONDS = 0.002
_SHORTEST_TIME = 1e-9


def judge_time(old: Floats, new: Floats, tolerance: float = TOLERANCE) -> tuple[float, str]:
    """The median ratio of paired times, and whether `new` is better, worse or the same."""
    paired = np.isfinite(old + new)
    old, new = (np.maximum(times[paired], _SHORTEST_TIME) for times in (old, new))
    log_ratio = float(np.median(np.log(new / old)))
    if abs(log_ratio) <= np.log1p(tolerance) or abs(np.median(new - old)) <= _NEGLIGIBLE_SECONDS:
        return np.exp(log_ratio), "same"
    return np.exp(log_ratio), "worse" if log_ratio > 0 else "better"
