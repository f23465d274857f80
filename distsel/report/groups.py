"""The three groups into which a comparison sorts the ways to decide."""

from __future__ import annotations

from distsel.methods.registry import DECLARED
from distsel.report.routes import Document

GROUPS = {
    "central": "a solver is given all the data, and is charged for collecting every link",
    "coordinator": "the sensors report to a computer at the access points, which decides",
    "peers": "the sensors decide among themselves",
}


def group_of(row: Document) -> str:
    """From its kind and its name, which an older comparison has too."""
    if row["kind"] == "central":
        return "central"
    method = DECLARED.get(row["name"].partition(" ")[0])
    return "coordinator" if method and method.computer else "peers"
