"""Parquet files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from missom._io import sheet as limits
from missom._io.errors import TableError, quoted
from missom._io.sheet import Sheet, check_bytes, check_size


@dataclass(kw_only=True)
class ParquetSheet(Sheet):
    """A Parquet file. Its names are in the schema, so every row is data."""

    arrow: Any

    def save_with_columns(self, columns: Mapping[int, Sequence[object]], target: Path) -> None:
        """Write the file with these columns replaced. Whole numbers widen to float64."""
        arrow = self.arrow
        retyped = {}
        for position, values in columns.items():
            field = arrow.schema.field(position)
            if isinstance(values[0], str):
                array = pa.array(values).cast(field.type)
            elif pa.types.is_floating(field.type):
                array = pa.array(values, pa.float64()).cast(field.type)
            else:
                array = pa.array(values, pa.float64())
                retyped[field.name] = {"pandas_type": "float64", "numpy_type": "float64"}
            arrow = arrow.set_column(position, field.with_type(array.type), array)
        # pandas would otherwise cast such a column back to its old type.
        if retyped and (pandas := arrow.schema.pandas_metadata):
            for entry in pandas["columns"]:
                entry.update(retyped.get(entry.get("field_name"), {}))
            metadata = arrow.schema.metadata | {b"pandas": json.dumps(pandas).encode()}
            arrow = arrow.replace_schema_metadata(metadata)
        pq.write_table(arrow, target)


def read_parquet(path: Path) -> ParquetSheet:
    """Read a Parquet file, having checked the size that its footer states."""
    try:
        with path.open("rb") as stream:
            file = pq.ParquetFile(stream)
            footer = file.metadata
            check_size(footer.num_rows * footer.num_columns, footer.num_columns)
            size = sum(footer.row_group(i).total_byte_size for i in range(footer.num_row_groups))
            check_bytes(size, limits.MAX_BYTES, "Unpacked, the file")
            arrow = file.read()
        rows = list(zip(*(column.to_pylist() for column in arrow.columns), strict=True))
    except TableError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise TableError(f"The Parquet file is damaged ({quoted(error)}).") from error
    return ParquetSheet(path=path, rows=list(rows), description="Parquet", arrow=arrow)


def write_parquet(columns: Mapping[str, Sequence[object]], target: Path) -> None:
    """Write a new Parquet file. A column of mixed types becomes text."""
    arrays = {}
    for name, values in columns.items():
        try:
            arrays[name] = pa.array(values)
        except (pa.ArrowException, OverflowError):
            arrays[name] = pa.array([None if value is None else str(value) for value in values])
    pq.write_table(pa.table(arrays), target)
