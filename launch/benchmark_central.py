"""The central solvers: their plans side by side, their speed, and their steadiness.

python launch/benchmark_central.py [plans] [speed] [steadiness]
"""

from __future__ import annotations

import time
from collections import Counter

import networks
from harness import Row, each, main, spread

import central
import distsel
from central.plain import PlainSolver
from central.reweighting import reweight

FIRST_SEED = 190_000  # no constant was chosen on these
SOLVERS = "exact", "refined", "reweighted", "greedy", "all-on"


def _solved(seed: int, problem: str) -> Row | None:
    """None unless `exact` proves the sparsest plan."""
    scenario, found = networks.papers(seed, 30), {}
    for solver in SOLVERS:
        limit = {"time_limit": 20} if solver == "exact" else {}
        found[solver] = distsel.solve_central(
            scenario, problem=problem, solver=solver, **limit
        ).to_dict()
        if not found["exact"].get("optimality", {}).get("proven"):
            return None
    return found | {
        "paper": distsel.solve_central(scenario, problem=problem, no_polish=True).to_dict()
    }


def plans() -> None:
    rows = each(_solved, [(FIRST_SEED + n, ("ssls", "ssrls")[n // 2 % 2]) for n in range(40)])
    for solver in (*SOLVERS, "paper"):
        planned = [row for row in rows if row[solver]["verified"]]
        ratios = [
            r[solver]["audit"]["l0_objective"] / r["exact"]["audit"]["l0_objective"]
            for r in planned
        ]
        print(
            f"{solver}: {len(planned)} plans of {len(rows)}, {ratios.count(1)} the sparsest;",
            f"size over the sparsest {spread(ratios)};",
            f"{spread(row[solver]['seconds']['reference'] for row in planned)} s",
        )
    costs = spread(row["paper"]["objective"] / row["reweighted"]["objective"] for row in rows)
    print(f"the cost of the paper's plan, over that of the polished one: {costs}")


def speed() -> None:
    """Algorithm 1 on the paper's 100-sensor networks. Both loops drop their dead variables."""
    ratios = []
    for seed in range(FIRST_SEED, FIRST_SEED + 5):
        scenario = distsel.random_scenario(sensors=100, seed=seed)
        problem, start = central.Problem(scenario.network, scenario.gamma), time.process_time()
        central.solve(problem)
        middle, plain = time.process_time(), PlainSolver(problem)
        reweight(problem, plain, central.Reweighting(), plain(problem.first_weights))
        ratios.append((middle - start) / (time.process_time() - middle))
    print(f"time over the plain CVXPY loop's: {spread(ratios)}")


def _ending(seed: int) -> Row:
    scenario, options = networks.uneven(seed, most=30, thin=seed % 2 == 1)
    try:
        found = distsel.solve_central(scenario, **options).to_dict()
    except central.SolverFailure as error:
        return {"ending": f"SOLVER FAILURE at seed {seed}: {error}"}
    return {"ending": "audited plan" if found.get("audit", {}).get("passed") else found["status"]}


def steadiness() -> None:
    """Half the networks are corridors, or barely connected."""
    print(Counter(row["ending"] for row in each(_ending, [(FIRST_SEED + n,) for n in range(500)])))


if __name__ == "__main__":
    main(plans, speed, steadiness)
