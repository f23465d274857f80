"""A study's figure: bars of mean and deviation against one axis, and its caption."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from distsel.report.study import Row
from distsel.report.style import InlineFigure, colours, literal, styled
from distsel.text import counted

PATTERNS = ("", "/", ".", "\\", "x", "-", "o", "+", "|", "*")
BELOW_ZERO = "mean less deviation is 0 or below"


def study_figure(
    axes: Sequence[str], summary: Sequence[Row], x: str, measures: Sequence[str], log: bool
) -> Figure:
    """There is a series for each value of the other axes."""
    ticks = list(dict.fromkeys(row.get(x, "") for row in summary))
    series = _series(axes, summary, x)
    labels = [literal(name, 44) for name in series]
    lines = max(label.count("\n") + 1 for label in labels) * (len(labels) + 2) // 2
    width = 0.84 / len(series)
    spots = [
        [ticks.index(row.get(x, "")) + (place + 0.5) * width - 0.42 for row in rows]
        for place, rows in enumerate(series.values())
    ]
    with styled():
        figure = InlineFigure(figsize=(7.2, 2.1 * len(measures) + 0.6 + 0.17 * lines))
        panels = figure.subplots(len(measures), sharex=True, squeeze=False).ravel()
        cut = False
        for panel, name in zip(panels, measures, strict=True):
            positive = any((row[f"{name}_mean"] or 0) > 0 for row in summary)
            panel.set(ylabel=name.replace("_", " "), yscale="log" if log and positive else "linear")
            panel.grid(axis="y")
            cut |= _draw(panel, name, list(series.values()), spots, width)
        for rows, at in zip(series.values(), spots, strict=True):
            for spot, row in zip(at, rows, strict=True):
                if short := row["runs"] - row["converged"]:
                    where = panels[0].get_xaxis_transform()
                    panels[0].text(spot, 1.01, str(short), transform=where, ha="center", size=6)
        room = max(90 // len(ticks), 6)
        panels[-1].set_xticks(range(len(ticks)), [literal(str(tick), room) for tick in ticks])
        panels[-1].set_xlabel(literal(x))
        names = labels if len(labels) > 1 else []
        handles: list[Any] = panels[0].containers[: len(names)]
        if cut:
            handles.append(Line2D([], [], marker="v", color="black", ms=4, ls=""))
            names.append(BELOW_ZERO)
        if handles:
            figure.legend(handles, names, loc="outside lower center", ncols=2, handleheight=1.2)
    return figure


def caption(summary: Sequence[Row], log: bool) -> str:
    runs = counted(summary[0]["runs"], "run")
    text = f"Each bar is the mean of {runs}, and its line spans one sample deviation either way."
    if log:
        text += f" A line that ends in a triangle leaves the logarithmic axis: the {BELOW_ZERO}."
    if any(row["runs"] > row["converged"] for row in summary):
        text += " A number above a bar counts the runs that were infeasible or did not converge."
    return text + "\n"


def _series(axes: Sequence[str], summary: Sequence[Row], x: str) -> dict[str, list[Row]]:
    others = [axis for axis in axes if axis != x and len({row[axis] for row in summary}) > 1]
    series: dict[str, list[Row]] = {}
    for row in summary:
        words = (row[a] if isinstance(row[a], str) else f"{a} {row[a]}" for a in others)
        series.setdefault(", ".join(words), []).append(row)
    return series


def _draw(
    panel: Axes, name: str, series: list[list[Row]], spots: list[list[float]], width: float
) -> bool:
    """Returns whether some line runs off the foot of a logarithmic axis."""
    off = []
    for place, (rows, at, colour) in enumerate(
        zip(series, spots, colours(len(series)), strict=True)
    ):
        means, deviations = (
            np.array([row[f"{name}_{what}"] for row in rows], float) for what in ("mean", "std")
        )
        density, pattern = divmod(place, len(PATTERNS))
        hatch = PATTERNS[pattern] * 4 + ("/." * 2 * density)
        panel.bar(at, means, width, color=colour, hatch=hatch, edgecolor="white", linewidth=0.3)
        lows = means - deviations
        if panel.get_yscale() == "log":
            off += [(at[k], means[k]) for k in np.flatnonzero((lows <= 0) & (means > 0))]
            lows = np.where(lows <= 0, means, lows)
        panel.vlines(at, lows, means + deviations, color="black", linewidth=0.7)
    foot = panel.get_ylim()[0]
    panel.set_ylim(bottom=foot)
    for spot, mean in off:
        panel.plot([spot] * 2, [foot, mean], "v-k", markevery=[0], ms=4, lw=0.7, clip_on=False)
    return bool(off)
