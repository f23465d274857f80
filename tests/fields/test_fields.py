"""From readings to chosen sensors, an expected error, and a rebuild that does not peek."""

import csv
import itertools
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import TESTS, edited, shared

import distsel
from distsel.fields.choosing import Judge, best_sensors
from distsel.fields.faults import departures
from distsel.fields.model import Field, at_rates, rms

INPUTS = TESTS / "readers/inputs"
SIZE = 20


def smooth(times, size=SIZE, seed=0):
    """A field on a line, whose sensors agree the more, the nearer they are."""
    apart = np.subtract.outer(*[np.linspace(0, 1, size)] * 2)
    covariance = 9 * np.exp(-((apart / 0.25) ** 2)) + 0.04 * np.eye(size)
    return 20 + np.random.default_rng(seed).multivariate_normal(
        np.zeros(size), covariance, times, method="cholesky"
    )


def write(path, values):
    header = ",".join(f"s{k}" for k in range(values.shape[1]))
    np.savetxt(path, values, "%.4f", ",", header=header, comments="")


@pytest.fixture
def tables(call):
    """A row of sensors, three hops long, with a past and a future."""
    Path("n.csv").write_text("id,x,y\ng,0,1\n" + "".join(f"s{k},{k},0\n" for k in range(SIZE)))
    write("past.csv", smooth(300))
    write("later.csv", smooth(300, seed=1))
    return {"nodes": "n.csv", "readings": "past.csv", "access_point": "g", "radius": 7}


def flags(tables):
    return [f"--{name.replace('_', '-')}={value}" for name, value in tables.items()]


def rebuilt(result, readings):
    return distsel.replay(result, readings=readings, slots=1000).to_dict()


def test_the_rebuild_is_the_best_linear_predictor():
    past, later, on = smooth(200), smooth(5, seed=1), np.array([2, 9, 15])
    covariance, means = np.cov(past.T, bias=True), past.mean(axis=0)
    covariance += 0.003 * covariance.diagonal().mean() * np.eye(SIZE)
    weights = np.linalg.solve(covariance[np.ix_(on, on)], covariance[on])
    expected = means + (later - means)[:, on] @ weights
    assert Field.fit(past).rebuild(later[:, on], on) == pytest.approx(expected)


def test_a_held_reading_fades_towards_the_mean_by_hand():
    field = Field(np.array([10.0]), np.array([[2.0]]), np.array([1.0]), np.array([0.5]))
    heard = at_rates(np.array([[18.0], [0], [0], [0], [14]]), np.array([0.25]))
    assert field.rebuild(heard, np.array([0])).ravel() == pytest.approx([18, 14, 12, 11, 14])


def test_the_search_finds_the_best_three():
    past = smooth(300, size=9)
    field, anyone = Field.fit(past), np.ones(9, dtype=bool)

    def error(sensors):
        return rms(field.rebuild(past[:, sensors], np.array(sensors)) - past)

    best = min(map(error, map(list, itertools.combinations(range(9), 3))))
    assert error(best_sensors(field, 3, anyone, ~anyone)) <= 1.01 * best


def test_the_judge_never_sees_the_block_that_it_judges():
    """The second sensor is 6 higher in the last block. Held out, that shows in full."""
    first = np.tile([-1.0, 1.0], 30)
    readings = np.column_stack([first, first + 6 * (np.arange(60) >= 40)])
    blocks = np.array([3, 3, 6]) / np.sqrt(2)
    expected = blocks.mean() + blocks.std(ddof=1) / np.sqrt(3)
    assert Judge(readings).error_of(np.array([0])) == pytest.approx(expected, rel=0.01)


def test_an_engineers_job_from_end_to_end(call, tables):
    code, _, said = call("scenario", *flags(tables), "--rms", 0.6, "--out", "my field.json")
    assert (code, Path("my field-error.png").exists()) == (0, True)
    assert call(*shlex.split(re.search("Next: distsel (.*)", said)[1]))[0] == 0
    assert (
        call("replay", "results/plan", "--readings", "later.csv", "--slots", 1000, "--out", "b")[0]
        == 0
    )
    found = distsel.Replay.load("b").to_dict()["readings"]
    assert found["expected_error"] <= 0.6
    assert found["error"] == pytest.approx(found["expected_error"], rel=0.15)
    assert found["error"] < found["random_range"][0]

    errors = np.loadtxt("b/rebuilt.csv", delimiter=",", skiprows=1) - smooth(300, seed=1)
    by_sensor = np.sqrt((errors**2).mean(axis=0))
    assert list(found["by_sensor"].values()) == pytest.approx(by_sensor, abs=1e-3)
    assert (by_sensor < 1e-3).sum() == found["sensors"]
    assert Path("b/errors.png").exists()
    fewer = distsel.from_tables(**tables, max_sensors=found["sensors"] - 1)
    assert fewer.to_dict()["field"]["expected_error"] > 0.6


@pytest.mark.parametrize(
    "how",
    [{"solver": "refined"}, {"method": "auction"}, {"method": "proximal"}],
    ids=str,
)
def test_every_way_to_solve_it_finds_the_sensors_that_the_error_is_expected_of(tables, how):
    scenario = distsel.from_tables(**tables, max_sensors=3)
    solve = distsel.run if "method" in how else distsel.solve_central
    result = solve(scenario, problem="ssrls", **how)
    assert list(result.rates) == scenario.to_dict()["field"]["expected_of"]
    assert len(result.rates) == 3


def test_others_stand_in_for_a_chosen_sensor_and_the_cut_off_are_not_chosen(tables):
    scenario = distsel.from_tables(**tables, max_sensors=4)
    first = scenario.to_dict()["field"]["expected_of"][0]
    assert distsel.solve_central(scenario, problem="ssrls", forbid=first).status == "converged"
    Path("n.csv").write_text(Path("n.csv").read_text().replace(f"\n{first},", f"\n{first},99"))
    assert (
        first not in distsel.from_tables(**tables, max_sensors=4).to_dict()["field"]["expected_of"]
    )


def test_an_error_that_is_out_of_reach_is_refused_with_one_that_is_not(call, tables):
    code, _, said = call("scenario", *flags(tables), "--rms", 1e-4, "--out", "s.json")
    assert (code, Path("s.json").exists()) == (3, False)
    assert (
        call(
            "scenario",
            *flags(tables),
            *re.search(r"Try (--rms \S+)", said)[1].split(),
            "--out",
            "s.json",
        )[0]
        == 0
    )


@pytest.mark.parametrize(
    ("more", "words"), [({"dim": 3}, "place of --dim"), ({"readings": None}, "Add --readings")]
)
def test_rms_is_refused_where_it_has_no_meaning(tables, more, words):
    with pytest.raises(distsel.InputError, match=words):
        distsel.from_tables(**tables | more, rms=1)


def test_the_rebuild_reads_only_the_plans_sensors_and_only_at_its_rates(tables):
    result = distsel.solve_central(distsel.from_tables(**tables, max_sensors=5), problem="ssrls")
    off = [f"s{k}" not in result.rates for k in range(SIZE)]
    write("warm.csv", smooth(300, seed=1) + 10 * np.array(off))
    usual, warm = (rebuilt(result, name)["readings"]["error"] for name in ("later.csv", "warm.csv"))
    assert warm == pytest.approx(np.sqrt(usual**2 + 100 * 15 / 20), rel=0.02)
    result.to_dict()["plan"]["rates"] = dict.fromkeys(result.rates, 0.1)
    assert rebuilt(result, "later.csv")["readings"]["error"] > 3 * usual


def test_a_replay_says_when_it_cannot_be_trusted(tables):
    scenario = distsel.from_tables(**tables, dim=4, gamma=0.5)
    result = distsel.solve_central(scenario)
    write("both.csv", np.vstack([smooth(300), smooth(300, seed=1)]))
    for name, fitted in (("past.csv", True), ("both.csv", True), ("later.csv", False)):
        assert ("used to fit" in (rebuilt(result, name)["message"] or "")) == fitted
    older = distsel.solve_central(edited(scenario, lambda document: document.pop("field")))
    assert "lacks the sensors' means" in rebuilt(older, "later.csv")["message"]


def test_the_scenario_grows_in_step_with_the_sensors(tables):
    sizes = []
    for size in (40, 160):
        Path("n.csv").write_text(
            "id,x,y\ng,0,1\n" + "".join(f"s{k},{k / size},0\n" for k in range(size))
        )
        write("past.csv", smooth(200, size))
        sizes.append(len(json.dumps(distsel.from_tables(**tables, max_sensors=2).to_dict())))
    assert sizes[1] < 4.4 * sizes[0]


def test_a_sensor_that_is_all_noise_is_named_and_never_chosen(tables):
    past = smooth(300)
    past[:, 7] = np.random.default_rng(2).normal(20, 15, 300)
    write("past.csv", past)
    for wish in ({"max_sensors": 4}, {"dim": 4}):
        with pytest.warns(UserWarning, match="readings of s7 follow no other"):
            scenario = distsel.from_tables(**tables, **wish)
        assert not scenario.network.regressors[7].any()


def typed(call, folder):
    shutil.copytree(INPUTS / folder, ".", dirs_exist_ok=True)
    commands = json.loads(Path("expected.json").read_text())["commands"]
    return [call(*shlex.split(command)[1:]) for command in commands]


def test_spikes_are_named_and_do_not_shape_the_fit(call):
    (_, _, said), (_, out, _) = typed(call, "readings-one-off-spikes")
    assert "s3 reads 81.3, 88.9" in said
    assert distsel.Scenario.load("s.json").network.noise_stds[2] == pytest.approx(0.26, abs=0.02)
    assert "measuring: s6, s1" in out


def struck(*blows, size=30.0):
    """A slow field, with so much added at each place, as in np.s_[5:9, 3]."""
    values = np.repeat(smooth(60), 5, axis=0) + np.random.default_rng(3).normal(0, 0.2, (300, SIZE))
    for blow in blows:
        values[blow] += size
    return values


@pytest.mark.parametrize(
    ("blows", "removed"),
    [
        ([np.s_[40, 3], np.s_[41, 9], np.s_[299, 3]], 3),
        ([np.s_[40:42, 3]], 0),
        ([np.s_[40::100, 3], np.s_[41::100, 4], np.s_[90, 4]], 1),
        ([np.s_[40, 3], np.s_[40, 17]], 0),
        ([np.s_[40, 3], np.s_[40, 3], np.s_[40, 3], np.s_[41, 3]], 0),
    ],
)
def test_only_a_reading_that_is_alone_in_time_and_place_is_a_spike(blows, removed):
    assert departures(struck(*blows, size=60))[1].sum() == removed


def test_a_loggers_marker_is_no_event_and_a_gap_does_not_cut_one_in_two():
    values = struck(np.s_[40:43, 3])
    values[41, 3], values[100:110, 5:7] = np.nan, -999
    assert np.array_equal(departures(values)[1], values == -999)


@pytest.mark.parametrize("rows", [4, 10])
def test_events_that_one_sensor_alone_sees_get_it_chosen(tables, rows):
    write("past.csv", struck(*(np.s_[k : k + rows, 7] for k in range(10, 300, 50)), size=-90))
    assert "s7" in distsel.from_tables(**tables, max_sensors=5).to_dict()["field"]["expected_of"]


def test_the_error_to_expect_counts_what_was_removed(call, tables):
    write("past.csv", struck(np.s_[10::30, 0], size=60))
    said = call("scenario", *flags(tables), "--max-sensors", 5, "--out", "s.json")[2]
    found = rebuilt(distsel.solve_central("s.json", problem="ssrls"), "past.csv")["readings"]
    assert found["by_sensor"]["s0"] > 9
    assert found["error"] == pytest.approx(found["expected_error"], rel=0.1)
    assert "with 0 gaps" in said
    assert float(re.search(r"true field is about (\S+)\. ", said)[1]) < found["error"] / 2
    with pytest.warns(UserWarning, match="keeps such spikes"):
        kept = distsel.from_tables(**tables, max_sensors=5, keep_spikes=True)
    assert "s0" in kept.to_dict()["field"]["expected_of"]


def test_a_plan_that_is_no_better_than_chance_gets_a_warning(call):
    assert "no better than chance" in typed(call, "plan-worse-than-random")[0][2]


def test_a_shift_in_the_sensors_that_are_off_shows(call):
    made, _, *replays = typed(call, "replay-uses-test-means")
    errors = [float(re.search(r"plan's 2 sensors +(\S+)", out)[1]) for _, out, _ in replays]
    assert errors == pytest.approx([0.29, 4.1], rel=0.03)
    assert "Warning" not in made[2]
    call("replay", "r", "--readings", "later.csv", "--slots", 1000, "--out", "b")
    assert next(csv.DictReader(Path("b/rebuilt.csv").read_text().splitlines()))["time"][:2] == "20"


def test_real_stations_beat_chance_a_year_later():
    folder = shared("data/noaa-tmax")
    scenario = distsel.from_tables(
        nodes=folder / "nodes.csv",
        readings=folder / "first.csv",
        access_point="3804",
        radius=250_000,
        max_sensors=6,
    )
    found = rebuilt(distsel.solve_central(scenario, problem="ssrls"), folder / "second.csv")[
        "readings"
    ]
    assert found["error"] < found["random_range"][0]
    assert 0.8 < found["error"] / found["expected_error"] < 1.25
