"""What a column holds: measurements, identifiers or text."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from missom._io.cells import GapCodes, any_number, is_qualified, parse_number, text_of
from missom._io.errors import TableError, counted, quoted
from missom._shared.types import Floats, Ints

Kind = Literal["number", "id", "text", "empty"]
Place = Callable[[int], str]

# These words name an identifier even if its values repeat; the others only if they do not.
_ID_WORDS = {"id", "uid", "uuid", "zip", "zipcode", "postcode", "barcode", "identifier"}
_SERIAL_WORDS = {"", "no", "nr", "num", "number", "index", "idx", "row", "rownames", "key", "code"}
_SERIAL_WORDS |= {"serial", "sample", "subject", "patient", "record", "case", "obs", "run", "lot"}
_SENTINELS = (-99999, -9999, -999.25, -999.9, -999, -99.9, -99, 999, 9999, 99999)
_WITH_UNIT = re.compile(r"([$€£¥] ?)?(.*\d)(\s?[%‰°€$£]\w?|\s[^\d\s]\S{0,9})?")
_STARTS_AS_NUMBER = re.compile(r"[($€£¥+-]*\d[\d.,]*\s?[^\d\s:/]*(/\D+)?")
_LONG_ENOUGH_TO_JUDGE = 8


@dataclass
class Column:
    """One column of the table's body."""

    name: str
    position: int
    cells: Sequence[object]
    values: Floats  # NaN at gaps and at words
    words: Ints  # the rows that hold neither a number nor a gap
    kind: Kind
    unit: tuple[str, str] = ("", "")  # what stands before and after every number
    notice: str | None = None

    def check_numbers(self, place: Place, decimal: str) -> None:
        """Raise unless every cell is a finite number or a gap."""
        if len(self.words):
            row, cell = self.words[0], self.cells[self.words[0]]
            cause = f"{quoted(text_of(cell))} in column {quoted(self.name)}, {place(row)}, "
            if any_number(cell) is not None:
                raise TableError(
                    cause + f"is not a number with the decimal mark {decimal!r}.",
                    "Use one mark throughout, set `decimal`, or leave the column out with "
                    "`exclude`.",
                )
            others = sorted({text_of(self.cells[i]) for i in self.words} - {text_of(cell)})
            also = f" (nor is {', '.join(map(quoted, others[:3]))})" if others else ""
            raise TableError(
                cause + f"is not a number{also}.",
                "Correct it, declare it a gap with `missing_codes`, or leave the column out with "
                "`exclude`.",
            )
        for row in np.flatnonzero(np.isinf(self.values))[:1]:
            raise TableError(
                f"{quoted(text_of(self.cells[row]))} in column {quoted(self.name)}, {place(row)}, "
                "is infinite.",
                "Correct it, or declare it a gap with `missing_codes`.",
            )


def find_decimal(
    columns: Sequence[Sequence[object]], gaps: GapCodes, delimiter: str | None, place: Place
) -> str:
    """The decimal mark that most numbers prove. "1,234" proves neither."""
    votes = {".": 0, ",": 0}
    unclear: dict[str, tuple[int, object]] = {}
    for cells in columns:
        sample = [cell for cell in cells[:: len(cells) // 200 + 1] if cell not in gaps]
        numbers = sum(any_number(_without_unit(cell)[1]) is not None for cell in sample)
        if numbers < len(sample) / 2:
            continue
        proofs = 0
        for row, cell in enumerate(cells):
            if not isinstance(cell, str) or not ("," in cell or "." in cell) or cell in gaps:
                continue
            number = _without_unit(cell)[1]
            marks = [mark for mark in votes if parse_number(number, mark) is not None]
            if len(marks) == 2:
                unclear.setdefault("," if "," in cell else ".", (row, cell))
            elif marks:
                votes[marks[0]] += 1
                proofs += 1
                if proofs == 100:
                    break
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    # A point is taken at its word, except among semicolons, which go with decimal commas.
    if doubt := unclear.get(",") or (unclear.get(".") if delimiter == ";" else None):
        raise TableError(
            f"{quoted(doubt[1])} on {place(doubt[0])} may have a decimal mark or a thousands mark.",
            "Set `decimal` to '.' or ','.",
        )
    return "."


def read_column(
    name: str, position: int, cells: Sequence[object], gaps: GapCodes, decimal: str, unnamed: bool
) -> Column:
    """Parse the cells and decide the column's kind. `unnamed` marks R's row-name column."""
    values, words = _parse(cells, gaps, decimal)
    column = Column(name, position, cells, values, words, "number")
    if len(words) and np.isnan(values).all():
        _read_with_unit(column, gaps, decimal)
    numbers = column.values[~np.isnan(column.values)]
    texts = [text_of(cells[row]) for row in column.words]
    almost_numbers = sum(is_qualified(text) or any_number(text) is not None for text in texts)
    if not len(numbers) and not texts:
        column.kind = "empty"
    elif len(numbers) + almost_numbers < len(texts) - almost_numbers:
        column.kind = "text"
        if (
            len(numbers)
            or sum(bool(_STARTS_AS_NUMBER.fullmatch(t)) for t in texts) > len(texts) / 2
        ):
            column.notice = (
                f"Column {quoted(name)} was taken to be text: it has "
                f"{counted(len(texts), 'cell')} like {quoted(texts[0])} and "
                f"{counted(len(numbers), 'plain number')}."
            )
    elif not almost_numbers and (reason := _id_reason(column, numbers, unnamed)):
        column.kind = "id"
        column.notice = f"Column {quoted(name)} was taken to be an ID, since {reason}."
    else:
        column.notice = column.notice or _doubt(column, numbers)
    return column


def _parse(cells: Sequence[object], gaps: GapCodes, decimal: str) -> tuple[Floats, Ints]:
    parsed = [parse_number(cell, decimal) for cell in cells]
    words = [row for row, value in enumerate(parsed) if value is None and cells[row] not in gaps]
    values = np.array([math.nan if value is None else value for value in parsed], dtype=np.float64)
    for code in gaps.numbers:
        # Parquet's single precision stores -999.9 as another number.
        single = float(np.float32(code)) if abs(code) < 1e38 else code
        values[(values == code) | (values == single)] = np.nan
    return values, np.array(words, dtype=np.int64)


def _without_unit(cell: object) -> tuple[str, str, str]:
    match = _WITH_UNIT.fullmatch(text_of(cell))
    return (match[1] or "", match[2], match[3] or "") if match else ("", text_of(cell), "")


def _read_with_unit(column: Column, gaps: GapCodes, decimal: str) -> None:
    """Read a column such as "12.5%", if every entry has the same unit."""
    before, _, after = _without_unit(column.cells[column.words[0]])
    if not before + after or '"' in after:
        return
    bare: list[object] = [""] * len(column.cells)
    for row in column.words:
        prefix, bare[row], suffix = _without_unit(column.cells[row])
        if (prefix, suffix) != (before, after):
            return
    values, words = _parse(bare, gaps, decimal)
    if len(words) < len(column.words) / 2:
        column.values, column.words, column.unit = values, words, (before, after)
        unit = quoted((before + after).strip())
        column.notice = f"Column {quoted(column.name)} was read as numbers in {unit}."


def _are_whole(numbers: Floats) -> bool:
    return bool(len(numbers) and np.isfinite(numbers).all() and (numbers % 1 == 0).all())


def _id_reason(column: Column, numbers: Floats, unnamed: bool) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).casefold()
    words = re.findall(r"[^\W\d_]+", spaced)
    if words[-1:] in (["date"], ["datetime"], ["timestamp"]):
        return "its name says that it holds dates"
    if not _are_whole(numbers) or any(column.unit):
        return None
    distinct = len(np.unique(numbers)) == len(numbers)
    if unnamed or column.name.startswith(("Unnamed: 0", "__index_level_")):
        return "it has no name"
    if _ID_WORDS & {*words[:1], *words[-1:]}:
        return "it holds whole numbers under such a name"
    complete = len(numbers) + len(column.words) == len(column.cells)
    last_word = words[-1] if words else "" if column.name in ("#", "№") else None
    if distinct and complete and last_word in _SERIAL_WORDS:
        return "it holds distinct whole numbers under such a name"
    if distinct and any(re.fullmatch(r"0\d+", text_of(cell)) for cell in column.cells):
        return "its numbers have leading zeros"
    is_run = distinct and numbers.max() == numbers.min() + len(numbers) - 1
    if is_run and len(numbers) >= _LONG_ENOUGH_TO_JUDGE:
        return "it counts the rows"
    return None


def _doubt(column: Column, numbers: Floats) -> str | None:
    """A warning about a column that is used although it may not be what it seems."""
    levels = np.unique(numbers[np.isfinite(numbers)])
    for code in _SENTINELS if len(levels) > 3 else ():
        others = levels[levels != code]
        margin = others[-1] / 2 - others[0] / 2
        if code in levels and not others[0] - margin <= code <= others[-1] + margin:
            return (
                f"Column {quoted(column.name)} holds {code}, far from its other values. It was "
                "read as a measurement; declare it if it is a code for a gap."
            )
    is_distinct = len(levels) == len(column.cells) >= _LONG_ENOUGH_TO_JUDGE
    if is_distinct and _are_whole(numbers):
        return (
            f"Column {quoted(column.name)} has another whole number in every row. It was read as "
            "a measurement; exclude it if it is an ID."
        )
    return None
