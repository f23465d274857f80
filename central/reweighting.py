"""The loop of Algorithms 1 and 2, and of link selection's partial reweighting."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from central.arrays import Vector
from central.errors import SolverFailure
from central.problem import Plan, Problem, Weights

# Cumulative weights span 30 orders of magnitude after 30 steps, and a solver resolves about 6.
# It is given them scaled so that the dearest variable in use costs at most DEAREST, and raised
# to at least CHEAPEST, which keeps the variables that have become free from growing idly.
DEAREST = 1e3
CHEAPEST = 1e-3
IN_USE = 1e-6
OVERFLOW = 1e100


@dataclass(frozen=True)
class Reweighting:
    """The paper's parameters, with its values, and our polish."""

    steps: int = 30  # N
    epsilon: float = 0.1
    delta: float = 2e-4  # rates and probabilities below this are rounded to zero
    polish: bool = True  # end on the cheapest plan with the same support; the paper does not

    def __post_init__(self) -> None:
        if self.steps < 1 or not 0 < self.epsilon < np.inf or not 0 <= self.delta < 1:
            raise ValueError(f"{self} needs steps >= 1, epsilon > 0 and 0 <= delta < 1.")


def balanced_weights(problem: Problem) -> Weights:
    """The first weights, scaled to be around 1. Link selection's utilities fix its scale."""
    first = problem.first_weights
    parts = first.rates, first.links, first.nodes
    least = [part.min() for part in parts if part.any()]
    scale = np.exp(np.mean(np.log(least))) if least and not problem.rules.all_measure else 1.0
    return Weights(*(part / scale for part in parts))


def reweight(
    problem: Problem, solver: Callable[[Weights], Plan], settings: Reweighting, first: Plan
) -> tuple[Plan, Weights]:
    """Carry on from the first problem's plan, until the last step or one that cannot be solved.

    Returns the last plan and its weights.
    """
    plan, given = first, balanced_weights(problem)
    weights = [given.rates, given.links, given.nodes]
    for _ in range(settings.steps - 1):
        values = [plan.rates, plan.link_probabilities, problem.awake(plan)]
        weights = [w / (settings.epsilon + x) for w, x in zip(weights, values, strict=True)]
        dearest = max(w[x > IN_USE].max(initial=0) for w, x in zip(weights, values, strict=True))
        weights = [np.minimum(w * (DEAREST / max(dearest, DEAREST)), OVERFLOW) for w in weights]
        wide = Weights(*(_resolvable(w, CHEAPEST) for w in weights))
        narrow = Weights(*(_resolvable(w, 1.0) / DEAREST for w in weights))
        for attempt in (wide, narrow):  # a stall is rare, and most are cured by a narrower range
            with suppress(SolverFailure):
                plan, given = solver(attempt), attempt
                break
        else:
            break
    return plan, given


def _resolvable(weights: Vector, cheapest: float) -> Vector:
    return np.where(weights > 0, np.clip(weights, cheapest, 1e5 * DEAREST), 0.0)
