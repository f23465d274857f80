"""How a run ended: its status, its plans, and what it has proved of the sensors that survive."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import central
from central import Plan, Problem, audit
from central.feasibility import nobody_on
from distsel.engines.host import Job, Outcome
from distsel.engines.layout import Layout
from distsel.methods import registry
from distsel.methods.matrices import packed_size
from distsel.node.contract import Mask, Proof, Status, Vector
from distsel.observing.observer import Trace

SINGLE = 1e-5  # the most that single precision adds to the violation of a computer's plan
LONG_MESSAGES = " Messages this long seldom arrive whole: try --channel arq with no limit."
OWN_SOLVER = (
    " Or your solver has a mistake. If the error stays large, check that it reads heard.links the "
    "other way round. If the error is small, check self.Y and its link prices."
)
PROVED_INFEASIBLE = "The sensors proved that no plan exists. `distsel central` tells why."


class Ending(NamedTuple):
    status: str
    message: str | None
    plan: Plan
    relaxed_plan: Plan | None
    proof: Proof | None  # true of the survivors
    refuted: bool = False  # the run made a proof, and a death that nobody noticed has undone it
    lowest_gamma: float | None = None


def ending(
    whole: Problem,
    problem: Problem,
    job: Job,
    layout: Layout,
    outcomes: Sequence[Outcome],
    trace: Trace,
) -> Ending:
    """The problem is the survivors', and `whole` that before any death."""
    report, net = trace.report_at(trace.rounds), problem.network
    if isinstance(report.error, central.SolverFailure):
        raise report.error
    statuses = layout.by_sensor([outcome.status for outcome in outcomes])
    status, message = _status(problem, statuses, trace.rounds, job, report.error)

    plan, relaxed = layout.plan(outcome.plan for outcome in outcomes), None
    if kept := [outcome.kept for outcome in outcomes if outcome.kept]:
        relaxed, plan = layout.plan(k.relaxed for k in kept), layout.plan(k.best for k in kept)
        # Where orders can be lost, a run can be cut short while only some keep the newest plan.
        if status != "converged" and not audit(whole, plan).passed and audit(whole, relaxed).passed:
            plan = relaxed
    if report.rates and not job.settings.relaxed:
        relaxed = layout.plan_in(report)
    dead = net.marking(list(job.deaths))
    plan, relaxed = _without(dead, net, plan), relaxed and _without(dead, net, relaxed)

    proof = max(filter(None, (one.proof for one in outcomes)), key=lambda p: p.start, default=None)
    lowest_gamma = getattr(report.error, "lowest_gamma", None)
    found = Ending(status, message, plan, relaxed, proof, lowest_gamma=lowest_gamma)
    unnoticed = net.marking([i for i, at in job.deaths.items() if proof and at > proof.start])
    return _after_late_deaths(found, whole, problem, unnoticed) if unnoticed.any() else found


def _without(dead: Mask, net: central.Network, plan: Plan) -> Plan:
    """A sensor that died after the run is dead all the same."""
    return Plan(plan.rates * ~dead, plan.link_probabilities * ~dead[net.senders])


def _after_late_deaths(found: Ending, whole: Problem, problem: Problem, unnoticed: Mask) -> Ending:
    """The proof was made with the `unnoticed` sensors alive.

    Without a sensor that was free to be off, no plan costs less, so the lower bound stands. The gap
    stands too if the relaxed plan does without that sensor.
    """
    needed = unnoticed & whole.alive & ((whole.min_rates > 0) | whole.rules.all_measure)
    cause = f"{problem.network.name(needed if needed.any() else unnoticed)} died too late"
    undone = found._replace(proof=None, refuted=True, lowest_gamma=None)
    if found.status == "infeasible" and needed.any():
        message = f"No plan was found, but one may exist now: {cause} to be noticed. Use --forbid."
        return undone._replace(status="no_plan", message=message)
    if found.status == "infeasible" and found.lowest_gamma:
        return found._replace(message=PROVED_INFEASIBLE, lowest_gamma=None)
    if found.status == "infeasible":
        return found
    if not needed.any() and audit(problem, found.relaxed_plan or found.plan).violation < SINGLE:
        return found
    if found.status == "converged" and audit(problem, found.plan).passed:
        message = f"The plan is feasible, but unverified: {cause} to be noticed, so no proof holds."
        return undone._replace(message=message)
    return undone


def _loses_long_messages(job: Job) -> bool:
    matrix_bytes = 8 * packed_size(job.settings.dimension)
    return job.channel.loses_frames and matrix_bytes > job.settings.frame_payload


def _status(
    problem: Problem, statuses: Vector, rounds: int, job: Job, error: Exception | None
) -> tuple[str, str | None]:
    """The run's status, from the sensors' own and from the computer's `error`."""
    if (statuses == Status.RUNNING).any():
        if rounds < job.max_rounds:
            return "interrupted", f"Interrupted after round {rounds:,}. The plan is unverified."
        if not job.settings.tol and not registry.find(job.method).whole_protocol:
            return "round_limit", (
                f"With --tol 0 the sensors never stop, so they ran to --max-rounds {rounds:,}. "
                "The plan is unverified."
            )
        if registry.find(job.method).whole_protocol:
            return "round_limit", (
                f"The round limit of {rounds:,} came before every sensor had set self.done, so the "
                "plan is unverified. --max-rounds sets that limit."
            )
        return "round_limit", (
            f"The round limit of {rounds:,} came before the sensors stopped, so the plan is "
            "unverified. They need more rounds or a larger --tol; or, where the data must cross "
            "very faint links, --min-reliability."
            + LONG_MESSAGES * _loses_long_messages(job)
            + OWN_SOLVER * (job.method not in registry.BUILT_IN)
        )
    if not problem.alive.any():
        return "infeasible", nobody_on(problem)
    cut_off = statuses == Status.CUT_OFF
    everyone = cut_off[problem.alive].all() or problem.rules.all_measure
    if (stranded := cut_off & (problem.alive if everyone else problem.min_rates > 0)).any():
        cause = f"there is no route to an access point from {problem.network.name(stranded)}"
        return "infeasible", f"No plan exists: {cause}. Add links or an access point."
    if isinstance(error, central.NoPlan):
        return "no_plan", str(error)
    if isinstance(error, central.Infeasible) and error.lowest_gamma:
        return "infeasible", str(error)
    if (statuses == Status.INFEASIBLE).any():
        return "infeasible", PROVED_INFEASIBLE
    return "converged", None
