"""Which cells of a table of readings hold no reading."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from central.arrays import Vector
from distsel.readers.cells import BLANKS, NUMBER
from distsel.readers.delimited import Row
from distsel.readers.table import Table
from distsel.text import some

MARKER = re.compile(r"-?9{2,}(\.9+)?|-?3276[78]|65535|-127|-200")  # what loggers write for a gap


class Cells:
    """Reads a cell as a reading, or as NaN. A word without digits can be no reading."""

    def __init__(self, table: Table, gaps: Sequence[str]) -> None:
        self._table = table
        self._texts = BLANKS | {"nan", "#div/0!", *(gap.strip().lower() for gap in gaps)}
        self._numbers = {
            float(text) for gap in gaps if NUMBER.fullmatch(text := gap.strip().replace(",", "."))
        }
        self._words: Counter[str] = Counter()

    def reading(self, row: Row, column: int, sensor: str) -> float:
        cell = row.get(column)
        if NUMBER.fullmatch(cell):
            value = float(cell)
        elif cell.lower() in self._texts:
            return math.nan
        elif len(cell) <= 20 and not re.search(r"\d|^[+-]?inf", cell, re.IGNORECASE):
            self._words[cell] += 1
            return math.nan
        else:
            value = self._table.number(row, column, f"the reading of {sensor!r}") or 0.0
        if value in self._numbers:
            return math.nan
        if abs(value) > 1e50:
            raise self._table.error(
                row, f"the reading of {sensor!r} is {cell}. If it is a gap, add --gap {cell}."
            )
        return value

    def report(self, values: Vector) -> None:
        table = self._table
        if self._words:
            words = some([f"{word!r} ({count:,})" for word, count in self._words.most_common()], 5)
            table.say(f"{table.path}: took these words for gaps: {words}.")
        extremes = (pick.reduce(values, axis=None, initial=np.nan) for pick in (np.fmin, np.fmax))
        for value in dict.fromkeys(extremes):
            others = values != value
            low, high = (
                pick.reduce(values, axis=None, initial=np.nan, where=others)
                for pick in (np.fmin, np.fmax)
            )
            count, usual = values.size - np.count_nonzero(others), MARKER.fullmatch(f"{value:g}")
            apart = max(low - value, value - high) > (0.25 if usual else 2) * (high - low)
            if (apart and (usual or count > 1)) or (usual and value < 0 <= low):
                table.say(
                    f"Warning: {table.path}: {value:g} is among the readings, {count:,} times, "
                    "though the others lie "
                    f"from {low:g} to {high:g}. If it means missing, add --gap {value:g}."
                )
