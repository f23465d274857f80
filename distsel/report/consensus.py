"""The sensors drawing together: their copies of the price, and their rates."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from distsel.report.routes import Document
from distsel.report.style import InlineFigure, colours, ink, literal, styled

IN_USE = 0.01  # of the highest rate; a sensor below it is drawn in grey
CENTRAL = (0, (4, 3))  # the dashes of a central value


def consensus_figure(document: Document) -> Figure:
    copies = document["copies"]
    with styled():
        figure = InlineFigure(figsize=(7.2, 3.0))
        prices, rates = figure.subplots(1, 2, sharex=True)
        _draw_prices(prices, copies)
        _draw_rates(rates, copies)
        for axes in (prices, rates):
            axes.set(xlabel="round", xlim=(0, copies["round"][-1]))
        keys = [Line2D([], [], color="0.35", linewidth=0.8, label="a sensor")]
        if copies["central_rates"]:
            keys.append(Line2D([], [], color=ink(), ls=CENTRAL, lw=1, label="central optimum"))
        keys += prices.get_legend_handles_labels()[0]
        figure.legend(handles=keys, loc="outside lower center", ncols=5)
    return figure


def _draw_prices(axes: Axes, copies: Document) -> None:
    entries = np.array(copies["prices"], dtype=float)  # [entry of the diagonal, sensor, round]
    palette = colours(len(entries))
    for k, (entry, colour) in enumerate(zip(entries, palette, strict=True)):
        axes.plot(copies["round"], entry.T, color=colour, linewidth=0.6, alpha=0.5)
        axes.plot([], [], color=colour, label=f"Y[{k},{k}]")
    central = np.array(copies["central_prices"] or [], dtype=float)
    for k in np.flatnonzero(np.isfinite(central)).tolist():
        axes.axhline(central[k], color=ink(), linestyle=CENTRAL, linewidth=1)
        axes.plot(copies["round"][-1], central[k], "<", color=palette[k], ms=6, clip_on=False)
    if len(central) and 0 < 30 * central.min() < central.max():  # components in other units
        axes.set_yscale("log", nonpositive="mask")
    axes.set(title="Each sensor's copy of the price of information", ylabel="price")


def _draw_rates(axes: Axes, copies: Document) -> None:
    rates = np.array(copies["rates"], dtype=float)
    central = copies["central_rates"]
    ends = np.array(central or rates[:, -1])
    used = np.flatnonzero(ends > IN_USE * ends.max())
    if len(idle := np.delete(rates, used, axis=0)):
        axes.plot(copies["round"], idle.T, color="0.7", linewidth=0.6)
    for sensor in used:
        label = literal(copies["ids"][sensor])
        axes.plot(copies["round"], rates[sensor], color=colours(4)[3], linewidth=1, label=label)
        if central:
            axes.axhline(ends[sensor], color=ink(), linestyle=CENTRAL, linewidth=0.7)
    axes.set(title="Each sensor's rate", ylabel="share of its highest rate")
