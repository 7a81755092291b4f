"""Seeds that derive from names alone, so that nothing else in the study can change them."""

from typing import Any

from simulations._locations import digest


def seed_for(study_seed: int, *names: Any) -> int:
    return int(digest(study_seed, *names), 16) % 2**31
