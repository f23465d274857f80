"""What a run cost, as its result holds it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from central.feasibility import round_up
from distsel.engines.layout import Bill
from distsel.observing.observer import Row, Trace
from distsel.radio.ledger import TOTALS
from distsel.radio.prices import CELLS

FAINT = 0.1  # a reliability; under arq such a link takes a hundred tries a frame, or more
FEW = 0.25  # of all the edges

NO_TRAFFIC = dict.fromkeys((*TOTALS, "air_seconds"), 0) | {"cells": dict.fromkeys(CELLS, 0)}


def traffic(ids: Sequence[str], trace: Trace, bill: Bill, battery_joules: float) -> Row:
    joules, busiest = bill.by_sensor, int(np.argmax(bill.by_sensor[:-1]))
    return {name: trace.rows[-1][name] for name in TOTALS} | {
        "busiest": {
            "id": ids[busiest],
            "joules": joules[busiest],
            "battery_share": joules[busiest] / battery_joules,
        },
        "cells": trace.cells(),
        "air_seconds": trace.air_seconds,
        "by_stage": trace.by_stage(),
        "joules_by_sensor": dict(zip(ids, joules[:-1].tolist(), strict=True)),
        "access_point_joules": joules[-1],
        "faint_links": _faint_links(bill),
    }


def tsch_joules(result: Row) -> float:
    """What a run costs under --mac tsch, whichever way it was priced."""
    settings, cells = result["settings"], result["traffic"]["cells"]
    return 1e-6 * settings["volts"] * sum(n * settings[f"{cell}_uc"] for cell, n in cells.items())


def _faint_links(bill: Bill) -> Row | None:
    """The fewest that make up most of the bill, if a few do."""
    faint, total = np.flatnonzero(bill.qualities < FAINT), bill.by_edge.sum()
    dearest = faint[np.argsort(-bill.by_edge[faint], kind="stable")]
    spent = bill.by_edge[dearest].cumsum()
    count = 1 + int(np.searchsorted(spent, total / 2, side="right"))
    if count > min(len(faint), max(FEW * len(bill.by_edge), 2)):
        return None
    below = round_up(bill.qualities[dearest[:count]].max() * (1 + 1e-9), digits=1)
    return {"below": below, "count": count, "share": spent[count - 1] / total}
