"""Round a plan at delta without breaking it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from central.audit import TOLERANCE, audit
from central.errors import SolverFailure
from central.model import Model
from central.problem import Plan, Weights
from central.reweighting import balanced_weights
from central.support import Support, above, viable
from central.working_set import NEGLIGIBLE

ROOMY = TOLERANCE / 2  # such a plan still passes after it is sent in single precision


def round_plan(model: Model, plan: Plan, weights: Weights, delta: float) -> Plan:
    """The first candidate that passes the audit, with room to spare if any has it."""
    barely = None
    for candidate in _candidates(model, plan, weights, delta):
        if (found := audit(model.problem, candidate)).passed:
            if found.violation <= ROOMY:
                return candidate
            barely = barely or candidate
    if barely:
        return barely
    raise SolverFailure("The solver's plan is too inexact to pass the audit.")


def plan_on(model: Model, support: Support, delta: float) -> Plan | None:
    """The cheapest plan on a support, rounded and audited; None if there is none."""
    weights = balanced_weights(model.problem)
    with suppress(SolverFailure):
        if optimum := model.solve(viable(model.problem, support), weights):
            return round_plan(model, optimum.plan, weights, delta)
    return None


def polished(model: Model, plan: Plan, delta: float) -> Plan:
    """The last weights leave a plan's large values nearly free, so they can be needlessly large."""
    cheapest = plan_on(model, above(plan, 0.0), delta)
    return (
        cheapest if cheapest and model.problem.cost(cheapest) < model.problem.cost(plan) else plan
    )


def _candidates(model: Model, plan: Plan, weights: Weights, delta: float) -> Iterator[Plan]:
    problem = model.problem
    levels = [max(delta, NEGLIGIBLE), NEGLIGIBLE, NEGLIGIBLE / 100]
    supports = [viable(problem, above(plan, level)) for level in levels]
    needed = problem.alive if problem.rules.all_measure else problem.min_rates > 0
    supports = [support for support in supports if support.rates[needed].all()]
    for support in supports[:1]:
        yield support.restrict(plan)
    # Let the survivors make up for what was lost; failing that, lift the small values to delta;
    # failing that, the problem needs values below delta, and they stay.
    for floor in (1.001 * delta, 0.0):
        for support in supports:
            with suppress(SolverFailure):
                if support.count and (optimum := model.solve(support, weights, floor)):
                    yield optimum.plan
    yield plan
