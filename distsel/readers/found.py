"""What each format's reader gives: rows. One that is no line of the file has line 0."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from distsel.errors import Caution, InputError, warn
from distsel.readers.delimited import Row, Text, trimmed

EXPORTS = {
    "nodes": "id, x and y, or id, lat and lon",
    "links": "sender, receiver and reliability",
    "readings": "time, id and value",
}


class Found(NamedTuple):
    form: str
    rows: Iterator[Row]
    notes: dict[str, Any]  # what the file says of itself, beside its rows
    text: Text | None = None


def foreign(path: Path, name: str, kind: str, holds_data: bool = True) -> InputError:
    frame = " Or load it in Python, and give distsel a pandas DataFrame in place of the path."
    return InputError(
        f"{path} is {name}, from which no {kind} can be read. "
        f"Export a CSV table with the columns {EXPORTS[kind]}.{frame * holds_data}"
    )


def check_limit(source: object, count: int, most: int, noun: str) -> None:
    if count > most:
        raise InputError(f"{source}: it is past the limit of {most:,} {noun}. Use a part of it.")


@contextmanager
def parsing(path: Path, name: str) -> Iterator[None]:
    """On a damaged file, the libraries raise errors of every kind.

    Their warnings are dropped, and ours are given at the end.
    """
    try:
        with warnings.catch_warnings(record=True) as ours:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", Caution)
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path} is damaged, as {name} ({cause}). Save it again, or as CSV."
        ) from None
    for caution in ours:
        warn(str(caution.message))


def cell_text(value: Any) -> str:
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return "" if value is None else str(int(value) if whole else value).strip()


def rows_of(records: Iterable[Mapping[str, Any]]) -> Iterator[Row]:
    """A header of all the names, and a row for each record."""
    records = list(records)
    names = list(dict.fromkeys(name for record in records for name in record))[:200]
    rows = (trimmed(0, [cell_text(record.get(name)) for name in names]) for record in records)
    return filter(None, (trimmed(0, [*names]), *rows))
