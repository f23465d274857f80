"""Readings, by one path: every table becomes a long one, and that is put on a common clock."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from central.arrays import Vector
from distsel import limits
from distsel.errors import InputError, Source
from distsel.fields.faults import name_markers
from distsel.fields.stored import Log
from distsel.files import count_lines, first_bytes
from distsel.options import Frame, ReadingOptions
from distsel.readers.cells import key
from distsel.readers.clock import Clock, gap_advice
from distsel.readers.formats import Opener
from distsel.readers.found import check_limit
from distsel.readers.labels import FILE, check_one_quantity
from distsel.readers.melting import Melter
from distsel.readers.reading_layouts import FLAG, TIME_PARTS, Ids, Layout, find_layout
from distsel.readers.runs import join_runs
from distsel.readers.table import Table
from distsel.readers.times import are_counts, from_counts, from_dates
from distsel.text import counted, natural, some

SHORT_HEAD = 1000  # rows, which nearly always show the layout
ENDING = re.compile(r"(?i)(\.(csv|tsv|txt|dat|data|log|asc|tab|prn|xlsx|xlsm))?(\.gz)?$")


def read_log(
    opener: Opener,
    sensors: list[str],
    everyone: Sequence[str],
    options: ReadingOptions,
    others: Collection[object] = (),
    written: bool = False,
) -> Log:
    """`everyone` is all the nodes, in their table's order. A folder may hold `others` too.

    The times are kept only if they are wanted, as they are `written`.
    """
    if options.transpose and options.reading_columns:
        raise InputError(
            f"--transpose cannot go with {FLAG}, which is for a row a reading. Keep one."
        )
    whole = Source(some(list(map(str, options.readings)), 3), opener.say)
    files = [file for one in options.readings for file in _files(one, others, whole)]
    stored = [file for file in files if isinstance(file, Path) and file.is_file()]
    if stored[1:]:
        check_limit(whole.path, sum(count_lines(x) - 1 for x in stored), limits.TABLE_ROWS, "rows")
    reader = _Reader(whole, Ids(sensors, everyone), options, len(files) > 1, written)
    for file in files:
        reader.add(file, opener)
    return reader.log()


def _files(
    source: Path | Frame, others: Collection[object], whole: Source
) -> Iterator[Path | Frame]:
    if isinstance(source, Frame) or not source.is_dir():
        yield source
        return
    skipped, found = {one.resolve() for one in others if isinstance(one, Path)}, False
    for path in sorted(source.rglob("*"), key=lambda path: natural(str(path))):
        hidden = any(part.startswith((".", "~$")) for part in path.relative_to(source).parts)
        if path.is_file() and not hidden and path.resolve() not in skipped:
            if "." in path.name and ENDING.sub("", path.name) == path.name:
                whole.warn(
                    f"set aside {path.name}. If it is a table, give it to --readings by name."
                )
            else:
                found = True
                yield path
    if not found:
        raise InputError(f"{source} holds no table of readings. Name a folder that does.")


def _sorted(long: Any) -> Any:
    """By id, and then by time. Most logs are in the order of time already."""
    series = long.take(np.argsort(long["id"].to_numpy(), kind="stable"))
    times, ids = series["time"].to_numpy(), series["id"].to_numpy()
    in_order = ((times[1:] >= times[:-1]) | (ids[1:] != ids[:-1])).all()
    return series if in_order else series.take(np.lexsort((times, ids)))


def _is_all_of(quantity: str, table: Table, names: str) -> bool:
    """By its `names`. One such as temp-hum.csv settles nothing if the rows name those too."""
    cells = (cell for row in table.head[:50] for cell in row.cells if cell.isalpha())
    words = f"_{key(names)}_"
    return f"_{key(quantity)}_" in words and all(f"_{key(cell)}_" not in words for cell in cells)


class _Reader:
    """Joins the files as they are added, and then gives their log."""

    def __init__(
        self, whole: Source, ids: Ids, options: ReadingOptions, several: bool, written: bool
    ) -> None:
        self._whole, self._ids, self._options, self._several = whole, ids, options, several
        self._melter, self._written = Melter(ids, options, written), written
        self._files: list[tuple[Source, str]] = []  # with what its name says beside an id
        self._seconds: list[Vector] = []  # a file's times; inf for a date that is not yet read
        self._headings: dict[str, str] = {}  # over one sensor's values, by the file's name
        self._timed: dict[bool, Source] = {}
        self._ends = np.zeros(len(ids.sensors))  # each sensor's rows so far, if there are no times

    def add(self, file: Path | Frame, opener: Opener) -> None:
        path, melter, ids = file if isinstance(file, Path) else Path(), self._melter, self._ids
        name, folder = ENDING.sub("", path.name), path.parent.name
        owner = (ids.within(name) or ids(folder)) if self._several else ids(name)
        if self._several and path.name and not re.search(rb"\d|\n.*\n", first_bytes(path)):
            return Source(file, opener.say).warn("set aside, since it holds no readings.")
        table, layout = self._opened(file, opener, owner)
        if not layout or (layout.ids == [owner] and owner not in ids.places):
            if self._several:
                return table.warn("set aside, since neither its cells nor its name give a sensor.")
            raise table.error(
                table.header or table.head[0],
                f"no row or column holds readings of the {counted(len(ids.sensors), 'sensor')}. "
                f"Put their ids above the columns; or see --transpose and {FLAG}.",
            )
        name = re.sub(rf"(?i)(?<![^\W_]){re.escape(owner)}(?![^\W_])", "", name).strip("-_. ")
        heading = table.header.get(layout.values[0]) if layout.values else ""
        compared = layout.ids == [owner] and heading and not ids.within(heading)
        if compared and key(first := self._headings.setdefault(name, heading)) != key(heading):
            table.warn(f"its values are under {heading!r}, and others' under {first!r}.")
        quantity, parts, times = self._options.quantity, len(melter.parts), len(melter.times)
        if quantity and _is_all_of(quantity, table, f"{name} {folder} {heading}"):
            melter.named, quantity = True, None
        melter.melt(table, layout, quantity)
        self._add_times(table, layout, melter.times[times:], melter.parts[parts:])
        self._files.append((Source(table.path, opener.say), name or folder * (folder != owner)))
        self._layout, self._form = layout, table.form

    def _opened(
        self, file: Path | Frame, opener: Opener, owner: str
    ) -> tuple[Table, Layout | None]:
        """More of its rows are looked at only if the first few show no layout."""

        def looked_at(rows: float) -> tuple[Table, Layout | None]:
            table = opener.table(file, "readings", self._options.reading_columns, rows)
            table.noted = self._whole.noted  # what holds for many files is said of the first
            table.check_saved()
            with suppress(*[InputError] * (longer := not table.whole and rows < np.inf)):
                if (layout := find_layout(table, self._ids, self._options, owner)) or not longer:
                    return table, layout
            return looked_at(np.inf)

        return looked_at(SHORT_HEAD + 3 * len(self._ids.everyone))

    def _add_times(self, table: Table, layout: Layout, times: list[Any], parts: list[Any]) -> None:
        """Dates wait for all the files, since a later one may show their order."""
        headings = [table.header.get(k) for k in layout.times] if table.header else []
        keys, timed, counts = tuple(map(key, headings)), times[0].any(), are_counts(times[0])

        def numbers(texts: Any) -> Vector:
            return pd.to_numeric(texts, errors="coerce") if counts else np.full(len(texts), np.inf)

        seconds = np.concatenate(
            [numbers(x) if x.dtype == object else x for x in times], dtype=float
        )
        if keys[1:] and keys[0] in TIME_PARTS and keys[:3] != TIME_PARTS[:3]:
            seconds[:] = np.nan  # these parts make no date
        elif counts:
            seconds = from_counts(seconds, "".join(headings), table)
            counter = keys in ((), ("",), ("index",)) and (np.diff(seconds[1:]) == 1).all()
            timed = not counter or (isinstance(layout.ids, int) and not layout.transposed)
        if not timed:  # its rows follow those that its sensors already have
            ids = np.concatenate([pd.unique(part["id"]) for part in parts])
            seconds = self._ends[ids].max(initial=0) + np.arange(len(seconds))
            self._ends[ids] = seconds[-1] + 1
        self._seconds.append(seconds)
        self._timed.setdefault(bool(timed), Source(table.path, table.say))
        if len(self._timed) > 1:
            said = f"it has no times, so it cannot be joined to {self._timed[True].path}."
            raise self._timed[False].error(None, f"{said} Add them.")

    def log(self) -> Log:
        whole, options, melter = self._whole, self._options, self._melter
        if options.quantity and not melter.named:
            seen = some([f"{k} holds {some([*x], 8)}" for k, x in melter.labels.items() if x], 4)
            remedy = f"Choose what is there: {seen}." if seen else "Leave out --quantity."
            raise whole.error(None, f"no column names the quantity {options.quantity!r}. {remedy}")
        if all(np.isnan(part["value"]).all() for part in melter.parts):
            remedy = f"Check the ids, or list the columns in {FLAG}."
            raise whole.error(None, f"no row holds a sensor's reading. {remedy}")
        long, layout = melter.long(), self._layout
        wide = not self._several and (layout.transposed or not isinstance(layout.ids, int))
        self._starts = np.cumsum([0, *map(len, self._seconds)])
        long, timed = self._with_times(long, wide)
        if by_columns := wide and not layout.transposed:
            long = join_runs(long, melter, options.interval, whole)
        series = _sorted(long[["time", "id", "value"]])

        if self._several:
            names = melter.numbered([name for _, name in self._files])
            long[FILE] = names[np.searchsorted(self._starts, long["when"], "right") - 1]
        check_one_quantity(long, series, melter, whole, self._error, options.quantity, by_columns)
        if wide and layout.transposed and (again := long.duplicated(["id", "when"])).any():
            raise self._error(long[again], "id {id!r} is repeated. Keep one row.")
        if options.interval and not timed:
            whole.warn("--interval does nothing, since there are no times.")
        clock = Clock(series, options.interval if timed else None, options.hold, timed, whole)
        if wide and not clock.step and (not clock.dated or clock.repeats()):
            series = series.assign(time=long["when"]).sort_values(["id", "time"])
            clock = Clock(series, None, options.hold, False, whole)  # the table's own rows say more
        values, rows = clock.table(len(self._ids.sensors))
        written: Any = []
        if self._written and options.hold and timed:
            written = clock.ticks()[~np.isnan(values).all(axis=1)]
        elif self._written and not options.hold:  # each row has the time of its first reading
            firsts = series["time"].groupby(rows).idxmin()
            written = np.concatenate(melter.times)[long["when"][firsts]]
        values = values[~np.isnan(values).all(axis=1)] if options.hold else values
        if advice := gap_advice(values, clock):
            whole.warn(advice)
        name_markers(values, whole)
        return Log(whole, self._form, self._ids.sensors, values, [*written] * any(written), advice)

    def _place(self, readings: Any) -> tuple[Source, int]:
        """The file and the line of the first of these."""
        file = np.searchsorted(self._starts, readings["when"].iloc[0], "right") - 1
        return self._files[file][0], readings["line"].iloc[0]

    def _error(self, readings: Any, text: str) -> InputError:
        """Of the first of the `readings`, whose sensor takes the place of {id!r}."""
        (source, line), name = self._place(readings), self._ids.sensors[readings["id"].iloc[0]]
        return source.error(line, text.replace("{id!r}", repr(name), 1))

    def _with_times(self, long: Any, wide: bool) -> tuple[Any, bool]:
        """And whether they are true times. Those that cannot be read may still tell rows apart."""
        seconds, when = np.concatenate(self._seconds), long["when"].to_numpy()
        blocks, self._seconds = self._melter.times, []
        is_text = np.concatenate([np.full(len(x), x.dtype == object) for x in blocks])
        texts = np.concatenate([x for x in blocks if x.dtype == object])
        if (dates := np.isinf(seconds)).any():
            seconds[dates] = from_dates(texts[dates[is_text]], self._whole)
        long["time"] = pd.Series(times := seconds[when], copy=False)
        if not (unread := np.isnan(times)).any():
            return long, True in self._timed
        everyone = np.full(len(seconds), "", object)
        everyone[is_text] = texts
        (source, line), odd = self._place(long[unread]), everyone[when[unread]]
        cause = f"the time {odd[0][:60]!r} cannot be read"
        remedy = "Write times as 2031-03-01 14:05:00, or in seconds."
        times = times.copy()
        times[unread] = -1e15 - pd.factorize(odd)[0]
        labels, distinct = pd.factorize(times)
        share = odd.astype(bool).sum() / len(long)
        fill = len(long) / len(distinct) / long["id"].nunique()  # above 1, readings collide
        enough = 0 if wide else 0.1 if fill <= 1 else 0.5  # fewer are slips, and are set aside
        told_apart = (share > 0.5 and wide) or (fill > 0.5 and share >= enough)
        if told_apart and not (self._options.interval or self._options.hold):
            source.warn(
                f"{cause}, so the times are taken in the order in which they come. {remedy}", line
            )
            return long.assign(time=labels.astype(float)), False
        if unread.mean() > 0.5:
            raise source.error(line, f"{cause}, and the times must be grouped. {remedy}")
        source.warn(
            f"{cause}. Set aside {counted(len(odd), 'reading')} with such times. {remedy}", line
        )
        return long[~unread].reset_index(drop=True), True
