"""Late messages, skipped rounds and bursts: does every run end, and end truly?

python launch/benchmark_timing.py [rounds] [mixes]
The methods run with no reference. The central solver judges them afterwards.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from collections import Counter

import numpy as np
from benchmark_auction import Row, each, papers, run, spread
from benchmark_deaths import under_mpi

import distsel

FIRST_SEED = 110_000
TROUBLES: tuple[Row, ...] = (
    {"delay": 3},
    {"awake": 0.7},
    {"channel": "lossy", "loss": 0.3},
    {"channel": "lossy", "loss": 0.3, "burst": 10},
)
METHODS: tuple[Row, ...] = (
    *[{"method": "proximal"}, {"method": "auction"}, {"method": "collect"}] * 2,
    {"method": "proximal", "frugal": True},
    {"method": "collect", "best_links": 2},
    {"method": "coba", "relaxed": True, "tol": 0.1, "awake": 1, "max_rounds": 3000},
    {"method": "admm", "relaxed": True, "max_rounds": 300},
)


def _slowdown(seed: int, trouble: Row) -> Row | None:
    scenario = papers(seed, {"sensors": 30})
    if distsel.solve_central(scenario, relaxed=True).status != "converged":
        return None
    calm, found = (run(scenario, "proximal", relaxed=True, seed=seed, **t) for t in ({}, trouble))
    return {"verified": found["verified"], "slowdown": found["rounds"] / calm["rounds"]}


def rounds() -> None:
    """Of `proximal --relaxed`, over those with no trouble: the median, and the worst."""
    for trouble in TROUBLES:
        rows = each(_slowdown, [(FIRST_SEED + n, trouble) for n in range(24)])
        converged = f"{sum(row['verified'] for row in rows)} of {len(rows)} converged"
        print(f"{trouble}: {converged}; {spread(row['slowdown'] for row in rows)}", flush=True)


def mix(seed: int) -> tuple[distsel.Scenario, Row]:
    """A small network, a method, some of the three troubles, and at times a death."""
    rng, size = np.random.default_rng(seed), 6 + seed % 11
    shape = {"sensors": size, "side": float(np.sqrt(size)), "access_points": 1 + seed % 4 // 3}
    scenario = distsel.random_scenario(seed=seed, gamma=20 / size, max_rate=0.4, **shape)
    options: Row = {"problem": str(rng.choice(["ssls", "ssrls"])), "relaxed": rng.random() < 0.6}
    troubles: list[Row] = [
        {"delay": int(rng.choice([1, 3, 8]))},
        {"awake": float(rng.choice([0.5, 0.7, 0.9]))},
        {"channel": "lossy", "loss": (None, 0.1, 0.3)[seed % 3], "burst": rng.choice([3, 10])},
    ]
    for k in rng.choice(3, rng.integers(1, 4), replace=False):
        options |= troubles[k]
    if rng.random() < 0.25:
        options["fail"] = [f"{rng.integers(1, size + 1)}@{rng.integers(1, 200)}"]
    return scenario, options | {"seed": seed, "max_rounds": 60_000} | METHODS[seed % len(METHODS)]


def trial(seed: int) -> Row:
    scenario, options = mix(seed)
    result = distsel.run(scenario, no_reference=True, trace_every=0, **options)
    found, deaths = result.to_dict(), [text.split("@") for text in options.get("fail", ())]
    forbid = [name for name, _ in deaths]
    truth = distsel.solve_central(scenario, problem=options["problem"], relaxed=True, forbid=forbid)
    allowed = (1 + options.get("tol", 1e-3) + 1e-6) * (truth.objective or np.inf)
    verdict = found["status"]
    if any(int(round_) > found["rounds"] - 20 for _, round_ in deaths):
        verdict = "ended before the death was noticed"
    elif verdict == "round_limit":
        verdict = verdict if options["method"] in ("admm", "coba") else "WRONG: it hangs"
    elif verdict != truth.status or (verdict == "converged" and not found["verified"]):
        verdict = f"WRONG: {verdict}"
    elif options["relaxed"] and "best_links" not in options and (result.objective or 0) > allowed:
        verdict = "WRONG: not the optimum"
    if seed % 23 == 0 and under_mpi(result)["traffic"]["cells"] != found["traffic"]["cells"]:
        verdict = "WRONG: the engines differ"
    if verdict.startswith("WRONG"):
        print(verdict, seed, options, flush=True)
    return {"method": options["method"], "verdict": verdict}


def mixes() -> None:
    rows = each(trial, [(FIRST_SEED + n,) for n in range(300)])
    for method in dict.fromkeys(row["method"] for row in rows):
        print(method, dict(Counter(row["verdict"] for row in rows if row["method"] == method)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rounds, mixes)}
    for name in sys.argv[1:] or parts:
        parts[name]()
