"""Schedules: how short they are, what they deliver in ns-3, and the time that they take to make.

python launch/benchmark_schedules.py [periods] [ns3] [radios] [others] [scale]
"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import count, islice
from pathlib import Path
from statistics import median

from harness import Row, main
from networks import field, uneven
from simulate_schedule import Simulator

import distsel

FIRST_SEED = 80_000
SHAPES: tuple[Row, ...] = (
    {},
    {"max_rate": 0.4},
    {"sensors": 50, "dim": 4, "gamma": 1.25, "access_points": 2},
)
PACES: dict[str, tuple[Row, int]] = {  # the options, and how many periods are simulated
    "period 1 s": ({}, 5000),
    "read every 30 s": ({"read_every": 30}, 3000),
    "read every 300 s": ({"read_every": 300}, 1000),
}
RADIOS: dict[str, Row] = {
    "harsh": {"harsh": True},
    "harsh, jammed": {"harsh": True, "jammed": True},
    "usual": {},
    "harsh, beacons set clocks": {"harsh": True, "beacons_set_clocks": True},
}


def plans(headroom: float, no_polish: bool = True) -> Iterator[distsel.Result]:
    """Twenty, of the paper's networks, under both algorithms."""

    def each() -> Iterator[distsel.Result]:
        for seed in count(FIRST_SEED):
            scenario = distsel.random_scenario(seed=seed, **SHAPES[seed % 3])
            options = {"problem": ("ssls", "ssrls")[seed % 2], "no_polish": no_polish}
            yield distsel.solve_central(scenario, headroom=headroom, **options)

    return islice((result for result in each() if result.rates), 20)


def spread(values: Iterable[float]) -> str:
    values = list(values)
    return f"{median(values):.4f} ({min(values):.4f} to {max(values):.4f})"


def periods() -> None:
    results = list(plans(0.2))
    for channels in (16, 4, 2, 1):
        made = [
            distsel.schedule(result, channels=channels, period=9).to_dict() for result in results
        ]
        over = spread(one["shortest_period"] / one["period_bound"] for one in made)
        seconds = spread(one["shortest_period"] for one in made)
        print(f"{channels} channels: {seconds} s; over the bound {over}")


def ns3() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        check(Simulator(Path(scratch)), "polished", list(plans(0.2, False)), list(RADIOS)[:2])


def radios() -> None:
    roomy = list(plans(0.2))
    with tempfile.TemporaryDirectory() as scratch:
        simulate = Simulator(Path(scratch))
        check(simulate, "headroom 0.2", roomy, RADIOS)
        check(simulate, "no headroom", list(plans(0.0)), list(RADIOS)[:2])
        made = [distsel.schedule(result).to_dict()["shortest_period"] for result in roomy]
        made = [distsel.schedule(r, period=p).to_dict() for r, p in zip(roomy, made, strict=True)]
        report("shortest period, harsh", made, [simulate(one, 5000, harsh=True) for one in made])


def others() -> None:
    """Uneven networks; and link selection, in which every sensor measures."""
    solved = (
        distsel.solve_central(scenario, no_polish=True, **options)
        for scenario, options in (uneven(seed, thin=seed % 3 == 0) for seed in count(FIRST_SEED))
    )
    results = list(islice((result for result in solved if fits(result)), 15))
    for seed in range(FIRST_SEED, FIRST_SEED + 5):
        scenario = distsel.random_scenario(seed=seed, **SHAPES[seed % 3])
        results.append(distsel.solve_central(scenario, problem="links", steps=5, no_polish=True))
    with tempfile.TemporaryDirectory() as scratch:
        check(Simulator(Path(scratch)), "others", list(filter(fits, results)), list(RADIOS)[:2])


def fits(result: distsel.Result) -> bool:
    if not result.to_dict().get("verified"):
        return False
    return bool(distsel.schedule(result, period=1e4).to_dict()["shortest_period"] <= 1)


def check(
    simulate: Simulator, title: str, results: list[distsel.Result], radios: Iterable[str]
) -> None:
    for pace, (options, length) in PACES.items():
        made = [distsel.schedule(result, **options).to_dict() for result in results]
        motes = [node for one in made for node in one["nodes"].values()]
        points = [point for one in made for point in one["access_points"].values()]
        print(
            f"{title}, {pace}: {len(made)} plans, {len(motes)} motes, of which",
            f"{sum(node['clock_losses'] >= 1 for node in motes)} are warned of;",
            f"most cells at a mote {max(node['cells'] for node in motes)},",
            f"at an access point {max(point['cells'] for point in points)};",
            f"most offsets {max(one['hopping_channels'] for one in made)};",
            f"upkeep {spread(node['upkeep_share'] for node in motes)};",
            f"days {spread(min(n['days'] for n in one['nodes'].values()) for one in made)};",
            *(f"{k} delay {spread(one['delay'][k] for one in made)};" for k in made[0]["delay"]),
        )
        for radio in radios:
            report(f"  {radio}", made, [simulate(one, length, **RADIOS[radio]) for one in made])


def report(title: str, made: list[Row], rows: list[Row]) -> None:
    pairs = list(zip(made, rows, strict=True))
    charges = (x for row in rows for x in row["foretold over counted charge"].values())
    clocks = [
        (node["clock_losses"], row["months"], row["clock losses"][name])
        for one, row in pairs
        for name, node in one["nodes"].items()
    ]
    safe = [(months, lost) for foretold, months, lost in clocks if foretold < 1]
    print(
        f"{title}:",
        *(f"{key} {spread(row[key] for row in rows)};" for key in ("delivered", "f over gamma")),
        f"foretold over counted: charge {spread(charges)},",
        *(
            f"{k} delay {spread(one['delay'][k] / row[f'{k} delay'] for one, row in pairs)},"
            for k in ("typical", "worst")
        ),
        f"clocks lost {sum(rate * months for rate, months, _ in clocks):.0f}",
        f"over {sum(lost for *_, lost in clocks)};",
        f"with no warning, {sum(lost for _, lost in safe)} lost",
        f"in {sum(months for months, _ in safe):.1f} mote-months",
        flush=True,
    )


def scale() -> None:
    """In link selection every sensor measures, so the plan grows with the network."""
    costs = []
    for sensors in (200, 2000):
        scenario = distsel.random_scenario(seed=FIRST_SEED, max_rate=0.02, **field(sensors))
        result = distsel.solve_central(scenario, problem="links", steps=3, no_polish=True)
        start = time.process_time()
        made = distsel.schedule(result, period=9).to_dict()
        seconds, cells = time.process_time() - start, len(made["cells"])
        costs.append(seconds / len(made["plan"]["links"]))
        over = made["shortest_period"] / made["period_bound"]
        print(
            f"{len(made['plan']['links'])} links, {cells} cells: {seconds:.2f} s;",
            f"{over:.3f} of the bound",
        )
    print(f"time for a link, large over small: {costs[1] / costs[0]:.2f}")


if __name__ == "__main__":
    main(periods, ns3, radios, others, scale)
