"""Excel workbooks, as rows."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import openpyxl
from defusedxml.ElementTree import iterparse
from openpyxl.utils import coordinate_to_tuple
from openpyxl.worksheet.cell_range import CellRange

from distsel import limits
from distsel.files import read_bytes, too_large
from distsel.readers.cells import key
from distsel.readers.delimited import Row, trimmed
from distsel.readers.found import Found, cell_text, foreign, parsing
from distsel.readers.table import Say
from distsel.text import counted


def workbook(path: Path, kind: str, say: Say) -> Found:
    """The sheet that is named for this table, or else the first."""
    data = io.BytesIO(read_bytes(path))
    with parsing(path, "a workbook"):
        archive = zipfile.ZipFile(data)
        if "xl/workbook.xml" not in (names := archive.namelist()):
            name = "an OpenDocument file" if "content.xml" in names else "a zip archive"
            raise foreign(path, "a NumPy archive" if path.suffix == ".npz" else name, kind)
        if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
            raise too_large(path)
        sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
        sheet: Any = next((sheet for sheet in sheets if key(sheet.title) == kind), sheets[0])
        sheet.reset_dimensions()  # some programs write wrong ones
        unsaved, merged = _formulas_and_merges(archive, sheet._worksheet_path)
    if len(sheets) > 1:
        which = f"{sheet.title!r}, of {len(sheets)}"
        say(f"{path}: read the sheet {which}. One named {kind} comes first.")
    if tall := sum(area.max_row > area.min_row for area in merged):
        say(f"{path}: a merged cell holds for each of its rows ({counted(tall, 'such cell')}).")
    return Found("a workbook", _guarded(path, _rows(sheet, merged)), {"unsaved": unsaved})


def _formulas_and_merges(archive: zipfile.ZipFile, member: str) -> tuple[dict[str, int], list[Any]]:
    """The cells whose formulas were never worked out, with their columns; and the merged ranges.

    A library that writes a formula leaves its value out. Or it writes 0, and asks for the whole
    workbook to be worked out on loading.
    """
    xml = archive.read(member)
    if not re.search(rb"[<:](f[ >/]|mergeCell)", xml):
        return {}, []
    pending = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    unsaved, merged = {}, []
    for _, element in iterparse(io.BytesIO(xml)):
        if (tag := element.tag.rpartition("}")[2]) == "mergeCell":
            merged.append(CellRange(element.get("ref")))
        elif tag == "c" and element.find("{*}f") is not None:
            value, is_text = element.findtext("{*}v"), element.get("t") in ("str", "inlineStr")
            if not (value or is_text) or (pending and value == "0"):
                cell = element.get("r", "A1")
                unsaved[cell] = coordinate_to_tuple(cell)[1] - 1
        elif tag == "row":
            element.clear()
    return unsaved, merged


def _guarded(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    """In batches, since `parsing` would hold back all warnings for as long as it stayed open."""

    def batch() -> list[Row]:
        with parsing(path, "a workbook"):
            return list(islice(rows, 1000))

    return chain.from_iterable(iter(batch, []))


def _rows(sheet: Any, merged: list[Any]) -> Iterator[Row]:
    """A merged number also holds for each of its columns. Text, or a lone number, is a title."""
    ahead = sorted(merged, key=lambda area: -area.min_row)
    current: list[tuple[Any, Any]] = []  # the ranges that reach this row, with their values
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = dict(enumerate(values, 1))
        while ahead and ahead[-1].min_row == number:
            current.append((area := ahead.pop(), cells.get(area.min_col)))
        current = [(area, value) for area, value in current if area.max_row >= number]
        # A row that is empty but for merged cells is only the lower part of a tall one.
        filled = sum(value is not None for value in values)
        for area, value in current if filled else ():
            across = isinstance(value, int | float) and (filled > 1 or number > area.min_row)
            last = area.max_col if across else area.min_col
            cells |= dict.fromkeys(range(area.min_col, last + 1), value)
        texts = [cell_text(cells.get(k)) for k in range(1, max(cells, default=0) + 1)]
        if row := trimmed(number, texts):
            yield row
