"""Rounds, sparsity and energy of the distributed methods, on the test cases and on fresh networks.

python launch/benchmark_methods.py [relaxed] [plans] [coba] [lossy] [frugal] [sizes] [uneven]
The sensors run with no reference. The central solver judges them afterwards.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import networks
from benchmark_auction import each, papers, run, spread

import central
import distsel
from distsel.node.contract import SAVINGS
from distsel.runs.traffic import tsch_joules

CASES = sorted(path for path in (Path(__file__).parents[1] / "tests/cases").glob("*-[0-9]*.json"))
KINDS: dict[str, dict[str, Any]] = {
    "30": {},
    "30, rate 0.4": {"max_rate": 0.4},
    "30, m = 4": {"dim": 4, "max_rate": 0.4, "gamma": 1.25},
    "50": {"sensors": 50, "dim": 4, "max_rate": 0.4, "gamma": 1.25, "access_points": 2},
    "100": {"sensors": 100},
    "corridor": {"sensors": 40, "max_rate": 0.4, "gamma": 1.0},
    "islands": {"sensors": 24, "access_points": 2, "side": 3.0},
}
Name = Path | tuple[str, int]
Row = dict[str, Any]


def fresh(count: int, kinds: tuple[str, ...] = tuple(KINDS), first: int = 6000) -> list[Name]:
    return [(kind, first + 100 * k + n) for k, kind in enumerate(kinds) for n in range(count)]


def load(name: Name) -> distsel.Scenario:
    if isinstance(name, Path):
        return distsel.Scenario.load(name)
    kind, seed = name
    document = distsel.random_scenario(seed=seed, **KINDS[kind]).to_dict()
    for node in document["sensors"] + document["access_points"] if kind == "corridor" else ():
        node["position"] = [3 * node["position"][0], 0.4 * node["position"][1]]
    for node in (
        document["sensors"][12:] + document["access_points"][1:] if kind == "islands" else ()
    ):
        node["position"][0] += 10
    return distsel.Scenario(document)


def judge(job: tuple[Name, Row]) -> Row | None:
    """None for an infeasible network."""
    scenario, options = load(job[0]), job[1]
    asked = {key: options[key] for key in ("problem", "criterion", "relaxed") if key in options}
    truth = distsel.solve_central(scenario, **asked).to_dict()
    if truth["status"] == "infeasible":
        return None
    found = distsel.run(scenario, no_reference=True, trace_every=0, **options).to_dict()
    gap = abs(found["relaxed"]["objective"] / truth.get("relaxed", truth)["objective"] - 1)
    return {
        "verified": found["verified"],
        "rounds": found["rounds"],
        "error": max(gap, found["relaxed"]["violation"]),
        "joules": found["traffic"]["joules"],
        "tsch": tsch_joules(found),
        "counts": (found["audit"]["l0_objective"], truth["audit"]["l0_objective"]),
    }


def measure(names: list[Name], **options: Any) -> list[Row]:
    with ProcessPoolExecutor() as pool:
        rows = [row for row in pool.map(judge, [(name, options) for name in names]) if row]
    rounds = [row["rounds"] for row in rows]
    line = (
        f"{options}: {sum(row['verified'] for row in rows)} of {len(rows)} converged and audited; "
    )
    line += f"rounds median {median(rounds):g}, most {max(rounds)}; "
    line += (
        f"error median {median(r['error'] for r in rows):.1e}, most "
        f"{max(r['error'] for r in rows):.1e}"
    )
    if not options.get("relaxed"):
        ours, theirs = map(sum, zip(*(row["counts"] for row in rows), strict=True))
        line += f"; l0 {ours:g} / {theirs:g} = {ours / theirs:.3f}"
    print(line, flush=True)
    return rows


def relaxed() -> None:
    variants = [{"problem": p} for p in ("ssls", "ssrls", "links")]
    for variant in (*variants, {"criterion": "worst"}, {"criterion": "volume"}):
        measure([*CASES, *fresh(9)], relaxed=True, max_rounds=4000, **variant)


def plans() -> None:
    for problem in ("ssls", "ssrls", "links"):
        measure([*CASES, *fresh(8)], problem=problem)


def coba() -> None:
    names = fresh(40, ("30", "30, rate 0.4"), first=9000)
    rows = measure(names, method="coba", relaxed=True, tol=0, max_rounds=10_000)
    print(f"    within 5e-2: {sum(row['error'] <= 5e-2 for row in rows)}")


def lossy() -> None:
    names: list[Name] = [path for path in CASES if "100" not in path.name]
    measure(names, relaxed=True, channel="lossy", loss=0.2, max_rounds=5000)


def frugal() -> None:
    """The default's joules over each variant's, for the relaxed problem."""
    names = fresh(4)
    parts: list[Row] = [{name: True} for name in SAVINGS]
    parts += [{"frugal": True, name: False} for name in SAVINGS[1:]]
    default = measure(names, relaxed=True)
    for variant in ({"frugal": True}, *parts):
        ratio("default / this", default, measure(names, relaxed=True, **variant))


def _whole(sensors: int, seed: int, frugal: bool) -> Row | None:
    scenario, problem = papers(seed, {"sensors": sensors}), ("ssls", "ssrls")[seed // 2 % 2]
    lean = run(scenario, "collect", problem=problem, best_links=5)
    if not lean["verified"]:
        return None
    ours = run(scenario, "proximal", problem=problem, frugal=frugal)
    assert ours["verified"]
    traffic = ours["traffic"]
    early = sum(traffic["by_stage"][stage]["joules"] for stage in ("setup", "relaxed"))
    return {
        "rounds": ours["rounds"],
        "minutes on the air": traffic["air_seconds"] / 60,
        "joules": traffic["joules"],
        "share before the core": early / traffic["joules"],
        "over best 5 links": traffic["joules"] / lean["traffic"]["joules"],
        "under tsch": tsch_joules(ours) / tsch_joules(lean),
    }


def sizes() -> None:
    """Whole plans beside `collect --best-links 5`: the median, with the worst in brackets."""
    for sensors, count in ((30, 24), (100, 12), (500, 4), (2000, 2)):
        for frugal_ in (False, True):
            rows = each(_whole, [(sensors, 90_001 + n, frugal_) for n in range(count)])
            figures = ", ".join(f"{key} {spread(row[key] for row in rows)}" for key in rows[0])
            print(f"{sensors}{' --frugal' * frugal_}, {len(rows)} runs: {figures}", flush=True)


def ratio(label: str, ours: list[Row], theirs: list[Row]) -> None:
    for price in ("joules", "tsch"):
        ratios = [a[price] / b[price] for a, b in zip(ours, theirs, strict=True)]
        range_ = f"median {median(ratios):.3g}, from {min(ratios):.3g} to {max(ratios):.3g}"
        print(f"    {label}, {price}: {range_}")


def _uneven(seed: int) -> Row | None:
    scenario, options = networks.uneven(seed, most=30, thin=seed % 2 == 1)
    try:
        truth = distsel.solve_central(scenario, **options).to_dict()
    except central.SolverFailure:
        print(f"the reference fails at seed {seed}")
        return None
    if truth["status"] == "infeasible":
        return None
    found = distsel.run(scenario, no_reference=True, trace_every=0, **options).to_dict()
    ours, theirs = found.get("weighted_l0_objective", 0), truth["weighted_l0_objective"]
    dense = found["verified"] and ours > max(1.3 * theirs, theirs + 2) + 1e-9
    if dense or not found["verified"]:
        print(f"seed {seed}: {found['status']}, l0 {ours:.3g} against {theirs:.3g}", flush=True)
    return {"rounds": found["rounds"], "verified": found["verified"], "dense": dense}


def uneven() -> None:
    """Whole plans. Half the networks are corridors, or barely connected."""
    with ProcessPoolExecutor() as pool:
        rows = [row for row in pool.map(_uneven, range(41_000, 43_450)) if row]
    unverified, dense = sum(not row["verified"] for row in rows), sum(row["dense"] for row in rows)
    print(
        f"{len(rows)} feasible: {unverified} did not converge; {dense} plans are over 1.3 times "
        f"the central l0 and 2 more; median rounds {median(row['rounds'] for row in rows):g}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (relaxed, plans, coba, lossy, frugal, sizes, uneven)}
    for name in sys.argv[1:] or parts:
        parts[name]()
