"""A table of readings, with a column for each sensor, a row for each, or a row for each reading."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from central.arrays import Vector
from distsel import limits
from distsel.options import ReadingOptions
from distsel.readers import logs
from distsel.readers.cells import NUMBER, looks_numeric
from distsel.readers.delimited import COMMENT, Row
from distsel.readers.gaps import Cells
from distsel.readers.table import HEADER_WITHIN, Table, uncommented
from distsel.text import some
from distsel.validation import suggest


def read_values(
    table: Table, sensors: list[str], everyone: Sequence[str], options: ReadingOptions
) -> tuple[list[str], Vector, list[str]]:
    """Some of the sensors, in order, and their readings: a row a time, with NaN for a gap.

    `everyone` is all the nodes, in their table's order. Last come the times as they are written,
    if the table has a column for each sensor and one for the time.
    """
    table.check_saved()
    reader = _Reader(table, sensors, everyone, Cells(table, options.gap))
    ids, values = reader.read(options)
    reader.cells.report(values)
    empty = np.isnan(values).all(axis=1)
    times = [reader.times[row] for row in np.flatnonzero(~empty)] if reader.times else []
    return ids, values[~empty] if empty.any() else values, times


class _Reader:
    def __init__(
        self, table: Table, sensors: list[str], everyone: Sequence[str], cells: Cells
    ) -> None:
        self._everyone, points = everyone, set(everyone) - set(sensors)
        self._table, self._sensors, self._points, self.cells = table, sensors, points, cells
        self.times: list[str] = []
        names = everyone
        folded = Counter(name.casefold() for name in names)
        self._known = {name.casefold(): name for name in names if folded[name.casefold()] == 1}
        whole = (name for name in names if re.fullmatch(r"\d\.\d+e\+\d\d", name))  # 1.00e+02
        self._known |= {f"{float(name):.15g}": name for name in whole}
        self._known |= {name: name for name in names}
        self._plain = [
            row for row in table.head if not row.cells[0].startswith(COMMENT)
        ] or table.head

    def _id(self, cell: str) -> str | None:
        """In any case, where that is clear; and a number may have gained a point and a zero."""
        return self._known.get(cell) or self._known.get(cell.casefold().removesuffix(".0"))

    def read(self, options: ReadingOptions) -> tuple[list[str], Vector]:
        table = self._table
        if options.transpose and options.reading_columns:
            raise table.error(
                None,
                f"--transpose cannot go with {logs.FLAG}, which is for a row a reading. Keep one.",
            )
        header = next(filter(self._is_header, map(uncommented, table.head[:HEADER_WITHIN])), None)
        if log := self._log(header, options):
            places = {name: k for k, name in enumerate(self._sensors)}
            return self._sensors, logs.read_log(
                table, log, places, self._id, self.cells, options.interval
            )
        if options.interval:
            table.say("Warning: --interval does nothing unless the readings have a row each.")
        if options.transpose or self._is_transposed(header):
            return self._by_rows()
        return self._by_columns(header)

    def _is_header(self, row: Row) -> bool:
        """The ids may be numbers, so the header is the first row that is largely made of them."""
        named = [
            cell for cell in row.cells if cell in self._known or cell.casefold() in self._known
        ]
        enough = 2 * len(named) >= min(len(row.cells), len(self._sensors)) or not any(
            map(looks_numeric, row.cells)
        )
        alone = len(row.cells) == 1 and not looks_numeric(row.cells[0])
        mostly = (len(named) >= 2 and enough) or alone or logs.is_time(row.cells[0])
        measured = any(
            re.fullmatch(r"-?\d+[.,]\d+(e.\d+)?", c, re.IGNORECASE)
            for c in row.cells
            if c not in self._known
        )
        return bool(named and mostly) and len(set(named)) > len(named) // 2 and not measured

    def _log(self, header: Row | None, options: ReadingOptions) -> logs.Log | None:
        if options.reading_columns:
            return logs.listed_log(self._table, options.reading_columns)
        first = self._plain[-1].cells
        numbers = first[not looks_numeric(first[0]) :]
        as_wide = len(numbers) in (len(self._sensors), len(self._everyone)) and all(
            map(looks_numeric, numbers)
        )
        if header or options.transpose or (id_ := logs.id_column(self._table, self._id)) is None:
            return None
        if as_wide and any(map(looks_numeric, self._plain[0].cells)):
            self._table.say(
                f"Warning: {self._table.path}: column {id_ + 1} is taken for readings, "
                "but holds ids. If each row is "
                f"one reading, add {logs.FLAG}, such as time,id,value."
            )
            return None
        return logs.guessed_log(self._table, id_)

    def _is_transposed(self, header: Row | None) -> bool:
        """Only where a column for each sensor cannot be meant. Where both can, it warns."""
        table, count = self._table, len(self._sensors)
        rows = [row for row in self._plain if not header or row.line > header.line]
        firsts = [self._id(row.cells[0]) for row in rows]
        labelled = 2 * len(set(firsts) - {None}) > max(len(rows), 2) and not (
            header and logs.is_time(header.cells[0]) and header.cells[0]
        )
        if header:
            if (
                not labelled
                or not set(self._sensors) <= set(firsts)
                or len(rows) > count + len(self._points)
            ):
                return False
            possible = all(self._id(cell) for cell in header.cells[1:])
            above = sum(map(bool, map(self._id, header.cells)))
            evidence = f"the first column lists all {count} sensors, and the header {above}"
        else:
            width = max(len(row.cells) for row in rows) - (not looks_numeric(rows[-1].cells[0]))
            named = labelled and not all(looks_numeric(row.cells[0]) for row in rows[1:])
            if not (labelled and (named or len(rows) <= count + 2)) and not (
                len(rows) == count and table.whole
            ):
                return False
            possible, evidence = (
                width == count and not named,
                f"there is also a row for each of the {count} sensors",
            )
        if possible:
            table.say(
                f"Warning: {table.path}: each column is taken for a sensor, but {evidence}. "
                "If each row is one, add --transpose."
            )
        else:
            table.say(f"{table.path}: each row is a sensor, so it was read as with --transpose.")
        return not possible

    def _by_rows(self) -> tuple[list[str], Vector]:
        table = self._table
        firsts = [row.cells[0] for row in self._plain]
        labelled = 2 * len({self._known[cell] for cell in firsts if cell in self._known}) > min(
            len(firsts), len(self._sensors)
        )
        labelled = labelled or any(self._id(cell) and not looks_numeric(cell) for cell in firsts)
        table.split_header(
            lambda row: False,
            lambda row: (
                bool(self._id(row.cells[0])) if labelled else any(map(looks_numeric, row.cells))
            ),
        )
        series: dict[str, array[float]] = {}
        cells = 0
        for number, row in enumerate(table.rows()):
            name = (
                self._id(row.cells[0])
                if labelled
                else next(iter(self._sensors[number : number + 1]), "")
            )
            if name == "":
                raise table.error(
                    row,
                    f"no ids start the rows, and there are more than the {number} sensors. "
                    "Add the ids.",
                )
            if name in series:
                raise table.error(row, f"id {name!r} is repeated. Keep one row.")
            if name is None or name in self._points:
                table.set_aside("rows that are no sensor's", row)
            else:
                series[name] = array(
                    "d", (self.cells.reading(row, k, name) for k in range(labelled, len(row.cells)))
                )
                self._check_size((cells := max(cells, len(row.cells))) * len(series))
        if not labelled and len(series) < len(self._sensors):
            raise table.error(
                None,
                f"no ids start the rows, and there are {len(series)} for {len(self._sensors)} "
                "sensors. Add the ids.",
            )
        ids = [name for name in self._sensors if name in series]
        values = np.full((cells, len(ids)), np.nan)
        for k, name in enumerate(ids):
            values[: len(series[name]), k] = series[name]
        return ids, values

    def _by_columns(self, header: Row | None) -> tuple[list[str], Vector]:
        table = self._table
        table.split_header(
            lambda row: header is not None and row.line == header.line,
            lambda row: 2 * sum(map(looks_numeric, row.cells)) >= max(len(row.cells), 3),
        )
        columns = self._named_columns(table.header) if table.header else self._columns_in_order()
        values = array("d")
        headings = table.header.cells if table.header else []
        clocks = [k for k, cell in enumerate(headings) if logs.is_time(cell) and not self._id(cell)]
        for row in table.rows():
            values.extend([self.cells.reading(row, k, name) for name, k in columns.items()])
            if clocks:
                self.times.append(" ".join(map(row.get, clocks)))
            self._check_size(len(values))
        return list(columns), np.frombuffer(values).reshape(-1, len(columns))

    def _check_size(self, cells: int) -> None:
        if cells > limits.READINGS:
            raise self._table.error(
                None, f"it is past the limit of {limits.READINGS:,} readings. Use a part of it."
            )

    def _columns_in_order(self) -> Mapping[str, int]:
        table, sensors = self._table, self._sensors
        first, width = table.head[0], max(len(row.cells) for row in table.head)
        timed = not looks_numeric(first.cells[0]) and bool(first.cells[0])
        if width - timed == len(self._everyone) > len(sensors) and looks_numeric(first.cells[-1]):
            return self._columns_of_everyone(timed)
        if width - timed != len(sensors) or not any(map(looks_numeric, first.cells)):
            raise table.error(
                first,
                f"no header names the sensors, and there are {width - timed} columns for "
                f"{len(sensors)} "
                "sensors. Put the nodes' ids above the columns; "
                f"or see --transpose and {logs.FLAG}.",
            )
        table.say(f"{table.path}: no header, so the columns are the sensors in their order.")
        return {name: k + timed for k, name in enumerate(sensors)}

    def _columns_of_everyone(self, first: int) -> Mapping[str, int]:
        """One column more than there are sensors may also be a count of the times."""
        table, listed = self._table, some(sorted(self._points), 5)
        leading = [float(c) for row in table.head if NUMBER.fullmatch(c := row.get(first))]
        if not first and all(a < b for a, b in pairwise(leading)):
            raise table.error(
                None,
                f"with no header, column 1 could be {self._everyone[0]!r} or, since it only rises, "
                "the time. Put the nodes' ids above the columns.",
            )
        table.say(
            f"{table.path}: no header, so there is a column for each row of the nodes, in their "
            f"order. Set aside that of {listed}."
        )
        return {n: k for k, n in enumerate(self._everyone, first) if n not in self._points}

    def _named_columns(self, header: Row) -> Mapping[str, int]:
        table, columns, strangers = self._table, dict[str, int](), []
        for k, heading in enumerate(header.cells):
            if (name := self._id(heading)) in columns:
                raise table.error(header, f"id {name!r} is repeated. Keep one column.")
            if name and name not in self._points:
                columns[name] = k
            elif not name and logs.is_time(heading):
                table.say(f"{table.path}: column {k + 1} ({heading or 'unnamed'}) holds the times.")
            elif name or not any(looks_numeric(row.get(k)) for row in table.head):
                table.say(f"{table.path}: set aside column {k + 1} ({heading or 'unnamed'}).")
            else:
                strangers.append(heading)
        if not columns:
            raise table.error(
                header, "no column is a sensor's. Put the nodes' ids above the columns."
            )
        if strangers:
            self._name_strangers(strangers, (name for name in self._sensors if name not in columns))
        return {name: columns[name] for name in self._sensors if name in columns}

    def _name_strangers(self, headings: list[str], unread: Iterable[str]) -> None:
        hint = suggest(headings[0], unread, 0.75)
        self._table.say(
            f"Warning: {self._table.path}: set aside columns that are no node's: "
            f"{some(headings, 10)}.{hint}"
        )
