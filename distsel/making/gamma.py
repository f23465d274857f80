"""A scenario from tables, with its gamma settled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from central.criteria import CRITERIA
from central.feasibility import round_up
from central.kinds import RULES
from distsel.errors import InputError, warn
from distsel.making.foretelling import with_chosen_sensors, with_field
from distsel.options import CentralOptions
from distsel.posing.problem import HEADROOM, check_solver, gamma_needed, pose, with_gamma
from distsel.readers.assembly import TableOptions, from_tables
from distsel.readers.table import Say
from distsel.runs.centrally import trade_off
from distsel.scenarios.scenario import Scenario


def made_from_tables(tables: TableOptions, say: Say, any_gamma: bool = False) -> Scenario:
    """With `any_gamma`, one that the user left unsaid is raised until the network reaches it."""
    given = tables.model_dump(exclude_unset=True)
    options = CentralOptions(**{k: given[k] for k in given if k in CentralOptions.model_fields})
    check_solver(options)
    if tables.rms:
        _check_rms(given)
    scenario, readings = from_tables(tables, say)
    for note in scenario.notes() if any_gamma else ():
        say(note)
    if readings and tables.chooses_sensors:
        return with_chosen_sensors(scenario, readings, options, tables.rms, say)

    if options.max_sensors:
        scenario = with_budget(scenario, options, say)
    elif any_gamma and "gamma" not in given:
        scenario = reachable(scenario, options, say)
    if not readings:
        return scenario
    prior = round(CRITERIA[options.criterion].of(np.eye(scenario.network.dimension)), 9)
    if scenario.gamma >= prior:
        warn(
            f"gamma {scenario.gamma:g} is above the field's own variance: guessing the "
            f"mean already has an error of {prior:g}. One slot's estimate is then worth little, "
            "and must be averaged over many slots. "
            "A lower --dim, a higher --max-rate or more sensors would help."
        )
    return with_field(scenario, readings, options, say)


def with_budget(scenario: Scenario, options: CentralOptions, say: Say) -> Scenario:
    points = trade_off(scenario, options)
    listed = ", ".join(f"{point.gamma:g} with {point.budget}" for point in points)
    say(f"The lowest gamma found, by the number of sensors: {listed}.")
    return with_gamma(scenario, points[-1].gamma)


def _check_rms(given: Mapping[str, Any]) -> None:
    if not given.get("readings"):
        raise InputError("--rms is an error in the readings' units. Add --readings FILE.")
    for name, flag in (("dim", "--dim"), ("gamma", "--gamma"), ("max_sensors", "--max-sensors")):
        if given.get(name):
            raise InputError(f"--rms takes the place of {flag}. Keep one.")
    if RULES[given.get("problem", "ssls")].all_measure:
        raise InputError(
            "--rms chooses sensors, and in --problem links they all measure. Keep one."
        )


def reachable(scenario: Scenario, options: CentralOptions, say: Callable[[str], None]) -> Scenario:
    """The scenario, with another gamma if it cannot reach its own."""
    kinds = [options.problem] + ["ssrls"] * ("problem" not in options.model_fields_set)
    for kind in kinds:
        problem = pose(scenario, options.model_copy(update={"problem": kind}))
        if (lowest := gamma_needed(problem, room=1.0)) is None:
            continue
        if kind != options.problem:
            say("These links are too weak for Algorithm 1. Solve this with --problem ssrls.")
        if not lowest:
            return scenario
        gamma = round_up(HEADROOM * lowest)
        say(
            f"The network cannot reach gamma {scenario.gamma:g}: its lowest is {lowest:.4g}. Chose "
            f"{gamma:g}, about {HEADROOM:g} times that. Give --gamma or --max-sensors to choose."
        )
        return with_gamma(scenario, gamma)
    warn("no gamma was found that this network reaches. `distsel central` tells why.")
    return scenario
