"""From a user's file to a table, whatever its format; or to its name, and what to export."""

from __future__ import annotations

import json
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from distsel.errors import InputError
from distsel.files import first_bytes, open_text
from distsel.readers import structured
from distsel.readers.delimited import Row, read_rows
from distsel.readers.table import Say, Table

SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or a locked one",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow or Feather file",
    b"SQLite format": "an SQLite database or a GeoPackage",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"\xd4\xc3\xb2\xa1": "a capture of single packets",
    b"\x0a\x0d\x0d\x0a": "a capture of single packets",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
}


class Opener:
    """Opens the tables of one scenario. An id keeps the Unicode spelling that it first had."""

    def __init__(self, encoding: str | None, say: Say) -> None:
        self._encoding, self._say = encoding, say
        self._spellings: dict[str, str] = {}
        self._respelt: set[str] = set()

    def spelt(self, text: str) -> str:
        if text.isascii() or "°" in text:  # an angle is no id
            return text
        first = self._spellings.setdefault(unicodedata.normalize("NFC", text), text)
        if first != text and text not in self._respelt:
            self._respelt.add(text)
            self._say(
                f"Warning: {first!a} and {text!a} are two Unicode spellings of {first}. "
                "They are taken as one."
            )
        return first

    def table(self, path: Path, kind: str) -> Table:
        """`kind` is nodes, links or readings."""
        found = self._rows(path, kind)
        rows = (
            row
            if all(map(str.isascii, row.cells))
            else Row(row.line, list(map(self.spelt, row.cells)))
            for row in found.rows
        )
        table = Table(path, found.form, rows, self._say)
        table.notes = found.notes
        return table

    def _rows(self, path: Path, kind: str) -> structured.Found:
        head = first_bytes(path)
        for signature, name in SIGNATURES.items():
            if head.startswith(signature):
                raise structured.foreign(path, name, kind)
        if head.startswith(b"PK\x03\x04"):
            return structured.workbook(path, kind, self._say)
        text = head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        if re.match(r"<[?!]?\w[^,;]*[> ]", text.partition("\n")[0] + " ") or text.startswith(
            "<!--"
        ):
            return structured.xml(path, kind)
        if _is_json(text):
            return structured.geojson(path, kind, self._say)
        preface, form, rows = read_rows(path, open_text(path, self._encoding, self._say))
        return structured.Found(form, rows, {"k7": _k7_header(path, preface)} if preface else {})


def _is_json(text: str) -> bool:
    """A k7 trace opens with one line of JSON, and goes on as a table."""
    first, _, rest = text.partition("\n")
    if first.startswith("{"):
        return not first.rstrip().endswith("}") or rest.lstrip()[:1] in ("", "{")
    return bool(re.match(r"\[\s*([\[{]|$)", first))


def _k7_header(path: Path, line: str) -> dict[str, object]:
    with suppress(ValueError, RecursionError):
        return dict(json.loads(line))
    raise InputError(
        f"{path}, line 1: a k7 trace opens with a line of JSON, and this is damaged. Correct it."
    )
