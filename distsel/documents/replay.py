"""A replay: what a plan achieved, packet by packet."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from distsel.documents.saved import Columns, Saved, Stored
from distsel.report.page.contents import Answer, Contents, Framer
from distsel.report.routes import Document
from distsel.report.terminal import Parts, Table
from distsel.report.wording import LISTED, QUALITY, number, or_none
from distsel.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPERS_RADIO = (
    "This is the paper's radio, which hears everyone at once. For a real one: distsel schedule."
)
SHOWN = 25  # nodes, those with the longest queues
CAPTIONS = {
    "errors": (
        "Where the error is",
        "Every sensor's readings were rebuilt from the ringed ones alone.",
    ),
    "replay": ("Quality and queues", "A long queue drops messages, and the estimate suffers."),
}
Interval = list[float | None]


class _Node(Stored):
    id: str
    measured_rate: float
    delivered_rate: float
    mean_queue: float
    mean_queue_interval: Interval
    drop_rate: float


class _Shape(Stored):
    gamma: float | None
    criterion: str
    planned_quality: float | None
    quality: float | None
    estimated_quality: float | None
    delivery_ratio: float | None
    mean_delay: float | None
    intervals: dict[str, Interval]
    nodes: list[_Node]
    settings: dict[str, Any]


class Replay(Saved):
    """What a plan achieved, packet by packet."""

    NAME, TABLES, FIGURES, SHAPE = "replay", ("queues",), ("replay",), _Shape
    CAPTIONS = CAPTIONS

    ON_REQUEST = "rebuilt.csv", "errors.png", "errors.pdf"
    _rebuilt: Columns = MappingProxyType({})  # too large for the document, so only `save` keeps it

    def figures(self) -> dict[str, Figure]:
        figures = {"replay": replay_figure(self._upgraded)}
        if "by_sensor" in self._upgraded.get("readings", {}):
            from distsel.report.fields import error_map

            figures = {"errors": error_map(self._upgraded)} | figures
        return figures

    def _tables(self) -> Mapping[str, Columns]:
        names = (name for name in _Node.model_fields if name != "mean_queue_interval")
        nodes = self._upgraded["nodes"]
        queues = {name: [node[name] for node in nodes] for name in names}
        return {"queues": queues, "rebuilt": self._rebuilt}

    def _summary(self) -> Parts:
        document = self._upgraded

        def row(label: str, name: str, digits: int = 4) -> list[str]:
            low, high = (number(end, digits) for end in document["intervals"][name])
            known = document[name] is not None
            return [
                label,
                number(document[name], digits) if known else "-",
                f"{low} to {high}" * known,
            ]

        settings, quality = document["settings"], QUALITY[document["criterion"]]
        gamma = f" (gamma {document['gamma']:g})" if document["gamma"] else ""
        rows = [
            [f"{settings['slots']:,} slots, queues of {settings['queue']}", "", "95% interval"],
            [f"{quality}, planned{gamma}", number(document["planned_quality"], 4), ""],
            row(f"{quality} at the delivered rates", "quality"),
            row(f"{quality} of a drawn parameter's estimates", "estimated_quality", 3),
            row("share delivered", "delivery_ratio"),
            row("mean delay in slots", "mean_delay", 3),
        ]
        parts: Parts = [Table("What arrived", rows), PAPERS_RADIO, "", *_queues(document)]
        if "readings" in document:
            parts = [*_readings(document["readings"]), "", *parts]
        return [*parts, "", document["message"]] if document.get("message") else parts

    def _answer(self) -> Answer:
        document = self._upgraded
        share, quality, gamma = (document[key] for key in ("delivery_ratio", "quality", "gamma"))
        sentence = f"{or_none(share, '.1%')} of the measurements arrive"
        figures = [(or_none(document["mean_delay"]), "slots of delay, on average")]
        if gamma:
            excess = float("inf") if quality is None else quality / gamma - 1
            missed = f"misses gamma by {excess:.1%}" if quality else "cannot be made"
            sentence += f", and the estimate {missed if excess > 0 else 'meets gamma'}"
            allowed = f"{QUALITY[document['criterion']]}, where {gamma:.4g} is allowed"
            figures.insert(0, (or_none(quality, ".4g"), allowed))
        if not (found := document.get("readings")):
            return f"{sentence}.", figures
        error, sensors = or_none(found["error"]), counted(found["sensors"], "sensor")
        figures = [(or_none(found["random_error"]), "the error with as many sensors at random")]
        if found.get("expected_error"):
            figures.insert(0, (or_none(found["expected_error"]), "the error that was expected"))
        figures.append((or_none(share, ".1%"), "of the measurements arrive"))
        return (
            f"The plan's {sensors} rebuild all the readings with an RMS error of {error}.",
            figures,
        )

    def _contents(self, frame: Framer) -> Contents:
        document = self._upgraded
        columns = {
            "mean queue": "mean_queue",
            "measured in a slot": "measured_rate",
            "of those, delivered": "delivered_rate",
            "dropped here in a slot": "drop_rate",
        }
        return {
            "title": "A plan, packet by packet",
            "views": [{"title": "the plan", "frames": [frame(document)]}],
            "facts": {
                label: {node["id"]: node[name] for node in document["nodes"]}
                for label, name in columns.items()
            }
            | {
                "RMS error of its rebuilt readings": document.get("readings", {}).get(
                    "by_sensor", {}
                )
            },
        }


def _queues(document: Document) -> Parts:
    nodes = sorted(document["nodes"], key=lambda node: -node["mean_queue"])
    rows = [["node", "mean queue", "measured", "delivered", "dropped here"]]
    for node in nodes[:LISTED]:
        rates = (f"{node[name]:.3g}" for name in ("measured_rate", "delivered_rate", "drop_rate"))
        rows.append([node["id"], f"{node['mean_queue']:.2f}", *rates])
    rest = f" {len(nodes) - LISTED:,} nodes with shorter queues are left out." * (
        len(nodes) > LISTED
    )
    return [Table("The queues", rows), f"The last three are in messages a slot.{rest}"]


def _readings(found: Document) -> Parts:
    low, high = found["random_range"]
    foretold = f"{found['expected_error']:.3g} was expected" if found.get("expected_error") else ""
    rows = [
        ["readings rebuilt from", "RMS error", ""],
        [f"the plan's {found['sensors']} sensors", f"{found['error']:.3g}", foretold],
        [
            "as many at random",
            f"{found['random_error']:.3g}",
            f"{low:.3g} to {high:.3g} in 90% of draws",
        ],
        ["the means alone", f"{found['no_sensors_error']:.3g}", ""],
    ]
    errors = found.get("by_sensor", {})
    worst = [f"{name} ({errors[name]:.3g})" for name in sorted(errors, key=errors.get)[:-6:-1]]
    lines = [f"The largest errors are at {', '.join(worst)}."] if worst else []
    if slots := found.get("slots_a_time"):
        lines.append(
            f"One row of the readings is taken to last {slots:g} slots, so a sensor that measures "
            "less often than that skips rows."
        )
    return [Table("The rebuilt readings", rows), *lines]


def replay_figure(document: Document) -> Figure:

    from distsel.report.style import COLOURS, InlineFigure, literal, styled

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
