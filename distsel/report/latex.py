"""A summary's tables in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence

from distsel.report.terminal import Parts, Table
from distsel.text import printable

RULES = ("toprule", "midrule", "bottomrule")  # booktabs' own, if that is loaded
SPELT = str.maketrans(
    {c: f"\\{c}" for c in "#$%&_{}"}
    | {c: f"{{{c}}}" for c in "[*"}  # or the line break before a row would take them as its own
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "±": r"$\pm$",
    }
)


def latex_files(parts: Parts, names: Sequence[str]) -> dict[str, str]:
    """Each table in turn as a `tabular` that needs no package, with its notes as comments."""
    files: list[list[str]] = []
    for part in filter(None, parts):
        if isinstance(part, Table):
            rules = [rf"\providecommand{{\{rule}}}{{\hline}}%" for rule in RULES]
            files.append([f"% {part.title}", *rules, *_tabular(part)])
        elif files:
            files[-1].append(f"% {printable(part)}")
    return {name: "\n".join(lines) + "\n" for name, lines in zip(names, files, strict=False)}


def _tabular(table: Table) -> list[str]:
    width = max(map(len, table.rows))
    columns = "l" * table.labels + table.align[0] * (width - table.labels)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    under_a_heading = False
    for place, row in enumerate(table.rows):
        if len(row) == 1 < width:
            lines += [r"\midrule"] * under_a_heading
            cells = [rf"\multicolumn{{{width}}}{{l}}{{\emph{{{escaped(row[0])}}}}}"]
            under_a_heading = True
        else:
            first = row[0].removeprefix("- ") if under_a_heading else row[0]
            cells = [*map(escaped, (first, *row[1:])), *[""] * (width - len(row))]
        lines.append(" & ".join(cells) + r" \\")
        lines += [r"\midrule"] * (table.headed and not place)
    return [*lines, r"\bottomrule", r"\end{tabular}%"]


def escaped(text: str) -> str:
    """Users' text, to be set as it was typed: `--frugal` keeps both its hyphens."""
    return re.sub(r"([-,'])(?=\1)", r"\1\\kern0pt", printable(text).translate(SPELT))
