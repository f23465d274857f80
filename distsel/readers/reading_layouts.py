"""Where a table of readings keeps its times, its ids and its values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from distsel.options import ReadingOptions
from distsel.readers.cells import (
    NUMBER,
    folded,
    is_dated,
    is_reading,
    key,
    looks_numeric,
    without_unit,
)
from distsel.readers.delimited import Row, width_of
from distsel.readers.nodes import COLUMNS
from distsel.readers.table import HEADER_WITHIN, Table, as_listed, uncommented
from distsel.text import some
from distsel.validation import suggest

FLAG = "--reading-columns"
ROLES = {
    "date": (),
    "time": ("timestamp", "epoch"),
    "id": ("sensor", "node"),
    "value": ("reading",),
}
TIME_WORDS = {"", "t", "time", "timestamp", "date", "datetime", "epoch", "index", "ts"}
WEAK = ("", "index", "t", "ts")  # these may head something else
TIME_PARTS = ("year", "month", "day", "hour", "hr", "minute", "second")
OF_THE_NODE = {
    "rssi", "lqi", "snr", "battery", "voltage", "seq", "x", "y", "z",
    "lat", "lon", "latitude", "longitude", "altitude", "elevation",
    "lng", "counter", "sequence", "fcnt", "message", "msg", "packet", "frame", "channel", "id",
}  # fmt: skip


class Layout(NamedTuple):
    times: list[int]  # one column; a date and a time of day; a time's parts; or none
    ids: int | Sequence[str]  # their column; or those of the columns of values, or of the rows
    values: list[int]
    transposed: bool = False  # then the header has the times, and the values run to the row's end

    def values_and_labels(self, table: Table, width: int) -> tuple[list[int], list[int]]:
        """The columns of each. Where a row is a sensor, its labels stand before its readings."""
        taken = {*self.times, *self.values, self.ids if isinstance(self.ids, int) else None}
        rest = [k for k in range(width) if k not in taken]
        if not self.transposed:
            return self.values, rest
        rows = [table.header] if table.header else table.head
        test = re.compile(r"\d").search if table.header else is_reading
        first = next((k for k in rest if any(test(row.get(k)) for row in rows)), width)
        return [k for k in rest if k >= first], [k for k in rest if k < first]


class Ids:
    """Finds the node that a cell or a file's name stands for."""

    def __init__(self, sensors: list[str], everyone: Sequence[str]) -> None:
        self.sensors, self.everyone = sensors, everyone
        self.places = {name: k for k, name in enumerate(sensors)}
        loose = [folded(name).casefold() for name in everyone]
        counts = Counter(loose)
        self.known = {x: name for x, name in zip(loose, everyone, strict=True) if counts[x] == 1}
        whole = (name for name in everyone if re.fullmatch(r"\d\.\d+e\+\d\d", name))  # 1.00e+02
        self.known |= {f"{float(name):.15g}": name for name in whole} | {n: n for n in everyone}

    def __call__(self, cell: str, ending: str = ".0") -> str:
        """In any case and form, where that is clear; and a number may have gained an `ending`."""
        found = self.known.get(cell) or self.known.get(folded(cell).casefold().removesuffix(ending))
        return found or ""

    def within(self, name: str) -> str:
        """The longest run of its words that is an id, if there is just one. A date holds none."""
        name = name if self(name) else re.sub(r"\d{4}[-_.]\d\d([-_.T: ]\d\d)*(?!\d)", "", name)
        for pattern in (r"[^\W_]+", r"\d+"):
            words = list(re.finditer(pattern, name))
            runs = [name[a.start() : b.end()] for k, a in enumerate(words) for b in words[k:]]
            found = {run: node for run in runs if (node := self(run) or self(run.lstrip("0")))}
            if nodes := {node for run, node in found.items() if sum(run in x for x in found) == 1}:
                return nodes.pop() if len(nodes) == 1 else ""
        return ""


def is_time(heading: str) -> bool:
    return bool(TIME_WORDS & set(key(heading).split("_")))


def find_layout(table: Table, ids: Ids, options: ReadingOptions, owner: str) -> Layout | None:
    """`owner` is the node that the file is named for, if any. None if no sensor is named in it."""
    if options.reading_columns:
        found = table.assign(options.reading_columns, FLAG, ROLES, ("value",))
        times = [found[name] for name in ("date", "time") if name in found]
        if not times or "value" not in found or not ("id" in found or owner):
            raise table.error(
                None, f"{FLAG} must list a time, an id and a value, as in _,time,id,value."
            )
        return Layout(times, found.get("id", [owner]), [found["value"]])
    rows = [row for row in table.head if not row.is_comment] or table.head
    top = list(map(uncommented, table.head[:HEADER_WITHIN]))
    header = next((row for row in top if _is_header(row, ids)), None)
    across = any(2 * sum(map(is_dated, row.cells)) > max(len(row.cells), 9) for row in top[:9])
    if options.transpose or (across and not header):
        return _by_rows(table, rows, ids)
    if not header:
        last = rows[-1].cells[not is_reading(rows[-1].cells[0]) :]
        as_wide = len(last) in (len(ids.sensors), len(ids.everyone)) and all(map(is_reading, last))
        as_wide = as_wide and any(map(is_reading, rows[0].cells))
        column = _id_column(table, ids, top, bool(owner))
        if column is not None and as_wide:
            table.warn(
                f"column {column + 1} is taken for readings, but holds ids. If each row is one "
                f"reading, add {FLAG}, such as time,id,value."
            )
        elif column is not None or (owner and not as_wide and _is_of_one(rows, top, ids)):
            return _by_readings(table, [owner] if column is None else column, options.quantity)
    if _is_transposed(table, rows, header, ids):
        return _by_rows(table, rows, ids)
    return _by_columns(table, header, ids)


def _is_header(row: Row, ids: Ids) -> bool:
    """The ids may be numbers, so the header is the first row that is largely made of them."""
    named, cells = [cell for cell in row.cells if ids(cell, "")], row.cells
    wordy = not any(map(looks_numeric, cells))
    enough = len(named) >= 2 and (wordy or 2 * len(named) >= min(len(cells), len(ids.sensors)))
    others = [cell for cell in cells if not ids(cell, "")]
    measured = any(re.fullmatch(r"(?i)-?\d+[.,]\d+(e.\d+)?", without_unit(c)[0]) for c in others)
    timed = is_time(cells[0]) and not any(map(is_dated, others))
    mostly = enough or (wordy and len(cells) == 1) or timed
    return bool(named) and mostly and len(set(named)) > len(named) // 2 and not measured


def _id_column(table: Table, ids: Ids, top: list[Row], named: bool) -> int | None:
    """The column in which the ids come again and again. Of two, one so headed, or the later."""
    rows = table.head[1:][-2000:]
    width, shares = width_of(rows), {}
    for k in range(min(width, 30) if width >= 3 else 0):
        cells = Counter(row.get(k) for row in rows)
        hits = {cell: count for cell, count in cells.items() if ids(cell)}
        count, wordy = sum(hits.values()), not all(map(looks_numeric, hits))
        headed = _heads_ids(top, k)
        again = 2 * len(hits) <= count or (headed and any(map(is_dated, rows[-1].cells)))
        by_chance = named and not (wordy or headed) and len(hits) < count and _is_series(rows)
        if count > len(rows) * (0 if wordy else 0.5) and again and not by_chance:
            shares[k] = round(count / len(rows) + wordy, 1), headed, k + 1 < len(rows[-1].cells), k
    return max(shares, key=shares.__getitem__) if 0 < len(shares) <= 3 else None


def _heads_ids(top: list[Row], column: int) -> bool:
    keys = (key(row.get(column)) for row in top)
    return any(name in COLUMNS["id"] or name.endswith("_id") for name in keys)


def _is_of_one(rows: list[Row], top: list[Row], ids: Ids) -> bool:
    """Whether it can be one sensor's file, though day2.csv need not be that of sensor 2."""
    columns = [k for k in range(len(rows[-1].cells))[:30] if _heads_ids(top, k)]
    several = any(1 < len({row.get(k) for row in rows[1:]}) < len(rows) / 2 for k in columns)
    across = len(rows) == len(ids.sensors) < len(rows[-1].cells)
    return not (several or across or _are_labelled(rows, ids))


def _is_series(rows: list[Row]) -> bool:
    """Whether no two rows start alike, as in the file of one sensor."""
    return len({row.cells[0] for row in rows}) == len(rows)


def _time_columns(table: Table, columns: list[int]) -> list[int]:
    """Of these columns, those that make up the time. Dates come before a heading's word."""
    typical = max(table.head[:50], key=lambda row: sum(map(bool, row.cells)))
    keys = {k: key(table.header.get(k)) for k in columns if table.header}
    named = sorted((k for k in keys if is_time(keys[k])), key=lambda k: keys[k] in WEAK)
    dated = sorted((k for k in columns if is_dated(typical.get(k))), key=lambda k: k not in named)
    days = [k for k in dated if ":" not in typical.get(k)]
    clocks = [
        k for k in dated if re.match(r"\d\d?:\d", typical.get(k)) and len(typical.get(k)) < 20
    ]
    parts = [k for part in TIME_PARTS for k in keys if keys[k] == part]
    if whole := [k for k in dated if k not in days + clocks and (k in named or k == dated[0])]:
        return whole[:1]
    days += [k for k in named if "date" in keys[k] and k not in dated]
    days += [
        k - 1 for k in clocks if k - 1 in columns and re.fullmatch(r"\d{8}", typical.get(k - 1))
    ]
    clocks += [k for k in named if keys[k] == "time" and k not in dated and len(typical.get(k)) < 7]
    if days:
        hours = [k for k in parts if keys[k] not in TIME_PARTS[:3]]
        return [days[0], *(clocks[:1] or hours)]
    if parts:
        return [*parts, *clocks[:1]]
    return (dated or named)[:1]


def _by_readings(table: Table, id_: int | list[str], quantity: str | None) -> Layout:
    def has_digits(row: Row) -> bool:
        return any(re.match(r"[-+.]?\d", cell) or is_dated(cell) for cell in row.cells)

    column = id_ if isinstance(id_, int) else None
    width = len(table.head[-1].cells)
    least = min(width, 2) - 1 if column is None else max(column, 2)
    table.split_header(lambda row: len(row.cells) > least and not has_digits(row), has_digits)
    others = [k for k in range(width_of(table.head[:50])) if k != column]
    times = _time_columns(table, others) or others[: len(others) > 1]
    roles = dict(zip(("time", "date"), times[::-1], strict=False))
    roles |= {} if column is None else {"id": column}

    def flag(value: int) -> str:
        return f"{FLAG} {as_listed(roles | {'value': value})}"

    keys = {k: key(table.header.get(k)) for k in others if k not in times}
    numbers = [k for k in keys if any(is_reading(row.get(k)) for row in table.head)]
    likely = [k for k in numbers if quantity and keys[k] == key(quantity)]
    likely = likely or [k for k in numbers if keys[k] in ("value", "reading")][:1]
    if not likely:
        likely = numbers if not numbers[1:] else [k for k in numbers if _varies(table, k, column)]
    if not numbers:
        raise table.error(None, f"no column holds the values. List the columns in {FLAG}.")
    bare = [k for k in likely if any(NUMBER.fullmatch(row.get(k)) for row in table.head)] or likely
    if len(bare) != 1 and (table.header or not likely):
        ways = [f"{flag(k)} for {table.header.get(k) or k + 1!r}" for k in likely or numbers]
        raise table.error(
            table.header, f"several columns could hold the values. Choose one: {some(ways, 8)}."
        )
    value = min(bare, key=lambda k: k < (column or 0))  # as in the Intel Lab's own file
    if likely[1:]:
        table.warn(
            f"column {value + 1} is taken for the values, of {len(likely)} that "
            f"could hold them. {FLAG} can choose another."
        )
    how = f"with the times under {', '.join(map(table.header.get, times))}" * (len(times) > 2)
    heading = f", and the values under {table.header.get(value)!r}" if table.header else ""
    whose = " of the sensor in the file's name" * (column is None)
    table.note(f"a row for each reading{whose}, read {how or f'as {flag(value)}'}{heading}.")
    return Layout(times, id_, [value])


def _varies(table: Table, column: int, id_: int | None) -> bool:
    """As a reading does. A coordinate stands still, and a counter rises in whole numbers."""
    heading, last, changes = table.header.get(column), dict[str, float](), set()
    words = key(heading).split("_")
    timely = bool(heading) and (is_time(heading) or key(heading) in TIME_PARTS)
    if words[0] in OF_THE_NODE or (
        timely and not {"t", "ts", "index"} & {*words[words == ["index"] :]}
    ):
        return False
    for row in table.head:
        if NUMBER.fullmatch(cell := without_unit(row.get(column))[0].replace(",", ".")):
            change = float(cell) - last.get(row.get(id_), float(cell))
            changes |= {change > 0} if change else set()
            if len(changes) == 2 or (not timely and (change < 0 or change % 1)):
                return True
            last[row.get(id_)] = float(cell)
    return False


def _are_labelled(rows: list[Row], ids: Ids) -> bool:
    """Whether most rows start with an id of their own."""
    return 2 * len({ids(row.cells[0]) for row in rows} - {""}) > max(len(rows), 2)


def _is_transposed(table: Table, rows: list[Row], header: Row | None, ids: Ids) -> bool:
    """Only where a column for each sensor cannot be meant. Where both can, it warns."""
    count, rows = len(ids.sensors), [row for row in rows if not header or row.line > header.line]
    firsts = {ids(row.cells[0]) for row in rows[: 4 * len(ids.everyone)]}
    if header:
        timed = is_time(header.cells[0]) and header.cells[0]
        if timed or not {*ids.sensors} <= firsts or not 2 <= len(rows) <= len(ids.everyone):
            return False
        possible, above = all(map(ids, header.cells[1:])), sum(map(bool, map(ids, header.cells)))
        evidence = f"the first column lists all {count} sensors, and the header {above}"
    else:
        width = width_of(rows) - (not is_reading(rows[-1].cells[0]))
        named = len(firsts) > 2 and not any(looks_numeric(row.cells[0]) for row in rows[1:])
        labelled = _are_labelled(rows, ids)
        named = named or (labelled and not all(looks_numeric(row.cells[0]) for row in rows[1:]))
        if not (
            named or (labelled and len(rows) <= count + 2) or (len(rows) == count and table.whole)
        ):
            return False
        possible = width == count and not named
        evidence = f"there is also a row for each of the {count} sensors"
    if possible:
        table.warn(
            f"each column is taken for a sensor, but {evidence}. "
            "If each row is one, add --transpose."
        )
    else:
        table.note("each row is a sensor, so it was read as with --transpose.")
    return not possible


def _by_rows(table: Table, rows: list[Row], ids: Ids) -> Layout:
    firsts = {row.cells[0] for row in rows}
    labelled = 2 * len({ids(c, "") for c in firsts} - {""}) > min(len(rows), len(ids.sensors))
    labelled = labelled or any(ids(cell) and not looks_numeric(cell) for cell in firsts)

    def is_data(row: Row) -> bool:
        return bool(ids(row.cells[0])) if labelled else any(map(is_reading, row.cells))

    def has_times(row: Row) -> bool:
        numbers = [float(cell) for cell in row.cells[1:] if NUMBER.fullmatch(cell)]
        timed = len(numbers) if all(a < b for a, b in pairwise(numbers)) else 0
        timed += sum(map(is_dated, row.cells))
        return not is_data(row) and 2 * timed > len(row.cells) >= width_of(rows)

    table.split_header(has_times, is_data)
    if labelled:
        return Layout([], 0, [], transposed=True)
    labels = list(map(str, table.notes.get("index", ())))
    return Layout([], labels if {*labels} == {*ids.sensors} else ids.sensors, [], transposed=True)


def _by_columns(table: Table, header: Row | None, ids: Ids) -> Layout | None:
    table.split_header(
        lambda row: header is not None and row.line == header.line,
        lambda row: 2 * sum(map(is_reading, row.cells)) >= max(len(row.cells), 3),
    )
    if not table.header:
        return _in_order(table, ids)
    headings, names = table.header.cells, list(map(ids, table.header.cells))
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise table.error(table.header, f"id {repeated[0]!r} is repeated. Keep one column.")
    times, strangers = _time_columns(table, [k for k, name in enumerate(names) if not name]), []
    for k, (heading, name) in enumerate(zip(headings, names, strict=True)):
        if k in times:
            table.note(f"column {k + 1} ({heading or 'unnamed'}) holds the times.")
        elif name or is_time(heading) or not any(is_reading(row.get(k)) for row in table.head):
            if name not in ids.places:
                table.note(f"set aside column {k + 1} ({heading or 'unnamed'}).")
        else:
            strangers.append(heading)
    columns = [k for k, name in enumerate(names) if name in ids.places]
    if strangers and columns:
        hint = suggest(strangers[0], set(ids.sensors) - set(names), 0.75)
        table.warn(f"set aside columns that are no node's: {some(strangers, 10)}.{hint}")
    return Layout(times, [names[k] for k in columns], columns) if columns else None


def _in_order(table: Table, ids: Ids) -> Layout | None:
    """With no header. One column more than there are sensors may also be a count of the times."""
    first, width = table.head[0], width_of(table.head)
    timed = not is_reading(first.cells[0]) and bool(first.cells[0])
    columns = table.notes.get("counted") or range(timed, width)
    labels = [str(k) for k in range(len(columns))] * bool(table.notes.get("counted"))
    if labels and ({*labels} <= {*ids.sensors} or {*labels} >= {*ids.sensors}):
        names, said = labels, "its columns' numbers are the sensors' ids."
    elif len(columns) == len(ids.everyone) > len(ids.sensors) and is_reading(first.cells[-1]):
        leading = [float(cell) for row in table.head if NUMBER.fullmatch(cell := row.get(0))]
        if not columns[0] and all(a < b for a, b in pairwise(leading)):
            raise table.error(
                None,
                f"with no header, column 1 could be {ids.everyone[0]!r} or, since it only rises, "
                "the time. Put the nodes' ids above the columns.",
            )
        names, points = list(ids.everyone), some(sorted({*ids.everyone} - {*ids.sensors}), 5)
        said = "no header, so there is a column for each row of the nodes, in their order. "
        said += f"Set aside that of {points}."
    elif len(columns) == len(ids.sensors) and any(map(is_reading, first.cells)):
        names, said = ids.sensors, "no header, so the columns are the sensors in their order."
    else:
        return None
    doubted = names != labels and any(map(ids, labels))
    (table.warn if doubted else table.note)(
        said + " Their numbers are not taken for ids." * doubted
    )
    kept = [k for k, name in enumerate(names) if name in ids.places]
    return Layout([0] * columns[0], [names[k] for k in kept], [columns[k] for k in kept])
