"""The table of `distsel compare`, and its answer in a sentence."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from central.kinds import RULES
from distsel.report.groups import GROUPS, group_of
from distsel.report.reached import LEVELS
from distsel.report.summary import LEAN, Document, times
from distsel.report.terminal import Parts, Table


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
    return math.inf if row.get("reached") and row.get("error") is None else row.get("error")


def comparison_table(document: Document) -> Parts:
    rows, (size, heading) = document["rows"], size_measure(document)
    plan = {"sensors": "sensors", "relays": "relays", "links": "links", size: heading}
    if not RULES[document["settings"]["problem"]].has_relays:
        del plan["relays"]
    costs = {"rounds": "rounds", "joules": "joules", "busiest_joules": "busiest sensor"}
    if rows and "air_seconds" in rows[0]:
        costs["air_seconds"] = "seconds on air"

    def cells(row: Document) -> list[str]:
        shown = ["" if row[name] is None else cell(row[name]) for name in plan]
        error = error_of(row) if row["status"] != "converged" else None
        ending = remark(row) + ("" if error is None else f", error {error:.1e}")
        return [*shown, *(cell(row[name]) for name in costs), ending]

    headings = ["", *plan.values(), *costs.values(), ""]
    parts: Parts = [Table("Every way to decide", [headings, *_grouped(rows, cells)]), ""]
    parts += [*_answer(document, size), *_progress(rows)]
    if "message" not in document:
        return parts
    return [*parts, document["message"]] if rows else [document["message"]]


def _grouped(rows: list[Document], cells: Callable[[Document], list[str]]) -> list[list[str]]:
    lines = []
    for group in GROUPS:
        if chosen := [row for row in rows if group_of(row) == group]:
            lines += [[group], *([f"- {row['name']}", *cells(row)] for row in chosen)]
    return lines


def _progress(rows: list[Document]) -> Parts:
    """An older comparison does not know what its methods reached."""
    if not any(row.get("reached") for row in rows):
        return []

    def cells(row: Document) -> list[str]:
        if not row.get("reached"):
            return [row["status"].replace("_", " ")] * len(LEVELS)
        spent = (
            "never" if at["rounds"] is None else f"{at['rounds']:,} ({cell(at['joules'])} J)"
            for at in row["reached"]
        )
        return [*spent, f"{error_of(row):.1e}"]

    headings = ["rounds to an error of", *map(str, LEVELS), "last error"]
    methods = [row for row in rows if group_of(row) != "central"]
    return [
        "",
        Table("What each error took", [headings, *_grouped(methods, cells)]),
        "",
        "Each cell is what it took to get the relaxed problem's error that low, and keep it there.",
        "Never: the method stopped, or met the round limit, before that.",
    ]


def _answer(document: Document, size: str) -> list[str]:
    """An older comparison has no lean row, and its yardstick is to collect every link."""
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


def cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
