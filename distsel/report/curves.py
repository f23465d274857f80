"""The relaxed problem's errors against rounds, bytes and joules, for several runs side by side."""

from __future__ import annotations

import statistics
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import NullFormatter

from distsel.errors import InputError
from distsel.report.reached import ERRORS, has_optimum, relaxed_stage
from distsel.report.routes import Document
from distsel.report.style import DASHES, MARKERS, InlineFigure, colours, literal, styled
from distsel.validation import suggest

# A list for each of AXES and of ERRORS, with None for what is unknown; `status`; and `measured`.
# Of the errors, one that an older study stored has only `error`.
Curve = Mapping[str, Any]
Groups = Mapping[str, Sequence[Curve]]
AXES = {"rounds": "rounds", "payload_bytes": "payload bytes", "joules": "energy (J)"}
FLOOR, CEILING = 1e-7, 1e2  # an exact zero, and a start with next to no information, are drawn here
CLIPPED = "Values are clipped: those below 1e-7 are drawn at 1e-7, and those above 100 at 100."
BANDS = (
    "Each line is a median, and stops once half its runs have ended, at the large mark; until "
    "then, a run that has ended counts with its last value. A band spans the runs that are still "
    "going, and a dot marks where each one ends."
)
MEANINGS = {
    "error": "The error is the larger of the gap to the optimal cost and the constraint violation.",
    "gap": "The gap is the cost's distance from the optimum, over that optimum.",
    "violation": "The violation is the most by which a constraint is broken.",
    "disagreement": "The disagreement is the spread of the sensors' copies of Y, over their mean.",
}
POINTS = 120  # the most in a curve that a study keeps, and those in a median
FAILED: Curve = {"status": "failed", "measured": True}  # it has no points, and is off the scale


def curve_of(document: Document) -> dict[str, Any]:
    """Without a reference the error is not `measured`, and the violation stands in for it."""
    stage, status, measured = relaxed_stage(document), document["status"], has_optimum(document)
    stage["error"] = stage["error" if measured else "violation"]
    curve = {name: stage[name].tolist() for name in AXES}
    for name in ERRORS:
        always_known = name in ("error", "violation") or (name == "gap" and measured)
        values = np.nan_to_num(stage[name], nan=CEILING) if always_known else stage[name]
        curve[name] = [None if np.isnan(v) else v for v in values.clip(FLOOR, CEILING).tolist()]
    failed = status == "converged" and not document["verified"]
    return curve | {"status": "failed_audit" if failed else status, "measured": measured}


def thinned(curve: Curve) -> dict[str, Any]:
    """To points that are evenly spaced on a logarithmic axis, and each error's last."""
    count = len(curve["error"])
    kept = {*(np.geomspace(1, count, POINTS).round().astype(int) - 1).tolist()} if count else set()
    for name in ERRORS:
        kept.update([k for k, value in enumerate(curve[name]) if value is not None][-1:])
    return {**curve, **{name: [curve[name][k] for k in sorted(kept)] for name in (*AXES, *ERRORS)}}


def _points(curves: Sequence[Curve], x: str, y: str) -> list[Any]:
    """For each run in which `y` is known: what was spent, and `y` there."""
    pairs = (zip(curve.get(x, ()), curve.get(y, ()), strict=False) for curve in curves)
    known = ([pair for pair in run if pair[1] is not None] for run in pairs)
    return [np.array(run, float).T for run in known if run]


def median_and_range(
    curves: Sequence[Curve], x: str, y: str = "error"
) -> tuple[Any, Any, Any, Any]:
    """Some amounts spent; and there the least, the median and the largest `y`, or NaN.

    A run's value is that of its last point so far. The range is that of the runs under way. The
    median is that of them all, or it would favour whichever go on longest. So it is known only from
    when most have begun until half have ended.
    """
    runs = _points(curves, x, y)
    spent = np.concatenate([run[0] for run in runs])
    spent = spent[spent > 0] if spent.any() else np.ones(1)
    ends = np.array([run[0, -1] for run in runs])
    grid = np.union1d(np.geomspace(spent.min(), spent.max(), POINTS), ends[ends > 0])
    values = np.array(
        [np.append(np.inf, ys)[np.searchsorted(xs, grid, side="right")] for xs, ys in runs]
    )
    going = np.where(np.isfinite(values) & (grid <= ends[:, None]), values, np.nan)
    middle = _median_with_failures(values, curves)
    middle[grid > statistics.median_low(ends)] = np.nan
    return grid, np.fmin.reduce(going), middle, np.fmax.reduce(going)


def _median_with_failures(values: Any, curves: Sequence[Curve]) -> Any:
    """Of a row for each run that has points. It is NaN where it is off the scale."""
    failed = np.full((sum(curve is FAILED for curve in curves), values.shape[1]), np.inf)
    return np.nan_to_num(np.median([*values, *failed], axis=0), posinf=np.nan)


def _chosen(key: str, given: Any, known: Sequence[str]) -> list[str]:
    """One name or a list of them, as the user gave it for `x` or `y`."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    for name in names or [given]:
        if not isinstance(name, str) or name not in known:
            hint = suggest(str(name), known) or f" Use any of {', '.join(known)}."
            raise InputError(f"{key} names {name!r}, which cannot be drawn.{hint}")
    return list(dict.fromkeys(names))


def curves_figure(groups: Groups, x: Any = tuple(AXES), y: Any = "error") -> Figure:
    """A row of panels for each of `y`, and a column for each of `x`."""
    x, y = _chosen("x", x, list(AXES)), _chosen("y", y, ERRORS)
    with styled():
        figure = InlineFigure(figsize=(7.2, 1.1 + 1.9 * len(y) + 0.12 * len(groups)))
        panels = figure.subplots(len(y), len(x), sharex="col", sharey="row", squeeze=False)
        for place, ((name, curves), colour) in enumerate(
            zip(groups.items(), colours(len(groups)), strict=True)
        ):
            style = {"color": colour, "linestyle": DASHES[place % len(DASHES)]}
            style |= {"marker": MARKERS[place % len(MARKERS)], "label": _label(name, curves, y)}
            for (row, column), axes in np.ndenumerate(panels):
                _draw(axes, curves, x[column], y[row], style)
        _frame(panels, x, y)
        banded = any(len(curves) > 1 for curves in groups.values())
        notes = [BANDS] * banded + [CLIPPED] * _is_clipped(groups, y)
        lines = list(panels[0, 0].lines)
        legend = figure.legend(
            lines,
            [str(line.get_label()) for line in lines],
            loc="outside lower center",
            ncols=min(len(lines), 2 if figure.get_figwidth() > 5 else 1),
        )
        size = 0.9 * legend.prop.get_size_in_points()
        room = int(125 * figure.get_figwidth() / size)
        legend.set_title(textwrap.fill(" ".join(notes), room), FontProperties(size=size))
    return figure


def caption(groups: Groups, y: Sequence[str]) -> str:
    banded = any(len(curves) > 1 for curves in groups.values())
    ending = BANDS if banded else "Each line is one run, and stops where that ended."
    start = "The relaxed problem, against what has been spent so far."
    return " ".join([start, *(MEANINGS[name] for name in y), ending, CLIPPED]) + "\n"


def _is_clipped(groups: Groups, y: Sequence[str]) -> bool:
    drawn = (curve.get(name, ()) for curves in groups.values() for curve in curves for name in y)
    return any(FLOOR in values or CEILING in values for values in drawn)


def _draw(axes: Axes, curves: Sequence[Curve], x: str, y: str, style: dict[str, Any]) -> None:
    runs, colour = _points(curves, x, y), style["color"]
    line = runs[0] if runs else np.empty((2, 0))
    if runs and len(curves) > 1:
        spent, least, middle, most = median_and_range(curves, x, y)
        axes.fill_between(spent, least, most, facecolor=(colour, 0.15), ec=(colour, 0.4), lw=0.4)
        ends = np.array([run[:, -1] for run in runs]).T
        axes.scatter(ends[0], ends[1], s=5, color=colour, linewidths=0)
        line = np.array([spent, middle])[:, np.isfinite(middle)]
        if not line.size:  # as with `collect`, whose runs are single points
            line = _median_with_failures(ends.T, curves)[:, None]
    axes.plot(*line, markevery=[-1] if line.size else None, **style)


def _frame(panels: Any, x: Sequence[str], y: Sequence[str]) -> None:
    spent = np.zeros(panels.shape, dtype=bool)
    for at, axes in np.ndenumerate(panels):
        spent[at] = axes.dataLim.x1 > 0
    for (row, column), axes in np.ndenumerate(panels):
        if not spent[row].any():
            axes.set_ylim(FLOOR, CEILING)
            axes.text(0.5, 0.5, "not measured", transform=axes.transAxes, ha="center")
        if not spent[:, column].any():
            axes.set_xlim(1, 10)
    for (row, column), axes in np.ndenumerate(panels):
        axes.set(xscale="log", yscale="log", xlabel=AXES[x[column]], ylabel=y[row])
        axes.grid(True)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.label_outer()
    for axes in panels[-1]:
        if np.ptp(np.log10(limits := axes.get_xlim())) < 1:  # so that it has a label
            axes.set_xlim(limits[0] / 3.2, limits[1] * 3.2)


def _label(name: str, curves: Sequence[Curve], y: Sequence[str]) -> str:
    endings = Counter(c["status"].replace("_", " ") for c in curves if c["status"] != "converged")
    remarks = list(endings)
    if len(curves) > 1:
        remarks = [f"{len(curves)} runs", *(f"{ending}: {n}" for ending, n in endings.items())]
    name += f" ({', '.join(remarks)})" if remarks else ""
    lines = [literal(name, 52, 2)]
    if "error" in y and not all(curve["measured"] for curve in curves):
        lines.append("(violation only: no reference)")
    ran = [curve for curve in curves if curve is not FAILED]
    for what in y:
        if lacking := sum(all(v is None for v in curve.get(what, ())) for curve in ran):
            lines.append(f"({what} not measured{f' in {lacking}' * (lacking < len(ran))})")
    return "\n".join(lines)
