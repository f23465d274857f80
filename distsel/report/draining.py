"""The figure of a life: the batteries, and the quality, over the days."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from distsel.report.style import COLOURS, InlineFigure, ink, styled
from distsel.report.summary import QUALITY, Document

SHOWN = 200  # batteries, those that end lowest


def lifetime_figure(document: Document) -> Figure:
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
