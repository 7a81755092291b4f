"""Fitting or applying a map, estimating its error and choosing the imputation rule."""

import sys
import warnings
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from missom import Grid, MissSOM
from missom._cli.data import Data
from missom._holdout import Fill, can_hide, holdout_errors
from missom._shared.types import Floats

MAX_CODE_CELLS = 10_000_000
MAX_DRAWN_UNITS = 10_000
MAX_EPOCHS = 100_000

_RULES = ("neighborhood", "posterior")
_HIDDEN_SHARE = 0.1
_ENOUGH_HIDDEN_PER_COLUMN = 50
_MOST_REPEATS = 5
_CELLS_WORTH_A_PROGRESS_BAR = 200_000


@dataclass
class Fit:
    """A map, and the table as it fills it."""

    som: MissSOM
    inputs: Any  # the table's numbers under the names that the map knows
    filled: pd.DataFrame
    errors: pd.DataFrame | None
    origin: str
    reason: str  # why the map has its imputation rule


def check_limits(args: Namespace, data: Data, model: MissSOM | None) -> None:
    """Refuse a map that is too large, or has more clusters than units, before it is fitted."""
    if (args.epochs or 0) > MAX_EPOCHS:
        raise ValueError(f"--epochs is limited to {MAX_EPOCHS:,}.")
    if model is None and not args.grid:
        return
    units = model.grid_.n_units if model is not None else Grid(*args.grid).n_units
    if units * data.numbers.shape[1] > MAX_CODE_CELLS:
        raise ValueError(
            f"{units:,} units times {data.numbers.shape[1]:,} columns is past the limit of "
            f"{MAX_CODE_CELLS:,}. Use a smaller --grid."
        )
    if args.command == "map" and units > MAX_DRAWN_UNITS:
        raise ValueError(f"{units:,} units are past the limit of {MAX_DRAWN_UNITS:,} for drawing.")
    if args.command == "map" and (args.clusters or 0) > units:
        raise ValueError(f"--clusters {args.clusters} is more than the map's {units:,} units.")


def fit_map(args: Namespace, data: Data) -> Fit:
    """Fit a new map, with the rule that was asked for or that does better on hidden cells."""
    given = {name: value for name in ("topology", "epochs") if (value := getattr(args, name))}
    som = MissSOM(
        args.grid,
        toroidal=args.toroidal,
        random_state=args.seed,
        verbose=sys.stderr.isatty() and data.numbers.size > _CELLS_WORTH_A_PROGRESS_BAR,
        **given,
    )
    rules, reason = _allowed_rules(args, data)

    def fill(masked: Any, *_: Any) -> dict[str, Floats]:
        # The map is the same under both rules, so one fit serves them both.
        trial = clone(som).set_params(imputation=rules[-1]).fit(masked)
        return {rule: trial.set_params(imputation=rule).transform(masked) for rule in rules}

    errors = _estimate(args, data, fill)
    rule = rules[0]
    if len(errors) > 1:
        scores = {name: _relative_error(table) for name, table in errors.items()}
        if not np.isnan(list(scores.values())).any():
            rule, other = sorted(rules, key=lambda name: scores[name])
            reason = (
                f"chosen on hidden cells (error {scores[rule]:.2f} of the mean's; "
                f"{other} {scores[other]:.2f})"
            )
    som.set_params(imputation=rule).fit(data.numbers).set_params(verbose=False)
    filled = som.transform(data.numbers)
    return Fit(som, data.numbers, filled, errors.get(rule), f"seed {args.seed}", reason)


def apply_model(args: Namespace, data: Data, som: MissSOM) -> Fit:
    """Fill the table from a saved map, which is not refitted."""
    if args.uncertainty and som.imputation != "posterior":
        raise ValueError("--uncertainty needs a model that was saved with --imputation posterior.")

    def named(values: Floats) -> Any:
        names = getattr(som, "feature_names_in_", None)
        return values if names is None else pd.DataFrame(values, columns=names)

    inputs = named(data.numbers.to_numpy())
    filled = pd.DataFrame(np.asarray(som.transform(inputs)), columns=data.numbers.columns)
    errors = _estimate(args, data, lambda X, *_: {"model": np.asarray(som.transform(named(X)))})
    if errors:
        data.notices.append("The estimated error is too low if the model was fitted to these rows.")
    return Fit(som, inputs, filled, errors.get("model"), f"from {args.model.name}", "as saved")


def _allowed_rules(args: Namespace, data: Data) -> tuple[tuple[str, ...], str]:
    """The rules to try, and the reason to give if hidden cells do not decide."""
    if args.imputation in _RULES:
        return (args.imputation,), "as asked"
    if args.uncertainty:
        return ("posterior",), "which --uncertainty needs"
    return _RULES, "since no hidden cells decided between the rules"


def _estimate(args: Namespace, data: Data, fill: Fill) -> dict[str, pd.DataFrame]:
    values = data.numbers.to_numpy()
    repeats = args.repeats
    if repeats is None:
        per_column = _HIDDEN_SHARE * (values.size - data.n_gaps) / values.shape[1]
        repeats = min(max(round(_ENOUGH_HIDDEN_PER_COLUMN / max(per_column, 1)), 1), _MOST_REPEATS)
    if not repeats or not can_hide(values):
        return {}
    # The final fit gives the same warnings, with the true numbers in them.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rng = np.random.default_rng([args.seed, 1])  # Apart from the map's own stream.
        return holdout_errors(fill, MissSOM(), values, _HIDDEN_SHARE, repeats, rng)


def _relative_error(errors: pd.DataFrame) -> float:
    """The error as a share of the mean's, with an equal say for every column in any unit."""
    return float(np.sqrt((errors["ratio"] ** 2).mean()))
