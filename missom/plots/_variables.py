"""A fitted map's columns as the user knows them, each with its part of the codes."""

from typing import NamedTuple

from missom import MissSOM
from missom._shared.types import Floats


class Variable(NamedTuple):
    """One column. Its `codes` are (K,) numbers, or (K, levels) shares for a category."""

    name: str
    codes: Floats
    levels: tuple[object, ...] = ()
    is_log: bool = False


def variables_of(som: MissSOM) -> list[Variable]:
    """Return the map's columns, in the table's order."""
    unnamed = [f"Column {position}" for position in range(som.n_features_in_)]
    names = getattr(som, "feature_names_in_", unnamed)
    return [Variable(name, codes) for name, codes in zip(names, som.codes_.T, strict=True)]
