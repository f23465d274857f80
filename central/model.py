"""The convex problems of `plain`, written straight into conic form on a chosen support."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from central.arrays import Indices, Vector
from central.conic import Program
from central.problem import Plan, Problem, Weights
from central.routes import routing_rows
from central.support import Support, viable, whitening


@dataclass(frozen=True)
class Optimum:
    """A plan with its prices, a sensor each. Sensors outside the support have no flow price."""

    plan: Plan
    flow_prices: Vector
    sum_prices: Vector
    worth: Vector  # what a unit of the sensor's rate is worth towards the demand
    share: float  # of the demand that the plan meets
    information_price: Vector  # Y, for the model's whitened regressors


class Aim(NamedTuple):
    """What is asked. Each demand is met in full (1), not at all (0), or by the share (None)."""

    weights: Weights | None
    quality: float | None
    min_rates: float | None
    reward: float = 0.0  # for each unit of the share
    most_share: float = np.inf


class Model:
    """One problem, ready to be solved on any support.

    The demand is 1/gamma and the minimum rates. Every constraint on it is linear in the share
    that must be met, so one model both solves and measures infeasibility.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.viable = viable(problem)
        if problem.rules.has_gamma:
            self.regressors, self.factor = whitening(problem, self.viable)

    def solve(self, support: Support, weights: Weights, floor: float = 0.0) -> Optimum | None:
        """Minimise the cost, with every variable at `floor` or more. None if that is infeasible."""
        return self._solve(support, Aim(weights, quality=1.0, min_rates=1.0), floor)

    def bargain(self, support: Support, weights: Weights, reward: float) -> Optimum | None:
        """Meet as much of 1/gamma as is worth its cost, if all of it earns `reward`."""
        aim = Aim(weights, quality=None, min_rates=0.0, reward=reward, most_share=1.0)
        return self._solve(support, aim)

    def best_quality(self, support: Support) -> Optimum | None:
        """Maximise the share of 1/gamma. None if the minimum rates cannot be met."""
        return self._solve(support, Aim(None, quality=None, min_rates=1.0, reward=1.0))

    def best_min_rates(self, support: Support) -> Optimum | None:
        """Maximise the share of the minimum rates, whatever the quality."""
        return self._solve(support, Aim(None, quality=0.0, min_rates=None, reward=1.0))

    def _solve(self, support: Support, aim: Aim, floor: float = 0.0) -> Optimum | None:
        problem, net = self.problem, self.problem.network
        if aim.min_rates and problem.min_rates[~support.rates].any():
            return None
        sensors, links = np.flatnonzero(support.rates), np.flatnonzero(support.links)
        nodes = np.flatnonzero(support.nodes(problem))
        utilities = problem.rules.all_measure and aim.weights is not None
        costs = aim.weights or Weights(
            np.zeros(net.size), np.zeros(len(net.senders)), np.zeros(net.size)
        )

        program = Program()
        rates = program.variables(costs.rates[sensors])
        probabilities = program.variables(costs.links[links], square_cost=float(utilities))
        share = program.variables(np.array([-aim.reward]))
        if aim.quality == aim.min_rates == 1:  # with room above, so that there is an interior
            program.add(program.nonnegative(np.array([-1.0, 1.0])), share, [1.0, -1 / 2])
        elif aim.most_share < np.inf:
            program.add(program.nonnegative(np.array([aim.most_share])), share, -1.0)
        both = np.append(rates, probabilities)
        program.add(program.nonnegative(np.full(len(both), -floor)), both, 1.0)

        caps, cap_owners = rates, sensors
        if problem.rules.has_relays:
            caps, cap_owners = program.variables(costs.nodes[nodes]), nodes
            program.at_most(rates, caps[np.searchsorted(nodes, sensors)])
        program.add(program.nonnegative(np.ones(len(caps))), caps, -1.0)
        if problem.rules.caps_links:
            for ends in (net.senders[links], net.receivers[links]):
                inner = ends < net.size
                program.at_most(
                    probabilities[inner], caps[np.searchsorted(cap_owners, ends[inner])]
                )

        routed = nodes if problem.rules.has_routes else nodes[:0]
        flows, sums = routing_rows(program, problem, routed, links, probabilities)
        if len(routed):
            program.add(flows[np.searchsorted(nodes, sensors)], rates, -net.max_rates[sensors])

        bounded = np.flatnonzero(problem.min_rates[sensors])
        least = problem.min_rates[sensors[bounded]]
        minima = program.nonnegative(-least * (aim.min_rates or 0.0))
        program.add(minima, rates[bounded], 1.0)
        if aim.min_rates is None:
            program.add(minima, share, -least)
        informed = problem.rules.has_gamma and aim.quality != 0
        if informed:
            demand, outer = self._quality(program, share)
            program.add(demand, rates[:, None], outer[sensors])
        if utilities:
            logarithms, arguments = program.exponential(len(sensors))
            program.add(logarithms, program.variables(-np.ones(len(sensors))), 1.0)
            program.add(arguments, rates, 1.0)

        solution = program.solve()
        if solution is None:
            return None
        values, prices = np.clip(solution.values, 0.0, 1.0), solution.prices
        worth = _spread(prices[minima], sensors[bounded], net.size)
        return Optimum(
            Plan(
                _spread(values[rates], sensors, net.size),
                _spread(values[probabilities], links, len(net.senders)),
            ),
            flow_prices=_spread(prices[flows], routed, net.size),
            sum_prices=_spread(prices[sums], routed, net.size),
            worth=worth + outer @ prices[demand] if informed else worth,
            share=float(solution.values[share[0]]),
            information_price=_symmetric(prices[demand], net.dimension) if informed else worth[:0],
        )

    def _quality(self, program: Program, share: Indices) -> tuple[Indices, Vector]:
        """State f(r) <= gamma / share. Returns the rows of N, and each sensor's terms in them."""
        rows, scale = self.problem.measure.conic(program, self.factor, share)
        i, j = np.tril_indices(len(self.factor))
        return rows[i, j], self.regressors[:, i] * self.regressors[:, j] * scale[i, j]


def _symmetric(packed: Vector, m: int) -> Vector:
    """From the lower triangle, as the semidefinite cone scales it."""
    lower = np.zeros((m, m))
    lower[np.tril_indices(m)] = packed
    return (lower + lower.T) / np.where(np.eye(m), 2.0, np.sqrt(2))


def _spread(values: Vector, places: Indices, size: int) -> Vector:
    full = np.zeros(size)
    full[places] = values
    return full
