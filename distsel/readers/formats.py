"""From a user's file to a table, whatever its format; or to its name, and what to export."""

from __future__ import annotations

import io
import json
import math
import re
import unicodedata
from contextlib import suppress
from functools import cache
from pathlib import Path

from distsel import limits
from distsel.errors import InputError, warn
from distsel.files import count_lines, first_bytes, open_text
from distsel.options import Frame
from distsel.readers.cells import folded
from distsel.readers.delimited import Text
from distsel.readers.found import Found, check_limit, foreign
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
        self._encoding, self.say = encoding, say
        self._exact: dict[str, str] = {}
        self._loose: dict[str, str] = {}
        self.spelt = cache(self._spelt)

    def _spelt(self, text: str, loosely: bool = True) -> str:
        """Not `loosely`, forms that can be told apart by eye stay two ids, as do m2 and m²."""
        alike = self._loose.setdefault(folded(text), text)
        first = self._exact.setdefault(
            unicodedata.normalize("NFC", text), alike if loosely else text
        )
        if first != text:
            warn(
                f"{first!a} and {text!a} are two Unicode spellings of {first}. "
                "They are taken as one."
            )
        return first

    def table(
        self, source: Path | Frame, kind: str, roles: str | None = None, head: float = math.inf
    ) -> Table:
        """`kind` is nodes, links or readings. `roles` are its columns, if the user lists them."""
        path = Path(str(source))
        if isinstance(source, Frame):
            return Table(path, _frame_rows(source, kind, roles), self.say, self.spelt, head)
        return Table(path, self._rows(path, kind), self.say, self.spelt, head)

    def _rows(self, path: Path, kind: str) -> Found:
        head = first_bytes(path)
        for signature, name in (SIGNATURES | NO_TABLES).items():
            if head.startswith(signature):
                raise foreign(path, name, kind, holds_data=signature in SIGNATURES)
        if head.startswith(b"PK\x03\x04"):
            from distsel.readers.workbooks import workbook

            return workbook(path, kind, self.say)
        text = head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        if re.match(r"<!--|<[?!]?\w[^,;\n]*[> \n]", text + " "):
            return xml(path, kind)
        if _is_json(text):
            return geojson(path, kind, self.say)
        if EPANET.search(text):
            raise InputError(
                f"{path} is an EPANET water network, which is not read. For its nodes, save the "
                "rows of its [COORDINATES] section under the header: id x y."
            )
        lines = count_lines(path)
        check_limit(path, lines - 1, limits.TABLE_ROWS, "rows")  # under a header
        read = Text(path, open_text(path, self._encoding, self.say))
        notes = {"k7": _k7_header(path, read.preface)} if read.preface else {}
        return Found(read.form, read.rows, notes | {"lines": lines}, read)


def _frame_rows(source: Frame, kind: str, roles: str | None) -> Found:
    """As pandas would save it. Labels that pandas may have made up by counting go in the notes."""
    frame, index = source.data, source.data.index
    if frame.columns.nlevels > 1:
        raise InputError(f"{source} has several rows of headings. Keep one, as by droplevel.")
    check_limit(source, len(frame), limits.TABLE_ROWS, "rows")
    counted = frame.columns.name is None and list(frame.columns) == [*range(frame.shape[1])]
    numbered = index.name is None and index.dtype.kind in "iu"
    indexed = not numbered or (kind != "nodes" and type(index).__name__ != "RangeIndex")
    if numbered and roles:
        indexed = roles.count(",") >= frame.shape[1]
    indexed |= not counted and len(index) == frame.shape[1] and list(index) == list(frame.columns)
    text = frame.to_csv(header=not counted, index=indexed, lineterminator="\n")
    notes = {"lines": len(frame), "counted": counted and range(indexed, frame.shape[1] + indexed)}
    read = Text(Path(str(source)), io.StringIO(text), ",")
    return Found("a DataFrame", read.rows, notes | ({} if indexed else {"index": index}), read)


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
