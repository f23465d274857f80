"""The two plans that anyone would try first. Either may fail where a plan exists."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.optimize import linprog

from central.audit import audit
from central.errors import NoPlan, SolverFailure
from central.linear import LinearProgram
from central.model import Model
from central.problem import Plan
from central.rounding import plan_on
from central.routes import links_among, routing_rows
from central.sparsest.ranking import Ranking
from central.support import Support, viable

BREADTH = 4  # links that a chosen sensor may use: in Algorithm 1, one is often too little
BATCHES = 50  # past this many chosen sensors, each step adds that fraction of them
ADVICE = "The problem itself has a plan: use --solver refined."


def greedy(model: Model, delta: float) -> Plan:
    """Add the sensor with the most information for its route's cost, until gamma is met."""
    problem, net, ranking = model.problem, model.problem.network, Ranking(model)
    chosen = net.marking(net.required)
    while True:
        nodes = ranking.with_routes(chosen, np.zeros_like(chosen))
        measuring = nodes if problem.rules.rates_cap_links else chosen
        support = Support(measuring, ranking.best_links(links_among(net, nodes), BREADTH))
        rates = measuring.astype(float)
        if problem.quality(rates) <= problem.gamma:  # or else no routing could be enough
            if plan := plan_on(model, support, delta):
                return plan
            with suppress(SolverFailure):
                best = model.best_quality(viable(problem, support))
                rates = best.plan.rates if best else rates
        order = ranking.by_worth(rates)
        order = order[(model.viable.rates & ~measuring)[order]]
        if not len(order):
            raise NoPlan(
                "greedy found no plan: with every sensor added, the shortest routes carry too "
                f"little. {ADVICE}"
            )
        chosen[order[: 1 + int(chosen.sum()) // BATCHES]] = True


def all_on(model: Model) -> Plan:
    """Everyone who can deliver measures at one rate, the lowest that meets gamma.

    The data takes the routes with the fewest transmissions, and spills over where those are full.
    """
    problem, everyone = model.problem, model.viable.rates.astype(float)
    rate = min(max(problem.quality(everyone) / problem.gamma, problem.min_rates.max()), 1.0)
    net, links = problem.network, np.flatnonzero(model.viable.links)
    plan = Plan(rate * everyone, np.zeros(len(net.senders)))
    if len(links):
        program = LinearProgram()
        probabilities = program.variables(np.ones(len(links)))
        flows, _ = routing_rows(program, problem, np.arange(net.size), links, probabilities)
        costs, constants, terms = program.arrays()
        constants[flows] -= net.max_rates * plan.rates
        # In units of the rate, so that a tiny one is not lost in the solver's tolerance.
        cap = 1.0 if problem.rules.rates_cap_links else None
        found = linprog(costs, -terms, constants / rate, bounds=(0, cap), method="highs-ds")
        if found.success:
            plan.link_probabilities[links] = rate * found.x * (found.x > 1e-9)
    if not audit(problem, plan).passed:
        raise NoPlan(
            f"all-on found no plan: the links cannot carry every sensor's data at the common rate "
            f"of {rate:.3g} that gamma needs. {ADVICE}"
        )
    return plan
