"""What a plan draws from each battery, and the longest life that any plans could give.

A node's charge in a slot is

    sense rbar_i r_i + send sum_p T_ip + (receive - idle) sum_p T_pi R_pi + idle (links in) + sleep
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import sparse

import central
from central import Network, Plan, Problem
from distsel.node.contract import Vector
from distsel.options import LifetimeOptions

SECONDS_A_DAY = 86_400


def joules_a_day(net: Network, plan: Plan, options: LifetimeOptions) -> Vector:
    links = plan.link_probabilities
    charges = (
        _charges(net, options, plan.rates, links, links > 0) + options.sleep_ua * options.period
    )
    return _daily(options) * charges


def _daily(options: LifetimeOptions) -> float:
    """The joules that a microcoulomb a slot comes to in a day."""
    return 1e-6 * options.volts * SECONDS_A_DAY / options.period


def _charges(net: Network, options: LifetimeOptions, rates: Any, links: Any, listened: Any) -> Any:
    """For arrays, and for CVXPY's expressions."""
    nodes = sparse.eye_array(len(net.node_ids), format="csc")[: net.size]
    leaves, enters = nodes[:, net.senders], nodes[:, net.receivers]
    hearing = max(options.receive_acked_uc - options.idle_uc, 0.0) * net.reliabilities
    return (
        sparse.diags_array(options.sense_uc * net.max_rates) @ rates
        + (options.send_acked_uc * leaves + enters @ sparse.diags_array(hearing)) @ links
        + options.idle_uc * enters @ listened
    )


def longest_life(problem: Problem, net: Network, options: LifetimeOptions) -> float | None:
    """In days; None if the solver fails. `net` is the problem's network, without its headroom.

    The average of plans is a plan, so no policy beats the one plan that drains most evenly. A
    link's probability stands in for its being in use, and sleep and deciding are left out.
    """
    import cvxpy as cp

    stated, pace = central.statement(problem), cp.Variable()
    links = stated.link_probabilities
    charges = _charges(net, options, stated.rates, links, links) / options.send_acked_uc
    program = cp.Problem(cp.Minimize(pace), [*stated.constraints, charges <= pace * net.batteries])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the status is checked below
            program.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or not pace.value > 0:
        return None
    return float(options.battery_joules / (pace.value * options.send_acked_uc * _daily(options)))


def delivered_rates(net: Network, plan: Plan) -> Vector:
    """The rates that arrive, with long queues. A node drops what it cannot send."""
    used = np.flatnonzero(plan.link_probabilities)
    senders, receivers = net.senders[used], np.minimum(net.receivers[used], net.size)
    carried = (plan.link_probabilities * net.reliabilities)[used]
    capacity, own = np.bincount(senders, carried, net.size), plan.rates * net.max_rates
    load, arriving = own, np.append(np.zeros(net.size), 1.0)
    for _ in range(10 * len(used)):  # the longest route's hops, unless the plan has a loop
        shares = carried / np.maximum(capacity, load).clip(1e-300)[senders]
        before = np.append(load, arriving)
        load = own + np.bincount(receivers, shares * load[senders], net.size + 1)[:-1]
        arriving[:-1] = np.bincount(senders, shares * arriving[receivers], net.size)
        if np.abs(np.append(load, arriving) - before).max() < 1e-9:
            break
    return plan.rates * arriving[:-1]
