"""Rounds, sparsity and energy of the distributed methods, on the test cases and on fresh networks.

python launch/benchmark_methods.py [plans] [frugal] [sizes] [uneven]
The sensors run with no reference. The central solver judges them afterwards.
"""

from __future__ import annotations

from pathlib import Path
from statistics import median
from typing import Any

import networks
from harness import Row, each, main, run, spread
from networks import KINDS, of_kind, papers

import central
import distsel
from distsel.node.contract import SAVINGS
from distsel.observing.traffic import tsch_joules

CASES = sorted(path for path in (Path(__file__).parents[1] / "tests/cases").glob("*-[0-9]*.json"))
FIRST_SEED = 180_000
Name = Path | tuple[str, int]


def fresh(count: int) -> list[Name]:
    """So many of each kind."""
    return [(kind, FIRST_SEED + 100 * k + n) for k, kind in enumerate(KINDS) for n in range(count)]


def judge(name: Name, options: Row) -> Row | None:
    """None for an infeasible network."""
    scenario = distsel.Scenario.load(name) if isinstance(name, Path) else of_kind(*name)
    asked = {key: options[key] for key in ("problem", "criterion", "relaxed") if key in options}
    truth = distsel.solve_central(scenario, **asked).to_dict()
    if truth["status"] == "infeasible":
        return None
    found = run(scenario, **options)
    gap = abs(found["relaxed"]["objective"] / truth.get("relaxed", truth)["objective"] - 1)
    return {
        "verified": found["verified"],
        "rounds": found["rounds"],
        "error": max(gap, found["relaxed"]["violation"]),
        "joules": found["traffic"]["joules"],
        "tsch": tsch_joules(found),
        "support gap": found.get("proof", {}).get("support_gap"),
        "counts": (found["audit"]["l0_objective"], truth["audit"]["l0_objective"]),
    }


def measure(names: list[Name], **options: Any) -> list[Row]:
    rows = each(judge, [(name, options) for name in names])
    line = f"{options}: {sum(row['verified'] for row in rows)} of {len(rows)} verified"
    line += "".join(f"; {key} {spread(row[key] for row in rows)}" for key in ("rounds", "error"))
    if not options.get("relaxed"):
        ours, theirs = map(sum, zip(*(row["counts"] for row in rows), strict=True))
        line += f"; l0 {ours:g} / {theirs:g} = {ours / theirs:.3f}"
        line += f"; support gap {spread(row['support gap'] for row in rows)}"
    print(line, flush=True)
    return rows


def plans() -> None:
    for problem in ("ssls", "ssrls", "links"):
        measure([*CASES, *fresh(4)], relaxed=True, problem=problem)
        measure([*CASES, *fresh(4)], problem=problem)


def frugal() -> None:
    """The default's joules over each variant's, for the relaxed problem."""
    names = fresh(3)
    default = measure(names, relaxed=True)
    for variant in ({name: True} for name in ("frugal", *SAVINGS)):
        ratio("default / this", default, measure(names, relaxed=True, **variant))


def _whole(sensors: int, seed: int, frugal: bool) -> Row | None:
    scenario, problem = papers(seed, sensors), ("ssls", "ssrls")[seed // 2 % 2]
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
    for sensors, count in ((100, 8), (500, 2)):
        for frugal_ in (False, True):
            rows = each(_whole, [(sensors, FIRST_SEED + n, frugal_) for n in range(count)])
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
    found = run(scenario, **options)
    ours, theirs = found.get("weighted_l0_objective", 0), truth["weighted_l0_objective"]
    dense = found["verified"] and ours > max(1.3 * theirs, theirs + 2) + 1e-9
    if dense or not found["verified"]:
        print(f"seed {seed}: {found['status']}, l0 {ours:.3g} against {theirs:.3g}", flush=True)
    return {"rounds": found["rounds"], "verified": found["verified"], "dense": dense}


def uneven() -> None:
    """Whole plans. Half the networks are corridors, or barely connected."""
    rows = each(_uneven, [(FIRST_SEED + n,) for n in range(300)])
    unverified, dense = sum(not row["verified"] for row in rows), sum(row["dense"] for row in rows)
    print(
        f"{len(rows)} feasible: {unverified} did not converge; {dense} plans are over 1.3 times "
        f"the central l0 and 2 more; median rounds {median(row['rounds'] for row in rows):g}"
    )


if __name__ == "__main__":
    main(plans, frugal, sizes, uneven)
