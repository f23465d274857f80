"""The central solvers from end to end."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from central.arrays import Mask
from central.audit import TOLERANCE, excesses
from central.errors import Infeasible, SolverFailure
from central.feasibility import check_demand, check_structure
from central.model import Model
from central.problem import Duals, Plan, Problem, Solver, Weights
from central.reweighting import Reweighting, balanced_weights, reweight
from central.rounding import polished, round_plan
from central.support import above, viable
from central.working_set import WorkingSetSolver

# Dropping the solver's residue from an unrounded plan moves no constraint by more than 1e-7.
RESIDUE = 1e-9
LOOSE, COMFORTABLE = 2e-5, 1e-3  # the common rate that meets gamma
IDLE = 1e-6  # of the busiest sensor's traffic. With less, a flow price is not unique.
ROOM = 1e-5  # of gamma: the last resort, where the solver's own error fails the audit

GoOn = Callable[[Plan, float], bool]  # hears of the best plan and the lower bound so far


class Answer(NamedTuple):
    relaxed: Plan  # the first convex problem's optimum
    plan: Plan
    lower_bound: float | None = None  # on the l0 objective, from `exact`
    duals: Duals | None = None  # of the relaxed plan, unless it came from the last resort


def solve(
    problem: Problem,
    reweighting: Reweighting | None = None,
    solver: Solver = "reweighted",
    time_limit: float = 60.0,
    go_on: GoOn = lambda plan, bound: True,
    budget: tuple[int, Mask] | None = None,
) -> Answer:
    """Without `reweighting`, the plan is the relaxed one.

    A `budget` is the most sensors that may measure, and a choice of them that meets gamma.
    """
    if solver not in get_args(Solver):
        raise ValueError(f"solver is {solver!r}; use one of {get_args(Solver)}.")
    if problem.rules.all_measure and solver != "reweighted":
        raise ValueError(f"The solver {solver} does not do link selection; use reweighted.")
    if problem.drain and (solver != "reweighted" or problem.rules.all_measure or budget):
        raise ValueError("A problem with a drain needs the solver reweighted, and a gamma.")
    deadline = time.monotonic() + time_limit
    heuristic = "refined" if solver == "exact" else solver
    if budget:
        from central.sparsest.budget import confined

        answer = solve(confined(problem, budget[1]), reweighting, heuristic)
        relaxed, plan = (replace(one, rates=one.rates * budget[1]) for one in answer[:2])
        model, bound, duals = Model(problem), 0.0, None
    else:
        check_structure(problem)
        if small := _scaled_down(problem, reweighting, heuristic):
            bounded = solver == "exact" and reweighting
            return small._replace(lower_bound=problem.cost(small.relaxed) if bounded else None)
        model = Model(problem)
        convex = WorkingSetSolver(model)
        first, relaxed = _relaxed(convex)
        bound = problem.cost(first) * (1 - 10 * ROOM)  # no variable is above 1
        duals = _duals(convex, relaxed)
        if reweighting is None:
            return Answer(relaxed, relaxed, duals=duals)

        def in_time(plan: Plan) -> bool:
            return solver != "exact" or (go_on(plan, bound) and time.monotonic() < deadline)

        plan = _heuristic(convex, first, reweighting, solver, in_time)
    if solver != "exact" or reweighting is None:
        return Answer(relaxed, plan, duals=duals)
    from central.sparsest.exact import solve_exactly

    most = budget[0] if budget else None
    plan, bound = solve_exactly(model, plan, bound, reweighting.delta, deadline, go_on, most)
    return Answer(relaxed, plan, bound, duals)


def _duals(convex: WorkingSetSolver, relaxed: Plan) -> Duals | None:
    """Undo the scaling of the weights, and the whitening."""
    problem, optimum, m = convex.problem, convex.optimum, convex.problem.network.dimension
    if optimum is None:
        return None
    balanced = problem.cost(relaxed, balanced_weights(problem))
    scale = problem.cost(relaxed) / balanced if balanced else 1.0
    sent = problem.network.sum_out(relaxed.link_probabilities)
    flow_prices = np.where(sent > IDLE * sent.max(), scale * optimum.flow_prices, np.nan)
    if not problem.rules.has_gamma:
        return Duals(flow_prices, np.full((m, m), np.nan))
    whitening = convex.model.factor * np.sqrt(problem.gamma)
    return Duals(flow_prices, scale * whitening.T @ optimum.information_price @ whitening)


def _scaled_down(
    problem: Problem, reweighting: Reweighting | None, solver: Solver
) -> Answer | None:
    """For a gamma so loose that the rates would be lost in the solver's tolerance.

    Far from the caps, the optimum is in proportion to the demand. So a larger one is solved, and
    its plan is scaled down: a whole plan, only as far as delta.
    """
    if not problem.rules.has_gamma or problem.min_rates.any():
        return None
    share = problem.quality(viable(problem).rates.astype(float)) / problem.gamma
    if share > LOOSE:
        return None
    factor = share / COMFORTABLE
    try:
        relaxed, plan, _, duals = solve(
            replace(problem, gamma=factor * problem.gamma), reweighting, solver
        )
    except Infeasible:
        return None
    if (
        max(problem.awake(relaxed).max(), problem.network.sum_out(relaxed.link_probabilities).max())
        > 0.99
    ):
        return None
    values = np.append(plan.rates, plan.link_probabilities)
    least = min(1.001 * reweighting.delta / values[values > 0].min(), 1.0) if reweighting else 0.0
    return Answer(_times(relaxed, factor), _times(plan, max(factor, least)), duals=duals)


def _times(plan: Plan, factor: float) -> Plan:
    return Plan(factor * plan.rates, factor * plan.link_probabilities)


def _convex_solvers(convex: WorkingSetSolver) -> Iterator[Callable[[Weights], Plan]]:
    """The fast one; then the plain one; then both again, with room for their own error."""
    yield convex
    from central.plain import PlainSolver

    yield PlainSolver(convex.problem)
    stricter = replace(convex.problem, gamma=convex.problem.gamma * (1 - ROOM))
    yield WorkingSetSolver(Model(stricter))
    yield PlainSolver(stricter)


def _relaxed(convex: WorkingSetSolver) -> tuple[Plan, Plan]:
    """The first convex problem's optimum, with the solver's residue and without."""
    problem, failure = convex.problem, "The solver's plan is too inexact to pass the audit."
    for attempt, solver in enumerate(_convex_solvers(convex)):
        try:
            first = solver(balanced_weights(problem))
            if max(excesses(problem, first).values()) <= TOLERANCE:
                break
        except SolverFailure as error:
            failure = str(error)
        if attempt == 0:
            check_demand(problem)
    else:
        raise SolverFailure(failure)
    clean = viable(problem, above(first, RESIDUE)).restrict(first)
    return first, clean if max(excesses(problem, clean).values()) <= TOLERANCE else first


def _heuristic(
    convex: WorkingSetSolver,
    first: Plan,
    reweighting: Reweighting,
    solver: Solver,
    go_on: Callable[[Plan], bool],
) -> Plan:
    model, delta = convex.model, reweighting.delta
    if model.problem.drain:  # pressing it for sparsity would undo its balance
        reweighting = replace(reweighting, steps=1)
    if solver in ("greedy", "all-on"):
        from central.baselines import all_on, greedy

        return greedy(model, delta) if solver == "greedy" else all_on(model)
    try:
        plan = round_plan(model, *reweight(model.problem, convex, reweighting, first), delta)
    except SolverFailure:  # the first plan has passed the audit, so this cannot fail
        plan = round_plan(model, first, balanced_weights(model.problem), delta)
    if solver != "reweighted":
        from central.sparsest.refined import refine

        plan = refine(model, plan, delta, go_on)
    return polished(model, plan, delta) if reweighting.polish else plan
