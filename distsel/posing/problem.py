"""From a scenario and the user's options to the problem that is solved."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TypeVar

import numpy as np

import central
from central.problem import Drain
from distsel.errors import InputError
from distsel.node.addresses import join
from distsel.options import CentralOptions, NetworkOptions
from distsel.scenarios.paper import constraints, draw
from distsel.scenarios.scenario import Scenario
from distsel.text import flag

Options = TypeVar("Options", bound=CentralOptions)

SEEDS_TRIED = 20  # at the default gamma, before gamma is raised
MOST_SEEDS = 2000  # for the smallest networks, which are rarely even connected
SANE = 10  # a network that needs this many times the default gamma is barely connected
HEADROOM = 1.5  # a chosen gamma, over the lowest that the network reaches


def pose(scenario: Scenario, options: CentralOptions) -> central.Problem:
    return central.Problem(
        _with_headroom(
            _without_links_below(scenario.network, options.min_reliability), options.headroom
        ),
        scenario.gamma,
        options.problem,
        options.criterion,
        options.alpha_sensors,
        options.alpha_links,
        options.alpha_relays,
        options.reliability_sigmas,
        drain_of(options),
    )


def drain_of(options: CentralOptions) -> Drain | None:
    if options.cost != "energy":
        return None
    sense = options.sense_uc / (1 + options.headroom)  # which has raised every rate
    receive = max(options.receive_acked_uc - options.idle_uc, 0.0)
    return Drain(*(charge / options.send_acked_uc for charge in (sense, receive, options.idle_uc)))


def _with_headroom(net: central.Network, headroom: float) -> central.Network:
    """More measurements, each as much noisier: the same information, in more traffic."""
    if not headroom:
        return net
    more = 1 + headroom
    return replace(net, max_rates=more * net.max_rates, noise_stds=more**0.5 * net.noise_stds)


def _without_links_below(net: central.Network, floor: float) -> central.Network:
    """A link between sensors goes with its reverse, as in a scenario."""
    if not (faint := net.reliabilities < floor).any():
        return net
    faint |= np.isin(join(net.receivers, net.senders), join(net.senders, net.receivers)[faint])
    return net.part(np.ones(net.size, dtype=bool), ~faint)


def survivors(problem: central.Problem, dead: Collection[int]) -> central.Problem:
    """The dead have empty batteries, and are no longer required."""
    if not dead:
        return problem
    net = problem.network
    batteries = net.batteries * ~net.marking(list(dead))
    required = tuple(i for i in net.required if i not in dead)
    return replace(problem, network=replace(net, batteries=batteries, required=required))


def prepare(
    scenario: Scenario | None, options: Options, say: Callable[[str], None]
) -> tuple[Scenario, Options]:
    """The scenario to solve, drawn if there is none, and the options that go with it."""
    if scenario is not None:
        return adjust(scenario, options), options
    options = options.model_copy(update=_pick(options, say))
    return draw(options), options


def with_gamma(scenario: Scenario, gamma: float) -> Scenario:
    return Scenario(scenario.to_dict() | {"gamma": gamma})


def _pick(options: CentralOptions, say: Callable[[str], None]) -> dict[str, float]:
    """A seed and a gamma that work, for a user who fixed neither. Empty if the defaults stand."""
    from central.feasibility import round_up

    if options.model_fields_set & {"seed", "gamma"} or options.max_sensors:
        return {}
    if options.sensors < options.dim:
        return {}
    best: tuple[float, int] | None = None
    for seed in range(MOST_SEEDS if options.sensors <= SEEDS_TRIED else SEEDS_TRIED):
        if seed == 1:
            say(f"Seed 0 with gamma {options.gamma:g} is infeasible or nearly so. Trying others.")
        problem = pose(draw(options.model_copy(update={"seed": seed})), options)
        hopeless = best and problem.quality(np.ones(options.sensors)) >= best[0]
        lowest = None if hopeless else gamma_needed(problem)
        if lowest is not None and (best is None or lowest < best[0]):
            best = lowest, seed
        if best and (
            best[0] < options.gamma or (seed + 1 >= SEEDS_TRIED and best[0] < SANE * options.gamma)
        ):
            break
    if best is None or (best[1] == 0 and best[0] < options.gamma):
        return {}
    gamma = options.gamma if best[0] < options.gamma else round_up(HEADROOM * best[0])
    say(f"Picked --seed {best[1]} --gamma {gamma:g}.")
    return {"seed": best[1], "gamma": gamma}


def gamma_needed(problem: central.Problem, room: float = 0.98) -> float | None:
    """0 if the problem's own gamma, times `room`, is reached; None if none is."""
    try:
        central.solve_relaxed(replace(problem, gamma=room * problem.gamma))
    except central.Infeasible as error:
        return error.lowest_gamma and max(error.lowest_gamma, problem.gamma)
    except central.SolverFailure:
        return None
    return 0.0


def adjust(scenario: Scenario, options: NetworkOptions) -> Scenario:
    """The scenario under the network options that the user gave."""
    given, net = options.model_fields_set, scenario.network
    fixed = {"sensors": net.size, "dim": net.dimension, "access_points": len(net.access_point_ids)}
    for name in ("sensors", "dim", "access_points", "side", "snr"):
        if name in given and getattr(options, name) != fixed.get(name):
            raise InputError(
                f"{flag(name)} shapes a random network. With a scenario, leave it out."
            )
    changes = {
        name: getattr(options, name)
        for name in ("gamma", "max_rate", "min_rate", "radius", "beta")
        if name in given
    }
    if not changes and not constraints(options):
        return scenario
    document = scenario.to_dict()
    for key, ids in constraints(options).items():
        document[key] = list(dict.fromkeys([*document.get(key, ()), *ids]))
    for name, value in changes.items():
        if name == "gamma":
            document[name] = value
        elif name in ("max_rate", "min_rate"):
            for sensor in document["sensors"]:
                sensor[name] = value
        elif "link_model" in document:
            document["link_model"][name] = value
        else:
            raise InputError(f"{flag(name)} has no effect on measured links. Leave it out.")
    return Scenario(document)


def check_solver(options: CentralOptions) -> None:
    """Raises InputError for options that do not go together."""
    if options.rules.all_measure and (options.solver != "reweighted" or options.max_sensors):
        what = "--max-sensors" if options.max_sensors else f"--solver {options.solver}"
        raise InputError(
            f"{what} is for choosing sensors, and in --problem links they all measure. "
            "Leave it out."
        )
    counting = {
        "--problem links": options.rules.all_measure,
        "--max-sensors": options.max_sensors,
        f"--solver {options.solver}": options.solver != "reweighted",
    }
    if options.cost == "energy" and (clash := next(filter(counting.get, counting), None)):
        raise InputError(f"{clash} counts sensors and links, and --cost energy does not. Keep one.")
    if options.max_sensors and "gamma" in options.model_fields_set:
        raise InputError("--max-sensors finds a gamma, so it cannot go with --gamma. Keep one.")
