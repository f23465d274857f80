"""The table that ends `distsel schedule`."""

from __future__ import annotations

import math
from statistics import median

from distsel.report.lifetime import days
from distsel.report.summary import LISTED, Document, duration
from distsel.report.terminal import Parts, Table
from distsel.text import some

LEFT_OUT = (
    "The days count the upkeep: keep-alives, beacons and the shared cell. They leave out joining, "
    "routing protocols such as RPL, security and computing."
)
NO_UPKEEP = (
    "This schedule has no shared cell and no time sources, and its days leave out the upkeep: "
    "keep-alives and beacons. Make it again before you load it onto motes."
)


def has_upkeep(document: Document) -> bool:
    """Schedules of earlier releases have none."""
    return "hopping_channels" in document


def weakest_first(document: Document) -> list[str]:
    nodes = document["nodes"]
    return sorted(nodes, key=lambda name: nodes[name]["days"] or math.inf)


def delay(document: Document, kind: str) -> str:
    return "-" if document["delay"][kind] is None else duration(document["delay"][kind])


def schedule_summary(document: Document) -> Parts:
    nodes, cells, order = document["nodes"], document["cells"], weakest_first(document)
    rows = [
        ["period, in seconds", f"{document['period']:.4g}"],
        ["shortest that works", f"{document['shortest_period']:.4g}"],
        ["lower bound on that", f"{document['period_bound']:.4g}"],
        [
            f"slots of {document['settings']['slot_ms']:g} ms in the slotframe",
            f"{document['slots']:,}",
        ],
        ["cells", f"{len(cells):,}"],
        ["channel offsets in use", str(len({cell["channel"] for cell in cells}))],
        ["readings that should arrive", f"{document['delivery_ratio']:.2%}"],
        ["days to the first empty battery", days(nodes[order[0]]["days"])],
    ]
    each = [["node", "reads every", "days", "next hops (share of its packets)"]]
    for name in order[:LISTED]:
        node = nodes[name]
        hops = [f"{to} ({share:.2g})" for to, share in node["next_hops"].items() if share]
        every = f"{node['read_every']:.4g} s" if node["read_every"] else "relay"
        each.append([name, every, days(node["days"]), some(hops, 4)])
    if has_upkeep(document):
        rows += _upkeep_rows(document)
        each[0] += ["time source", "cells", "upkeep"]
        for row in each[1:]:
            node = nodes[row[0]]
            row += [node["time_source"], str(node["cells"]), f"{node['upkeep_share']:.0%}"]
    lines: Parts = [
        Table("The slotframe", rows, headed=False),
        LEFT_OUT if has_upkeep(document) else NO_UPKEEP,
        "",
        Table("The nodes", each, "left"),
    ]
    if len(nodes) > LISTED:
        lines.append(f"and {len(nodes) - LISTED:,} more. --out lists them all in nodes.csv.")
    return [*lines, *filter(None, [document.get("message")])]


def _upkeep_rows(document: Document) -> list[list[str]]:
    nodes, points = document["nodes"].values(), document["access_points"].values()
    weakest = document["nodes"][weakest_first(document)[0]]
    return [
        ["upkeep's share of that battery", f"{weakest['upkeep_share']:.0%}"],
        ["and of the median mote's", f"{median(node['upkeep_share'] for node in nodes):.0%}"],
        ["typical delay of a reading", delay(document, "typical")],
        ["worst delay", delay(document, "worst")],
        ["most cells at a mote", f"{max(node['cells'] for node in nodes):,}"],
        ["most cells at an access point", f"{max(point['cells'] for point in points):,}"],
        ["channels in the hopping sequence", f"{document['hopping_channels']} or more"],
    ]
