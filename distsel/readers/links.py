"""The table of measured links, k7 traces included."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container
from typing import Any

from distsel.readers.table import DELIMITERS, Row, Table, key, looks_numeric

COLUMNS = {
    "sender": ("sender", "src", "from", "source", "tx", "transmitter", "src_id", "sender_id"),
    "receiver": (
        "receiver",
        "dst",
        "to",
        "destination",
        "dest",
        "target",
        "rx",
        "dst_id",
        "receiver_id",
    ),
    "reliability": ("reliability", "pdr", "prr", "probability", "prob", "delivery_ratio"),
    "reliability_std": ("reliability_std", "pdr_std", "prr_std"),
}
NEEDED = ("sender", "receiver", "reliability")


def read_links(
    table: Table, known: Container[str] | None, access_points: Container[str], floor: float
) -> tuple[list[dict[str, Any]], list[str]]:
    """A scenario's links, and every id in the table. Ids outside `known` are mistakes."""
    table.split_header(_is_header, lambda row: len(row.cells) >= 3 and looks_numeric(row.cells[2]))
    columns = table.columns(COLUMNS) if table.header else _without_header(table)
    for name in NEEDED:
        if name not in columns:
            names = ", ".join(COLUMNS[name][:4])
            raise table.error(table.header, f"no column holds the {name}. Name it one of {names}.")

    measured: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    aside: dict[str, list[int]] = defaultdict(list)
    ids: dict[str, None] = {}
    for row in table.rows:
        ends = row.get(columns["sender"]), row.get(columns["receiver"])
        for end in filter(None, ends):
            if known is not None and end not in known and end not in access_points:
                raise table.error(
                    row,
                    f"id {end!r} is unknown. Add it to the nodes, or name it with --access-point.",
                )
            ids[end] = None
        value = table.number(row, columns["reliability"], "reliability", fraction=True)
        if value is None or not all(ends):
            aside["rows with a blank cell"].append(row.line)
        elif ends[0] == ends[1]:
            aside["self links"].append(row.line)
        elif ends[0] in access_points:
            aside["links from access points"].append(row.line)
        else:
            spread = table.number(row, columns.get("reliability_std"), "reliability_std", True)
            measured[ends].append((value, spread or 0.0))

    links = []
    for (sender, receiver), rows in measured.items():
        mean, spread = (math.fsum(column) / len(rows) for column in zip(*rows, strict=True))
        if mean >= floor and mean > 0:
            link = {"from": sender, "to": receiver, "reliability": mean}
            links.append(link | ({"reliability_std": spread} if spread else {}))
    used = sum(map(len, measured.values()))
    table.say(
        f"{table.path}: {len(measured):,} links, in {DELIMITERS[table.delimiter]}"
        + (f", averaged over {used:,} rows" if used > len(measured) else "")
        + f". Kept {len(links):,} of reliability {floor:g} or more."
    )
    for what, lines in aside.items():
        table.set_aside(what, lines)
    return links, list(ids)


def _is_header(row: Row) -> bool:
    keys = {key(cell) for cell in row.cells}
    return sum(bool(keys & set(spellings)) for spellings in COLUMNS.values()) >= 2


def _without_header(table: Table) -> dict[str, int]:
    widest = max(table.rows, key=lambda row: len(row.cells))
    if len(widest.cells) != len(NEEDED):
        raise table.error(
            widest,
            "with no header, a row must be sender receiver reliability, and this has "
            f"{len(widest.cells)} cells. Add a header that names the columns.",
        )
    return {name: k for k, name in enumerate(NEEDED)}
