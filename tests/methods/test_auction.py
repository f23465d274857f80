"""The auction and `collect`: against known optima, and what each node may know."""

import gc
import types

import networks
import numpy as np
import pytest
from helpers import EXPECTED, case, chain, eavesdrop, edited, problem_of, variant
from hypothesis import given
from hypothesis import strategies as st

import central
import distsel
from distsel.methods.auction.bidding import choose
from distsel.methods.auction.branches import Branches
from distsel.methods.auction.computer.auctioneer import AccessPoint, Computer
from distsel.methods.auction.messages import Offer, amount, code
from distsel.methods.auction.port import Letter, Port
from distsel.methods.auction.sensor import Sensor
from distsel.node.contract import Block

FEASIBLE = [
    (name, kind)
    for name, known in EXPECTED.items()
    for kind, best in known["optimum"].items()
    if best and kind.startswith("ss")
]
RADIOS = [{}, {"channel": "arq"}, {"channel": "lossy", "loss": 0.4}, {"channel": "lossy"}]


def run(scenario, method="auction", **options):
    return distsel.run(scenario, method=method, no_reference=True, **options).to_dict()


@pytest.mark.parametrize(("name", "kind"), FEASIBLE)
def test_the_bounds_close_on_the_known_optimum(name, kind):
    document, best = run(case(name), relaxed=True, **variant(kind)), EXPECTED[name]["optimum"][kind]
    assert document["verified"]
    assert document["objective"] == pytest.approx(best, rel=1e-3)
    lower, upper = ([b for b in document["trace"][f"{s}_bound"] if b] for s in ("lower", "upper"))
    assert lower == sorted(lower)
    assert upper[-1] / (1 + 1e-3) <= lower[-1] <= best * (1 + 1e-5)
    assert min(upper) >= best * (1 - 1e-5)


@pytest.mark.parametrize("method", ["auction", "collect"])
@pytest.mark.parametrize("radio", RADIOS[1:], ids=str)
@pytest.mark.parametrize("name", ["paper-50-two-aps", "islands-24"])
def test_every_channel_leads_to_the_optimum(name, radio, method):
    document = run(case(name), method, relaxed=True, **radio)
    assert document["verified"]
    assert document["objective"] == pytest.approx(EXPECTED[name]["optimum"]["ssls"], rel=1e-3)


@given(
    seed=st.integers(0, 10_000),
    problem=st.sampled_from(["ssls", "ssrls"]),
    criterion=st.sampled_from(["mse", "worst", "volume"]),
    radio=st.sampled_from(RADIOS[:3]),
    sigmas=st.sampled_from([0, 1]),
)
@pytest.mark.slow
def test_it_agrees_with_the_central_solver_on_any_network(seed, problem, criterion, radio, sigmas):
    """Weak, one-way and uncertain links, two access points, batteries, and a required sensor."""
    generator, size = np.random.default_rng(seed), 14
    chances = generator.uniform(size=(size, size + 2))
    scenario = distsel.from_arrays(
        generator.normal(size=(size, 2)),
        reliabilities=chances * (generator.uniform(size=chances.shape) < 0.5),
        battery=[1, *generator.choice([0, 0.3, 1, 1], size - 1)],
        gamma=generator.choice([0.7, 2, 8]),
        max_rate=0.3,
    )

    def unsettle(document):
        document["require"] = ["1"] * (seed % 3 == 0)
        for link in document["links"]:
            link["reliability_std"] = 0.05

    scenario = edited(scenario, unsettle)
    options = {"problem": problem, "criterion": criterion, "reliability_sigmas": sigmas}
    truth = distsel.solve_central(scenario, relaxed=True, **options).to_dict()
    ours = run(scenario, relaxed=True, **options, **radio)
    assert (ours["status"], ours["verified"]) == (truth["status"], truth["verified"])
    if ours["verified"]:
        assert ours["weighted_objective"] == pytest.approx(truth["weighted_objective"], rel=1e-3)


@pytest.mark.parametrize("method", ["auction", "collect"])
def test_it_finds_out_by_itself_that_a_problem_is_infeasible(method):
    document = run(case("infeasible-30"), method)
    assert (document["status"], document["plan"]["rates"]) == ("infeasible", {})
    lowest = central.lowest_gamma(problem_of(case("infeasible-30")))
    assert document["lowest_gamma"] == pytest.approx(lowest, rel=1e-4)
    assert document["traffic"]["messages"] > 30


@pytest.mark.slow
def test_whole_plans_are_sparse_and_cheaper_than_collecting():
    ours = theirs = 0
    for name in ("paper-100", "paper-50-two-aps"):
        document = distsel.run(case(name), method="auction", solver="refined").to_dict()
        assert document["verified"]
        assert document["traffic"]["joules"] < document["reference"]["collect"]["joules"]
        ours += document["audit"]["l0_objective"]
        theirs += document["reference"]["audit"]["l0_objective"]
    assert ours <= theirs + 1


@pytest.mark.parametrize("radio", RADIOS[:3], ids=str)
def test_the_baseline_in_every_summary_is_what_collect_really_costs(radio):
    document = distsel.run(case("islands-24"), method="collect", **radio).to_dict()
    for name in ("messages", "payload_bytes", "joules"):
        assert document["reference"]["collect"][name] == document["traffic"][name]


def test_a_saturated_network_is_collected():
    scenario = distsel.random_scenario(sensors=60, dim=4, side=8, seed=3)
    gamma = 1.02 * central.lowest_gamma(problem_of(scenario, problem="ssrls"))
    ours, theirs = (
        run(scenario, method, problem="ssrls", gamma=gamma, relaxed=True)
        for method in ("auction", "collect")
    )
    assert ours["verified"]
    assert "collecting" in ours["traffic"]["by_stage"]
    assert ours["traffic"]["joules"] < 2.5 * theirs["traffic"]["joules"]


@pytest.mark.parametrize("method", ["auction", "collect"])
def test_a_group_behind_a_weak_link_takes_part(method):
    reliabilities = np.zeros((4, 5))
    for i, p, chance in ((0, 1, 0.9), (1, 2, 0.02), (2, 3, 0.9)):
        reliabilities[i, p] = reliabilities[p, i] = chance
    reliabilities[3, 4] = 0.9
    scenario = distsel.from_arrays([[9], [0], [0], [0]], reliabilities=reliabilities, gamma=2)
    assert run(scenario, method, problem="ssrls")["plan"]["relays"] == ["2", "3", "4"]


@pytest.mark.parametrize("method", ["auction", "collect"])
@pytest.mark.parametrize("change", [lambda a, b: [a, a + 1e-5 * b], lambda a, b: [a, 1e8 * b]])
def test_single_precision_never_spoils_a_plan(method, change):
    def distort(document):
        for sensor in document["sensors"]:
            sensor["regressor"] = change(*sensor["regressor"])

    scenario = edited(case("paper-30"), distort)
    gamma = 3 * central.lowest_gamma(problem_of(scenario))
    assert run(scenario, method, gamma=gamma, relaxed=True)["verified"]


@given(st.floats(2.0**-60, 2.0**60))
def test_amounts_round_in_the_direction_asked(value):
    assert amount(code(value, up=False)) <= value * (1 + 1e-12)
    assert value * (1 - 1e-12) <= amount(code(value, up=True)) <= value * 1.002


def within_reach(root):
    """Every object that `root` refers to, however indirectly, short of code."""
    seen, ahead = {}, [root]
    while ahead:
        item = ahead.pop()
        if id(item) not in seen and not isinstance(
            item, type | types.ModuleType | types.FunctionType
        ):
            seen[id(item)] = item
            ahead += [
                *gc.get_referents(item),
                *([item.base] if isinstance(item, np.ndarray) else []),
            ]
    return list(seen.values())


def test_no_node_holds_a_way_to_another():
    host, block, _, _ = eavesdrop(case("paper-30"), 2, method="auction")
    everyones = [getattr(block, name) for name in block.__dataclass_fields__]
    for node in [*host.program.sensors, host.program.computer]:
        held = within_reach(node)
        assert [x for x in held if isinstance(x, Sensor | Computer | Block)] == [node]
        assert not any(x is array for x in held for array in everyones)


@pytest.mark.parametrize("method", ["auction", "collect"])
def test_the_computer_reaches_the_same_plan_from_the_counted_bytes_alone(method):
    """A fresh one is given its own links' qualities, and the recorded mail."""
    host, block, rounds, _ = eavesdrop(case("paper-30"), 2, method=method)
    point, settings = block.size - 1, host.job.settings
    edges = np.flatnonzero(block.owners == point)
    port = Port(np.zeros((3, len(edges)), dtype=np.intp), lossy=False)
    digest = np.bitwise_xor.reduce(block.keys[edges].astype(int))
    bidding = method == "auction"
    twin = Computer(
        [AccessPoint(port, block.qualities[edges], digest, settings, bidding)], settings, bidding
    )
    place = {peer: k for k, peer in enumerate(block.peers[edges].tolist())}
    for round_, posts in enumerate(rounds, 2):
        letters = [
            Letter(place[block.owners[edge]], post.topic, body)
            for post in posts
            for edge, body in zip(post.edges, post.records, strict=True)
            if block.peers[edge] == point and not post.broadcast
        ]
        twin.step(round_, {0: letters})
    assert twin.progress[-1].rates
    assert twin.progress == host.program.progress


def test_locality_news_travels_one_hop_a_round():
    """The far sensor's data changes. Nobody's words change before the news could have come."""
    size = 9
    after = edited(chain(size), lambda d: d["sensors"][0].update(regressor=[3.0, -1.0]))

    def sent(scenario, row):
        _, block, rounds, _ = eavesdrop(scenario, 3, method="auction", relaxed=True)
        return [
            [body for post in posts for body in post.records[block.owners[post.edges] == row]]
            for posts in rounds
        ]

    firsts = []
    for row in range(size + 1):
        pairs = zip(sent(chain(size), row), sent(after, row), strict=True)
        firsts.append(next(n for n, (one, other) in enumerate(pairs) if one != other))
    assert (np.diff(firsts) >= 1).all()


def test_the_bound_counts_the_bids_that_were_dropped_on_the_way(monkeypatch):
    """Each node passes up a single bid, so the computer sees few of those who would gain."""
    for module in ("sensor", "computer.auctioneer"):
        monkeypatch.setattr(f"distsel.methods.auction.{module}.most_bids", lambda settings: 2)
    for name in ("corridor-40", "paper-30-far-ap", "paper-50-two-aps", "paper-100"):
        bounds = run(case(name), relaxed=True, problem="ssrls")["trace"]["lower_bound"]
        assert max(filter(None, bounds)) <= EXPECTED[name]["optimum"]["ssrls"] * (1 + 1e-5)


def test_a_dropped_bid_lowers_the_bound_by_its_amount(monkeypatch):
    """Every sensor is called, and says that it has dropped a bid of 0.01."""

    def highest_bound():
        trace = distsel.run(case("paper-30"), method="auction", relaxed=True).tables()["trace"]
        bidding = [*trace["stage"], "collecting"].index("collecting")
        return max(filter(None, trace["lower_bound"][:bidding]))

    def dropping(offers, most, first):
        kept, dropped = choose(offers, most, first)
        return kept, dropped + 0.01

    optimum = EXPECTED["paper-30"]["optimum"]["ssls"]
    monkeypatch.setattr(Branches, "_concerned", lambda self, call: set(self.children))
    monkeypatch.setattr("distsel.methods.auction.sensor.timed", lambda call, port: False)
    monkeypatch.setattr("distsel.methods.auction.branches.timed", lambda call, port: False)
    assert highest_bound() > optimum - 0.01
    monkeypatch.setattr("distsel.methods.auction.sensor.choose", dropping)
    assert 0 < highest_bound() <= optimum - 30 * 0.01


def test_the_bids_that_a_node_drops_are_summed_by_hand():
    offers = [Offer(k, bid, None, 0, (0, 0), None, None, b"") for k, bid in enumerate([1, 8, 2, 4])]
    kept, dropped = choose(offers, most=2, first=False)
    assert ([offer.bid for offer in kept], dropped) == ([8, 4], 3)


def test_the_bound_counts_a_members_spare_link_to_an_outsider():
    """At this optimum, a member whose price is not announced sends by a node that never bid."""
    scenario, options = networks.uneven(20296)
    best = distsel.solve_central(scenario, relaxed=True, **options).to_dict()["weighted_objective"]
    assert run(scenario, relaxed=True, **options)["proof"]["lower_bound"] <= best
