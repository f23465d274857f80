"""The table of readings, and the regressors that are fitted to it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

import numpy as np

from central.problem import Vector
from distsel.readers.table import DELIMITERS, HEADER_WITHIN, Row, Table, key, looks_numeric

TIME_WORDS = {"", "t", "time", "timestamp", "date", "datetime", "epoch", "index", "ts"}
FILLS = 500  # the most passes that fill the gaps
NOISE_FLOOR = 1e-7  # a residual this small, beside the readings, is rounding error


def read_values(
    table: Table, sensors: list[str], access_points: Collection[str]
) -> tuple[list[str], Vector]:
    """The sensors that have a column, and their readings: a row a time, with NaN for a gap."""
    known = {name.casefold() for name in (*sensors, *access_points)}

    def is_header(row: Row) -> bool:
        """The ids may be numbers, so the header is the first row that is mostly made of them."""
        named = [cell for cell in row.cells if cell.casefold() in known]
        mostly = (len(named) >= 2 and 2 * len(named) >= len(row.cells)) or _is_time(row.cells[0])
        return bool(named and mostly) and len(set(named)) > len(named) // 2

    header = next((row for row in table.rows[:HEADER_WITHIN] if is_header(row)), None)
    table.split_header(
        lambda row: header is not None and row.line == header.line,
        lambda row: 2 * sum(map(looks_numeric, row.cells)) >= max(len(row.cells), 3),
    )
    columns = _columns(table, sensors, access_points)
    values = np.array(
        [[_reading(table, row, k, name) for name, k in columns.items()] for row in table.rows],
        float,
    )
    return list(columns), values[~np.isnan(values).all(axis=1)]


def read_readings(
    table: Table, sensors: list[str], access_points: Collection[str], dimension: int
) -> dict[str, tuple[list[float], float]]:
    """By id, the regressor and the noise of each sensor that has readings."""
    columns, values = read_values(table, sensors, access_points)
    spans = np.fmax.reduce(values, initial=-np.inf) - np.fmin.reduce(values, initial=np.inf)
    varied = (np.isfinite(values).sum(axis=0) > dimension + 1) & (spans > 0)
    if varied.sum() <= dimension:
        raise table.error(
            None,
            f"--dim {dimension} needs {dimension + 1} sensors with "
            f"{dimension + 2} or more readings "
            f"that vary, and there are {varied.sum()}. Lower --dim, or add readings.",
        )
    ids = [name for name, kept in zip(columns, varied, strict=True) if kept]
    loadings, noise, explained = fit(values[:, varied], dimension)
    if (exact := noise <= NOISE_FLOOR * spans[varied]).any():
        sensor = ids[int(exact.argmax())]
        raise table.error(
            None, f"--dim {dimension} leaves sensor {sensor!r} no noise. Lower --dim."
        )
    table.say(
        f"{table.path}: {len(values):,} readings of {len(ids):,} sensors, in "
        f"{DELIMITERS[table.delimiter]}, with {np.isnan(values[:, varied]).sum():,} gaps. "
        f"{dimension} components explain {explained:.1%} of their variance."
    )
    return dict(zip(ids, zip(loadings.tolist(), noise.tolist(), strict=True), strict=True))


def fit(readings: Vector, dimension: int) -> tuple[Vector, Vector, float]:
    """Loadings on the leading principal components, of unit variance; each column's residual
    deviation; and the share of the variance explained. Gaps are filled from the fit, in turn."""
    gaps = np.isnan(readings)
    filled = np.where(gaps, np.nanmean(readings, axis=0), readings)
    for _ in range(FILLS):
        centred = filled - filled.mean(axis=0)
        scores, sizes, axes = np.linalg.svd(centred, full_matrices=False)
        residual = centred - (scores[:, :dimension] * sizes[:dimension]) @ axes[:dimension]
        filled[gaps] -= residual[gaps]
        if np.abs(residual[gaps]).max(initial=0) <= 1e-6 * centred.std():
            break
    loadings = axes[:dimension].T * sizes[:dimension] / np.sqrt(len(readings))
    # A component's sign is arbitrary, so fix it for the same scenario on every machine.
    loadings *= np.sign(loadings[np.abs(loadings).argmax(axis=0), np.arange(dimension)])
    noise = np.sqrt((residual**2 * ~gaps).sum(axis=0) / (~gaps).sum(axis=0))
    return loadings, noise, float((sizes[:dimension] ** 2).sum() / (sizes**2).sum())


def _is_time(heading: str) -> bool:
    return bool(TIME_WORDS & set(key(heading).split("_")))


def _columns(table: Table, sensors: list[str], access_points: Collection[str]) -> dict[str, int]:
    if not table.header:
        first, width = table.rows[0], max(len(row.cells) for row in table.rows)
        timed = not looks_numeric(first.cells[0]) and bool(first.cells[0])
        if width - timed != len(sensors):
            raise table.error(
                first,
                f"no header names the sensors, and there are {width - timed} columns for "
                f"{len(sensors)} sensors. Put the nodes' ids above the columns.",
            )
        table.say(f"{table.path}: no header, so the columns are the sensors in their order.")
        return {name: k + timed for k, name in enumerate(sensors)}
    columns: dict[str, int] = {}
    folded = Counter(name.casefold() for name in sensors)
    known = {name.casefold(): name for name in sensors if folded[name.casefold()] == 1}
    known |= {name: name for name in sensors}
    for k, heading in enumerate(table.header.cells):
        cell = known.get(heading, known.get(heading.casefold(), heading))
        remarks = not any(looks_numeric(row.get(k)) for row in table.rows)
        if cell in columns:
            raise table.error(table.header, f"id {cell!r} is repeated. Keep one column.")
        if cell in known:
            columns[cell] = k
        elif cell in access_points or _is_time(cell) or remarks:
            table.say(f"{table.path}: set aside column {k + 1} ({cell or 'unnamed'}).")
        else:
            raise table.error(
                table.header,
                f"id {cell!r} is unknown. Add it to the nodes; or, if it is the "
                "time, name it time.",
            )
    return {name: columns[name] for name in sensors if name in columns}


def _reading(table: Table, row: Row, column: int, sensor: str) -> float | None:
    """Loggers write NaN for a missed reading, so here it is a gap."""
    if row.get(column).lower() == "nan":
        return None
    value = table.number(row, column, f"the reading of {sensor!r}")
    if value is not None and abs(value) > 1e50:
        raise table.error(row, f"the reading of {sensor!r} is {value:g}. Blank it, if it is a gap.")
    return value
