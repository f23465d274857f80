"""Run a network until no plan meets gamma.

Each plan comes from a real run of the method on the survivors. A sensor is told only its own
battery, and pays its own share of that run's ledger. The plan then drains the batteries until the
policy calls for another.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import central
from central import Plan
from distsel.errors import InputError
from distsel.operation.batteries import delivered_rates, joules_a_day, longest_life
from distsel.operation.drift import Drift
from distsel.options import LifetimeOptions, NonNegative
from distsel.report.lifetime import lifetime_summary
from distsel.runs.job import make_job
from distsel.runs.observer import Row
from distsel.runs.posing import pose, survivors
from distsel.runs.result import StoredPlan, plan_from
from distsel.runs.saved import Columns, Saved, Stored
from distsel.runs.solving import run_sensors
from distsel.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUARTER = 0.25  # of a full battery: once a node has spent this much, `battery` and `balanced` act
DRIFT_STEPS = 2000  # in the longest life that the network could have
MET = 1 + 1e-3  # f over gamma, which allows for the plans' own tolerance
EMPTY = 1e-9  # of a battery: what rounding leaves

GoOn = Callable[[Row], bool]  # hears of the days, the plans and the sensors alive


class _Epoch(Stored):
    days: NonNegative
    ended_by: str
    deciding_joules: NonNegative
    rounds: int
    mean_quality: float | None
    worst_quality: float | None
    met_days: NonNegative
    plan: StoredPlan
    batteries: list[float]


class _Shape(Stored):
    days: NonNegative
    bound_days: NonNegative | None
    first_death_days: NonNegative | None
    deciding_joules: NonNegative
    met_share: float | None
    first_batteries: list[float]
    epochs: list[_Epoch]
    settings: dict[str, Any]
    scenario: dict[str, Any]


class Lifetime(Saved):
    """A network's life, plan by plan."""

    NAME, TABLES, FIGURES, SHAPE = "lifetime", ("epochs",), ("lifetime",), _Shape

    def __repr__(self) -> str:
        return lifetime_summary(self._document)

    def figures(self) -> dict[str, Figure]:
        from distsel.report.draining import lifetime_figure

        return {"lifetime": lifetime_figure(self._document)} if self._document["days"] else {}

    def _tables(self) -> Mapping[str, Columns]:
        names = (name for name in _Epoch.model_fields if name not in ("plan", "batteries"))
        epochs = self._document["epochs"]
        return {"epochs": {name: [epoch[name] for epoch in epochs] for name in names}}


def settled(scenario: Scenario, options: LifetimeOptions) -> LifetimeOptions:
    """With the policy's own cost. Raises InputError for options that do not go together."""
    if options.problem == "links":
        raise InputError(
            "A life ends when gamma is missed, and --problem links has none. Leave it out."
        )
    if options.replan == "balanced":
        if options.cost != "energy" and "cost" in options.model_fields_set:
            raise InputError(
                "--replan balanced is by --cost energy. For counts, use --replan battery."
            )
        options = options.model_copy(update={"cost": "energy"})
    make_job(scenario, options)
    return options


def live(
    scenario: Scenario, options: LifetimeOptions, go_on: GoOn = lambda so_far: True
) -> Lifetime:
    """Once `go_on` says no, the life so far is kept."""
    life = _Life(scenario, settled(scenario, options), go_on)
    ending = None
    while ending is None:
        ending = life.next_epoch()
    return Lifetime.holding(ending | life.totals(), scenario, life.options)


class _Life:
    def __init__(self, scenario: Scenario, options: LifetimeOptions, go_on: GoOn) -> None:
        self._scenario, self.options, self._go_on = scenario, options, go_on
        self._problem = pose(scenario, options.model_copy(update={"headroom": 0.0}))
        net, deaths = self._problem.network, make_job(scenario, options).deaths
        self._failing = list(deaths)  # during the first run
        self._batteries = net.batteries * 1.0
        try:
            self._bound = longest_life(survivors(pose(scenario, options), deaths), net, options)
        except central.Infeasible:
            self._bound = None
        self._drift = Drift(
            net, options.drift, (self._bound or DRIFT_STEPS) / DRIFT_STEPS, options.seed
        )
        self._day, self._due = 0.0, options.every / 24 if options.every else math.inf
        self._first_death: float | None = None
        self._epochs: list[Row] = []

    def next_epoch(self) -> Row | None:
        """How the life ended, if it has."""
        try:
            run = self._decide()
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
        spent = run["traffic"]["joules_by_sensor"].values()
        self._spend(np.array(list(spent)))
        self._batteries[self._failing], self._failing = 0.0, []
        epoch = self._work(plan_from(run["plan"], self._problem.network))
        epoch |= {"deciding_joules": run["traffic"]["joules"], "rounds": run["rounds"]}
        epoch |= {"plan": {key: run["plan"][key] for key in ("rates", "links")}}
        self._epochs.append(epoch | {"batteries": self._batteries.round(9).tolist()})
        return {"status": "converged", "message": None} if self.options.replan == "never" else None

    def _decide(self) -> Row:
        """The first two policies tell a sensor only whether it still lives."""
        options, net, living = self.options, self._drift.network, self._batteries > 0
        aware = options.replan in ("battery", "balanced") or options.cost == "energy"
        told = self._batteries if aware else self._scenario.network.batteries * living
        required = tuple(i for i in net.required if living[i])
        scenario = copy.copy(self._scenario)  # whose document is not read again
        scenario.network = replace(net, batteries=told.copy(), required=required)
        changes: Row = {"no_reference": True, "trace_every": 0}
        if self._epochs:
            changes |= {"fail": [], "seed": options.seed + (len(self._epochs) << 32)}
        return run_sensors(
            scenario,
            options.model_copy(update=changes),
            go_on=lambda *_: self._go_on(self._so_far()),
        ).to_dict()

    def _so_far(self) -> Row:
        return {
            "days": self._day,
            "plans": len(self._epochs),
            "alive": int((self._batteries > 0).sum()),
        }

    def _spend(self, joules: Any) -> None:
        living = self._batteries > 0
        self._batteries -= joules / self.options.battery_joules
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
            drain = joules_a_day(drift.network, plan, options) * (self._batteries > 0)
            with np.errstate(divide="ignore", invalid="ignore"):
                left = (self._batteries - marks.clip(0)) * options.battery_joules / drain
            clock = math.inf if options.replan == "never" else self._due
            days = max(
                min(left[drain > 0].min(), clock - self._day, drift.next_day - self._day), 0.0
            )
            qualities.append(self._problem.quality(delivered_rates(drift.network, plan)))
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

    def totals(self) -> Row:
        days = math.fsum(epoch["days"] for epoch in self._epochs)
        return {
            "days": days,
            "bound_days": self._bound,
            "first_death_days": self._first_death,
            "deciding_joules": math.fsum(epoch["deciding_joules"] for epoch in self._epochs),
            "met_share": min(sum(e["met_days"] for e in self._epochs) / days, 1.0)
            if days
            else None,
            "first_batteries": self._problem.network.batteries.tolist(),
            "epochs": self._epochs,
        }
