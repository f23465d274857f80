"""`distsel compare`."""

import csv
import json

import pytest
from helpers import TESTS, case_path, chain

import distsel

SMALL = "--sensors", 8, "--seed", 3, "--gamma", 2, "--side", 4


@pytest.mark.slow
def test_each_row_is_what_its_own_command_gives(call, tmp_path):
    code, out, _ = call("compare", *SMALL, "--out", "a")
    assert (code, "cheapest other way" in out) == (0, True)
    rows = {row["name"]: row for row in distsel.Comparison.load("a").to_dict()["rows"]}
    assert rows.keys() >= {"greedy", "exact", "collect", "auction", "proximal --frugal"}
    assert "coba" not in rows
    alone = json.loads(call("run", *SMALL, "--method", "auction", "--json")[1])
    assert rows["auction"]["joules"] == alone["traffic"]["joules"]
    assert rows["auction"]["l0_objective"] == alone["audit"]["l0_objective"]
    assert rows["reweighted"]["joules"] == pytest.approx(rows["collect"]["joules"])
    table = list(csv.DictReader((tmp_path / "a/comparison.csv").read_text().splitlines()))
    assert [row["name"] for row in table] == list(rows)
    assert call("plot", "a", "--out", "b")[0] == 0
    assert (tmp_path / "b/comparison.png").exists()


def test_from_python_it_takes_a_scenario_and_options():
    found = distsel.compare(chain(3), relaxed=True, max_rounds=300).to_dict()
    assert [row["name"] for row in found["rows"] if row["kind"] == "central"] == ["central"]
    assert "coba" in [row["name"] for row in found["rows"]]


def test_an_infeasible_problem_is_refused(call):
    code, out, err = call("compare", case_path("infeasible-30"))
    assert (code, out, "lowest reachable" in err) == (3, "", True)


def test_a_damaged_file_is_named(tmp_path):
    document = json.loads((TESTS / "stored/comparison-1.json").read_text())
    document["rows"][1]["joules"] = "many"
    (tmp_path / "comparison.json").write_text(json.dumps(document))
    with pytest.raises(distsel.InputError, match=r"comparison\.json: rows\.1\.joules"):
        distsel.Comparison.load(tmp_path)
