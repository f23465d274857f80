"""report.html: one file that opens offline. Python makes its data, and page.js draws them."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Mapping
from importlib.resources import files
from string import Template

from distsel.report.page.contents import contents
from distsel.report.routes import Document


def page(document: Document, summary: str, figures: Mapping[str, bytes]) -> str:
    """`figures` are files, by name. The page draws the network itself."""
    pictures = {
        name.removesuffix(".png"): base64.b64encode(data).decode()
        for name, data in figures.items()
        if name.endswith(".png") and name != "network.png"
    }
    data = contents(document) | {"summary": summary, "pictures": pictures}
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
