"""Seeing inside a run: iterates, the disagreement and the message log."""

import csv
import json
import pickle
import tracemalloc
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from helpers import case, case_path, chain, cli, problem_of
from own_methods import Diarist

import central
import distsel


def rows_of(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


@pytest.mark.parametrize("name", ["paper-30", "paper-30-other-units"])
@pytest.mark.parametrize("criterion", ["mse", "worst", "volume"])
def test_the_central_duals_are_the_slopes_of_the_optimum(name, criterion):
    """A lower gamma asks for more of the same information, and extra load needs more flow."""
    problem = problem_of(case(name), criterion=criterion, alpha_links=3)
    duals, plan = central.duals(problem), central.solve_relaxed(problem)
    costs = [
        problem.cost(central.solve_relaxed(replace(problem, gamma=factor * problem.gamma)))
        for factor in (0.999, 1.001)
    ]
    paid = np.vdot(duals.information_price, problem.network.information(plan.rates))
    assert paid == pytest.approx((costs[0] - costs[1]) / 0.002, rel=2e-3)
    stated = central.statement(problem)
    cp.Problem(cp.Minimize(stated.cost), stated.constraints).solve(cp.CLARABEL)
    flow = stated.constraints[4]
    busiest = np.argmax(plan.rates * (plan.rates < 0.99))
    assert duals.flow_prices[busiest] == pytest.approx(flow.dual_value[busiest], rel=1e-2)
    assert np.isnan(duals.flow_prices[plan.rates == 0]).all()


@pytest.mark.parametrize("name", ["paper-30", "paper-30-other-units"])
def test_every_value_ends_at_the_central_one_in_the_users_units(name):
    result = distsel.run(case(name), relaxed=True, iterates=True, tol=1e-5)
    trace, rows = result.tables()["trace"], rows_of(result.tables()["iterates"])
    assert sorted({row["round"] for row in rows}) == trace["round"]
    final = [row for row in rows if row["round"] == trace["round"][-2]]
    assert {"rate", "flow_price", "Y[0,1]", "probability[AP1]"} <= {row["name"] for row in final}
    for row in (row for row in final if row["central"] is not None):
        close = {"rel": 0.02} if row["name"][0] in "Yf" else {"abs": 0.02}
        assert row["value"] == pytest.approx(row["central"], **close), row
    early = [row["value"] for row in rows if row["round"] == 30 and row["name"][0] == "Y"]
    copies = np.reshape(early, (30, 4))
    apart = np.sqrt(np.mean([np.sum((one - copies.mean(axis=0)) ** 2) for one in copies]))
    assert trace["disagreement"][2] == pytest.approx(apart / np.linalg.norm(copies.mean(axis=0)))
    assert trace["disagreement"][-2] < 1e-3 < trace["disagreement"][2]


RUNS = [
    {"frugal": True, "channel": "arq"},
    {"method": "auction", "channel": "lossy", "loss": 0.3, "burst": 4, "delay": 2},
    {"method": "collect", "fail": "9@6", "mac": "tsch"},
    {"method": "admm", "max_rounds": 30, "channel": "lossy", "awake": 0.8},
]


@pytest.mark.parametrize("options", RUNS, ids=str)
def test_watching_changes_nothing_and_the_log_agrees_with_the_ledger(options):
    options = options | {"relaxed": True, "no_reference": True}
    plain = distsel.run(case("islands-24"), **options).to_dict()
    watched = distsel.run(case("islands-24"), iterates=True, messages=True, **options)
    for key in ("plan", "trace", "traffic"):
        assert watched.to_dict()[key] == plain[key]
    log = {name: np.array(column) for name, column in watched.tables()["messages"].items()}
    traffic, frames = plain["traffic"], -(-log["bytes"] // 116)
    assert log["sent"].sum() == traffic["messages"]
    if options.get("channel") != "arq":  # there, each frame of a message has its own repeats
        assert log["sent"] @ log["bytes"] == traffic["payload_bytes"]
        received = traffic["cells"]["receive"] + traffic["cells"]["receive_acked"]
        assert frames[log["fate"] == "delivered"].sum() == received
    assert ("lost" in log["fate"]) == (options.get("channel") == "lossy")


def test_the_log_by_hand_and_ids_stay_text(tmp_path):
    scenario = chain(3, ids=["=a", "b,", "c", "g"])
    result = distsel.run(scenario, method=Diarist, param="speak_until=1", messages=True)
    result.save(tmp_path)
    with (tmp_path / "messages.csv").open() as file:
        assert [row[:8] for row in csv.reader(file)] == [
            ["round", "sender", "receiver", "topic", "bytes", "fate", "broadcast", "sent"],
            ["1", "'=a", "b,", "doubles to all", "11", "delivered", "1", "1"],
            ["1", "b,", "'=a", "doubles to all", "11", "delivered", "1", "1"],
            ["1", "b,", "c", "doubles to all", "11", "delivered", "1", "0"],
            ["1", "c", "b,", "doubles to all", "11", "delivered", "1", "1"],
        ]
    assert pickle.loads(pickle.dumps(result)).tables()["messages"]["sender"] == [
        "=a",
        "b,",
        "b,",
        "c",
    ]


def test_the_logs_memory_does_not_grow_with_the_rounds():
    peaks = []
    for rounds in (60, 240, 1200):
        tracemalloc.start()
        options = {"no_reference": True, "trace_every": 0, "max_rounds": rounds, "tol": 0}
        distsel.run(chain(12), problem="ssrls", messages=True, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize(
    "more",
    [
        ("--frugal",),
        ("--method=admm", "--relaxed", "--max-rounds=200", "--delay=2", "--awake=0.8"),
    ],
)
@pytest.mark.slow
def test_both_engines_write_the_same_files(tmp_path, more):
    for ranks in (None, 5):
        out = "--iterates", "--messages", "--out", tmp_path / str(ranks)
        assert cli(case_path("islands-24"), *out, *more, ranks=ranks).returncode in (0, 4)
    assert len({path.read_bytes() for path in tmp_path.glob("*/messages.csv")}) == 1
    one, other = (json.loads(path.read_text()) for path in tmp_path.glob("*/result.json"))
    assert one["trace"]["disagreement"] == pytest.approx(other["trace"]["disagreement"], abs=1e-9)
    for ours, theirs in zip(one["iterates"]["series"], other["iterates"]["series"], strict=True):
        assert ours == theirs | {"values": pytest.approx(theirs["values"], abs=1e-9)}
    assert (tmp_path / "5/consensus.png").exists()


def test_compare_draws_a_band_for_a_list_and_refuses_what_is_no_run():
    runs = [distsel.run(chain(5), relaxed=True, channel="lossy", seed=seed) for seed in range(3)]
    figure = distsel.compare({"many": runs, "one": runs[0]})
    assert [(len(axes.lines), len(axes.collections)) for axes in figure.axes] == [(2, 2)] * 3
    for wrong in (runs, {"a": "results/a"}, {"a": [runs[0], None]}, {"a": 3}, 3, {}):
        with pytest.raises(distsel.InputError):
            distsel.compare(wrong)


@pytest.mark.parametrize(
    "axis", ["param.rho = [1, 20]", 'param = ["rho=1", "rho=20"]', "param = [{rho=1}, {rho=20}]"]
)
def test_a_parameter_is_an_axis_of_a_study_from_python(tmp_path, axis):
    chain(4, gamma=60).save(tmp_path / "s.json")
    fixed = 'scenario="s.json"\nmethod="admm"\nrelaxed=true\nmax_rounds=150\nparam={sigma=0.01}'
    (tmp_path / "s.toml").write_text(
        f'seeds=2\n[fixed]\n{fixed}\n[grid]\n{axis}\n[figures.e]\nx="joules"\ny=["error"]'
    )
    study = distsel.study(tmp_path / "s.toml", out=tmp_path / "out")
    alone = distsel.run(
        tmp_path / "s.json",
        method="admm",
        relaxed=True,
        max_rounds=150,
        param=["rho=20", "sigma=0.01"],
    )
    slow, quick = study.tables()["summary"]["objective_median"]
    assert quick == alone.objective != slow
    assert len(study.tables()["runs"]["seed"]) == 4
    assert len(study.figures()["e"].axes[0].collections) == 2 * 2  # a band, and its runs' ends
    assert (tmp_path / "out/e.png").exists()
