"""Options that were given, and do nothing in this run. They get a warning, and no refusal."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from distsel.methods import registry
from distsel.options import CentralOptions, LifetimeOptions, RunOptions
from distsel.radio.prices import CELLS
from distsel.scenarios.scenario import Scenario
from distsel.text import flag

Rule = tuple[bool, Collection[str], str]  # if this holds, these options do nothing, for this reason


def idle_options(
    given: Collection[str], scenario: Scenario, options: CentralOptions, one_method: bool = True
) -> dict[str, str]:
    """A warning for each, by name."""
    rules = [*_of_the_problem(scenario, options), *_of_the_charges(options)]
    if isinstance(options, RunOptions):
        rules += _of_the_radio(options)
    if one_method:
        rules += _of_the_method(options)
    else:
        rules.append((True, ("iterates", "messages"), "in a comparison"))
    return {
        name: f"{flag(name)} does nothing {reason}."
        for holds, names, reason in reversed(rules)
        for name in names
        if holds and name in given
    }


def _of_the_problem(scenario: Scenario, options: CentralOptions) -> Iterator[Rule]:
    rules, net = options.rules, scenario.network
    with_kind = f"with --problem {options.problem}"
    yield not rules.has_gamma, ("gamma", "criterion"), with_kind
    yield rules.all_measure, ("alpha_sensors", "challenges"), with_kind
    yield not rules.has_relays, ("alpha_relays",), with_kind
    yield (
        not rules.has_routes,
        ("alpha_links", "reliability_sigmas", "min_reliability", "headroom"),
        with_kind,
    )
    yield not (rules.all_measure or net.required), ("min_rate",), "unless a sensor is required"
    yield (
        not net.reliability_stds.any(),
        ("reliability_sigmas",),
        "unless links have a reliability_std",
    )
    whole_plans = "steps", "epsilon", "challenges", "solver", "time_limit"
    yield options.cost == "energy", ("alpha_relays", *whole_plans[:3]), "with --cost energy"
    yield options.relaxed, (*whole_plans, "no_polish"), "with --relaxed"


def _of_the_charges(options: CentralOptions) -> Iterator[Rule]:
    slotted = isinstance(options, RunOptions) and options.mac == "tsch"
    draining = options.cost == "energy" or isinstance(options, LifetimeOptions)
    yield not draining, ("sense_uc",), "without --cost energy"
    yield not slotted, ("send_uc", "receive_uc"), "without --mac tsch"
    yield (
        not slotted and not draining,
        [f"{cell}_uc" for cell in CELLS],
        "without --mac tsch or --cost energy",
    )
    if isinstance(options, LifetimeOptions):
        yield options.replan in ("never", "even"), ("every",), f"with --replan {options.replan}"
        unused = ["solver", "time_limit", "steps", "epsilon", "cost", "relaxed"]
        unused += ["method"] * (options.method != "collect")
        yield options.replan == "even", unused, "with --replan even, which has its own solver"
        yield True, ("no_reference", "trace_every", "iterates", "messages"), "in a life"


def _of_the_radio(options: RunOptions) -> Iterator[Rule]:
    by_bytes = "bit_rate", "send_ma", "receive_ma", "frame_overhead", "ack_bytes"
    yield options.mac == "tsch", by_bytes, "with --mac tsch"
    yield not options.fail, ("notice_rounds",), "without --fail"


def _of_the_method(options: CentralOptions) -> Iterator[Rule]:
    yield options.solver != "exact", ("time_limit",), "without --solver exact"
    if isinstance(options, RunOptions):
        even = isinstance(options, LifetimeOptions) and options.replan == "even"
        method = "collect" if even else options.method
        reads, with_method = registry.find(method).reads, f"with --method {method}"
        of_some = {"tol", "challenges", "step_size", "consensus_steps", "best_links", "graph"}
        yield True, of_some - {*reads}, with_method
        unread = {"solver", "time_limit", "steps"} - {*reads}
        yield options.no_reference, unread, f"{with_method} and --no-reference"
