"""Check any plan against its problem, whoever made it. Needs NumPy alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from central.problem import Plan, Problem

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Audit:
    """How far a plan breaks each constraint, and the paper's metrics."""

    excesses: dict[str, float]  # by constraint; 0 where it holds
    unrouted: tuple[str, ...]  # active nodes with no path to an access point
    roles: dict[str, str]  # "sensor", "relay" or "off"
    quality: float  # f(r)
    sensors: int
    relays: int
    links: int
    l0_objective: float
    rate_percent: float  # P_trr
    link_probability_percent: float  # P_alp
    sensor_percent: float
    relay_percent: float
    link_percent: float  # of the links that exist

    @property
    def violation(self) -> float:
        return max(self.excesses.values())

    @property
    def passed(self) -> bool:
        return self.violation <= TOLERANCE and not self.unrouted


def excesses(problem: Problem, plan: Plan) -> dict[str, float]:
    """The largest excess of each constraint that the problem has."""
    net, rates, links = problem.network, plan.rates, plan.link_probabilities
    found = {
        "rate_bounds": np.maximum(problem.min_rates - rates, rates - problem.alive),
        "link_bounds": np.maximum(-links, links - 1),
    }
    if problem.rules.has_routes:
        caps = rates if problem.rules.rates_cap_links else problem.alive.astype(float)
        arriving = rates * net.max_rates + net.sum_in(links * problem.highest_reliabilities)
        found["consistency"] = links - np.minimum(caps[net.senders], net.at_receivers(caps, 1.0))
        found["link_sum"] = net.sum_out(links) - 1
        found["flow"] = arriving - net.sum_out(links * problem.lowest_reliabilities)
    if problem.rules.has_gamma:
        found["quality"] = np.array([problem.quality(rates) / problem.gamma - 1])
    return {name: float(np.max(excess, initial=0.0)) for name, excess in found.items()}


def audit(problem: Problem, plan: Plan, *, floor: float = 0.0) -> Audit:
    """Audit the plan as it stands.

    Values below `floor` are left out of the counts and the roles, which suits an unrounded plan.
    The constraints and the routes are always checked on the whole of it.
    """
    net = problem.network
    if plan.rates.shape != (net.size,) or plan.link_probabilities.shape != net.senders.shape:
        raise ValueError(f"The plan must have {net.size} rates and {len(net.senders)} links.")
    if not (np.isfinite(plan.rates).all() and np.isfinite(plan.link_probabilities).all()):
        raise ValueError("The plan holds NaN or infinity.")
    routed = net.reach_access_point(plan.link_probabilities > 0) | (not problem.rules.has_routes)
    unrouted = np.flatnonzero((problem.awake(plan) > 0) & ~routed)
    counted = Plan(
        *(values * (values >= floor) for values in (plan.rates, plan.link_probabilities))
    )
    measuring, awake = counted.rates > 0, problem.awake(counted) > 0
    used = counted.link_probabilities > 0
    sensors, relays, links = (int(mask.sum()) for mask in (measuring, awake & ~measuring, used))
    roles = np.where(measuring, "sensor", np.where(awake, "relay", "off"))
    return Audit(
        excesses=excesses(problem, plan),
        unrouted=tuple(net.sensor_ids[i] for i in unrouted),
        roles=dict(zip(net.sensor_ids, roles.tolist(), strict=True)),
        quality=problem.quality(plan.rates),
        sensors=sensors,
        relays=relays,
        links=links,
        l0_objective=(0.0 if problem.rules.all_measure else problem.alpha_sensors * sensors)
        + problem.alpha_links * links
        + (problem.alpha_relays * (sensors + relays) if problem.rules.has_relays else 0.0),
        rate_percent=100 * float(plan.rates.sum()) / net.size,
        link_probability_percent=100 * float(plan.link_probabilities.sum()) / net.size,
        sensor_percent=100 * sensors / net.size,
        relay_percent=100 * relays / net.size,
        link_percent=100 * links / max(len(used), 1),
    )
