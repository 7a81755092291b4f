"""CSV and its relatives. Each record's own text is kept, so that it can be written back as is."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from missom._io.cells import any_number
from missom._io.decoding import Encoding, decode
from missom._io.errors import TableError, quoted
from missom._io.sheet import Sheet, check_size

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,; \t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_SAMPLE_CHARACTERS = 500_000
_SAMPLE_RECORDS = 100


@dataclass(kw_only=True)
class DelimitedSheet(Sheet):
    """A text file."""

    delimiter: str
    encoding: Encoding
    hint: str
    records: list[str]
    lines: list[int]

    def number(self, row: int) -> int:
        return self.lines[row]

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}"

    def with_cells(self, changes: Mapping[int, Mapping[int, str]]) -> bytes:
        """The file with ``changes[row][column]`` in those cells, and all else as it was."""
        records = list(self.records)
        for row, cells in changes.items():
            body = records[row].rstrip("\r\n")
            fields = _raw_fields(body, self.delimiter)
            fields += [""] * (max(cells) + 1 - len(fields))
            for column, text in cells.items():
                old = fields[column]
                indent = old[: len(old) - len(old.lstrip(" "))]
                needs_quotes = self.delimiter in text or old.lstrip(" ").startswith('"')
                fields[column] = indent + (f'"{text}"' if needs_quotes else text)
            records[row] = self.delimiter.join(fields) + records[row][len(body) :]
        return self.encoding.encode(self.hint + "".join(records))


def read_delimited(
    path: Path, data: bytes, encoding: str | None, delimiter: str | None
) -> DelimitedSheet:
    """Split the bytes of a text file into cells."""
    text, found_encoding, notices = decode(data, encoding)
    hint = _EXCEL_HINT.match(text)
    if hint:
        text = text[hint.end() :]
    if delimiter is not None:
        delimiter = _named_delimiter(delimiter)
    else:
        delimiter = _named_delimiter(hint[1]) if hint else _find_delimiter(text)
    # Aligned columns have many spaces per cell, so those are counted while they are read.
    separators = 0 if delimiter == " " else text.count(delimiter)
    check_size(separators + max(text.count("\n"), text.count("\r")))
    kind = DELIMITERS.get(delimiter, quoted(delimiter))
    sheet = DelimitedSheet(
        path=path,
        rows=[],
        description=f"{kind}-separated, {found_encoding}",
        notices=notices,
        delimiter=delimiter,
        encoding=found_encoding,
        hint=hint[0] if hint else "",
        records=[],
        lines=[],
    )
    cells = 0
    for line, record, fields in _records(text, delimiter, first_line=2 if hint else 1):
        cells += len(fields)
        check_size(cells, len(fields))
        sheet.lines.append(line)
        sheet.records.append(record)
        sheet.rows.append(fields)
    return sheet


def _records(
    text: str, delimiter: str, first_line: int = 1
) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each record's line number, text and fields."""
    consumed: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=""):
            consumed.append(line)
            yield line

    number = first_line
    with suppress(csv.Error):
        for fields in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            record = "".join(consumed)
            if '"' in record and _has_open_quote(record, fields, delimiter):
                break
            yield number, record, fields
            number += len(consumed)
            consumed.clear()
    if consumed:
        raise TableError(
            f"Line {number} has a quotation mark that is never closed, "
            f"or a cell of more than {csv.field_size_limit():,} characters."
        )


def _has_open_quote(record: str, fields: Sequence[str], delimiter: str) -> bool:
    """Whether a stray quotation mark has swallowed a line end."""
    broken = [index for index, text in enumerate(fields) if "\n" in text or "\r" in text]
    raw = _raw_fields(record, delimiter) if broken else []
    return any(not re.fullmatch(rf" *{_QUOTED}\s*", raw[index]) for index in broken)


def _raw_fields(record: str, delimiter: str) -> list[str]:
    """Split as `csv.reader` does, but keep each field's quotes and spaces."""
    field = re.compile(rf" *(?:{_QUOTED})?[^{re.escape(delimiter)}]*")
    fields, start = [], 0
    while start <= len(record) and (match := field.match(record, start)):
        fields.append(match[0])
        start = match.end() + 1
    return fields


def _named_delimiter(name: str) -> str:
    by_name = {word: mark for mark, word in DELIMITERS.items()} | {r"\t": "\t"}
    delimiter = by_name.get(name, name)
    if len(delimiter) != 1 or delimiter in '"\r\n' or delimiter.isalnum():
        raise TableError(
            f"{quoted(name)} cannot separate cells.",
            "Give `delimiter` one character, or tab, comma, semicolon, pipe or space.",
        )
    return delimiter


def _find_delimiter(text: str) -> str:
    """The delimiter that splits most lines, and leaves the largest share of numbers."""
    sample = text[:_SAMPLE_CHARACTERS]
    first, *rest = sample.strip().splitlines()[:_SAMPLE_RECORDS] or [""]
    lone_numbers = [line for line in rest if re.fullmatch(r"\s*[+-]?\d+(,\d+)?\s*", line)]
    if "," not in first and ";" not in first and lone_numbers:
        is_one_column = all(line in lone_numbers or "," not in line for line in rest)
        if is_one_column and len(lone_numbers) > len(rest) / 4 and "," in "".join(lone_numbers):
            return ";"  # The commas are decimal marks.
    scores = {mark: _score(sample, mark) for mark in DELIMITERS if mark != " "}
    best = max(scores, key=lambda mark: scores[mark])
    if any(scores[best]):
        return best
    return " " if _score(sample, " ").numbers else ","


class _Score(NamedTuple):
    is_certain: bool = False
    numbers: float = 0  # the share of cells that are numbers
    regular: float = 0  # the share of rows with the usual length


def _score(sample: str, delimiter: str) -> _Score:
    rows: list[list[str]] = []
    with suppress(TableError):
        records = (fields for _, _, fields in _records(sample, delimiter) if fields)
        for fields in islice(records, _SAMPLE_RECORDS):
            rows.append(fields)
    split = [row for row in rows if len(row) > 1]
    # A title or comments may fill the top of a short file, but not its lower half.
    lower = rows[len(rows) // 2 :]
    if not split or sum(len(row) > 1 for row in lower) < len(lower) / 2:
        return _Score()
    cells = [cell for row in rows for cell in row[:50] if cell.strip()]
    numbers = sum(any_number(cell) is not None for cell in cells)
    regular = max(Counter(map(len, split)).values())
    # Commas and spaces also occur inside numbers and words; the other marks hardly do.
    is_certain = regular == len(rows) and delimiter not in ", "
    return _Score(is_certain, numbers / max(len(cells), 1), regular / len(rows))
