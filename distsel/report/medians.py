"""A study's figure: each measure's median and range against one axis of the grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distsel.report.study import Row
from distsel.report.style import DASHES, MARKERS, InlineFigure, colours, literal, styled
from distsel.text import counted

APART = 0.14  # of the space between two ticks, over which the series spread so that none is hidden
SPREADS = ("min", "max", "median_low", "median_high")


def medians_figure(
    axes: Sequence[str], summary: Sequence[Row], x: str, measures: Sequence[str], log: bool
) -> Figure:
    """There is a series for each value of the other axes. Along numbers, its points are joined."""
    ticks = list(dict.fromkeys(row.get(x, "") for row in summary))
    joined = all(type(tick) in (int, float) for tick in ticks)
    ticks = sorted(ticks) if joined else ticks
    series = series_of(axes, summary, x)
    labels = [literal(name, 44) for name in series]
    legend_lines = max(label.count("\n") + 1 for label in labels) * (len(labels) + 2) // 2
    shifts = APART * (1 if joined else 3) * ((np.arange(len(series)) + 0.5) / len(series) - 0.5)
    with styled():
        figure = InlineFigure(figsize=(7.2, 2.1 * len(measures) + 0.6 + 0.17 * legend_lines))
        panels = figure.subplots(len(measures), sharex=True, squeeze=False).ravel()
        placed = []
        for place, (rows, colour) in enumerate(
            zip(series.values(), colours(len(series)), strict=True)
        ):
            rows = sorted(rows, key=lambda row: ticks.index(row.get(x, "")))
            at = [ticks.index(row.get(x, "")) + shifts[place] for row in rows]
            style: dict[str, Any] = {"marker": MARKERS[place % len(MARKERS)]}
            style["linestyle"] = DASHES[place % len(DASHES)] if joined else "none"
            for panel, name in zip(panels, measures, strict=True):
                middle = np.array([row[f"{name}_median"] for row in rows], float)
                panel.plot(at, middle, color=colour, label=labels[place], **style)
            for spot, row in zip(at, rows, strict=True):
                placed.append((spot, row, colour))
                if short := _without_a_valid_plan(row):
                    above = {"transform": panels[0].get_xaxis_transform(), "ha": "center"}
                    height = 1.01 + 0.05 * (place % 2) * joined
                    panels[0].text(spot, height, str(short), color=colour, size="x-small", **above)
        for panel, name in zip(panels, measures, strict=True):
            panel.set_ylabel(name.replace("_", " "))
            panel.grid(True, axis="y")
            _draw_spreads(panel, name, placed, log)
        room = max(90 // len(ticks), 6)
        panels[-1].set_xticks(range(len(ticks)), [literal(str(tick), room) for tick in ticks])
        panels[-1].set(xlabel=literal(x), xlim=(-0.4, len(ticks) - 0.6))
        if len(labels) > 1:
            figure.legend(panels[0].lines, labels, loc="outside lower center", ncols=2)
    return figure


def _draw_spreads(
    panel: Axes, name: str, placed: Sequence[tuple[float, Row, Any]], log: bool
) -> None:
    """Each point's range and interval. What is infinite goes to the top, and is put in words."""
    spots, rows, colours_ = zip(*placed, strict=True)
    least, most, low, high = ends = np.array(
        [[row.get(f"{name}_{end}") for row in rows] for end in SPREADS], float
    )
    panel.update_datalim([(0, value) for value in ends[np.isfinite(ends)]])
    words = [_missing(row, name) for row in rows]
    panel.margins(y=0.3 if any(words) else 0.05)
    if log and any(0 < (row[f"{name}_median"] or 0) < math.inf for row in rows):
        panel.set_yscale("log")
    elif not (least < 0).any():
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    _, top = panel.set_ylim(panel.get_ylim())
    for bottoms, tops, width, alpha in ((least, most, 0.8, 0.6), (low, high, 3.5, 0.35)):
        panel.vlines(spots, bottoms, tops.clip(None, top), colours_, lw=width, alpha=alpha)
    for spot, word, colour in zip(spots, words, colours_, strict=True):
        where: dict[str, Any] = {
            "transform": panel.get_xaxis_transform(),
            "ha": "right",
            "va": "top",
        }
        if word:
            panel.text(spot, 0.99, word, color=colour, size="x-small", rotation=90, **where)


def _missing(row: Row, name: str) -> str:
    counts = {word: row.get(f"{name}_{word}") for word in ("never", "unknown")}
    words = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    return words or "infinite" * (row[f"{name}_max"] == math.inf)


def caption(summary: Sequence[Row], measures: Sequence[str]) -> str:
    runs = counted(summary[0]["runs"], "run")
    text = f"Each point is the median of {runs}, and its bar reaches from the least to the most."
    if any(row[f"{name}_median_low"] is not None for row in summary for name in measures):
        text += " The bar's thick part is a 95% interval for the median."
    if any(_missing(row, name) for row in summary for name in measures):
        text += (
            " A run that never got there counts as infinitely dear, so its bar leaves the panel, "
            "and there is no point if half the runs never did. Unknown runs were not measured."
        )
    if any(map(_without_a_valid_plan, summary)):
        text += (
            " A number at the top counts the runs that were infeasible, did not converge, or "
            "failed the audit."
        )
    return text + "\n"


def _without_a_valid_plan(row: Row) -> int:
    return int(row["runs"] - row["converged"] + row["failed_audit"])


def series_of(axes: Sequence[str], rows: Sequence[Row], x: str) -> dict[str, list[Row]]:
    """The rows by label, which tells their values on the axes other than `x`."""
    others = [axis for axis in axes if axis != x and len({row[axis] for row in rows}) > 1]
    series: dict[str, list[Row]] = {}
    for row in rows:
        words = (row[a] if isinstance(row[a], str) else f"{a} {row[a]}" for a in others)
        series.setdefault(", ".join(words), []).append(row)
    return series
