"""Run a result's plan packet by packet, and say what it achieves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from central import Network, Plan, Problem
from distsel.documents.plans import plan_from
from distsel.documents.replay import Replay
from distsel.documents.result import Result
from distsel.errors import InputError
from distsel.node.contract import Indices, Vector
from distsel.operation.estimation import Estimator, windows_in
from distsel.operation.packets import Batch, Packets
from distsel.operation.rebuilding import rebuild
from distsel.options import CentralOptions, ReplayOptions, overlay
from distsel.validation import validate

if TYPE_CHECKING:
    pass

BATCHES = 20  # long enough to be all but independent, which the intervals need
STRETCH = 250_000  # the most slots that are run before Ctrl-C is heeded
MOST_TOTALS = 20 * BATCHES  # that are kept, so that batches differ in length by a tenth at most
STUDENT = 2.093  # the 97.5% point of t, at 19 degrees of freedom


def replay_plan(
    result: Result,
    options: ReplayOptions,
    say: Callable[[str], None] = lambda text: None,
    go_on: Callable[[], bool] = lambda: True,
) -> Replay:
    scenario, stored = result.scenario, result.to_dict()["settings"]
    asked = validate(
        CentralOptions, overlay(CentralOptions, stored, {}), lambda at: f"settings.{at[0]}"
    )
    if not asked.rules.has_routes or not result.rates:
        lack = "routes, since it is of --problem sensors" if result.rates else "plan"
        raise InputError(f"This result has no {lack}. Replay one that has.")
    net, plan = scenario.network, plan_from(result.to_dict()["plan"], scenario.network)
    problem = Problem(net, scenario.gamma, asked.problem, asked.criterion)
    readings, rebuilt = rebuild(scenario, plan, options, say) if options.readings else ({}, {})

    packets = Packets(net, plan, options.queue, options.seed)
    estimator = Estimator(problem, packets.nodes, options.seed)
    go_on()  # from here on, Ctrl-C loses nothing
    say(f"Replaying {options.slots:,} slots.")
    for slots in takewhile(lambda _: go_on(), _stretches(options.slots // 10, 1)):
        packets.run(slots)  # so that the queues do not start empty
    *counts, squares, estimates = _batches(packets, estimator, plan, net, options.slots, go_on)
    totals = Batch(*counts)
    interrupted = totals.lengths.sum() < options.slots
    options = options.model_copy(update={"slots": int(totals.lengths.sum())})

    measures = _measures(problem, packets.nodes, totals)
    measures["estimated_quality"] = _jackknife(
        lambda squares, count: (
            problem.measure.of(squares / count) if count > net.dimension else np.nan
        ),
        squares,
        estimates,
    )
    found: dict[str, Any] = {
        "gamma": scenario.gamma if asked.rules.has_gamma else None,
        "criterion": asked.criterion,
        "headroom": asked.headroom,
        "planned_quality": problem.quality(plan.rates),
        **{name: value for name, (value, _) in measures.items()},
        "intervals": {name: interval for name, (_, interval) in measures.items()},
        "nodes": _nodes([net.sensor_ids[i] for i in packets.nodes], totals),
    }
    remarks = [f"Interrupted after {options.slots:,} slots."] if interrupted else []
    message = " ".join(filter(None, [*remarks, *readings.pop("remarks", []), _advice(found)]))
    found |= {"status": "interrupted"} if interrupted else {}
    found |= {"readings": readings} if readings else {}
    found |= {"message": message or None, "plan": result.to_dict()["plan"]}
    replay = Replay.holding(found, scenario, options)
    replay._rebuilt = rebuilt
    return replay


def _stretches(slots: int, batches: int) -> Iterator[int]:
    count = batches * -(-slots // (batches * STRETCH))
    return ((k + 1) * slots // count - k * slots // count for k in range(count))


def _batches(
    packets: Packets,
    estimator: Estimator,
    plan: Plan,
    net: Network,
    slots: int,
    go_on: Callable[[], bool],
) -> list[Any]:
    """By batch: the fields of a `Batch`, the estimates' summed squares, and their number.

    It keeps running totals, so that however far it has come can be cut into equal batches.
    """
    totals: list[list[Any]] = []
    spacing = 1  # in stretches, between the totals that are kept
    for done, length in enumerate(_stretches(slots, BATCHES)):
        if done >= BATCHES and not go_on():
            break
        batch = packets.run(length, windows_in(length, plan.rates * net.max_rates, net.dimension))
        errors = estimator.errors(batch)
        batch = batch._replace(lengths=batch.lengths.sum(), delivered=batch.delivered.sum(axis=0))
        more: list[Any] = [*batch, errors.T @ errors, len(errors)]
        totals = totals or [[0 * part for part in more]]
        before = totals.pop() if done % spacing else totals[-1]
        totals.append([a + b for a, b in zip(before, more, strict=True)])
        if len(totals) > MOST_TOTALS and (done + 1) % (2 * spacing) == 0:
            totals, spacing = totals[::2], 2 * spacing
    ends = [totals[k * (len(totals) - 1) // BATCHES] for k in range(BATCHES + 1)]
    return [np.diff(part, axis=0) for part in zip(*ends, strict=True)]


def _jackknife(
    statistic: Callable[..., float], *sums: Vector | Indices
) -> tuple[float, list[float]]:
    """Its value on the totals of all the batches, and a 95% interval."""
    totals = [each.sum(axis=0) for each in sums]
    with np.errstate(divide="ignore", invalid="ignore"):
        without = [
            statistic(*(t - each[k] for t, each in zip(totals, sums, strict=True)))
            for k in range(BATCHES)
        ]
        value, width = statistic(*totals), STUDENT * np.sqrt(BATCHES - 1) * np.std(without)
        return value, [max(value - width, 0.0), value + width]


def _measures(
    problem: Problem, nodes: Indices, totals: Batch
) -> dict[str, tuple[float, list[float]]]:
    def quality(delivered: Indices, slots: int) -> float:
        rates = np.zeros(problem.network.size)
        rates[nodes] = delivered / slots
        return problem.quality(rates / problem.network.max_rates)

    arrived, lost = totals.delivered.sum(axis=1), totals.dropped.sum(axis=1)
    return {
        "quality": _jackknife(quality, totals.delivered, totals.lengths),
        "delivery_ratio": _jackknife(np.divide, arrived, arrived + lost),
        "mean_delay": _jackknife(np.divide, totals.delay.sum(axis=1), arrived),
    }


def _nodes(ids: Sequence[str], totals: Batch) -> list[dict[str, Any]]:
    """Rates are in messages a slot."""
    slots, queues = totals.lengths.sum(), totals.queued / totals.lengths[:, None]
    widths = STUDENT * queues.std(axis=0, ddof=1) / np.sqrt(BATCHES)
    return [
        {
            "id": name,
            "measured_rate": totals.measured[:, k].sum() / slots,
            "delivered_rate": totals.delivered[:, k].sum() / slots,
            "mean_queue": (mean := totals.queued[:, k].sum() / slots),
            "mean_queue_interval": [max(mean - widths[k], 0.0), mean + widths[k]],
            "drop_rate": totals.dropped[:, k].sum() / slots,
        }
        for k, name in enumerate(ids)
    ]


def _advice(found: Mapping[str, Any]) -> str | None:
    if not found["gamma"] or (excess := found["quality"] / found["gamma"] - 1) <= 0:
        return None
    if found["planned_quality"] > 1.001 * found["gamma"]:
        return "The plan misses gamma even on paper, which no --headroom mends. Solve it again."
    if np.isinf(excess):
        return "Too few measurements arrived to meet gamma. Try more --slots, or more --headroom."
    chance = ", which may be chance" * bool(found["intervals"]["quality"][0] <= found["gamma"])
    return (
        f"It misses gamma by {excess:.1%}{chance}. To spare the queues, solve it with "
        f"--headroom {found['headroom'] + 0.2:g}; or allow a longer --queue."
    )
