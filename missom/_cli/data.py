"""From the options to the numbers that the map sees."""

from argparse import Namespace
from dataclasses import dataclass

import numpy as np
import pandas as pd

from missom import MissSOM
from missom._io import FileTable, TableError, load_table
from missom._io.cells import name_of
from missom._io.errors import counted, listed, quoted


@dataclass
class Data:
    """A table, the columns of it that steer the map, and why the others do not."""

    table: FileTable
    numbers: pd.DataFrame
    left_out: dict[str, str]
    label: str | None
    notices: list[str]

    @property
    def n_gaps(self) -> int:
        return int(self.numbers.isna().to_numpy().sum())


def load_data(args: Namespace, model: MissSOM | None) -> Data:
    """Read the file and choose its columns: those of `model`, if there is one."""
    table = load_table(
        args.file,
        missing_codes=args.missing,
        sheet=args.sheet,
        decimal=args.decimal,
        encoding=args.encoding,
        delimiter=args.delimiter,
        header=args.header,
    )
    left_out = dict.fromkeys(_column_names(table, args.exclude), "excluded")
    label = table.column(args.label).name if getattr(args, "label", None) else None
    if label:
        left_out[label] = "label"
    asked = _column_names(table, args.columns)
    added = _column_names(table, args.include)
    if model is not None:
        numbers = _numbers_for(model, table, left_out)
    elif asked or added:
        usual = [name for name, column in table.columns.items() if column.kind == "number"]
        wanted = (asked or usual) + added
        # In the file's order, so that the result does not depend on how the list was typed.
        names = [name for name, c in table.columns.items() if name in wanted and c.kind != "empty"]
        if not names:
            raise TableError(f"There are no values in {listed(wanted)}.")
        numbers = table.numeric(names, left_out)
    else:
        numbers = table.numeric(None, left_out)

    notices = list(table.file_notices)
    for name, column in table.columns.items():
        if name in numbers:
            if column.kind == "number" and column.notice:
                notices.append(column.notice)
        elif name in left_out or (asked and name not in asked + added):
            left_out.setdefault(name, "not asked for")
        elif column.kind == "number":
            left_out[name] = "not in the model"
            notices.append(f"Column {quoted(name)} is not in the model and was left as it is.")
        elif column.kind == "empty":
            left_out[name] = "empty"
            notices.append(f"Column {quoted(name)} has no values to learn from and stays empty.")
        else:
            left_out[name] = "ID" if column.kind == "id" else "text"
            if column.notice and model is None:
                notices.append(f"{column.notice} To use it, name it with --include.")
    notices += _notices_about(numbers, table, is_training=model is None)
    in_order = {name: left_out[name] for name in table.names if name in left_out}
    return Data(table, numbers, in_order, label, notices)


def _notices_about(numbers: pd.DataFrame, table: FileTable, is_training: bool) -> list[str]:
    notices = []
    if len(blank := np.flatnonzero(numbers.isna().all(axis=1))):
        notices.append(
            f"{counted(len(blank), 'row')} had no value at all (first: {table.place(blank[0])}) "
            "and got each column's overall mean."
        )
    if is_training and numbers.shape[1] == 1:
        notices.append("With one column there is nothing to go by but its mean.")
    if is_training and (constant := list(numbers.columns[numbers.min() == numbers.max()])):
        notices.append(f"Only one value occurs in {listed(constant)}; any gaps there get it too.")
    return notices


def _column_names(table: FileTable, options: list[str]) -> list[str]:
    """Each option is one column's name, or else names with commas between them."""
    parts = [[text] if table.find(text) else text.split(",") for text in options]
    return [table.column(name).name for names in parts for name in names]


def _numbers_for(model: MissSOM, table: FileTable, left_out: dict[str, str]) -> pd.DataFrame:
    if not hasattr(model, "feature_names_in_"):
        numbers = table.numeric(None, left_out)
        if numbers.shape[1] != model.n_features_in_:
            raise TableError(
                f"The model was fitted to {model.n_features_in_} unnamed columns, "
                f"but the table has {numbers.shape[1]} numeric ones."
            )
        return numbers
    if absent := [name for name in model.feature_names_in_ if not table.find(name)]:
        known = {name_of(name).casefold() for name in model.feature_names_in_}
        others = [name for name in table.names if name.casefold() not in known]
        instead = f" Its other columns are {listed(others)}." if others else ""
        raise TableError(f"The table lacks the model's {listed(absent)}.{instead}")
    names = [table.column(name).name for name in model.feature_names_in_]
    if refused := [name for name in names if name in left_out]:
        raise TableError(f"The model needs {listed(refused)}, which cannot be left out.")
    return table.numeric(names)
