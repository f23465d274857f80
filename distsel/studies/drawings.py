"""Which figures a study gets: those that its file asks for, or else the usual ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from distsel.errors import InputError
from distsel.report import curves
from distsel.report.curves import AXES, curves_figure
from distsel.report.medians import caption, medians_figure, series_of
from distsel.report.reached import ERRORS
from distsel.studies.design import Design, Drawing
from distsel.studies.measures import MEASURES
from distsel.studies.tables import Row
from distsel.validation import suggest


def _spending(design: Design, drawing: Drawing) -> list[str]:
    """What a figure of errors is drawn against. Any other is drawn against an axis of the grid."""
    names = [drawing.x] if isinstance(drawing.x, str) else drawing.x
    return [] if drawing.x in (*design.axes, "") else names


def check_drawings(design: Design, path: Path) -> None:
    for name, drawing in design.figures.items():
        spending = _spending(design, drawing)
        if spending and all(task.options.get("trace_every") == 0 for task in design.tasks):
            raise InputError(
                f"{path}: figures.{name} draws the error as it falls, and trace_every = 0 keeps no "
                "trace of it. Leave that out."
            )
        for words, known in (
            ([drawing.x] if isinstance(drawing.x, str) else [], [*design.axes, *AXES]),
            (spending or ([""] if drawing.x == [] else []), list(AXES)),
            (drawing.where, design.axes),
            (drawing.y or [""], ERRORS if spending else MEASURES),
        ):
            for word in words:
                if word not in known:
                    hint = suggest(word, known) or f" Use one of {', '.join(known)}."
                    raise InputError(
                        f"{path}: figures.{name} names {word!r}, which is not known.{hint}"
                    )


def drawn(
    design: Design,
    runs: Sequence[Row],
    summary: Sequence[Row],
    say: Callable[[str], None] = lambda text: None,
) -> Iterator[tuple[str, Figure, str]]:
    """Each figure's name, the figure and its caption."""
    for name, drawing in (design.figures or _usual(design, runs, summary)).items():
        spending = _spending(design, drawing)
        rows = [row for row in runs if _curve(row)] if spending else summary
        rows = [row for row in rows if all(row[a] == value for a, value in drawing.where.items())]
        if not rows:
            say(f"Figure {name} has no runs at this size, and was not drawn.")
        elif spending:
            series = series_of(design.axes, rows, "").items()
            groups = {label or "all": [_curve(row) for row in part] for label, part in series}
            yield (
                name,
                curves_figure(groups, spending, drawing.y),
                curves.caption(groups, drawing.y),
            )
        else:
            figure = medians_figure(design.axes, rows, str(drawing.x), drawing.y, drawing.log)
            yield name, figure, caption(rows, drawing.y)


def _curve(run: Mapping[str, Any]) -> curves.Curve:
    """A run that broke down still counts in the median."""
    failed = run["status"] == "failed" and run["rounds_to_proof"] == math.inf
    return curves.FAILED if failed else run["curve"]


def _usual(design: Design, runs: Sequence[Row], summary: Sequence[Row]) -> dict[str, Drawing]:
    x = "sensors" if "sensors" in design.axes else next(iter(design.axes), "")
    if any(row["days_mean"] for row in summary):
        return {"lives": Drawing(x=x, y=["days", "life_share", "plans"])}
    figures = {"plans": Drawing(x=x, y=["active_sensors", "active_links"])}
    if any(row["joules_mean"] for row in summary):
        figures["costs"] = Drawing(x=x, y=["rounds", "joules"], log=True)
    if any(row["curve"] for row in runs):
        figures["errors"] = Drawing(x=list(AXES), y=["error"])
    return figures
