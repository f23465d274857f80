"""Rebuild every sensor's readings from a few sensors' alone, by the scenario's own model.

A reading is its column's mean, plus a_i' theta, plus noise. Theta has unit variance, as it does in
a scenario that was made from readings.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from central import Network
from distsel.node.contract import Indices, Vector

DRAWS = 100  # of sensors at random
MOST_TIMES = 5000  # evenly spaced; more would only take longer


def rebuild(
    net: Network, sensors: Indices, values: Vector, planned: Indices, seed: int
) -> dict[str, Any]:
    """`values` has a column for each of the `sensors`, and NaN for a gap."""
    centred = (values - np.nanmean(values, axis=0))[:: -(-len(values) // MOST_TIMES)]
    present, regressors = ~np.isnan(centred), net.regressors[sensors]
    centred, weights = np.nan_to_num(centred), present / net.noise_stds[sensors] ** 2

    def error(chosen: Indices) -> float:
        rows, trust = regressors[chosen], weights[:, chosen]
        information = np.einsum("ti,ij,ik->tjk", trust, rows, rows, optimize=True) + np.eye(
            net.dimension
        )
        thetas = np.linalg.solve(information, ((trust * centred[:, chosen]) @ rows)[:, :, None])
        return float(np.sqrt(np.mean((thetas[:, :, 0] @ regressors.T - centred)[present] ** 2)))

    chosen, random = np.flatnonzero(np.isin(sensors, planned)), np.random.default_rng([seed, 2])
    others = [error(random.choice(len(sensors), len(chosen), replace=False)) for _ in range(DRAWS)]
    return {
        "sensors": len(chosen),
        "times": len(centred),
        "error": error(chosen),
        "random_error": np.median(others),
        "random_range": np.percentile(others, [5, 95]).tolist(),
        "all_sensors_error": error(np.arange(len(sensors))),
        "no_sensors_error": error(chosen[:0]),
    }
