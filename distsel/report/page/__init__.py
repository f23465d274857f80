"""report.html: one file that opens offline. Python makes its data, and page.js draws them."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any

from distsel.report.page.contents import Answer, Contents
from distsel.report.terminal import Parts, Table


def page(
    data: Contents,
    answer: Answer,
    message: str | None,
    summary: Parts,
    pictures: Sequence[tuple[str, str, bytes, bytes]],
) -> str:
    """A picture is a title, a caption, and PNG files for wide screens and for narrow."""
    data = data | {"sentence": answer[0], "figures": answer[1], "message": message}
    data["tables"] = _tables([part for part in summary if part != message])
    data["pictures"] = [
        [title, caption, *(base64.b64encode(png).decode() for png in pngs)]
        for title, caption, *pngs in pictures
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
