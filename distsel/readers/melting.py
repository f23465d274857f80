"""From tables of readings, in any layout, to one long table with a row for each reading."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from central.arrays import Indices, Vector
from distsel import limits
from distsel.options import ReadingOptions
from distsel.readers.cells import BLANKS, NUMBER, is_reading, without_unit
from distsel.readers.delimited import UNSEEN, Row
from distsel.readers.found import check_limit
from distsel.readers.reading_layouts import Ids, Layout
from distsel.readers.table import Table
from distsel.readers.times import are_iso, in_seconds
from distsel.text import some

POINT, STRANGER, BLANK = -1, -2, -3  # in place of a sensor's number
MOST_LABELS = 200  # in a block; a column with more names no quantities
TIMELY = re.compile(r"\d:\d\d|\d{4}[-/.]\d|\d[-/.]\d{4}")  # nor does one of times
LARGEST = 1e50


class Melter:
    """A reading has its `line`, `id` and `value`, and a `when` that is a place in `times`.

    Its `unit`, and its label in each other column, are places in `words`.
    """

    def __init__(self, ids: Ids, options: ReadingOptions, written: bool) -> None:
        """Unless the times are wanted as they are `written`, pandas may parse them as it reads."""
        self.parts: list[dict[str, Any]] = []
        self.times: list[Any] = []  # each is an array of texts, or of numbers that pandas parsed
        self.words: dict[str, int] = {"": 0}
        self.labels: dict[str, dict[str, None] | None] = {}  # by column; None for too many
        self.named = False  # whether the wanted quantity was found
        self._ids, self._hold, self._written, self._cells = ids, options.hold, written, 0
        self._gaps = BLANKS | {"nan", "#div/0!", *(gap.strip().lower() for gap in options.gap)}
        spelt = {x for gap in self._gaps for x in (gap, gap.upper(), "NaN")}
        self._blanks = [""] if options.hold else list(spelt)  # there a word ends a value
        numbers = (gap.strip().replace(",", ".") for gap in options.gap)
        self._gap_numbers = [float(gap) for gap in numbers if NUMBER.fullmatch(gap)]

    def melt(self, table: Table, layout: Layout, quantity: str | None) -> None:
        """With a `quantity`, only the rows in which some other column names it."""
        self._table, self._gap_words, self._strangers = table, Counter[str](), dict[str, None]()
        header, first, count = table.header, sum(map(len, self.times)), 0
        across = len(table.head[0].cells) - 1 if layout.transposed else len(layout.values)
        expected = across * (table.notes.get("lines", 0) - table.head[0].line)
        check_limit(table.path, self._cells + expected, limits.READINGS, "readings")
        widest, self._read = 0, dict[str, tuple[float, int, str]]()
        for block in table.blocks(self._types(layout), self._blanks):
            lines, widest = block.index.to_numpy(np.int32), max(widest, block.shape[1])
            columns, others = layout.values_and_labels(table, block.shape[1])
            self._cells += len(block) * len(columns)
            check_limit(table.path, self._cells, limits.READINGS, "readings")
            if isinstance(layout.ids, int):
                ids = self._sensors(block, layout.ids, max([layout.ids, *layout.values]))[:, None]
            else:
                ids = np.array([[self._ids.places[name] for name in layout.ids]], np.int16)
                if layout.transposed:
                    ids = ids.take(count + np.arange(len(block)), mode="wrap")[:, None]
            count += len(block)
            when = first + np.array([columns]) if layout.transposed else self._when(block, layout)
            labels, chosen = self._labels(block, others, quantity)
            table.set_aside(f"rows that are not of {quantity!r}", lines[~chosen], not others)

            cells = block[columns].to_numpy()
            filled = cells != "" if cells.dtype == object else cells == cells
            kept = (ids >= 0) & chosen[:, None] & filled
            part = {"when": when, "line": lines[:, None], "id": ids} | labels
            part = {name: np.broadcast_to(x, kept.shape)[kept] for name, x in part.items()}
            part |= self._values(cells[kept], part)
            if (gaps := np.isnan(part["value"])).any() and not self._hold:
                part = {name: x[~gaps] for name, x in part.items()}
            self.parts.append(part)
        if layout.transposed:
            times = [header.get(k) * (k >= columns[0]) for k in range(widest)] if columns else [""]
            self.times.append(np.array(times, object))
            if not isinstance(layout.ids, int) and count != (needed := len(layout.ids)):
                said = f"no ids start the rows, and there are {count} for {needed} sensors."
                raise table.error(None, f"{said} Add the ids.")
        if self._strangers:
            table.warn(f"these ids are no node's: {some(list(self._strangers), 10)}.")
        if counts := [f"{word!r} ({count:,})" for word, count in self._gap_words.most_common()]:
            table.note(f"took these words for gaps: {some(counts, 5)}.")

    def long(self) -> Any:
        """Once only, so that the parts' memory is freed."""
        sizes = [len(part["value"]) for part in self.parts]
        columns = {}
        for name in dict.fromkeys([name for part in self.parts for name in part]):
            pairs = zip(self.parts, sizes, strict=True)
            columns[name] = np.concatenate([x.pop(name, np.zeros(n, np.int16)) for x, n in pairs])
        return pd.DataFrame(columns, copy=False)

    def numbered(self, texts: Any) -> Indices:
        return np.array([self.words.setdefault(x, len(self.words)) for x in texts], np.int32)

    def _types(self, layout: Layout) -> dict[int, Any]:
        """What pandas may parse as it reads, to judge by the first rows."""
        head = self._table.head[:200]
        # Categories may come back as numbers, which would make 7 of the id 007.
        odd = (x for x in self._ids.everyone if not re.fullmatch(r"0|[1-9]\d{0,14}", x))
        safe = not any(NUMBER.fullmatch(x) or x.lower() in ("true", "false") for x in odd)
        types: dict[int, Any] = {}
        if isinstance(layout.ids, int) and safe:
            types[layout.ids] = "category"
        cells = {row.get(k) for k in layout.values for row in head[:20]}
        if all(map(NUMBER.fullmatch, cells.difference(self._blanks))):
            types |= dict.fromkeys(layout.values, float)
        if len(layout.times) == 1 and not self._written:
            times = np.array([row.get(layout.times[0]) for row in head], object)
            if (numbers := all(map(NUMBER.fullmatch, times))) or are_iso(times):
                types[layout.times[0]] = float if numbers else "date"
        return types

    def _when(self, block: Any, layout: Layout) -> Any:
        times, codes = np.full(len(block) * (not layout.times), "", object), np.arange(len(block))
        for k in layout.times:
            times = times + " " + block[k].to_numpy() if len(times) else block[k]
            times = in_seconds(times) if times.dtype.kind == "M" else np.asarray(times)
        if times.dtype == object:
            if layout.times and isinstance(layout.ids, int):  # so that each text is read once
                codes, times = pd.factorize(times)
            times = np.array([text.strip() for text in times], object)
        self.times.append(times)
        return (sum(map(len, self.times[:-1])) + codes.astype(np.int32))[:, None]

    def _labels(self, block: Any, columns: list[int], quantity: str | None) -> tuple[Any, Any]:
        """By column; and which rows are of the quantity."""
        labels, chosen = {}, np.full(len(block), not quantity)
        for k in columns:
            column = f"the column {self._table.header.get(k) or k + 1!r}"
            if (seen := self.labels.setdefault(column, {})) is None and not quantity:
                continue
            codes, texts = _distinct(block[k])
            if seen is None or len(texts) > MOST_LABELS or any(map(TIMELY.search, texts)):
                self.labels[column] = None
            else:
                seen |= dict.fromkeys(x for x in texts if x and not is_reading(x))
                labels[column] = self.numbered(texts)[codes, None]
            if quantity:
                part = f"/{quantity}/".casefold()  # the whole label, or a part of its path
                chosen |= np.array([part in f"/{x}/".casefold() for x in texts])[codes]
        self.named |= bool(quantity and chosen.any())
        return labels, chosen

    def _sensors(self, block: Any, column: int, last: int) -> Any:
        table, lines, (codes, texts) = self._table, block.index, _distinct(block[column])
        names = map(self._ids, texts)
        places = np.array(
            [self._ids.places.get(x, POINT if x else STRANGER) for x in names], np.int16
        )
        places[texts == ""] = BLANK
        self._strangers |= dict.fromkeys(texts[places == STRANGER][:11])
        sensors, usual = places[codes], np.median([len(row.cells) for row in table.head[:200]])
        if table.form == "spaces" and column < last + 1 < usual and last + 1 in block and last:
            sensors[(block[last + 1] == "").to_numpy()] = BLANK  # its last cell may be a later one
        if (sensors < 0).any():
            short = block[sensors == BLANK].astype(object)
            short = short.index[(short.notna() & (short != "")).any(axis=1)]
            table.set_aside("rows that are cut short", short, is_data=True)
            table.set_aside("the access points' rows", lines[sensors == POINT])
            table.set_aside("rows that are no sensor's", lines[sensors == STRANGER], is_data=True)
        return sensors

    def _values(self, cells: Any, part: dict[str, Any]) -> dict[str, Vector]:
        """Each cell's number, or NaN; and its unit."""
        if cells.dtype != object and (np.abs(cells) <= LARGEST).all():
            return {"value": np.where(np.isin(cells, self._gap_numbers), np.nan, cells)}
        self._read = self._read if len(self._read) < 100_000 else {}
        codes, texts = pd.factorize(cells if cells.dtype == object else cells.astype(str))
        values, units = np.full(len(texts), np.nan), np.zeros(len(texts), np.int32)
        plain = np.abs(np.asarray(pd.to_numeric(texts, errors="coerce"), float)) <= LARGEST
        values[plain] = texts[plain].astype(float)  # since to_numeric may miss the last digit
        counts, firsts = np.bincount(codes), np.flatnonzero(~pd.Index(codes).duplicated())
        for k in np.flatnonzero(~plain).tolist():
            if (cell := texts[k]) not in self._read:
                self._read[cell] = self._value(str(cell).strip().strip(UNSEEN), part, firsts[k])
            values[k], units[k], word = self._read[cell]
            if word:
                self._gap_words[word] += counts[k]
        values[np.isin(values, self._gap_numbers)] = np.nan
        return {"value": values[codes]} | ({"unit": units[codes]} if units.any() else {})

    def _value(self, cell: str, part: dict[str, Any], at: int) -> tuple[float, int, str]:
        """Its number and its unit; or its word, since one without digits can be no reading."""
        is_word = len(cell) <= 20 and not re.search(r"(?i)\d|^[+-]?inf", cell)
        if (is_gap := cell.lower() in self._gaps) or is_word:
            return np.nan, 0, cell * (not is_gap)
        number, unit = without_unit(cell)
        row = Row(part["line"][at], [number])
        name = f"the reading of {self._ids.sensors[part['id'][at]]!r}"
        value = self._table.number(row, 0, name) or 0.0
        if abs(value) > LARGEST and value not in self._gap_numbers:
            raise self._table.error(row, f"{name} is {cell}. If it is a gap, add --gap {cell}.")
        return value, self.words.setdefault(unit, len(self.words)), ""


def _distinct(column: Any) -> tuple[Indices, Any]:
    """For each cell a place among the distinct texts, so that each text is read once."""
    is_coded = column.dtype == "category"
    codes, texts = (column.array.codes, column.array.categories) if is_coded else column.factorize()
    return codes, np.array([str(text).strip().strip(UNSEEN) for text in texts.tolist()], object)
