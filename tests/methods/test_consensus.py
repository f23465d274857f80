"""The sensors against known optima, and what their `converged` promises."""

import numpy as np
import pytest
from helpers import EXPECTED, case, chain, eavesdrop, edited, problem_of, slow, tangle, variant

import central
import distsel
from distsel.options import RunOptions
from distsel.runs.solving import run_sensors

FEASIBLE = [(n, k) for n, e in EXPECTED.items() for k, best in e["optimum"].items() if best]


@pytest.mark.parametrize(("name", "kind"), FEASIBLE)
def test_proximal_reaches_the_known_optimum(name, kind):
    result = distsel.run(case(name), relaxed=True, no_reference=True, **variant(kind))
    assert result.to_dict()["verified"]
    assert result.to_dict()["rounds"] <= (2000 if kind == "ssls" else 4000)
    assert result.objective == pytest.approx(EXPECTED[name]["optimum"][kind], rel=1e-3)


@pytest.mark.parametrize("name", ["paper-30", "paper-50-two-aps", "corridor-40", "islands-24"])
@pytest.mark.parametrize(
    "radio", [{"channel": "lossy", "loss": 0.2}, {"channel": "lossy"}, {"frugal": True}], ids=str
)
@pytest.mark.slow
def test_proximal_survives_loss_and_thrift(name, radio):
    result = distsel.run(case(name), relaxed=True, no_reference=True, max_rounds=5000, **radio)
    assert result.to_dict()["verified"]
    assert result.objective == pytest.approx(EXPECTED[name]["optimum"]["ssls"], rel=1e-3)


@pytest.mark.parametrize("kind", ["ssls", "ssrls"])
@pytest.mark.slow
def test_coba_comes_within_five_percent_where_prices_have_far_to_go(kind):
    result = distsel.run(
        distsel.random_scenario(seed=12),
        method="coba",
        problem=kind,
        relaxed=True,
        max_rounds=10_000,
    )
    assert result.to_dict()["relaxed"]["error"] <= 5e-2


@pytest.mark.parametrize("kind", ["ssls", "ssrls"])
def test_whole_plans_are_audited_and_as_sparse_as_the_central_ones(kind):
    ours = theirs = 0
    for name in ("paper-30", "paper-30-far-ap", "corridor-40", "islands-24"):
        document = distsel.run(case(name), problem=kind, no_reference=True).to_dict()
        assert document["verified"]
        assert min(document["plan"]["rates"].values()) >= 2e-4
        assert list(document["traffic"]["by_stage"]) == [
            "setup",
            "relaxed",
            "reweighting",
            "rounding",
        ]
        ours += document["audit"]["l0_objective"]
        theirs += EXPECTED[name]["reweighted_count"][kind]
    assert ours <= 1.05 * theirs


@pytest.mark.parametrize(
    "options",
    [{"problem": "links"}, {"criterion": "worst"}, {"criterion": "volume"}, {"frugal": True},
     {"channel": "lossy", "loss": 0.2}, {"alpha_links": 0}, {"alpha_sensors": 50}],
    ids=str,
)  # fmt: skip
def test_whole_plans_under_other_settings(options):
    document = distsel.run(case("islands-24"), challenges=1, **options).to_dict()
    assert document["verified"]
    assert document["relaxed"]["error"] <= 1e-3


@pytest.mark.parametrize("problem", ["ssls", "ssrls", "links"])
@pytest.mark.parametrize("radio", [{}, slow({"channel": "lossy", "loss": 0.4})], ids=str)
def test_converged_is_never_false(problem, radio):
    proved = 0
    for seed, tol in enumerate([1e-1, 1e-2, 1e-3] * 4):
        scenario, asked = tangle(seed), {"relaxed": True, "problem": problem}
        ours = distsel.run(scenario, no_reference=True, tol=tol, max_rounds=1500, **asked, **radio)
        truth = distsel.solve_central(scenario, **asked)
        assert ours.status in (truth.status, "round_limit")
        if ours.status == "converged":
            found, best = ours.to_dict(), truth.to_dict()["weighted_objective"]
            assert found["audit"]["passed"]
            bound, gap = found["proof"]["lower_bound"], found["proof"]["relaxed_gap"]
            assert bound <= best * (1 + 1e-6)
            assert found["weighted_objective"] <= bound * (1 + gap + 1e-9)
            assert gap <= tol
            proved += 1
    assert proved >= 7


@pytest.mark.parametrize("problem", ["ssls", "ssrls"])
def test_coba_can_reach_a_proven_stop(problem):
    scenario = distsel.random_scenario(sensors=12, side=3, gamma=2, seed=1)
    found = distsel.run(scenario, method="coba", problem=problem, relaxed=True, tol=0.3).to_dict()
    best = found["reference"]["relaxed_objective"]
    assert found["verified"]
    assert found["proof"]["lower_bound"] <= best <= found["objective"] <= 1.3 * best


@pytest.mark.parametrize("shortfall", [0.08, 1e-4])
def test_an_infeasible_problem_never_converges(shortfall):
    gamma = central.lowest_gamma(problem_of(case("infeasible-30"))) * (1 - shortfall)
    result = distsel.run(case("infeasible-30"), gamma=gamma, no_reference=True, max_rounds=2500)
    assert result.status in (("infeasible",) if shortfall > 0.01 else ("infeasible", "round_limit"))


def test_a_tight_tolerance_is_met():
    result = distsel.run(case("islands-24"), relaxed=True, tol=1e-7)
    assert result.status == "converged"
    assert result.to_dict()["relaxed"]["error"] <= 1e-7


def test_units_make_no_difference():
    ours, theirs = (
        distsel.run(case(n), relaxed=True) for n in ("paper-30", "paper-30-other-units")
    )
    assert ours.to_dict()["rounds"] == theirs.to_dict()["rounds"]
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-4)


def test_the_reference_has_no_effect_on_the_run():
    one, other = (
        distsel.run(case("islands-24"), relaxed=True, no_reference=n).to_dict()
        for n in (True, False)
    )
    assert (one["plan"], one["traffic"]) == (other["plan"], other["traffic"])


def test_the_round_limit_leaves_an_unverified_plan():
    document = distsel.run(case("paper-30"), max_rounds=77).to_dict()
    assert (document["status"], document["verified"], document["rounds"]) == (
        "round_limit",
        False,
        77,
    )
    assert document["plan"]["rates"]


@pytest.mark.parametrize(
    "how", [{"max_rounds": 450}, {"frugal": True, "delay": 35}, {"max_rounds": 550, "fail": "2@99"}]
)
def test_the_search_for_a_sparse_plan_ends_within_the_round_limit(how):
    scenario = distsel.random_scenario(sensors=12, side=3, gamma=2, seed=1)
    found = distsel.run(scenario, no_reference=True, challenges=20, **how).to_dict()
    assert found["verified"]
    assert list(found["traffic"]["by_stage"])[-1] in ("rounding", "recovering")
    assert "shortened, to end within --max-rounds" in found["message"]


@pytest.mark.parametrize("radio", [{}, {"channel": "lossy", "loss": 0.3}], ids=str)
def test_a_run_that_is_cut_short_gives_the_plan_that_it_has_kept(radio):
    scenario, options, sizes = case("islands-24"), RunOptions(no_reference=True, **radio), []
    whole = run_sensors(scenario, options).to_dict()
    relaxed = sum(whole["traffic"]["by_stage"][stage]["rounds"] for stage in ("setup", "relaxed"))
    for stop in np.linspace(relaxed + 1, whole["rounds"] - 61, 4):
        found = run_sensors(scenario, options, go_on=lambda n, row, stop=stop: n < stop).to_dict()
        assert found["audit"]["passed"]
        assert found["verified"] or "best plan that they had kept" in found["message"]
        sizes.append(found["audit"]["l0_objective"])
    assert sizes[-1] < sizes[0]


@pytest.mark.parametrize("radio", [{}, {"channel": "lossy", "loss": 0.3}], ids=str)
def test_all_sensors_stop_in_the_same_round(radio):
    stopped = []

    def count(host):
        stopped.append(np.count_nonzero(host.program.status))

    eavesdrop(case("islands-24"), 20, count, relaxed=True, **radio)
    assert set(stopped) == {0, 24}


def test_a_group_behind_a_weak_link_takes_part():
    reliabilities = np.zeros((4, 5))
    for i, p, chance in ((0, 1, 0.9), (1, 2, 0.02), (2, 3, 0.9)):
        reliabilities[i, p] = reliabilities[p, i] = chance
    reliabilities[3, 4] = 0.9
    scenario = distsel.from_arrays([[9], [0], [0], [0]], reliabilities=reliabilities, gamma=2)
    result = distsel.run(scenario, problem="ssrls")
    assert result.to_dict()["verified"]
    assert result.to_dict()["plan"]["relays"] == ["2", "3", "4"]


@pytest.mark.parametrize("options", [{}, {"method": "coba"}, {"frugal": True}], ids=str)
def test_locality_news_travels_one_hop_a_round(options):
    size = 9
    before = chain(size)
    after = edited(before, lambda d: d["sensors"][0].update(regressor=[3.0, -1.0], max_rate=0.2))

    def sent(scenario):
        _, block, rounds, _ = eavesdrop(scenario, 3, relaxed=True, **options)
        return [
            [
                [
                    (p.topic, p.records[block.owners[p.edges] == k].tobytes())
                    for p in posts
                    if (block.owners[p.edges] == k).any()
                ]
                for posts in rounds
            ]
            for k in range(size)
        ]

    for hops, (one, other) in enumerate(zip(sent(before), sent(after), strict=True)):
        first_difference = next(n for n in range(len(one)) if one[n] != other[n])
        assert first_difference >= hops


@pytest.mark.parametrize("name", ["corridor-40", "islands-24"])
def test_no_message_crosses_a_pair_without_a_link(name):
    scenario = case(name)
    _, block, rounds, _ = eavesdrop(scenario, 5, relaxed=True)
    edges = np.unique(np.concatenate([post.edges for posts in rounds for post in posts]))
    places = np.array(list(scenario.positions.values()))
    size = scenario.network.size

    def in_range(i, others):
        return np.linalg.norm(places[others] - places[i], axis=-1) < 2 * 1.74

    apart = [
        (i, p)
        for i, p in zip(block.owners[edges], block.peers[edges], strict=True)
        if not in_range(i, p)
    ]
    assert len(apart) == (2 if name == "islands-24" else 0)  # one tunnel, both ways
    assert all(in_range(i, slice(size, None)).any() for pair in apart for i in pair)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"problem": "links", "relaxed": True}, "--problem links"),
        ({"criterion": "worst"}, "--criterion worst"),
        ({}, "--relaxed"),
    ],
)
def test_coba_refuses_what_it_lacks_by_name(options, named):
    with pytest.raises(distsel.InputError, match=f"coba does not support.*{named}"):
        distsel.run(chain(3), method="coba", **options)
