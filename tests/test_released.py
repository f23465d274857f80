"""A user's program, written against the first release. Add to it, and never change it."""

import json

import networkx as nx
import numpy as np
import pytest
from helpers import TESTS, cli

import central
import distsel

RUN_FLAGS = """
--sensors 8 --dim 2 --access-points 1 --max-rate 0.7 --min-rate 0.2 --gamma 2 --seed 3 --side 4
--radius 1.74 --beta 2 --snr 0 --problem ssrls --criterion worst --relaxed --alpha-sensors 1
--alpha-links 1 --alpha-relays 1 --reliability-sigmas 0 --steps 30 --epsilon 0.1 --delta 2e-4
--method proximal --tol 1e-3 --max-rounds 5000 --no-reference --trace-every 5 --challenges 4
--step-size 0.25 --consensus-steps 2 --channel arq --frugal --tree-consensus --quantize --silence
--no-sleep --route-prices --bit-rate 250000 --volts 3 --send-ma 17.4 --receive-ma 18.8
--frame-payload 116 --frame-overhead 17 --ack-bytes 11 --battery-joules 18720 --json --overwrite
"""


class Echo(distsel.Sensor):
    """Uses all that a sensor is told, and every way to send."""

    max_bytes = 64

    def __init__(self, me: distsel.Knowledge):
        super().__init__(me)
        told = (
            "sensors dimension gamma problem criterion alpha_sensors alpha_links alpha_relays "
            "relaxed tol epsilon delta lossy step_size consensus_steps"
        )
        self.known = [getattr(me.settings, name) for name in told.split()]
        self.known += [me.address, me.regressor, me.max_rate, me.min_rate, me.battery]
        self.known += [(n.reliability_out, n.reliability_in) for n in me.neighbours]
        self.peers = [n.address for n in me.neighbours if not n.is_access_point]

    def step(self, round_, mail: distsel.Mail):
        if round_ == 1:
            return distsel.Send([0.25], dict.fromkeys(self.peers, b"ab"), self.peers)
        assert all(message == b"ab" for message in mail.unicasts.values())
        self.rate = sum(message[0] for message in mail.broadcasts.values())
        self.probabilities = {self.peers[0]: 0.5}
        self.done = True


@pytest.fixture
def line():
    return distsel.from_arrays(
        [[1.0, 0.0], [0.0, 2.0]],
        reliabilities=[[0, 0.9, 0], [0.9, 0, 0.8]],
        positions=[[0, 0], [1, 0], [2, 0]],
        gamma=10,
        noise_std=1,
        max_rate=0.3,
        battery=[1, 1],
        min_rate=0.2,
        ids=["a", "b", "gate"],
    )


def test_scenarios(line, tmp_path):
    graph = nx.Graph()
    graph.add_nodes_from([("a", {"regressor": [1, 0]}), ("b", {"regressor": [0, 2]})], max_rate=0.3)
    graph.add_edges_from([("a", "b", {"reliability": 0.9}), ("b", "gate", {"reliability": 0.8})])
    twin = distsel.from_graph(graph, access_points=["gate"], gamma=10)
    assert distsel.solve_central(twin).objective == distsel.solve_central(line).objective
    line.save(tmp_path / "line.json", overwrite=True)
    again = distsel.Scenario(distsel.Scenario.load(tmp_path / "line.json").to_dict())
    assert (again.gamma, again.positions["b"], again.notes()) == (10, [1, 0], [])
    assert distsel.random_scenario(sensors=5, seed=1).positions["1"] == pytest.approx(
        [2.559108, 4.752318]
    )
    with pytest.raises(distsel.InputError):
        distsel.random_scenario(sensors=0)
    assert issubclass(distsel.InputError, ValueError)


def test_runs_and_results(line, tmp_path):
    ours, theirs = distsel.run(line, relaxed=True), distsel.solve_central(line, relaxed=True)
    assert (ours.status, set(ours.rates)) == ("converged", {"a", "b"})
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-3)
    assert ours.to_graph().nodes["a"]["role"] == "sensor"
    assert ours.scenario.to_dict() == line.to_dict()
    ours.save(tmp_path, overwrite=False)
    assert distsel.Result.load(tmp_path).to_dict() == json.loads(ours.to_json())
    assert distsel.Result(ours.to_dict()).figures().keys() >= {"convergence", "network"}
    others = {"coba": {"max_rounds": 99}, "collect": {}}
    runs = {name: distsel.run(tmp_path, method=name, **more) for name, more in others.items()}
    assert distsel.compare(results=runs).axes
    assert runs["collect"].objective == pytest.approx(theirs.objective, rel=1e-5)
    assert distsel.run(scenario=line, method=Echo).rates == {"a": 0.25, "b": 0.25}


def test_a_result_has_every_key_that_a_stored_one_has():
    def keys(document, path=""):
        items = document.items() if isinstance(document, dict) else ()
        return {found for key, item in items for found in {path + key} | keys(item, path + key)}

    stored = distsel.Result.load(TESTS / "stored/result-1.json")
    fixed = [
        {name: part for name, part in result.to_dict().items() if name != "plan"}
        for result in (stored, distsel.run(stored))
    ]
    assert {key for key in keys(fixed[0]) if "planrates" not in key} <= keys(fixed[1])


def test_central():
    ones = np.ones(1)
    network = central.Network(
        ("a",), ("gate",), np.array([[2.0]]), ones, ones / 2, ones, ones / 5,
        np.array([0]), np.array([1]), 0.8 * ones, 0 * ones,
    )  # fmt: skip
    problem = central.Problem(network, 1.0, "ssls", "mse", 1.0, 1.0, 1.0, 0.0)
    plan = central.solve(problem, central.Reweighting(30, 0.1, 2e-4))
    assert central.solve_relaxed(problem).rates == pytest.approx([0.5])
    report = central.audit(problem, central.Plan(plan.rates, plan.link_probabilities), floor=0.0)
    assert isinstance(report, central.Audit)
    assert (report.passed, report.l0_objective, report.roles) == (True, 2, {"a": "sensor"})
    assert central.lowest_gamma(problem) == pytest.approx(0.5)
    with pytest.raises((central.Infeasible, central.SolverFailure)) as refusal:
        central.solve(central.Problem(network=network, gamma=0.1), reweighting=None)
    assert refusal.value.lowest_gamma == pytest.approx(0.5)


def test_flags(call, tmp_path):
    run = cli("run", *RUN_FLAGS.split(), "--out", tmp_path / "a")
    assert (run.returncode, json.loads(run.stdout)["verified"]) == (0, True)
    assert call("a", "--channel", "lossy", "--loss", 0.1, "--no-quantize", "--no-silence",
                "--no-route-prices", "--max-rounds", 9)[0] == 4  # fmt: skip
    assert call("central", "a/result.json", "--no-relaxed", "--out", "b")[0] == 0
    assert call("central", "a", "--gamma", 1e-9)[0] == 3
    assert call("plot", "a", "b", "--out", "c")[0] == 0
    assert call("scenario", "--sensors", 9, "--seed", 1, "--out", "random.json")[0] == 0

    (tmp_path / "nodes.csv").write_text("id,x,y\ngate,0,0\na,1,0\nb,0,1\n")
    (tmp_path / "links.csv").write_text("src,dst,pdr\na,gate,0.9\nb,gate,0.8\n")
    (tmp_path / "readings.csv").write_text("a,b\n1,2\n2,5\n3,5\n4,9\n")
    tables = "--nodes nodes.csv --links links.csv --readings readings.csv --access-point gate"
    rest = "--min-reliability 0.1 --encoding utf-8 --dim 1 --gamma 5 --out own.json"
    assert call("scenario", *tables.split(), *rest.split())[0] == 0
    assert distsel.Scenario.load("own.json").gamma == 5
