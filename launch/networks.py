"""The benchmarks' networks: the paper's, and others as unlike them as users' own are."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

import central
import distsel
from distsel.options import CentralOptions
from distsel.posing.problem import pose, with_gamma

Options = dict[str, Any]
KINDS: dict[str, Options] = {
    "30": {},
    "30, rate 0.4": {"max_rate": 0.4},
    "30, m = 4": {"dim": 4, "max_rate": 0.4, "gamma": 1.25},
    "50": {"sensors": 50, "dim": 4, "max_rate": 0.4, "gamma": 1.25, "access_points": 2},
    "100": {"sensors": 100},
    "corridor": {"sensors": 40, "max_rate": 0.4, "gamma": 1.0},
    "islands": {"sensors": 24, "access_points": 2, "side": 3.0},
    "other units": {"sensors": 36, "max_rate": 0.4, "gamma": 0.8},
}


def field(sensors: int) -> Options:
    """Past 100 sensors the field grows, so that it is as dense as with the paper's 30."""
    grown = {"side": 5 * math.sqrt(sensors / 30), "access_points": sensors // 100}
    return {"sensors": sensors} | (grown if sensors > 100 else {})


def papers(seed: int, sensors: int, **shape: Any) -> distsel.Scenario:
    """At the paper's two rates, in turn."""
    rate = (0.7, 0.4)[seed % 2]
    return distsel.random_scenario(seed=seed, max_rate=rate, **field(sensors), **shape)


def of_kind(kind: str, seed: int) -> distsel.Scenario:
    document = distsel.random_scenario(seed=seed, **KINDS[kind]).to_dict()
    sensors, access_points = document["sensors"], document["access_points"]
    if kind == "corridor":
        for node in sensors + access_points:
            node["position"] = [3 * node["position"][0], 0.4 * node["position"][1]]
    if kind == "islands":
        for node in sensors[12:] + access_points[1:]:
            node["position"][0] += 10
    if kind == "other units":
        unit = 10 ** np.random.default_rng(seed).uniform(-3, 3)
        document["gamma"] /= unit**2
        for sensor in sensors:
            sensor["regressor"] = [unit * value for value in sensor["regressor"]]
    return distsel.Scenario(document)


def is_feasible(scenario: distsel.Scenario, **options: Any) -> bool:
    return distsel.solve_central(scenario, relaxed=True, **options).status == "converged"


def uneven(seed: int, most: int = 80, thin: bool = False) -> tuple[distsel.Scenario, Options]:
    """A network and a problem on it. Gamma is near the lowest reachable, or at times below it.

    A `thin` network is a corridor, or so sparse that it is barely connected.
    """
    rng = np.random.default_rng(seed)
    size = int(np.exp(rng.uniform(np.log(5), np.log(most))))
    dimension = int(min(rng.choice([1, 2, 2, 3, 4, 6]), size // 2))
    points = int(rng.choice([1, 1, 1, 2, 3]))
    side = np.sqrt(size / rng.uniform(0.5, 3.0))
    stretch = rng.choice([1.0, 1.0, 2.0, 3.5])  # the last are corridors
    if thin:
        side, stretch = (
            (side, 3.5) if seed % 4 < 2 else (np.sqrt(size / rng.uniform(0.2, 0.6)), 1.0)
        )
    positions = rng.uniform(0, side, (size + points, 2)) * [stretch, 1 / stretch]

    def sometimes(chance: float, value: Any, usual: Any) -> Any:
        return value if rng.random() < chance else usual

    units = sometimes(0.3, 10 ** rng.uniform(-3, 3, dimension), 10 ** rng.uniform(-3, 3))
    scenario = distsel.from_arrays(
        rng.standard_normal((size, dimension)) * units,
        positions=positions,
        gamma=1.0,
        noise_std=sometimes(0.5, np.exp(rng.normal(0, 0.7, size)), 1.0),
        max_rate=sometimes(0.5, rng.uniform(0.05, 0.9, size), rng.uniform(0.1, 0.7)),
        battery=sometimes(0.3, rng.uniform(0.1, 1, size) * (rng.random(size) > 0.05), 1.0),
    )
    options: Options = {
        "problem": str(rng.choice(["ssls", "ssrls"])),
        "criterion": str(rng.choice(["mse", "mse", "worst", "volume"])),
        "alpha_links": float(sometimes(0.2, rng.choice([0.0, 0.1, 10.0]), 1.0)),
    }
    document, net = scenario.to_dict(), scenario.network
    if rng.random() < 0.3:  # measured links: lopsided, and uncertain
        chances = net.reliabilities * rng.uniform(0.6, 1, len(net.senders))
        document["links"] = [
            {
                "from": net.node_ids[i],
                "to": net.node_ids[p],
                "reliability": r,
                "reliability_std": r / 10,
            }
            for i, p, r in zip(net.senders, net.receivers, chances.tolist(), strict=True)
        ]
        del document["link_model"]
        options["reliability_sigmas"] = float(rng.choice([0, 1]))
    if rng.random() < 0.15 and net.batteries[0]:
        document["require"] = [net.sensor_ids[0]]
    scenario = distsel.Scenario(document)
    with suppress(central.Infeasible, central.SolverFailure):
        lowest = central.lowest_gamma(pose(scenario, CentralOptions(**options)))
        scenario = with_gamma(scenario, lowest * rng.choice([0.97, 1.02, 1.1, 1.5, 2, 3, 5, 10]))
    return scenario, options
