"""A schedule: the cells of a slotframe, and what each node does."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from statistics import median
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field, model_validator

from distsel.documents.saved import Columns, Saved, Stored
from distsel.report.page.contents import Answer, Contents, Framer
from distsel.report.routes import Document, listed
from distsel.report.terminal import Parts, Table
from distsel.report.wording import LISTED, days, duration
from distsel.text import some
from distsel.validation import Count, Fraction, NonNegative, Positive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEFT_OUT = (
    "The days count the upkeep: keep-alives, beacons and the shared cell. They leave out joining, "
    "routing protocols such as RPL, security and computing."
)
NO_UPKEEP = (
    "This schedule has no shared cell and no time sources, and its days leave out the upkeep: "
    "keep-alives and beacons. Make it again before you load it onto motes."
)
RADIOS = 30  # the busiest are shown
CAPTIONS = {
    "slotframe": (
        "When each radio is on",
        "A radio sends or listens in each coloured slot, and sleeps in the others.",
    ),
}


class _Cell(Stored):
    slot: int
    channel: int
    sender: str = Field(alias="from")
    to: str


class _Node(Stored):
    read_every: Positive | None
    next_hops: dict[str, NonNegative]
    days: NonNegative | None
    microamperes: NonNegative


class _KeptNode(_Node):
    time_source: str
    cells: Count
    upkeep_share: Fraction
    clock_losses: NonNegative


class _AccessPoint(Stored):
    cells: Count


class _Delay(Stored):
    typical: NonNegative | None
    worst: NonNegative | None


class _Shape(Stored):
    slots: int
    periods: Positive
    period: Positive
    shortest_period: Positive
    period_bound: Positive
    delivery_ratio: NonNegative
    cells: list[_Cell]
    nodes: dict[str, _Node]
    settings: dict[str, Any]
    scenario: dict[str, Any]

    @model_validator(mode="before")
    @classmethod
    def _with_upkeep(cls, document: dict[str, Any]) -> dict[str, Any]:
        if has_upkeep(document):
            _Upkeep.model_validate(document)
        return document


class _Upkeep(Stored):
    """What schedules of earlier releases lack."""

    hopping_channels: Count
    delay: _Delay
    access_points: dict[str, _AccessPoint]
    nodes: dict[str, _KeptNode]


class Schedule(Saved):
    """The cells of a slotframe, and what each node does."""

    NAME, TABLES, FIGURES, SHAPE = "schedule", ("cells", "nodes"), ("slotframe",), _Shape
    CAPTIONS = CAPTIONS

    def figures(self) -> dict[str, Figure]:
        return {"slotframe": slotframe_figure(self._upgraded)}

    def _tables(self) -> Mapping[str, Columns]:
        cells, nodes = self._upgraded["cells"], self._upgraded["nodes"]
        hops = [node["next_hops"] for node in nodes.values()]
        columns = ["days", "microamperes"]
        if has_upkeep(self._upgraded):
            columns += ["time_source", "cells", "upkeep_share", "clock_losses"]
        return {
            "cells": {
                key: [cell[key] for cell in cells] for key in ("slot", "channel", "from", "to")
            },
            "nodes": {
                "id": list(nodes),
                "read_every": [node["read_every"] for node in nodes.values()],
                "next_hops": list(map(listed, hops)),
                "shares": ["; ".join(map(str, shares.values())) for shares in hops],
                **{key: [node[key] for node in nodes.values()] for key in columns},
            },
        }

    def _summary(self) -> Parts:
        document = self._upgraded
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

    def _answer(self) -> Answer:
        document = self._upgraded
        nodes = document["nodes"].values()
        life = min(filter(None, (node["days"] for node in nodes)), default=None)
        fastest = min(filter(None, (node["read_every"] for node in nodes)), default=0)
        sentence = (
            f"On this schedule, {document['delivery_ratio']:.1%} of the readings should arrive"
        )
        figures = [
            (duration(fastest), "between the readings of the fastest sensor"),
            (
                f"{len(document['cells']):,}",
                f"cells, in a slotframe of {document['slots']:,} slots",
            ),
            (
                f"{document['period']:.3g} s",
                f"a period; {document['shortest_period']:.3g} s would do",
            ),
        ]
        if has_upkeep(document):
            share = document["nodes"][weakest_first(document)[0]]["upkeep_share"]
            figures[2:] = [
                (
                    delay(document, "typical"),
                    f"of typical delay; {delay(document, 'worst')} at worst",
                ),
                (f"{share:.0%}", "of the first battery goes on upkeep"),
            ]
        lasting = f", and the first battery lasts {days(life)} days." if life else "."
        return sentence + lasting, figures

    def _contents(self, frame: Framer) -> Contents:
        document = self._upgraded
        columns = {
            "seconds between its readings": "read_every",
            "days that its battery lasts": "days",
        }
        columns |= {"its cells": "cells", "upkeep's share of its charge": "upkeep_share"}
        return {
            "title": "A schedule for the radios",
            "views": [{"title": "the plan", "frames": [frame(document)]}],
            "facts": {
                label: {name: node[key] for name, node in document["nodes"].items() if node[key]}
                for label, key in columns.items()
            },
        }


def has_upkeep(document: Document) -> bool:
    return document.get("hopping_channels") is not None


def weakest_first(document: Document) -> list[str]:
    nodes = document["nodes"]
    return sorted(nodes, key=lambda name: nodes[name]["days"] or math.inf)


def delay(document: Document, kind: str) -> str:
    return "-" if document["delay"][kind] is None else duration(document["delay"][kind])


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


def slotframe_figure(document: Document) -> Figure:
    from matplotlib.ticker import MaxNLocator

    from distsel.report.style import COLOURS, InlineFigure, literal, styled

    colours = {"shared cell": COLOURS[2], "sends": COLOURS[1], "listens": COLOURS[0]}
    cells, slots = document["cells"], document["slots"]
    busy = Counter(cell[end] for end in ("from", "to") for cell in cells)
    rows = {name: row for row, (name, _) in enumerate(busy.most_common(RADIOS))}
    marks = {"shared cell": [(0, row) for row in rows.values()]} if has_upkeep(document) else {}
    for role, end in (("sends", "from"), ("listens", "to")):
        marks[role] = [(cell["slot"], rows[cell[end]]) for cell in cells if cell[end] in rows]
    with styled():
        figure = InlineFigure(figsize=(7.2, 1.5 + 0.2 * len(rows)))
        frame, totals = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
        left, width = np.zeros(len(rows)), np.clip(150 / slots, 0.9, 4)  # in points
        for role, spots in marks.items():
            at, row = np.array(spots, dtype=int).reshape(-1, 2).T
            frame.vlines(at, row - 0.35, row + 0.35, colours[role], linewidth=width)
            counts = np.bincount(row, minlength=len(rows))
            totals.barh(range(len(rows)), counts, 0.7, left, color=colours[role], label=role)
            left = left + counts
        if most := document["settings"].get("max_cells"):
            totals.axvline(most, color="black", linestyle=":", label="the most at a mote")
            totals.set_xlim(0, 1.1 * min(max(most, left.max()), 8 * left.max()))
        frame.set_yticks(range(len(rows)), [literal(name[-12:]) for name in rows])
        frame.set(
            xlabel=f"slot, of {document['settings']['slot_ms']:g} ms",
            ylabel="radio" if len(rows) == len(busy) else "the busiest radios",
            xlim=(-0.5 - slots / 50, slots),
            ylim=(len(rows) - 0.5, -0.5),
        )
        for axes in (frame, totals):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        frame.grid(True, axis="y")
        totals.set_xlabel("cells")
        figure.legend(loc="outside lower center", ncols=2)
    return figure
