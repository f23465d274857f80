"""One reader for the tables of nodes, links and readings, as people really save them.

Only a table's head is held, from which its layout is told. The rest streams past once.
"""

from __future__ import annotations

import io
import math
import re
import time
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

from distsel.errors import InputError, Source
from distsel.readers.cells import BLANKS, GROUPED, NUMBER, UNIT, bare, key, looks_numeric
from distsel.readers.delimited import Row, width_of
from distsel.readers.found import Found
from distsel.text import counted, some
from distsel.validation import suggest

Say = Callable[[str], None]
Test = Callable[[Row], bool]

TOTALS = frozenset({"total", "totals", "sum", "mean", "average"})  # a spreadsheet's last row
HEADER_WITHIN = 30  # rows
HEAD_CELLS = 200_000
PROGRESS_SECONDS = 1.5
UNPLAIN = re.compile(r"\n\s*(#|//|%|```|[-=_+:]{2})")  # how a comment or a rule starts


class Table(Source):
    """`head` holds its first rows. After `split_header`, `rows` or `blocks` gives the data."""

    def __init__(
        self, path: Path, found: Found, say: Say, spelt: Callable[..., str], rows: float
    ) -> None:
        """The head has at most so many `rows`."""
        super().__init__(path, say)
        self.spelt = spelt
        self.form, self._rest, self.notes, self._text = found  # as in "12 nodes, in {form}"
        self.header = self._units = Row(0, [])  # empty, if the table has none
        self.head: list[Row] = []
        self._said = time.monotonic()
        self._aside: dict[tuple[str, bool], array[int]] = {}
        self._comma_is_decimal: bool | None = None
        cells, self.whole = 0, True  # whether the head is all of it
        for row in self._rest:
            self.head.append(row)
            cells += len(row.cells)
            if len(self.head) > (HEADER_WITHIN if cells > HEAD_CELLS else rows):
                self.whole = False
                break
        if not self.head:
            raise InputError(f"{path} is empty. Give it a row for each entry.")
        self._margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in self.head)
        self.head = list(self._lined_up(self.head))

    def check_saved(self, columns: Collection[int] | None = None) -> None:
        """A workbook's formula with no saved value looks blank. By default, every column counts."""
        unsaved = self.notes.pop("unsaved", {})
        if cells := [c for c, k in unsaved.items() if not columns or k - self._margin in columns]:
            raise InputError(
                f"{self.path}: formulas have no saved value, in {some(cells, 8)}. Open the "
                "workbook in a spreadsheet program, and save it again."
            )

    def error(self, place: Row | None, text: str) -> InputError:
        self.check_saved()  # which would be the true cause
        return super().error(place, text)

    def split_header(self, is_header: Test, is_data: Test) -> None:
        """Find the header, if there is one, and set aside titles, comments and a row of units."""
        top = [uncommented(row) for row in self.head[:HEADER_WITHIN]]
        plain = [not row.is_comment for row in self.head[:HEADER_WITHIN]]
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
            self.set_aside("a row of units", [self._units.line])
        if self.whole and self.head and self._is_total(self.head[-1]):
            self.head.pop()
        if not self.head:
            raise self.error(None, "there are no rows of data. Add some.")
        for row in titles:
            if not (self.header or row.is_comment) and len(row.cells) >= len(self.head[0].cells):
                self.head.insert(0, row)  # too wide for a title: let its mistake be named
            else:
                self.set_aside("titles and comments", [row.line])

    def _is_kept(self, row: Row) -> bool:
        if row.is_comment or row.cells == self.header.cells:
            self.set_aside("titles and comments", [row.line])
            return False
        if self.header and len(row.cells) > len(self.header.cells):
            raise self.error(
                row,
                f"{len(row.cells)} cells under a header of {len(self.header.cells)}. Name "
                f"every column, and quote cells that hold {self.form}.",
            )
        return True

    def _is_total(self, last: Row) -> bool:
        if total := key(last.cells[0]) in TOTALS:
            self.set_aside("a row of totals", [last.line])
        return total

    def rows(self) -> Iterator[Row]:
        """Once only. At the end, it says what was set aside."""
        later = filter(self._is_kept, self._lined_up(self._rest))
        for row, following in pairwise(chain(self.head, later, [Row(0, [])])):
            if following or not self._is_total(row):
                self._show_progress(row.line)
                yield row
        self._report()

    def blocks(self, types: Mapping[int, Any], gaps: list[str]) -> Iterator[Any]:
        """The same rows, many at a time, as DataFrames with their lines for an index.

        Cells are texts. Where a block allows it, they are of the `types` given for their columns,
        and in a column of floats the `gaps` are NaN.
        """
        import pandas as pd

        left, header = self._margin, self.header
        width = width_of((header, *self.head))

        def parse(data: bytes, delimiter: str, types: Mapping[int, Any] = types) -> Any:
            kinds = {k: types.get(k - left, object) for k in range(left + width + 8)}
            # The lines may be ragged, or not of those types.
            with suppress(ValueError, LookupError, TypeError):
                frame = pd.read_csv(
                    io.BytesIO(data),
                    sep=delimiter.replace(" ", r"\s+"),
                    dtype={k: kind for k, kind in kinds.items() if kind != "date"},
                    parse_dates=(dates := [k for k in kinds if kinds[k] == "date"]),
                    na_values={k: gaps for k in kinds if kinds[k] is float},
                    header=None,
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    low_memory=False,
                    date_format="ISO8601",
                ).rename(columns=lambda k: k - left)
                beside = frame.drop(columns=range(width), errors="ignore").to_numpy()
                texts = [frame[k] for k in (0, width - 1) if frame[k].dtype.kind == "O"]
                starts = "\n".join(["", *(str(x) for one in texts for x in one.unique().tolist())])
                again = header and f"\n{header.get(width - 1)}\n" in f"{starts}\n"
                if all(frame[k - left].dtype.kind == "M" for k in dates):
                    plain = not (beside.any() or again or UNPLAIN.search(starts))
                    return frame[list(range(width))] if plain else None
            return parse(data, delimiter, {}) if types else None

        def framed(rows: list[Row]) -> Any:
            widest = max(width, width_of(rows))
            cells = [row.cells + [""] * (widest - len(row.cells)) for row in rows]
            return pd.DataFrame(cells, [row.line for row in rows], dtype=object)

        batches = iter(lambda: list(islice(self._rest, HEAD_CELLS // width + 1)), [])
        later = (
            framed([*filter(self._is_kept, self._lined_up(x))]) if isinstance(x, list) else x
            for x in (self._text.blocks(parse) if self._text else batches)
        )
        blocks: Iterator[Any] = filter(len, chain([framed(self.head)], later))
        for block, following in pairwise(chain(blocks, [framed([])])):
            last = Row(block.index[-1], [str(block.iat[-1, 0])])
            self._show_progress(last.line)
            yield block[:-1] if not len(following) and self._is_total(last) else block
        self._report()

    def _show_progress(self, line: int) -> None:
        if time.monotonic() > self._said + PROGRESS_SECONDS:
            self._said = time.monotonic()
            self.note(f"{line:,} lines so far.")

    def _report(self) -> None:
        for (what, is_data), lines in self._aside.items():
            listed = ("line " if len(lines) == 1 else "lines ") + ", ".join(map(str, lines[:3]))
            rest = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
            where = listed + rest if lines[0] else counted(len(lines), "row")
            (self.warn if is_data else self.note)(f"set aside {what} ({where}).")

    def _lined_up(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if self._margin and any(row.cells[: self._margin]):
                raise self.error(row, "this row starts further left than those above. Line it up.")
            yield Row(row.line, row.cells[self._margin :]) if self._margin else row

    def set_aside(self, what: str, lines: Collection[int], is_data: bool = False) -> None:
        if len(lines):
            self._aside.setdefault((what, is_data), array("q")).extend(lines)

    def assign(
        self, roles: str, flag: str, names: Mapping[str, Sequence[str]], numeric: Collection[str]
    ) -> dict[str, int]:
        """The columns as the user lists them. A header is passed over."""
        known = {word: name for name, spellings in names.items() for word in (*spellings, name)}
        found: dict[str, int] = {}
        for k, role in enumerate(word.strip() for word in roles.lower().split(",")):
            if role != "_" and (role not in known or found.setdefault(known[role], k) != k):
                fault = "is repeated." if role in known else f"is not known.{suggest(role, known)}"
                usual = ", ".join(list(names)[:10])
                raise InputError(f"{flag}: {role!r} {fault} Use _, and at most once each {usual}.")
        numbers = [k for name, k in found.items() if name in numeric and k < width_of(self.head)]

        def has_number(row: Row) -> bool:
            return not numbers or any(re.match(r"[-+.\u2212NSEW ]*\d", row.get(k)) for k in numbers)

        def is_header(row: Row) -> bool:
            gaps = any(row.get(k).lower() in BLANKS | {"nan"} for k in numbers)
            return not (has_number(row) or gaps)

        self.split_header(is_header, has_number)
        width = width_of((self.header, *self.head))
        if max(found.values(), default=0) >= width:
            raise self.error(
                None, f"{flag} lists more than its {counted(width, 'column')}. List fewer."
            )
        return found

    def columns(
        self, names: Mapping[str, Sequence[str]], guessed: Mapping[str, int] = {}
    ) -> dict[str, int]:
        """Where each known column is. Of several spellings in one header, the first listed wins."""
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
            self.note(f"set aside the columns {listed}.")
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

    def _fraction(self, row: Row, column: int | None, name: str, value: float) -> float:
        cell, heading = row.get(column), self.header.get(column) + self._units.get(column)
        percent = cell.endswith("%") or re.search("%|percent|pct", heading.lower())
        if value > 1 and not percent:
            hint = f'If the column is in percent, name it "{self.header.get(column) or name} %".'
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


def roles_in(row: Row, names: Mapping[str, Sequence[str]]) -> set[str]:
    """Those of the `names` that the row spells in some way, as a header would."""
    keys = set(map(key, row.cells))
    return {name for name, spellings in names.items() if keys.intersection(spellings)}


def as_listed(columns: Mapping[str, int]) -> str:
    """As `Table.assign` takes them. Of two names for one column, the later stands."""
    names = {k: name for name, k in columns.items()}
    return ",".join(names.get(k, "_") for k in range(max(names, default=0) + 1))


def uncommented(row: Row) -> Row:
    if not row.is_comment:
        return row
    return Row(row.line, [row.cells[0].lstrip("#/% ") or "#", *row.cells[1:]])
