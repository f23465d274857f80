"""Readings with a row for each: a time, an id and a value."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Callable, Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from central.arrays import Indices, Vector
from distsel import limits
from distsel.node.contract import Records
from distsel.readers.cells import NUMBER, key, looks_numeric
from distsel.readers.clocks import Clock
from distsel.readers.delimited import Row
from distsel.readers.gaps import Cells
from distsel.readers.table import Table
from distsel.text import some

FLAG = "--reading-columns"
TIME_WORDS = {"", "t", "time", "timestamp", "date", "datetime", "epoch", "index", "ts"}
ROLES = {
    "date": (),
    "time": ("timestamp", "epoch"),
    "id": ("sensor", "node"),
    "value": ("reading",),
}
QUANTITIES = ("parameter", "variable", "quantity", "metric", "measure", "pollutant", "type")
TIME_PARTS = ("year", "month", "day", "hour", "hr", "minute", "second")
OF_THE_NODE = {
    "rssi", "lqi", "snr", "battery", "voltage", "seq", "x", "y", "z",
    "lat", "lon", "latitude", "longitude", "altitude", "elevation",
    "lng", "counter", "sequence", "fcnt", "message", "msg", "packet", "frame", "channel", "id",
}  # fmt: skip
SCATTERED = 0.5  # times do not line up if no more than this share of the sensors has each
ALONE = 1.5  # readings in a time, on average; with fewer, nothing shows how sensors move together
CLOCK = re.compile(r"\d\d?:\d\d.*")


class Log(NamedTuple):
    """Its columns."""

    times: list[int]  # one; a date and a time of day; or the parts of a time
    id_: int
    value: int
    labelled: bool = False  # its times are only to be told apart


def is_time(heading: str) -> bool:
    return bool(TIME_WORDS & set(key(heading).split("_")))


def listed_log(table: Table, roles: str) -> Log:
    found = table.assign(roles, FLAG, ROLES, ("value",))
    times = [found[name] for name in ("date", "time") if name in found]
    if not times or not found.keys() >= {"id", "value"}:
        raise table.error(
            None, f"{FLAG} must list a time, an id and a value, as in _,time,id,value."
        )
    return Log(times, found["id"], found["value"])


def id_column(table: Table, known: Callable[[str], object]) -> int | None:
    """The one column in which the nodes' ids come again and again; of two, the later."""
    rows = table.head[1:][-2000:]
    shares = {}
    for k in range(min(max((len(row.cells) for row in rows), default=0), 30)):
        hits = [cell for row in rows if known(cell := row.get(k))]
        named = hits and not all(map(looks_numeric, hits))
        if len(hits) > len(rows) * (0 if named else 0.5) and 2 * len(set(hits)) <= len(hits):
            shares[k] = len(hits) / len(rows) + bool(named)
    if not shares or len(shares) > 3 or max(len(row.cells) for row in rows) < 3:
        return None
    return max(shares, key=lambda k: (round(shares[k], 1), k + 1 < len(rows[-1].cells), k))


def guessed_log(table: Table, id_: int) -> Log:
    def has_digits(row: Row) -> bool:
        return any(re.match(r"[-+.]?\d", cell) for cell in row.cells)

    table.split_header(lambda row: len(row.cells) > max(id_, 2) and not has_digits(row), has_digits)
    typical = max(table.head[:50], key=lambda row: sum(map(bool, row.cells)))
    others = [k for k in range(len(typical.cells)) if k != id_]
    headings = table.header or Row(0, [])
    named = [k for k in others if headings.get(k) and is_time(headings.get(k))]
    dated = [
        k
        for k in others
        if not looks_numeric(typical.cells[k]) and re.match(r"\d+[-/.:]\d+", typical.cells[k])
    ]
    times = [k for k in dated if k in named][:1] or dated[:1] or named[:1] or others[:1]
    if ":" not in typical.get(times[0]) and CLOCK.fullmatch(typical.get(times[0] + 1)):
        times.append(times[0] + 1)
    if parts := [k for k in others if key(headings.get(k)) in TIME_PARTS]:
        times = sorted({*parts, *dated[:1], *named[:1]})
    roles = dict(zip(times[::-1], ("time", "date"), strict=False)) | {id_: "id"}
    value = _value_column(table, [k for k in others if k not in (*times, *named)], roles, id_)
    how = f"as {_flag(roles, value)}"
    if parts:
        how = "with the times under " + ", ".join(map(headings.get, times))
    heading = f", and the values under {headings.get(value)!r}" if table.header else ""
    table.say(f"{table.path}: a row for each reading, read {how}{heading}.")
    return Log(times, id_, value, labelled=bool(parts))


def _flag(roles: dict[int, str], value: int) -> str:
    roles = roles | {value: "value"}
    return f"{FLAG} " + ",".join(roles.get(k, "_") for k in range(max(roles) + 1))


def _value_column(table: Table, columns: list[int], roles: dict[int, str], id_: int) -> int:
    """The one so named, or else the only one that can be a reading."""
    headings = table.header or Row(0, [])
    numbers = [k for k in columns if any(looks_numeric(row.get(k)) for row in table.head)]
    if not numbers:
        raise table.error(
            None,
            f"column {id_ + 1} holds ids, but none holds the values. List the columns in {FLAG}.",
        )
    if named := [k for k in numbers if key(headings.get(k)) in ("value", "reading")]:
        return named[0]
    likely = [k for k in numbers if key(headings.get(k)).split("_")[0] not in OF_THE_NODE]
    likely = [k for k in likely if _rises_and_falls(table, k, id_)] if numbers[1:] else numbers
    if len(likely) == 1:
        return likely[0]
    if table.header or not likely:
        ways = [f"{_flag(roles, k)} for {headings.get(k) or k + 1!r}" for k in likely or numbers]
        raise table.error(
            table.header, f"several columns could hold the values. Choose one: {some(ways, 8)}."
        )
    first = min(likely, key=lambda k: k < id_)  # as in the Intel Lab's own file
    table.say(
        f"Warning: {table.path}: with no header, column {first + 1} is taken for the values, of "
        f"{len(likely)} that could hold them. {FLAG} can choose another."
    )
    return first


def _rises_and_falls(table: Table, column: int, id_: int) -> bool:
    """For some node. A coordinate stands still, and a counter rises in whole numbers."""
    last: dict[str, float] = {}
    for row in table.head:
        if NUMBER.fullmatch(cell := row.get(column).replace(",", ".")):
            change = float(cell) - last.get(row.get(id_), float(cell))
            if change < 0 or change % 1:
                return True
            last[row.get(id_)] = float(cell)
    return False


def read_log(
    table: Table,
    log: Log,
    places: Mapping[str, int],
    known: Callable[[str], str | None],
    cells: Cells,
    interval: float | None,
) -> Vector:
    """A row a time, and a column for each of the `places`."""
    times, sensors, values = array("d"), array("H"), array("d")
    strangers: Counter[str] = Counter()
    clock, mixed = Clock(table, log.times, log.labelled), _quantity_check(table)
    needed = max(log.id_, log.value) + 1
    if table.form == "spaces" and median(len(row.cells) for row in table.head) > needed:
        needed += 1  # blanks leave no trace, so a short row's last cell may be a later column's
    for row in table.rows():
        name = known(cell := row.get(log.id_))
        if len(row.cells) < needed or not cell:
            table.set_aside("rows that are cut short", row)
        elif name is None or name not in places:
            strangers[cell if len(strangers) < 1000 else "..."] += 1
        elif (moment := clock.read(row)) is None:
            table.set_aside("rows whose time cannot be read", row)
        elif (value := cells.reading(row, log.value, cell)) == value:
            mixed(row)
            times.append(moment)
            sensors.append(places[name])
            values.append(value)
    if strangers:
        table.say(
            f"{table.path}: set aside {strangers.total():,} rows of ids that are no sensor's: "
            f"{some(list(strangers), 10)}."
        )
    if not values:
        raise table.error(
            None, f"no row holds a sensor's reading. Check the ids, or list the columns in {FLAG}."
        )
    columns = np.frombuffer(sensors, np.uint16)
    rows = _rows_of(table, np.frombuffer(times), columns, interval, clock.labels is not None)
    if (size := (int(rows.max()) + 1) * len(places)) > limits.READINGS:
        raise table.error(
            None,
            f"its times by its sensors make {size:,} cells, "
            f"past the limit of {limits.READINGS:,}. Use a longer --interval.",
        )
    rows *= len(places)
    rows += columns
    totals = np.bincount(rows, np.frombuffer(values), size).astype(float, copy=False)
    counts = np.bincount(rows, minlength=size)
    if repeats := len(values) - np.count_nonzero(counts):
        alarm = "Warning: " if not interval and 4 * repeats > len(values) else ""
        table.say(
            f"{alarm}{table.path}: {repeats:,} readings share their time and sensor with another, "
            "and were averaged."
        )
    with np.errstate(invalid="ignore"):
        totals /= counts
    return totals.reshape(-1, len(places))


def _quantity_check(table: Table) -> Callable[[Row], None]:
    """Temperatures and humidities in one column must not be averaged together."""
    headings = table.header.cells if table.header else []
    columns = [k for k, cell in enumerate(headings) if key(cell) in QUANTITIES]
    first: dict[int, str] = {}

    def check(row: Row) -> None:
        for k in columns:
            if first.setdefault(k, row.get(k)) != row.get(k):
                raise table.error(
                    row,
                    f"{headings[k]} is {row.get(k)!r} here and {first[k]!r} above. "
                    "Keep the rows of one quantity.",
                )

    return check


def _rows_of(
    table: Table, times: Vector, sensors: Records, interval: float | None, labels: bool
) -> Indices:
    """Each reading's row. Times that do not line up are grouped by the usual step of one sensor."""
    scattered = len(times) <= SCATTERED * len(np.unique(times)) * len(np.unique(sensors))
    if labels and (interval or scattered):
        raise table.error(
            None,
            "its times must be grouped, and cannot be read, or do not show whether the day or the "
            "month comes first. Write them as 2031-03-01 14:05:00, or in seconds.",
        )
    if interval:
        grouped = _intervals(times / interval, sensors)
        if len(times) < ALONE * len(np.unique(grouped)) and len(np.unique(sensors)) > 2:
            raise table.error(
                None,
                f"--interval {interval:g} leaves nearly every reading alone in its time, since a "
                f"sensor's are about {_usual_step(times, sensors):g} apart. "
                "Raise it, or leave it out.",
            )
        times = grouped
    elif scattered:
        times = _centred_steps(table, times, sensors)
    return np.searchsorted(np.unique(times), times)


def _usual_step(times: Vector, sensors: Records) -> float:
    steps = np.diff(times[np.lexsort((times, sensors))])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _centred_steps(table: Table, times: Vector, sensors: Records) -> Vector:
    if not (step := _usual_step(times, sensors)):
        return times
    table.say(
        f"{table.path}: the times do not line up, so they were grouped as by --interval {step:g}."
    )
    turns = (times - times.min()) / step
    return np.round(turns - _phase(turns)[0])


def _phase(turns: Vector) -> tuple[float, float]:
    """Where in a turn the readings gather, and how tightly, from 0 to 1."""
    mean = np.exp(2j * np.pi * (turns[:: 1 + len(turns) // 10_000] % 1)).mean()
    return float(np.angle(mean)) / (2 * np.pi), float(abs(mean))


def _intervals(turns: Vector, sensors: Records) -> Vector:
    """By the clock, unless the readings gather just where its intervals meet."""
    (middle, tightness), by_clock = _phase(turns), np.floor(turns)
    if tightness < 0.5:
        return by_clock
    ways = by_clock, np.round(turns - middle)
    return max(ways, key=lambda rows: len(np.unique(rows + 1j * sensors)))
