"""How a column of times is written. It is told from the first rows, and said aloud."""

from __future__ import annotations

import re
from collections.abc import Sequence

from distsel.readers.cells import NUMBER, key, seconds
from distsel.readers.delimited import Row
from distsel.readers.table import Table

SAMPLE = 50  # rows
YEAR_LAST = re.compile(
    r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?:[ T,]+(\d\d?)([:.][\d:.]+)?(?: ?([AP]M))?(.*))?"
)
UNITS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
OUR_CENTURY = (0.94e9, 4.1e9)  # in seconds since 1970


class Clock:
    """Times as seconds. If they cannot be read so, they are mere `labels`."""

    def __init__(self, table: Table, columns: Sequence[int], labelled: bool) -> None:
        self._columns = columns
        texts = list(map(self._text, table.head))
        self._day_first = _day_first(table, texts)
        self._in_a_second = _in_a_second(table, columns, texts[len(texts) // 2])
        readable = sum(self._seconds(text) is not None for text in texts[:SAMPLE])
        self.labels: dict[str, int] | None = None
        if labelled or 2 * readable <= len(texts[:SAMPLE]):
            self.labels = {}

    def _text(self, row: Row) -> str:
        return " ".join([row.get(k) for k in self._columns])

    def _seconds(self, text: str) -> float | None:
        if self._day_first is not None and (match := YEAR_LAST.fullmatch(text.upper())):
            first, _, second, year, hour, minutes, half, zone = match.groups()
            day, month = (first, second) if self._day_first else (second, first)
            hours = int(hour or 0) % 12 + 12 * (half == "PM") if half else int(hour or 0)
            minutes = (
                minutes if minutes and ":" in minutes else (minutes or ".00").replace(".", ":")
            )
            text = f"{year}-{month:0>2}-{day:0>2} {hours:02}{minutes}{zone or ''}"
        moment = seconds(text)
        return None if moment is None or abs(moment) > 1e30 else moment / self._in_a_second

    def read(self, row: Row) -> float | None:
        if self.labels is None:
            return self._seconds(self._text(row))
        return self.labels.setdefault(self._text(row), len(self.labels))


def _day_first(table: Table, texts: Sequence[str]) -> bool | None:
    """Of dates that end in the year. None unless a number above 12 shows which is the day."""
    dates = list(filter(None, map(YEAR_LAST.match, texts)))
    days, months = (next((d for d in dates if int(d[k]) > 12), None) for k in (1, 3))
    if (witness := days or months) is None or (days and months):
        return None
    order = "day" if days else "month"
    table.say(f"{table.path}: {witness.string[: witness.end(4)]} can only be {order} first.")
    return bool(days)


def _in_a_second(table: Table, columns: Sequence[int], typical: str) -> float:
    """A heading may name the unit. And only one unit puts a count since 1970 in this century."""
    if not NUMBER.fullmatch(typical):
        return 1.0
    heading = table.header.get(columns[0]) if table.header else ""
    named = {"ms", "millis", "milliseconds"} & set(key(re.sub(r"\W", " ", heading)).split("_"))
    for unit, count in UNITS.items():
        if named or OUR_CENTURY[0] < float(typical) / count < OUR_CENTURY[1]:
            table.say(f"{table.path}: its times, such as {typical}, are taken for {unit}.")
            return count
    return 1.0
