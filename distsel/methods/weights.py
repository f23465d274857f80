"""A sensor's first weights, from its own battery. Each end of a link pays for its own radio."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from distsel.node.contract import Settings, Vector

FLAT = 0.02  # as in `central`: a battery counts as no lower, where energy is the cost


class OwnWeights(NamedTuple):
    rate: Vector
    awake: Vector
    send: Vector  # on each outgoing link
    receive: Vector  # on each incoming link, times its reliability
    listen: Vector  # on each incoming link


def own_weights(settings: Settings, batteries: Vector, max_rates: Vector) -> OwnWeights:
    ones = np.ones_like(batteries)
    if settings.drain:
        (sense, receive, listen), dearness = settings.drain, 1 / np.maximum(batteries, FLAT) ** 2
        rate, send = (
            settings.alpha_sensors * sense * max_rates * dearness,
            settings.alpha_links * dearness,
        )
        return OwnWeights(rate, 0 * ones, send, receive * send, listen * send)
    rate = (
        (settings.problem != "links")
        * settings.alpha_sensors
        / np.where(batteries > 0, batteries, 1)
    )
    awake = (settings.problem == "ssrls") * settings.alpha_relays * ones
    return OwnWeights(rate, awake, settings.alpha_links * ones, 0 * ones, 0 * ones)
