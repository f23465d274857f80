"""The plan as it stood at some of a run's rounds, for the page that plays them."""

from __future__ import annotations

from typing import Any

import numpy as np

from central import Network
from distsel.node.contract import Indices, Stage, Vector
from distsel.observing.iterates import Iterate

SPACING = 1.05  # from one frame's round to the next, at least: plans change fastest at the start
FAINTEST, MOST = 0.005, 500  # rates, and links, in a frame


class Frames:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._kept: list[dict[str, Any]] = []

    def offer(self, round_: int, stage: Stage, iterate: Iterate) -> None:
        if self._kept and round_ < SPACING * self._kept[-1]["round"]:
            return
        plan = iterate.plan
        net, sensors, links = self._network, _largest(plan.rates), _largest(plan.link_probabilities)
        self._kept.append(
            {
                "round": round_,
                "rates": _rows(sensors, plan.rates[sensors].round(3)),
                "links": _rows(
                    net.senders[links],
                    net.receivers[links],
                    plan.link_probabilities[links].round(3),
                ),
            }
        )

    def before(self, round_: int) -> list[dict[str, Any]]:
        return [frame for frame in self._kept if frame["round"] < round_]


def _largest(values: Vector) -> Indices:
    shown = np.flatnonzero(values >= FAINTEST)
    return shown if len(shown) <= MOST else shown[np.argsort(-values[shown], kind="stable")[:MOST]]


def _rows(*columns: Vector | Indices) -> list[tuple[Any, ...]]:
    return list(zip(*(column.tolist() for column in columns), strict=True))
