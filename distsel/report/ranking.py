"""The figure of `distsel compare`: plan size, rounds and joules, a row for each way to decide."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from distsel.report.comparison import remark, size_measure
from distsel.report.groups import GROUPS, group_of
from distsel.report.style import InlineFigure, colours, literal, styled
from distsel.report.summary import Document

MARKERS = "sDo"  # by group


def ranking_figure(document: Document) -> Figure:
    rows, (size, heading) = document["rows"], size_measure(document)
    panels = {size: heading, "rounds": "rounds", "joules": "energy to decide (J)"}
    keys = {}
    with styled():
        figure = InlineFigure(figsize=(7.2, 1.2 + 0.24 * len(rows)))
        for axes, (name, label) in zip(
            figure.subplots(1, 3, sharey=True), panels.items(), strict=True
        ):
            for group, marker, colour in zip(GROUPS, MARKERS, colours(len(GROUPS)), strict=True):
                points = [
                    (r[name], y) for y, r in enumerate(rows) if group_of(r) == group and r[name]
                ]
                if points:
                    x, y = zip(*points, strict=True)
                    (keys[group],) = axes.plot(x, y, marker, color=colour, label=group)
                for point in points:
                    text = f"{point[0]:,.0f}" if point[0] >= 100 else f"{point[0]:.3g}"
                    axes.annotate(
                        text, point, (6, 0), textcoords="offset points", va="center", size="small"
                    )
            values = [row[name] for row in rows if row[name]] or [1.0]
            if name == size:
                axes.set_xlim(0, 1.25 * max(values))
            else:
                axes.set(
                    xscale="log",
                    xlim=(min(values) / 2, max(values) * 2 * (max(values) / min(values)) ** 0.3),
                )
                axes.xaxis.set_minor_formatter(NullFormatter())
            axes.set_xlabel(label)
            axes.grid(True, axis="x")
        labels = [row["name"] + ("" if row["verified"] else f" ({remark(row)})") for row in rows]
        axes.set_yticks(range(len(rows)), [literal(label, 34, 1) for label in labels])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        figure.legend(handles=list(keys.values()), loc="outside lower center", ncols=len(GROUPS))
    return figure
