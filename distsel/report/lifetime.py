"""The table that ends a life."""

from __future__ import annotations

from collections import Counter

from distsel.report.summary import Document
from distsel.report.terminal import Parts, Table


def days(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def lifetime_summary(document: Document) -> Parts:
    settings, epochs, bound = document["settings"], document["epochs"], document["bound_days"]
    how = f"{settings['replan']}, by {settings['method']}"
    if document.get("first_plan_given"):
        how = "your plan" + f", then {how}" * (settings["replan"] != "never")
    # An older life counts the days that missed gamma too, and its bound ignores the drift.
    drifted = ", for the best links seen" if "elapsed_days" in document else ", for the first links"
    missed = document.get("elapsed_days", document["days"]) - document["days"]
    rows = [
        ["policy", how],
        ["days lived", days(document["days"])],
        *([["days not counted, since they missed gamma", days(missed)]] if missed else []),
        ["bound on any policy" + drifted * bool(settings["drift"]), days(bound)],
        ["share of it lived", f"{document['days'] / bound:.2f}" if bound else "-"],
        ["days to the first death", days(document["first_death_days"])],
        [
            "share of the time that met gamma",
            "-" if (met := document["met_share"]) is None else f"{met:.1%}",
        ],
        ["plans", f"{len(epochs):,}"],
    ]
    causes = {"death": "a death", "battery": "a quarter of a battery", "clock": "the clock"}
    for cause, count in Counter(epoch["ended_by"] for epoch in epochs).items():
        rows.append([f"- ended by {causes.get(cause, cause)}", f"{count:,}"])
    rows.append(["joules spent deciding", f"{document['deciding_joules']:.4g}"])
    if epochs:
        rows.append(["sensors left", str(sum(charge > 0 for charge in epochs[-1]["batteries"]))])
    lines: Parts = [
        Table("The life", rows, headed=False),
        "These days leave out the network's upkeep: keep-alives, beacons and the shared cell. "
        "`distsel schedule` counts it.",
    ]
    if met is not None and met < 0.9 and not settings["headroom"]:
        lines.append("A plan has no room for links that worsen. Give it some with --headroom 0.2.")
    return [*lines, *filter(None, [document.get("message")])]
