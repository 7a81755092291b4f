"""The reader's one exception, and helpers for wording messages."""

import re
from collections.abc import Mapping, Sequence

_OPTION = re.compile(r"`(\w+)`")


class TableError(ValueError):
    """A table cannot be read or written as asked.

    Parameters
    ----------
    cause : str
        What is wrong, and where.
    advice : str, optional
        What settles it, with the reader's keywords in backticks.
    option : str, optional
        The keyword that settles it; by default the first one in `advice`.
    """

    def __init__(self, cause: str, advice: str = "", option: str | None = None) -> None:
        super().__init__(cause, advice, option)
        self.cause = cause
        self.advice = advice or (f"Set `{option}`." if option else "")
        self.option = option or next(iter(_OPTION.findall(advice)), None)

    def __str__(self) -> str:
        return self.spelled({})

    def spelled(self, names: Mapping[str, str]) -> str:
        """The message, with each keyword that `names` lists spelled as the caller's users do."""
        return f"{self.cause} {respell(self.advice, names)}".strip()


def respell(advice: str, names: Mapping[str, str]) -> str:
    """`advice`, with each keyword in backticks that `names` lists replaced."""
    return _OPTION.sub(lambda match: names.get(match[1], match[0]), advice)


def quoted(value: object, limit: int = 60) -> str:
    """A user's text, cut short and made safe for one line of a terminal."""
    text = str(value)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def listed(values: Sequence[object], limit: int = 8) -> str:
    """The first few of `values`, quoted."""
    return joined([quoted(value) for value in values], limit)


def joined(phrases: Sequence[str], limit: int = 8) -> str:
    """The first few of `phrases`, and how many more there are."""
    shown = ", ".join(phrases[:limit])
    return shown if len(phrases) <= limit else f"{shown} and {len(phrases) - limit:,} more"


def counted(count: int, noun: str) -> str:
    """'1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
