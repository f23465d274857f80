"""Runs, days or batches of one quantity in a wide table, whose times start again with each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from central.arrays import Vector
from distsel.errors import Source
from distsel.readers.cells import NUMBER
from distsel.readers.clock import DATED
from distsel.readers.labels import NAMING
from distsel.readers.melting import Melter
from distsel.readers.times import DAY
from distsel.text import some

RUN = re.compile(
    r"(?i)(?<![a-z])(run|(week)?day|week|shift|batch|trial|experiment|session|campaign|round|"
    r"cycle|episode|rep(eat|etition|licate|lication)?|seed|sample|slot|step)(id|no|nr)?(?![a-z])"
)
ELAPSED = re.compile(r"(?i)time|elapsed|(?<![a-z])(ts?|sec(ond)?s?|min(ute)?s?|hours?)(?![a-z])")
APART = 2  # a mean so many spreads from the usual one, or a spread so many times, is another's


def join_runs(long: Any, melter: Melter, interval: float | None, source: Source) -> Any:
    """`long`, with each run's times moved to the end of the run before it.

    A column that could as well hold quantities is left for `labels` to refuse.
    """
    words = list(melter.words)
    columns = [x for x in long if melter.labels.get(x) is not None and not NAMING.search(x)]
    for column in sorted(columns, key=lambda x: not RUN.search(x)):
        rows = long[["when", "time", column]].drop_duplicates("when")
        waits, switches = np.diff(rows["time"]), np.diff(rows[column]) != 0
        way = -1 if (waits < 0).sum() > (waits > 0).sum() else 1  # the newest may come first
        if 2 * (way * waits[switches] <= 0).sum() <= switches.sum():
            continue  # the times do not start again with it
        runs, kinds = np.append(0, switches.cumsum()), [words[k] for k in rows[column].unique()]
        named, alike = RUN.search(column), _are_alike(long, column)
        if np.quantile(np.bincount(runs), 0.25) == 1:  # its labels take turns, row by row
            in_a_day = _are_steps_of_a_day(kinds, waits)
            if (alike and (named or in_a_day)) or (in_a_day and ELAPSED.search(column)):
                long = long.drop(columns=column)
        elif named or (alike and _look_like_runs(long, column, kinds)):
            said = f"the times start again with {column} ({some(kinds, 8)}), so its runs are joined"
            if named and alike:
                source.note(f"{said}.")
            else:
                source.warn(f"{said}. If they are quantities, choose one with --quantity NAME.")
            steps = long.groupby("id")["time"].diff().abs()
            step = interval or (steps[steps > 0].median() if steps.max() > 0 else 1.0)
            ends = rows["time"].groupby(runs).max().to_numpy() - rows["time"].min()
            lengths = step * (ends // step + 1)  # whole steps, which keeps each run on the clock
            starts = (np.cumsum(lengths[::way]) - lengths[::way])[::way]
            long["time"] += starts[runs[np.searchsorted(rows["when"], long["when"])]]
            break
    return long


def _are_steps_of_a_day(labels: Sequence[str], waits: Vector) -> bool:
    """Where the column of the days was taken for the time, the true time is among the labels."""
    numbers = [float(label) for label in labels if NUMBER.fullmatch(label)]
    even = len(numbers) == len(labels) > 3 and np.allclose(np.diff(numbers, 2), 0)
    return even and np.abs(waits[waits != 0]).min(initial=DAY) in (1, DAY)


def _look_like_runs(long: Any, column: str, labels: Sequence[str]) -> bool:
    """By two of three signs. Runs seldom share a date, as quantities do."""
    return sum([_count(labels), long["time"].max() < DATED, not _move_together(long, column)]) >= 2


def _are_alike(long: Any, column: str) -> bool:
    """Whether the typical sensor's readings have about one mean and spread under every label."""
    sizes = long.groupby([column, "id"])["value"].agg(["mean", "std"])
    usual = sizes.groupby("id").transform("median")
    shifts = (sizes["mean"] - usual["mean"]).abs() / usual["std"]
    ratios = (sizes["std"] / usual["std"]).groupby(column).median()
    apart = shifts.groupby(column).median() > APART
    return not (apart | (ratios > APART) | (ratios < 1 / APART)).any()


def _count(labels: Sequence[str]) -> bool:
    """As 1, 2, 3 do; or r1, r2, r3; or A, B, C."""
    if all(len(label) == 1 for label in labels):
        numbers = list(map(ord, labels))
    elif len({re.sub(r"\d+", "0", label) for label in labels}) == 1:
        numbers = [int(re.sub(r"\.0$|\D", "", label)[-9:] or 0) for label in labels]
    else:
        return False
    return bool(np.median(np.abs(np.diff(numbers))) == 1)


def _move_together(long: Any, column: str) -> bool:
    """As quantities that are measured at once do. Each run has a noise of its own."""
    pair = long[long[column].isin(long[column].unique()[:2])]
    values = pair.pivot_table("value", ["id", "time"], column)
    return bool(values.groupby("id").diff().groupby("id").diff().corr().abs().min().min() > 0.5)
