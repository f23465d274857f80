"""Packets, against what is known of a single queue."""

import json

import numpy as np
import pytest
from helpers import case, edited

import distsel


def one_queue(arrivals, service):
    """A result whose one sensor measures and delivers with these chances."""
    scenario = distsel.from_arrays([[2.0]], reliabilities=[[0, 0.8]], max_rate=arrivals, gamma=99)
    document = distsel.solve_central(scenario).to_dict()
    document["plan"] |= {
        "rates": {"1": 1.0},
        "links": [{"from": "1", "to": "AP1", "probability": service / 0.8}],
    }
    return distsel.Result(document)


@pytest.mark.parametrize(("a", "s", "room"), [(0.3, 0.5, 200), (0.5, 0.5, 10), (0.6, 0.4, 3)])
def test_a_single_queue_has_its_known_length_loss_and_delay(a, s, room):
    """Geo/Geo/1/K is a birth and death chain, and the delay follows by Little's law."""
    states = np.append(1, a / (s * (1 - a)) * (a * (1 - s) / (s * (1 - a))) ** np.arange(room))
    states /= states.sum()
    length, carried = states @ np.arange(room + 1), s * (1 - states[0])
    found = distsel.replay(one_queue(a, s), queue=room, slots=4_000_000).to_dict()
    assert found["nodes"][0]["mean_queue"] == pytest.approx(length, rel=0.015)
    assert found["delivery_ratio"] == pytest.approx(carried / a, rel=2e-3)
    assert found["mean_delay"] == pytest.approx(length / carried, rel=0.015)
    assert found["quality"] == pytest.approx(1 / (4 * carried), rel=3e-3)
    if room == 200:
        assert length / carried == pytest.approx((1 - a) / (s - a))


@pytest.mark.slow
def test_the_intervals_cover_the_truth_about_95_times_in_100():
    result = one_queue(0.3, 0.5)
    runs = [distsel.replay(result, queue=200, slots=20_000, seed=n).to_dict() for n in range(100)]
    for name, truth in (("mean_delay", 3.5), ("quality", 1 / 1.2)):
        covered = sum(low <= truth <= high for low, high in (r["intervals"][name] for r in runs))
        assert 86 <= covered <= 99


@pytest.mark.parametrize("criterion", ["mse", "worst", "volume"])
def test_the_estimates_error_agrees_with_f(criterion):
    found = distsel.replay(distsel.solve_central(case("corridor-40"), criterion=criterion))
    assert found.to_dict()["estimated_quality"] == pytest.approx(
        found.to_dict()["quality"], rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "how",
    [
        {"solver": "reweighted"},
        {"solver": "greedy"},
        {"method": "auction"},
        {"method": "proximal", "relaxed": True},
    ],
    ids=str,
)
def test_headroom_spares_the_queues(how):
    solve = distsel.run if "method" in how else distsel.solve_central
    tight, roomy = (
        distsel.replay(solve(case("paper-30"), problem="ssrls", gamma=1, headroom=h, **how))
        for h in (0, 0.2)
    )
    assert tight.to_dict()["quality"] > 1.02
    assert "--headroom 0.2" in repr(tight)
    assert roomy.to_dict()["planned_quality"] == pytest.approx(1, rel=1e-3)
    assert roomy.to_dict()["quality"] - 1 < (tight.to_dict()["quality"] - 1) / 3


def test_readings_are_rebuilt_in_their_own_units(call, tmp_path):
    generator = np.random.default_rng(0)
    loadings = generator.normal(size=(12, 2)) * generator.uniform(0.2, 5, (12, 1))
    readings = (
        20 + generator.normal(size=(400, 2)) @ loadings.T + generator.normal(0, 0.5, (400, 12))
    )
    readings[::7, 3] = np.nan
    np.savetxt("r.csv", readings, delimiter=",", header=",".join(f"s{k}" for k in range(12)))
    (tmp_path / "n.csv").write_text("id,x,y\ng,0,0\n" + "".join(f"s{k},1,0\n" for k in range(12)))
    tables = "--nodes", "n.csv", "--readings", "r.csv", "--access-point", "g"
    assert call("scenario", *tables, "--gamma", 0.05, "--out", "s.json")[0] == 0
    assert call("central", "s.json", "--out", "a")[0] == 0
    code, out, _ = call("replay", "a", "--readings", "r.csv", "--json", "--out", "b")
    found = json.loads(out)["readings"]
    assert code == 0
    assert 0.4 < found["all_sensors_error"] < found["error"] < min(found["random_error"], 0.8)
    assert found["no_sensors_error"] == pytest.approx(
        np.sqrt(np.nanvar(readings, axis=0).mean()), rel=0.02
    )
    assert "as many at random" in repr(distsel.Replay.load("b"))
    assert (tmp_path / "b/replay.png").exists()


def test_a_result_without_routes_or_with_a_strangers_is_refused():
    for options in ({"gamma": 1e-9}, {"problem": "sensors"}):
        with pytest.raises(distsel.InputError, match="This result has no"):
            distsel.replay(distsel.solve_central(case("islands-24"), **options))
    result = one_queue(0.3, 0.5)
    result.to_dict()["scenario"] = edited(result.scenario, lambda d: d.update(links=[])).to_dict()
    with pytest.raises(distsel.InputError, match="its scenario lacks"):
        distsel.replay(result)


def test_a_packet_keeps_its_age_through_a_relay():
    """Three sure hops, each tried in every slot, take three slots."""
    sure = np.eye(3, 4, 1) + np.eye(3, 4, -1)
    line = distsel.from_arrays([[2], [0], [0]], reliabilities=sure, max_rate=0.5, gamma=9)
    document = distsel.solve_central(line, problem="ssrls").to_dict()
    for link in document["plan"]["links"]:
        link["probability"] = 1.0
    assert distsel.replay(distsel.Result(document), slots=10_000).to_dict()["mean_delay"] == 3
