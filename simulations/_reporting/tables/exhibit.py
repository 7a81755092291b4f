"""A table, and its rendering as Markdown and LaTeX with every name kept as text."""

import math
import re
import unicodedata
from dataclasses import dataclass

import pandas as pd

from simulations._reporting.scoreboard import Scenario

ABSENT = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"
_WRAP_BEYOND = 44


@dataclass(frozen=True, eq=False)
class Exhibit:
    """`data` is for programs and goes to CSV; `header` and `rows` are for readers."""

    name: str
    title: str
    caption: str
    data: pd.DataFrame
    header: list[str]
    rows: list[list[str]]

    def alignments(self) -> list[str]:
        """Class each column as ``number``, ``text`` or ``prose`` (text long enough to wrap)."""
        classes = []
        for index in range(len(self.header)):
            cells = [row[index] for row in self.rows]
            if max(map(len, cells), default=0) > _WRAP_BEYOND:
                classes.append("prose")
            else:
                numeric = not any(re.search(r"^[^\W\d]|[^\W\d]{3}", cell) for cell in cells)
                classes.append("number" if numeric else "text")
        return classes


def number(value: float, decimals: int = 3) -> str:
    """Fixed decimals: fewer for a large value, more where they would hide a small one."""
    if not math.isfinite(value):
        return ABSENT
    if abs(value) >= 1e5 or 0 < abs(value) < 1e-5:
        return f"{value:.1e}".replace("-", _MINUS)
    if 0 < abs(value) < 10 ** (1 - decimals):
        decimals = 1 - math.floor(math.log10(abs(value)))
    elif abs(value) >= 10:
        decimals = 1 if abs(value) < 1000 else 0
    return f"{value + 0.0:.{decimals}f}".replace("-", _MINUS)


def percent(share: float) -> str:
    return f"{100 * share:.4g}%" if math.isfinite(share) else ABSENT


def interval(low: float, high: float, decimals: int = 3) -> str:
    return ABSENT if math.isnan(low) else f"{number(low, decimals)} to {number(high, decimals)}"


def mean_with_sd(mean: float, sd: float) -> str:
    return number(mean) if math.isnan(sd) else f"{number(mean)} ({number(sd)})"


def scenario_cells(scenario: Scenario) -> list[str]:
    return [scenario.dataset, scenario.mechanism, percent(scenario.rate)]


def one_line(text: str) -> str:
    """Replace line breaks and control characters, which would break a row or a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def to_markdown(table: Exhibit) -> str:
    def escape(text: str) -> str:
        text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", one_line(text))
        return text.replace("&", "&amp;").replace("<", "&lt;")

    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |\n"

    rule = ["--:" if kind == "number" else ":--" for kind in table.alignments()]
    head, *body = (line([escape(cell) for cell in row]) for row in [table.header, *table.rows])
    return (
        f"**{escape(table.title)}.** {escape(table.caption)}\n\n{head}{line(rule)}{''.join(body)}"
    )


_LATEX = r"""% Compile this alone, or \input it with booktabs, longtable and T1 fontenc.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\missomtableend{}
\else
  \documentclass{article}
  \usepackage[T1]{fontenc}
  \usepackage[paperwidth=%(width)smm,paperheight=297mm,margin=15mm]{geometry}
  \usepackage{booktabs,longtable}
  \setlength{\LTcapwidth}{\textwidth}
  \def\missomtableend{\end{document}}
  \begin{document}
\fi
\begin{longtable}{%(columns)s}
\caption[]{%(caption)s}\\
\toprule
%(header)s\midrule
\endfirsthead
\toprule
%(header)s\midrule
\endhead
\bottomrule
\endfoot
%(body)s\end{longtable}
\missomtableend
"""
_LATEX_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\textquotedbl{}",
    # At the start of a row, these two would be read as arguments of the row break before it.
    "[": "{[}",
    "*": "{*}",
    ABSENT: "--",
    _MINUS: "$-$",
}


def to_latex(table: Exhibit) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_latex_text, cells)) + " \\\\\n"

    kinds = table.alignments()
    longest = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    widths = [80 if kind == "prose" else 2 * n for kind, n in zip(kinds, longest, strict=True)]
    fields = {
        "width": min(max(210, 30 + sum(widths) + 4 * len(widths)), 5000),
        "columns": "".join({"number": "r", "text": "l", "prose": "p{80mm}"}[k] for k in kinds),
        "caption": _latex_text(f"{table.title}. {table.caption}"),
        "header": line(table.header),
        "body": "".join(map(line, table.rows)),
    }
    return re.sub(r"%\((\w+)\)s", lambda field: str(fields[field[1]]), _LATEX)


def _latex_text(text: str) -> str:
    # Doubled, these characters would fuse into a dash or a quotation mark.
    pieces = re.split(r"(?<=-)(?=-)|(?<=,)(?=,)|(?<=')(?=')", one_line(text))
    composed = (unicodedata.normalize("NFC", piece) for piece in pieces)
    return "{}".join("".join(map(_latex_character, piece)) for piece in composed)


def _latex_character(character: str) -> str:
    if character in _LATEX_SYMBOLS:
        return _LATEX_SYMBOLS[character]
    # pdflatex stops at a character that its fonts lack.
    if character <= "ž" and character not in "ĦħĸĿŀŉŦŧ":
        return character
    return f"{{[}}U+{ord(character):04X}]"
