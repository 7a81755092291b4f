"""The result folder of a run: scores.csv, config.yaml and provenance.json."""

import csv
import io
import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from missom._shared.files import write_text

FORMAT = 1
STATUSES = ("ok", "not_applicable", "failed", "timeout")
SCENARIO = ["dataset", "mechanism", "rate"]
CELL = [*SCENARIO, "replicate"]
SCORE_COLUMNS = (
    "dataset",
    "replicate",
    "mechanism",
    "rate",
    "method",
    "status",
    "reason",
    "imputation_error",
    "quantization_error",
    "topographic_error",
    "ari",
    "seconds",
    "imputation_seconds",
    "topographic_error_no_tolerance",
    "mean_distance_to_winner",
    "coverage_90",
    "realised_rate",
    "data_hash",
)
_TEXT_COLUMNS = ("dataset", "mechanism", "method", "status", "reason", "data_hash")
_REQUIRED_COLUMNS = (*CELL, "method", "status")

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SPREADSHEETS_WOULD_CONVERT = re.compile(
    rf"""[=+\-@#'\s].*                          # formulas, error codes, and the guard itself
    | (?=.*\d)[\d\s.,:/%$()+-]+(?:e[+-]?\d+|[ap]m)?  # numbers, dates and times
    | {_MONTH}[\s/-]*\d[\d\s,/-]* | \d+[\s/-]*{_MONTH}[\d\s/-]*
    | true | false""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class Declaration:
    """What a run says of a score. `better` is "lower", "higher", a target, or None if unjudged."""

    name: str
    label: str
    better: str | float | None
    definition: str
    ratios: bool


def _format_1_definitions() -> dict[str, Any]:
    """Folders of format 1 do not define their scores and mechanisms: all had the same."""
    return json.loads(Path(__file__).with_name("format_1.json").read_bytes())


@dataclass(frozen=True, eq=False)
class Run:
    """A finished study.

    Attributes
    ----------
    config : dict
        The resolved config. Its order is the order of display.
    scores : pandas.DataFrame
        One row per fit. Absent text is ``""`` and an absent score is NaN.
    provenance : dict
        The commit, machine and package versions that made the scores.
    """

    config: dict[str, Any]
    scores: pd.DataFrame
    provenance: dict[str, Any]
    definitions: dict[str, Any] = field(default_factory=_format_1_definitions, repr=False)

    @cached_property
    def declared(self) -> dict[str, Declaration]:
        """Each score's label, direction and definition, in the order of display."""
        return {
            name: Declaration(name, *(told[k] for k in ("label", "better", "definition", "ratios")))
            for name, told in self.definitions["scores"].items()
        }

    @property
    def mechanisms(self) -> dict[str, str]:
        """Each mechanism's definition, by its name in `scores`."""
        defined = self.definitions["mechanisms"]
        return {name: defined.get(name, "") for name in self.scores["mechanism"].unique()}

    @property
    def left_out(self) -> dict[str, list[str]]:
        """By dataset, the columns of its source that the study did not use."""
        datasets = self.definitions["datasets"].items()
        return {name: told["left_out"] for name, told in datasets if told["left_out"]}


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read the result folder of a run.

    Parameters
    ----------
    folder : path-like
        Holds ``scores.csv``, ``config.yaml`` and ``provenance.json``.

    Returns
    -------
    Run

    Raises
    ------
    ValueError
        If a file is missing, damaged or in a newer format.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a result folder: there is no such folder")
    for name in ("scores.csv", "config.yaml", "provenance.json"):
        if not (folder / name).is_file():
            raise ValueError(f"{folder} is not the folder of a finished run: it has no {name}")
    config = _read_versioned(folder / "config.yaml", yaml.safe_load)
    provenance = _read_versioned(folder / "provenance.json", json.loads)
    scores = read_scores(folder / "scores.csv")
    for section, column in (("datasets", "dataset"), ("methods", "method")):
        listed = config.get(section)
        if not isinstance(listed, dict) or not all(isinstance(v, dict) for v in listed.values()):
            raise ValueError(f"{folder / 'config.yaml'} is damaged: it does not list its {section}")
        if unknown := sorted(set(scores[column]) - set(listed)):
            raise ValueError(
                f"{folder} is damaged: scores.csv has the {column} {unknown[0]!r}, "
                "which config.yaml does not list"
            )
    return Run(config, scores, provenance)


def write_scores(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write one row per fit, atomically, with scores to eight significant digits.

    Parameters
    ----------
    frame : pandas.DataFrame
        Columns of `SCORE_COLUMNS`. Those that it lacks are left empty, but for the ones
        that name the fit and its status.
    path : path-like
    """
    if lacking := [column for column in _REQUIRED_COLUMNS if column not in frame]:
        raise ValueError(f"the scores lack the column {lacking[0]!r}")
    extra = [column for column in frame if column not in SCORE_COLUMNS]
    table = frame.reindex(columns=[*SCORE_COLUMNS, *extra])
    table = table.astype({"replicate": int} | dict.fromkeys(_number_columns(), float))
    write_text(path, csv_text(table, digits=8))


def read_scores(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read what `write_scores` wrote, or raise ValueError if the file is damaged."""
    try:
        return _parse_scores(Path(path).read_bytes().decode("utf-8-sig"))
    except (OSError, ValueError, OverflowError, csv.Error) as error:
        raise ValueError(f"{path} is damaged or unreadable: {error}") from error


def csv_text(frame: pd.DataFrame, *, digits: int) -> str:
    """Render CSV in which text that a spreadsheet would run or convert has a leading quote."""

    def field(value: Any, column: str) -> str:
        if isinstance(value, str):
            value = f"'{value}" if _SPREADSHEETS_WOULD_CONVERT.fullmatch(value) else value
            # Some locales split on semicolons, which the csv module would leave unquoted.
            return (
                '"' + value.replace('"', '""') + '"' if re.search('[,;"\t\r\n]', value) else value
            )
        if pd.isna(value):
            return ""
        # A rate is a key, and must read back as the number in the config.
        return (
            f"{value:.{digits}g}" if isinstance(value, float) and column != "rate" else str(value)
        )

    columns = list(frame.columns)
    rows = [columns, *frame.itertuples(index=False, name=None)]
    return "".join(",".join(map(field, row, columns)) + "\n" for row in rows)


def _number_columns() -> list[str]:
    return [name for name in SCORE_COLUMNS if name not in (*_TEXT_COLUMNS, "replicate")]


def _parse_scores(text: str) -> pd.DataFrame:
    if not text.endswith("\n"):
        raise ValueError("it stops in the middle of a line" if text else "it is empty")
    # pandas would pad a short row and turn names such as "NA" into gaps.
    header, *rows = csv.reader(io.StringIO(text, newline=""), strict=True)
    if lacking := [column for column in SCORE_COLUMNS if column not in header]:
        raise ValueError(f"it has no column {lacking[0]!r}")
    if len(set(header)) < len(header):
        raise ValueError("it names a column twice")
    for number, row in enumerate(rows, start=1):
        if len(row) != len(header):
            raise ValueError(f"row {number} has {len(row)} fields instead of {len(header)}")
    scores = pd.DataFrame(rows, columns=header, dtype=object)
    for column in _TEXT_COLUMNS:
        scores[column] = pd.Series([name.removeprefix("'") for name in scores[column]], dtype=str)
    for column in _number_columns():
        scores[column] = np.array([float(number or "nan") for number in scores[column]])
    scores["replicate"] = np.array([int(number) for number in scores["replicate"]], dtype=np.int64)
    if unknown := sorted(set(scores["status"]) - set(STATUSES)):
        raise ValueError(f"{unknown[0]!r} is not a status")
    if not np.isfinite(scores["rate"]).all():
        raise ValueError("a row has no rate")
    if (repeated := scores.duplicated([*CELL, "method"])).any():
        raise ValueError(f"row {repeated.argmax() + 1} repeats an earlier fit")
    return scores


def _read_versioned(path: Path, parse: Callable[[str], Any]) -> dict[str, Any]:
    try:
        content = parse(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split())
        raise ValueError(f"{path} is damaged or unreadable: {cause}") from error
    version = content.get("format") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"{path} is damaged: it does not state its format")
    if version > FORMAT:
        raise ValueError(
            f"{path} has format {version}, but this missom reads format {FORMAT}: upgrade missom"
        )
    return content
