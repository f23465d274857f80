"""A life: a network's plans, one after another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from distsel.documents.plans import StoredPlan
from distsel.documents.saved import Columns, Saved, Stored
from distsel.report.page.contents import Answer, Contents, Framer, series, short, spaced, step_at
from distsel.report.routes import Document
from distsel.report.terminal import Parts, Table
from distsel.report.wording import QUALITY, cell, days
from distsel.validation import NonNegative

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 200  # batteries, those that end lowest
CAPTIONS = {
    "lifetime": (
        "The batteries",
        "The life ends when no plan can meet gamma. Errors are clipped at three times gamma.",
    ),
}


class _Epoch(Stored):
    days: NonNegative
    ended_by: str
    deciding_joules: NonNegative
    rounds: int
    mean_quality: float | None
    worst_quality: float | None
    met_days: NonNegative
    plan: StoredPlan
    batteries: list[float]


class _Shape(Stored):
    days: NonNegative
    bound_days: NonNegative | None
    first_death_days: NonNegative | None
    deciding_joules: NonNegative
    met_share: float | None
    first_batteries: list[float]
    epochs: list[_Epoch]
    settings: dict[str, Any]
    scenario: dict[str, Any]


class Lifetime(Saved):
    """A network's life, plan by plan."""

    NAME, TABLES, FIGURES, SHAPE = "lifetime", ("epochs",), ("lifetime",), _Shape
    CAPTIONS = CAPTIONS

    def figures(self) -> dict[str, Figure]:
        lasted = any(epoch["days"] for epoch in self._upgraded["epochs"])
        return {"lifetime": lifetime_figure(self._upgraded)} if lasted else {}

    def _tables(self) -> Mapping[str, Columns]:
        names = (name for name in _Epoch.model_fields if name not in ("plan", "batteries"))
        epochs = self._upgraded["epochs"]
        return {"epochs": {name: [epoch[name] for epoch in epochs] for name in names}}

    def _summary(self) -> Parts:
        document = self._upgraded
        settings, epochs, bound = document["settings"], document["epochs"], document["bound_days"]
        how = f"{settings['replan']}, by {settings['method']}"
        if document["first_plan_given"]:
            how = "your plan" + f", then {how}" * (settings["replan"] != "never")
        drifted = (
            ", for the best links seen" if document["bound_drifts"] else ", for the first links"
        )
        missed = document["elapsed_days"] - document["days"]
        rows = [
            ["policy", how],
            ["days lived", days(document["days"])],
            *([["days not counted, since they missed gamma", days(missed)]] if missed else []),
            ["bound on any policy" + drifted * bool(settings["drift"]), days(bound)],
            ["share of it lived", f"{document['days'] / bound:.2f}" if bound else "-"],
            ["days to the first death", days(document["first_death_days"])],
            [
                "share of the time that met gamma",
                "-" if (met := document["met_share"]) is None else f"{met:.1%}",
            ],
            ["plans", f"{len(epochs):,}"],
        ]
        causes = {"death": "a death", "battery": "a quarter of a battery", "clock": "the clock"}
        for cause, count in Counter(epoch["ended_by"] for epoch in epochs).items():
            rows.append([f"- ended by {causes.get(cause, cause)}", f"{count:,}"])
        rows.append(["joules spent deciding", f"{document['deciding_joules']:.4g}"])
        if epochs:
            rows.append(
                ["sensors left", str(sum(charge > 0 for charge in epochs[-1]["batteries"]))]
            )
        lines: Parts = [
            Table("The life", rows, headed=False),
            "These days leave out the network's upkeep: keep-alives, beacons and the shared cell. "
            "`distsel schedule` counts it.",
        ]
        if met is not None and met < 0.9 and not settings["headroom"]:
            lines.append(
                "A plan has no room for links that worsen. Give it some with --headroom 0.2."
            )
        return [*lines, *filter(None, [document.get("message")])]

    def _answer(self) -> Answer:
        document = self._upgraded
        lived, bound = document["days"], document["bound_days"]
        sentence = f"The network meets gamma for {days(lived)} days"
        if document["status"] != "converged":
            sentence = f"The life was cut short after {days(lived)} days"
        elif bound:
            sentence += f", which is {lived / bound:.0%} of the bound on any policy"
        return f"{sentence}.", [
            (days(document["first_death_days"]), "days until the first battery is empty"),
            (f"{len(document['epochs']):,}", "plans in all"),
            (f"{cell(document['deciding_joules'])} J", "spent on deciding"),
        ]

    def _contents(self, frame: Framer) -> Contents:
        """A step is the start of a plan's time; the last is the end of the life."""
        document = self._upgraded
        epochs = document["epochs"]
        starts = [0.0, *accumulate(epoch["days"] for epoch in epochs)]
        charges = [document["first_batteries"], *(epoch["batteries"] for epoch in epochs)]
        spent = [
            *accumulate(epoch["deciding_joules"] for epoch in epochs),
            document["deciding_joules"],
        ]
        plans: list[Document] = [*epochs, {}]
        names = [*(f"plan {k + 1:,}" for k in range(len(epochs))), "the end"]
        rows, quality = spaced(len(plans)), QUALITY[document["settings"]["criterion"]]
        frames = [frame(plans[k]) | {"batteries": short(charges[k], 3)} for k in rows]
        return {
            "title": "A network's life",
            "views": [{"title": document["settings"]["method"], "frames": frames}],
            "axis": "day",
            "first": 0,
            "steps": [step_at(starts[k], f"day {days(starts[k])}: {names[k]}") for k in rows],
            "series": [
                series(f"Mean {quality}", [plans[k].get("mean_quality") for k in rows]),
                series("Mean battery", [float(np.mean(charges[k])) for k in rows]),
                series("Joules spent deciding", [spent[k] for k in rows]),
            ],
        }


def lifetime_figure(document: Document) -> Figure:

    from distsel.report.style import COLOURS, InlineFigure, ink, styled

    epochs, gamma = document["epochs"], document["scenario"]["gamma"]
    days = np.cumsum([0, *(epoch["days"] for epoch in epochs)])
    charges = 100 * np.array([document["first_batteries"], *(e["batteries"] for e in epochs)])
    with styled():
        figure = InlineFigure(figsize=(7.2, 4.2))
        batteries, quality = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        lowest = np.argsort(charges[-1], kind="stable")[:SHOWN]
        batteries.plot(days, charges[:, lowest], color="0.65", linewidth=0.6)[0].set_label(
            "a sensor"
        )
        batteries.plot(days, charges.mean(axis=1), color=ink(), label="their mean")
        if document["bound_days"]:
            batteries.axvline(
                document["bound_days"], color=COLOURS[3], linestyle="-.", label="bound"
            )
        batteries.set(ylabel="battery (%)", ylim=(0, 102), xlim=(0, None))

        for name, colour, width in (("worst", COLOURS[1], 1.0), ("mean", COLOURS[0], 1.4)):
            values = np.array([epoch[f"{name}_quality"] for epoch in epochs], dtype=float)
            shown = np.nan_to_num(values, nan=np.inf).clip(max=3 * gamma)
            shown[np.diff(days) == 0] = np.nan
            if name == "mean" or document["settings"]["drift"]:
                quality.stairs(
                    shown,
                    days,
                    baseline=None,
                    color=colour,
                    linewidth=width,
                    linestyle="-" if name == "mean" else ":",
                    label=f"each plan's {name}",
                )
        quality.axhline(gamma, color="0.3", linestyle="--", linewidth=0.9, label="gamma")
        quality.set(xlabel="day", ylabel=QUALITY[document["settings"]["criterion"]])
        quality.set_ylim(0, max(1.3 * gamma, quality.get_ylim()[1]))
        figure.legend(loc="outside lower center", ncols=6)
    return figure
