"""The one step that puts a long table of time, id and value on a common clock.

The table comes sorted by id, and then by time.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from central.arrays import Indices, Mask, Vector
from distsel import limits
from distsel.errors import Source

ALONE = 1.5  # readings in a time, on average; with fewer, nothing shows how sensors move together
FASTER = 1.5  # a sensor whose step is this many times shorter than the usual one is a fast one
TIGHT = 0.5  # see _phase
DATED = 1e8  # seconds since 1970; a time below this is a count, or a time of day


class Clock:
    """`rows` has each reading's row, in whole steps of `step` if the times had to be grouped."""

    def __init__(
        self, long: Any, interval: float | None, hold: bool, timed: bool, source: Source
    ) -> None:
        """If it is not `timed`, its times only put its rows in order."""
        self.times, self.ids, self.values = (long[x].to_numpy() for x in ("time", "id", "value"))
        self.rows, self.step, self.hold, self._source = self.times, interval, hold, source
        self.dated, self.timed, self.usual = self.times.max() > DATED, timed, 0.0
        self._distinct = np.unique(self.times)
        cells, rows = int(np.count_nonzero(self._changes(self.times))) + 1, len(self._distinct)
        starts = np.flatnonzero(self.ids[1:] != self.ids[:-1]) + 1
        sensors = len(starts) + 1
        if not (interval or hold or (timed and cells < rows * sensors)):
            return
        series = np.split(self.times, starts)
        steps = [
            x[x > 0] for x in (np.diff(one)[:: 1 + len(one) // 1999].round(6) for one in series)
        ]
        own = np.array([np.median(x) if len(x) else np.inf for x in steps])
        if np.isfinite(own).any():
            self.usual = np.quantile(own[np.isfinite(own)], 0.5, method="higher")
        elif not interval:
            return
        if not (interval or hold) and np.diff(self._distinct).min() > 0.75 * self.usual:
            return  # no two times are of one round
        slow = np.flatnonzero(own * FASTER > self.usual)
        if hold and not interval:
            self.step = _finest(np.concatenate(steps))
        elif not interval:
            self.step = _period([series[k] for k in slow], self.usual)
        assert self.step
        self.rows = self._grouped(self.step, np.concatenate([series[k] for k in slow]))
        # Any longer step leaves fewer gaps. This one must average nothing, or leave far fewer. And
        # where most sensors share each time, it may average only the fast ones.
        new_cells, new_rows = self._filled(self.rows)
        gains = new_cells == cells and new_rows < rows
        if new_cells < cells and new_cells / new_rows > 1.05 * cells / rows:
            merged = self.ids[1:][self._changes(self.times) & ~self._changes(self.rows)]
            of_slow = int(np.isin(merged, np.unique(self.ids)[slow]).sum())
            gains = 2 * cells <= rows * sensors or of_slow < 0.05 * new_cells
        if not (interval or hold or gains):
            self.rows, self.step = self.times, None
        elif hold:
            source.note(
                f"each value stands until the next, on a clock of --interval {self.step:g}."
            )
        elif not interval:
            source.note(
                f"the times do not line up, so they were grouped as by --interval {self.step:g}."
            )
        elif len(self.times) < ALONE * new_rows and sensors > 2:
            raise source.error(
                None,
                f"--interval {interval:g} leaves nearly every reading alone in its time, since a "
                f"sensor's are about {self.usual:g} apart. Raise it, or leave it out.",
            )

    def repeats(self) -> int:
        """How many readings differ from another of the same sensor and time."""
        return int((~self._changes(self.times) & (np.diff(self.values) != 0)).sum())

    def ticks(self) -> Any:
        """The times of the rows under `hold`, which are no reading's own."""
        ticks = self._distinct
        if self.step:
            ticks = np.arange(self.rows.min(), self.rows.max() + 1) * self.step
        if self.dated and ticks[-1] < 50 * DATED:
            return pd.to_datetime(ticks, unit="s").round("us").astype(str).to_numpy(object)
        return np.array([f"{tick:.15g}" for tick in ticks], dtype=object)

    def _filled(self, rows: Vector) -> tuple[int, int]:
        """How many cells these rows would fill, and how many rows they are."""
        ordered = np.sort(rows)
        count = np.count_nonzero(ordered[1:] != ordered[:-1]) + 1
        return int(np.count_nonzero(self._changes(rows))) + 1, int(count)

    def _changes(self, rows: Vector) -> Mask:
        """Whether the next reading is in another cell."""
        return (rows[1:] != rows[:-1]) | (self.ids[1:] != self.ids[:-1])

    def _grouped(self, step: float, slow_times: Vector) -> Vector:
        """Intervals start on the clock, unless that would part readings that belong together."""
        turns = slow_times[:: 1 + len(slow_times) // 10_000] / step % 1
        middle, tightness = _phase(turns)
        starts = [middle - 0.5, 0.0] if tightness > TIGHT and not self.hold else [0.0]
        if step < FASTER * self.usual and not self.hold:  # a round is a step, wherever it begins
            ends = np.sort(turns)
            gaps = np.diff(ends, append=ends[0] + 1)
            starts += [(ends + gaps / 2)[gaps.argmax()], self.times.min() / step % 1]

        best, fullest = self.times, 0.0
        for start in starts:
            cells, count = self._filled(rows := np.floor(self.times / step - (start - 1e-6)))
            if cells / count > fullest:
                best, fullest = rows, cells / count
            if tightness > TIGHT and cells == len(rows):
                break
        return best

    def table(self, sensors: int) -> tuple[Vector, Indices]:
        """A row a time and a column a sensor; and each reading's row."""
        distinct = np.unique(self.rows) if self.step else self._distinct
        count, values, source = len(distinct), self.values, self._source
        if len(self.rows) % count or (self.rows.reshape(-1, count) != distinct).any():
            rows = np.searchsorted(distinct, self.rows)
        else:  # every sensor has every row
            rows = np.resize(np.arange(count), len(self.rows))
        if self.hold and self.step:
            rows, count = self.rows - distinct[0], int(distinct[-1] - distinct[0]) + 1
        if count * sensors > limits.READINGS:
            raise source.error(
                None,
                f"its times by its sensors make {count * sensors:,} cells, past the limit of "
                f"{limits.READINGS:,}. Use a longer --interval.",
            )
        # The last reading in each cell. Sums by runs are several times faster than a pivot.
        rows, last = rows.astype(np.intp, copy=False), np.append(self._changes(self.rows), True)
        ends = slice(None) if last.all() else np.flatnonzero(last)
        wide = np.full((sensors, count), np.nan)
        if self.hold:  # a reading that says "missing" stands too
            wide[self.ids[ends], rows[ends]] = np.nan_to_num(values[ends], nan=np.inf)
            return pd.DataFrame(wide.T).ffill().replace(np.inf, np.nan).to_numpy(copy=True), rows
        if repeats := len(last) - np.count_nonzero(last):
            (source.warn if 10 * self.repeats() > len(last) else source.note)(
                f"{repeats:,} readings share their time and sensor with another, and were averaged."
            )
            cells = np.cumsum(last) - last
            values = np.bincount(cells, values) / np.bincount(cells)
        wide[self.ids[ends], rows[ends]] = values
        return np.ascontiguousarray(wide.T), rows


def gap_advice(values: Vector, clock: Clock) -> str:
    """What to say, if the gaps are so many that they may come from how the log was kept."""
    shares = np.isnan(values).mean(axis=0)
    if (share := shares[shares < 1].mean()) < 0.05:
        return ""
    changes = np.abs(np.diff(clock.values))[clock.ids[1:] == clock.ids[:-1]]
    # A logger that waits for a change writes no value twice, and leaves out the small changes.
    least, usual = np.nanquantile([*changes[:100_000], np.inf], [0.03, 0.5], method="lower")
    on_change = least > 0.2 * usual and not clock.hold
    uneven = clock.step or (shares[shares < 1] > 0.75).mean() > 0.3
    if share <= (0.05 if on_change else 0.3 if uneven else 0.5):
        return ""
    ways = ["If the log has a row only when a value changes, add --hold."] * (not clock.hold)
    if not on_change:
        how = "group them by a longer --interval" if clock.timed else "give them times"
        ways.insert(0, f"If the sensors read at different times, {how}.")
    return f"{'most' if share > 0.5 else 'many'} cells are gaps ({share:.0%}). {' '.join(ways)}"


def _phase(turns: Vector) -> tuple[float, float]:
    """Where in a turn the readings gather, and how tightly, from 0 to 1."""
    mean = np.exp(2j * np.pi * turns).mean()
    return float(np.angle(mean)) / (2 * np.pi), float(abs(mean))


def _period(series: list[Vector], usual: float) -> float:
    """The time from one round of readings to the next, though some are late and some are lost."""
    steps = np.concatenate(
        [np.diff(one) for one in series[:: 1 + sum(map(len, series)) // 500_000]]
    )
    steps, span = steps[steps > 1e-6].round(6), max(one[-1] - one[0] for one in series)
    lengths, counts = np.unique(steps, return_counts=True)
    is_common = counts.max(initial=0) > max(0.15 * len(steps), 2)
    if is_common and lengths[counts.argmax()] * FASTER < usual:
        usual = lengths[counts.argmax()]
    rounds = (steps / usual).round()
    near = (rounds >= 1) & (rounds <= 3)
    mean = steps[near].sum() / rounds[near].sum() if near.any() else usual
    if abs(usual - mean) * span < 0.01 * mean**2:
        return float(usual)
    # The roundest number that drifts from that by less than a tenth of a step, in all the span.
    rounded = (float(f"{mean:.{digits}g}") for digits in range(1, 18))
    return next(step for step in rounded if abs(step - mean) * span <= 0.1 * mean**2)


def _finest(steps: Vector) -> float:
    """For a log of changes: the tick on which they all fall, or else a short time between two."""
    tick = np.gcd.reduce(np.round(steps.clip(max=1e12) * 1e3).astype(np.int64)) / 1e3
    return float(tick if 20 * tick >= np.median(steps) else f"{np.quantile(steps, 0.25):.2g}")
