"""From the user's options to what every host is told."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from distsel.engines.host import Job
from distsel.errors import InputError
from distsel.methods import registry
from distsel.node.contract import SAVINGS, Settings
from distsel.options import CHANNEL_OF, RunOptions, suggest
from distsel.radio.channel import Channel
from distsel.radio.prices import CELLS, Hardware
from distsel.runs.centrally import check_solver
from distsel.runs.posing import drain_of
from distsel.scenarios.scenario import Scenario
from distsel.text import flag

USUAL_STEP = 0.25  # what a user's own method is told, if no step is given


def make_job(scenario: Scenario, options: RunOptions) -> Job:
    """Raises InputError for options that do not go together."""
    for name, kind in CHANNEL_OF.items():
        if getattr(options, name) is not None and options.channel != kind:
            raise InputError(
                f"{flag(name)} is for the {kind} channel. Add --channel {kind}, or leave it out."
            )
    if options.max_sensors:
        raise InputError(
            "--max-sensors is for `distsel central` and `distsel scenario`. Let one of them find "
            "the gamma, and run its output."
        )
    check_solver(options)
    net, drain = scenario.network, drain_of(options)
    channel = Channel(options.channel, options.loss, options.seed, options.max_retries)
    values: dict[str, Any] = options.model_dump() | {
        "sensors": net.size,
        "dimension": net.dimension,
        "gamma": scenario.gamma,
        "lossy": channel.loses,
        "mortal": bool(options.fail),
        "step_size": options.step_size or USUAL_STEP,
        "drain": drain and tuple(drain),
        "falling_step": options.step_size is None,
    }
    values |= _savings(options, channel)
    settings = Settings(**{field.name: values[field.name] for field in fields(Settings)})
    registry.find(options.method).refuse_unsupported(settings, required=bool(net.required))
    return Job(
        options.method,
        settings,
        channel,
        _hardware(options),
        options.max_rounds,
        options.trace_every,
        _deaths(net.sensor_ids, options.fail),
        options.notice_rounds,
    )


def _hardware(options: RunOptions) -> Hardware:
    joules_a_byte_and_ma = 8e-3 * options.volts / options.bit_rate
    cell_joules = tuple(1e-6 * options.volts * getattr(options, f"{cell}_uc") for cell in CELLS)
    return Hardware(
        options.frame_payload,
        options.frame_overhead,
        options.ack_bytes,
        options.send_ma * joules_a_byte_and_ma,
        options.receive_ma * joules_a_byte_and_ma,
        cell_joules if options.mac == "tsch" else None,
    )


def _deaths(ids: Sequence[str], given: Sequence[str]) -> dict[int, int]:
    deaths: dict[int, int] = {}
    for text in given:
        if not (match := re.fullmatch(r"(.+)@0*([1-9][0-9]{0,9})", text, re.DOTALL)):
            raise InputError(
                f"--fail {text!r} must be a sensor's id and a round from 1 up, as in {ids[0]}@100."
            )
        if match[1] not in ids:
            hint = suggest(match[1], ids) or f" Use an id such as {ids[0]}."
            raise InputError(f"--fail {text!r}: no sensor has the id {match[1]!r}.{hint}")
        if deaths.setdefault(ids.index(match[1]), int(match[2])) != int(match[2]):
            raise InputError(f"--fail names sensor {match[1]!r} twice. Keep one round.")
    return deaths


def _savings(options: RunOptions, channel: Channel) -> dict[str, bool]:
    """A saving that the user left unsaid follows --frugal, as far as the other options allow."""
    barred = {}
    if options.tree_consensus is False:
        barred["sleep"] = "needs the tree. Leave out --no-tree-consensus"
    if channel.loses:  # all but the tree rely on both ends holding the same state
        remedy = "Use --channel arq" if channel.kind == "lossy" else "Leave out --max-retries"
        barred |= dict.fromkeys(SAVINGS[1:], f"needs every message to arrive. {remedy}")
    chosen = {}
    for saving in SAVINGS:
        asked = getattr(options, saving)
        if asked and saving in barred:
            raise InputError(f"{flag(saving)} {barred[saving]}.")
        chosen[saving] = options.frugal and saving not in barred if asked is None else asked
    return chosen | {"tree_consensus": chosen["tree_consensus"] or chosen["sleep"]}
