"""Uneven random networks, as unlike the paper's as users' own are."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

import central
import distsel
from distsel.options import CentralOptions
from distsel.runs.posing import pose, with_gamma

Options = dict[str, Any]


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
