"""The rule that turns scores into a verdict. It is the same for every claim and every run."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simulations._reporting.statistics.inference import Estimate

HOLDS, IN_PART, DOES_NOT_HOLD = "holds", "holds in part", "does not hold"
UNDECIDED = "undecided"
SUPPORTED, CONTRADICTED, OPEN = "supported", "contradicted", "open"
ENOUGH_REPLICATES = 10

RULE = (
    "Each part of a claim is checked in every scenario of the paper's datasets. A check is "
    "supported if its whole 95% interval over replicates lies in the claimed range, contradicted "
    "if none of it does, and open otherwise; a time is judged by its ratio alone. A part holds if "
    "at least 80% of its checks are supported and none is contradicted. It holds in part if at "
    "least a third are supported and no more are contradicted than supported. Otherwise it does "
    "not hold. A claim has the verdict that its parts share, or else holds in part. The verdict "
    f"is undecided if it hangs on open checks with fewer than {ENOUGH_REPLICATES} replicates."
)


class Range(NamedTuple):
    """The values that a claim allows."""

    low: float = -math.inf
    high: float = math.inf

    def judge(self, estimate: Estimate, *, exact: bool = False) -> str:
        """Judge the interval or, if `exact`, the value alone."""
        low, high = (estimate.value,) * 2 if exact else (estimate.low, estimate.high)
        if self.low < low and high < self.high:
            return SUPPORTED
        if high <= self.low or low >= self.high:
            return CONTRADICTED
        return OPEN


@dataclass(frozen=True)
class Check:
    """One part of a claim in one scenario."""

    dataset: str
    mechanism: str
    rate: float
    compared: str
    effect: Estimate
    outcome: str


@dataclass(frozen=True)
class Part:
    """A statement with one effect size."""

    statement: str
    claimed: Range
    effect: Estimate
    checks: list[Check]

    def count(self, outcome: str) -> int:
        return sum(check.outcome == outcome for check in self.checks)


def verdict(*parts: Part) -> str:
    """Judge one part, or a whole claim from its parts."""
    as_it_stands, at_best = (
        _combine({_part_verdict(part, hopeful=hopeful) for part in parts})
        for hopeful in (False, True)
    )
    return as_it_stands if as_it_stands == at_best else UNDECIDED


def _part_verdict(part: Part, *, hopeful: bool) -> str:
    supported = part.count(SUPPORTED)
    if hopeful:
        supported += sum(c.outcome == OPEN and c.effect.n < ENOUGH_REPLICATES for c in part.checks)
    if 5 * supported >= 4 * len(part.checks) and not part.count(CONTRADICTED):
        return HOLDS
    if 3 * supported >= len(part.checks) and supported >= part.count(CONTRADICTED):
        return IN_PART
    return DOES_NOT_HOLD


def _combine(verdicts: set[str]) -> str:
    return verdicts.pop() if len(verdicts) == 1 else IN_PART
