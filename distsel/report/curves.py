"""The relaxed problem's error against rounds, bytes and joules, for several runs side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from distsel.report.reached import has_optimum, relaxed_stage
from distsel.report.routes import Document
from distsel.report.style import DASHES, MARKERS, InlineFigure, colours, literal, styled

Curve = Mapping[str, Any]  # a list for each of AXES and for `error`; `status`; and `measured`
AXES = {"rounds": "rounds", "payload_bytes": "payload bytes", "joules": "energy (J)"}
FLOOR, CEILING = 1e-7, 1e2  # an exact zero, and a start with next to no information, are drawn here
BANDS = "Lines are medians, marked where half the runs have ended. Bands span all the runs."
POINTS = 120  # the most in a curve that a study keeps, and those in a median


def curve_of(document: Document) -> dict[str, Any]:
    """Without a reference, nothing is `measured` but the constraints' violation."""
    stage, status, measured = relaxed_stage(document), document["status"], has_optimum(document)
    errors = stage["error" if measured else "violation"]
    curve = {name: stage[name].tolist() for name in AXES}
    curve["error"] = np.nan_to_num(errors, nan=CEILING).clip(FLOOR, CEILING).tolist()
    failed = status == "converged" and not document["verified"]
    return curve | {"status": "failed_audit" if failed else status, "measured": measured}


def thinned(curve: Curve) -> dict[str, Any]:
    """To points that are evenly spaced on a logarithmic axis."""
    count = len(curve["error"])
    kept = np.unique(np.geomspace(1, count, POINTS).round().astype(int)) - 1 if count else ()
    return {**curve, **{name: [curve[name][k] for k in kept] for name in (*AXES, "error")}}


def median_and_range(curves: Sequence[Curve], axis: str) -> tuple[Any, Any, Any, Any]:
    """Some amounts spent; and there the least, the median and the largest error of the runs.

    A run's error is that of its last point so far. Before its first, it is off the scale.
    """
    spent = np.concatenate([curve[axis] for curve in curves])
    spent = spent[spent > 0] if spent.any() else np.ones(1)
    grid = np.geomspace(spent.min(), spent.max(), POINTS)
    errors = [
        np.append(CEILING, curve["error"])[np.searchsorted(curve[axis], grid, side="right")]
        for curve in curves
    ]
    return grid, np.min(errors, axis=0), np.median(errors, axis=0), np.max(errors, axis=0)


def curves_figure(
    groups: Mapping[str, Sequence[Curve]], shown: Sequence[str] = tuple(AXES)
) -> Figure:
    with styled():
        figure = InlineFigure(figsize=(7.2, 2.9 + 0.12 * len(groups)))
        panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for place, (curves, colour) in enumerate(
            zip(groups.values(), colours(len(groups)), strict=True)
        ):
            style = {"color": colour, "linestyle": DASHES[place % len(DASHES)], "markersize": 4}
            style |= {"marker": MARKERS[place % len(MARKERS)]}
            for axes, name in zip(panels, shown, strict=True):
                _draw(axes, curves, name, style)
        for axes, name in zip(panels, shown, strict=True):
            _frame(axes, AXES[name])
        panels[0].set_ylabel("error")
        labels = [_label(name, curves) for name, curves in groups.items()]
        banded = any(len(curves) > 1 for curves in groups.values())
        figure.legend(
            panels[0].lines,
            labels,
            loc="outside lower center",
            ncols=min(len(labels), 2),
            title=BANDS * banded,
            title_fontsize=8,
        )
    return figure


def _draw(axes: Axes, curves: Sequence[Curve], axis: str, style: dict[str, Any]) -> None:
    x, y, marked = curves[0][axis], curves[0]["error"], -1
    if len(curves) > 1:
        x, least, y, most = median_and_range(curves, axis)
        axes.fill_between(x, least, most, color=style["color"], alpha=0.15, linewidth=0)
        end = np.median([max(curve[axis], default=0) for curve in curves])
        marked = min(int(np.searchsorted(x, end)), len(x) - 1)
    axes.plot(x, y, markevery=[marked] if len(x) else None, **style)


def _frame(axes: Axes, label: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel=label)
    axes.grid()
    axes.xaxis.set_minor_formatter(NullFormatter())
    if not np.isfinite(axes.dataLim.get_points()).all():
        axes.set(xlim=(1, 10), ylim=(FLOOR, CEILING))
    elif np.ptp(np.log10(limits := axes.get_xlim())) < 1:  # so that it has a label
        axes.set_xlim(limits[0] / 3.2, limits[1] * 3.2)


def _label(name: str, curves: Sequence[Curve]) -> str:
    endings = Counter(c["status"].replace("_", " ") for c in curves if c["status"] != "converged")
    remarks = list(endings)
    if len(curves) > 1:
        remarks = [f"{len(curves)} runs", *(f"{ending}: {n}" for ending, n in endings.items())]
    name += f" ({', '.join(remarks)})" if remarks else ""
    measured = all(curve["measured"] for curve in curves)
    return literal(name, 52, 2) + ("" if measured else "\n(violation only: no reference)")
