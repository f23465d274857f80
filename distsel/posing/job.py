"""From the user's options to what every host is told."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from distsel.engines.host import Job
from distsel.errors import InputError
from distsel.methods import registry
from distsel.methods.declaration import Method
from distsel.node.contract import SAVINGS, Settings
from distsel.options import CHANNEL_OF, RunOptions
from distsel.posing.graphs import checked_pairs
from distsel.posing.problem import check_solver, drain_of, pose
from distsel.radio.channel import Channel
from distsel.radio.prices import CELLS, Hardware
from distsel.scenarios.scenario import Scenario
from distsel.text import flag
from distsel.validation import suggest

IN_STEP = SAVINGS[1:]  # all but the tree rely on both ends of a link holding the same state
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
    of_the_channel = options.model_dump(include={field.name for field in fields(Channel)})
    channel = Channel(options.channel, **of_the_channel)
    values: dict[str, Any] = options.model_dump() | {
        "sensors": net.size,
        "dimension": net.dimension,
        "gamma": scenario.gamma,
        "lossy": channel.loses,
        "mortal": bool(options.fail),
        "step_size": options.step_size or USUAL_STEP,
        "drain": drain and tuple(drain),
        "falling_step": options.step_size is None,
        "polish": not options.no_polish,
    }
    method = registry.find(options.method)
    values |= _savings(options, channel) | {"params": _params(method, options.param)}
    named = "given" if isinstance(options.graph, list) else options.graph or "reliable"
    values["graph"] = "tree" if values["tree_consensus"] else named
    settings = Settings(**{field.name: values[field.name] for field in fields(Settings)})
    method.refuse_unsupported(settings, bool(net.required), skipping=channel.awake < 1)
    deaths, pairs = _deaths(net.sensor_ids, options.fail), None
    if isinstance(options.graph, list) and "graph" in method.reads:
        pairs = checked_pairs(pose(scenario, options), options.graph, deaths)
    job = Job(
        options.method,
        settings,
        channel,
        _hardware(options),
        options.max_rounds,
        options.trace_every,
        deaths,
        options.notice_rounds,
        options.iterates,
        options.messages,
        pairs,
    )
    return timed(job)


def timed(job: Job) -> Job:
    """The job, with its method's way of bearing late mail and skipped rounds."""
    channel, settings, late_mail = job.channel, job.settings, registry.find(job.method).late_mail
    if late_mail == "reads it all":
        return job
    in_step = any(getattr(settings, saving) for saving in IN_STEP)
    waits = late_mail == "waits" or in_step or settings.params.get("wait", False)
    delay = 0 if waits else channel.delay
    lossy = channel.loses or channel.awake < 1 or delay > 0
    steps = math.ceil(job.max_rounds / (channel.delay + 1)) if waits else job.max_rounds
    settings = replace(settings, delay=delay, lossy=lossy, max_rounds=steps)
    return replace(job, settings=settings, synchronized=waits)


def _params(method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    """The method's defaults, under the given values. Each takes the type of its default."""
    params = dict(method.params)
    for key, value in given.items():
        if key not in params:
            known = f" Use one of {', '.join(map(str, params))}." if params else ""
            hint = (
                suggest(key, params) or known or " It has none: see `params` in docs/own-method.md."
            )
            raise InputError(f"--param {key}: method {method.name} has no such parameter.{hint}")
        try:
            params[key] = _like(params[key], value)
        except (TypeError, ValueError):
            fractions = " To allow fractions, write that with a point." * (type(params[key]) is int)
            raise InputError(
                f"--param {key} is {value!r}, but it must have the type of its default, "
                f"{params[key]!r}.{fractions}"
            ) from None
    return params


def _like(default: Any, value: Any) -> Any:
    if isinstance(default, str):
        return str(value)
    for kind in (bool, int, float):
        if isinstance(default, kind):
            return TypeAdapter(kind, config={"allow_inf_nan": False}).validate_python(value)
    if isinstance(value, str):  # a list, or a number in place of None
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(default, list | tuple | dict):
        return TypeAdapter(type(default)).validate_python(value)
    return np.array(value, default.dtype) if isinstance(default, np.ndarray) else value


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
    barred: dict[str, str] = {}
    if options.graph == "tree" and options.tree_consensus is False:
        raise InputError("--no-tree-consensus contradicts --graph tree. Keep one.")
    if options.graph not in (None, "tree"):
        barred |= dict.fromkeys(("tree_consensus", "sleep"), "needs the tree. Leave out --graph")
    elif options.tree_consensus is False:
        barred["sleep"] = "needs the tree. Leave out --no-tree-consensus"
    if channel.awake < 1:
        barred |= dict.fromkeys(IN_STEP, "needs every sensor in every round. Leave out --awake")
    if channel.loses:
        remedy = "Use --channel arq" if channel.kind == "lossy" else "Leave out --max-retries"
        barred |= dict.fromkeys(IN_STEP, f"needs every message to arrive. {remedy}")
    chosen = {}
    for saving in SAVINGS:
        asked = getattr(options, saving)
        if asked and saving in barred:
            raise InputError(f"{flag(saving)} {barred[saving]}.")
        chosen[saving] = options.frugal and saving not in barred if asked is None else asked
    return chosen | {"tree_consensus": chosen["tree_consensus"] or chosen["sleep"]}
