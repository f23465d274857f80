"""report.html: one file that opens offline. Python makes its data, and page.js draws them."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Mapping
from importlib.resources import files
from string import Template
from typing import Any

from distsel.report.page.answers import answer
from distsel.report.page.contents import contents
from distsel.report.routes import Document
from distsel.report.terminal import Parts, Table

CAPTIONS = {
    "consensus": (
        "The sensors draw together",
        "Each sensor keeps its own copy of the price of information, and hears only its "
        "neighbours' copies. As the copies agree, the rates settle.",
    ),
    "convergence": (
        "How the run converged",
        "First the sensors solve the relaxed problem, whose errors should fall. A whole plan is "
        "then made sparse, which raises its cost a little. Errors are clipped at 1e-7 and at 100.",
    ),
    "tradeoff": ("What each further sensor buys", "The lowest gamma found for each budget."),
    "comparison": ("Plan size and cost", "Further left is better, in each panel."),
    "errors": (
        "Where the error is",
        "Every sensor's readings were rebuilt from the ringed ones alone.",
    ),
    "replay": ("Quality and queues", "A long queue drops messages, and the estimate suffers."),
    "slotframe": (
        "When each radio is on",
        "A radio sends or listens in each coloured slot, and sleeps in the others.",
    ),
    "lifetime": (
        "The batteries",
        "The life ends when no plan can meet gamma. Errors are clipped at three times gamma.",
    ),
}


def page(document: Document, summary: Parts, pictures: Mapping[str, tuple[bytes, bytes]]) -> str:
    """`pictures` are PNG files by name: one for wide screens, and one for narrow."""
    tables = _tables([part for part in summary if part != document.get("message")])
    data = contents(document) | answer(document)._asdict() | {"tables": tables}
    data["pictures"] = [
        [*CAPTIONS[name], *(base64.b64encode(png).decode() for png in pictures[name])]
        for name in pictures
    ]
    frame, style, script = (
        files(__name__).joinpath(f"page.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    return Template(frame).substitute(
        style=style,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" in it, nothing in an id can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
    )


def _tables(summary: Parts) -> list[dict[str, Any]]:
    """Each with the lines that follow it, as its notes."""
    tables: list[dict[str, Any]] = []
    for part in filter(None, summary):
        if isinstance(part, Table):
            tables.append(part._asdict() | {"notes": []})
        elif tables:
            tables[-1]["notes"].append(part)
    return tables
