"""Documents of earlier releases, with the keys that they lack. What was not measured is None."""

from __future__ import annotations

from distsel.methods.registry import DECLARED
from distsel.report.routes import Document


def upgraded(kind: str, document: Document) -> Document:
    upgrade = {
        "result": _result,
        "comparison": _comparison,
        "schedule": _schedule,
        "lifetime": _life,
    }
    return upgrade[kind](document) if kind in upgrade else document


def _result(document: Document) -> Document:
    new = {"frames": [], **document, "settings": {"solver": "reweighted", **document["settings"]}}
    if trace := document.get("trace"):
        nulls = [None] * len(trace["round"])
        new["trace"] = dict.fromkeys(("upper_bound", "lower_bound", "disagreement"), nulls) | trace
    if traffic := document.get("traffic"):
        new["traffic"] = {"air_seconds": None, "joules_by_sensor": {}} | traffic
    if cost := document.get("reference", {}).get("collect"):
        new["reference"] = document["reference"] | {"collect": {"finished": True} | cost}
    return new


def _comparison(document: Document) -> Document:
    unknown = dict.fromkeys(("air_seconds", "error", "reached"))
    rows = [unknown | row | {"group": group_of(row)} for row in document["rows"]]
    return {**document, "rows": rows}


def group_of(row: Document) -> str:
    if row["kind"] == "central":
        return "central"
    method = DECLARED.get(row["name"].partition(" ")[0])
    return "coordinator" if method and method.computer else "peers"


def _schedule(document: Document) -> Document:
    no_upkeep = dict.fromkeys(("cells", "upkeep_share"))
    return {**document, "nodes": {name: no_upkeep | n for name, n in document["nodes"].items()}}


def _life(document: Document) -> Document:
    """One with no `elapsed_days` counts the days that missed gamma, and its bound ignores drift."""
    usual = {"status": "converged", "first_plan_given": False, "elapsed_days": document["days"]}
    return {**usual, **document, "bound_drifts": "elapsed_days" in document}
