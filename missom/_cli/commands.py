"""The two commands. Each returns its summary and its notices, and prints nothing."""

import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from missom import MissSOM
from missom._cli.data import Data, load_data
from missom._cli.fitting import Fit, apply_model, check_limits, fit_map
from missom._cli.outputs import Stage, check_outputs, staged_outputs
from missom._cli.summary import facts, summarize
from missom._io.errors import listed
from missom._io.writing import (
    format_for,
    own_suffix,
    plain_cells,
    plain_suffix,
    write_columns,
    write_filled,
)

_POOR_RATIO = 0.99
# Of many columns one looks poor by chance, so the poor ones must hold this share of the gaps.
_POOR_SHARE = 0.15


def impute(args: Namespace) -> tuple[str, list[str]]:
    """``missom impute``."""
    targets = [args.out, args.uncertainty, args.save_model]
    check_outputs(targets, [args.file, args.model])
    data, model = _load(args)
    format_for(args.out, data.table)
    needs_map = data.n_gaps or args.uncertainty or args.save_model or args.repeats
    fit = _fit(args, data, model) if needs_map else None
    with staged_outputs() as stage:
        filled = fit.filled if fit else data.numbers
        notices = _write_filled(args, data, filled, args.out, stage)
        if fit:
            notices += _write_extras(args, data, fit, stage)
    return summarize(data, fit, [path for path in targets if path]), data.notices + notices


def draw_map(args: Namespace) -> tuple[str, list[str]]:
    """``missom map``."""
    page = args.out / "index.html"
    check_outputs([page, args.uncertainty, args.save_model], [args.file, args.model])
    data, model = _load(args)

    from missom._cli import figures, placement
    from missom._cli.page import render_page

    table = data.table
    tables = {"filled": args.out / f"filled{own_suffix(table)}"}
    tables |= {name: args.out / f"{name}{plain_suffix(table)}" for name in ("rows", "codes")}
    pictures = {name: args.out / "plots" / f"{name}.png" for name in figures.NAMES}
    extras = [path for path in (args.uncertainty, args.save_model) if path]
    check_outputs([page, *tables.values(), *pictures.values(), *extras], [args.file, args.model])

    fit = _fit(args, data, model)
    placed = placement.place_rows(data, fit, args.clusters)
    drawn, drawing_notices = figures.draw_all(data, fit, placed.clusters)
    form = format_for(tables["rows"], table)
    with staged_outputs() as stage:
        notices = _write_filled(args, data, fit.filled, tables["filled"], stage)
        rows = _beside_row_names(data, placed.rows.to_dict("list"))
        codes = placement.code_columns(data, fit, placed)
        notices += write_columns(rows, stage(tables["rows"]), form, like=table)
        notices += write_columns(codes, stage(tables["codes"]), form, like=table)
        notices += _write_extras(args, data, fit, stage)
        notices = data.notices + notices + drawing_notices
        for picture in drawn:
            stage(pictures[picture.name]).write_bytes(picture.png)
        overview = facts(data, fit) | placed.facts
        html = render_page(data, fit, placed, drawn, overview, notices)
        stage(page).write_text(html, encoding="utf-8")
    written = [page, *tables.values(), args.out / "plots", *extras]
    return summarize(data, fit, written, placed.facts), notices


def _load(args: Namespace) -> tuple[Data, MissSOM | None]:
    model = MissSOM.load(args.model) if args.model else None
    data = load_data(args, model)
    check_limits(args, data, model)
    if args.uncertainty:  # A name that cannot be written should fail before the fit.
        format_for(args.uncertainty, data.table)
    return data, model


def _fit(args: Namespace, data: Data, model: MissSOM | None) -> Fit:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fit = fit_map(args, data) if model is None else apply_model(args, data, model)
    for message in (str(warning.message) for warning in caught):
        data.notices.append(f"{message[:1].upper()}{message[1:].rstrip('.')}.")
    if not np.isfinite(fit.filled.to_numpy()).all():
        raise ValueError("The values are too large to compute with. Use a larger unit.")
    if fit.errors is not None:
        gaps = data.numbers.isna().sum()
        poor = gaps[(fit.errors["ratio"].to_numpy() >= _POOR_RATIO) & (gaps > 0)]
        if poor.sum() > _POOR_SHARE * gaps.sum():
            data.notices.append(
                "On hidden cells the map did no better than the column's mean in "
                f"{listed(list(poor.index))}. Those fills say little about their rows."
            )
    return fit


def _write_filled(
    args: Namespace, data: Data, filled: pd.DataFrame, target: Path, stage: Stage
) -> list[str]:
    if data.kept_empty.any():
        filled = filled.mask(pd.Series(data.kept_empty), axis=0)
    form = format_for(target, data.table)
    return write_filled(data.table, filled, stage(target), form, args.all_digits)


def _write_extras(args: Namespace, data: Data, fit: Fit, stage: Stage) -> list[str]:
    if args.save_model:
        fit.som.save(stage(args.save_model))
    if not args.uncertainty:
        return []
    target: Path = args.uncertainty
    spread = np.asarray(fit.som.imputation_std(fit.inputs))
    columns = dict(zip(data.numbers.columns, spread.T.tolist(), strict=True))
    form = format_for(target, data.table)
    return write_columns(_beside_row_names(data, columns), stage(target), form, like=data.table)


def _beside_row_names(data: Data, columns: dict[str, list[object]]) -> dict[str, list[object]]:
    """Put the table's text, ID and label columns before `columns`, to tell the rows apart."""
    joined = {}
    for name, column in data.table.columns.items():
        if name == data.label or (column.kind in ("text", "id") and name in data.left_out):
            heading = name
            while heading in columns or heading in joined:
                heading += "_input"
            joined[heading] = plain_cells(data.table, name)
    return joined | columns
