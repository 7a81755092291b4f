"""The files in which jobs leave their fits.

All files of one folder come from the same data, method and code, so a job may take fits from its
neighbours. They are a cache: a change of their format changes this file, and so every folder's key.
"""

import json
from pathlib import Path
from typing import Any

from missom._shared.files import write_text

Row = dict[str, Any]


def write_block(path: Path, rows: list[Row]) -> None:
    write_text(path, json.dumps(rows))


def read_block(path: Path) -> list[Row]:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise ValueError(f"{path} is damaged: delete it and run again") from None


def reusable_fits(folder: Path) -> dict[tuple[int, str, float], Row]:
    """Return the fits that earlier blocks finished. Failures and timeouts get another try."""
    return {
        (row["replicate"], row["mechanism"], row["rate"]): row
        for path in sorted(folder.glob("*.json"))
        for row in read_block(path)
        if row["status"] in ("ok", "not_applicable")
    }
