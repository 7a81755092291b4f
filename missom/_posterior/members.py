"""Which members a table's blend has, and how long they train."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from missom._columns.cells import Cells
from missom._posterior.blend import Blend, Member
from missom._posterior.columns import Columns
from missom._posterior.em import region_mixtures, unit_mixture
from missom._posterior.factors import FactorModel
from missom._shared.types import Floats

WIDE = 100  # Past this many columns, a covariance for each region is not affordable.
_VERY_WIDE = 250  # Nor is one for the whole table.
_SIZES = (2, 4, 8, 12), (3, 6, 9, 12, 16)  # The regions of each plain cut, and of each warped one.
_LONG_SIZES = (6, 10), (6, 10)
_ROWS_PER_REGION = 25  # At least, on average.
_WARPED_POWER = 0.85
_PRIOR_SHARES = (0.2, 0.35, 0.45)  # Units, regions, warped regions.
_CENSORED_SHARE = 0.25  # Of the gaps.
_CENSORED_SIZES, _CENSORED_POWER = (2, 2, 3, 3, 4, 4, 5, 5, 6), 0.7


class Recipe(NamedTuple):
    blend: Blend
    first_steps: int  # With some cells hidden.
    last_steps: int  # With all of them.


def recipe_for(
    scores: Cells, codes: Floats, columns: Columns, long: bool, rng: np.random.Generator
) -> Recipe:
    """Start the members from the map's `codes` (K, q), as z-scores."""
    n, q = scores.values.shape
    censored = scores.bounded.sum() > _CENSORED_SHARE * np.isnan(scores.values).sum()

    def warped(sizes: tuple[int, ...], power: float) -> Member:
        return replace(region_mixtures(columns.warp(codes), sizes, rng), power=power, warped=True)

    if q > WIDE:
        members: tuple[Member, ...] = (FactorModel.start(scores.values, rng),)
        if q <= min(_VERY_WIDE, n):
            members += (unit_mixture(codes),)
        shares = np.full(len(members), 1 / len(members))
        return Recipe(Blend(columns, members, shares), 7 if censored else 4, 1)
    if censored:
        # A tail is inferred, not seen: EM needs many steps, and small components would guess.
        members = (warped(_CENSORED_SIZES, _CENSORED_POWER),)
        return Recipe(Blend(columns, members, np.ones(1)), 32, 3)
    most = max(3, n // _ROWS_PER_REGION)
    sizes = [tuple(min(size, most) for size in own) for own in (_LONG_SIZES if long else _SIZES)]
    plain = region_mixtures(codes, sizes[0], rng)
    members = unit_mixture(codes), plain, warped(sizes[1], _WARPED_POWER)
    return Recipe(Blend(columns, members, np.array(_PRIOR_SHARES)), *((7, 3) if long else (9, 2)))
