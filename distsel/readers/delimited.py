"""Rows from text, whatever parts its cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

from distsel import limits
from distsel.errors import InputError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
COMMENT = ("#", "//", "%", "```")
RULE = re.compile(r"(?=.*[-=_]{2})[-=_+:|,; \t]+")  # a line that is drawn across a table
SAMPLE = 2000  # lines, from which the delimiter is told


class Row(NamedTuple):
    line: int
    cells: list[str]

    def get(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_rows(path: Path, stream: TextIO, delimiter: str = "") -> tuple[str, str, Iterator[Row]]:
    """The first line, if it is JSON as in a k7 trace; what parts the cells; and the rows."""
    lines = _lines(path, stream)
    head = list(islice(lines, SAMPLE)) or [""]
    head[0], preface = head[0].lstrip("\ufeff"), ""
    if head[0].lstrip().startswith("{"):
        preface, head[0] = head[0], ""
    declared = re.fullmatch(r"sep=(.)", head[0].strip('" '))
    if declared and declared[1] in DELIMITERS:
        delimiter = declared[1]
    delimiter = delimiter or _delimiter(head)
    head[0] = "" if declared else head[0]
    return preface, DELIMITERS[delimiter], _rows(path, chain(head, lines), delimiter)


def _lines(path: Path, stream: TextIO) -> Iterator[str]:
    with stream:
        while line := stream.readline(limits.LINE_CHARACTERS):
            if len(line) == limits.LINE_CHARACTERS:
                raise InputError(
                    f"{path} has a line past the limit of {len(line):,} characters. Split it."
                )
            yield line.rstrip("\n\x1a")


def _delimiter(lines: Sequence[str]) -> str:
    """The first delimiter that most lines have. A comma only between digits may be a decimal."""
    filled = (line.strip(" ") for line in lines if line.strip() and not RULE.fullmatch(line))
    sample = [re.sub(r'"[^"]*"', "q", line) for line in filled if not line.startswith(COMMENT)][
        -200:
    ]
    for delimiter in "\t;|,":
        having = [line for line in sample if delimiter in line]
        if having and 2 * len(having) >= len(sample):
            spaced = delimiter == "," and 2 * sum(map(_has_decimal_commas, having)) > len(having)
            return " " if spaced else delimiter
    return " "


def _has_decimal_commas(line: str) -> bool:
    words = line.split()
    numbers = (re.fullmatch(r"[+-]?\d+,\d+%?", word) for word in words if "," in word)
    return len(words) > 1 and all(numbers)


def _rows(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if RULE.fullmatch(line):
            continue
        if line.startswith(COMMENT):  # whose stray quote must not swallow the lines below it
            line = line.replace('"', "")
        if '"' in line:
            cells = _quoted(path, number, chain([line], (more for _, more in numbered)), delimiter)
        elif delimiter == " " and line.isascii():
            cells = line.split()
        elif delimiter == " ":
            cells = re.split(r"[ \t]+", line.strip())
        else:
            cells = [cell.strip() for cell in line.split(delimiter)]
        if row := trimmed(
            number, cells if line.isascii() else [c.strip("\u200b\ufeff") for c in cells]
        ):
            yield row


def _quoted(path: Path, number: int, lines: Iterator[str], delimiter: str) -> list[str]:
    """One row, which may run over several lines."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    try:
        cells = next(
            csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        )
        if any("\n" in cell and cell.count(delimiter) > 1 for cell in cells):
            raise csv.Error("a quote is not closed")
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: {error}. Check the quotes on this line."
        ) from None
    return [cell.strip() for cell in cells]


def trimmed(number: int, cells: list[str]) -> Row | None:
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells) if cells else None
