"""The lowest gamma that was found, against the number of sensors."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distsel.report.routes import Document
from distsel.report.style import InlineFigure, colours, styled
from distsel.report.wording import QUALITY


def tradeoff_figure(document: Document) -> Figure:
    sensors, gammas = (
        [point[key] for point in document["tradeoff"]] for key in ("sensors", "gamma")
    )
    with styled():
        figure = InlineFigure(figsize=(3.6, 2.7))
        axes = figure.subplots()
        axes.plot(sensors, gammas, "o-", color=colours(1)[0], label="lowest gamma found")
        where = sensors[-1], gammas[-1]
        axes.annotate(f"{gammas[-1]:g}", where, (0, 7), textcoords="offset points", ha="center")
        axes.set_xlabel("sensors measuring, at most")
        axes.set_ylabel(f"lowest gamma found ({QUALITY[document['settings']['criterion']]})")
        axes.set_xlim(sensors[0] - 0.5, 1.06 * sensors[-1] + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if gammas[0] > 20 * gammas[-1]:
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.15 * gammas[0])
        axes.grid(True)
    return figure
