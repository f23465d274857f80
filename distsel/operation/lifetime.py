"""Run a network until no plan meets gamma.

Each plan comes from a real run of the method on the survivors. A sensor is told only its own
battery, and pays its own share of that run's ledger. The plan then drains the batteries until the
policy calls for another. A day on which gamma is missed drains the batteries, and does not count.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import central
from central import Plan
from distsel.documents.lifetime import Lifetime
from distsel.documents.plans import plan_from
from distsel.documents.result import Result
from distsel.errors import InputError, warn
from distsel.methods.auction.computer.finishing import finish
from distsel.node.contract import SAVINGS, Vector
from distsel.observing.observer import Row
from distsel.operation.batteries import batteries_a_day, charges, flows, period_of, shelf_remark
from distsel.operation.drift import Drift
from distsel.operation.longevity import bound_days, even_plan
from distsel.options import LifetimeOptions, ProblemOptions
from distsel.posing.job import make_job
from distsel.posing.problem import pose, survivors
from distsel.runs.baseline import collecting_with
from distsel.runs.solving import run_sensors
from distsel.scenarios.scenario import Scenario
from distsel.text import flag

if TYPE_CHECKING:
    pass

QUARTER = 0.25  # of a full battery: once a node has spent this much, `battery` and `balanced` act
DRIFT_STEPS = 2000  # in the longest life that the network could have
MET = 1 + 1e-3  # f over gamma, which allows for the plans' own tolerance
EMPTY = 1e-9  # of a battery: what rounding leaves

ONE_PLAN = ("never", "even")

GoOn = Callable[[Row], bool]  # hears of the days, the plans and the sensors alive


def settled(scenario: Scenario, options: LifetimeOptions) -> LifetimeOptions:
    """With the policy's own cost. Raises InputError for options that do not go together."""
    if not options.rules.has_gamma:
        raise InputError(
            "A life ends when gamma is missed, and --problem links has none. Leave it out."
        )
    if isinstance(options.graph, list):
        raise InputError(
            "In a life sensors die, which could leave your own --graph in pieces. Name one that "
            "the sensors build, such as nearest:3."
        )
    options = options.model_copy(update={"period": period_of(scenario.network, options)})
    if options.replan == "balanced":
        if options.cost != "energy" and "cost" in options.model_fields_set:
            raise InputError(
                "--replan balanced is by --cost energy. For counts, use --replan battery."
            )
        options = options.model_copy(update={"cost": "energy"})
    if options.replan == "even":  # its computer needs the whole network, and has its own solver
        own = {"method": "collect", "solver": "reweighted", "cost": "count", "relaxed": False}
        options = options.model_copy(update=own | {"frugal": False} | dict.fromkeys(SAVINGS))
    make_job(scenario, options)
    return options


def first_plan(result: Result | None, scenario: Scenario, options: LifetimeOptions) -> Row | None:
    """The user's own result, if the life can start from its plan."""
    if result is None or options.replan == "even":
        return None
    found, asked = result.to_dict(), options.model_dump(mode="json", exclude_unset=True)
    changed = [
        flag(name)
        for name in (*ProblemOptions.model_fields, "fail")
        if name in asked and asked[name] != found["settings"].get(name, False)
    ]
    if scenario.to_dict() != result.scenario.to_dict():
        changed.append("the network or its gamma")
    if changed or not found.get("verified"):
        why = f"you changed {', '.join(changed)}" if changed else "the result's is not verified"
        warn(f"The life starts from a new plan, since {why}.")
        return None
    return found


def live(
    scenario: Scenario,
    options: LifetimeOptions,
    go_on: GoOn = lambda so_far: True,
    first: Row | None = None,
) -> Lifetime:
    """Once `go_on` says no, the life so far is kept. `first` is a result that holds a plan."""
    life = _Life(scenario, settled(scenario, options), go_on)
    ending = life.next_epoch(first)
    while ending is None:
        ending = life.next_epoch()
    found = ending | life.totals() | {"first_plan_given": first is not None}
    found["message"] = found["message"] or shelf_remark(found["elapsed_days"])
    return Lifetime.holding(found, scenario, life.options)


class _Life:
    def __init__(self, scenario: Scenario, options: LifetimeOptions, go_on: GoOn) -> None:
        self._scenario, self.options, self._go_on = scenario, options, go_on
        # The traffic as it really is, without the room that plans leave for bad luck.
        exact = options.model_copy(update={"headroom": 0.0, "reliability_sigmas": 0.0})
        self._problem = pose(scenario, exact)
        net, deaths = self._problem.network, make_job(scenario, options).deaths
        self._failing = list(deaths)  # during the first run
        self._batteries = net.batteries * 1.0
        self._survivors, self._bound_on = (
            survivors(self._problem, deaths),
            partial(bound_days, options=exact),
        )
        self._bound = self._bound_on(self._survivors)
        self._drift = Drift(
            net, options.drift, (self._bound or DRIFT_STEPS) / DRIFT_STEPS, options.seed
        )
        self._day, self._due = 0.0, options.every / 24 if options.every else math.inf
        self._first_death: float | None = None
        self._epochs: list[Row] = []

    def next_epoch(self, given: Row | None = None) -> Row | None:
        """How the life ended, if it has. A `given` result stands in for a new run."""
        try:
            run = given or self._decide()
        except central.SolverFailure as error:
            return {
                "status": "no_plan",
                "message": f"The solver failed, so the life may be longer. {error}",
            }
        if run["status"] == "infeasible" and self._epochs:
            return {"status": "converged", "message": None}
        if run["status"] == "interrupted" or not self._go_on(self._so_far()):
            return {"status": "interrupted", "message": "Interrupted. This is the life so far."}
        if not run["verified"]:
            status = run["status"].replace("converged", "no_plan")
            return {
                "status": status,
                "message": f"Plan {len(self._epochs) + 1} failed. {run['message']}",
            }
        traffic = run.get("traffic", {})  # a central solve has none
        spent = traffic.get("joules_by_sensor", {})
        joules = np.array([spent.get(name, 0.0) for name in self._problem.network.sensor_ids])
        self._spend(joules / self.options.battery_joules)
        self._batteries[self._failing], self._failing = 0.0, []
        epoch = self._work(plan_from(run["plan"], self._problem.network))
        epoch |= {"deciding_joules": traffic.get("joules", 0.0), "rounds": run.get("rounds", 0)}
        epoch |= {"plan": {key: run["plan"][key] for key in ("rates", "links")}}
        self._epochs.append(epoch | {"batteries": self._batteries.round(9).tolist()})
        return {"status": "converged", "message": None} if self.options.replan in ONE_PLAN else None

    def _decide(self) -> Row:
        """Unless the policy or the cost looks at batteries, a sensor is told only if it lives."""
        options, net, living = self.options, self._drift.network, self._batteries > 0
        aware = options.replan in ("battery", "balanced") or options.cost == "energy"
        told = self._batteries if aware else self._scenario.network.batteries * living
        required = tuple(i for i in net.required if living[i])
        scenario = copy.copy(self._scenario)  # whose document is not read again
        scenario.network = replace(net, batteries=told.copy(), required=required)
        changes: Row = {"no_reference": True, "trace_every": 0}
        if self._epochs:
            changes |= {"fail": [], "seed": options.seed + (len(self._epochs) << 32)}
        evenly = collecting_with(partial(finish, partial(even_plan, options=options)))
        return run_sensors(
            scenario,
            options.model_copy(update=changes),
            evenly if options.replan == "even" else None,
            go_on=lambda *_: self._go_on(self._so_far()),
        ).to_dict()

    def _so_far(self) -> Row:
        return {
            "days": self._day,
            "plans": len(self._epochs),
            "alive": int((self._batteries > 0).sum()),
        }

    def _spend(self, shares: Vector) -> None:
        living = self._batteries > 0
        self._batteries -= shares
        self._batteries[self._batteries < EMPTY] = 0.0
        if self._first_death is None and (living & (self._batteries == 0)).any():
            self._first_death = self._day

    def _work(self, plan: Plan) -> Row:
        """Drain the batteries until the policy wants another plan."""
        options, drift, start = self.options, self._drift, self._day
        needed = self._problem.awake(plan) > 0
        watchful = options.replan in ("battery", "balanced")
        marks = self._batteries - QUARTER if watchful else np.full(len(needed), -1.0)
        qualities, lengths, cause = [], [], None if self._batteries[needed].all() else "death"
        while cause is None:
            delivered, tries = flows(drift.network, plan)
            drawn = charges(drift.network, options, plan.rates, tries, plan.link_probabilities > 0)
            current = drawn / options.period + options.sleep_ua
            drain = batteries_a_day(current, options) * (self._batteries > 0)
            with np.errstate(divide="ignore", invalid="ignore"):
                left = (self._batteries - marks.clip(0)) / drain
            clock = math.inf if options.replan in ONE_PLAN else self._due
            days = max(
                min(left[drain > 0].min(), clock - self._day, drift.next_day - self._day), 0.0
            )
            qualities.append(self._problem.quality(delivered))
            lengths.append(days)
            self._day += days
            self._spend(drain * days)
            if self._day >= drift.next_day * (1 - 1e-12):
                drift.step()
            if self._day >= clock * (1 - 1e-12):
                cause, self._due = "clock", clock + (options.every or 0) / 24
            if (self._batteries <= marks + EMPTY)[marks > 0].any():
                cause = "battery"
            if not self._batteries[needed].all():
                cause = "death"
        met = np.array(qualities) <= MET * self._problem.gamma
        return {
            "days": self._day - start,
            "ended_by": cause,
            "mean_quality": np.average(qualities, weights=lengths) if sum(lengths) else None,
            "worst_quality": max(qualities, default=None),
            "met_days": float(np.dot(lengths, met)),
        }

    def _bound_under_drift(self) -> float | None:
        """Each link is at the best that it has been. On a bad day a sensor may deliver less than
        it measures, and so forward more than Algorithm 1 allows: Algorithm 2 covers that."""
        problem = self._survivors
        best = replace(problem.network, reliabilities=self._drift.best)
        return self._bound_on(
            replace(problem, network=best, kind="ssrls", gamma=MET * problem.gamma)
        )

    def totals(self) -> Row:
        elapsed, days = (math.fsum(e[key] for e in self._epochs) for key in ("days", "met_days"))
        return {
            "days": min(days, elapsed),
            "elapsed_days": elapsed,
            "bound_days": self._bound_under_drift() if self.options.drift else self._bound,
            "first_death_days": self._first_death,
            "deciding_joules": math.fsum(epoch["deciding_joules"] for epoch in self._epochs),
            "met_share": min(days / elapsed, 1.0) if elapsed else None,
            "first_batteries": self._problem.network.batteries.tolist(),
            "epochs": self._epochs,
        }
