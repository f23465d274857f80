"""Files as the first version of each format wrote them. They must open in every later release."""

import json
import shutil

import pytest
from helpers import TESTS

import distsel
from distsel.cli.execution import execute

STORED = TESTS / "stored"


def test_a_stored_result_opens_whole_draws_and_runs_again():
    path = STORED / "result-1.json"
    result = distsel.Result.load(path)
    assert result.to_dict() == json.loads(path.read_text())
    assert set(result.figures()) == {"convergence", "network"}
    assert "status: converged" in repr(result)
    assert distsel.run(result).to_dict()["verified"]


def test_a_stored_study_resumes_without_running_anything(tmp_path, capsys):
    """So neither a new option nor a new field of a scenario may enter a run's key."""
    folder = shutil.copytree(STORED / "study-1", tmp_path / "study")
    assert execute(["study", str(STORED / "study-1.toml"), "--out", str(folder)], None) == 0
    assert "4 runs, 4 saved" in capsys.readouterr().err
    assert len((folder / "runs.csv").read_text().splitlines()) == 5


def test_a_stored_scenario_keeps_its_constraints():
    rates = distsel.solve_central(STORED / "scenario-1-constrained.json").rates
    assert "4" in rates
    assert "2" not in rates


def test_a_stored_scenario_keeps_its_downlinks():
    plan = distsel.solve_central(STORED / "scenario-1-downlinks.json", problem="ssrls")
    assert "not known" not in (distsel.schedule(plan).to_dict()["message"] or "")


def test_a_stored_scenario_keeps_its_field():
    result = distsel.solve_central(STORED / "scenario-1-field.json", problem="ssrls")
    later = TESTS / "readers/inputs/replay-uses-test-means/later.csv"
    found = distsel.replay(result, readings=later, slots=1000).to_dict()["readings"]
    assert found["expected_error"] == result.scenario.to_dict()["field"]["expected_error"]
    assert found["error"] > 5 * found["expected_error"]


@pytest.mark.parametrize(
    "kind", [distsel.Comparison, distsel.Replay, distsel.Lifetime, distsel.Schedule]
)
def test_the_other_stored_documents_open_whole_and_draw(kind, tmp_path):
    path = STORED / f"{kind.NAME}-1.json"
    stored = kind.load(path)
    assert stored.to_dict() == json.loads(path.read_text())
    assert len(repr(stored).splitlines()) > 5
    stored.save(tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(kind.files())


def test_a_stored_schedule_keeps_its_upkeep(tmp_path):
    path = STORED / "schedule-1-upkeep.json"
    stored = distsel.Schedule.load(path)
    assert stored.to_dict() == json.loads(path.read_text())
    assert "time_source" in stored.tables()["nodes"]
    stored.save(tmp_path)
    assert "goes on upkeep" in (tmp_path / "report.html").read_text()


def test_a_stored_auction_keeps_its_frames_deaths_and_proof():
    path = STORED / "result-1-auction.json"
    result = distsel.Result.load(path)
    assert result.to_dict() == json.loads(path.read_text())
    assert result.to_dict()["frames"]
    assert "died: 2 in round 5" in repr(result)
    assert distsel.run(result).to_dict()["verified"]


def test_a_stored_result_keeps_its_iterates_and_draws_them(call, tmp_path):
    path = STORED / "result-1-iterates.json"
    result = distsel.Result.load(path)
    assert result.to_dict() == json.loads(path.read_text())
    assert {"rate", "flow_price", "Y[0,0]"} <= set(result.tables()["iterates"]["name"])
    assert call("plot", path, "--out", tmp_path)[0] == 0
    assert (tmp_path / "consensus.png").exists()
