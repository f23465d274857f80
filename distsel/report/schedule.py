"""The table that ends `distsel schedule`."""

from __future__ import annotations

import math

from distsel.report.lifetime import days
from distsel.report.summary import LISTED, Document
from distsel.report.terminal import Parts, Table
from distsel.text import some


def schedule_summary(document: Document) -> Parts:
    nodes, cells = document["nodes"], document["cells"]
    weakest_first = sorted(nodes, key=lambda name: nodes[name]["days"] or math.inf)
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
        ["days to the first empty battery", days(nodes[weakest_first[0]]["days"])],
    ]
    each = [["node", "reads every", "days", "next hops (share of its packets)"]]
    for name in weakest_first[:LISTED]:
        node = nodes[name]
        hops = some([f"{to} ({share:.2g})" for to, share in node["next_hops"].items()], 4)
        every = f"{node['read_every']:.4g} s" if node["read_every"] else "relay"
        each.append([name, every, days(node["days"]), hops])
    lines: Parts = [
        Table("The slotframe", rows, headed=False),
        "",
        Table("The nodes", each, "left"),
    ]
    if len(nodes) > LISTED:
        lines.append(f"and {len(nodes) - LISTED:,} more. --out lists them all in nodes.csv.")
    return [*lines, *filter(None, [document.get("message")])]
