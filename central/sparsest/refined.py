"""`refined`: improve a plan by small mixed-integer searches around it.

A small plan is searched whole, among more and more newcomers. A large one is searched a window at
a time, from its weakest nodes up, with the rest held in place. All work is limited by counts, so
the answer is the same on a fast machine and on a slow one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from central.arrays import Mask
from central.conic import STALLED_GAP
from central.errors import SolverFailure
from central.model import Model
from central.problem import Plan
from central.rounding import plan_on
from central.routes import links_among
from central.sparsest import cuts
from central.sparsest.integer import IntegerProgram
from central.sparsest.neighbourhood import Neighbourhoods, nearest
from central.support import Part, Support, above

# (newcomers, links for each sender). A search's time grows steeply with both.
SIZES = ((10, 4), (18, 6))
WINDOW = 9  # the most of a plan's nodes that are free at once
SEARCHES = 24  # in all
RETRIES = 4  # searches of one neighbourhood, each with the cuts that the last one found
TREE_NODES = 300  # in one search
DROPS = 200  # tries to do without one part of the plan
ROOM = 1 - 1e-7  # of a plan's l0 objective: a sparser one is below this
SURELY_SHORT = 1 - 2 * STALLED_GAP  # a support that meets less of the demand has no plan


def refine(model: Model, plan: Plan, delta: float, go_on: Callable[[Plan], bool]) -> Plan:
    """A plan at least as sparse. `go_on` hears of the best so far, and may end the work."""
    problem, neighbourhoods = model.problem, Neighbourhoods(model)
    plan = _pruned(model, plan, delta)
    searches, level = SEARCHES, 0
    visited = np.zeros(problem.network.size, dtype=bool)
    while searches > 0 and level < len(SIZES) and go_on(plan):
        awake = problem.awake(plan)
        if not (waiting := (awake > 0) & ~visited).any():
            level, visited[:] = level + 1, False
            continue
        weakest = int(np.argmin(np.where(waiting, awake, np.inf)))
        free = nearest(problem.network, weakest, awake > 0, WINDOW)
        part = neighbourhoods.around(plan, free, *SIZES[level])
        better, used = _search(part, plan, free, delta)
        searches -= used
        if better is None:
            visited |= free
        else:
            plan = better
    return plan


def _pruned(model: Model, plan: Plan, delta: float) -> Plan:
    """Without each of its smallest parts that the rest can make up for."""
    support = above(plan, 0.0)
    part = Part(model.problem, support.nodes(model.problem), support.links)
    model, size = Model(part.problem), int(part.sensors.sum())
    plan = Plan(plan.rates[part.sensors], plan.link_probabilities[part.links])
    for place in np.argsort(np.append(plan.rates, plan.link_probabilities), kind="stable")[:DROPS]:
        kept = np.append(plan.rates, plan.link_probabilities) > 0
        if kept[place]:
            kept[place] = False
            trial = plan_on(model, Support(kept[:size], kept[size:]), delta)
            if trial and part.problem.count(trial) < part.problem.count(plan):
                plan = trial
    return part.widen(plan)


def _search(part: Part, plan: Plan, free: Mask, delta: float) -> tuple[Plan | None, int]:
    """A sparser plan within the part, if one is found; and the searches that it took."""
    problem, model = part.problem, Model(part.problem)
    start = part.narrow(above(plan, 0.0))
    held = start.nodes(problem) & ~free[part.sensors]
    program = IntegerProgram(model, start & Support(held, links_among(problem.network, held)))
    program.add_cuts(cuts.around(model, cuts.information(model, plan.rates[part.sensors])))
    for searches in range(1, RETRIES + 1):
        supports = program.search(start, TREE_NODES).supports
        sparser = [s for s in supports if s.cost(problem) < start.cost(problem) * ROOM]
        for support in reversed(sparser):
            found = verified(program, model, support, delta)
            if found and problem.count(found) < start.cost(problem):
                return part.widen(found), searches
        if not sparser:
            break
    return None, searches


def verified(program: IntegerProgram, model: Model, support: Support, delta: float) -> Plan | None:
    """A plan on a support that the program proposed. If it has none, the program learns so."""
    try:
        best = program.try_out(support)
    except SolverFailure:
        short = False
    else:
        short = best is None or best.share < SURELY_SHORT
    plan = None if short else plan_on(model, support, delta)
    if plan is None:
        program.exclude(support, proven=short)
    return plan
