"""The figure of a replay: the quality achieved, and each node's queue."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from distsel.report.style import COLOURS, InlineFigure, literal, styled
from distsel.report.summary import QUALITY, Document

SHOWN = 25  # nodes, those with the longest queues


def replay_figure(document: Document) -> Figure:
    nodes = sorted(document["nodes"], key=lambda node: -node["mean_queue"])[:SHOWN]
    with styled():
        figure = InlineFigure(figsize=(7.2, max(2.6, 0.9 + 0.16 * len(nodes))))
        quality, queues, flows = figure.subplots(1, 3)
        points = {
            "planned_quality": "planned",
            "quality": "delivered",
            "estimated_quality": "estimates",
        }
        for place, name in enumerate(points):
            interval = np.array(document["intervals"].get(name, [None] * 2), dtype=float)
            quality.plot([place] * 2, interval, color=COLOURS[0])
            quality.plot(place, np.array(document[name], dtype=float), "o", color=COLOURS[0])
        if document["gamma"]:
            quality.axhline(document["gamma"], color="0.3", linestyle="--", label="gamma")
        quality.set_xticks(range(len(points)), points.values(), size="small")
        quality.set(xlim=(-0.5, 2.5), ylabel=f"{QUALITY[document['criterion']]}, with 95% interval")

        places, means = range(len(nodes)), np.array([node["mean_queue"] for node in nodes])
        ends = np.array([node["mean_queue_interval"] for node in nodes], dtype=float).T
        queues.barh(places, means, xerr=np.abs(ends - means), color=COLOURS[5])
        queues.set_xlabel(f"mean queue, of {document['settings']['queue']}")
        for name, colour, height in (("measured", "0.8", 0.8), ("delivered", COLOURS[2], 0.45)):
            flows.barh(
                places, [node[f"{name}_rate"] for node in nodes], height, color=colour, label=name
            )
        flows.set_xlabel("own messages a slot")
        for axes in (queues, flows):
            axes.set_yticks(places, [literal(node["id"][-12:]) for node in nodes])
            axes.set_ylim(len(nodes) - 0.5, -0.5)
        whole = len(nodes) == len(document["nodes"])
        queues.set_ylabel("node" if whole else "the nodes with the longest queues")
        figure.legend(loc="outside lower center", ncols=3)
    return figure
