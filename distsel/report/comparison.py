"""The table of `distsel compare`, and its answer in a sentence."""

from __future__ import annotations

from typing import Any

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


def comparison_table(document: Document) -> Parts:
    rows, (size, heading) = document["rows"], size_measure(document)
    columns = {"sensors": "sensors", "relays": "relays", "links": "links", size: heading}
    if document["settings"]["problem"] != "ssrls":
        del columns["relays"]
    columns |= {"rounds": "rounds", "joules": "joules", "busiest_joules": "busiest sensor"}
    if rows and "air_seconds" in rows[0]:
        columns["air_seconds"] = "seconds on air"
    cells = [["", *columns.values(), ""]]
    for kind, title in (("central", "At the access point"), ("distributed", "Over the radio")):
        if chosen := [row for row in rows if row["kind"] == kind]:
            cells.append([title])
            cells += [[f"- {r['name']}", *(cell(r[c]) for c in columns), remark(r)] for r in chosen]
    parts: Parts = [Table("Every way to decide", cells), "", *_answer(document, size)]
    if "message" not in document:
        return parts
    return [*parts, document["message"]] if rows else [document["message"]]


def _answer(document: Document, size: str) -> list[str]:
    """An older comparison has no lean row, and its yardstick is to collect every link."""
    lines = [
        "A central solver is charged for collecting every link and sending its plan back.",
        "The column for the busiest sensor gives the joules that it alone spent.",
    ]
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
