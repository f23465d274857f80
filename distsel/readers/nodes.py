"""The table of nodes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

from distsel import limits
from distsel.readers.cells import degrees, folded, key, looks_numeric
from distsel.readers.degrees import Placed, looks_like_degrees, project
from distsel.readers.delimited import Row
from distsel.readers.found import check_limit
from distsel.readers.table import Table, as_listed, roles_in

SCALARS = ("noise_std", "max_rate", "battery", "min_rate")
COLUMNS: dict[str, tuple[str, ...]] = {
    "id": (
        "id", "node_id", "nodeid", "node", "mote_id", "moteid", "mote", "sensor_id", "sensor",
        "name", "mac", "station_id", "station", "site_id", "site", "device_id", "device", "uid",
        "label",
    ),
    **{axis: (axis, f"{axis}_m", f"pos_{axis}", f"{axis}_pos") for axis in "xyz"},
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    **{name: (name, name.replace("_", "")) for name in SCALARS},
    **{f"a{k}": (f"a{k}", f"a_{k}") for k in range(1, limits.DIMENSION + 2)},
}  # fmt: skip
AXES = {word: axis for axis in (*"xyz", "latitude", "longitude") for word in COLUMNS[axis]}
AXES |= {"easting": "x", "northing": "y"}
# What may stand beside an axis in a heading. With another word, as in accel_x, it is no axis.
PLACE_WORDS = re.compile(
    r"coord.*|loc.*|pos.*|geo.*|gps|wgs.*|utm|deg.*|decimal|dd|m|station|site|node|sensor|mote"
)
# Words in a first column's heading which show that it holds no ids, and that it does.
MEASURED = {
    "height", "altitude", "alt", "elevation", "elev", "depth", "floor", "level", "temp",
    "temperature", "humidity", "value", "weight", "power", "rssi", "year", "time", "date",
}  # fmt: skip
NUMBERINGS = {"", "id", "no", "nr", "num", "number", "code", "index", "key", "fid", "objectid"}
FLAG = "--node-columns"


def read_nodes(
    table: Table, roles: str | None, radius: float | None, points: Sequence[str]
) -> dict[str, tuple[Row, dict[str, Any]]]:
    """By id: each node's row, and the fields of a scenario's node that it fills.

    `radius` is that of the links, if they are to follow from the positions. The access `points`
    show which column holds the ids, where several could.
    """
    if roles:
        columns = table.assign(roles, FLAG, COLUMNS, COLUMNS.keys() - {"id"})
    else:
        table.split_header(_is_header, lambda row: sum(map(_is_coordinate, row.cells[1:])) >= 2)
        columns = _by_header(table, points, not radius) if table.header else _without_header(table)
    table.check_saved(columns.values())
    rows = list(islice(table.rows(), limits.SENSORS + limits.ACCESS_POINTS + 1))
    check_limit(table.path, len(rows) - limits.ACCESS_POINTS, limits.SENSORS, "sensors")
    ids = [row.get(columns["id"]) for row in rows] if "id" in columns else None
    ids = [table.spelt(name, False) for name in ids or _numbers(table, len(rows), points)]
    axes = _axes(table, columns)
    _warn_of_mixed_units(table, [columns[axis] for axis in axes if axes[0] == "x"])
    entries = [name for name in columns if name[0] == "a"]
    if entries != [f"a{k + 1}" for k in range(len(entries))] or len(entries) > limits.DIMENSION:
        raise table.error(
            table.header,
            f"regressors must be a1 to am with no gap, and m at most {limits.DIMENSION}.",
        )

    nodes: dict[str, tuple[Row, dict[str, Any]]] = {}
    repeats = []
    for id_, row in zip(ids, rows, strict=True):
        node: dict[str, Any] = {"id": id_}
        if not id_:
            raise table.error(row, "the id is blank. Give the node one.")
        for field, names in (("position", axes), ("regressor", entries)):
            values = [_coordinate(table, row, columns[name], name) for name in names]
            if None in values and any(value is not None for value in values):
                blank = names[values.index(None)]
                raise table.error(
                    row, f"{blank} is blank. Fill all of {', '.join(names)}, or none."
                )
            if values and None not in values:
                node[field] = values
        for name in SCALARS:
            value = table.number(row, columns.get(name), name, name in ("battery", "min_rate"))
            if value is not None:
                if value <= 0 and name in ("noise_std", "max_rate"):
                    raise table.error(row, f"{name} is {value:g}, but it must be above 0.")
                node[name] = value
        if id_ in nodes:
            repeats.append([(row, node), nodes[id_]])
        nodes[id_] = row, node
    if repeats:
        raise _repeated(table, repeats, _other_ids(table, rows, columns))

    placed = [(row, node) for row, node in nodes.values() if "position" in node]
    if "latitude" in axes:
        project(table, placed)
    elif radius and placed and looks_like_degrees(placed, radius):
        east, north = ("x", "y") if table.header else ("y", "x")
        roles_ = as_listed({**columns, "lon": columns[east], "lat": columns[north]})
        table.warn(
            f"the positions are taken as lengths, so --radius {radius:g} "
            f"links every pair. If they are degrees, add {FLAG} {roles_}."
        )
    table.note(f"{len(nodes):,} nodes, in {table.form}: {', '.join(columns)}.")
    return nodes


def _numbers(table: Table, count: int, points: Sequence[str]) -> list[str]:
    """For want of ids. From 1 to `count` they are places; a DataFrame's other labels are ids."""
    places = [str(k + 1) for k in range(count)]
    labels = list(map(str, table.notes.get("index", ())))
    remedy = 'For its index to give the ids, use .rename_axis("id").'
    doubted = [p for p in points if p in places and labels and labels[int(p) - 1 :][:1] != [p]]
    if doubted and labels != [str(k) for k in range(count)]:
        raise table.error(
            None,
            f"no column holds ids, so the access point {doubted[0]} could be a row's place or its "
            f"label. {remedy} To number the rows from 1, use .reset_index(drop=True).",
        )
    if len(labels) == count and not doubted and set(points) & set(labels):
        table.note("no column holds ids, so its index gives them.")
        return labels
    said = f"no column holds ids, so the nodes are 1 to {count} in their order."
    table.warn(f"{said} {remedy}") if doubted else table.note(f"{said} {FLAG} can name one.")
    return places


def _is_coordinate(cell: str) -> bool:
    return looks_numeric(cell) or degrees(cell) is not None


def _coordinate(table: Table, row: Row, column: int, name: str) -> float | None:
    angle = degrees(row.get(column)) if name in ("latitude", "longitude") else None
    return table.number(row, column, name) if angle is None else angle


def _axis(heading: str) -> str | None:
    """The axis that a heading such as coordinates.latitude or x_location names."""
    words = [word for word in key(heading).split("_") if not PLACE_WORDS.fullmatch(word)]
    return AXES.get(words[0]) if len(words) == 1 else None


def _is_header(row: Row) -> bool:
    known = roles_in(row, COLUMNS) | set(filter(None, map(_axis, row.cells)))
    if known == {"id"}:
        return not any(map(looks_numeric, row.cells)) and len(set(map(key, row.cells))) != 2
    return len(known) >= 2


def _by_header(table: Table, points: Sequence[str], linked: bool) -> dict[str, int]:
    """With no column named for them, the ids are the first column, if it can hold nothing else."""
    axes = list(map(_axis, table.header.cells))
    guessed = {axis: k for k, axis in enumerate(axes) if axis and axes.count(axis) == 1}
    firsts, named = [row.cells[0] for row in table.head], key(table.header.cells[0])
    taken = axes[0] or any(named in spellings for spellings in COLUMNS.values())
    words = set(named.split("_"))
    if not taken and _could_be_ids(firsts) and not words & MEASURED:
        guessed["id"] = 0
    # The ids are where the access points are. With links, a number may be there by chance.
    keys, wanted = list(map(key, table.header.cells)), {folded(point) for point in points}
    anywhere = not linked or not all(map(looks_numeric, points))
    others = {"", *(name for role in COLUMNS.keys() - {"id"} for name in COLUMNS[role])}
    holders = [
        name
        for name in (*COLUMNS["id"], *(keys if anywhere else ()))
        if name in set(keys) - others and not axes[k := keys.index(name)]
        if not set(name.split("_")) & MEASURED
        if _could_be_ids(cells := [folded(row.get(k)) for row in table.head])
        if wanted and wanted <= set(cells)
    ]
    usual = next((keys.index(name) for name in COLUMNS["id"] if name in keys), guessed.get("id"))
    lacks = usual is not None and not wanted & {folded(row.get(usual)) for row in table.head}
    columns = table.columns(COLUMNS | ({"id": holders[:1]} if holders and lacks else {}), guessed)
    if guessed.get("id") == columns.get("id", -1):
        said = f"the column {table.header.cells[0]!r} is taken for the ids."
        if all(map(looks_numeric, firsts)) and not words & NUMBERINGS:
            roles = as_listed({name: k for name, k in columns.items() if name != "id"})
            table.warn(f"{said} If it is a measurement, add {FLAG} {roles}.")
        else:
            table.note(said)
    return columns


def _could_be_ids(cells: list[str]) -> bool:
    fractions = any(looks_numeric(cell) and re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    return all(cells) and len(set(cells)) == len(cells) and not fractions


def _other_ids(table: Table, rows: list[Row], columns: dict[str, int]) -> list[str]:
    """The ways to take the ids from another column, whose cells all differ."""
    return [
        f"{FLAG} {as_listed(columns | {'id': k})} for {heading!r}"
        for k, heading in enumerate(table.header.cells)
        if k not in columns.values() and _could_be_ids([row.get(k) for row in rows])
        if not set(key(heading).split("_")) & MEASURED
    ]


def _without_header(table: Table) -> dict[str, int]:
    widest = max(table.head, key=lambda row: len(row.cells))
    if (width := len(widest.cells)) not in (3, 4):
        raise table.error(
            widest,
            f"with no header, a row must be id x y or id x y z, and this has {width} "
            f"cells. Add a header that names the columns, or list them in {FLAG}.",
        )
    if not any(map(_is_coordinate, table.head[0].cells)) and len(table.head[0].cells) == width:
        raise table.error(
            table.head[0],
            f"this header names no position. List the columns in {FLAG}, such as id,x,y.",
        )
    axes, numeric = ["x", "y"], all(looks_numeric(row.cells[0]) for row in table.head)
    if all(degrees(widest.get(k)) is not None for k in (1, 2)):
        east_first = re.search("[EW]", widest.cells[1])
        axes = ["longitude", "latitude"] if east_first else ["latitude", "longitude"]
    elif numeric and _counts(table, width - 1) and not _counts(table, 0):
        order = ",".join([*"xyz"[: width - 1], "id"])
        table.warn(
            f"column 1 is taken for the ids, but column {width} counts through the rows and "
            f"column 1 does not. If the ids come last, add {FLAG} {order}."
        )
    return {name: k for k, name in enumerate(["id", *axes, "z"][:width])}


def _counts(table: Table, column: int) -> bool:
    """Whether it holds different whole numbers, with few missing between them."""
    numbers = {
        int(cell) for row in table.head if re.fullmatch(r"[0-9]{1,9}", cell := row.get(column))
    }
    return len(numbers) == len(table.head) > 2 and max(numbers) - min(numbers) < 1.25 * len(numbers)


def _axes(table: Table, columns: dict[str, int]) -> list[str]:
    for pair in (["x", "y"], ["latitude", "longitude"]):
        if not (missing := [axis for axis in pair if axis not in columns]):
            return [*pair, "z"] if "z" in columns else pair
        if len(missing) == 1:
            raise table.error(
                table.header,
                f"no column is named {missing[0]}. Add it, or list the columns in {FLAG}.",
            )
    if columns.keys() <= {"z"}:
        raise table.error(
            table.header, f"no column holds ids or positions. List the columns in {FLAG}."
        )
    return []


def _warn_of_mixed_units(table: Table, columns: list[int]) -> None:
    headings = [table.header.get(k) for k in columns]
    units = {unit[1].lower() for text in headings if (unit := re.search(r"[(\[](.+)[)\]]", text))}
    if len(units) > 1:
        table.warn(
            f"{', '.join(headings)} are all taken to be in one unit. "
            "Convert them to that of --radius."
        )


def _repeated(table: Table, repeats: list[Placed], other_ids: list[str]) -> Exception:
    """Of the pairs that share an id, one with two positions says the most about what is wrong."""

    def conflict(pair: Placed) -> str:
        here, there = (node.get("position") for _, node in pair)
        differ = here and there and here != there
        return f", and the positions conflict: {here} here, {there} there" if differ else ""

    (row, node), (first, _) = worst = next(filter(conflict, repeats), repeats[0])
    again = f"is also on line {first.line}" if first.line else "is repeated"
    two = "give them different ids"
    if other_ids:
        two = f"take the ids from another column: {'; or '.join(other_ids[:3])}"
    remedy = f"If they are two nodes, {two}. If they are one, keep one row."
    return table.error(row, f"id {node['id']!r} {again}{conflict(worst)}. {remedy}")
