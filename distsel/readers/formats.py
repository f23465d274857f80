"""From a user's file to a table, whatever its format; or to its name, and what to export."""

from __future__ import annotations

import io
import json
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from distsel.errors import InputError
from distsel.files import first_bytes, open_text
from distsel.options import Frame
from distsel.readers.delimited import Row, read_rows
from distsel.readers.found import Found, foreign
from distsel.readers.geojson import geojson
from distsel.readers.graphs import xml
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
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
}
NO_TABLES = {b"%PDF": "a PDF", b"\x89PNG": "a picture", b"\xff\xd8\xff": "a picture"}
EPANET = re.compile(r"^\[(TITLE|JUNCTIONS|RESERVOIRS|PIPES|COORDINATES)\]\s*$", re.M | re.I)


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

    def table(self, source: Path | Frame, kind: str) -> Table:
        """`kind` is nodes, links or readings."""
        path = Path(str(source))
        found = _frame_rows(source) if isinstance(source, Frame) else self._rows(path, kind)
        rows = (
            row
            if all(map(str.isascii, row.cells))
            else Row(row.line, list(map(self.spelt, row.cells)))
            for row in found.rows
        )
        table = Table(path, found.form, rows, self._say)
        table.notes = found.notes
        return table

    def _rows(self, path: Path, kind: str) -> Found:
        head = first_bytes(path)
        for signature, name in (SIGNATURES | NO_TABLES).items():
            if head.startswith(signature):
                raise foreign(path, name, kind, holds_data=signature in SIGNATURES)
        if head.startswith(b"PK\x03\x04"):
            from distsel.readers.workbooks import workbook

            return workbook(path, kind, self._say)
        text = head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        if re.match(r"<!--|<[?!]?\w[^,;\n]*[> \n]", text + " "):
            return xml(path, kind)
        if _is_json(text):
            return geojson(path, kind, self._say)
        if EPANET.search(text):
            raise InputError(
                f"{path} is an EPANET water network, which is not read. For its nodes, save the "
                "rows of its [COORDINATES] section under the header: id x y."
            )
        preface, form, rows = read_rows(path, open_text(path, self._encoding, self._say))
        return Found(form, rows, {"k7": _k7_header(path, preface)} if preface else {})


def _frame_rows(source: Frame) -> Found:
    """As pandas would save it, less the labels that pandas made up by counting."""
    frame = source.data
    if frame.columns.nlevels > 1:
        raise InputError(f"{source} has several rows of headings. Keep one, as by droplevel.")
    counted = frame.columns.name is None and list(frame.columns) == [*range(frame.shape[1])]
    numbered = frame.index.name is None and type(frame.index).__name__ == "RangeIndex"
    is_matrix = not counted and list(frame.index) == list(frame.columns)
    text = frame.to_csv(header=not counted, index=is_matrix or not numbered, lineterminator="\n")
    return Found("a DataFrame", read_rows(Path(str(source)), io.StringIO(text), ",")[2], {})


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
