"""A table of pairs of sensors, for a user's own consensus graph."""

from __future__ import annotations

from pathlib import Path

from distsel.options import Frame
from distsel.readers.formats import Opener
from distsel.readers.link_layouts import COLUMNS
from distsel.readers.table import Say, roles_in

ENDS = {"from": COLUMNS["sender"], "to": COLUMNS["receiver"]}


def read_pairs(source: Path | Frame, say: Say) -> list[tuple[str, str]]:
    table = Opener(None, say).table(source, "links")
    table.split_header(lambda row: len(roles_in(row, ENDS)) == 2, lambda row: False)
    if not table.header and any(len(row.cells) != 2 for row in table.head):
        raise table.error(None, "--graph needs the columns from and to. Add that header.")
    columns = table.columns(ENDS) if table.header else {"from": 0, "to": 1}
    pairs = []
    for row in table.rows():
        one, other = row.get(columns["from"]), row.get(columns["to"])
        if not (one and other):
            raise table.error(row, "a pair needs two ids. Add the other, or remove the row.")
        pairs.append((one, other))
    return pairs
