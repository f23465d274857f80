"""The two halves of a check, for iterates and prices that no sensible solver would give.

The truth is the central audit, and the central solver's optimum.
"""

from functools import cache

import numpy as np
import pytest
from helpers import chain, edited, tangle
from hypothesis import given
from hypothesis import strategies as st

import central
from central.audit import audit, excesses
from central.solver import solve
from distsel import LocalSet
from distsel.engines.layout import Layout
from distsel.methods.consensus.checks.bound import Bound
from distsel.methods.consensus.checks.poll import Poll
from distsel.methods.consensus.checks.repair import Repair
from distsel.methods.consensus.costs import Costs
from distsel.methods.consensus.criteria import CRITERIA
from distsel.methods.custom import knowledge
from distsel.node.contract import IN, OUT, Post
from distsel.options import RunOptions
from distsel.posing.job import make_job
from distsel.posing.problem import pose

PROBLEMS = [
    *({"problem": p, "criterion": c} for p in ("ssls", "ssrls") for c in CRITERIA),
    {"problem": "links"},
    {"problem": "ssls", "alpha_links": 0},
    {"problem": "ssrls", "cost": "energy"},
]
WILD = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e17, -1e17, 0.0, 1.0, 1e-10]


class Network:
    """One block of all the sensors."""

    def __init__(self, scenario, **options):
        options = RunOptions(**options)
        self.problem, job = pose(scenario, options), make_job(scenario, options)
        self.layout, self.settings = Layout(self.problem, 1, job), job.settings
        (self.share,) = self.layout.shares
        self.block = self.share.block
        self.rows = np.ones(self.block.size, dtype=bool)

    def repaired(self, rates, links, prices, rounds=40, floor=1e-10):
        repair = Repair(self.block, self.settings, shared_prices=False)
        repair.begin(self.rows, 1, floor, (rates, links), prices)
        inbox = {}
        for round_ in range(rounds):
            posts = repair.step(inbox, self.rows, self.rows & (round_ > 0))
            inbox = {
                p.topic: Post(p.topic, self.share.far_edges[p.edges], p.records) for p in posts
            }
        return repair

    def plan(self, repair):
        return self.layout.plan([(repair.rates, repair.probabilities)])

    def bound(self, price, link_prices, budget=np.inf):
        """As the leader sums it."""
        block, settings = self.block, self.settings
        repair = self.repaired(np.zeros(block.size), 0 * block.reliabilities, link_prices, rounds=2)
        price = price * (settings.problem != "links")
        worth = np.einsum("ij,jk,ik->i", block.regressors, price, block.regressors)
        parts, _ = Bound(block, settings, Costs(block, settings)).at(
            self.rows, worth, repair.prices(), np.full(block.size, budget)
        )
        support = CRITERIA[settings.criterion](np.eye(2) / np.sqrt(settings.gamma)).support(price)
        return min(parts[block.batteries > 0].sum() + support, budget)


@cache
def network(seed, place):
    """Every third has a required sensor."""
    scenario = tangle(seed)
    if seed % 3 == 0 and scenario.network.batteries[0]:
        scenario = edited(scenario, lambda document: document.update(require=["1"]))
    return Network(scenario, **PROBLEMS[place])


@cache
def solved(seed, place):
    try:
        return solve(network(seed, place).problem)
    except central.Infeasible:
        return None


def arbitrary(generator, shape, wildness):
    """Plausible; or out of range; or with the worst that a double can hold."""
    values = generator.uniform(size=shape) * (generator.uniform(size=shape) < 0.7)
    if wildness > 0:
        values = values * generator.normal(1, 2, shape)
    if wildness > 1:
        values = np.where(
            generator.uniform(size=shape) < 0.2, generator.choice(WILD, shape), values
        )
    return values


@pytest.mark.parametrize("place", range(len(PROBLEMS)), ids=lambda k: str(PROBLEMS[k]))
def test_the_repair_of_any_iterate_meets_every_routing_constraint(place):
    generator, carrying = np.random.default_rng(place), 0
    for trial in range(150):
        net = network(trial % 10, place)
        rates = arbitrary(generator, net.block.size, trial % 3)
        links = arbitrary(generator, net.block.reliabilities.shape, trial % 3)
        rounds, floor = generator.choice([2, 3, 40, 40, 40]), generator.choice([1e-10, 0.05])
        repair = net.repaired(rates, links, np.zeros(links.shape), rounds, floor)
        if repair.digest().sum():  # the leader would be told that it has not settled
            continue
        plan, problem = net.plan(repair), net.problem
        found = excesses(problem, plan)
        starved = (problem.min_rates - plan.rates).max()  # which a report tells
        assert found.pop("rate_bounds") <= max(starved, 0)
        assert max(found[name] for name in found.keys() - {"quality"}) < 1e-8
        assert (plan.rates >= 0).all()
        assert not audit(problem, plan).unrouted
        if not starved > 0:
            reported = Costs(net.block, net.settings).of(repair.choice())[problem.alive].sum()
            assert reported >= problem.cost(plan) * (1 - 1e-9)
        carrying += plan.rates.any()
    assert carrying > 25


@pytest.mark.parametrize("rate", [0.0, 2e-10])
def test_a_closed_loop_never_passes_for_a_route(rate):
    net = Network(chain(3), problem="ssrls")
    links = np.zeros(net.block.reliabilities.shape)
    links[:2] = 1  # between the two sensors that are furthest from the access point
    repair = net.repaired(np.array([rate, rate, 0]), links, 0 * links)
    assert repair.digest().sum() or not net.plan(repair).link_probabilities.any()


@pytest.mark.parametrize("place", range(len(PROBLEMS)), ids=lambda k: str(PROBLEMS[k]))
def test_the_bound_at_any_prices_is_never_above_the_optimum(place):
    generator, tried = np.random.default_rng(place), 0
    for trial in range(120):
        net, answer = network(trial % 10, place), solved(trial % 10, place)
        if answer is None:
            continue
        best, scale = net.problem.cost(answer.relaxed), 10.0 ** generator.choice([-1, 0, 0, 1, 16])
        root = generator.normal(size=(2, 2)) * [1, trial % 2]
        prices = scale * arbitrary(generator, net.block.reliabilities.shape, trial % 3).clip(
            -1e99, 1e99
        )
        budget = generator.choice([np.inf, 1.5 * best, 0.5 * best])
        assert net.bound(scale * root @ root.T, prices * [1, -1], budget) <= best * (1 + 1e-6)
        tried += 1
    assert tried >= 48


@pytest.mark.parametrize("place", range(len(PROBLEMS)), ids=lambda k: str(PROBLEMS[k]))
def test_the_bound_comes_near_the_optimum_and_no_search_for_prices_gets_it_past(place):
    """Random prices give bounds that are far too low to show a small error. These do not."""
    generator, shares = np.random.default_rng(place), []
    for seed in [seed for seed in range(10) if solved(seed, place)][:3]:
        net, (relaxed, _, _, duals) = network(seed, place), solved(seed, place)
        block, best = net.block, net.problem.cost(relaxed)
        price, prices = np.nan_to_num(duals.information_price), np.zeros(block.reliabilities.shape)
        flow_prices = np.nan_to_num(duals.flow_prices, nan=np.nanmax(duals.flow_prices))
        prices[:, IN] = -flow_prices[block.owners] * block.reliabilities[:, IN]
        prices[:, OUT] = -9.0  # a sender's own view of the price must count for nothing
        highest = net.bound(price, prices)
        for step in range(150):
            moved = generator.uniform(size=prices.shape) < 0.15
            tried = prices + moved * generator.normal(0, 0.3 * 0.98**step, prices.shape)
            if (bound := net.bound(price, tried, 1.01 * best)) > highest:
                highest, prices = bound, tried
        shares.append(highest / best)
    assert 0.9 < max(shares) <= 1 + 1e-6


@pytest.mark.parametrize("place", range(len(PROBLEMS)), ids=lambda k: str(PROBLEMS[k]))
def test_each_sensors_part_of_the_bound_is_the_least_of_its_own_lagrangian(place):
    generator = np.random.default_rng(place)
    for seed in range(10):
        block, settings = network(seed, place).block, network(seed, place).settings
        worth = generator.uniform(0, 9, block.size) * (settings.problem != "links")
        prices = generator.normal(-1, 2, block.reliabilities.shape)
        parts, _ = Bound(block, settings, Costs(block, settings)).at(
            block.batteries > 0, worth, prices, np.full(block.size, np.inf)
        )
        carries = block.total(block.reliabilities[:, OUT] * (block.reliabilities[:, OUT] > 0.3))
        for row in np.flatnonzero((block.batteries > 0) & (carries > block.max_rates)):
            own = LocalSet(knowledge(block, row, settings))
            charged = np.concatenate([[-worth[row], 0], *prices[block.owners == row].T])
            x = own.linear_step(charged)
            least = (own.cost + charged) @ x
            if settings.problem == "links":
                least += x[own.sending] @ x[own.sending] - np.log(x[own.rate])
            assert least - 2e-3 <= parts[row] <= least + 1e-6


@given(st.lists(st.integers(1, 4), max_size=8))
def test_a_sensor_that_has_missed_an_order_takes_no_later_one_but_the_stop(serials):
    net, record = network(1, 0), np.dtype([("serial", "<u2"), ("at", "<u4")])
    poll = Poll(net.block, None, net.settings, {"check": record, "stop": record})
    taken = 0
    for serial in serials:
        poll.read(5, {"check": Post("check", np.array([0]), np.array([(serial, 9)], record))})
        taken += serial == taken + 1
        assert poll.serials.max() == taken
    poll.read(5, {"stop": Post("stop", np.array([0]), np.array([(7, 9)], record))})
    assert poll.serials.max() == 7
