"""What a user must know before loading a schedule: its risks, and the settings that it needs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from distsel.operation.batteries import shelf_remark
from distsel.operation.tsch import stock
from distsel.operation.tsch.links import Links
from distsel.options import ScheduleOptions
from distsel.text import counted, some

ENOUGH = 0.995  # of the readings; a schedule that delivers less gets advice
NAMED = 50  # the most nodes in one sentence


def advice(
    found: Mapping[str, Any], links: Links, overflow: float, options: ScheduleOptions
) -> str | None:
    shelf = shelf_remark(min(node["days"] for node in found["nodes"].values()))
    remarks = [*_risks(found, links, overflow), *_settings(found, links, options), shelf]
    return " ".join(filter(None, remarks)) or None


def _risks(found: Mapping[str, Any], links: Links, overflow: float) -> Iterator[str]:
    losses = {name: node["clock_losses"] for name, node in found["nodes"].items()}
    if adrift := sorted((name for name in losses if losses[name] >= 1), key=lambda k: -losses[k]):
        yield (
            f"Warning: {counted(len(adrift), 'mote')} may lose the clock once a month or more, and "
            f"must then join again: {some(adrift, NAMED)}. A keep-alive has too few tries for the "
            "links between them and an access point. Give more --tries, or solve it again with a "
            "higher --min-reliability."
        )
    if links.delivery_ratio < ENOUGH:
        yield (
            f"Faint links lose {1 - links.delivery_ratio:.1%} of the readings, when a frame is "
            f"tried {counted(links.most_tries, 'time')}. To avoid them, solve it again with "
            "--min-reliability 0.5."
        )
    if 1 - overflow < ENOUGH:
        yield (
            f"Full queues lose {overflow:.1%} of the readings. Give a longer --period, or more "
            "--max-cells."
        )
    if links.assumed_backs:
        yield (
            f"The way back is not known for {counted(links.assumed_backs, 'link')}, so "
            "acknowledgements are taken to arrive as often as data does."
        )
    if sum(point["cells"] > 1 for point in found["access_points"].values()) > 1:
        yield "The access points must share one clock and slot number, such as over a wire."


def _settings(found: Mapping[str, Any], links: Links, options: ScheduleOptions) -> Iterator[str]:
    """Those in which a node must differ from a stock one."""
    ids, radios = links.net.node_ids, found["access_points"] | found["nodes"]
    pairs = np.unique(np.sort(links.ends), axis=0)
    neighbours = dict(zip(ids, np.bincount(pairs.ravel()).tolist(), strict=False))
    cells = {name: radio["cells"] for name, radio in radios.items()}
    for what, counts, most, setting in (
        ("cells", cells, stock.CELLS, "TSCH_SCHEDULE_CONF_MAX_LINKS"),
        ("neighbours", neighbours, stock.NEIGHBOURS, "NBR_TABLE_CONF_MAX_NEIGHBORS"),
    ):
        if over := [f"{name} needs {count}" for name, count in counts.items() if count > most]:
            needs = some(over, NAMED)
            yield f"A stock node holds {most} {what}, but {needs}: raise {setting} there."

    depths = np.zeros(len(ids), dtype=int)
    for mote, source in links.ends[links.clocks]:
        depths[mote] = depths[source] + 1
    if depths.max() >= stock.DEPTH:
        yield (
            f"Node {ids[depths.argmax()]} is {depths.max()} time sources from an access point: "
            "raise TSCH_CONF_MAX_JOIN_PRIORITY above that."
        )
    if (channels := found["hopping_channels"]) > stock.CHANNELS:
        yield (
            f"A stock node hops over {stock.CHANNELS} channels, on which these cells would "
            f"collide: give TSCH_CONF_DEFAULT_HOPPING_SEQUENCE at least {channels}."
        )
    if options.tries != stock.TRIES:
        yield f"Set TSCH_CONF_MAC_MAX_FRAME_RETRIES to {options.tries - 1}."
    if options.slot_ms != stock.SLOT_MS:
        yield f"Give TSCH_CONF_DEFAULT_TIMESLOT_TIMING a slot of {options.slot_ms:g} ms."
