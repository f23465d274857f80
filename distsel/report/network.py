"""The chosen network, beside the central one."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from central.kinds import RULES
from distsel.report.places import is_to_scale, places_of, remark_on_places
from distsel.report.routes import Document, active_links, measuring
from distsel.report.style import COLOURS, InlineFigure, literal, styled
from distsel.scenarios.scenario import Scenario
from distsel.text import counted

MARKERS = {
    "off": ("o", "0.78"),
    "sensor": ("o", COLOURS[2]),
    "relay": ("D", COLOURS[0]),
    "access point": ("s", "black"),
}
LABEL: Document = {
    "textcoords": "offset points",
    "fontsize": "small",
    "zorder": 4,
    "path_effects": [withStroke(linewidth=2, foreground="w")],
}
SCALE = (0.1, 0.5, 1.0)  # the rates and probabilities in the legend
CROWDED = 0.07  # of the map's width: about that of a label
LABELLED = 40  # the most nodes whose ids are written


def network_figure(document: Document, scenario: Scenario) -> Figure:
    settings = document["settings"]
    plans = {f"distributed ({settings['method']})" if "rounds" in document else "central": document}
    if "reference" in document:
        plans["central"] = document["reference"]
    places, true_to_scale = places_of(scenario)
    width, height = np.ptp(list(places.values()), axis=0) + 1e-9
    stacked = width > 2.2 * height
    panel = np.array([1.0, np.clip(height / width, 0.2, 1.3)]) * (7.2 if stacked else 3.6)
    shape = (len(plans), 1) if stacked else (1, len(plans))
    with styled():
        figure = InlineFigure(
            figsize=(max(panel[0] * shape[1], 5), (panel[1] + 0.5) * shape[0] + 0.55)
        )
        panels = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (title, side) in zip(panels, plans.items(), strict=True):
            counts = _draw(axes, side, places, scenario)
            unverified = ", unverified" if side is document and not document["verified"] else ""
            axes.set_title(f"{literal(title, 34, 1)}: {counts}{unverified}")
            axes.set_aspect("equal")
            axes.margins(0.07, max(0.07, (0.2 * width / height - 1) / 2))
            if true_to_scale:
                axes.set(
                    xlabel=f"x\n{literal(remark_on_places(scenario, places))}".strip(), ylabel="y"
                )
                axes.label_outer()
            else:
                axes.set(xticks=[], yticks=[], xlabel="laid out by links; not to scale")
        relays = any(side["plan"]["relays"] for side in plans.values())
        handles = _legend(relays, links=RULES[settings["problem"]].has_routes)
        figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def _area(rate: float) -> float:
    return 12 + 70 * rate


def _width(probability: float) -> float:
    return 0.5 + 1.8 * probability


def _legend(relays: bool, links: bool) -> list[Line2D]:
    """Three columns: the sizes of sensors, the widths of links, and the other nodes."""

    def node(role: str, label: str, area: float = 30) -> Line2D:
        marker, colour = MARKERS[role]
        return Line2D([], [], marker=marker, color=colour, ms=area**0.5, mew=0, ls="", label=label)

    handles = [node("sensor", f"sensor at rate {rate:g}", _area(rate)) for rate in SCALE]
    for chance in SCALE if links else ():
        label = f"link of probability {chance:g}"
        handles.append(Line2D([], [], color=COLOURS[1], linewidth=_width(chance), label=label))
    handles += [node("off", "off", 9), node("access point", "access point", 50)]
    return [*handles, node("relay", "relay", 28)] if relays else handles


def _draw(axes: Axes, side: Document, places: Document, scenario: Scenario) -> str:
    """What the audit counts as active."""
    net, plan = scenario.network, side["plan"]
    rates = measuring(plan)
    links = active_links(side)
    relays = plan["relays"]
    groups = (
        dict.fromkeys(net.sensor_ids, 9.0),
        {name: _area(rate) for name, rate in rates.items()},
        dict.fromkeys(relays, 28.0),
        dict.fromkeys(net.access_point_ids, 50.0),
    )
    for sizes, (marker, colour) in zip(groups, MARKERS.values(), strict=True):
        if sizes:
            x, y = np.transpose([places[name] for name in sizes])
            axes.scatter(x, y, list(sizes.values()), colour, marker=marker, linewidths=0, zorder=3)
    for link in links:
        look: Document = {
            "color": COLOURS[1],
            "linewidth": _width(link["probability"]),
            "zorder": 2,
        }
        start, end = places[link["from"]], places[link["to"]]
        axes.add_artist(
            FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=7, shrinkB=4, **look)
        )
    named = [*rates, *relays, *net.access_point_ids]
    named = named if len(named) <= LABELLED else [*net.access_point_ids[:LABELLED]]
    for name in named:
        short = name if len(name) <= 12 else "…" + name[-8:]
        if is_to_scale(scenario) and name not in scenario.positions:
            short += " (no position)"
        x, y = _clear_side(name, named, links, places)
        align: Document = {"ha": "left" if x > 0 else "right", "va": "bottom" if y > 0 else "top"}
        axes.annotate(literal(short), places[name], (4 * x, 3 * y), **LABEL, **align)
    parts = {"sensor": rates, **({"relay": relays} if relays else {}), "link": links}
    return ", ".join(counted(len(part), noun) for noun, part in parts.items())


def _clear_side(name: str, named: list[str], links: list[Document], places: Document) -> Any:
    """The diagonal that points away from the labelled nodes nearby, or else from its links."""
    near = CROWDED * np.ptp(list(places.values()), axis=0).max()
    others = (places[other] - places[name] for other in named if other != name)
    crowd = [arm for arm in others if np.linalg.norm(arm) < near]
    pairs = ((link["from"], link["to"]) for link in links)
    arms = [places[b if a == name else a] - places[name] for a, b in pairs if name in (a, b)]
    arms = [arm / (np.linalg.norm(arm) or 1) for arm in crowd or arms]
    diagonals = (1, 1), (-1, 1), (1, -1), (-1, -1)
    return min(diagonals, key=lambda way: max((arm @ way for arm in arms), default=0))
