"""The figure of a schedule: when each radio sends and listens."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distsel.report.routes import Document
from distsel.report.schedule import has_upkeep
from distsel.report.style import COLOURS, InlineFigure, literal, styled

RADIOS = 30  # the busiest are shown
ROLES = {"shared cell": COLOURS[2], "sends": COLOURS[1], "listens": COLOURS[0]}


def slotframe_figure(document: Document) -> Figure:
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
            frame.vlines(at, row - 0.35, row + 0.35, ROLES[role], linewidth=width)
            counts = np.bincount(row, minlength=len(rows))
            totals.barh(range(len(rows)), counts, 0.7, left, color=ROLES[role], label=role)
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
