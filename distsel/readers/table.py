"""One reader for the tables of nodes, links and readings, as people really save them.

Only a table's head is held, from which its layout is told. The rest streams past once.
"""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from distsel import limits
from distsel.errors import InputError
from distsel.readers.cells import BLANKS, GROUPED, NUMBER, UNIT, bare, key, looks_numeric
from distsel.readers.delimited import COMMENT, Row
from distsel.text import counted, some
from distsel.validation import suggest

Say = Callable[[str], None]
Test = Callable[[Row], bool]

TOTALS = frozenset({"total", "totals", "sum", "mean", "average"})  # a spreadsheet's last row
HEADER_WITHIN = 30  # rows
HEAD_CELLS = 200_000
PROGRESS_SECONDS = 1.5


class Tally:
    """Lines that were set aside for one reason."""

    def __init__(self) -> None:
        self.count = 0
        self.first: list[int] = []

    def add(self, line: int) -> None:
        self.count += 1
        if len(self.first) < 3:
            self.first.append(line)


class Table:
    """`head` holds its first rows. After `split_header`, `rows` gives all the rows of data."""

    def __init__(self, path: Path, form: str, rows: Iterator[Row], say: Say) -> None:
        """`form` ends the phrase "12 nodes, in ..."."""
        self.path, self.form, self.say = path, form, say
        self.header: Row | None = None
        self.notes: dict[str, Any] = {}  # what the file says of itself, beside its rows
        self.head: list[Row] = []
        self._units, self._rest = Row(0, []), rows
        self._aside: dict[str, Tally] = {}
        self._comma_is_decimal: bool | None = None
        cells, self.whole = 0, True  # whether the head is all of it
        for row in rows:
            self.head.append(row)
            if (cells := cells + len(row.cells)) > HEAD_CELLS and len(self.head) > HEADER_WITHIN:
                self.whole = False
                break
        if not self.head:
            raise InputError(f"{path} is empty. Give it a row for each entry.")
        self._margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in self.head)
        self.head = [Row(row.line, row.cells[self._margin :]) for row in self.head]

    def check_saved(self, columns: Collection[int] | None = None) -> None:
        """A workbook's formula with no saved value looks blank. By default, every column counts."""
        unsaved = self.notes.pop("unsaved", {})
        if cells := [c for c, k in unsaved.items() if not columns or k - self._margin in columns]:
            raise InputError(
                f"{self.path}: formulas have no saved value, in {some(cells, 8)}. Open the "
                "workbook in a spreadsheet program, and save it again."
            )

    def error(self, row: Row | None, message: str) -> InputError:
        self.check_saved()  # which would be the true cause
        return InputError(
            f"{self.path}{f', line {row.line}' if row and row.line else ''}: {message}"
        )

    def split_header(self, is_header: Test, is_data: Test) -> None:
        """Find the header, if there is one, and set aside titles, comments and a row of units."""
        top = [uncommented(row) for row in self.head[:HEADER_WITHIN]]
        plain = [not row.cells[0].startswith(COMMENT) for row in self.head[:HEADER_WITHIN]]
        first_data = next(
            (k for k, row in enumerate(top) if plain[k] and is_data(row) and not is_header(row)),
            len(top),
        )
        headers = [k for k in range(first_data) if is_header(top[k])]
        start, place = first_data if first_data < len(top) else 0, None
        if headers:
            place = next((k for k in headers if plain[k]), headers[-1])
            self.header, start = top[place], place + 1
        titles = [row for k, row in enumerate(self.head[:start]) if k != place]
        self.head = [row for row in self.head[start:] if self._is_kept(row)]
        if self.header and len(self.head) > 1 and _is_units(*self.head[:2]):
            self._units = self.head.pop(0)
            self.set_aside("a row of units", self._units)
        if self.whole and self.head and key(self.head[-1].cells[0]) in TOTALS:
            self.set_aside("a row of totals", self.head.pop())
        if not self.head:
            raise self.error(None, "there are no rows of data. Add some.")
        for row in titles:
            wide = len(row.cells) >= len(self.head[0].cells) and not row.cells[0].startswith(
                COMMENT
            )
            if wide and not self.header:
                self.head.insert(0, row)  # too wide for a title: let its mistake be named
            else:
                self.set_aside("titles and comments", row)

    def _is_kept(self, row: Row) -> bool:
        if row.cells[0].startswith(COMMENT) or (self.header and row.cells == self.header.cells):
            self.set_aside("titles and comments", row)
            return False
        if self.header and len(row.cells) > len(self.header.cells):
            raise self.error(
                row,
                f"{len(row.cells)} cells under a header of {len(self.header.cells)}. Name "
                f"every column, and quote cells that hold {self.form}.",
            )
        return True

    def rows(self) -> Iterator[Row]:
        """Once only. At the end, it says what was set aside."""
        last, said = None, time.monotonic()
        for count, row in enumerate(chain(self.head, filter(self._is_kept, self._later()))):
            if last:
                yield last
            last = row
            if count % 4096 == 0 and time.monotonic() > said + PROGRESS_SECONDS:
                said = time.monotonic()
                self.say(f"{self.path}: {count:,} rows so far.")
            if count == limits.TABLE_ROWS:
                raise self.error(None, f"it is past the limit of {count:,} rows. Use a part of it.")
        if last and not self.whole and key(last.cells[0]) in TOTALS:
            self.set_aside("a row of totals", last)
        elif last:
            yield last
        for what, tally in self._aside.items():
            listed = ("line " if tally.count == 1 else "lines ") + ", ".join(map(str, tally.first))
            rest = f" and {tally.count - 3:,} more" if tally.count > 3 else ""
            where = listed + rest if tally.first[0] else counted(tally.count, "row")
            self.say(f"{self.path}: set aside {what} ({where}).")

    def _later(self) -> Iterator[Row]:
        for row in self._rest:
            if self._margin and any(row.cells[: self._margin]):
                raise self.error(row, "this row starts further left than those above. Line it up.")
            yield Row(row.line, row.cells[self._margin :]) if self._margin else row

    def set_aside(self, what: str, row: Row) -> None:
        (self._aside.get(what) or self._aside.setdefault(what, Tally())).add(row.line)

    def assign(
        self, roles: str, flag: str, names: Mapping[str, Sequence[str]], numeric: Collection[str]
    ) -> dict[str, int]:
        """The columns as the user lists them. A header is passed over."""
        known = {
            spelling: name for name, spellings in names.items() for spelling in (*spellings, name)
        }
        found: dict[str, int] = {}
        for k, role in enumerate(word.strip() for word in roles.lower().split(",")):
            if role != "_" and (role not in known or found.setdefault(known[role], k) != k):
                fault = "is repeated." if role in known else f"is not known.{suggest(role, known)}"
                usual = ", ".join(list(names)[:10])
                raise InputError(f"{flag}: {role!r} {fault} Use _, and at most once each {usual}.")
        if max(found.values(), default=0) >= (width := max(len(row.cells) for row in self.head)):
            raise self.error(
                None, f"{flag} lists more than its {counted(width, 'column')}. List fewer."
            )
        numbers = [k for name, k in found.items() if name in numeric]

        def has_number(row: Row) -> bool:
            return not numbers or any(re.match(r"[-+.\u2212NSEW ]*\d", row.get(k)) for k in numbers)

        def is_header(row: Row) -> bool:
            return not has_number(row) and all(
                row.get(k).lower() not in BLANKS | {"nan"} for k in numbers
            )

        self.split_header(is_header, has_number)
        return found

    def columns(
        self, names: Mapping[str, Sequence[str]], guessed: Mapping[str, int] = {}
    ) -> dict[str, int]:
        """Where each known column is. Of several spellings in one header, the first listed wins."""
        assert self.header is not None
        keys = [key(cell) for cell in self.header.cells]
        found = {}
        for name, spellings in names.items():
            if spelling := next((s for s in spellings if s in keys), None):
                if keys.count(spelling) > 1:
                    raise self.error(self.header, f"two columns are named {spelling}. Keep one.")
                found[name] = keys.index(spelling)
            elif name in guessed:
                found[name] = guessed[name]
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
        text = cell = row.get(column)
        if not NUMBER.fullmatch(cell):
            if cell.lower() in BLANKS:
                return None
            text = bare(cell) if fraction or not cell.endswith("%") else cell
            text = self._without_commas(row, name, text, cell) if "," in text else text
            text = text if NUMBER.fullmatch(text) else "nan"
        if not math.isfinite(value := float(text)):
            raise self.error(row, f"{name} is {cell!r}, which is not a finite number. Correct it.")
        return self._fraction(row, column, name, value) if fraction else value

    def in_percent(self, column: int | None) -> bool:
        heading = (self.header.get(column) if self.header else "") + self._units.get(column)
        return "%" in heading or "percent" in heading.lower() or "pct" in heading.lower()

    def _fraction(self, row: Row, column: int | None, name: str, value: float) -> float:
        cell = row.get(column)
        percent = cell.endswith("%") or self.in_percent(column)
        if value > 1 and not percent:
            heading = self.header.get(column) if self.header else ""
            hint = f'If the column is in percent, name it "{heading or name} %".'
            raise self.error(row, f"{name} {cell} is above 1. {hint}")
        if not 0 <= value <= (100 if percent else 1):
            raise self.error(
                row, f"{name} {cell} is outside 0 to {'100%' if percent else 1}. Correct it."
            )
        return float(f"{value / 100:.15g}") if percent else value

    def _without_commas(self, row: Row, name: str, text: str, cell: str) -> str:
        if re.fullmatch(r"[+-]?\d{1,3}(\.\d{3})+,\d+", text):
            return text.replace(".", "").replace(",", ".")
        if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+\.\d+", text):
            return text.replace(",", "")
        if self._comma_is_decimal is None:
            cells = [bare(other) for above in self.head for other in above.cells]
            with_comma = [c for c in cells if "," in c and NUMBER.fullmatch(c.replace(",", "."))]
            self._comma_is_decimal = not all(map(GROUPED.fullmatch, with_comma)) or (
                self.form == "semicolons"
                and not any("." in c and NUMBER.fullmatch(c) for c in cells)
            )
        if GROUPED.fullmatch(cell.removesuffix("%")) and not self._comma_is_decimal:
            raise self.error(
                row,
                f"{name} {text} could be {text.replace(',', '')} or {text.replace(',', '.')}. "
                "Write the one that you mean.",
            )
        return text.replace(",", ".")


def _is_units(row: Row, below: Row) -> bool:
    """Above the numbers there are only units and blanks; or the row is all dashes."""
    if not "".join(row.cells).strip("-\u2013\u2014=:"):
        return True
    above = [row.get(k) for k, cell in enumerate(below.cells) if looks_numeric(cell)]
    units = [cell for cell in above if cell.lower() not in BLANKS]
    return not any(map(looks_numeric, row.cells)) and any(map(UNIT.fullmatch, units))


def uncommented(row: Row) -> Row:
    if not row.cells[0].startswith(COMMENT):
        return row
    first = row.cells[0].lstrip("#/% ")
    return Row(row.line, [first, *row.cells[1:]] if first else row.cells[1:] or [""])
