"""Prove a problem infeasible, and say why."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from central.arrays import Mask
from central.errors import Infeasible, SolverFailure
from central.model import Model, Optimum
from central.problem import Problem
from central.support import viable

# The demand is out of reach only if the best plan misses it by more than the solver's accuracy.
SHORTFALL = 1e-7
NOTHING = 1e-5  # a share of the unhindered information that the solver cannot tell from zero


def nobody_on(problem: Problem) -> str:
    if problem.network.forbidden:
        return "Every sensor is forbidden or has an empty battery. Forbid fewer."
    return "Every battery is empty. Give some sensors a battery above 0."


def check_required(problem: Problem) -> None:
    net = problem.network
    if (stuck := net.marking(net.required) & ~viable(problem).rates).any():
        raise Infeasible(
            f"A required sensor cannot deliver: {_why_unusable(problem, stuck)}. "
            f"Do not require it. {_more_capacity(problem)}"
        )


def check_structure(problem: Problem) -> None:
    """Raise Infeasible for the causes that need no solver."""
    net, usable = problem.network, viable(problem).rates
    if not problem.alive.any():
        raise Infeasible(nobody_on(problem))
    if net.required:
        check_required(problem)
    if problem.rules.all_measure:
        if (problem.alive & ~usable).any():
            raise Infeasible(
                f"Link selection needs every sensor, but {_why_unusable(problem, problem.alive)}. "
                "Give them a battery of 0 to leave them out, or add links or an access point."
            )
    elif math.isinf(problem.quality(np.ones(net.size))):
        raise Infeasible(
            f"The regressors do not span the {net.dimension} dimensions of the parameter, so no "
            "gamma can be reached. Lower the dimension, or add sensors."
        )
    elif math.isinf(problem.quality(usable.astype(float))):
        raise Infeasible(
            "The regressors of the sensors that can deliver do not span the parameter, so no "
            f"gamma can be reached: {_why_unusable(problem, ~usable)}. " + _more_capacity(problem)
        )


def check_demand(problem: Problem) -> None:
    """Raise Infeasible if the best that the network can do falls short."""
    if problem.rules.all_measure:
        check_min_rates(problem)
    elif problem.gamma < (lowest := lowest_gamma(problem)) * (1 - SHORTFALL):
        net = problem.network
        allow = "forbid or require fewer sensors" if net.required or net.forbidden else None
        raise Infeasible(
            f"No plan reaches gamma = {problem.gamma:g}: the lowest reachable is {lowest:.6g}. "
            f"Try --gamma {round_up(1.1 * lowest):g}, or {allow or 'add an access point'}.",
            lowest,
        )


def check_min_rates(problem: Problem) -> None:
    if not problem.min_rates.any():
        return
    model = Model(problem)
    if (best := _answered(model.best_min_rates(model.viable))).share < 1 - SHORTFALL:
        short = best.worth * problem.min_rates > 1e-6
        raise Infeasible(
            f"There is too little capacity for the minimum rates of {problem.network.name(short)}:"
            f" the links carry {math.floor(1000 * max(best.share, 0)) / 10:g}% of them at most. "
            "Lower the minimum rates, or add an access point."
        )


def lowest_gamma(problem: Problem) -> float:
    """The lowest gamma that any plan reaches. Raises Infeasible if there is none."""
    if not problem.rules.has_gamma:
        raise ValueError("Link selection has no gamma.")
    check_structure(problem)
    unhindered = problem.quality(viable(problem).rates.astype(float))
    check_min_rates(problem)
    model = Model(replace(problem, gamma=unhindered))
    best = _answered(model.best_quality(model.viable))
    if best.share > NOTHING:
        return unhindered / best.share
    if problem.gamma > unhindered / NOTHING:
        raise SolverFailure("The network delivers too little for Clarabel to measure.")
    too_weak = problem.network.name(problem.alive & (best.plan.rates < math.sqrt(NOTHING)))
    raise Infeasible(
        f"No plan reaches gamma = {problem.gamma:g}, or any below {unhindered / NOTHING:.0e}: "
        f"there is too little capacity for {too_weak}. {_more_capacity(problem)}"
    )


def _more_capacity(problem: Problem) -> str:
    """Algorithm 1 caps each link at its ends' rates, which Algorithm 2 does not."""
    relays = ", or allow relays with --problem ssrls" if problem.rules.rates_cap_links else ""
    return f"Add links or an access point, or lower the maximum rate{relays}."


def round_up(value: float, digits: int = 2) -> float:
    """The next number with so many significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.ceil(value / unit) * unit:.{digits}g}")


def _answered(best: Optimum | None) -> Optimum:
    if best is None:
        raise SolverFailure("Clarabel could not tell how much the network can deliver.")
    return best


def _why_unusable(problem: Problem, among: Mask) -> str:
    net, alive = problem.network, problem.alive
    links = (problem.lowest_reliabilities > 0) & alive[net.senders]
    routed = net.reach_access_point(links) | (not problem.rules.has_routes)
    causes = {
        "an empty battery": net.batteries <= 0,
        "been forbidden": ~alive & (net.batteries > 0),
        "no route to an access point": alive & ~routed,
        "too little capacity": alive & routed & ~viable(problem).rates,
    }
    causes = {cause: who & among for cause, who in causes.items()}
    return "; ".join(
        f"{net.name(who)} {'has' if who.sum() == 1 else 'have'} {cause}"
        for cause, who in causes.items()
        if who.any()
    )
