"""Finding the header and the data among titles, units, totals and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from missom._io.cells import GapCodes, any_number, is_qualified, name_of, text_of
from missom._io.delimited import DelimitedSheet
from missom._io.errors import TableError, counted, quoted
from missom._io.sheet import Sheet, check_size

_SAMPLE_ROWS = 200
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|sd|std|stdev|count",
    re.IGNORECASE,
)
_NOTE = re.compile(r"#\s|\*|```|(notes?|sources?)\s*:", re.IGNORECASE)
_FINDING = re.compile(r"bdl|nd|lo[dq]|none|missing|trace|error|#.+", re.IGNORECASE)
_UNIT_CAPTION = re.compile(r"units?:?|[(\[].*[)\]]", re.IGNORECASE)
_HEADER_ADVICE = "Set `header` to the number of the line with the column names, or to 0 if none."


@dataclass
class Layout:
    """Where the table lies in its sheet."""

    names: dict[int, str]  # by position in a row; "" where the header has none
    body: list[int]
    has_header: bool = True
    blank: list[int] = field(default_factory=list)  # empty rows that may be rows of gaps
    notices: list[str] = field(default_factory=list)


def find_layout(sheet: Sheet, gaps: GapCodes, header: int | None) -> Layout:
    """Locate the table. `header` is a line number, 0 for none, True for any, or None to detect."""
    rows = [index for index, row in enumerate(sheet.rows) if any(map(text_of, row))]
    if not rows:
        raise TableError("The file is empty.")
    survey = _Survey(sheet, gaps, rows)
    head = survey.find_header(header)
    if head is None:
        body = rows[rows.index(survey.first_data_row()) :]
    else:
        body = rows[rows.index(head) + 1 :]
    layout = Layout({}, body, has_header=head is not None)
    above = rows[: rows.index(body[0] if head is None else head)]
    _note_skipped(layout, sheet, above, "above the table")
    if head is None and header is None:
        layout.notices.append("Found no header row, so the columns are numbered from the left.")
    if head is not None and len(body) > 1 and survey.is_units_row(body[0], body[1:]):
        _note_skipped(layout, sheet, [body.pop(0)], "of units")
    _drop_notes(layout, sheet)
    _drop_summaries(layout, sheet)
    if not layout.body:
        raise TableError("The table has a header but no rows of data.")
    _name_columns(layout, sheet, head)
    _find_blank_rows(layout, sheet, head)
    return layout


class _Survey:
    """What the top of the sheet looks like, judged by the columns that hold mostly numbers."""

    def __init__(self, sheet: Sheet, gaps: GapCodes, rows: list[int]) -> None:
        self.sheet, self.gaps, self.all_rows = sheet, gaps, rows
        rows = rows[:_SAMPLE_ROWS]
        length = Counter(len(sheet.rows[row]) for row in rows[len(rows) // 2 :]).most_common(1)
        self.rows = [row for row in rows if not self._is_comment(row, length[0][0])] or rows
        filled = [len(self._filled(row)) for row in self.rows]
        # Titles and "key, value" lines are narrower than the table under them.
        self.start = next(i for i, count in enumerate(filled) if count > max(filled) / 2)
        balance: Counter[int] = Counter()
        for row in self.rows[self.start + 1 :] or self.rows:
            for column, cell in self._entries(row).items():
                balance[column] += 1 if self._is_number(cell) else -1
        self.numeric = {column for column, lead in balance.items() if lead >= 0}
        self.textual = set(balance) - self.numeric

    def _is_comment(self, row: int, usual_length: int) -> bool:
        cells = self.sheet.rows[row]
        if not text_of(cells[0]).startswith("#") or cells[0] in self.gaps:
            return False
        return len(cells) != usual_length or len(self._filled(row)) == 1

    def _filled(self, row: int) -> list[int]:
        return [column for column, cell in enumerate(self.sheet.rows[row]) if text_of(cell)]

    def _entries(self, row: int) -> dict[int, object]:
        """The cells that are not gaps. In the top row, "Na" is sodium."""
        names = ("Na",) if row == self.rows[self.start] else ()
        cells = enumerate(self.sheet.rows[row])
        return {i: cell for i, cell in cells if cell not in self.gaps or text_of(cell) in names}

    @staticmethod
    def _is_number(cell: object) -> bool:
        return any_number(cell) is not None or is_qualified(cell)

    def _tally(self, row: int) -> tuple[int, int]:
        """How many numbers and how many words the row has in the numeric columns."""
        kinds = [self._is_number(c) for i, c in self._entries(row).items() if i in self.numeric]
        return sum(kinds), len(kinds) - sum(kinds)

    def first_data_row(self) -> int:
        """The top of a table without a header, whose first rows may be mostly gaps."""
        start = self.start
        while start and not self._tally(self.rows[start - 1])[1]:
            above = self.rows[start - 1]
            is_full_length = len(self.sheet.rows[above]) == len(self.sheet.rows[above + 1])
            if above + 1 != self.rows[start] or not (self._tally(above)[0] or is_full_length):
                break
            start -= 1
        return self.rows[start]

    def find_header(self, given: int | None) -> int | None:
        first = self.rows[self.start]
        if given is True or (given is None and not self.numeric):
            return first
        if given is not None:
            return self._row_numbered(given) if given else None
        leading = []
        for row in self.rows[self.start :]:
            numbers, words = self._tally(row)
            if numbers > words:
                break
            if words:
                leading.append(row)
        if leading and (leading[0] == first or not self._names_are_numbers(first)):
            return self._best_header(leading)
        if self._names_are_numbers(first):
            return first
        # Words right above the data are a header, even if it turns out to be too short.
        above = self.first_data_row() - 1
        return above if above in self.rows and len(self._filled(above)) > 1 else None

    def _row_numbered(self, number: int) -> int:
        for row in self.all_rows:
            if self.sheet.number(row) == number:
                return row
        raise TableError(f"Line {number} holds no column names.", _HEADER_ADVICE)

    def _best_header(self, leading: list[int]) -> int:
        """Choose among rows of words: not a title, not group names, not units."""

        def merit(row: int) -> tuple[int, bool, int]:
            names = {text_of(c) for i, c in enumerate(self.sheet.rows[row]) if i in self.numeric}
            follows_blank = row > leading[0] and row - 1 not in self.all_rows[:_SAMPLE_ROWS]
            return len(names - {""}), follows_blank, -row

        # R leaves the name of its first column out, which no later row should profit from.
        if self.numeric - {0} <= set(self._filled(leading[0])) and merit(leading[0])[0] > 1:
            rivals = [row for row in leading[1:] if merit(row)[1]]
            if merit(leading[0])[0] >= len(self.numeric) - 1:
                return max([leading[0], *rivals], key=merit)
        return max(leading, key=merit)

    def _numbers(self, row: int) -> dict[int, float]:
        values = {i: any_number(c) for i, c in self._entries(row).items() if i in self.numeric}
        return {i: v for i, v in values.items() if v is not None and abs(v) < 1e300}

    def _names_are_numbers(self, first: int) -> bool:
        """Whether a first row of numbers names the columns, as years and wavelengths do."""
        top = self._numbers(first)
        below = [self._numbers(row) for row in self.rows[self.start + 1 :][:50]]
        values = list(top.values())
        has_words = self._tally(first)[1] > 0
        if len(top) >= 2 and values == list(range(len(top))):  # How pandas names columns.
            later = [row[i] for row in below for i in top if i in row]
            if not all(value.is_integer() for value in later):
                return True
        if below and top:
            pattern = _pattern(values)
            if pattern == _pattern(list(below[0].values())):
                pattern = None
            stands_apart = len(below) >= 5 and all(
                _is_apart(value, [row[i] for row in below if i in row]) for i, value in top.items()
            )
            if pattern in ("years", "even") or (pattern and (stands_apart or has_words)):
                return True
            has_words |= stands_apart and len(top) > 1
        if has_words:
            place = self.sheet.place(first)
            raise TableError(f"Cannot tell if {place} holds column names or data.", _HEADER_ADVICE)
        return False

    def is_units_row(self, row: int, below: list[int]) -> bool:
        numbers, words = self._tally(row)
        entries = self._entries(row)
        captions = [text_of(cell) for i, cell in entries.items() if i in self.textual]
        if numbers or not all(map(_UNIT_CAPTION.fullmatch, captions)):
            return False
        if any(_FINDING.fullmatch(text_of(cell)) for cell in entries.values()):
            return False
        later = {(i, text_of(c)) for r in below[:_SAMPLE_ROWS] for i, c in self._entries(r).items()}
        if any((column, text_of(cell)) in later for column, cell in entries.items()):
            return False
        if not words:  # A dash for each column that has no unit.
            return bool(self.textual) and set(map(text_of, self.sheet.rows[row])) <= {"", "-"}
        has_symbol = any(re.search(r"^[(\[]|\w/\w|[%°µ]", text_of(c)) for c in entries.values())
        return words > 1 or bool(self.textual) or has_symbol


def _pattern(values: Sequence[float]) -> str | None:
    """How a row of numbers runs, if it runs like column names."""
    steps = np.diff(values)
    if not values or not ((steps > 0).all() or (steps < 0).all()):
        return None
    if all(value.is_integer() and 1900 <= value <= 2100 for value in values):
        return "years"
    if len(values) >= 4 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return "even"
    return "sorted" if len(values) >= 3 else None


def _is_apart(value: float, others: Sequence[float]) -> bool:
    if not others:
        return False
    low, high = min(others), max(others)
    return not low - (high - low) <= value <= high + (high - low)


def _note_skipped(layout: Layout, sheet: Sheet, rows: list[int], what: str) -> None:
    if rows:
        text = quoted(" ".join(filter(None, map(text_of, sheet.rows[rows[0]]))), 40)
        layout.notices.append(
            f"Passed over {counted(len(rows), 'row')} {what} ({sheet.place(rows[0])}: {text})."
        )


def _drop_notes(layout: Layout, sheet: Sheet) -> None:
    """Drop comments anywhere, and sentences set apart below the table."""

    def lone_text(row: int) -> str:
        cells = list(filter(None, map(text_of, sheet.rows[row])))
        return cells[0] if len(cells) == 1 and any_number(cells[0]) is None else ""

    body = layout.body
    notes = {row for row in body if _NOTE.match(str(sheet.rows[row][0])) and lone_text(row)}
    end = len(body)
    while end and lone_text(body[end - 1]):
        end -= 1
    is_wide = end > 0 and len(sheet.rows[body[end - 1]]) > 1
    for index in range(end, len(body)) if is_wide else ():
        is_bare_line = isinstance(sheet, DelimitedSheet) and len(sheet.rows[body[index]]) == 1
        is_apart = is_bare_line or body[index] - 1 != body[index - 1]
        if is_apart and " " in lone_text(body[index]):
            notes.update(body[index:])
            break
    layout.body = [row for row in body if row not in notes]
    _note_skipped(layout, sheet, sorted(notes), "of notes")


def _drop_summaries(layout: Layout, sheet: Sheet) -> None:
    def captions(row: int) -> set[str]:
        words = (text_of(cell).rstrip(":") for cell in sheet.rows[row])
        return set(filter(_SUMMARY.fullmatch, words))

    end = len(layout.body)
    while end and captions(layout.body[end - 1]):
        end -= 1
    found = {word for row in layout.body[end:] for word in captions(row)}
    if len(found) == 1 and found <= {"Max", "Min"}:  # Alone, these may be people.
        return
    # Where the same word labels other rows too, it is a category.
    if end and found and not any(found & captions(row) for row in layout.body[:end]):
        _note_skipped(layout, sheet, layout.body[end:], "of totals")
        del layout.body[end:]


def _name_columns(layout: Layout, sheet: Sheet, head: int | None) -> None:
    body = [sheet.rows[row] for row in layout.body]
    names = [] if head is None else [name_of(cell) for cell in sheet.rows[head]]
    width = max(len(names), *map(len, body))
    check_size(width * len(body), width)
    if isinstance(sheet, DelimitedSheet):
        if names and _lacks_name_for_row_names(names, body):
            names.insert(0, "")
            layout.notices.append(
                "The header is one name short, so the first column was read as R's row names."
            )
        usual = len(names) or Counter(map(len, body)).most_common(1)[0][0]
        _check_lengths(layout, sheet, usual, named=len(np.trim_zeros(list(map(bool, names)), "b")))
    names += [""] * (width - len(names))
    for column, name in enumerate(names):
        if name or any(column < len(row) and text_of(row[column]) for row in body):
            layout.names[column] = name


def _lacks_name_for_row_names(names: list[str], body: list[Sequence[object]]) -> bool:
    """R's write.table gives the header one field fewer than the rows."""
    return (
        all(len(row) == len(names) + 1 for row in body)
        and any(text_of(row[-1]) for row in body)
        and len({row[0] for row in body}) == len(body)
        and not any("." in str(row[0]) and any_number(row[0]) is not None for row in body)
    )


def _check_lengths(layout: Layout, sheet: Sheet, usual: int, named: int) -> None:
    for row in layout.body:
        if any(map(text_of, sheet.rows[row][usual:])):
            raise TableError(
                f"{sheet.place(row).capitalize()} has {len(sheet.rows[row])} cells, "
                f"but the table has {counted(usual, 'column')}.",
                "Quote any cell that holds the separator, or set `delimiter` or `header`.",
            )
    if short := [row for row in layout.body if len(sheet.rows[row]) < (named or usual)]:
        layout.notices.append(
            f"Too few cells in {counted(len(short), 'row')} (first: {sheet.place(short[0])}); "
            "the absent ones were taken to be gaps at the end of the row."
        )


def _find_blank_rows(layout: Layout, sheet: Sheet, head: int | None) -> None:
    first = layout.body[0] if head is None else head + 1
    while head is None and first and not any(map(text_of, sheet.rows[first - 1])):
        first -= 1
    if head is None and first:  # The empty rows belong to a title.
        first = layout.body[0]
    is_text = isinstance(sheet, DelimitedSheet)
    below = [row for row in range(layout.body[-1], len(sheet.rows)) if len(sheet.rows[row]) > 1]
    if count := sum(not any(map(text_of, sheet.rows[row])) for row in below):
        layout.notices.append(f"Passed over {counted(count, 'row')} of bare separators at the end.")
    for row in range(first, len(sheet.rows)):
        cells = sheet.rows[row]
        if any(map(text_of, cells)):
            continue
        inside = row < layout.body[-1]
        if len(layout.names) == 1:
            may_be_gaps = inside or (is_text and list(cells) == [""])
        else:
            may_be_gaps = inside and is_text and len(cells) >= len(layout.names)
        if may_be_gaps:
            layout.blank.append(row)
