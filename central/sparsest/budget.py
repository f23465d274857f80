"""The lowest gamma that a given number of sensors can reach.

The budget grows step by step. At each, a mixed-integer search picks the sensors from the
neighbourhood of the last plan, and the conic solver finds what they reach. So every gamma here is
that of a real plan, and none is proven to be the lowest.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from central.arrays import Mask, Vector
from central.errors import Infeasible, NoPlan, SolverFailure
from central.feasibility import check_min_rates, check_structure, lowest_gamma, round_up
from central.model import Model
from central.problem import Plan, Problem
from central.sparsest import cuts
from central.sparsest.integer import IntegerProgram
from central.sparsest.neighbourhood import Neighbourhoods
from central.support import Part, Support, above, viable

NEWCOMERS, BREADTH = 16, 12  # sensors beside the last plan's, and links for each
WINDOW = 6  # the most of the last plan's sensors that may be replaced
SEARCHES = 5  # for one budget
TREE_NODES = 80  # in one search
GROWTH = 1.15  # of the budget, once that is more than one sensor
ROOM = 1e-3  # above the very lowest gamma, where a plan has no interior and cannot be sparse
NOTHING = 1e-6  # a rate, or a share of the demand, that the solver cannot tell from zero


class Point(NamedTuple):
    """One point of the trade-off."""

    budget: int
    gamma: float
    sensors: Mask


def trade_off(problem: Problem, most: int) -> list[Point]:
    """Points for budgets up to `most`, which is the last. The problem's own gamma is ignored."""
    check_structure(problem)
    check_min_rates(problem)
    net, usable = problem.network, viable(problem).rates
    if most < (budget := max(net.dimension, len(net.required))):
        needs = "are required" if budget > net.dimension else "are needed to span the parameter"
        raise Infeasible(
            f"No plan has at most {most}: {budget} sensors {needs}. Raise --max-sensors."
        )
    largest = min(most, int(usable.sum()))
    # Gamma only sets the scale. At first, it is what an even share of all the sensors gives.
    scale = problem.quality(usable * budget / usable.sum())
    plan = Plan(np.zeros(net.size), np.zeros(len(net.senders)))
    found: dict[int, tuple[float, Mask]] = {}
    while True:
        model = Model(replace(problem, gamma=scale))
        inside = model.problem.awake(plan) > 0
        newcomers = NEWCOMERS + budget - int(np.count_nonzero(plan.rates))
        part = Neighbourhoods(model).around(plan, inside, newcomers, BREADTH)
        if (better := _search(part, budget, _strongest(plan.rates))) and (
            not found or problem.quality(better.rates) < scale
        ):
            plan, scale = better, problem.quality(better.rates)
        if plan.rates.any():
            found[budget] = scale, plan.rates > 0
        if budget >= largest:
            break
        budget = min(max(budget + 1, math.floor(GROWTH * budget)), largest)
    if not found:
        raise NoPlan(
            f"No plan was found in which at most {most} sensors measure. Raise --max-sensors"
            + (", or allow relays with --problem ssrls." if problem.rules.rates_cap_links else ".")
        )
    if most >= usable.sum():
        found[budget] = min(scale, lowest_gamma(replace(problem, gamma=scale))), usable
    return [Point(k, round_up(gamma * (1 + ROOM), 4), who) for k, (gamma, who) in found.items()]


def confined(problem: Problem, sensors: Mask) -> Problem:
    """The problem in which only these sensors are of use. In Algorithm 2 the rest may relay."""
    net = problem.network
    if problem.rules.has_relays:
        return replace(problem, network=replace(net, regressors=net.regressors * sensors[:, None]))
    others = tuple(np.flatnonzero(~sensors).tolist())
    return replace(problem, network=replace(net, forbidden=others))


def _strongest(rates: Vector) -> Mask:
    """The measuring sensors, but for the WINDOW with the lowest rates."""
    kept = rates > 0
    kept[np.argsort(np.where(kept, rates, np.inf), kind="stable")[:WINDOW]] = False
    return kept


def _search(part: Part, budget: int, kept: Mask) -> Plan | None:
    """The plan of the best quality that is found in the part."""
    if math.isinf(part.problem.quality(viable(part.problem).rates.astype(float))):
        return None
    model = Model(part.problem)
    held = Support(kept[part.sensors], np.zeros_like(model.viable.links))
    program = IntegerProgram(model, held, budget, for_quality=True)
    even = model.viable.rates * budget / model.viable.rates.sum()
    program.add_cuts(cuts.around(model, cuts.information(model, even)))
    best, share = None, NOTHING
    for _ in range(SEARCHES):
        search = program.search(None, TREE_NODES)
        for support in search.supports[-3:]:
            optimum = None
            with suppress(SolverFailure):
                optimum = program.try_out(support)
            program.exclude(support, proven=True)  # the bound only ends this search early
            if optimum is not None and optimum.share > share:
                best, share = above(optimum.plan, NOTHING).restrict(optimum.plan), optimum.share
        if not search.supports or -search.bound <= share * (1 + ROOM):
            break
    return best and part.widen(best)
