"""The master problem of the decomposition: the members' best plan, and the prices that go with it.

The conic solver gives the plan and Y. The flow prices are then chosen by a linear program, as
near to the floors as optimality allows, since every price above its floor must be announced and
draws bids. The lower bound is worked out from the prices themselves, so it holds however
inexactly they were found.

That program is the relaxed problem's dual at a fixed Y. Its variables are at least 0: a member's
prices of flow (lambda), of its sum of probabilities (mu), of its cap's limit of 1 (kappa) and of
its minimum rate (eta); and the prices of a link's caps at its sender (s) and its receiver (t).

    maximise   sum_i (rmin_i eta_i - mu_i - kappa_i), less a little for leaving the floors
    link i->p: W_ip - lambda_i R_ip + lambda_p R_ip + mu_i + s_ip + t_ip >= 0
    member i:  w_i - <Y, B_i> + lambda_i rbar_i - eta_i + kappa_i - sum_p s_ip - sum_q t_qi >= 0

In Algorithm 2 the cap is not the rate but nu, how far the node is awake, whose weight is v. So the
member's row splits in two, joined by the price c of r <= nu:

    w_i - <Y, B_i> + lambda_i rbar_i - eta_i + c_i >= 0
    v_i - c_i + kappa_i - sum_p s_ip - sum_q t_qi >= 0

Each lambda is written as its floor, plus `above`, less `below`.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from central import Plan, Problem, SolverFailure
from central.linear import LinearProgram
from central.model import Model
from central.problem import Weights
from central.support import viable
from distsel.node.contract import Vector

# What the linear program gives up of the bound, to move a price one unit towards its floor. Below
# the floor costs more, because every sensor must then be told.
ABOVE, BELOW = 1e-6, 1e-5
DEAREST = 1e7  # flow price, in units of the problem's costs; it keeps the program bounded


class Prices(NamedTuple):
    information: Vector  # Y
    demand: float  # h(Y), the least that gamma's information costs at Y
    flows: Vector  # lambda, a member each
    sums: Vector  # mu


def _unit(problem: Problem) -> float:
    return max(problem.alpha_sensors, problem.alpha_links, problem.first_weights.nodes[0]) or 1.0


def _weights(problem: Problem) -> Weights:
    first, unit = problem.first_weights, _unit(problem)
    return Weights(first.rates / unit, first.links / unit, first.nodes / unit)


def solve_master(problem: Problem, floors: Vector, urgency: float) -> tuple[Plan | None, Prices]:
    """Where the members have no plan, the demand is worth `urgency` times its likely cost."""
    net, unit, first = problem.network, _unit(problem), problem.first_weights
    share = problem.quality(np.ones(net.size)) / problem.gamma  # the common rate that meets gamma
    likely = share * (first.rates + first.nodes + floors * net.max_rates).sum() or unit
    plan = optimum = None
    if np.isfinite(problem.quality(viable(problem).rates.astype(float))):
        model, weights = Model(problem), _weights(problem)
        with suppress(SolverFailure):
            optimum = model.solve(model.viable, weights)
        plan = optimum.plan if optimum else None
        with suppress(SolverFailure):
            optimum = optimum or model.bargain(model.viable, weights, urgency * likely / unit)
    if optimum:
        whitening = model.factor * np.sqrt(problem.gamma)
        values, vectors = np.linalg.eigh(optimum.information_price * unit)
        whitened = (vectors * values.clip(0)) @ vectors.T
        information = whitening.T @ whitened @ whitening
        demand = problem.measure.demand_cost(whitened, model.factor)
    else:  # a price that is the same in every direction, as the members see them
        inverse = np.linalg.inv(net.information(np.full(net.size, share)))
        information, demand = urgency * likely * inverse / net.dimension, 0.0
    dearest = DEAREST * unit if plan else max(urgency * likely, 2 * floors.max())
    flows, sums, _ = _dual(problem, information, floors, (np.zeros(net.size), dearest))
    return plan, Prices(information, demand, flows, sums)


def lower_bound(problem: Problem, prices: Prices) -> float:
    """The dual function's terms for the demand, and for these members and links."""
    net, first = problem.network, problem.first_weights
    flows, sums = prices.flows, prices.sums
    charges = _dual(problem, prices.information, flows, (flows, flows), sums)[2]
    gains = (
        flows[net.senders] * problem.lowest_reliabilities
        - net.at_receivers(flows, 0.0) * problem.highest_reliabilities
        - first.links
        - sums[net.senders]
    )
    waking = first.nodes - net.sum_in(charges) - net.sum_out(np.maximum(gains - charges, 0.0))
    measuring = first.rates - _worth(problem, prices.information) + flows * net.max_rates
    least = problem.min_rates
    corners = [least * (measuring + waking), measuring + waking]
    if problem.rules.has_relays:
        corners.append(least * measuring + waking)
    return float(prices.demand - sums.sum() + np.min(corners, axis=0).sum())


def _worth(problem: Problem, information: Vector) -> Vector:
    regressors = problem.network.scaled_regressors
    return ((regressors @ information) * regressors).sum(axis=1)


def _dual(
    problem: Problem,
    information: Vector,
    floors: Vector,
    limits: tuple[Vector, Vector | float],
    fixed_sums: Vector | None = None,
) -> tuple[Vector, Vector, Vector]:
    """At Y, the best lambda within `limits` and mu; and what each link charges its receiver."""
    net, unit, weights = problem.network, _unit(problem), _weights(problem)
    floors, inner, ones = floors / unit, net.receivers < net.size, np.ones(net.size)
    program = LinearProgram()
    above, below = program.variables(ABOVE * ones), program.variables(BELOW * ones)
    sums = program.variables((1 + ABOVE) * ones)
    at_sender, at_receiver = (program.variables(np.zeros(len(inner))) for _ in range(2))

    def add_flows(rows: np.ndarray, sensors: np.ndarray, factors: Vector) -> None:
        program.add(rows, above[sensors], factors)
        program.add(rows, below[sensors], -factors)

    lowest, highest = problem.lowest_reliabilities, problem.highest_reliabilities
    at_floors = floors[net.senders] * lowest - net.at_receivers(floors, 0.0) * highest
    links = program.nonnegative(weights.links - at_floors)
    add_flows(links, net.senders, -lowest)
    add_flows(links[inner], net.receivers[inner], highest[inner])
    program.add(links, np.array([sums[net.senders], at_sender]), 1.0)
    program.add(links[inner], at_receiver[inner], 1.0)

    worth = _worth(problem, information) / unit
    rates = nodes = program.nonnegative(weights.rates - worth + floors * net.max_rates)
    add_flows(rates, np.arange(net.size), net.max_rates)
    program.add(rates, program.variables(-problem.min_rates), -1.0)  # eta
    if problem.rules.has_relays:
        nodes, caps = program.nonnegative(weights.nodes), program.variables(np.zeros(net.size))
        program.add(np.array([rates, nodes]), caps, [[1.0], [-1.0]])
    program.add(nodes, program.variables(ones), 1.0)  # kappa
    program.add(nodes[net.senders], at_sender, -1.0)
    program.add(nodes[net.receivers[inner]], at_receiver[inner], -1.0)

    costs, constants, terms = program.arrays()
    bounds = np.tile([0.0, np.inf], (len(costs), 1))
    bounds[below, 1] = np.maximum(floors - limits[0] / unit, 0.0)
    bounds[above, 1] = np.maximum(limits[1] / unit - floors, 0.0)
    bounds[at_receiver[~inner], 1] = 0.0
    if fixed_sums is not None:
        bounds[sums] = fixed_sums[:, None] / unit
    found = linprog(
        costs, -terms, constants, bounds=bounds, options={"dual_feasibility_tolerance": 1e-9}
    )
    if found.x is None:
        raise SolverFailure(f"HiGHS found no prices: {found.message}")
    values = unit * found.x.clip(0)
    flows = (unit * floors + values[above] - values[below]).clip(0)
    return flows, values[sums], values[at_receiver]
