"""A study's summary, as a terminal table and as figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from distsel.report.style import COLOURS, InlineFigure, literal, styled
from distsel.report.terminal import table
from distsel.text import counted

Row = Mapping[str, Any]
SHOWN = (
    "objective",
    "active_sensors",
    "active_links",
    "rounds",
    "joules",
    "days",
    "life_share",
    "plans",
)
HATCHES = ("", "////", "....", "xxxx")


def study_table(axes: Sequence[str], summary: Sequence[Row]) -> str:
    counts = ["runs", "converged"]
    counts += [s for s in ("round_limit", "infeasible", "failed") if any(row[s] for row in summary)]
    shown = [name for name in SHOWN if any(row[f"{name}_mean"] is not None for row in summary)]
    lines = [[*axes, *counts, *shown]]
    for row in summary:
        lines.append(
            [str(row[name]) for name in (*axes, *counts)] + [_spread(row, n) for n in shown]
        )
    return table(lines)


def _spread(row: Row, name: str) -> str:
    mean, deviation = row[f"{name}_mean"], row[f"{name}_std"]
    if mean is None:
        return "-"
    return _digits(mean, 4) + (f" ± {_digits(deviation, 2)}" if deviation is not None else "")


def _digits(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def study_figure(
    axes: Sequence[str], summary: Sequence[Row], x: str, measures: Sequence[str], log: bool
) -> Figure:
    """Bars of mean and deviation against one axis, with a series for each value of the others."""
    others = [axis for axis in axes if axis != x and len({row[axis] for row in summary}) > 1]
    ticks = list(dict.fromkeys(row.get(x, "") for row in summary))
    series: dict[str, list[Row]] = {}
    for row in summary:
        words = (row[a] if isinstance(row[a], str) else f"{a} {row[a]}" for a in others)
        series.setdefault(", ".join(words), []).append(row)
    width, incomplete = 0.84 / len(series), False
    with styled():
        figure = InlineFigure(figsize=(7.2, 2.3 * len(measures) + 0.5 + 0.09 * len(series)))
        panels = figure.subplots(len(measures), sharex=True, squeeze=False).ravel()
        for panel, name in zip(panels, measures, strict=True):
            bars = []
            for place, rows in enumerate(series.values()):
                at = [ticks.index(row.get(x, "")) + (place + 0.5) * width - 0.42 for row in rows]
                means, deviations = (
                    np.array([row[f"{name}_{what}"] for row in rows], float)
                    for what in ("mean", "std")
                )
                colour, hatch = COLOURS[place % 6], HATCHES[place // 6 % len(HATCHES)]
                below = np.minimum(deviations, (0.9 if log else 1) * np.abs(means))
                bars.append(
                    panel.bar(at, means, width, yerr=[below, deviations], color=colour, hatch=hatch,
                              edgecolor="white", linewidth=0.3, error_kw={"linewidth": 0.6})
                )  # fmt: skip
                for spot, row in zip(at, rows, strict=True):
                    if panel is panels[0] and (short := row["runs"] - row["converged"]):
                        where = panel.get_xaxis_transform()
                        panel.text(
                            spot,
                            1.01,
                            str(short),
                            transform=where,
                            ha="center",
                            fontsize=6,
                            color=colour,
                        )
                        incomplete = True
            positive = any((row[f"{name}_mean"] or 0) > 0 for row in summary)
            panel.set(ylabel=name.replace("_", " "), yscale="log" if log and positive else "linear")
            panel.grid(axis="y")
        panels[-1].set_xticks(range(len(ticks)), [literal(str(tick)) for tick in ticks])
        panels[-1].set_xlabel(literal(x))
        title = f"mean and deviation; {counted(summary[0]['runs'], 'run')} a bar"
        if incomplete:
            title += "; above a bar, the runs that were infeasible or did not converge"
        panels[0].set_title(title, pad=12, fontsize=8)
        if others:
            figure.legend(bars, list(map(literal, series)), loc="outside lower center", ncols=2)
    return figure
