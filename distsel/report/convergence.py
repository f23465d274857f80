"""The convergence figure of one run, and those that set several runs side by side."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from distsel.report.style import COLOURS, DASHES, MARKERS, InlineFigure, colours, literal, styled

Document = Mapping[str, Any]
FLOOR, CEILING = 1e-7, 1e2  # an exact zero, and a start with next to no information, are drawn here
ERRORS = {
    "gap": "gap to the relaxed optimum",
    "violation": "constraint violation",
    "distance": "distance to the optimal rates",
}
COMPUTERS_STAGES = ("collecting", "delivering")
AXES = {"round": "rounds", "payload_bytes": "payload bytes", "joules": "energy (J)"}


def convergence_figure(document: Document) -> Figure:
    """The relaxed stage's errors, and the cost through all the stages."""
    trace, settings = document["trace"], document["settings"]
    rounds, stages = np.array(trace["round"]), np.array(trace["stage"])
    relaxed = np.isin(stages, ("setup", "relaxed")) | settings["relaxed"]
    dot = "o" if len(rounds) == 1 else ""
    with styled():
        figure = InlineFigure(figsize=(7.2, 2.9))
        errors, costs = figure.subplots(1, 2)
        for (name, label), colour, dash in zip(ERRORS.items(), COLOURS, DASHES, strict=False):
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
            costs.axhline(best, color=COLOURS[3], linestyle=(0, (7, 2)), label="central, relaxed")
            if not settings["relaxed"]:
                costs.axhline(sparse, color=COLOURS[4], linestyle=DASHES[4], label="central plan")
        costs.set_ylabel("cost")
        _mark_stages(costs, trace)
        for axes in (errors, costs):
            axes.set_xlabel("round")
            axes.grid(axis="y")
        figure.legend(loc="outside lower center", ncols=4)
    return figure


def _draw_costs(axes: Axes, trace: Document, method: str) -> None:
    """A method that keeps bounds on the relaxed optimum shows those, and its plan at the end."""
    rounds, costs = _column(trace, "round"), _column(trace, "objective")
    costs[np.array(trace["stage"]) == "setup"] = np.nan
    if any(trace.get("lower_bound", ())):
        for name, colour, marker in (("upper", COLOURS[5], "v-"), ("lower", "0.45", "^-")):
            bounds = _column(trace, f"{name}_bound")
            axes.step(
                rounds, bounds, marker, ms=3, where="post", color=colour, label=f"{name} bound"
            )
        rounds, costs = rounds[-1:], costs[-1:]
    axes.plot(
        rounds, costs, "o" if len(rounds) == 1 else "-", color="black", label=f"{method}'s cost"
    )


def comparison_figure(documents: Mapping[str, Document]) -> Figure:
    """The error of each run's relaxed stage, against rounds, bytes and joules."""
    with styled():
        figure = InlineFigure(figsize=(7.2, 2.7 + 0.16 * len(documents)))
        panels = figure.subplots(1, len(AXES), sharey=True)
        lines, labels, palette = [], [], colours(len(documents))
        for place, (label, document) in enumerate(documents.items()):
            trace = document["trace"]
            if trace["stage"][0] in ("reweighting", "rounding"):
                trace = _relaxed_end(document)
            measured = "reference" in document
            errors = _column(trace, "error" if measured else "violation").clip(FLOOR, CEILING)
            shown = np.isin(trace["stage"], ("setup", "relaxed"))
            relaxed, status = document.get("relaxed"), document["status"]
            if relaxed and status == "converged" and trace["stage"][-1] in COMPUTERS_STAGES:
                shown[-1] = True  # the plan must still come down
                errors[-1] = max(relaxed.get("error") or relaxed.get("violation") or 0, FLOOR)
            for axes, name in zip(panels, AXES, strict=True):
                (line,) = axes.plot(
                    _column(trace, name)[shown],
                    errors[shown],
                    linestyle=DASHES[place % len(DASHES)],
                    color=palette[place],
                    marker=MARKERS[place % len(MARKERS)],
                    markersize=4,
                    markevery=[-1],
                )
            lines.append(line)
            label += "" if status == "converged" else f" ({status.replace('_', ' ')})"
            labels.append(
                literal(label, 44, 1) + ("" if measured else "\n(violation only: no reference)")
            )
        for axes, label in zip(panels, AXES.values(), strict=True):
            axes.set(xscale="log", yscale="log", xlabel=label)
            axes.grid()
            axes.xaxis.set_minor_formatter(NullFormatter())
            if not np.isfinite(axes.dataLim.get_points()).all():
                axes.set(xlim=(1, 10), ylim=(FLOOR, CEILING))
            elif np.ptp(np.log10(limits := axes.get_xlim())) < 1:  # so that it has a label
                axes.set_xlim(limits[0] / 3.2, limits[1] * 3.2)
        panels[0].set_ylabel("error")
        figure.legend(lines, labels, loc="outside lower center", ncols=min(len(lines), 2))
    return figure


def _relaxed_end(document: Document) -> Document:
    """One row, for a trace too sparse to have any in the relaxed stage."""
    by_stage = document["traffic"]["by_stage"]
    stages = [by_stage[name] for name in ("setup", "relaxed") if name in by_stage]
    totals = {
        name: sum(stage[name.replace("round", "rounds")] for stage in stages) for name in AXES
    }
    errors = {name: document.get("relaxed", {}).get(name) for name in ("error", "violation")}
    return {name: [value] for name, value in (totals | errors | {"stage": "relaxed"}).items()}


def _column(trace: Document, name: str) -> Any:
    return np.array(trace[name], dtype=float)


def _mark_stages(axes: Axes, trace: Document) -> None:
    """To the nearest row of the trace. After a death, the stages come again."""
    total, start = trace["round"][-1], 0
    spans = groupby(zip(trace["round"], trace["stage"], strict=True), key=lambda row: row[1])
    for place, (name, rows) in enumerate(spans):
        end = max(round_ for round_, _ in rows)
        if place % 2 == 0:
            axes.axvspan(start, end, color="0.93", linewidth=0, zorder=0)
        if end - start > 0.012 * len(name) * total:
            where: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "ha": "center",
                "va": "bottom",
            }
            axes.text((start + end) / 2, 1.01, name, fontsize=7.5, color="0.3", **where)
        start = end
    axes.set_xlim(0, 1.01 * total)
