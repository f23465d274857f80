"""What a user's own method is written with: one `Sensor`, what it knows, and its mail."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsel.errors import InputError
from distsel.node.contract import IN, OUT, Block, Observed, Settings, Vector

Payload = ArrayLike | bytes


@dataclass(frozen=True)
class Neighbour:
    """The other end of one of a sensor's links."""

    address: int
    is_access_point: bool  # an access point takes data, and no messages
    reliability_out: float  # 0 where only messages can go, through the access points
    reliability_in: float


class Message(NamedTuple):
    sender: int
    sent: int  # the round
    is_broadcast: bool
    payload: Any  # a vector of doubles, or bytes if bytes were sent


@dataclass(frozen=True)
class Mail:
    """What has come since the sensor's last step."""

    broadcasts: Mapping[int, Any]  # the payloads by sender; of several, the last that was sent
    unicasts: Mapping[int, Any]
    messages: Sequence[Message] = ()  # all of them, in the order of their arrival


@dataclass(frozen=True)
class Send:
    """What goes out in this round. Numbers go as doubles, and bytes as they are."""

    broadcast: Payload | None = None
    unicasts: Mapping[int, Payload] = field(default_factory=dict)
    listeners: Sequence[int] | None = None  # of the broadcast; by default, all neighbours


@dataclass(frozen=True)
class Knowledge:
    """All that a sensor knows before the first round."""

    address: int  # 0..J-1, in the scenario's order
    regressor: Vector  # a_i sqrt(rbar_i) / sigma_i: at rate r, the sensor adds r b b' to M
    max_rate: float
    min_rate: float
    battery: float
    neighbours: tuple[Neighbour, ...]
    settings: Settings

    @property
    def params(self) -> Mapping[str, Any]:
        """The class's `params`, with the values that the user gave."""
        return self.settings.params


def knowledge(block: Block, row: int, settings: Settings) -> Knowledge:
    """Copies throughout: a view, or a shared parameter, would lead back to the other rows."""
    edges = slice(block.starts[row], block.starts[row + 1])
    links = zip(block.peers[edges].tolist(), block.reliabilities[edges].tolist(), strict=True)
    return Knowledge(
        address=int(block.addresses[row]),
        regressor=block.regressors[row].copy(),
        max_rate=float(block.max_rates[row]),
        min_rate=float(block.min_rates[row]),
        battery=float(block.batteries[row]),
        neighbours=tuple(
            Neighbour(peer, peer >= settings.sensors, pair[OUT], pair[IN]) for peer, pair in links
        ),
        settings=deepcopy(settings),
    )


class Recording:
    """What a `Sensor` and a `Solver` share."""

    def record(self, **values: ArrayLike) -> None:
        """Show numbers or arrays to the observer, at no cost. Each stands until recorded again.

        `Y` and `flow_price` are set beside the central solver's, and `Y` gives the disagreement.
        """
        for name, value in values.items():
            try:
                self._recorded_values[name] = np.array(value, dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"record takes numbers or arrays, and {name} is neither") from None

    @cached_property
    def _recorded_values(self) -> dict[str, Vector]:
        return {}


def recorded(by_row: Mapping[int, Recording]) -> Observed:
    values: dict[str, dict[int, Vector]] = {}
    for row, one in by_row.items():
        for name, value in one._recorded_values.items():
            values.setdefault(name, {})[row] = value
    return values


class Sensor(Recording):
    """Subclass this to write a whole protocol. There is one instance for each sensor."""

    params: Mapping[str, Any] = {}  # its own parameters, with their defaults
    max_bytes: ClassVar[int] = 512  # of one message
    listens_to: Collection[int] | None = None  # in this round; None for every neighbour

    def __init__(self, me: Knowledge) -> None:
        self.me = me
        if me.params and "params" not in vars(self):  # or it would go on showing the defaults
            self.params = {**self.params, **me.params}
        self.rate = 0.0
        self.probabilities: dict[int, float] = {}  # by the neighbour's address
        self.done = False  # set it to stop: the sensor neither steps nor hears again

    def step(self, round_: int, mail: Mail) -> Send | None:
        """Read the mail, update `rate` and `probabilities`, and say what to send."""
        raise NotImplementedError
