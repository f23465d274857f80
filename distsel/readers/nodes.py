"""The table of nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel import limits
from distsel.readers.table import DELIMITERS, Row, Table, key, looks_numeric

EARTH_RADIUS = 6_371_008.8  # metres, the mean
COLUMNS: dict[str, tuple[str, ...]] = {
    "id": (
        "id",
        "node_id",
        "nodeid",
        "node",
        "mote_id",
        "moteid",
        "mote",
        "sensor_id",
        "sensor",
        "name",
        "mac",
    ),
    **{axis: (axis, f"{axis}_m", f"pos_{axis}", f"{axis}_pos") for axis in "xyz"},
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    **{
        name: (name, name.replace("_", ""))
        for name in ("noise_std", "max_rate", "battery", "min_rate")
    },
    **{f"a{k}": (f"a{k}", f"a_{k}") for k in range(1, limits.DIMENSION + 2)},
}


def read_nodes(table: Table) -> dict[str, tuple[Row, dict[str, Any]]]:
    """By id: each node's row, and the fields of a scenario's node that it fills."""
    table.split_header(_is_header, lambda row: sum(map(looks_numeric, row.cells[1:])) >= 2)
    if len(table.rows) > limits.SENSORS + limits.ACCESS_POINTS:
        raise table.error(
            None, f"{len(table.rows):,} nodes is past the limit of {limits.SENSORS:,} sensors."
        )
    columns = table.columns(COLUMNS) if table.header else _without_header(table)
    axes = _axes(table, columns)
    entries = [name for name in columns if name[0] == "a"]
    if entries != [f"a{k + 1}" for k in range(len(entries))] or len(entries) > limits.DIMENSION:
        raise table.error(
            table.header,
            f"regressors must be a1 to am with no gap, and m at most {limits.DIMENSION}.",
        )

    nodes: dict[str, tuple[Row, dict[str, Any]]] = {}
    repeats = []
    for row in table.rows:
        node: dict[str, Any] = {"id": row.get(columns["id"])}
        if not node["id"]:
            raise table.error(row, "the id is blank. Give the node one.")
        for field, names in (("position", axes), ("regressor", entries)):
            values = [table.number(row, columns[name], name) for name in names]
            if None in values and any(value is not None for value in values):
                blank = names[values.index(None)]
                raise table.error(
                    row, f"{blank} is blank. Fill all of {', '.join(names)}, or none."
                )
            if values and None not in values:
                node[field] = values
        for name in ("noise_std", "max_rate", "battery", "min_rate"):
            value = table.number(row, columns.get(name), name, name in ("battery", "min_rate"))
            if value is not None:
                if value <= 0 and name in ("noise_std", "max_rate"):
                    raise table.error(row, f"{name} is {value:g}, but it must be above 0.")
                node[name] = value
        if node["id"] in nodes:
            repeats.append((row, node, *nodes[node["id"]]))
        nodes[node["id"]] = row, node
    if repeats:  # two positions for one id say the most about what is wrong
        raise _repeated(table, *max(repeats, key=lambda r: _conflict(r[1], r[3])))

    if "latitude" in axes:
        _project(table, [(row, node) for row, node in nodes.values() if "position" in node])
    table.say(
        f"{table.path}: {len(nodes):,} nodes, in {DELIMITERS[table.delimiter]}: "
        f"{', '.join(columns)}."
    )
    return nodes


def _is_header(row: Row) -> bool:
    keys = {key(cell) for cell in row.cells}
    known = [name for name, spellings in COLUMNS.items() if keys & set(spellings)]
    return len(known) >= 2 or (
        known == ["id"] and not any(map(looks_numeric, row.cells)) and len(keys) != 2
    )


def _without_header(table: Table) -> dict[str, int]:
    widest = max(table.rows, key=lambda row: len(row.cells))
    if len(widest.cells) not in (3, 4):
        raise table.error(
            widest,
            f"with no header, a row must be id x y or id x y z, and this has {len(widest.cells)} "
            "cells. Add a header that names the columns.",
        )
    return {name: k for k, name in enumerate(("id", "x", "y", "z")[: len(widest.cells)])}


def _axes(table: Table, columns: dict[str, int]) -> list[str]:
    if "id" not in columns:
        raise table.error(table.header, "no column is named id. Name the one that holds the ids.")
    for pair in (["x", "y"], ["latitude", "longitude"]):
        if missing := [axis for axis in pair if axis not in columns]:
            if len(missing) == 1:
                raise table.error(
                    table.header, f"no column is named {missing[0]}. Add or rename it."
                )
        else:
            return [*pair, "z"] if "z" in columns else pair
    return []


def _conflict(node: dict[str, Any], other: dict[str, Any]) -> bool:
    return "position" in node and "position" in other and node["position"] != other["position"]


def _repeated(
    table: Table, row: Row, node: dict[str, Any], first: Row, earlier: dict[str, Any]
) -> Exception:
    here, there = node.get("position"), earlier.get("position")
    conflict = f", and the positions conflict: {here} here, {there} there"
    if not _conflict(node, earlier):
        conflict = ""
    return table.error(
        row, f"id {node['id']!r} is also on line {first.line}{conflict}. Keep one row."
    )


def _project(table: Table, placed: list[tuple[Row, dict[str, Any]]]) -> None:
    """Degrees to metres east and north, on the Earth's tangent plane at the nodes' centre."""
    for row, node in placed:
        if abs(node["position"][0]) > 90 or abs(node["position"][1]) > 360:
            raise table.error(row, "latitude or longitude is out of range. Give them in degrees.")
    if not placed:
        return
    north, east = np.radians([node["position"][:2] for _, node in placed]).T
    east = east - np.angle(np.exp(1j * east).mean())
    middle = north.mean()
    x = np.cos(north) * np.sin(east)
    y = np.cos(middle) * np.sin(north) - np.sin(middle) * np.cos(north) * np.cos(east)
    for (_, node), point in zip(placed, EARTH_RADIUS * np.column_stack([x, y]), strict=True):
        node["position"][:2] = point.round(4).tolist()
    table.say(f"{table.path}: latitude and longitude became metres from the nodes' centre.")
