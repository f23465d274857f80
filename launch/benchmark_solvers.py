"""The central solvers side by side, on the paper's random networks.

python launch/benchmark_solvers.py [--sensors 30] [--dim 2] [--networks 20] [--time-limit 60]

With --time-limit 0, `exact` is left out. With --plain, the plain CVXPY loop is timed too. Past 100
sensors the field grows, at the density of docs/performance.md.
"""

from __future__ import annotations

import argparse
import itertools
import math
import statistics
import time
from contextlib import suppress
from typing import Any

import central
import distsel
from central.plain import PlainSolver
from central.reweighting import reweight
from distsel.report.terminal import table

FIRST_SEED = 20_000  # no constant was chosen on these
SOLVERS = ("all-on", "greedy", "reweighted", "refined", "exact")


def solve_all(scenario: distsel.Scenario, kind: str, arguments: Any) -> dict[str, dict[str, Any]]:
    """By solver: the l0 objective, the seconds, and for `exact` the bound."""
    found = {}
    for solver in SOLVERS if arguments.time_limit else SOLVERS[:-1]:
        limit = arguments.time_limit or 1
        result = distsel.solve_central(scenario, problem=kind, solver=solver, time_limit=limit)
        if (document := result.to_dict())["verified"]:
            assert document["audit"]["passed"]
            seconds = document["seconds"]["reference"]
            found[solver] = {"l0": document["audit"]["l0_objective"], "seconds": seconds}
            found[solver] |= document.get("optimality", {})
    if found and arguments.plain:
        problem = central.Problem(scenario.network, scenario.gamma, kind)  # type: ignore[arg-type]
        start, plain = time.perf_counter(), PlainSolver(problem)
        with suppress(central.SolverFailure):
            reweight(problem, plain, central.Reweighting(), plain(problem.first_weights))
            found["refined"]["plain"] = time.perf_counter() - start
    return found


def report(solved: list[dict[str, dict[str, Any]]]) -> None:
    proven = [one for one in solved if one.get("exact", {}).get("proven")]
    rows = [["", "plans", "l0 / reweighted", "worst", "optimal", "l0 / optimum", "worst"]]
    rows[0] += ["median s", "most s"]
    for solver in SOLVERS:
        row = [solver, str(sum(solver in one for one in solved))]
        for base, among in (("reweighted", solved), ("exact", proven)):
            pairs = [(one[solver]["l0"], one[base]["l0"]) for one in among if solver in one]
            if base == "exact":
                row.append(f"{sum(a == b for a, b in pairs)} of {len(proven)}")
            total = sum(a for a, _ in pairs) / sum(b for _, b in pairs) if pairs else math.nan
            row += [f"{total:.3f}", f"{max((a / b for a, b in pairs), default=math.nan):.2f}"]
        if seconds := [one[solver]["seconds"] for one in solved if solver in one]:
            rows.append([*row, f"{statistics.median(seconds):.2f}", f"{max(seconds):.1f}"])
    print(table(rows, first="left"))
    if timed := [one["refined"] for one in solved if "plain" in one["refined"]]:
        ours, plain = (statistics.median(t[key] for t in timed) for key in ("seconds", "plain"))
        print(f"refined over the plain loop, median times of {len(timed)}: {ours / plain:.2f}")


def main(arguments: Any) -> None:
    side = 5.0 if arguments.sensors <= 100 else 5 * math.sqrt(arguments.sensors / 30)
    solved: dict[str, list[Any]] = {"ssls": [], "ssrls": []}
    for seed in itertools.count(arguments.first_seed):
        shape = {"sensors": arguments.sensors, "dim": arguments.dim, "side": side, "seed": seed}
        rate = (0.7, 0.4)[seed % 2]
        shape["access_points"] = max(arguments.sensors // 100, 1)
        scenario = distsel.random_scenario(**shape, max_rate=rate, gamma=arguments.gamma)
        for kind in solved:
            if len(solved[kind]) < arguments.networks and (
                one := solve_all(scenario, kind, arguments)
            ):
                solved[kind].append(one)
                cells = (f"{s} {f['l0']:g} ({f['seconds']:.1f} s)" for s, f in one.items())
                print(seed, kind, *cells, one.get("exact", {}).get("lower_bound", ""), flush=True)
        if min(map(len, solved.values())) == arguments.networks:
            break
    report([one for each in solved.values() for one in each])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = {"sensors": 30, "dim": 2, "networks": 20, "first-seed": FIRST_SEED}
    for name, default in (defaults | {"gamma": 0.5, "time-limit": 60.0}).items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--plain", action="store_true")
    main(parser.parse_args())
