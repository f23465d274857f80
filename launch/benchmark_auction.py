"""The auction beside `collect`, on networks that no constant was chosen on.

python launch/benchmark_auction.py [costs] [sparsity] [uneven] [scale]
The methods run with no reference. The central solver judges them afterwards.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import math
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any

import networks

import central
import distsel
from distsel.runs.traffic import tsch_joules

FIRST_SEED = 20_000
Row = dict[str, Any]
# How many networks of each kind; each is solved under both problems.
KINDS: dict[str, tuple[int, Row]] = {
    "30": (40, {"sensors": 30}),
    "30, m = 4, tight": (10, {"sensors": 30, "dim": 4, "gamma": 0.8}),
    "100": (15, {"sensors": 100}),
    "500": (5, {"sensors": 500}),
    "500, saturated": (1, {"sensors": 500, "dim": 4, "gamma": 0.12}),
    "2,000": (3, {"sensors": 2000}),
}


def field(sensors: int) -> Row:
    """Past 100 sensors the field grows, at the density of docs/performance.md."""
    grown = {"side": 5 * math.sqrt(sensors / 30), "access_points": sensors // 100}
    return {"sensors": sensors} | (grown if sensors > 100 else {})


def papers(seed: int, shape: Row) -> distsel.Scenario:
    rate = (0.7, 0.4)[seed % 2]
    return distsel.random_scenario(seed=seed, max_rate=rate, **shape | field(shape["sensors"]))


def run(scenario: distsel.Scenario, method: str, **options: Any) -> Row:
    return distsel.run(
        scenario, method=method, no_reference=True, trace_every=0, **options
    ).to_dict()


def each(function: Callable[..., Row | None], jobs: Iterable[tuple[Any, ...]]) -> list[Row]:
    with ProcessPoolExecutor() as pool:
        return [row for row in pool.map(function, *zip(*jobs, strict=True)) if row]


def spread(values: Iterable[float]) -> str:
    values = list(values)
    return f"{median(values):.3g} ({max(values):.3g})"


def _cost(seed: int, shape: Row, problem: str) -> Row | None:
    scenario, row = papers(seed, shape), {}
    for radio, options in (("ideal", {}), ("arq", {"channel": "arq"})):
        theirs, ours = (
            run(scenario, m, problem=problem, **options) for m in ("collect", "auction")
        )
        if theirs["status"] == "infeasible":
            return None
        assert ours["verified"]
        row[radio] = ours["traffic"]["joules"] / theirs["traffic"]["joules"]
        if not options:
            row["tsch"] = tsch_joules(ours) / tsch_joules(theirs)
            busiest = [one["traffic"]["busiest"]["joules"] for one in (ours, theirs)]
            row |= {"busiest": busiest[0] / busiest[1], "rounds": ours["rounds"]}
            row |= {"joules": ours["traffic"]["joules"], "collect's": theirs["traffic"]["joules"]}
            for stage in ("setup", "relaxed", "collecting", "delivering"):
                spent = ours["traffic"]["by_stage"].get(stage, {}).get("joules", 0.0)
                row[stage] = spent / theirs["traffic"]["joules"]
    return row


def costs() -> None:
    """Whole plans. Each figure is a median, with the worst in brackets."""
    for name, (count, shape) in KINDS.items():
        jobs = [(FIRST_SEED + n, shape, p) for n in range(count) for p in ("ssls", "ssrls")]
        rows = each(_cost, jobs)
        figures = (f"{key} {spread(row[key] for row in rows)}" for key in rows[0])
        gave_up = sum(row["collecting"] > 0 for row in rows)
        print(
            f"{name}: {len(rows)} runs, {gave_up} collected the rest;",
            ", ".join(figures),
            flush=True,
        )


def _sparsity(seed: int, problem: str) -> Row | None:
    scenario = papers(seed, {"sensors": 30})
    best = distsel.solve_central(scenario, problem=problem, solver="exact").to_dict()
    if not best.get("optimality", {}).get("proven"):
        return None
    ours = run(scenario, "auction", problem=problem)
    return {"ours": ours["audit"]["l0_objective"], "best": best["audit"]["l0_objective"]}


def sparsity() -> None:
    rows = each(_sparsity, [(FIRST_SEED + n, p) for n in range(26) for p in ("ssls", "ssrls")])
    total = sum(row["ours"] for row in rows) / sum(row["best"] for row in rows)
    worst = max(row["ours"] / row["best"] for row in rows)
    print(f"l0 over the proven optimum, {len(rows)} problems: {total:.3f}, worst {worst:.2f}")


def _uneven(seed: int) -> Row:
    scenario, options = networks.uneven(seed)
    try:
        truth = distsel.solve_central(scenario, relaxed=True, **options).to_dict()
    except central.SolverFailure:
        return {"verdicts": (f"the reference fails at seed {seed}",), "ratio": None}
    channel = {"channel": "lossy", "loss": 0.2} if seed % 5 == 0 else {}
    ours, theirs = (
        run(scenario, method, relaxed=seed % 4 > 0, **options, **channel)
        for method in ("auction", "collect")
    )
    verdicts = []
    for one in (ours, theirs):
        right = one["status"] == truth["status"]
        if right and one["status"] == "converged":
            least, bounds = truth["weighted_objective"], one["trace"]
            right = one["verified"] and bounds["lower_bound"][-1] <= least * (1 + 1e-5)
            right &= least * (1 - 1e-5) <= bounds["upper_bound"][-1] <= least * (1 + 1.01e-3)
        verdicts.append(one["status"] if right else f"WRONG: {one['status']} at seed {seed}")
    ratio = ours["traffic"]["joules"] / (theirs["traffic"]["joules"] or math.inf)
    return {"verdicts": tuple(verdicts), "ratio": None if channel else ratio, "seed": seed}


def uneven() -> None:
    """A quarter are whole plans, and a fifth are on the lossy channel."""
    rows = each(_uneven, [(FIRST_SEED + n,) for n in range(600)])
    print("auction, collect:", dict(Counter(row["verdicts"] for row in rows)))
    for status in ("converged", "infeasible"):
        ratios = [
            (r["ratio"], r["seed"]) for r in rows if r["ratio"] and r["verdicts"][0] == status
        ]
        print(f"{status}: over collect {spread(r for r, _ in ratios)}, at seed {max(ratios)[1]}")


def scale() -> None:
    """The whole command, with no reference."""
    seconds = []
    for sensors in (2000, 20_000):
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in field(sensors).items()]
        command = [sys.executable, "-m", "distsel", "--method=auction", "--seed=0", *flags]
        start = time.perf_counter()
        with subprocess.Popen(
            [*command, "--no-reference", "--json"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            assert process.stdout
            result = json.load(process.stdout)
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 2**20
        seconds.append(time.perf_counter() - start)
        assert result["verified"]
        print(
            f"{sensors}: {seconds[-1]:.1f} s, {peak:.2f} GiB, {result['rounds']} rounds, "
            f"{result['traffic']['joules']:.3g} J"
        )
    print(f"time, 20,000 over 2,000: {seconds[1] / seconds[0]:.1f} (target: at most 15)")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (costs, sparsity, uneven, scale)}
    for name in sys.argv[1:] or parts:
        parts[name]()
