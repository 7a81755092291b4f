"""What one cell says: a gap, a number or a word."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

GAP_WORDS = frozenset(
    ["", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "#n/a", "?", "n.d.", "n.d", "."]
) | {"-", "--", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"}

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = {
    ".": re.compile(rf"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:[0-9]+(?:,[0-9]+)?|,[0-9]+){_EXPONENT}"),
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*{fraction}")
    for mark, other, fraction in [(".", ",", r"(?:\.[0-9]*)?"), (",", ".", r"(?:,[0-9]+)?")]
}
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_QUALIFIED = re.compile(r"[<>≤≥~≈]=?\s*(?:[+-]?[.,]?\d|LO[DQ]).*|\([\d.,]+\)|[\d.,]+[-*]")
# Not NFKC, which would read "10²" as 102.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
    "\N{RIGHT SINGLE QUOTATION MARK}",
    "--   '",
)


def text_of(cell: object) -> str:
    """The cell as text, without the padding that exports and typists leave."""
    return "" if cell is None else str(cell).strip().strip("\0\x1a\ufeff\u200b")


def name_of(cell: object) -> str:
    """The cell as a column name: on one line, in the form in which people type it."""
    return " ".join(unicodedata.normalize("NFC", text_of(cell)).split())


def parse_number(cell: object, decimal: str) -> float | None:
    """The cell's value if `decimal` is the decimal mark, or None if it is then no number."""
    if not isinstance(cell, str):
        is_number = isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)
        return float(cell) if is_number else None  # type: ignore[arg-type]
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    text = text_of(cell).translate(_TO_ASCII)
    if _INFINITY.fullmatch(text):
        return -math.inf if text[0] == "-" else math.inf
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) if _PLAIN[decimal].fullmatch(text) else None


def any_number(cell: object) -> float | None:
    """The cell's value under whichever decimal mark reads it."""
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if value is None else value


def is_qualified(cell: object) -> bool:
    """Whether the cell is a number with a mark that needs a ruling: "<0.05", "(3.2)", "3.2-"."""
    return bool(_QUALIFIED.fullmatch(text_of(cell)))


def format_number(value: float, decimal: str = ".") -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value)).replace(".", decimal)


class GapCodes:
    """The usual ways of writing a gap, and the user's own. Supports ``cell in codes``."""

    def __init__(self, extra: Iterable[object] | str | float = ()) -> None:
        codes = [extra] if isinstance(extra, str | int | float) else list(extra)
        self.words = GAP_WORDS | {text_of(code).casefold() for code in codes}
        # -999 also stands for -999.0 and -9.99e2.
        self.numbers = {value for code in codes if (value := any_number(code)) is not None}

    def __contains__(self, cell: object) -> bool:
        if text_of(cell).casefold() in self.words:
            return True
        return bool(self.numbers) and any_number(cell) in self.numbers
