"""Named records in one .npz file, which `numpy.load` opens without pickle.

A record's arrays are the members ``NAME/FIELD``. Its other fields are in ``index.json``.
"""

import json
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from missom._shared.files import atomic_path

Record = dict[str, Any]

_INDEX = "index.json"


def write_archive(path: Path, records: Iterable[tuple[str, Record]]) -> None:
    """Write the records as they come, so that only one is in memory."""
    index: dict[str, Record] = {}
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, record in records:
            fields = index.setdefault(name, {"arrays": []})
            for field, value in record.items():
                if isinstance(value, np.ndarray):
                    fields["arrays"].append(field)
                    with archive.open(f"{name}/{field}.npy", "w", force_zip64=True) as member:
                        np.save(member, value, allow_pickle=False)
                else:
                    fields[field] = value
        archive.writestr(_INDEX, json.dumps(index, indent=1))


class ArchiveReader:
    """Reads what `write_archive` wrote. `index` has each record without its arrays."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._reading():
            self._file = np.load(path)
            self.index: dict[str, Record] = json.loads(self._file[_INDEX])

    def __getitem__(self, name: str) -> Record:
        with self._reading():
            record = dict(self.index[name])
            arrays = {field: self._file[f"{name}/{field}"] for field in record.pop("arrays")}
        return record | arrays

    def close(self) -> None:
        self._file.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(f"{self._path} is damaged: delete it and run again") from error
