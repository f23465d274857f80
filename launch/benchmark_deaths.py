"""Sensors that die mid-run: does every run end rightly, and at what extra cost?

python launch/benchmark_deaths.py
The methods run with no reference, and the central solver judges them on the survivors. Every tenth
run is repeated under mpirun, and must come out the same.
"""

from __future__ import annotations

from collections import Counter
from statistics import median

import numpy as np
from harness import Row, each, engines_agree, main
from networks import is_feasible, of_kind

import distsel

FIRST_SEED = 30_000
METHODS = ("proximal", "auction", "collect")
KINDS = ("30", "30, rate 0.4", "corridor", "islands")
RADIOS: tuple[Row, ...] = ({}, {}, {}, {"channel": "arq"}, {"channel": "lossy", "loss": 0.2})


def doom(whole: Row, rng: np.random.Generator) -> list[str]:
    """Sensors that matter, each in some stage of the run that had no death."""
    spent, trace = whole["traffic"]["joules_by_sensor"], whole["trace"]
    busiest = sorted(spent, key=spent.get)[-4:]  # the leader, gateways, and the parents of many
    deaths = {}
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        victims = (busiest, list(whole["plan"]["rates"]), list(spent))[rng.integers(3)]
        rounds = np.array(trace["round"])[
            np.array(trace["stage"]) == rng.choice([*dict.fromkeys(trace["stage"])])
        ]
        deaths[rng.choice(victims)] = rng.choice(rounds)
    return [f"{name}@{round_}" for name, round_ in deaths.items()]


def trial(seed: int) -> Row | None:
    rng, method = np.random.default_rng(seed), METHODS[seed % 3]
    scenario = of_kind(str(rng.choice(KINDS)), seed)
    asked = {"problem": str(rng.choice(["ssls", "ssrls"])), "relaxed": bool(rng.random() < 0.6)}
    options = asked | RADIOS[rng.integers(len(RADIOS))] | {"method": method, "no_reference": True}
    options["frugal"] = method == "proximal" and bool(rng.random() < 0.5)
    if not is_feasible(scenario, problem=asked["problem"]):
        return None
    whole = distsel.run(scenario, trace_every=1, **options).to_dict()
    fail = doom(whole, rng)
    result = distsel.run(scenario, fail=fail, trace_every=0, **options)
    found, dead = result.to_dict(), [text.partition("@")[0] for text in fail]
    truth = distsel.solve_central(scenario, forbid=dead, **asked | {"relaxed": True})

    verdict = found["status"]
    if verdict == "converged" and not found["verified"]:
        last = max(int(text.partition("@")[2]) for text in fail)
        verdict = "too late, and fails the audit" if last > found["rounds"] - 20 else "WRONG"
    elif verdict != truth.status or (
        truth.objective and asked["relaxed"] and found["objective"] > 1.002 * truth.objective
    ):
        verdict = f"WRONG: {verdict}"
    if seed % 10 == 0 and not engines_agree(result):
        verdict = "WRONG: the engines differ"
    if verdict.startswith("WRONG"):
        print(verdict, seed, options, fail, flush=True)
    return {
        "method": method,
        "verdict": verdict,
        "rounds": found["rounds"] - whole["rounds"],
        "joules": found["traffic"]["joules"] / whole["traffic"]["joules"] - 1,
    }


def deaths() -> None:
    rows = each(trial, [(FIRST_SEED + n,) for n in range(90)])
    for method in METHODS:
        own = [row for row in rows if row["method"] == method]
        rounds, joules = (
            [r[key] for r in own if r["verdict"] == "converged"] for key in ("rounds", "joules")
        )
        print(method, dict(Counter(row["verdict"] for row in own)))
        print(f"    extra rounds: median {median(rounds):g}, most {max(rounds)}")
        print(f"    extra joules: median {median(joules):.0%}, most {max(joules):.0%}")


if __name__ == "__main__":
    main(deaths)
