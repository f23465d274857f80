"""The l0 problem as a mixed-integer linear program, for HiGHS.

Binaries say who measures (z >= r), which links are used (y >= T) and who is awake (a; it is z in
Algorithm 1). Quality enters by cuts, so this is a relaxation: its bound is valid, and each support
that it proposes is tried with the conic solver, which gives either a plan or the next cut.

The other rows cut off no sparsest plan, and make the search far shorter:
- a node that is awake has a link, and sends only if it is awake;
- no two nodes send to each other, since the smaller flow could be cancelled;
- in Algorithm 1, T <= r, so the reliabilities of a sensor's links add up to its maximum rate;
- nobody prefers a sensor to an access point that it reaches at least as well.
"""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np

from central.arrays import Indices, Vector
from central.errors import SolverFailure
from central.linear import LinearProgram
from central.model import Model, Optimum
from central.routes import routing_rows
from central.sparsest import cuts
from central.support import Support, viable

# One thread gives one answer on every machine. HiGHS's own searches for plans, its restarts and
# its strong branching cost more than they save: the trees are small, and start from a good plan.
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "parallel": "off",
    "mip_rel_gap": 0.0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}
Status = highspy.HighsModelStatus


class Search(NamedTuple):
    """How one search ended."""

    supports: list[Support]  # each better than the last
    bound: float  # valid whether or not it finished; -inf once the program is in doubt
    finished: bool


class IntegerProgram:
    def __init__(
        self,
        model: Model,
        kept: Support | None = None,
        most_sensors: int | None = None,
        for_quality: bool = False,
    ) -> None:
        """Minimise the l0 objective; or, `for_quality`, minus the share of 1/gamma that is met.

        What is `kept` stays in the support.
        """
        self._model, self._for_quality = model, for_quality
        self._in_doubt = False  # whether a support that may have a plan has been excluded
        problem, net, first = model.problem, model.problem.network, model.problem.first_weights
        self._links = np.flatnonzero(model.viable.links)
        program, counted = LinearProgram(), 0.0 if for_quality else 1.0
        self._rates = program.variables(np.zeros(net.size))
        self._measuring = self._awake = program.variables(counted * first.rates)
        self._share = program.variables(np.array([counted - 1]))
        self._used = program.variables(counted * first.links[self._links])
        if problem.rules.has_relays:
            self._awake = program.variables(counted * first.nodes)
            program.at_most(self._measuring, self._awake)
        program.at_most(self._rates, self._measuring)
        number = program.nonnegative(np.array([-net.dimension, most_sensors or net.size], float))
        program.add(number[:, None], self._measuring, [[1.0], [-1.0]])
        if problem.rules.has_routes:
            self._route(program)
        self._pairs = np.tril_indices(net.dimension)
        self._entries = program.variables(np.zeros(len(self._pairs[0])))  # of N
        totals = program.nonnegative(np.zeros(len(self._entries)))
        program.add(totals, self._entries, -1.0)
        products = model.regressors[:, self._pairs[0]] * model.regressors[:, self._pairs[1]]
        program.add(totals, self._rates[:, None], products)
        self._highs = self._load(program, totals, kept)

    def _route(self, program: LinearProgram) -> None:
        problem, net, links = self._model.problem, self._model.problem.network, self._links
        senders, receivers = net.senders[links], net.receivers[links]
        probabilities = program.variables(np.zeros(len(links)))
        flows, _ = routing_rows(program, problem, np.arange(net.size), links, probabilities)
        program.add(flows, self._rates, -net.max_rates)
        if problem.rules.rates_cap_links:
            self._cap_pairs(program, probabilities, self._rates)
        if self._for_quality:
            return
        leaving, needed = problem.lowest_reliabilities[links], net.max_rates[senders]
        program.at_most(probabilities, self._used)
        self._cap_pairs(program, self._used, self._awake)
        sending, linked = (program.nonnegative(np.zeros(net.size)) for _ in range(2))
        program.add(sending, self._awake, 1.0)
        program.add(sending[senders], probabilities, -1.0)
        program.add(linked, self._awake, -1.0)
        enough = np.minimum(leaving / needed, 1.0) if problem.rules.rates_cap_links else 1.0
        program.add(linked[senders], self._used, enough)

        uplinks = np.flatnonzero(receivers >= net.size)
        best = np.full(net.size, -1)
        ranked = uplinks[np.argsort(leaving[uplinks], kind="stable")]
        best[senders[ranked]] = ranked
        rivals = best[senders]
        beaten = (rivals >= 0) & (rivals != np.arange(len(links))) & (leaving <= leaving[rivals])
        if problem.rules.rates_cap_links:  # with the uplink at its cap, a worse link still helps
            program.at_most(self._used[beaten], self._used[rivals[beaten]])
        else:
            program.add(program.nonnegative(np.zeros(beaten.sum())), self._used[beaten], -1.0)

    def _cap_pairs(self, program: LinearProgram, per_link: Indices, caps: Indices) -> None:
        """A link and its reverse are together at most the cap of each end."""
        net = self._model.problem.network
        ends = np.array([net.senders[self._links], net.receivers[self._links]])
        for_sensors = ends < net.size
        names = (ends * len(net.node_ids) + ends[::-1])[for_sensors]
        distinct, rows_of = np.unique(names, return_inverse=True)
        rows = program.nonnegative(np.zeros(len(distinct)))
        program.add(rows, caps[distinct // len(net.node_ids)], 1.0)
        program.add(rows[rows_of], np.array([per_link, per_link])[for_sensors], -1.0)

    def _load(self, program: LinearProgram, equations: Indices, kept: Support | None) -> Any:
        model, (costs, constants, terms) = self._model, program.arrays()
        lower, upper = np.zeros(len(costs)), np.ones(len(costs))
        lower[self._entries], upper[self._entries] = -np.inf, np.inf
        lower[self._share], upper[self._share] = (0.0, np.inf) if self._for_quality else (1.0, 1.0)
        lower[self._rates] = model.problem.min_rates
        lower[self._measuring] = model.problem.min_rates > 0
        upper[self._measuring] = model.viable.rates
        if kept:
            lower[self._measuring[kept.rates]] = lower[self._used[kept.links[self._links]]] = 1
        ceilings = np.full(len(constants), np.inf)
        ceilings[equations] = 0
        whole = np.zeros(len(costs), dtype=np.int32)
        whole[self._measuring] = 1
        whole[self._used] = whole[
            self._awake[self._awake != self._measuring]
        ] = not self._for_quality

        self._whole = np.flatnonzero(whole).astype(np.int32)
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.passModel(
            *(len(costs), len(constants), terms.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(costs, lower, upper, -constants, ceilings),
            *(terms.indptr.astype(np.int32), terms.indices.astype(np.int32), terms.data, whole),
        )
        return highs

    def add_cuts(self, gradients: list[Vector]) -> None:
        (i, j), regressors = self._pairs, self._model.regressors
        for gradient in gradients:
            terms = gradient[i, j] * np.where(i == j, 1.0, 2.0)
            self._add_row(np.append(self._entries, self._share), np.append(terms, -1.0), 0.0)
            # A sensor that could meet the cut alone needs only a small rate, and so a small z.
            worth = ((regressors @ gradient) * regressors).sum(axis=1)
            if worth.max() > 1 and not self._for_quality:
                self._add_row(self._measuring, np.minimum(worth, 1.0), 1.0)

    def exclude(self, support: Support, proven: bool) -> None:
        """Ask for something outside it: no part of a support does better than the whole.

        Unless it is `proven` to have no plan, later searches give no bound.
        """
        self._in_doubt |= not proven
        outside = self._measuring[~support.rates]
        if not self._for_quality:
            outside = np.append(outside, self._used[~support.links[self._links]])
        self._add_row(outside, np.ones(len(outside)), 1.0)

    def _add_row(self, variables: Indices, terms: Vector, least: float) -> None:
        self._highs.addRow(least, np.inf, len(terms), variables.astype(np.int32), terms)

    def try_out(self, support: Support) -> Optimum | None:
        """The best quality on the support. What it shows is added as cuts.

        None if the support cannot carry the minimum rates. Raises SolverFailure on a stall.
        """
        model = self._model
        best = model.best_quality(viable(model.problem, support))
        if best is None and not model.problem.min_rates.any():  # measuring nothing is feasible
            raise SolverFailure("Clarabel found no optimum.")
        if best is not None:
            found = cuts.from_price(model, best.information_price)
            point = cuts.information(model, best.plan.rates)
            self.add_cuts([cuts.gradient(model, point)] + ([] if found is None else [found]))
        return best

    def search(
        self,
        start: Support | None,
        most_nodes: int = 2**31 - 1,
        seconds: float = math.inf,
        go_on: Callable[[float, list[Support]], bool] | None = None,
    ) -> Search:
        """Look for supports that beat the start. `go_on` hears of the bound and of each found."""
        highs = self._highs
        supports: list[Support] = []
        pressed: list[int] = []
        highs.clearSolver()
        highs.setOptionValue("mip_max_nodes", most_nodes)
        highs.setOptionValue("time_limit", seconds)
        if start is not None:
            values = np.zeros(highs.getNumCol())
            values[self._awake] = start.nodes(self._model.problem)
            values[self._measuring], values[self._used] = start.rates, start.links[self._links]
            highs.setSolution(len(self._whole), self._whole, values[self._whole])

        def improved(event: Any) -> None:
            supports.append(self._support(event.data_out.mip_solution))

        def paused(event: Any) -> None:
            so_far = -math.inf if self._in_doubt else event.data_out.mip_dual_bound
            event.interrupt(bool(pressed) or (go_on is not None and not go_on(so_far, supports)))

        highs.cbMipImprovingSolution.subscribe(improved)
        if go_on:
            highs.cbMipInterrupt.subscribe(paused)
        try:
            with _ctrl_c_held(pressed):
                highs.run()
        finally:
            highs.clearCallbacks()
        status = highs.getModelStatus()
        if status == Status.kOptimal and not supports:  # presolve alone solved it
            supports.append(self._support(highs.getSolution().col_value))
        sound = (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt)
        valid = status in sound and not self._in_doubt
        bound = highs.getInfo().mip_dual_bound if valid else -math.inf
        return Search(supports, bound, finished=status == Status.kOptimal)

    def _support(self, values: Any) -> Support:
        chosen, links = np.array(values) > 0.5, np.zeros_like(self._model.viable.links)
        links[self._links] = chosen[self._used] | self._for_quality
        return Support(chosen[self._measuring], links)


@contextmanager
def _ctrl_c_held(pressed: list[int]) -> Iterator[None]:
    """HiGHS drops what is raised in a callback. So Ctrl-C is only noted, and raised afterwards."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
