"""From a table of links to their reliabilities."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from distsel import limits
from distsel.errors import warn
from distsel.readers.link_layouts import FLAG, Entry, Layout, find_layout
from distsel.readers.table import Table
from distsel.scenarios.geometry import reliability
from distsel.text import counted

# The 6TiSCH simulator's delivery ratios, for each dB from the receiver's sensitivity up.
BY_SIGNAL = (
    0, 0.1494, 0.2340, 0.4071, 0.6359, 0.6866, 0.7476, 0.8603, 0.8702, 0.9324,
    0.9427, 0.9562, 0.9611, 0.9739, 0.9745, 0.9844, 0.9854, 0.9903, 1,
)  # fmt: skip
USUAL_SENSITIVITY = -97.0  # dBm, of that simulator's IEEE 802.15.4 radio
USUAL_FLOOR = 0.1  # for measured links. Those from distances are all kept, as from positions.

Ends = tuple[str, str]
Measured = dict[Ends, tuple[float, float]]  # each link's mean reliability, and its spread
Sums = dict[tuple[str, str, float | None], list[float]]  # by channel: rows, and a sum of each


class Wishes(NamedTuple):
    """The user's options, each None if it was not given."""

    roles: str | None
    floor: float | None
    symmetric: bool
    radius: float | None
    beta: float | None
    sensitivity: float | None


def read_links(
    table: Table, nodes: Sequence[str], access_points: Collection[str], wishes: Wishes
) -> tuple[dict[str, Any], list[str]]:
    """A scenario's links and downlinks, and the table's ids. With `nodes`, others are mistakes."""
    layout = find_layout(table, wishes.roles, nodes, wishes.radius is not None)
    table.check_saved(layout.columns.values())
    known = {*nodes, *access_points} if nodes else None
    too_faint = array("d")
    measured, ids = _measured(table, layout, _converter(table, layout, wishes, too_faint), known)
    listed = len(measured)
    if too_faint and not wishes.sensitivity:
        table.warn(
            f"{counted(len(too_faint), 'signal')}, down to "
            f"{min(too_faint):g} dBm, count as lost, since IEEE 802.15.4 hears nothing below "
            f"{USUAL_SENSITIVITY:g}. For another radio, such as LoRa, give its own --sensitivity."
        )
    if wishes.symmetric:
        measured |= {(p, i): value for (i, p), value in measured.items() if (p, i) not in measured}
    usable = {ends: value for ends, value in measured.items() if ends[0] not in access_points}
    floor = wishes.floor
    if floor is None:
        floor = 0.0 if layout.measure == "distance" else USUAL_FLOOR
    links = [
        {"from": i, "to": p, "reliability": mean} | ({"reliability_std": spread} if spread else {})
        for (i, p), (mean, spread) in usable.items()
        if mean >= floor and mean > 0
    ]
    means = [mean for mean, _ in usable.values()]
    if not links:
        raise table.error(None, _why_none(layout.measure, means, floor, listed))
    if layout.measure == "distance" and min(means) > 0.9999:
        table.warn(
            "every distance is far below --radius, so every link is "
            "perfect. Give it in the distances' own units."
        )
    table.note(
        f"{listed:,} links, in {table.form}"
        + f", which both ways are {len(measured):,}" * (len(measured) > listed)
        + f". Kept {len(links):,} that start at a sensor and have reliability {floor:g} or more."
    )
    inner = [(link["from"], link["to"]) for link in links if link["to"] not in access_points]
    if any((p, i) not in measured for i, p in inner) and not table.notes.get("has nodes"):
        table.note("some links are listed once. If they hold both ways, add --symmetric.")
    downlinks = _downlinks(measured, access_points)
    return {"links": links} | ({"downlinks": downlinks} if downlinks else {}), ids


def _downlinks(measured: Measured, access_points: Collection[str]) -> list[dict[str, Any]]:
    """Only those that differ from the way up, since a schedule assumes that they do not."""
    return [
        {"from": i, "to": p, "reliability": mean}
        for (i, p), (mean, _) in measured.items()
        if i in access_points and mean not in (0, measured.get((p, i), (0,))[0])
    ]


def _why_none(measure: str, means: list[float], floor: float, listed: int) -> str:
    if not means:
        if listed:
            return "every link starts at an access point. If they hold both ways, add --symmetric."
        return "no row holds a link between two nodes. Add some."
    if measure == "distance" and not max(means):
        return "every link is longer than twice --radius. Give it in the distances' own units."
    if measure == "rssi":
        return "every signal is too weak. Give the receiver's own --sensitivity, in dBm."
    scale = " Were they divided by 100 twice?" * (
        measure == "reliability" and 0 < max(means) <= 0.01
    )
    return (
        f"no link is kept: the highest reliability is {max(means):.3g}, and --min-reliability is "
        f"{floor:g}.{scale} Correct the values, or lower that."
    )


def _converter(
    table: Table, layout: Layout, wishes: Wishes, too_faint: array[float]
) -> Callable[[Entry], float | None]:
    """From an entry to its reliability; None for a blank. It notes the signals that count as 0."""
    floor = wishes.sensitivity or USUAL_SENSITIVITY
    if wishes.sensitivity and layout.measure != "rssi":
        warn("--sensitivity does nothing unless the links are signal strengths.")
    measure, radius = layout.measure, wishes.radius
    if measure == "distance" and radius is None:
        raise table.error(
            None, "these are distances. Add --radius, at which half the messages arrive."
        )
    if measure != "distance" and (radius or wishes.beta):
        raise table.error(
            None,
            f"{'--radius' if radius else '--beta'} has no effect on measured links. Leave it out; "
            f"or, if these are distances, add {FLAG} sender,receiver,distance.",
        )
    if measure == "rssi":
        table.note(
            f"signal strengths became reliabilities by the 6TiSCH simulator's table: "
            f"0 at {floor:g} dBm, 0.86 at {floor + 7:g}, and 1 from {floor + 18:g} up."
        )
    elif measure == "distance":
        table.note(f"the values are taken as distances, in the units of --radius {radius:g}.")

    def convert(entry: Entry) -> float | None:
        if entry.row.get(entry.column).lower() == "nan":
            return None
        value = table.number(entry.row, entry.column, measure, fraction=measure == "reliability")
        if value is None or measure == "reliability":
            return value
        if (value > 0) == (measure == "rssi") and value:
            rule = "in dBm, and so below 0" if measure == "rssi" else "0 or more"
            raise table.error(
                entry.row, f"{measure} is {value:g}, but it must be {rule}. Correct it."
            )
        if radius:
            return float(reliability(np.array(value), radius, wishes.beta or 2.0))
        if value < floor:
            too_faint.append(value)
        if value == 0:  # nothing was heard
            return None
        return float(np.interp(value - floor, range(len(BY_SIGNAL)), BY_SIGNAL))

    return convert


def _measured(
    table: Table, layout: Layout, convert: Callable[[Entry], float | None], known: set[str] | None
) -> tuple[Measured, list[str]]:
    """And every id that it meets."""
    ids: dict[str, None] = {}
    sums: Sums = {}
    spreads, channels = layout.columns.get("reliability_std"), layout.columns.get("channel")
    for entry in layout.entries:
        row = entry.row
        sender, receiver = table.spelt(entry.sender), table.spelt(entry.receiver)
        for end in filter(None, (sender, receiver)):
            if known is not None and end not in known:
                raise table.error(
                    row,
                    f"id {end!r} is unknown. Add it to the nodes, or name it with --access-point.",
                )
            ids[end] = None
        if entry.column < 0:
            continue
        if (value := convert(entry)) is None or not sender or not receiver:
            table.set_aside("rows with a blank cell", [row.line])
        elif sender == receiver:
            table.set_aside("self links", [row.line])
        else:
            channel = None if channels is None else table.number(row, channels, "channel")
            total = sums.setdefault((sender, receiver, channel), [0, 0.0, 0.0])
            total[0], total[1] = total[0] + 1, total[1] + value
            if spreads is not None and row.get(spreads).lower() != "nan":
                total[2] += table.number(row, spreads, "reliability_std", True) or 0.0
            if len(sums) > 4 * limits.LINKS:
                raise table.error(
                    row, f"it is far past the limit of {limits.LINKS:,} links. Use a part of it."
                )
    if channels is not None:
        return _over_channels(table, sums), list(ids)
    means = {(i, p): (min(total / n, 1.0), std / n) for (i, p, _), (n, total, std) in sums.items()}
    return means, list(ids)


def _over_channels(table: Table, sums: Sums) -> Measured:
    """A k7 trace has no row for a channel on which nothing arrived.

    A row that names no channel stands for all of them.
    """
    channels = {channel for _, _, channel in sums if channel is not None}
    with suppress(TypeError, ValueError, OverflowError):
        channels |= set(map(float, table.notes["k7"].get("channels", ())))
    hopped = sorted(channels) or [0.0]
    means: dict[Ends, dict[float | None, float]] = {}
    for (i, p, channel), (rows, total, _) in sums.items():
        means.setdefault((i, p), {})[channel] = total / rows
    if len(hopped) > 1:
        table.note(f"averaged over {len(hopped)} channels, with 0 for one with no row.")

    def average(own: dict[float | None, float]) -> float:
        return min(sum(own.get(c, own.get(None, 0.0)) for c in hopped) / len(hopped), 1.0)

    return {ends: (average(own), 0.0) for ends, own in means.items()}
