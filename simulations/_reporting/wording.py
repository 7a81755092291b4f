"""Numbers and names as readers see them."""

import math

from simulations._reporting.scoreboard import Scenario, Scope

ABSENT = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
OVER_REPLICATES = "95% interval over replicates"
ACROSS_DATASETS = "95% interval across datasets"


def number(value: float, decimals: int = 3) -> str:
    """Fixed decimals: fewer for a large value, more where they would hide a small one."""
    if not math.isfinite(value):
        return ABSENT
    if abs(value) >= 1e5 or 0 < abs(value) < 1e-5:
        return f"{value:.1e}".replace("-", MINUS)
    if 0 < abs(value) < 10 ** (1 - decimals):
        decimals = 1 - math.floor(math.log10(abs(value)))
    elif abs(value) >= 10:
        decimals = 1 if abs(value) < 1000 else 0
    return f"{value + 0.0:.{decimals}f}".replace("-", MINUS)


def percent(share: float) -> str:
    return f"{100 * share:.4g}%" if math.isfinite(share) else ABSENT


def interval(low: float, high: float, decimals: int = 3) -> str:
    return ABSENT if math.isnan(low) else f"{number(low, decimals)} to {number(high, decimals)}"


def mean_with_sd(mean: float, sd: float) -> str:
    return number(mean) if math.isnan(sd) else f"{number(mean)} ({number(sd)})"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def scope_words(scope: Scope) -> str:
    """Such as "16 test datasets"."""
    kind = "dataset" if scope.name == "all" else f"{scope.name} dataset"
    return counted(len(scope.datasets), kind)


def scenario_cells(scenario: Scenario) -> list[str]:
    return [scenario.dataset, scenario.mechanism, percent(scenario.rate)]


def one_line(text: str) -> str:
    """Replace line breaks and control characters, which would break a row or a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
