"""Watches a run from outside and keeps its trace. Nothing that it learns reaches a sensor."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from central import Plan, Problem
from central.audit import excesses
from distsel.engines.host import Job, Log, Watcher, last_round
from distsel.engines.layout import Layout
from distsel.node.contract import Indices, ProgressReport, Stage, Vector
from distsel.observing.iterates import Iterate, Keeper, disagreement
from distsel.observing.messages import MessageFile
from distsel.radio.ledger import ENTRIES, TOTALS
from distsel.radio.prices import CELLS, SLOT_SECONDS
from distsel.report.reached import SPENT

BOUNDS = ("upper_bound", "lower_bound")
ERRORS = ("gap", "violation", "error", "distance")
COLUMNS = ("round", "stage", "objective", *ERRORS, *TOTALS, *BOUNDS, "disagreement")
Row = dict[str, Any]
GoOn = Callable[[int, Row | None], bool]  # hears of a lap: its last round, and the last row


def distances(problem: Problem, plan: Plan, optimum: Plan | None) -> Row:
    """How far a plan is from being feasible, and from the relaxed optimum if that is known."""
    violation = max(excesses(problem, plan).values())
    row = {"objective": problem.objective(plan), "violation": violation}
    if optimum is None:
        return row | dict.fromkeys(("gap", "error", "distance"))
    best = problem.cost(optimum)
    gap = abs(problem.cost(plan) - best) / (abs(best) or 1.0)
    distance = float(np.linalg.norm(plan.rates - optimum.rates))
    return row | {"gap": gap, "error": max(gap, violation), "distance": distance}


def traffic(totals: Iterable[float]) -> Row:
    return {
        name: float(value) if name == "joules" else int(value)
        for name, value in zip(TOTALS, totals, strict=False)
    }


class Trace:
    """The sampled iterates, and the ledger's totals by stage."""

    def __init__(
        self, problem: Problem, optimum: Plan | None, keepers: Sequence[Keeper] = ()
    ) -> None:
        """The `keepers` are offered each sampled iterate."""
        self._problem, self._optimum, self._keepers = problem, optimum, keepers
        self.rows: list[Row] = []
        self.rounds = 0
        self.busiest_frames = 0  # each round's busiest radio's, summed
        self.progress: Sequence[ProgressReport] = ()  # the computer's, if the method has one
        self.to_relaxed_end: Row = {}  # all that was spent until then, restarts included
        self._stage = 0
        self._by_stage = np.zeros((len(Stage), 1 + len(ENTRIES)))  # rounds, and then the totals

    def extend(self, stages: Indices, totals: Vector, iterates: Mapping[int, Iterate]) -> None:
        """Some more rounds, with the iterates after those that were sampled."""
        so_far = self._by_stage[:, 1:].sum(axis=0) + totals.cumsum(axis=0)
        for round_, iterate in iterates.items():
            slot = round_ - self.rounds - 1
            self._add(round_, stages[slot], iterate, so_far[slot])
        for slot in np.flatnonzero(~np.isin(stages, (Stage.REWEIGHTING, Stage.ROUNDING)))[-1:]:
            spent = traffic(so_far[slot]) | {"rounds": self.rounds + int(slot) + 1}
            self.to_relaxed_end = {name: spent[name] for name in SPENT}
        np.add.at(self._by_stage, stages, np.column_stack([np.ones(len(stages)), totals]))
        self.rounds, self._stage = self.rounds + len(stages), stages[-1]

    def close(self, iterate: Iterate) -> None:
        """End on the plan that the sensors hold."""
        self.rows = [row for row in self.rows if row["round"] < self.rounds]
        self._add(self.rounds, self._stage, iterate, self._by_stage[:, 1:].sum(axis=0))

    def forget_bounds(self, until: int) -> None:
        """Those up to this round were for a network in which more sensors lived."""
        for row in self.rows:
            if row["round"] <= until:
                row.update(dict.fromkeys(BOUNDS))

    @property
    def air_seconds(self) -> float:
        """The least time that the rounds take, since a radio handles one frame in a slot."""
        return round(self.busiest_frames * SLOT_SECONDS, 9)

    def by_stage(self) -> dict[str, Row]:
        return {
            stage.name.lower(): {"rounds": int(sums[0]), **traffic(sums[1:])}
            for stage, sums in zip(Stage, self._by_stage, strict=True)
            if sums[0]
        }

    def cells(self) -> dict[str, int]:
        return dict(zip(CELLS, map(int, self._by_stage[:, -len(CELLS) :].sum(axis=0)), strict=True))

    def report_at(self, round_: int) -> ProgressReport:
        return max(
            (m for m in self.progress if m.round_ <= round_),
            key=lambda m: m.round_,
            default=ProgressReport(0),
        )

    def _add(self, round_: int, stage: int, iterate: Iterate, totals: Vector) -> None:
        head = {"round": round_, "stage": Stage(stage).name.lower()}
        report = self.report_at(round_)
        bounds = {name: getattr(report, name) if report.round_ else None for name in BOUNDS}
        errors = distances(self._problem, iterate.plan, self._optimum)
        errors["disagreement"] = disagreement(iterate.copies())
        self.rows.append(head | errors | traffic(totals) | bounds)
        for keeper in self._keepers:
            keeper.offer(round_, Stage(stage), iterate)


def watch(
    trace: Trace, job: Job, layout: Layout, go_on: GoOn, messages: MessageFile | None = None
) -> Watcher:
    """Feed the trace, and the file of messages, from each lap's logs."""
    radios = 1 + max(share.block.radios[-1] for share in layout.shares)

    def sample(place: int, round_: int, logs: Sequence[Log]) -> Iterate:
        if job.computer:
            return Iterate(layout.plan_in(trace.report_at(round_)), {})
        plans, values = zip(*(log.samples[place] for log in logs), strict=True)
        return Iterate(layout.plan(plans), layout.values(values))

    def watcher(first_round: int, logs: Sequence[Log], progress: Sequence[ProgressReport]) -> bool:
        last, trace.progress = last_round(logs), progress
        length, rounds = last - first_round + 1, list(job.sampled(first_round))
        if job.trace_every:
            rounds = sorted({*rounds, *(m.round_ for m in progress if m.round_ >= first_round)})
        iterates = {r: sample(place, r, logs) for place, r in enumerate(rounds) if r <= last}
        stages = np.max([log.stages for log in logs], axis=0).astype(np.intp)[:length]
        trace.extend(stages, np.sum([log.totals for log in logs], axis=0).T[:length], iterates)
        if messages:
            messages.write([log.messages for log in logs if log.messages])
        busy = np.zeros((length, radios))
        for log, share in zip(logs, layout.shares, strict=True):
            busy[:, share.block.radios] += log.busy[:length]
        trace.busiest_frames += int(busy.max(axis=1).sum())
        wanted = go_on(last, trace.rows[-1] if trace.rows else None)
        return wanted and any(log.running for log in logs) and last < job.max_rounds

    return watcher
