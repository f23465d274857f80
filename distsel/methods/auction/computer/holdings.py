"""What the computer has been told, as a problem for `central`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from central import Network, Plan, Problem
from central.problem import Drain
from distsel.methods.auction.messages import SHARE, Offer, Role
from distsel.node.addresses import join, split
from distsel.node.contract import Indices, Records, Settings, Vector


class View(NamedTuple):
    """The members, and the links among them and to the access points."""

    problem: Problem
    addresses: Indices  # of the problem's sensors, and then of its access points
    floors: Vector  # the prices that the sensors promised
    ceilings: Vector  # those above which their prices must be announced

    def roles(self, plan: Plan) -> list[Role]:
        net, used = self.problem.network, np.flatnonzero(plan.link_probabilities)
        shares = np.zeros(len(used), SHARE)
        shares["peer"] = self.addresses[net.receivers[used]]
        shares["probability"] = plan.link_probabilities[used]
        starts = np.searchsorted(net.senders[used], np.arange(net.size + 1))
        return [
            Role(int(self.addresses[i]), plan.rates[i], shares[starts[i] : starts[i + 1]])
            for i in np.flatnonzero(self.problem.awake(plan))
        ]


class Holdings:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.members: dict[int, Offer] = {}  # each one's offer that had its profile
        self._names: list[Indices] = []  # of links: the sender joined with the receiver
        self._links: list[Records] = []

    def add(self, offers: Iterable[Offer]) -> None:
        for offer in offers:
            if offer.profile:
                self.members[offer.address] = offer
            self._names.append(join(offer.address, offer.outgoing["peer"].astype(np.intp)))
            self._names.append(join(offer.incoming["peer"].astype(np.intp), offer.address))
            self._links += [offer.outgoing, offer.incoming]

    def view(self) -> View:
        settings, offers = self._settings, [self.members[a] for a in sorted(self.members)]
        members = np.array([offer.address for offer in offers])
        names, firsts = np.unique(np.concatenate(self._names), return_index=True)
        senders, receivers = split(names)
        kept = np.isin(receivers, members) | (receivers >= settings.sensors)
        links = np.concatenate(self._links)[firsts[kept]]
        addresses = np.union1d(members, receivers[kept])

        profiles = [offer.profile for offer in offers if offer.profile]
        scaled, max_rates, batteries, min_rates = (
            np.array(column, dtype=float) for column in zip(*profiles, strict=True)
        )
        lowest = links["lowest"].astype(float)
        highest = links["highest"].astype(float) if settings.reliability_sigmas else lowest
        ids = tuple(map(str, addresses))
        network = Network(
            sensor_ids=ids[: len(members)],
            access_point_ids=ids[len(members) :],
            regressors=scaled,
            noise_stds=np.sqrt(max_rates),  # which leaves the regressors as they are scaled
            max_rates=max_rates,
            batteries=batteries,
            min_rates=min_rates,
            senders=np.searchsorted(addresses, senders[kept]),
            receivers=np.searchsorted(addresses, receivers[kept]),
            reliabilities=(highest + lowest) / 2,
            reliability_stds=(highest - lowest) / 2,
            required=()
            if settings.rules.all_measure
            else tuple(np.flatnonzero(min_rates).tolist()),
        )
        choices: Any = settings.problem, settings.criterion
        alphas = settings.alpha_sensors, settings.alpha_links, settings.alpha_relays
        drain = Drain(*settings.drain) if settings.drain else None
        # A link to an outsider is not in the master problem, so its gain must reach the outsider.
        ceilings = np.array([offer.ceilings for offer in offers])
        ceilings[~np.isin(members, senders[~kept]), 1] = np.inf
        return View(
            Problem(network, settings.gamma, choices[0], choices[1], *alphas, 1.0, drain),
            addresses,
            settings.alpha_links * np.array([offer.floor for offer in offers]),
            settings.alpha_links * ceilings.min(axis=1),
        )
