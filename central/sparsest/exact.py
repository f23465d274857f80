"""`exact`: the sparsest plan of the whole problem, or a bound on how much sparser one can be."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from central.model import Model
from central.problem import Plan, Problem
from central.sparsest import cuts
from central.sparsest.integer import IntegerProgram
from central.sparsest.refined import verified
from central.support import Support, above

ACCURACY = 1e-6  # of HiGHS's bound, relative


def solve_exactly(
    model: Model,
    plan: Plan,
    bound: float,
    delta: float,
    deadline: float,
    go_on: Callable[[Plan, float], bool],
    most_sensors: int | None = None,
) -> tuple[Plan, float]:
    """Improve a plan and a lower bound until they meet, the deadline comes, or `go_on` says no."""
    problem, program = model.problem, IntegerProgram(model, most_sensors=most_sensors)
    program.add_cuts(cuts.around(model, cuts.information(model, plan.rates)))
    bound, stopped = _rounded_up(problem, bound, plan), False

    def is_sparser(support: Support) -> bool:
        return support.cost(problem) < problem.count(plan) * (1 - ACCURACY)

    def paused(so_far: float, supports: list[Support]) -> bool:
        """A support that has no plan would lead the search astray, so each is tried at once."""
        nonlocal plan, bound, stopped
        bound = max(bound, _rounded_up(problem, so_far, plan))
        stopped = stopped or not go_on(plan, bound)
        return not stopped and not (supports and is_sparser(supports[-1]))

    while bound < problem.count(plan) and not stopped and time.monotonic() < deadline:
        search = program.search(
            above(plan, 0.0), seconds=max(deadline - time.monotonic(), 0.0), go_on=paused
        )
        sparser = [support for support in search.supports if is_sparser(support)]
        for support in reversed(sparser):
            found = verified(program, model, support, delta) if is_sparser(support) else None
            if found and problem.count(found) < problem.count(plan):
                plan = found
        bound = max(bound, _rounded_up(problem, search.bound, plan))
        if not sparser:
            break
    return plan, min(bound, problem.count(plan))


def _rounded_up(problem: Problem, bound: float, plan: Plan) -> float:
    """To the next value that an l0 objective can have. No bound is above a plan's own."""
    first, best = problem.first_weights, problem.count(plan)
    if max(bound, 0.0) >= best * (1 - ACCURACY):
        return best
    weights = np.concatenate([first.rates, first.links, first.nodes])
    weights = np.unique(weights[weights > 0])
    bound = max(bound, 0.0) * (1 - ACCURACY)
    if np.allclose(multiples := weights / weights[0], multiples.round(), rtol=1e-12, atol=0):
        bound = math.ceil(bound / weights[0]) * float(weights[0])
    return best if bound >= best * (1 - ACCURACY) else bound
