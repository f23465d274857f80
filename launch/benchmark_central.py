"""The central solver: its speed beside the plain CVXPY loop, and its steadiness.

python launch/benchmark_central.py speed [--networks 5]
python launch/benchmark_central.py steadiness [--networks 500]
python launch/benchmark_central.py uneven [--networks 2000]
"""

from __future__ import annotations

import argparse
import itertools
import statistics
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import networks as uneven_networks

import central
import central.solver
import distsel
from central.plain import PlainSolver
from central.reweighting import reweight
from distsel.options import CentralOptions
from distsel.runs.posing import pose
from distsel.scenarios.paper import draw

FIRST_SEED = 10_000


def speed(networks: int) -> None:
    """Algorithm 1 on the paper's 100-sensor networks. Both loops drop their dead variables."""
    ratios = []
    for seed in range(FIRST_SEED, FIRST_SEED + networks):
        options = CentralOptions(sensors=100, seed=seed)
        problem = pose(draw(options), options)
        start = time.perf_counter()
        central.solve(problem)
        middle = time.perf_counter()
        solver = PlainSolver(problem)
        try:
            reweight(problem, solver, central.Reweighting(), solver(problem.first_weights))
        except central.SolverFailure as error:
            print(f"seed {seed}: left out, since the plain loop failed: {error}")
            continue
        fast, plain = middle - start, time.perf_counter() - middle
        ratios.append(plain / fast)
        print(f"seed {seed}: plain {plain:.2f} s, fast {fast:.3f} s, {ratios[-1]:.0f} times")
    print(f"median: {statistics.median(ratios):.0f} times faster (target: 20)")


def steadiness(networks: int) -> None:
    """Every problem and criterion on each network of the paper's grid."""
    grid = itertools.cycle(itertools.product(range(30, 101, 10), (2, 4), (0.4, 0.7)))
    kinds = [("ssls", c) for c in ("mse", "worst", "volume")]
    kinds += [("ssrls", "mse"), ("links", "mse"), ("sensors", "mse")]
    endings: Counter[tuple[str, str, str]] = Counter()
    for seed, (sensors, dim, rate) in enumerate(itertools.islice(grid, networks), FIRST_SEED):
        options = CentralOptions(sensors=sensors, dim=dim, max_rate=rate, seed=seed)
        base = pose(draw(options), options)
        for kind, criterion in kinds:
            problem = replace(base, kind=kind, criterion=criterion)  # type: ignore[arg-type]
            try:
                passed = central.audit(problem, central.solve(problem)).passed
                ending = "audited plan" if passed else "FAILED THE AUDIT"
            except central.Infeasible:
                ending = "infeasible"
            except central.SolverFailure as error:
                ending = "SOLVER FAILURE"
                print(f"{kind} {criterion}, J={sensors} m={dim} rate={rate} seed={seed}: {error}")
            endings[kind, criterion, ending] += 1
    for key, count in sorted(endings.items()):
        print(*key, count)


def _ending(seed: int) -> str:
    scenario, options = uneven_networks.uneven(seed, most=30, thin=seed % 2 == 1)
    try:
        found = distsel.solve_central(scenario, **options).to_dict()
    except central.SolverFailure as error:
        return f"SOLVER FAILURE at seed {seed}: {error}"
    return "audited plan" if found.get("audit", {}).get("passed") else found["status"]


def uneven(networks: int) -> None:
    """Half are corridors, or barely connected."""
    with ProcessPoolExecutor() as pool:
        print(Counter(pool.map(_ending, range(60_000, 60_000 + networks), chunksize=20)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"speed": (speed, 5), "steadiness": (steadiness, 500), "uneven": (uneven, 2000)}
    parser.add_argument("what", choices=parts)
    parser.add_argument("--networks", type=int)
    arguments = parser.parse_args()
    part, usual = parts[arguments.what]
    part(arguments.networks or usual)
