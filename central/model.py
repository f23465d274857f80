"""The convex problems of `plain`, written straight into conic form on a chosen support."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from central.conic import Program
from central.linear import routing_rows
from central.problem import Indices, Plan, Problem, Vector, Weights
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
        if problem.kind != "links":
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
        utilities = problem.kind == "links" and aim.weights is not None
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
        if problem.kind == "ssrls":
            caps, cap_owners = program.variables(costs.nodes[nodes]), nodes
            program.at_most(rates, caps[np.searchsorted(nodes, sensors)])
        program.add(program.nonnegative(np.ones(len(caps))), caps, -1.0)
        if problem.kind in ("ssls", "ssrls"):
            for ends in (net.senders[links], net.receivers[links]):
                inner = ends < net.size
                program.at_most(
                    probabilities[inner], caps[np.searchsorted(cap_owners, ends[inner])]
                )

        routed = nodes if problem.kind != "sensors" else nodes[:0]
        flows, sums = routing_rows(program, problem, routed, links, probabilities)
        if len(routed):
            program.add(flows[np.searchsorted(nodes, sensors)], rates, -net.max_rates[sensors])

        bounded = np.flatnonzero(problem.min_rates[sensors])
        least = problem.min_rates[sensors[bounded]]
        minima = program.nonnegative(-least * (aim.min_rates or 0.0))
        program.add(minima, rates[bounded], 1.0)
        if aim.min_rates is None:
            program.add(minima, share, -least)
        informed = problem.kind != "links" and aim.quality != 0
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
        factor, criterion = self.factor, self.problem.criterion
        m = len(factor)
        i, j = np.tril_indices(m)
        rows, scale = program.semidefinite(m if criterion == "worst" else 2 * m)
        if criterion == "worst":  # N >= share F F'
            program.add(rows[i, j], share, -(factor @ factor.T * scale)[i, j])
        elif criterion == "mse":  # [[N, share F], [., U]] >= 0 and tr U <= share
            bound = program.variables(np.zeros(len(i)))
            program.add(rows[:m, m:], share, factor * scale[:m, m:])
            program.add(rows[m + i, m + j], bound, scale[i, j])
            trace = program.nonnegative(np.zeros(1))
            program.add(trace, share, 1.0)
            program.add(trace, bound[i == j], -1.0)
        else:  # [[N, Z], [., diag Z]] >= 0 with Z triangular, so that det N >= prod diag Z
            triangle = program.variables(np.zeros(len(i)))
            program.add(rows[i, m + j], triangle, scale[i, m + j])
            program.add(np.diag(rows)[m:], triangle[i == j], 1.0)
            target = program.variables(np.zeros(1))
            row = program.nonnegative(np.zeros(1))
            program.add(row, target, 1.0)
            program.add(row, share, -np.exp(2 * np.linalg.slogdet(factor)[1] / m))
            _geometric_mean_at_least(program, list(triangle[i == j]), int(target[0]))
        return rows[i, j], self.regressors[:, i] * self.regressors[:, j] * scale[i, j]


def _geometric_mean_at_least(program: Program, terms: list[int], target: int) -> None:
    """A binary tree of cones x y >= z^2, padded with the target to a power of two."""
    terms += [target] * (max(2, 1 << (len(terms) - 1).bit_length()) - len(terms))
    while len(terms) > 1:
        means = [target] if len(terms) == 2 else list(program.variables(np.zeros(len(terms) // 2)))
        for x, y, z in zip(terms[0::2], terms[1::2], means, strict=True):
            rows = program.second_order()
            program.add(rows[[0, 0, 1, 1, 2]], [x, y, x, y, z], [1.0, 1.0, 1.0, -1.0, 2.0])
        terms = means


def _symmetric(packed: Vector, m: int) -> Vector:
    """From the lower triangle, as the semidefinite cone scales it."""
    lower = np.zeros((m, m))
    lower[np.tril_indices(m)] = packed
    return (lower + lower.T) / np.where(np.eye(m), 2.0, np.sqrt(2))


def _spread(values: Vector, places: Indices, size: int) -> Vector:
    full = np.zeros(size)
    full[places] = values
    return full
