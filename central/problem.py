"""The paper's selection problems as data: a network, what is asked of it, and an answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from central.arrays import Indices, Mask, Vector
from central.criteria import CRITERIA, Criterion
from central.kinds import RULES, Rules

Kind = Literal["ssls", "ssrls", "links", "sensors"]
CriterionName = Literal["mse", "worst", "volume"]
Solver = Literal["reweighted", "refined", "exact", "greedy", "all-on"]

# An information matrix whose eigenvalues differ by more than this is singular in doubles.
SINGULAR = 1e-14
# Past this, forming that matrix loses digits that the audit needs, and f comes from the regressors.
ILL_CONDITIONED = 1e-6
FLAT = 0.02  # a battery counts as no lower, which keeps the weights of a drain within reach
# A required sensor must measure, even if its minimum rate is 0. This is well above the usual delta.
LEAST_REQUIRED_RATE = 1e-3


@dataclass(frozen=True, eq=False)
class Network:
    """Sensors 0..J-1, access points J..J+K-1, and the directed links that may carry data."""

    sensor_ids: tuple[str, ...]
    access_point_ids: tuple[str, ...]
    regressors: Vector  # a_i, a row a sensor
    noise_stds: Vector  # sigma_i
    max_rates: Vector  # rbar_i
    batteries: Vector  # 0 (empty) to 1 (full)
    min_rates: Vector  # r_i0, for link selection and for required sensors
    senders: Indices  # i, an entry a link
    receivers: Indices  # p
    reliabilities: Vector  # R_ip
    reliability_stds: Vector
    required: tuple[int, ...] = ()  # the sensors that must measure
    forbidden: tuple[int, ...] = ()  # those that must be off

    @property
    def size(self) -> int:
        """J, the number of sensors."""
        return len(self.sensor_ids)

    @property
    def dimension(self) -> int:
        """m, the dimension of the parameter."""
        return int(self.regressors.shape[1])

    @cached_property
    def node_ids(self) -> tuple[str, ...]:
        return self.sensor_ids + self.access_point_ids

    @cached_property
    def scaled_regressors(self) -> Vector:
        """Rows b_i such that sensor i at full rate adds b_i b_i' to the information matrix."""
        return self.regressors * (np.sqrt(self.max_rates) / self.noise_stds)[:, None]

    def information(self, rates: Vector) -> Vector:
        """M, the inverse of the estimate's covariance."""
        return (self.scaled_regressors.T * rates) @ self.scaled_regressors

    def sum_out(self, per_link: Vector) -> Vector:
        """Each sensor's total over its outgoing links."""
        return np.bincount(self.senders, per_link, self.size).astype(float)

    def sum_in(self, per_link: Vector) -> Vector:
        """Each sensor's total over its incoming links."""
        return np.bincount(self.receivers, per_link, self.size)[: self.size].astype(float)

    def at_receivers(self, per_sensor: Vector, at_access_points: float) -> Vector:
        """A sensor's value on each of its incoming links."""
        return np.append(per_sensor, at_access_points)[np.minimum(self.receivers, self.size)]

    def reach_access_point(self, links: Mask) -> Mask:
        """The sensors that have a path to an access point along these links."""
        reached = np.arange(len(self.node_ids)) >= self.size
        senders, receivers = self.senders[links], self.receivers[links]
        while (new := reached[receivers] & ~reached[senders]).any():
            reached[senders[new]] = True
        return reached[: self.size]

    def marking(self, sensors: Sequence[int] | Indices) -> Mask:
        mask = np.zeros(self.size, dtype=bool)
        mask[np.asarray(sensors, dtype=np.intp)] = True
        return mask

    def part(self, sensors: Mask, links: Mask) -> Network:
        """These sensors and all the access points, with these links, which must join them."""
        kept = np.flatnonzero(sensors)
        nodes = np.append(sensors, np.ones(len(self.access_point_ids), dtype=bool))
        place = np.cumsum(nodes, dtype=np.intp) - 1
        per_sensor = "regressors", "noise_stds", "max_rates", "batteries", "min_rates"
        return replace(
            self,
            sensor_ids=tuple(self.sensor_ids[i] for i in kept),
            **{name: getattr(self, name)[kept] for name in per_sensor},
            senders=place[self.senders[links]],
            receivers=place[self.receivers[links]],
            reliabilities=self.reliabilities[links],
            reliability_stds=self.reliability_stds[links],
            required=tuple(int(place[i]) for i in self.required if sensors[i]),
            forbidden=tuple(int(place[i]) for i in self.forbidden if sensors[i]),
        )

    def name(self, sensors: Mask, most: int = 10) -> str:
        """Some sensors, as a message names them."""
        ids = [self.sensor_ids[i] for i in np.flatnonzero(sensors)]
        rest = f" and {len(ids) - most} more" if len(ids) > most else ""
        return ("sensor " if len(ids) == 1 else "sensors ") + ", ".join(ids[:most]) + rest


@dataclass(frozen=True, eq=False)
class Plan:
    """Who measures, and who forwards to whom."""

    rates: Vector  # r_i, a sensor each
    link_probabilities: Vector  # T_ip, in the order of the network's links


@dataclass(frozen=True, eq=False)
class Duals:
    """The prices at the first convex problem's optimum, in the units of its cost."""

    flow_prices: Vector  # of a sensor's flow constraint; NaN for one that carries nothing
    information_price: Vector  # Y: a unit of rate is worth b_i' Y b_i. NaN in link selection.


@dataclass(frozen=True, eq=False)
class Weights:
    """The linear cost of each variable, its alpha included."""

    rates: Vector  # alpha_1 w_i
    links: Vector  # alpha_2 W_ip
    nodes: Vector  # alpha_3 v_i


class Drain(NamedTuple):
    """Charges, as multiples of that for sending one frame."""

    sense: float
    receive: float  # beyond listening
    listen: float


@dataclass(frozen=True, eq=False)
class Problem:
    """One of the paper's problems on one network."""

    network: Network
    gamma: float
    kind: Kind = "ssls"
    criterion: CriterionName = "mse"
    alpha_sensors: float = 1.0  # alpha_1
    alpha_links: float = 1.0  # alpha_2, or the alpha of link selection
    alpha_relays: float = 1.0  # alpha_3
    reliability_sigmas: float = 0.0  # flow must hold within this many standard deviations
    drain: Drain | None = None  # with it, a variable costs the charge that it draws

    def __post_init__(self) -> None:
        for name, choices in (("kind", tuple(RULES)), ("criterion", tuple(CRITERIA))):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} is {getattr(self, name)!r}; use one of {choices}.")
        if not 0 < self.gamma < np.inf:
            raise ValueError(f"gamma is {self.gamma}; it must be positive and finite.")
        for name in ("alpha_sensors", "alpha_links", "alpha_relays", "reliability_sigmas"):
            if not 0 <= getattr(self, name) < np.inf:
                raise ValueError(f"{name} is {getattr(self, name)}; it must be 0 or more.")

    @property
    def rules(self) -> Rules:
        """Those of its kind."""
        return RULES[self.kind]

    @property
    def measure(self) -> Criterion:
        """The criterion that it names."""
        return CRITERIA[self.criterion]

    @cached_property
    def lowest_reliabilities(self) -> Vector:
        """What a sender can count on to leave its queue."""
        spread = self.reliability_sigmas * self.network.reliability_stds
        return np.maximum(self.network.reliabilities - spread, 0.0)

    @cached_property
    def highest_reliabilities(self) -> Vector:
        """What a receiver must be ready to take in."""
        spread = self.reliability_sigmas * self.network.reliability_stds
        return np.minimum(self.network.reliabilities + spread, 1.0)

    @cached_property
    def alive(self) -> Mask:
        """The sensors that may be on."""
        return (self.network.batteries > 0) & ~self.network.marking(self.network.forbidden)

    @cached_property
    def min_rates(self) -> Vector:
        """Lower bounds on the rates: zero, except for required sensors and in link selection."""
        net = self.network
        usual = np.where(self.alive & self.rules.all_measure, net.min_rates, 0.0)
        return np.where(net.marking(net.required), net.min_rates.clip(LEAST_REQUIRED_RATE), usual)

    @cached_property
    def first_weights(self) -> Weights:
        """The first convex problem's weights. A low battery makes its sensor dear."""
        net = self.network
        if self.drain:
            dearness = 1 / np.maximum(net.batteries, FLAT) ** 2
            receiving = self.drain.receive * self.highest_reliabilities + self.drain.listen
            links = dearness[net.senders] + receiving * net.at_receivers(dearness, 0.0)
            rates = self.drain.sense * net.max_rates * dearness
            return Weights(self.alpha_sensors * rates, self.alpha_links * links, np.zeros(net.size))
        return self._counting(np.where(self.alive, net.batteries, 1.0))

    def _counting(self, charge: Vector) -> Weights:
        net = self.network
        return Weights(
            rates=(0.0 if self.rules.all_measure else self.alpha_sensors) / charge,
            links=np.full(len(net.senders), float(self.alpha_links)),
            nodes=np.full(net.size, float(self.alpha_relays) if self.rules.has_relays else 0.0),
        )

    def awake(self, plan: Plan) -> Vector:
        """nu_i: the least that covers the node's rate and all of its links."""
        net = self.network
        level = np.append(plan.rates, np.zeros(len(net.access_point_ids)))
        used = np.flatnonzero(plan.link_probabilities)
        for ends in (net.senders, net.receivers):
            np.maximum.at(level, ends[used], plan.link_probabilities[used])
        return level[: net.size]

    def cost(self, plan: Plan, weights: Weights | None = None) -> float:
        """The convex cost under these weights; by default, those of the first problem."""
        weights = weights or self.first_weights
        links = plan.link_probabilities
        total = weights.rates @ plan.rates + weights.links @ links
        if self.rules.has_relays:
            total += weights.nodes @ self.awake(plan)
        if self.rules.all_measure:
            with np.errstate(divide="ignore"):
                total += links @ links - np.log(plan.rates[self.alive]).sum()
        return float(total)

    def objective(self, plan: Plan) -> float:
        """The unweighted convex cost: the alphas count, the batteries do not."""
        return self.cost(plan, self._counting(np.ones(self.network.size)))

    def count(self, plan: Plan) -> float:
        """The l0 objective at the first weights, in which a low battery makes its sensor dear."""
        first = self.first_weights
        return float(
            first.rates[plan.rates > 0].sum()
            + first.links[plan.link_probabilities > 0].sum()
            + first.nodes[self.awake(plan) > 0].sum()
        )

    def quality(self, rates: Vector) -> float:
        """f(r) under the criterion; infinite where the rates leave a direction unmeasured."""
        information = self.network.information(rates)
        scale = np.sqrt(np.abs(np.diag(information)))
        if not scale.all():
            return np.inf
        # Equilibrate, so that components in very different units do not look singular.
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        if values[0] < ILL_CONDITIONED * values[-1] and len(rates) >= len(scale):
            rows = self.network.scaled_regressors * np.sqrt(np.maximum(rates, 0))[:, None] / scale
            _, sizes, turn = np.linalg.svd(rows, full_matrices=False)
            values, vectors = sizes[::-1] ** 2, turn[::-1].T
        if values[0] <= SINGULAR * values[-1]:
            return np.inf
        return self.measure.of_root(vectors / np.sqrt(values) / scale[:, None])
