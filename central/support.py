"""Which variables a convex program holds. The others are zero."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from central.arrays import Mask, Vector
from central.linear import LinearProgram
from central.problem import Plan, Problem
from central.routes import links_among


@dataclass(frozen=True, eq=False)
class Support:
    """The rates and the links that may be above zero."""

    rates: Mask
    links: Mask

    def __or__(self, other: Support) -> Support:
        return Support(self.rates | other.rates, self.links | other.links)

    def __and__(self, other: Support) -> Support:
        return Support(self.rates & other.rates, self.links & other.links)

    @property
    def count(self) -> int:
        return int(self.rates.sum() + self.links.sum())

    def nodes(self, problem: Problem) -> Mask:
        """The sensors that own a variable or end a link."""
        net, links = problem.network, self.links.astype(float)
        return self.rates | (net.sum_out(links) + net.sum_in(links) > 0)

    def cost(self, problem: Problem) -> float:
        """The l0 objective of a plan that uses all of it."""
        return problem.count(Plan(self.rates.astype(float), self.links.astype(float)))

    def restrict(self, plan: Plan) -> Plan:
        return Plan(plan.rates * self.rates, plan.link_probabilities * self.links)


@dataclass(frozen=True, eq=False)
class Part:
    """Some of a problem's sensors and links, as a smaller problem."""

    whole: Problem
    sensors: Mask
    links: Mask

    @cached_property
    def problem(self) -> Problem:
        return replace(self.whole, network=self.whole.network.part(self.sensors, self.links))

    def narrow(self, support: Support) -> Support:
        return Support(support.rates[self.sensors], support.links[self.links])

    def widen(self, plan: Plan) -> Plan:
        rates, links = np.zeros(len(self.sensors)), np.zeros(len(self.links))
        rates[self.sensors], links[self.links] = plan.rates, plan.link_probabilities
        return Plan(rates, links)


def above(plan: Plan, level: float) -> Support:
    return Support(plan.rates > level, plan.link_probabilities > level)


def viable(problem: Problem, within: Support | None = None) -> Support:
    """Leave out what the constraints force to zero: interior-point solvers need an interior."""
    net = problem.network
    rates = problem.alive & (within.rates if within else True)
    links = (problem.lowest_reliabilities > 0) & (within.links if within else True)
    if not problem.rules.has_routes:
        return Support(rates, np.zeros_like(links))
    nodes = rates if problem.rules.rates_cap_links else problem.alive
    while True:
        links = links & links_among(net, nodes)
        kept = nodes & net.reach_access_point(links)
        if problem.rules.rates_cap_links:
            # T_ip <= r_i, so links whose reliabilities sum below rbar_i never carry r_i rbar_i.
            kept &= net.sum_out(problem.lowest_reliabilities * links) >= net.max_rates
            if within is None and (kept == nodes).all():
                kept &= ~_trapped(problem, nodes, links)
        if (kept == nodes).all():
            return Support(rates & nodes, links)
        nodes = kept


def _trapped(problem: Problem, sensors: Mask, links: Mask) -> Mask:
    """In Algorithm 1: groups that hear each other well, but whose links out are too weak.

    A forwarder must measure as much as it forwards, so such a group makes more data than can leave
    it at any rate above zero. A sensor whose links to free nodes carry more than its own data is
    free. For the rest, a linear program finds who can be on, with the free nodes as sinks.
    """
    net, doubtful = problem.network, sensors
    while doubtful.any():
        outward = links & (net.at_receivers(doubtful.astype(float), 0.0) == 0)
        free = doubtful & (net.sum_out(problem.lowest_reliabilities * outward) > net.max_rates)
        if not free.any():
            break
        doubtful = doubtful & ~free
    if not doubtful.any():
        return doubtful

    nodes, own = np.flatnonzero(doubtful), np.flatnonzero(links & doubtful[net.senders])
    inner = np.isin(net.receivers[own], nodes)
    senders, receivers = (
        np.searchsorted(nodes, ends) for ends in (net.senders[own], net.receivers[own[inner]])
    )
    program = LinearProgram()  # any multiple of a solution is one too, so nothing is capped at 1
    on, rates = (program.variables(np.full(len(nodes), cost)) for cost in (-1.0, 0.0))
    probabilities = program.variables(np.zeros(len(own)))
    program.add(program.nonnegative(np.ones(len(nodes))), on, -1.0)
    program.at_most(on, rates)
    program.at_most(probabilities, rates[senders])
    program.at_most(probabilities[inner], rates[receivers])
    flows = program.nonnegative(np.zeros(len(nodes)))
    program.add(flows, rates, -net.max_rates[nodes])
    program.add(flows[senders], probabilities, problem.lowest_reliabilities[own])
    program.add(flows[receivers], probabilities[inner], -problem.highest_reliabilities[own[inner]])
    costs, constants, terms = program.arrays()
    found = linprog(costs, -terms, constants)
    return net.marking(nodes[found.x[on] < 1e-9] if found.success else [])


def whitening(problem: Problem, support: Support) -> tuple[Vector, Vector]:
    """Regressors P b_i and a matrix F, both of order one whatever the units.

    With N = P M P', the covariance over gamma is F' N^-1 F.
    """
    regressors = problem.network.scaled_regressors * support.rates[:, None]
    share = problem.quality(support.rates.astype(float)) / problem.gamma
    transform = np.linalg.inv(np.linalg.qr(regressors).R.T) / np.sqrt(share)
    return problem.network.scaled_regressors @ transform.T, transform / np.sqrt(problem.gamma)
