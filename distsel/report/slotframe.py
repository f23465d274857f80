"""The figure of a schedule: when each radio sends and listens."""

from __future__ import annotations

from collections import Counter

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distsel.report.routes import Document
from distsel.report.style import COLOURS, InlineFigure, literal, styled

RADIOS = 30  # the busiest are shown
BUSY_SLOTS = 60  # the close-up ends after so many slots that have a cell
ROLES = {"from": ("sends", COLOURS[1]), "to": ("listens", COLOURS[0])}


def slotframe_figure(document: Document) -> Figure:
    cells, slots = document["cells"], document["slots"]
    counts = {end: Counter(cell[end] for cell in cells) for end in ROLES}
    busy = counts["from"] + counts["to"]
    rows = {name: row for row, (name, _) in enumerate(busy.most_common(RADIOS))}
    shown = sorted({cell["slot"] for cell in cells})[:BUSY_SLOTS][-1] + 1
    shown = slots if 2 * shown > slots else shown
    with styled():
        figure = InlineFigure(figsize=(7.2, 1.5 + 0.2 * len(rows)))
        frame, shares = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
        left = [0.0] * len(rows)
        for end, (label, colour) in ROLES.items():
            early = [cell for cell in cells if cell["slot"] < shown and cell[end] in rows]
            places, starts = (
                [rows[cell[end]] for cell in early],
                [cell["slot"] - 0.4 for cell in early],
            )
            frame.barh(places, 0.8, 0.7, starts, color=colour, edgecolor=colour, linewidth=0.6)
            percents = [100 * counts[end][name] / slots for name in rows]
            shares.barh(range(len(rows)), percents, 0.7, left, color=colour, label=label)
            left = percents
        frame.set_yticks(range(len(rows)), [literal(name[-12:]) for name in rows])
        frame.set(
            xlabel="slot" if shown == slots else f"slot (the first {shown:,} of {slots:,})",
            ylabel="radio" if len(rows) == len(busy) else "the busiest radios",
            xlim=(-0.5 - shown / 200, shown),
            ylim=(len(rows) - 0.5, -0.5),
        )
        frame.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        frame.grid(True, axis="y")
        shares.set_xlabel("% of all slots")
        figure.legend(loc="outside lower center", ncols=2)
    return figure
