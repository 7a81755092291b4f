"""Each method against the baseline in one scenario, on the same data and masks."""

import math
from typing import NamedTuple

import numpy as np

from simulations._reporting.scoreboard import TIMES, Scenario, Scoreboard
from simulations._reporting.statistics import inference
from simulations._reporting.statistics.timing import judge_time

TOO_FEW = "too few pairs"


class PairedTest(NamedTuple):
    """`difference` is in the score or, if that has a target, in the distance from it."""

    difference: float
    low: float
    high: float
    pairs: int
    p: float
    p_holm: float
    win_rate: float
    outcome: str


def paired_tests(board: Scoreboard, scenario: Scenario, score: str) -> dict[str, PairedTest]:
    """The test of each method that has a result where the baseline has one."""
    tests = {
        method: test
        for method in board.methods_in(scenario)
        if method != board.baseline and (test := _unadjusted(board, scenario, score, method))
    }
    if score in TIMES:
        return tests
    adjusted = inference.holm([test.p for test in tests.values()])
    at_best = inference.holm([2.0 ** (1 - test.pairs) for test in tests.values()])
    for (method, test), p_holm, lowest in zip(tests.items(), adjusted, at_best, strict=True):
        doubt = "unclear" if lowest < inference.ALPHA else TOO_FEW
        outcome = test.outcome if p_holm < inference.ALPHA else doubt
        tests[method] = test._replace(p_holm=p_holm, outcome=outcome)
    return tests


def _unadjusted(
    board: Scoreboard, scenario: Scenario, score: str, method: str
) -> PairedTest | None:
    ours, theirs = (board.losses(score, scenario, m) for m in (method, board.baseline))
    excess = (ours - theirs)[np.isfinite(ours - theirs)]
    if not len(excess):
        return None
    largest = np.nanmax(
        np.abs([board.values(score, scenario, m) for m in (method, board.baseline)])
    )
    signed = inference.signed_ranks(excess, inference.STORED_PRECISION * largest)
    win_rate = 0.5 - np.sign(signed).sum() / (2 * len(excess))
    turned = board.declared[score].better == "higher"
    difference = inference.mean_effect(-excess if turned else excess).estimate()
    if score in TIMES:
        _, outcome = judge_time(theirs, ours)
        return PairedTest(*difference.without_interval(), math.nan, math.nan, win_rate, outcome)
    # The direction is the test's own: one wild replicate can turn the mean the other way.
    outcome = "better" if signed.sum() < 0 else "worse"
    return PairedTest(*difference, inference.wilcoxon(signed), math.nan, win_rate, outcome)
