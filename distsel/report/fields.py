"""The figures of a field: the error against the number of sensors, and each sensor's on a map."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distsel.report.network import LABEL, LABELLED
from distsel.report.places import places_of, remark_on_places
from distsel.report.routes import Document, measuring
from distsel.report.style import COLOURS, InlineFigure, literal, styled
from distsel.scenarios.scenario import Scenario

RULES = {
    "error": ("distsel", "o-", COLOURS[0]),
    "qr_error": ("QR pivoting", "s--", COLOURS[1]),
    "random_error": ("at random (median)", "^:", "0.4"),
}


def curve_figure(field: Document, allowed: float | None) -> Figure:
    with styled():
        figure = InlineFigure(figsize=(5.2, 3.4))
        axes, counts = figure.subplots(), [point["sensors"] for point in field["curve"]]
        for key, (label, style, colour) in RULES.items():
            axes.plot(
                counts,
                [point[key] for point in field["curve"]],
                style,
                color=colour,
                ms=4,
                label=label,
            )
        if allowed:
            axes.axhline(allowed, color="black", linewidth=0.8, label="allowed")
        plan = len(field["expected_of"]), field["expected_error"]
        axes.plot(
            *plan, "o", ms=11, mfc="none", color=COLOURS[2], mew=2, label="this scenario's plan"
        )
        axes.set(xlabel="sensors on", ylabel="RMS error, in the readings' units", ylim=(0, None))
        axes.set_title("At times that the fit has not seen")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(True)
        axes.legend()
    return figure


def error_map(document: Document) -> Figure:
    scenario, errors = Scenario(document["scenario"]), document["readings"]["by_sensor"]
    places, to_scale = places_of(scenario)
    on = [name for name in measuring(document["plan"]) if name in errors]
    width, height = np.ptp(list(places.values()), axis=0) + 1e-9
    with styled():
        figure = InlineFigure(figsize=(6.4, 1.2 + 5 * np.clip(height / width, 0.3, 1.1)))
        axes, area = figure.subplots(), np.clip(6000 / len(errors), 6, 90)
        x, y = np.transpose([places[name] for name in errors])
        dots = axes.scatter(
            x,
            y,
            area,
            list(errors.values()),
            cmap="YlOrRd",
            vmin=0,
            edgecolors="0.5",
            linewidths=0.4,
        )
        if on:
            x, y = np.transpose([places[name] for name in on])
            axes.scatter(
                x, y, 2.2 * area, "none", edgecolors=COLOURS[0], linewidths=1.4, label="measures"
            )
            figure.legend(loc="outside lower center")
        worst = sorted(errors, key=errors.get)[-3:]
        for name in {*worst, *(on if len(on) <= LABELLED else ())}:
            axes.annotate(literal(name[-12:]), places[name], (7, 5), **LABEL)
        figure.colorbar(dots, label="RMS error, in the readings' units", shrink=0.8)
        axes.set_title(f"Each sensor's error; {document['readings']['error']:.3g} overall")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.07)
        if to_scale:
            axes.set(xlabel=f"x\n{literal(remark_on_places(scenario, errors))}".strip(), ylabel="y")
        else:
            axes.set(xticks=[], yticks=[], xlabel="laid out by links; not to scale")
    return figure
