"""The convergence figure of one run."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distsel.report.curves import CEILING, FLOOR
from distsel.report.style import DASHES, InlineFigure, colours, ink, literal, styled

Document = Mapping[str, Any]
ERRORS = {
    "gap": "gap to the relaxed optimum",
    "violation": "constraint violation",
    "distance": "distance to the optimal rates",
    "disagreement": "disagreement on the price",
}


def convergence_figure(document: Document) -> Figure:
    """The relaxed stage's errors, and the cost through all the stages."""
    trace, settings = document["trace"], document["settings"]
    rounds, stages = np.array(trace["round"]), np.array(trace["stage"])
    relaxed = np.isin(stages, ("setup", "relaxed")) | settings["relaxed"]
    dot = "o" if len(rounds) == 1 else ""
    with styled():
        figure = InlineFigure(figsize=(7.2, 2.9))
        errors, costs = figure.subplots(1, 2)
        for (name, label), colour, dash in zip(ERRORS.items(), colours(4), DASHES, strict=False):
            values = _column(trace, name)[relaxed].clip(FLOOR, CEILING)
            if np.isfinite(values).any():
                errors.plot(rounds[relaxed], values, color=colour, ls=dash, label=label, marker=dot)
        if not errors.lines:
            errors.text(0.5, 0.7, "no iterates to show", transform=errors.transAxes, ha="center")
        if settings["tol"]:
            errors.axhline(settings["tol"], color="0.4", linestyle=":", label="tolerance")
        errors.set(yscale="log", ylabel="error in the relaxed problem", xlim=(0, None))

        _draw_costs(costs, trace, literal(settings["method"], 24, 1))
        if reference := document.get("reference"):
            best, sparse = reference["relaxed_objective"], reference["objective"]
            costs.axhline(
                best, color=colours(4)[3], linestyle=(0, (7, 2)), label="central, relaxed"
            )
            if not settings["relaxed"]:
                costs.axhline(
                    sparse, color=colours(5)[4], linestyle=DASHES[4], label="central plan"
                )
        costs.set_ylabel("cost")
        _mark_stages(costs, trace)
        for axes in (errors, costs):
            axes.set_xlabel("round")
            axes.grid(True, axis="y")
        figure.legend(loc="outside lower center", ncols=4)
    return figure


def _draw_costs(axes: Axes, trace: Document, method: str) -> None:
    """A method that keeps bounds on the relaxed optimum shows those, and its plan at the end."""
    rounds, costs = _column(trace, "round"), _column(trace, "objective")
    costs[np.array(trace["stage"]) == "setup"] = np.nan
    if any(trace["lower_bound"]):
        for name, colour, marker in (("upper", colours(6)[5], "v-"), ("lower", "0.45", "^-")):
            bounds = _column(trace, f"{name}_bound")
            axes.step(
                rounds, bounds, marker, ms=3, where="post", color=colour, label=f"{name} bound"
            )
        rounds, costs = rounds[-1:], costs[-1:]
    axes.plot(
        rounds, costs, "o" if len(rounds) == 1 else "-", color=ink(), label=f"{method}'s cost"
    )


def _column(trace: Document, name: str) -> Any:
    return np.array(trace[name], dtype=float)


def _mark_stages(axes: Axes, trace: Document) -> None:
    """To the nearest row of the trace. After a death, the stages come again."""
    total, start = trace["round"][-1], 0
    spans = groupby(zip(trace["round"], trace["stage"], strict=True), key=lambda row: row[1])
    for place, (name, rows) in enumerate(spans):
        end = max(round_ for round_, _ in rows)
        if place % 2 == 0:
            axes.axvspan(start, end, color="0.5", alpha=0.14, linewidth=0, zorder=0)
        if end - start > 0.012 * len(name) * total:
            where: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "ha": "center",
                "va": "bottom",
            }
            axes.text((start + end) / 2, 1.01, name, size="small", alpha=0.7, **where)
        start = end
    axes.set_xlim(0, 1.01 * total)
