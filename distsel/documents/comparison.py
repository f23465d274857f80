"""A comparison: a row for each way to decide."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Literal

from central.kinds import RULES
from distsel.documents.saved import Columns, Saved, Stored
from distsel.report.latex import latex_files
from distsel.report.page.contents import Answer, Contents, Framer
from distsel.report.reached import LEVELS, TO_EVERY_LEVEL, to_levels
from distsel.report.routes import Document
from distsel.report.terminal import Parts, Table
from distsel.report.wording import ENDINGS, LEAN, cell, times
from distsel.validation import NonNegative

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GROUPS = {
    "central": "a solver is given all the data, and is charged for collecting every link",
    "coordinator": "the sensors report to a computer at the access points, which decides",
    "peers": "the sensors decide among themselves",
}
MARKERS = "sDo"  # by group
CAPTIONS = {
    "comparison": ("Plan size and cost", "Further left is better, in each panel."),
}


class _Reached(Stored):
    error: NonNegative
    rounds: NonNegative | None
    payload_bytes: NonNegative | None
    joules: NonNegative | None


class _Row(Stored):
    name: str
    kind: Literal["central", "distributed"]
    status: str
    verified: bool
    sensors: NonNegative | None
    relays: NonNegative | None
    links: NonNegative | None
    l0_objective: NonNegative | None
    objective: float | None
    lower_bound: float | None
    rounds: NonNegative | None
    joules: NonNegative | None
    busiest_joules: NonNegative | None
    message: str | None
    air_seconds: NonNegative | None = None
    group: Literal["central", "coordinator", "peers"] | None = None
    error: NonNegative | None = None
    reached: list[_Reached] | None = None


class _Settings(Stored):
    problem: str
    relaxed: bool


class _Shape(Stored):
    rows: list[_Row]
    settings: _Settings
    message: str = ""


KEYS = tuple(_Row.model_fields)
COLUMNS = (*(key for key in KEYS if key != "reached"), *TO_EVERY_LEVEL)


class Comparison(Saved):
    """A row for each central solver and each method, with its plan's size and its cost."""

    NAME, TABLES, FIGURES, SHAPE = "comparison", ("comparison",), ("comparison",), _Shape
    CAPTIONS = CAPTIONS
    ON_REQUEST = ("reached.tex",)

    @classmethod
    def files(cls) -> list[str]:
        return [*super().files(), "comparison.tex"]

    def figures(self) -> dict[str, Figure]:
        planned = any(row["l0_objective"] is not None for row in self._upgraded["rows"])
        return {"comparison": ranking_figure(self._upgraded)} if planned else {}

    def _tables(self) -> Mapping[str, Columns]:
        rows = [
            row | {"error": error_of(row)} | to_levels(row["reached"], TO_EVERY_LEVEL)
            for row in self._upgraded["rows"]
        ]
        return {"comparison": {name: [row[name] for row in rows] for name in COLUMNS}}

    def _streams(self) -> Mapping[str, Iterable[bytes]]:
        files = latex_files(self._summary(), ("comparison.tex", "reached.tex"))
        return {name: [text.encode()] for name, text in files.items()}

    def _summary(self) -> Parts:
        document = self._upgraded
        rows, (size, heading) = document["rows"], size_measure(document)
        plan = {"sensors": "sensors", "relays": "relays", "links": "links", size: heading}
        if not RULES[document["settings"]["problem"]].has_relays:
            del plan["relays"]
        costs = {"rounds": "rounds", "joules": "joules", "busiest_joules": "busiest sensor"}
        if any(row["air_seconds"] is not None for row in rows):
            costs["air_seconds"] = "seconds on air"

        def cells(row: Document) -> list[str]:
            shown = ["" if row[name] is None else cell(row[name]) for name in plan]
            error = error_of(row) if row["status"] != "converged" else None
            ending = remark(row) + ("" if error is None else f", error {error:.1e}")
            return [*shown, *(cell(row[name]) for name in costs), ending]

        headings = ["", *plan.values(), *costs.values(), ""]
        parts: Parts = [Table("Every way to decide", [headings, *_grouped(rows, cells)]), ""]
        parts += [*_verdict(document, size), *_progress(rows)]
        if "message" not in document:
            return parts
        return [*parts, document["message"]] if rows else [document["message"]]

    def _answer(self) -> Answer:
        document = self._upgraded
        if not (cheapest := best_value(document)):
            return ENDINGS.get(document["status"], "No way to decide gave a plan."), []
        rows, (size, heading) = finished(document), size_measure(document)
        best = min(rows, key=lambda row: (round(row[size], 6), row["joules"]))
        quality = "lowest cost" if document["settings"]["relaxed"] else "sparsest plan"
        sentence = f"The cheapest way to decide is {cheapest['name']}, and "
        if best is cheapest:
            sentence += f"it also finds the {quality}."
        else:
            ratio = times(best["joules"] / cheapest["joules"])
            sentence += f"{best['name']} finds the {quality} for {ratio} times its energy."
        dearest = max(document["rows"], key=lambda row: row["joules"] or 0)
        trouble = "" if dearest["verified"] else f" ({remark(dearest)})"
        sound = " for a verified plan" * any(not row["verified"] for row in document["rows"])
        lowest = f"the lowest {heading}{sound}; the cheapest way has {cell(cheapest[size])}"
        return sentence, [
            (
                f"{cell(cheapest['joules'])} J",
                f"the least{sound or ' to decide'}, by {cheapest['name']}",
            ),
            (f"{cell(dearest['joules'])} J", f"the most, by {dearest['name']}{trouble}"),
            (cell(best[size]), lowest),
        ]

    def _contents(self, frame: Framer) -> Contents:
        document = self._upgraded
        rows, (size, heading) = document["rows"], size_measure(document)
        frames = [frame(row) | {"title": row["name"]} for row in rows]
        choices = [
            [
                r["name"],
                r["group"],
                cell(r[size]) if r["verified"] else remark(r),
                cell(r["joules"]),
            ]
            for r in rows
        ]
        return {
            "title": "Central or distributed?",
            "views": [{"title": "no plan", "frames": frames or [frame({})]}],
            "first": rows.index(best) if (best := best_value(document)) else 0,
            "choices": [["Show the plan of", "group", heading, "joules"], *choices] if rows else [],
        }


def best_value(document: Document) -> Document | None:
    """The row of a comparison that spent least."""
    size = size_measure(document)[0]
    return min(finished(document), key=lambda row: (row["joules"], row[size]), default=None)


def size_measure(document: Document) -> tuple[str, str]:
    """The column by which plans are judged, and its heading."""
    return (
        ("objective", "relaxed cost")
        if document["settings"]["relaxed"]
        else ("l0_objective", "l0 objective")
    )


def finished(document: Document) -> list[Document]:
    """The rows with a plan that passed the audit, and a cost."""
    return [row for row in document["rows"] if row["verified"] and row["joules"]]


def remark(row: Document) -> str:
    if row["status"] != "converged":
        return str(row["status"]).replace("_", " ")
    if not row["verified"]:
        return "fails the audit"
    return "" if row["lower_bound"] is None else f"lower bound {row['lower_bound']:g}"


def error_of(row: Document) -> float | None:
    """At the end of the relaxed stage. A document has no infinity, so there it is null too."""
    return math.inf if row["reached"] and row["error"] is None else row["error"]


def _grouped(rows: list[Document], cells: Callable[[Document], list[str]]) -> list[list[str]]:
    lines = []
    for group in GROUPS:
        if chosen := [row for row in rows if row["group"] == group]:
            lines += [[group], *([f"- {row['name']}", *cells(row)] for row in chosen)]
    return lines


def _progress(rows: list[Document]) -> Parts:
    if not any(row["reached"] for row in rows):
        return []

    def cells(row: Document) -> list[str]:
        if not row["reached"]:
            return [row["status"].replace("_", " ")] * len(LEVELS)
        spent = (
            "never" if at["rounds"] is None else f"{at['rounds']:,} ({cell(at['joules'])} J)"
            for at in row["reached"]
        )
        return [*spent, f"{error_of(row):.1e}"]

    headings = ["rounds to an error of", *map(str, LEVELS), "last error"]
    methods = [row for row in rows if row["group"] != "central"]
    return [
        "",
        Table("What each error took", [headings, *_grouped(methods, cells)]),
        "",
        "Each cell is what it took to get the relaxed problem's error that low, and keep it there.",
        "Never: the method stopped, or met the round limit, before that.",
    ]


def _verdict(document: Document, size: str) -> list[str]:
    """With no lean row, the yardstick is to collect every link."""
    lines = [f"{group}: {meaning}." for group, meaning in GROUPS.items()]
    lines.append("The column for the busiest sensor gives the joules that it alone spent.")
    done = finished(document)
    central = [row for row in done if row["kind"] == "central"]
    others = [r for r in done if r["kind"] != "central" and r["name"].split()[0] != "collect"]
    if not (central and others):
        return lines
    best = min(central, key=lambda row: (row[size], row["joules"]))
    cheapest = min(others, key=lambda row: row["joules"])
    lean = next((row for row in done if row["name"] == LEAN), None)
    ratio = times(cheapest["joules"] / (lean or best)["joules"])
    energy = f"the energy of {LEAN}" if lean else "that energy"
    lines += [
        f"Apart from collecting, the cheapest other way is {cheapest['name']}.",
        f"It takes {ratio} times {energy}.",
        f"Its plan scores {cheapest[size]:.4g}, and the best central one {best[size]:.4g}. "
        "Lower is better.",
    ]
    refined = any(row["name"] == "refined" for row in central)
    if lean and refined and document["settings"]["solver"] != "refined":
        lines.append(
            "The auction ends with the refined solver. --solver refined gives collect it too."
        )
    return lines


def ranking_figure(document: Document) -> Figure:
    from matplotlib.ticker import NullFormatter

    from distsel.report.style import InlineFigure, colours, literal, styled

    rows, (size, heading) = document["rows"], size_measure(document)
    panels = {size: heading, "rounds": "rounds", "joules": "energy to decide (J)"}
    keys = {}
    with styled():
        figure = InlineFigure(figsize=(7.2, 1.2 + 0.24 * len(rows)))
        for axes, (name, label) in zip(
            figure.subplots(1, 3, sharey=True), panels.items(), strict=True
        ):
            for group, marker, colour in zip(GROUPS, MARKERS, colours(len(GROUPS)), strict=True):
                points = [
                    (r[name], y) for y, r in enumerate(rows) if r["group"] == group and r[name]
                ]
                if points:
                    x, y = zip(*points, strict=True)
                    (keys[group],) = axes.plot(x, y, marker, color=colour, label=group)
                for point in points:
                    text = f"{point[0]:,.0f}" if point[0] >= 100 else f"{point[0]:.3g}"
                    axes.annotate(
                        text, point, (6, 0), textcoords="offset points", va="center", size="small"
                    )
            values = [row[name] for row in rows if row[name]] or [1.0]
            if name == size:
                axes.set_xlim(0, 1.25 * max(values))
            else:
                axes.set(
                    xscale="log",
                    xlim=(min(values) / 2, max(values) * 2 * (max(values) / min(values)) ** 0.3),
                )
                axes.xaxis.set_minor_formatter(NullFormatter())
            axes.set_xlabel(label)
            axes.grid(True, axis="x")
        labels = [row["name"] + ("" if row["verified"] else f" ({remark(row)})") for row in rows]
        axes.set_yticks(range(len(rows)), [literal(label, 34, 1) for label in labels])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        figure.legend(handles=list(keys.values()), loc="outside lower center", ncols=len(GROUPS))
    return figure
