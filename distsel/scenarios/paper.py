"""The paper's random network."""

from __future__ import annotations

import numpy as np

from distsel.options import NetworkOptions
from distsel.scenarios.scenario import Scenario
from distsel.scenarios.schema import FORMAT


def sensor_defaults(options: NetworkOptions) -> dict[str, float]:
    """The fields that the options give to a sensor that has none of its own."""
    fields = {"noise_std": 10 ** (-options.snr / 20), "max_rate": options.max_rate}
    if "min_rate" in options.model_fields_set:
        fields["min_rate"] = options.min_rate
    return fields


def constraints(options: NetworkOptions) -> dict[str, list[str]]:
    """The scenario's fields for the nodes that the options require or forbid."""
    given = {"require": options.require, "forbid": options.forbid}
    return {key: list(dict.fromkeys(ids)) for key, ids in given.items() if ids}


def draw(options: NetworkOptions) -> Scenario:
    """Sensors and access points uniform in a square, and standard Gaussian regressors."""
    generator = np.random.default_rng(options.seed)
    count = options.sensors
    positions = generator.uniform(0, options.side, (count + options.access_points, 2)).tolist()
    regressors = generator.standard_normal((count, options.dim)).tolist()
    common = sensor_defaults(options)
    return Scenario(
        {
            "format": FORMAT,
            "gamma": options.gamma,
            **constraints(options),
            "link_model": {"radius": options.radius, "beta": options.beta},
            "access_points": [
                {"id": f"AP{k + 1}", "position": position}
                for k, position in enumerate(positions[count:])
            ],
            "sensors": [
                {"id": str(i + 1), "position": positions[i], "regressor": regressors[i], **common}
                for i in range(count)
            ],
        },
        "the random network",
    )
