"""Where a table of links keeps its ends and its values, and what the values measure."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from distsel.readers.cells import BLANKS, NUMBER, bare, key, looks_numeric
from distsel.readers.delimited import Row, width_of
from distsel.readers.table import Table, roles_in

COLUMNS = {
    "sender": ("sender", "src", "from", "source", "tx", "transmitter", "src_id", "sender_id"),
    "receiver": (
        "receiver", "dst", "to", "destination", "dest", "target", "rx", "dst_id", "receiver_id",
    ),
    "reliability": ("reliability", "pdr", "prr", "probability", "prob", "delivery_ratio"),
    "reliability_std": ("reliability_std", "pdr_std", "prr_std"),
    "rssi": (
        "rssi", "mean_rssi", "avg_rssi", "rssi_dbm", "rss", "dbm", "signal", "signal_strength",
        "gain",
    ),
    "distance": ("distance", "dist", "distance_m", "length", "range"),
}  # fmt: skip
MEASURES = ("reliability", "rssi", "distance")  # the first that a table has is used
OF_PACKETS = re.compile(
    r"seq(_?(no|num|number))?|sequence(_number)?|pkctr|crc|p(ac)?ke?t(_?(id|no|num|number))?"
)
# What a column may hold that falls as a link gets better, and how to make a reliability of it.
INVERSES = {"etx": "1 / ETX", "loss": "1 - loss", "lost": "1 - loss", "per": "1 - PER"}
QUALITIES = re.compile(r"lqi|quality|throughput|bandwidth|capacity|(^|_)(si?nr|lq|tq|score)(_|$)")
FLAG = "--link-columns"


class Entry(NamedTuple):
    row: Row
    sender: str
    receiver: str
    column: int  # of its value


class Layout(NamedTuple):
    measure: str
    entries: Iterator[Entry]
    columns: dict[str, int]


def find_layout(
    table: Table, roles: str | None, nodes: Sequence[str], radius_given: bool
) -> Layout:
    if matrix := _matrix(table, nodes, roles):
        values = [cell for row in table.head for cell in row.cells[1:]]
        named = [name for name in MEASURES if roles and name in roles.lower().split(",")]
        return Layout(named[0] if named else _unnamed(table, values, radius_given), matrix, {})
    if roles:
        columns = table.assign(roles, FLAG, COLUMNS, MEASURES)
    elif all(row.cells[0] in ("gain", "noise") for row in table.head if row.cells[0][:1] != "#"):
        return _gains(table)
    else:
        table.split_header(
            _is_header, lambda row: len(row.cells) >= 3 and looks_numeric(row.cells[2])
        )
        columns = (_by_header if table.header else _without_header)(table, radius_given)
    measure = next((name for name in MEASURES if name in columns), "reliability")
    for name in ("sender", "receiver", measure):
        if name not in columns:
            names = ", ".join(COLUMNS[name][:4])
            raise table.error(
                table.header,
                f"no column holds the {name}. Name it one of {names}, "
                f"or list the columns in {FLAG}.",
            )
    i, p, value = columns["sender"], columns["receiver"], columns[measure]
    return Layout(
        measure, (Entry(row, row.get(i), row.get(p), value) for row in table.rows()), columns
    )


def _is_header(row: Row) -> bool:
    keys = set(map(key, row.cells))
    of_packets = len(keys) > 3 and any(map(OF_PACKETS.fullmatch, keys))
    return of_packets or len(roles_in(row, COLUMNS)) >= 2


def _by_header(table: Table, radius_given: bool) -> dict[str, int]:
    keys = [key(cell) for cell in table.header.cells]
    measure = next((name for name in MEASURES if name in roles_in(table.header, COLUMNS)), None)
    if measure != "reliability" and (sign := next(filter(OF_PACKETS.fullmatch, keys), None)):
        raise table.error(
            table.header,
            f"the column {sign} shows that this is a log of single packets, and no column holds a "
            "reliability. Export a row for each link: sender, receiver, and the share received.",
        )
    wanted = {name: COLUMNS[name] for name in COLUMNS if name == measure or name not in MEASURES}
    if "k7" in table.notes:
        wanted["channel"] = ("channel",)
    others = [
        k for k, name in enumerate(keys) if name and not any(name in x for x in wanted.values())
    ]
    for k in () if measure else others:
        if word := next((word for word in keys[k].split("_") if word in INVERSES), None):
            raise table.error(
                table.header,
                f"{table.header.cells[k]!r} is no reliability. Add a column named reliability, "
                f"which holds {INVERSES[word]}.",
            )
        if QUALITIES.search(keys[k]):
            raise table.error(
                table.header,
                f"{table.header.cells[k]!r} is a quality, in which higher is better, on a scale of "
                "the radio's own (an LQI runs from 0 to 255). It is no distance or reliability. "
                "Add a column named reliability, with the share of frames that arrive.",
            )
    if measure or len(others) != 1:
        return table.columns(wanted)
    measure = _unnamed(table, [row.get(others[0]) for row in table.head], radius_given)
    if measure == "reliability":  # a weight or a cost from 0 to 1 could mean either way round
        return table.columns(wanted | {"reliability": COLUMNS["reliability"]})
    return table.columns(wanted | {measure: (keys[others[0]],)})


def _without_header(table: Table, radius_given: bool) -> dict[str, int]:
    widest, first = max(table.head, key=lambda row: len(row.cells)), table.head[0]
    if first.get(2).lower() not in BLANKS and not any(map(looks_numeric, first.cells)):
        raise table.error(
            first,
            f"this header names no sender, receiver or reliability. List the columns in {FLAG}.",
        )
    if len(widest.cells) != 3:
        raise table.error(
            widest,
            "with no header, a row must be sender receiver reliability, and this has "
            f"{len(widest.cells)} cells. Add a header that names the columns, "
            f"or list them in {FLAG}.",
        )
    measure = _unnamed(table, [row.get(2) for row in table.head], radius_given)
    return {"sender": 0, "receiver": 1, measure: 2}


def _unnamed(table: Table, cells: Sequence[str], radius_given: bool) -> str:
    """What values with no name measure, where they can mean only one thing."""
    texts = (bare(cell).replace(",", ".") for cell in cells if not cell.endswith("%"))
    values = [value for text in texts if NUMBER.fullmatch(text) and (value := float(text))]
    if values and all(-200 < value < -1 for value in values):
        return "rssi"
    if 2 * sum(value > 1 for value in values) <= len(values):
        return "reliability"
    if radius_given:
        return "distance"
    raise table.error(
        None,
        f"the values go up to {max(values):g}, so they are no reliabilities. "
        "If they are percentages, write % after each. If they are distances, so that less is "
        "better, add --radius: the distance at which half the messages arrive. If more is better, "
        "as in an LQI, turn them into the share of frames that arrive.",
    )


def _gains(table: Table) -> Layout:
    """A TOSSIM topology: the gain of each link in dB, which is its signal strength at 0 dBm."""
    table.split_header(lambda row: False, lambda row: True)

    def entries() -> Iterator[Entry]:
        for row in table.rows():
            if row.cells[0] == "gain":
                yield Entry(row, row.get(1), row.get(2), 3)
            else:
                table.set_aside("rows of noise", [row.line])

    return Layout("rssi", entries(), {})


def _matrix(table: Table, nodes: Sequence[str], roles: str | None) -> Iterator[Entry] | None:
    """A row for each sender and a column for each receiver, with their ids or without."""
    rows = [row for row in table.head if not row.is_comment]
    if rows and (top := table.head[0]).cells[0] == "#" and rows[0].cells[0] in top.cells:
        rows.insert(0, Row(top.line, ["", *top.cells[1:]]))  # the corner, and no comment
    if len(rows) < 2 or _is_header(rows[0]) or "k7" in table.notes:
        return None
    top, width = rows[0], width_of(rows)
    senders, labels = [row.cells[0] for row in rows[1:]], top.cells[len(top.cells) == width :]
    shared = len(set(senders) & set(labels))
    distinct = len(set(senders)) == len(senders) and len(set(labels)) == len(labels) >= width - 1
    named = not looks_numeric(top.cells[0]) or len(top.cells) < width
    alike = shared >= max(2, 0.8 * min(len(senders), len(labels)))
    if distinct and named and alike and (width > 3 or not top.cells[0]):
        header = Row(top.line, ["", *labels])
        table.head = [header, *rows[1:]]
        table.split_header(lambda row: row is header, lambda row: True)
        entries, corner = _cells(table, labels, None), key(top.cells[0]).split("_")
        if corner[0] in COLUMNS["receiver"] and corner[-1] in COLUMNS["sender"]:
            table.note(f"by its corner, {top.cells[0]}, each row is a receiver.")
            return (e._replace(sender=e.receiver, receiver=e.sender) for e in entries)
        return entries
    numeric = all(
        looks_numeric(cell) or cell.lower() in BLANKS for row in rows for cell in row.cells
    )
    square = len(rows) == width or (not table.whole and width > len(rows))
    listlike = width <= 3 and all(cell.isdigit() for row in rows for cell in row.cells[:2])
    if not numeric or not square or listlike or (roles and len(roles.split(",")) != 3):
        return None
    labels = list(map(str, range(width)))
    if len(nodes) == width and not ("index" in table.notes and set(nodes) == set(labels)):
        labels = list(nodes)
    table.note(
        f"a matrix with no ids, so its rows and columns are {labels[0]} to {labels[-1]}, in order."
    )
    table.split_header(lambda row: False, lambda row: True)
    return _cells(table, labels, labels)


def _cells(
    table: Table, receivers: Sequence[str], senders: Sequence[str] | None
) -> Iterator[Entry]:
    """A blank or a zero is no link. Without `senders`, each row starts with its own."""
    first = int(senders is None)
    for number, row in enumerate(table.rows()):
        if len(row.cells) > first + len(receivers) or (senders and number >= len(senders)):
            raise table.error(row, "this matrix is not square. Put ids above and beside it.")
        sender = senders[number] if senders else row.cells[0]
        yield Entry(row, sender, "", -1)  # so that a node with no link is known too
        for column, receiver in enumerate(receivers[: len(row.cells) - first], first):
            if row.cells[column].strip("0.,") and receiver != sender:
                yield Entry(row, sender, receiver, column)
