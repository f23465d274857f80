"""Rebuild every sensor's readings from the plan's sensors alone, at the plan's rates.

The other sensors' readings are used only to measure the error. Rates are in readings a slot, and
the scenario says how many slots pass from one time of the readings to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from central import Network, Plan
from central.feasibility import round_up
from distsel.documents.saved import Columns
from distsel.fields.choosing import at_random
from distsel.fields.faults import departures
from distsel.fields.fitting import name_spikes
from distsel.fields.model import Field, at_rates, rms
from distsel.fields.stored import marks_of, restored
from distsel.node.contract import Indices, Vector
from distsel.options import ReplayOptions
from distsel.readers.formats import Opener
from distsel.scenarios.scenario import Scenario
from distsel.text import some

MOST_DRAWS, FEWEST_DRAWS = 100, 15  # of sensors at random
DRAWN_READINGS = 5_000_000  # in all the draws together, as far as those two allow
NO_MEANS = (
    "This scenario lacks the sensors' means, so they are taken from this file. That hides any "
    "shift since the fit, such as a sensor that is off and has grown warmer, and the true error "
    "can be several times higher. Make the scenario again with --readings."
)
FITTED = (
    "These readings were used to fit the scenario, so the error is lower than it will be on new "
    "ones. Judge the plan by later readings."
)


def rebuild(
    scenario: Scenario, plan: Plan, options: ReplayOptions, say: Callable[[str], None]
) -> tuple[dict[str, Any], Columns]:
    """What a replay holds of the readings, and the columns of rebuilt.csv."""
    from distsel.readers.readings import read_log  # and with it pandas, which takes a while

    net, opener, stored = (
        scenario.network,
        Opener(options.encoding, say),
        scenario.to_dict().get("field"),
    )
    source, _, columns, read, times, _ = read_log(
        opener, [*net.sensor_ids], net.node_ids, options, written=True
    )
    found = {
        name: column
        for name, column in zip(columns, read.T, strict=True)
        if np.isfinite(column).any()
    }
    ids = [name for name in net.sensor_ids if name in (stored["means"] if stored else found)]
    places = np.flatnonzero(np.isin(net.sensor_ids, ids))
    planned = [name for name, i in zip(ids, places, strict=True) if plan.rates[i]]
    if not any(name in found for name in planned):
        raise source.error(None, "none of the plan's sensors has readings here. Name their table.")
    values = np.column_stack([found.get(name, np.full(len(read), np.nan)) for name in ids])
    field = restored(stored, ids) if stored else _of_an_older_scenario(net, places, values)

    present = np.array([name in found for name in ids])
    given = values[:, present]
    name_spikes(
        source,
        [n for n in ids if n in found],
        given,
        departures(given)[1],
        "Such spikes count here.",
    )
    remarks = [] if stored else [NO_MEANS]
    if stored and len({*stored["fitted"]} & {*marks_of(values, every_time=True)}) > 1:
        remarks.append(FITTED)
    for names, remark in (
        ([n for n in planned if n not in found], "The plan's sensors {} have no readings here."),
        ([n for n in ids if n not in found], "With no readings of {}, their error is not known."),
        ([n for n in found if n not in ids], "The fit left out {}, and so does the error."),
    ):
        remarks += [remark.format(some(names, 10))] * bool(names)

    sensors = np.flatnonzero((plan.rates[places] > 0) & present)
    rates = (plan.rates * net.max_rates)[places][sensors]
    slots = (stored and stored.get("slots_a_time")) or round_up(1 / rates.min(), 3)

    def rebuilt_from(chosen: Indices) -> Vector:
        return field.rebuild(at_rates(values[:, chosen], slots * rates), chosen)

    rebuilt = rebuilt_from(sensors)
    draws = int(np.clip(DRAWN_READINGS // values.size, FEWEST_DRAWS, MOST_DRAWS))
    others = [
        rms(rebuilt_from(s) - values) for s in at_random(len(sensors), present, draws, options.seed)
    ]
    foretold = stored and stored.get("expected_of") == planned and stored.get("expected_error")
    document = {
        "sensors": len(sensors),
        "times": len(values),
        "slots_a_time": slots,
        "error": rms(rebuilt - values),
        "by_sensor": {ids[k]: rms(rebuilt[:, k] - values[:, k]) for k in np.flatnonzero(present)},
        "expected_error": foretold or None,
        "random_error": np.median(others),
        "random_range": np.percentile(others, [5, 95]).tolist(),
        "all_sensors_error": _left_by(field, net.dimension, values),
        "no_sensors_error": rms(field.means - values),
        "remarks": remarks,
    }
    timed = {"time": times} if times and "time" not in ids else {}
    return document, timed | dict(zip(ids, rebuilt.T.tolist(), strict=True))


def _of_an_older_scenario(net: Network, places: Indices, values: Vector) -> Field:
    """Its parameter has unit variance, as in any scenario that was then made from readings."""
    return replace(
        Field.fit(values),
        means=np.nanmean(values, axis=0),
        loadings=net.regressors[places],
        own_stds=net.noise_stds[places],
    )


def _left_by(field: Field, components: int, values: Vector) -> float:
    """The error that so many components leave, even with every sensor on."""
    centred = field.rebuild(values, np.arange(len(field.means))) - field.means
    axes = np.linalg.qr(field.loadings[:, :components]).Q
    return rms(field.means + centred @ axes @ axes.T - values)
