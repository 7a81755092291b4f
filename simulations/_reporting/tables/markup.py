"""A table as Markdown and as LaTeX, with every name kept as text."""

import re
import unicodedata

from simulations._reporting.tables.exhibit import Exhibit
from simulations._reporting.wording import ABSENT, MINUS, one_line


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
    MINUS: "$-$",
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
