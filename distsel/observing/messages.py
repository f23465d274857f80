"""messages.csv. It is written to a temporary file lap by lap, so that memory does not grow."""

from __future__ import annotations

import csv
import io
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from distsel.files import csv_text, nearest_folder
from distsel.radio.transmissions import FATES, Entries

COLUMNS = {
    "round": int,
    "sender": str,
    "receiver": str,
    "topic": str,
    "bytes": int,
    "fate": str,
    "broadcast": int,
    "sent": int,
    "late": int,
}
TUNNEL = "(access points)"
ROWS_AT_ONCE = 20_000


class MessageFile:
    def __init__(self, ids: Sequence[str], scratch: Path | None) -> None:
        names = [*ids, TUNNEL]
        self._cells = np.array([csv_text([name], ())[:-1] for name in names], dtype=object)
        self._ids = {next(csv.reader([c]))[0]: n for c, n in zip(self._cells, names, strict=True)}
        self._open(csv_text(list(COLUMNS), ()).encode(), scratch)

    def _open(self, start: bytes, scratch: Path | None = None) -> None:
        folder = scratch and nearest_folder(scratch / "messages.csv")
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (it lives with the result)
        weakref.finalize(self, self._file.close)
        self._file.write(start)

    def __getstate__(self) -> tuple[Any, ...]:
        """So that a result can come back from a pool of processes."""
        return self._cells, self._ids, b"".join(self.pieces())

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._cells, self._ids, content = state
        self._open(content)

    def write(self, laps: Sequence[Entries]) -> None:
        """One lap, from all the hosts, in an order that does not depend on them."""
        rows = np.concatenate([lap.rows for lap in laps])
        rows = rows[np.lexsort([rows[key] for key in ("topics", "hop", "edge", "round")])]
        topics = {
            bits: "+".join(name for k, name in enumerate(laps[0].topics) if bits >> k & 1)
            for bits in np.unique(rows["topics"]).tolist()
        }
        for start in range(0, len(rows), ROWS_AT_ONCE):
            part = rows[start : start + ROWS_AT_ONCE]
            cells = {name: part[name].tolist() for name, kind in COLUMNS.items() if kind is int}
            cells |= {end: self._cells[part[end]] for end in ("sender", "receiver")}
            cells["topic"] = map(topics.get, part["topics"].tolist())
            cells["fate"] = map(FATES.__getitem__, part["fate"].tolist())
            lines = zip(*(map(str, cells[name]) for name in COLUMNS), strict=True)
            self._file.write("".join(",".join(line) + "\n" for line in lines).encode())

    def pieces(self) -> Iterator[bytes]:
        self._file.seek(0)
        while piece := self._file.read(2**20):
            yield piece

    def columns(self) -> dict[str, list[Any]]:
        """All of it, in memory."""
        _, *rows = csv.reader(io.StringIO(b"".join(self.pieces()).decode(), newline=""))
        readers: dict[str, Any] = COLUMNS | dict.fromkeys(("sender", "receiver"), self._ids.get)
        return {n: [read(row[k]) for row in rows] for k, (n, read) in enumerate(readers.items())}
