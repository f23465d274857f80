"""From the user's options to what every host is told."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from distsel.engines.host import Job
from distsel.errors import InputError
from distsel.methods import registry
from distsel.node.contract import SAVINGS, Settings
from distsel.options import RunOptions
from distsel.radio.channel import Channel
from distsel.radio.prices import Hardware
from distsel.runs.centrally import check_solver
from distsel.scenarios.scenario import Scenario
from distsel.text import flag


def make_job(scenario: Scenario, options: RunOptions) -> Job:
    """Raises InputError for options that do not go together."""
    if options.loss is not None and options.channel != "lossy":
        raise InputError("--loss is for the lossy channel. Add --channel lossy, or leave it out.")
    if options.max_sensors:
        raise InputError(
            "--max-sensors is for `distsel central` and `distsel scenario`. Let one of them find "
            "the gamma, and run its output."
        )
    check_solver(options)
    net = scenario.network
    values: dict[str, Any] = options.model_dump() | {
        "sensors": net.size,
        "dimension": net.dimension,
        "gamma": scenario.gamma,
        "lossy": options.channel == "lossy",
    }
    values |= _savings(options)
    settings = Settings(**{field.name: values[field.name] for field in fields(Settings)})
    registry.find(options.method).refuse_unsupported(settings, required=bool(net.required))
    joules_a_byte_and_ma = 8e-3 * options.volts / options.bit_rate
    hardware = Hardware(
        options.frame_payload,
        options.frame_overhead,
        options.ack_bytes,
        options.send_ma * joules_a_byte_and_ma,
        options.receive_ma * joules_a_byte_and_ma,
    )
    channel = Channel(options.channel, options.loss, options.seed)
    return Job(options.method, settings, channel, hardware, options.max_rounds, options.trace_every)


def _savings(options: RunOptions) -> dict[str, bool]:
    """A saving that the user left unsaid follows --frugal, as far as the other options allow."""
    barred = {}
    if options.tree_consensus is False:
        barred["sleep"] = "needs the tree. Leave out --no-tree-consensus"
    if options.channel == "lossy":  # all but the tree rely on both ends holding the same state
        barred |= dict.fromkeys(SAVINGS[1:], "needs every message to arrive. Use --channel arq")
    chosen = {}
    for saving in SAVINGS:
        asked = getattr(options, saving)
        if asked and saving in barred:
            raise InputError(f"{flag(saving)} {barred[saving]}.")
        chosen[saving] = options.frugal and saving not in barred if asked is None else asked
    return chosen | {"tree_consensus": chosen["tree_consensus"] or chosen["sleep"]}
