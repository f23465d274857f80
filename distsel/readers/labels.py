"""The columns beside a reading, and its unit: they must not show that it is of another quantity."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from distsel.errors import Source
from distsel.readers.cells import UNIT, looks_numeric, unit_of
from distsel.readers.clock import DATED
from distsel.readers.melting import Melter
from distsel.text import some

FILE = "their file"  # whose name is a label too
FEWEST_READINGS = 8  # of a quantity that is seldom read, unless it shares the very same times
NAMING = re.compile(r"(?i)'(parameter|variable|quantity|metric|measure|pollutant)'")
FEW = 12  # numbers in a column; with more they are seldom codes
JUMP = 5  # times a series' own usual change
HALF_A_DAY = 43_200  # a label that comes round less often than this may be a day's or a shift's


def check_one_quantity(
    long: Any,
    series: Any,
    melter: Melter,
    whole: Source,
    error: Callable[[Any, str], Exception],
    quantity: str | None,
    may_be_runs: bool,
) -> None:
    """`series` is the times, ids and values of `long`, sorted by id and then by time."""
    words = list(melter.words)
    columns = [x for x in long if x == FILE or melter.labels.get(x) is not None]
    scores = {x: _score(series, long[x].to_numpy()[series.index], words) for x in columns}
    units = [x for x in columns if "unit" in x.lower()]
    units = [x for x in units if all(map(UNIT.fullmatch, melter.labels[x] or "?"))]
    if any(scores.values()):
        column = max(scores, key=lambda x: (bool(scores[x]), x not in units, scores[x]))
        kinds = [words[k] or "(blank)" for k in long[column].unique()]
        remedy = "Keep the rows of one." if quantity else "Choose one with --quantity NAME."
        remedy += " If they follow each other, give their times dates." * (column == FILE)
        remedy += (
            " If they are runs of one quantity, sort by them, and name the column run."
            * may_be_runs
        )
        said = f"readings of one sensor at one time are told apart by {column}: {some(kinds, 12)}."
        raise whole.error(None, f"{said} {remedy}")
    for column in filter(NAMING.search, columns):  # each sensor may have a quantity of its own
        if len(kinds := [words[k] for k in long[column].unique() if k]) > 1:
            whole.warn(f"{column} holds {some(kinds, 12)}, which are read as one. See --quantity.")
    for column in units:
        long[column] = melter.numbered(map(unit_of, words))[long[column]]
    words = list(melter.words)
    for column in ["unit"] * ("unit" in long) + units:
        given = long[column] > 0
        usual = np.bincount(long[column][given], minlength=1).argmax()
        odd, others = given & (long[column] != usual), f"are in {words[usual]!r}"
        if column == "unit" and not odd.any():  # a letter after one number of many is a slip
            groups = [long[x] for x in ("id", FILE) if x in long]
            odd, others = given & (given.groupby(groups).transform("mean") <= 0.5), "have none"
        if odd.any():
            said = f"has the unit {words[long[column][odd].iloc[0]]!r}, and others {others}"
            raise error(long[odd], f"the reading of {{id!r}} {said}. Write them all in one unit.")


def _score(long: Any, labels: Any, words: Sequence[str]) -> tuple[float, ...]:
    """How well these labels tell apart readings of one sensor at one time. Empty if they do not."""
    ids, times, values = (long[name].to_numpy() for name in ("id", "time", "value"))
    own = ids[1:] == ids[:-1]
    switches = own & (labels[1:] != labels[:-1])
    if switches.sum() < 3:
        return ()
    kinds = np.flatnonzero(np.bincount(labels)).tolist()
    text = not all(looks_numeric(words[k]) or not words[k] for k in kinds)
    waits, changes = np.diff(times), np.abs(np.diff(values))
    brief = np.quantile(waits[own][:: 1 + len(long) // 99_991], 0.95) / 10
    # Quantities that take turns make the readings jump more where the label switches.
    stays = own & ~switches
    calm = stays.any() and changes[switches].mean() < 2 * changes[stays].mean()
    if (calm or not text) and not (switches & (waits <= brief) & (changes > 0)).any():
        return ()
    series = long.groupby([ids, labels])[["time", "value"]].diff().abs()
    if series["time"].count() < len(long) / 2:
        return ()  # its labels do not come again
    step, jumps = series["time"].median(), changes > JUMP * series["value"].median()
    at_once = own & (waits <= min(step / 10, brief)) & (changes > 0)
    told = at_once & switches & (jumps | text | (len(kinds) <= FEW))
    beside = pd.Series(np.append(told, False) | np.append(False, told)).groupby(labels)
    fewest = FEWEST_READINGS if waits[told].any() else 2
    always = ((beside.mean() > 0.9) & (beside.size() >= fewest)).any()
    share = told.sum() / max(at_once.sum(), 1)
    # Quantities may also take turns. Then the readings jump to and fro with the label.
    turns = text and step < HALF_A_DAY and times.max() > DATED
    turns = turns and (switches & jumps).sum() > 0.3 * own.sum()
    found = turns or (share > 0.75 and (always or told.sum() > 0.3 * own.sum()))
    return (text, round(share, 1), -len(kinds), told.sum()) if found else ()
