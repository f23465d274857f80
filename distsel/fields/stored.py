"""A field's model as a scenario holds it, and how the fitted readings are known again."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from central.arrays import Indices, Vector
from distsel.errors import Source
from distsel.fields.model import Field

DIGITS = 6  # of loadings and deviations, which are estimates; means are kept whole
MARKED_TIMES = 64


class Log(NamedTuple):
    """Readings on a common clock, as they were read."""

    source: Source
    form: str  # as in "72 readings, in commas"
    ids: list[str]
    values: Vector
    times: list[str]  # as they are written, if they are
    advice: str  # on its gaps, if an option may fill them


class Readings(NamedTuple):
    """Those that a scenario is fitted to."""

    ids: list[str]  # of the sensors whose readings are of use
    values: Vector  # NaN for a gap, and for a spike that was removed
    marks: list[str]  # of some times, as they were read
    gaps: Indices  # how many each sensor has in the file
    spiked: dict[int, Vector]  # by time, the rows that lost a spike, as they were read
    advice: str  # as in a Log


def marks_of(values: Vector, every_time: bool = False) -> list[str]:
    """A short hash for each of some evenly spaced times."""
    stride = 1 if every_time else -(-len(values) // MARKED_TIMES)
    rows = np.nan_to_num(values[::stride], nan=np.inf) + 0.0  # no minus zero
    return [hashlib.sha256(row.astype("<f8").tobytes()).hexdigest()[:10] for row in rows]


def record(field: Field, readings: Readings) -> dict[str, Any]:
    def by_id(values: Vector, digits: int = DIGITS) -> dict[str, Any]:
        short = np.char.mod(f"%.{digits}g", values).astype(float)
        return dict(zip(readings.ids, short.tolist(), strict=True))

    return {
        "means": by_id(field.means, 2 * DIGITS),
        "loadings": by_id(field.loadings),
        "own_stds": by_id(field.own_stds),
        "persistences": by_id(field.persistences),
        "fitted": readings.marks,
    }


def restored(stored: Mapping[str, Any], ids: Sequence[str]) -> Field:
    parts = "means", "loadings", "own_stds", "persistences"
    return Field(*(np.array([stored[part][name] for name in ids]) for part in parts))
