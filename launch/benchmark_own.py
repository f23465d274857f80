"""Users' classes beside `proximal`: their proofs, their plans and their speed.

python launch/benchmark_own.py [proofs] [speed]
"""

from __future__ import annotations

import time
from statistics import median
from typing import Any

import numpy as np
from harness import Row, each, main, run, spread
from networks import KINDS, is_feasible, of_kind

import distsel

FIRST_SEED = 150_000  # no parameter was chosen on these
METHODS = "proximal", "admm", "tracking"


def _plans(kind: str, seed: int, problem: str) -> Row | None:
    if not is_feasible(scenario := of_kind(kind, seed), problem=problem):
        return None
    runs = {method: run(scenario, method, problem=problem) for method in METHODS}
    for method in (method for method in METHODS if not runs[method]["verified"]):
        print(f"no proof: {method}, {kind}, seed {seed}, {problem}", flush=True)
    return {"seed": seed} | runs


def proofs() -> None:
    """Sparse plans, with the default parameters. A run with no proof counts with its last plan."""
    kinds = [kind for kind in KINDS if kind != "100"]
    seeds = range(FIRST_SEED, FIRST_SEED + 6 * len(kinds))
    rows = each(_plans, [(kinds[n // 2 % len(kinds)], n, ("ssls", "ssrls")[n % 2]) for n in seeds])
    sizes = {method: [row[method]["audit"]["l0_objective"] for row in rows] for method in METHODS}
    for method in METHODS:
        print(
            f"{method}: {sum(row[method]['verified'] for row in rows)} of {len(rows)} proved;",
            f"{spread(row[method]['rounds'] for row in rows)} rounds; summed plan size over",
            f"proximal's {sum(sizes[method]) / sum(sizes['proximal']):.3f},",
            f"worst {max(np.divide(sizes[method], sizes['proximal'])):.2f}",
        )


class Talker(distsel.Sensor):
    def step(self, round_: int, mail: distsel.Mail) -> distsel.Send:
        return distsel.Send(broadcast=[1.0, 2.0, 3.0])


def _a_round(scenario: distsel.Scenario, method: Any) -> float:
    """In seconds. The difference of two runs leaves out the set-up."""
    seconds = []
    for rounds in (120, 720):
        start = time.process_time()
        run(scenario, method, relaxed=True, tol=0, max_rounds=rounds)
        seconds.append(time.process_time() - start)
    return (seconds[1] - seconds[0]) / 600


def speed() -> None:
    """A round in one process, over one of `proximal`."""
    ratios: dict[Any, list[float]] = {"admm": [], "tracking": [], Talker: []}
    for seed, kind in enumerate((kind for kind in KINDS if kind != "100"), FIRST_SEED):
        scenario = of_kind(kind, seed)
        proximal = median(_a_round(scenario, "proximal") for _ in range(3))
        for method, found in ratios.items():
            found.append(_a_round(scenario, method) / proximal)
    for method, found in ratios.items():
        print(f"{getattr(method, '__name__', method)}: {spread(found)}")


if __name__ == "__main__":
    main(proofs, speed)
