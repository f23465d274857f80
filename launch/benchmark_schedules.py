"""Schedules: how short they are, what they deliver in ns-3, and the time that they take to make.

python launch/benchmark_schedules.py [periods] [ns3] [scale]
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import count, islice
from pathlib import Path
from statistics import median

from benchmark_auction import Row, field
from simulate_schedule import Simulator

import distsel

FIRST_SEED = 80_000
SHAPES: tuple[Row, ...] = (
    {},
    {"max_rate": 0.4},
    {"sensors": 50, "dim": 4, "gamma": 1.25, "access_points": 2},
)


def plans(headroom: float) -> Iterator[distsel.Result]:
    """Twenty, of the paper's networks, under both algorithms."""

    def each() -> Iterator[distsel.Result]:
        for seed in count(FIRST_SEED):
            scenario = distsel.random_scenario(seed=seed, **SHAPES[seed % 3])
            yield distsel.solve_central(
                scenario, problem=("ssls", "ssrls")[seed % 2], headroom=headroom
            )

    return islice((result for result in each() if result.rates), 20)


def spread(values: Iterable[float]) -> str:
    values = list(values)
    return f"{median(values):.4f} ({min(values):.4f} to {max(values):.4f})"


def periods() -> None:
    results = list(plans(0.2))
    for channels in (16, 4, 2, 1):
        made = [
            distsel.schedule(result, channels=channels, period=9).to_dict() for result in results
        ]
        over = spread(one["shortest_period"] / one["period_bound"] for one in made)
        seconds = spread(one["shortest_period"] for one in made)
        print(f"{channels} channels: {seconds} s; over the bound {over}")


def ns3() -> None:
    """At the shortest period, a schedule has no spare cell at its bottleneck."""
    with tempfile.TemporaryDirectory() as scratch:
        simulate = Simulator(Path(scratch))
        for headroom, tight in ((0.2, False), (0.2, True), (0.0, False)):
            made = []
            for result in plans(headroom):
                shortest = distsel.schedule(result, period=9).to_dict()["shortest_period"]
                made.append(distsel.schedule(result, period=shortest if tight else 1).to_dict())
            radios = {"ns-3's radio": made, "harsh": made}
            if tight:
                radios["one channel"] = [
                    one | {"cells": [cell | {"channel": 0} for cell in one["cells"]]}
                    for one in made
                ]
            for radio, schedules in radios.items():
                rows = [simulate(one, 3000, harsh=radio == "harsh") for one in schedules]
                charges = (x for row in rows for x in row["foretold over counted charge"].values())
                print(
                    f"headroom {headroom}, {'shortest period' if tight else '1 s'}, {radio}:",
                    *(f"{key} {spread(row[key] for row in rows)};" for key in list(rows[0])[:2]),
                    f"charge {spread(charges)}",
                    flush=True,
                )


def scale() -> None:
    """In link selection every sensor measures, so the plan grows with the network."""
    costs = []
    for sensors in (200, 2000):
        scenario = distsel.random_scenario(seed=FIRST_SEED, max_rate=0.02, **field(sensors))
        result = distsel.solve_central(scenario, problem="links", steps=3)
        start = time.perf_counter()
        made = distsel.schedule(result, period=9).to_dict()
        seconds, cells = time.perf_counter() - start, len(made["cells"])
        costs.append(seconds / cells)
        over = made["shortest_period"] / made["period_bound"]
        print(
            f"{len(made['plan']['links'])} links, {cells} cells: {seconds:.2f} s;",
            f"{over:.3f} of the bound",
        )
    print(f"time for a cell, large over small: {costs[1] / costs[0]:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (periods, ns3, scale)}
    for name in sys.argv[1:] or parts:
        parts[name]()
