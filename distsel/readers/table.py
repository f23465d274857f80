"""One reader for the tables of nodes, links and readings, as people really save them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from distsel import limits
from distsel.errors import InputError
from distsel.files import read_text
from distsel.options import suggest

Say = Callable[[str], None]

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
COMMENT = ("#", "//", "%", "```")
TOTALS = frozenset({"total", "totals", "sum", "mean", "average"})  # a spreadsheet's last row
HEADER_WITHIN = 30  # rows
BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-", "?"})
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# 1,234 is a thousand and more in some countries, and one and a bit in others.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def get(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass
class Table:
    """The rows that hold anything, trimmed. `split_header` then takes off what is not data."""

    path: Path
    rows: list[Row]
    delimiter: str
    say: Say
    header: Row | None = None
    _comma_is_decimal: bool | None = None

    def error(self, row: Row | None, message: str) -> InputError:
        return InputError(f"{self.path}{f', line {row.line}' if row else ''}: {message}")

    def split_header(
        self, is_header: Callable[[Row], bool], is_data: Callable[[Row], bool]
    ) -> None:
        """Find the header, if there is one, and set aside titles and comments."""
        top = [_uncommented(row) for row in self.rows[:HEADER_WITHIN]]
        plain = [not row.cells[0].startswith(COMMENT) for row in self.rows[:HEADER_WITHIN]]
        first_data = next(
            (k for k, row in enumerate(top) if plain[k] and is_data(row) and not is_header(row)),
            len(top),
        )
        headers = [k for k in range(first_data) if is_header(top[k])]
        start = first_data if first_data < len(top) else 0
        if headers:
            place = next((k for k in headers if plain[k]), headers[-1])
            self.header, start = top[place], place + 1
        aside = [
            row for row in self.rows[:start] if not self.header or row.line != self.header.line
        ]
        body, self.rows = self.rows[start:], []
        for row in body:
            repeated = self.header and row.cells == self.header.cells
            (aside if repeated or row.cells[0].startswith(COMMENT) else self.rows).append(row)
        if self.rows and key(self.rows[-1].cells[0]) in TOTALS:
            self.set_aside("a row of totals", [self.rows.pop().line])
        if not self.rows:
            raise self.error(None, "there are no rows of data. Add some.")
        if not self.header:
            for row in aside:
                if len(row.cells) >= len(self.rows[0].cells) and not row.cells[0].startswith(
                    COMMENT
                ):
                    self.rows.insert(0, row)  # too wide for a title: let its mistake be named
        self.set_aside("titles and comments", [row.line for row in aside])
        for row in self.rows if self.header else ():
            assert self.header is not None
            if len(row.cells) > len(self.header.cells):
                raise self.error(
                    row,
                    f"{len(row.cells)} cells under a header of {len(self.header.cells)}. Name "
                    f"every column, and quote cells that hold {DELIMITERS[self.delimiter]}.",
                )

    def columns(self, names: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """Where each known column is. Of several spellings in one header, the first listed wins."""
        assert self.header is not None
        keys = [key(cell) for cell in self.header.cells]
        found = {}
        for name, spellings in names.items():
            if spelling := next((s for s in spellings if s in keys), None):
                if keys.count(spelling) > 1:
                    raise self.error(self.header, f"two columns are named {spelling}. Keep one.")
                found[name] = keys.index(spelling)
        known = [spelling for spellings in names.values() for spelling in spellings]
        unused = [k for k in range(len(keys)) if k not in found.values() and keys[k]]
        for k in unused:
            if keys[k] not in known and (hint := suggest(keys[k], set(names) - set(found), 0.84)):
                raise self.error(
                    self.header, f"column {self.header.cells[k]!r} is not known.{hint}"
                )
        if unused:
            listed = ", ".join(self.header.cells[k] for k in unused)
            self.say(f"{self.path}: set aside the columns {listed}.")
        return found

    def number(
        self, row: Row, column: int | None, name: str, fraction: bool = False
    ) -> float | None:
        """The cell's value, or None for a blank. A fraction may be marked as percent."""
        cell = row.get(column)
        if cell.lower() in BLANKS:
            return None
        text = _bare(cell) if fraction or not cell.endswith("%") else cell
        if "," in text:
            text = self._without_commas(row, name, text)
        if not NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.error(row, f"{name} is {cell!r}, which is not a finite number. Correct it.")
        if not fraction:
            return value
        heading = self.header.get(column) if self.header else ""
        percent = cell.endswith("%") or re.search(r"%|percent|pct", heading.lower())
        if value > 1 and not percent:
            hint = f'If the column is in percent, name it "{heading or name} %".'
            raise self.error(row, f"{name} {cell} is above 1. {hint}")
        if not 0 <= value <= (100 if percent else 1):
            raise self.error(
                row, f"{name} {cell} is outside 0 to {'100%' if percent else 1}. Correct it."
            )
        return float(f"{value / 100:.15g}") if percent else value

    def set_aside(self, what: str, lines: Sequence[int]) -> None:
        if lines:
            listed = ("line " if len(lines) == 1 else "lines ") + ", ".join(map(str, lines[:3]))
            rest = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
            self.say(f"{self.path}: set aside {what} ({listed}{rest}).")

    def _without_commas(self, row: Row, name: str, text: str) -> str:
        if re.fullmatch(r"[+-]?\d{1,3}(\.\d{3})+,\d+", text):
            return text.replace(".", "").replace(",", ".")
        if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+\.\d+", text):
            return text.replace(",", "")
        if self._comma_is_decimal is None:
            cells = [_bare(cell) for other in self.rows for cell in other.cells]
            with_comma = [c for c in cells if "," in c and NUMBER.fullmatch(c.replace(",", "."))]
            self._comma_is_decimal = not all(map(GROUPED.fullmatch, with_comma)) or (
                self.delimiter == ";" and not any("." in c and NUMBER.fullmatch(c) for c in cells)
            )
        if GROUPED.fullmatch(text) and not self._comma_is_decimal:
            raise self.error(
                row,
                f"{name} {text} could be {text.replace(',', '')} or {text.replace(',', '.')}. "
                "Write the one that you mean.",
            )
        return text.replace(",", ".")


def key(heading: str) -> str:
    """A column's name without its case, spacing, unit or percent mark."""
    heading = re.sub(r"\(.*?\)|\[.*?\]|%|percent|pct", " ", heading.lower())
    return re.sub(r"[\W_]+", "_", heading).strip("_")


def looks_numeric(cell: str) -> bool:
    text = _bare(cell).lower()
    return bool(NUMBER.fullmatch(text.replace(",", "."))) or text.lstrip("+-") in ("nan", "inf")


def read_table(path: Path, encoding: str | None, say: Say) -> Table:
    text = read_text(path, encoding, say)
    if text.count("\n") > limits.TABLE_ROWS or sum(map(text.count, "\t;|,")) > limits.TABLE_CELLS:
        raise _too_large(path)
    lines = text.split("\n")
    if lines[0].lstrip().startswith("{"):  # a k7 trace opens with a line of JSON
        lines[0] = "# k7"
    declared = re.fullmatch(r"sep=(.)", lines[0].strip('" '))
    delimiter = declared[1] if declared and declared[1] in DELIMITERS else _delimiter(lines)
    if delimiter == " " and text.count(" ") > 3 * limits.TABLE_CELLS:
        raise _too_large(path)
    rows = list(_rows(path, lines, delimiter))[bool(declared) :]
    if not rows:
        raise InputError(f"{path} is empty. Give it a row for each entry.")
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    return Table(
        path, [Row(r.line, r.cells[margin:]) for r in rows] if margin else rows, delimiter, say
    )


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is past the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells. "
        "Use a part of it."
    )


def _delimiter(lines: Sequence[str]) -> str:
    """The first delimiter that most lines have. A comma only between digits may be a decimal."""
    filled = (line.strip(" ") for line in lines[:2000] if line.strip())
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


def _rows(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A comment's stray quote must not swallow the lines below it.
    lines = [line.replace('"', "") if line.startswith(COMMENT) else line for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell and cell.count(delimiter) > 1 for cell in cells):
                raise csv.Error("a quote is not closed")
            cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check the quotes on this line.") from None


def _uncommented(row: Row) -> Row:
    if not row.cells[0].startswith(COMMENT):
        return row
    first = row.cells[0].lstrip("#/% ")
    return Row(row.line, [first, *row.cells[1:]] if first else row.cells[1:] or [""])


def _bare(cell: str) -> str:
    return cell.removesuffix("%").rstrip().replace("\u2212", "-")
