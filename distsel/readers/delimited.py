"""Rows from text, whatever parts its cells."""

from __future__ import annotations

import csv
import re
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from distsel import limits
from distsel.errors import InputError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
UNSEEN = "\u200b\ufeff"
COMMENT = ("#", "//", "%", "```")
RULE = re.compile(r"(?=.*[-=_]{2})[-=_+:|,; \t]+")  # a line that is drawn across a table
PIECE, PIECES = 2**16, 64  # characters that are read at once, and so many of those in a block
SAMPLE = 2000  # lines, from which the delimiter is told


class Row(NamedTuple):
    line: int
    cells: list[str]

    def __bool__(self) -> bool:
        return bool(self.cells)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(COMMENT)

    def get(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Text:
    """Its `rows`. Those that are left may also be taken in `blocks`, which is far faster."""

    def __init__(self, path: Path, stream: TextIO, delimiter: str = "") -> None:
        weakref.finalize(self, stream.close)  # since a refusal leaves it half read
        self._path, self._pieces, self._line, head = path, _pieces(path, stream), 0, list[str]()
        while len(head) < SAMPLE and (piece := next(self._pieces, "")):
            head += piece.split("\n")[:-1]
        head = head or [""]
        head[0], self.preface = head[0].lstrip("\ufeff"), ""  # a first line of JSON, as in k7
        if head[0].lstrip().startswith("{"):
            self.preface, head[0] = head[0], ""
        declared = re.fullmatch(r"sep=(.)", head[0].strip('" '))
        if declared and declared[1] in DELIMITERS:
            delimiter = declared[1]
        self._delimiter = delimiter or _delimiter(head[:SAMPLE])
        head[0] = "" if declared else head[0]
        self._waiting = deque(_marks_joined(head[:SAMPLE], self._delimiter) + head[SAMPLE:])
        self.form, self.rows = DELIMITERS[self._delimiter], self._rows(self._numbered())

    def blocks(self, parse: Callable[[bytes, str], Any]) -> Iterator[Any]:
        """Many lines at a time: the DataFrame that `parse` makes of them, or else their rows."""
        while text := "".join([*(x + "\n" for x in self._waiting), *islice(self._pieces, PIECES)]):
            self._waiting.clear()
            data = text.encode()
            count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            if (frame := parse(data, self._delimiter)) is not None and len(frame) == count:
                frame.index = range(self._line + 1, self._line + count + 1)
                self._line += count
                yield frame
            else:
                self._waiting += text.split("\n")[:-1]
                yield list(self._rows(self._numbered(self._line + count)))

    def _numbered(self, last: float = np.inf) -> Iterator[tuple[int, str]]:
        while self._line < last:
            self._waiting += [] if self._waiting else next(self._pieces, "").split("\n")[:-1]
            if not self._waiting:
                return
            self._line += 1
            yield self._line, self._waiting.popleft()

    def _rows(self, numbered: Iterator[tuple[int, str]]) -> Iterator[Row]:
        delimiter = self._delimiter
        for number, line in numbered:
            if RULE.fullmatch(line):
                continue
            if line.startswith(COMMENT):  # whose stray quote must not swallow the lines below it
                line = line.replace('"', "")
            if '"' in line:
                more = (text for _, text in self._numbered())
                cells = _quoted(self._path, number, chain([line], more), delimiter)
            elif delimiter == " ":
                cells = line.split() if line.isascii() else re.split(r"[ \t]+", line.strip())
            else:
                cells = [cell.strip() for cell in line.split(delimiter)]
            cells = cells if line.isascii() else [cell.strip(UNSEEN) for cell in cells]
            if row := trimmed(number, cells):
                yield row


def _pieces(path: Path, stream: TextIO) -> Iterator[str]:
    """Of whole lines."""
    with stream:
        while piece := stream.read(PIECE):
            if len(end := stream.readline(limits.LINE_CHARACTERS)) == limits.LINE_CHARACTERS:
                raise InputError(
                    f"{path} has a line past the limit of {len(end):,} characters. Split it."
                )
            text = piece + end
            text = text.replace("\x1a", "") if "\x1a" in text else text  # DOS's end of a file
            yield text if text.endswith("\n") else text + "\n"


def _marks_joined(lines: list[str], delimiter: str) -> list[str]:
    """A lone # heads a column. But with no column to spare, it only marks the next heading."""
    part = r"[ \t]+" if delimiter == " " else re.escape(delimiter)
    mark = re.compile(rf"^(#+|%+|//) *{part}")

    def width(line: str) -> int:
        return len(re.findall(part, re.sub(r'"[^"]*"', "q", line.strip(" "))))

    if not any(map(mark.match, lines)):
        return lines
    plain = [line for line in lines if line.strip() and not line.startswith(COMMENT)][-200:]
    firsts = [line.partition(delimiter)[0] for line in plain]
    counts = all(map(str.isdecimal, firsts)) and (np.diff(list(map(float, firsts))) == 1).all()
    if counts and not delimiter.isspace():  # the rows are numbered, and may end early
        return lines
    usual = max(map(width, plain), default=0)
    return [mark.sub(r"\1", x) if mark.match(x) and width(x) > usual else x for x in lines]


def _delimiter(lines: Sequence[str]) -> str:
    """The first delimiter that most lines have. A comma only between digits may be a decimal."""
    filled = (line.strip(" ") for line in lines if line.strip() and not RULE.fullmatch(line))
    plain = [line for line in filled if not line.startswith(COMMENT)]
    sample = [re.sub(r'"[^"]*"', "q", line) for line in plain[-200:]]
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


def width_of(rows: Iterable[Row]) -> int:
    return max((len(row.cells) for row in rows), default=0)


def trimmed(number: int, cells: list[str]) -> Row:
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells)
