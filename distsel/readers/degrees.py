"""Positions in latitude and longitude."""

from __future__ import annotations

from typing import Any

import numpy as np

from distsel.readers.delimited import Row
from distsel.readers.table import Table
from distsel.text import some

EARTH_RADIUS = 6_371_008.8  # metres, the mean
NO_FIX = "no fix"  # marks a node that has lost its position for lying at 0, 0
OPEN_SEA = 1.0  # degrees around 0, 0. A network with no other node so near is not really there.

Placed = list[tuple[Row, dict[str, Any]]]


def project(table: Table, placed: Placed) -> None:
    """Degrees to metres east and north, on the Earth's tangent plane at the nodes' centre."""
    for row, node in placed:
        if abs(node["position"][0]) > 90 or abs(node["position"][1]) > 360:
            other = "name the file's crs" if table.form == "GeoJSON" else "name them x and y"
            raise table.error(
                row, f"latitude or longitude is out of range. Give them in degrees, or {other}."
            )
    if not (placed := _with_a_fix(table, placed)):
        return
    north, east = np.radians([node["position"][:2] for _, node in placed]).T
    east = east - np.angle(np.exp(1j * east).mean())
    middle = north.mean()
    x = np.cos(north) * np.sin(east)
    y = np.cos(middle) * np.sin(north) - np.sin(middle) * np.cos(north) * np.cos(east)
    for (_, node), point in zip(placed, EARTH_RADIUS * np.column_stack([x, y]), strict=True):
        node["position"][:2] = point.round(4).tolist()
    table.note("latitude and longitude became metres from the nodes' centre.")


def _with_a_fix(table: Table, placed: Placed) -> Placed:
    offsets = [max(map(abs, node["position"][:2])) for _, node in placed]
    lost = [node for (_, node), offset in zip(placed, offsets, strict=True) if not offset]
    if not lost or min(filter(None, offsets), default=0) < OPEN_SEA:
        return placed
    for node in lost:
        node[NO_FIX] = bool(node.pop("position"))
    table.warn(
        f"0, 0 is what a GPS with no fix reports, so these are taken to "
        f"have no position: {some([node['id'] for node in lost], 10)}."
    )
    return [(row, node) for row, node in placed if "position" in node]


def looks_like_degrees(placed: Placed, radius: float) -> bool:
    """Of positions that were taken as lengths, and all lie within one `radius`."""
    positions = np.array([node["position"][:2] for _, node in placed])
    if np.abs(positions).max() > 180 or np.abs(positions).max(axis=0).min() > 90:
        return False
    across = float(np.linalg.norm(np.ptp(positions, axis=0)))
    fine = np.mean(np.abs(100 * positions - np.round(100 * positions)) > 1e-6) > 0.5
    offside = np.abs(positions.mean(axis=0)).max() > 2 * across
    return 0 < across < radius and int(fine) + int(offside) + int(10 * across < radius) >= 2
