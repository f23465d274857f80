"""The longest life that any plans could give, and the one plan that comes nearest to it.

Both start from one convex program: minimise the *pace*, the largest of any node's charge in a slot
over its battery. There a link's probability stands in for its being listened to.

The mean of feasible plans is feasible, so with no sleep current no policy outlives L = 1 / pace.
With sleep, a node that still works at time t has only 1 - t / S of its battery for work, or less,
where S is the life of the fullest battery asleep. Weighing each moment by 1 / (1 - t / S) gives

    life <= S (1 - exp(-L / S)).

Merely adding sleep to each charge would give no bound: a node that works early and dies early
pays for less sleep.
"""

from __future__ import annotations

import math
import warnings
from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import central
from central import Plan, Problem, SolverFailure
from central.feasibility import check_demand, check_structure
from central.rounding import ROOMY
from central.solver import RESIDUE, Answer
from central.support import Support, above, viable
from central.working_set import NEGLIGIBLE
from distsel.node.contract import Vector
from distsel.operation.batteries import batteries_a_day, charges
from distsel.options import LifetimeOptions

# Listening costs the same however little a link is used. So each step weighs a link by
# 1 / (T + epsilon), as the paper's reweighting does, until the listening term counts the links.
EPSILONS = (0.03, 0.01, 0.003, 0.001, 3e-4, 1e-4)
FLOORS = (0.003, 1e-4, NEGLIGIBLE)  # then links below each of these are left out, in turn
# The mean drain counts this much beside the largest. Without it, a node that is not the first to
# die would be given any number of links.
THRIFT = 0.05
ROOM = 1e-5  # of gamma, so that the solver's own error leaves the plan within it
INEXACT = 1e-4  # how far Clarabel may be from the optimum when it calls its answer inaccurate


class Evenest(NamedTuple):
    plan: Plan
    pace: float  # microcoulombs a slot, for a full battery; no plan has a lower one


def bound_days(problem: Problem, options: LifetimeOptions) -> float | None:
    """The most days on which any policy meets gamma. None if that cannot be worked out."""
    # A required sensor that has died is no longer required, and the network lives on.
    problem = replace(problem, network=replace(problem.network, required=()))
    try:
        check_structure(problem)
        pace = _evenest(problem, options, viable(problem)).pace
    except (central.Infeasible, SolverFailure):
        return None
    if pace <= 0:
        return None
    working = 1 / batteries_a_day(pace / options.period, options)
    if not options.sleep_ua:
        return working
    levels = np.unique(problem.network.batteries[viable(problem).nodes(problem)])
    asleep = levels / batteries_a_day(options.sleep_ua, options)
    bound = -asleep[-1] * math.expm1(-working / asleep[-1])
    # Sleep alone empties the batteries from the lowest up, until the rest cannot meet gamma.
    early = levels[asleep < bound].tolist()
    last = bisect_left(early, True, key=lambda level: _needs(problem, level))
    return float(asleep[last] if last < len(early) else bound)


def _needs(problem: Problem, level: float) -> bool:
    """Whether gamma is out of reach without the nodes whose batteries are at most `level`."""
    net = problem.network
    rest = replace(net, batteries=net.batteries * (net.batteries > level))
    try:
        with suppress(SolverFailure):
            central.solve_relaxed(replace(problem, network=rest))
    except central.Infeasible:
        return True
    return False


def even_plan(problem: Problem, options: LifetimeOptions) -> Answer:
    """The one plan whose first death comes as late as this search can make it.

    The problem may have headroom, which takes room on the links and no charge.
    """
    check_structure(problem)
    support, sleep = viable(problem), options.sleep_ua * options.period
    try:
        first = last = _evenest(problem, options, support, sleep, THRIFT).plan
    except SolverFailure:
        check_demand(problem)
        raise
    for epsilon in EPSILONS:
        weights = (1 + epsilon) / (last.link_probabilities + epsilon)
        with suppress(SolverFailure):
            last = _evenest(problem, options, support, sleep, THRIFT, weights).plan

    stricter, finished = replace(problem, gamma=problem.gamma * (1 - ROOM)), []
    for floor in FLOORS:
        used = viable(problem, Support(last.rates > NEGLIGIBLE, last.link_probabilities > floor))
        with suppress(SolverFailure):
            if math.isfinite(problem.quality(used.rates.astype(float))):
                plan, pace = _evenest(stricter, options, used, sleep, THRIFT, None)
                plan = viable(problem, above(plan, RESIDUE)).restrict(plan)
                if (found := central.audit(problem, plan)).passed and found.violation <= ROOMY:
                    finished.append(Evenest(plan, pace))
    if not finished:
        raise SolverFailure("Clarabel could not finish the plan that drains evenly.")
    return Answer(first, min(finished, key=lambda one: one.pace).plan)


def _evenest(
    problem: Problem,
    options: LifetimeOptions,
    support: Support,
    sleep: float = 0.0,
    thrift: float = 0.0,
    listening: Vector | float | None = 1.0,
) -> Evenest:
    """A link is listened to for `listening` times its probability; with None, all the time."""
    import cvxpy as cp

    from central.plain import Statement

    net, nodes = problem.network, np.flatnonzero(support.nodes(problem))
    stated, pace = Statement(problem, support=support), cp.Variable()
    links, traffic = stated.link_probabilities, 1 / (1 + options.headroom)
    listened: Any = support.links * 1.0 if listening is None else cp.multiply(listening, links)
    drawn = charges(net, options, traffic * stated.rates, traffic * links, listened) + sleep
    unit = options.send_acked_uc  # so that the pace is near 1
    lasting = drawn[nodes] / unit <= pace * net.batteries[nodes]
    mean = cp.sum(drawn[nodes]) / unit / net.batteries[nodes].sum()
    program = cp.Problem(cp.Minimize(pace + thrift * mean), [*stated.constraints, lasting])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the status is checked below
            program.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise SolverFailure(str(error)) from error
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(f"CVXPY ended with status {program.status}.")
    least = float(pace.value) - INEXACT * (program.status != cp.OPTIMAL)
    return Evenest(stated.plan(), least * unit)
