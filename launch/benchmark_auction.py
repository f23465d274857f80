"""The auction's plans and its scale, on networks that no constant was chosen on.

python launch/benchmark_auction.py [sparsity] [uneven] [scale]
The methods run with no reference. The central solver judges them afterwards.
"""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import time
from collections import Counter

import networks
from harness import Row, each, main, run, spread
from networks import field, papers

import central
import distsel

FIRST_SEED = 20_000


def _sparsity(seed: int, problem: str) -> Row | None:
    scenario = papers(seed, 30)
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
    ours, whole, theirs = (
        run(scenario, method, relaxed=seed % 4 > 0, best_links=count, **options, **channel)
        for method, count in (("auction", None), ("collect", None), ("collect", 5))
    )
    verdicts = []
    for one in (ours, whole, theirs):
        right = one["status"] == truth["status"]
        if right and one["status"] == "converged" and one is theirs:  # it proves no bounds
            right = one["verified"]
        elif right and one["status"] == "converged":
            least, bounds = truth["weighted_objective"], one["trace"]
            right = one["verified"] and bounds["lower_bound"][-1] <= least * (1 + 1e-6)
            right &= least * (1 - 1e-5) <= bounds["upper_bound"][-1] <= least * (1 + 1.01e-3)
        verdicts.append(one["status"] if right else f"WRONG: {one['status']} at seed {seed}")
    ratio = ours["traffic"]["joules"] / (theirs["traffic"]["joules"] or math.inf)
    return {"verdicts": tuple(verdicts), "ratio": None if channel else ratio, "seed": seed}


def uneven() -> None:
    """A quarter are whole plans, and a fifth are on the lossy channel."""
    rows = each(_uneven, [(FIRST_SEED + n,) for n in range(600)])
    print("auction, collect, best 5 links:", dict(Counter(row["verdicts"] for row in rows)))
    for status in ("converged", "infeasible"):
        ratios = [
            (r["ratio"], r["seed"]) for r in rows if r["ratio"] and r["verdicts"][0] == status
        ]
        print(
            f"{status}: over the best 5 links {spread(r for r, _ in ratios)}, seed {max(ratios)[1]}"
        )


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
    main(sparsity, uneven, scale)
