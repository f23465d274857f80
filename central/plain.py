"""Each convex problem in CVXPY, as the paper states it. The fast path is tested against this."""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from central.arrays import Indices
from central.errors import SolverFailure
from central.problem import Plan, Problem, Weights
from central.support import Support, viable, whitening

# A variable this many times dearer than the dearest one in use has died.
DEAD = 1e4


class Statement:
    """Minimise `cost` under `constraints`.

    `rates`, `link_probabilities` and `awake` are CVXPY expressions with an entry for each of the
    network's sensors or links. Those that no plan can use are the constant 0.
    """

    def __init__(
        self, problem: Problem, weights: Weights | None = None, support: Support | None = None
    ) -> None:
        self._problem, net = problem, problem.network
        weights, support = weights or problem.first_weights, support or viable(problem)
        sensors, links = np.flatnonzero(support.rates), np.flatnonzero(support.links)
        free_rates, r = _variables(sensors, net.size)
        T, self.link_probabilities = _variables(links, len(net.senders))
        self.rates = self.awake = r
        self.cost = weights.rates[sensors] @ free_rates
        self.constraints = [free_rates >= problem.min_rates[sensors], free_rates <= 1]

        nodes = sparse.eye_array(len(net.node_ids), format="csc")
        leaves, enters = (nodes[: net.size, ends[links]] for ends in (net.senders, net.receivers))
        if problem.rules.has_routes:
            arriving = enters @ cp.multiply(problem.highest_reliabilities[links], T)
            leaving = leaves @ cp.multiply(problem.lowest_reliabilities[links], T)
            flow = cp.multiply(net.max_rates, r) + arriving <= leaving
            self.constraints += [T >= 0, leaves @ T <= 1, flow]
            self.cost += weights.links[links] @ T
        if problem.rules.has_relays:
            _, self.awake = _variables(np.flatnonzero(support.nodes(problem)), net.size)
            self.constraints += [r <= self.awake, self.awake <= 1]
            self.cost += weights.nodes @ self.awake
        if problem.rules.caps_links:
            uplink = net.receivers[links] >= net.size
            self.constraints += [leaves.T @ self.awake >= T, enters.T @ self.awake + uplink >= T]
        if problem.rules.all_measure:
            self.cost += cp.sum_squares(T) - cp.sum(cp.log(free_rates))
        if problem.rules.has_gamma:
            self.constraints += self._quality(free_rates, sensors)

    def plan(self) -> Plan:
        """The variables' values, once a problem made of this has been solved."""
        if self.rates.value is None:
            raise ValueError("There is no plan yet: solve the problem, and check its status.")
        links = np.resize(self.link_probabilities.value, len(self._problem.network.senders))
        return Plan(np.clip(self.rates.value, 0, 1), np.clip(links, 0, 1))

    def _quality(self, rates: Any, sensors: Indices) -> list[Any]:
        """f(r) <= gamma, where the covariance over gamma is F' N^-1 F."""
        regressors, F = whitening(self._problem, viable(self._problem))
        regressors = regressors[sensors]
        m = len(F)
        outer = np.einsum("ij,ik->jki", regressors, regressors).reshape(m * m, -1)
        N = cp.reshape(outer @ rates, (m, m), order="C")
        return self._problem.measure.plain(N, F)


def _variables(places: Indices, size: int) -> tuple[Any, Any]:
    """Variables for these places, and the whole vector with zeros elsewhere."""
    if not len(places):
        return np.zeros(0), cp.Constant(np.zeros(max(size, 1)))  # CVXPY has no empty vector
    free = cp.Variable(len(places))
    return free, sparse.eye_array(size, format="csc")[:, places] @ free


class PlainSolver:
    """Builds and solves one CVXPY problem for each set of weights."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.support = viable(problem)
        self.last: Plan | None = None

    def __call__(self, weights: Weights) -> Plan:
        if self.last is not None:
            rates, links = self.last.rates, self.last.link_probabilities
            used = np.append(weights.rates[rates > 1e-6], weights.links[links > 1e-6])
            limit = DEAD * used.max()
            living = Support(weights.rates <= limit, weights.links <= limit)
            self.support = viable(self.problem, self.support & living)
        stated = Statement(self.problem, weights, self.support)
        program = cp.Problem(cp.Minimize(stated.cost), stated.constraints)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # the status is checked below
                program.solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            raise SolverFailure(str(error)) from error
        if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise SolverFailure(f"CVXPY ended with status {program.status}.")
        self.last = stated.plan()
        return self.last
