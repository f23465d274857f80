"""From readings to a scenario that says what error to expect of its plan."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

import central
from central import Infeasible, Plan, SolverFailure
from central.arrays import Indices, Mask, Vector
from central.feasibility import check_required, round_up
from distsel.errors import InputError, warn
from distsel.fields.choosing import FEWEST_TIMES, Judge, best_sensors, qr_pivots
from distsel.fields.design import MOST_DIMENSIONS, SLACK, design
from distsel.fields.model import Field
from distsel.fields.stored import Readings, record
from distsel.options import CentralOptions
from distsel.posing.problem import pose, with_gamma
from distsel.readers.table import Say
from distsel.scenarios.scenario import Scenario
from distsel.text import counted, some

# Readings in a slot, tried in turn until the links carry them all. Rates are kept this low so that
# capacity does not bind: the seconds between readings are set later, by the period.
MAX_RATES = (0.03, 0.01, 0.003)
HEADROOM = 0.5  # the routes must bear this too. At such rates, less lets short queues overflow.
FAINT = 0.05  # a sensor is not chosen if its every route has a link below this
FULL_RATE = 1 - 2 * SLACK  # a chosen sensor whose rate is below this was held back by its route


class _Choice:
    """The sensors that have readings, and the rules' errors at times that the fit has not seen."""

    def __init__(self, scenario: Scenario, readings: Readings, options: CentralOptions) -> None:
        problem, place = (
            pose(scenario, options),
            {n: i for i, n in enumerate(scenario.network.sensor_ids)},
        )
        net, self._seed = problem.network, options.seed
        self.places = np.array([place[name] for name in readings.ids])
        routed = net.reach_access_point(problem.alive[net.senders] & (net.reliabilities >= FAINT))
        self.usable: Mask = (problem.alive & (routed | (not options.rules.has_routes)))[self.places]
        self.required: Mask = net.marking(net.required)[self.places]
        self.advice = readings.advice
        self.judge = Judge(readings.values)
        self.error = cache(lambda count: self.judge.error(lambda field: self.best(field, count)))

    def best(self, field: Field, count: int) -> Indices:
        return best_sensors(field, count, self.usable, self.required)

    def point(self, count: int) -> dict[str, Any]:
        return {
            "sensors": count,
            "error": _short(self.error(count)),
            "qr_error": _short(
                self.judge.error(lambda field: qr_pivots(field, count, self.usable))
            ),
            "random_error": _short(self.judge.chance(count, self.usable, self._seed)),
        }

    def readings_a_slot(self, scenario: Scenario, plan: Plan) -> Vector:
        return (plan.rates * scenario.network.max_rates)[self.places]


def with_field(
    scenario: Scenario, readings: Readings, options: CentralOptions, say: Say
) -> Scenario:
    """The scenario as it is, with what a rebuild needs. It warns of a plan that is no good."""
    field = record(model := Field.fit(readings.values), readings)
    quick = scenario.network.dimension <= 2 * MOST_DIMENSIONS and options.rules.has_gamma
    if len(readings.values) >= FEWEST_TIMES and quick and (plan := _any_plan(scenario, options)):
        choice = _Choice(scenario, readings, options)
        rates = choice.readings_a_slot(scenario, plan)
        error = choice.judge.error_of(sensors := np.flatnonzero(rates))
        slots = 1 / rates[sensors].min(initial=1.0)
        field |= _expecting(error, model, readings, sensors, slots, say)
        if 0 < len(sensors) < choice.usable.sum():
            chance = choice.judge.chance(len(sensors), choice.usable, options.seed)
            if error >= chance:
                warn(
                    f"that plan is no better than chance: as many sensors at random give "
                    f"{chance:.3g}. What the fit leaves out moves together, so its sensors are not "
                    "the independent witnesses that gamma counts on. Leave out --dim and --gamma, "
                    "and give --rms or --max-sensors."
                )
    return Scenario(scenario.to_dict() | {"field": field})


def _any_plan(scenario: Scenario, options: CentralOptions) -> Plan | None:
    for kind in dict.fromkeys([options.problem, "ssrls"]):
        try:
            return central.solve(pose(scenario, options.model_copy(update={"problem": kind})))
        except (Infeasible, SolverFailure):
            continue
    return None


def with_chosen_sensors(
    scenario: Scenario, readings: Readings, options: CentralOptions, rms: float | None, say: Say
) -> Scenario:
    """The scenario whose plan is the fewest sensors that reach `rms`, or the best --max-sensors."""
    if len(readings.values) < FEWEST_TIMES:
        raise InputError(
            f"The readings have {counted(len(readings.values), 'time')}, too few to hold some out "
            f"and judge by them. Give {FEWEST_TIMES} or more, or set --dim and --gamma yourself."
        )
    problem = options.problem if "problem" in options.model_fields_set else "ssrls"
    options = options.model_copy(update={"problem": problem, "headroom": HEADROOM})
    choice = _Choice(scenario, readings, options)
    fewest, most = max(int(choice.required.sum()), 1), int((choice.usable | choice.required).sum())
    if not most:
        raise Infeasible(
            f"No sensor with readings has a route to an access point on links of reliability "
            f"{FAINT} or more. Add links or an access point, or raise --radius."
        )
    net = scenario.network
    check_required(pose(scenario, options.model_copy(update={"problem": "ssrls"})))
    if blind := [net.sensor_ids[i] for i in net.required if i not in choice.places]:
        say(f"These are required, but have no readings, and are not counted: {some(blind, 10)}.")
    if far := [name for name, near in zip(readings.ids, choice.usable, strict=True) if not near]:
        say(f"These cannot deliver, so their readings can only be rebuilt: {some(far, 10)}.")
    if rms:
        count = _fewest_for(rms, choice, fewest, most, say)
    elif (count := min(options.max_sensors or 0, most)) < fewest:
        raise Infeasible(f"{fewest} sensors are required. Raise --max-sensors.")

    say("sensors  RMS error  by QR pivoting  at random  (at times that the fit has not seen)")
    curve = []
    last = min(max(2 * count, 8), int(choice.usable.sum()))
    for size in sorted({*_sizes(fewest, last), min(count, last)}):
        curve.append(point := choice.point(size))
        say("{sensors:7,}  {error:9.3g}  {qr_error:14.3g}  {random_error:9.3g}".format(**point))

    field = Field.fit(readings.values)
    chosen = choice.best(field, count)
    scenario, plan = _solved(scenario, field, chosen, choice.places, options, say)
    rates = choice.readings_a_slot(scenario, plan)
    sensors, slots = (
        np.flatnonzero(rates),
        1 / (FULL_RATE * scenario.network.max_rates[choice.places[chosen]].min()),
    )
    # The rule's own error is free of hindsight. The plan's is that, scaled by how the two differ.
    judged = choice.judge.error_of(sensors, slots * rates[sensors]), choice.judge.error_of(chosen)
    error = (
        choice.error(count) * judged[0] / judged[1] if judged[1] > 1e-9 * judged[0] else judged[0]
    )
    expecting = _expecting(error, field, readings, sensors, slots, say)
    if 2 * count > len(readings.ids):
        share = "all" if count == len(readings.ids) else "most"
        say(f"That is {share} of the {len(readings.ids):,} sensors.")
    stored = record(field, readings) | expecting | {"curve": curve}
    return Scenario(scenario.to_dict() | {"field": stored})


def _sizes(fewest: int, most: int) -> list[int]:
    """About two for each doubling."""
    steps = np.arange(2 * np.log2(max(most, 1)) + 1)
    return sorted(
        {fewest, most, *np.round(2 ** (steps / 2)).clip(fewest, most).astype(int).tolist()}
    )


def _fewest_for(rms: float, choice: _Choice, fewest: int, most: int, say: Say) -> int:
    """With every sensor on there is no error, and nothing to choose, so that does not count."""
    short, limit = fewest - 1, max(min(most, len(choice.usable) - 1), fewest)
    for enough in _sizes(fewest, limit):
        if choice.error(enough) <= rms:
            break
        short = enough
    else:
        best = min(_sizes(fewest, limit), key=choice.error)
        which = (
            "Short of keeping every sensor on" if most > limit else "With those that can deliver"
        )
        remedy = f"Try --rms {round_up(choice.error(best)):g} or more."
        remedy = f"But {choice.advice}" if choice.advice else remedy
        raise Infeasible(
            f"--rms {rms:g} is out of reach. {which}, the least error is {choice.error(best):.3g}, "
            f"with {counted(best, 'sensor')}. {remedy}"
        )
    while enough - short > 1:
        middle = (short + enough) // 2
        short, enough = (short, middle) if choice.error(middle) <= rms else (middle, enough)
    say(f"An RMS error of {rms:g} takes {counted(enough, 'sensor')}.")
    return enough


def _solved(
    scenario: Scenario,
    field: Field,
    chosen: Indices,
    places: Indices,
    options: CentralOptions,
    say: Say,
) -> tuple[Scenario, Plan]:
    """At the highest rate at which the chosen sensors all deliver. A user's own rate is kept."""
    for max_rate in MAX_RATES:
        made = _designed(scenario, field, chosen, places, max_rate, options)
        say(f"Routing {counted(len(chosen), 'sensor')}, by the reweighted solver.")
        try:
            plan = central.solve(pose(made, options))
        except Infeasible as error:
            if not error.lowest_gamma and max_rate == MAX_RATES[-1]:
                raise
            if not error.lowest_gamma:
                continue
            made = with_gamma(made, 1.01 * error.lowest_gamma)
            plan = central.solve(pose(made, options))
        if plan.rates[places[chosen]].min() > FULL_RATE or "max_rate" in options.model_fields_set:
            break
    if (measuring := np.count_nonzero(plan.rates[places])) > len(chosen):
        warn(
            f"the plan has {measuring} sensors, not {len(chosen)}. "
            + (
                "In --problem ssls a forwarder must measure too; ssrls allows relays."
                if options.rules.rates_cap_links
                else "Others stand in where the best have weak routes or batteries."
            )
        )
    return made, plan


def _designed(
    scenario: Scenario,
    field: Field,
    chosen: Indices,
    places: Indices,
    max_rate: float,
    options: CentralOptions,
) -> Scenario:
    document = scenario.to_dict()
    sensors = [{"max_rate": max_rate} | sensor for sensor in document["sensors"]]
    made = design(field, chosen, np.array([sensors[i]["max_rate"] for i in places]))
    for sensor in sensors:
        sensor["regressor"] = [0.0] * made.regressors.shape[1]
    for i, regressor, noise in zip(places, made.regressors, made.noise_stds, strict=True):
        sensors[i] |= {"regressor": regressor.tolist(), "noise_std": float(noise)}
    problem = pose(scenario := Scenario(document | {"sensors": sensors}), options)
    reached = problem.quality(problem.network.marking(places[chosen]).astype(float))
    return with_gamma(scenario, reached * (1 + made.slack))


def _expecting(
    error: float, field: Field, readings: Readings, sensors: Indices, slots: float, say: Say
) -> dict[str, Any]:
    """In so many `slots`, each sensor that the plan relies on takes a reading."""
    ids, without = [readings.ids[i] for i in sensors], error
    error = float(np.sqrt(error**2 + _added_by_spikes(field, readings, sensors)))
    say(
        f"Expect an RMS error of about {error:.3g} from the plan's {counted(len(ids), 'sensor')} "
        f"({some(ids, 12)}), while the field behaves as it did in these readings."
    )
    if f"{error:.3g}" != f"{without:.3g}":
        tell = warn if error > 1.1 * without else say
        tell(
            f"{error:.3g} counts the spikes that were removed, as a replay would. If they are "
            f"faults, the error in the true field is about {without:.3g}. If they are real, add "
            "--keep-spikes, so that the choice of sensors heeds them."
        )
    stored = {"slots_a_time": round_up(slots, 3), "expected_error": _short(error)}
    return stored | {"expected_of": list(ids)}


def _added_by_spikes(field: Field, readings: Readings, sensors: Indices) -> float:
    """To the mean square error, since the sensors were chosen and judged without them."""
    if not readings.spiked:
        return 0.0
    both = np.array(list(readings.spiked.values())), readings.values[list(readings.spiked)]
    spiked, clean = (np.nansum((field.rebuild(x[:, sensors], sensors) - x) ** 2) for x in both)
    return max(spiked - clean, 0.0) / np.isfinite(readings.values).sum()


def _short(value: float) -> float:
    return float(f"{value:.4g}")
