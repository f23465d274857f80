"""The weights that a sensor works out for itself: of its variables, and of its neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsel.node.contract import Settings, Vector

FLAT = 0.02  # as in `central`: a battery counts as no lower, where energy is the cost


def metropolis_weights(degree: ArrayLike, their_degrees: ArrayLike) -> Vector:
    """The weight of each neighbour's value in an average. The sensor's own gets what is left of 1.

    A degree is a sensor's number of neighbouring sensors.
    """
    return 1 / (1 + np.maximum(degree, their_degrees))


class OwnWeights(NamedTuple):
    rate: Vector
    awake: Vector
    send: Vector  # on each outgoing link
    receive: Vector  # on each incoming link, times its reliability
    listen: Vector  # on each incoming link


def own_weights(settings: Settings, batteries: Vector, max_rates: Vector) -> OwnWeights:
    """The first costs, from its own battery. Each end of a link pays for its own radio."""
    ones = np.ones_like(batteries)
    if settings.drain:
        (sense, receive, listen), dearness = settings.drain, 1 / np.maximum(batteries, FLAT) ** 2
        rate, send = (
            settings.alpha_sensors * sense * max_rates * dearness,
            settings.alpha_links * dearness,
        )
        return OwnWeights(rate, 0 * ones, send, receive * send, listen * send)
    rate = (
        (not settings.rules.all_measure)
        * settings.alpha_sensors
        / np.where(batteries > 0, batteries, 1)
    )
    awake = settings.rules.has_relays * settings.alpha_relays * ones
    return OwnWeights(rate, awake, settings.alpha_links * ones, 0 * ones, 0 * ones)
