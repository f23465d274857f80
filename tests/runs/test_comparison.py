"""`distsel compare`."""

import csv
import json
import re

import pytest
from helpers import TESTS, case_path, chain
from own_methods import Diarist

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


NETWORK = distsel.random_scenario(sensors=8, seed=3, gamma=2, side=4)
LIMITED = {"relaxed": True, "max_rounds": 90}


@pytest.fixture(scope="module")
def compared():
    return distsel.compare(NETWORK, method=["admm", Diarist], param={"rho": 9}, **LIMITED)


def test_a_run_at_the_round_limit_shows_what_it_reached(compared):
    alone = distsel.run(NETWORK, method="admm", param={"rho": 9}, **LIMITED).to_dict()
    (row,) = (row for row in compared.to_dict()["rows"] if row["name"] == "admm")
    assert (row["status"], row["reached"]) == ("round_limit", alone["reached"])
    assert row["error"] == pytest.approx(alone["relaxed"]["error"], rel=1e-3)
    first, second = (line for line in repr(compared).splitlines() if line.startswith("- admm"))
    assert first.endswith(f"round limit, error {row['error']:.1e}")
    tenth = alone["reached"][0]
    assert second.split()[2:4] == [str(tenth["rounds"]), f"({tenth['joules']:.4g}"]
    table = compared.tables()["comparison"]
    assert table["name"][-2:] == ["admm", "own_methods:Diarist"]
    assert table["joules_to_0.1"][-2:] == [tenth["joules"], float("inf")]
    assert (table["error"][-1], table["joules_to_0.1"][0]) == (float("inf"), None)


def test_after_a_death_the_error_is_to_the_survivors_optimum():
    rows = distsel.compare(NETWORK, fail="2@5", **LIMITED).to_dict()["rows"]
    (auction,) = (row for row in rows if row["name"] == "auction")
    assert auction["objective"] > 1.1 * distsel.solve_central(NETWORK, relaxed=True).objective
    assert auction["error"] < 1e-3


def test_the_headline_agrees_with_the_table(compared):
    rows = compared.to_dict()["rows"]
    dearest = max(rows, key=lambda row: row["joules"])
    assert not dearest["verified"]
    told = f"{dearest['joules']:.4g} J", f"the most, by {dearest['name']} (round limit)"
    assert told in compared._answer()[1]


@pytest.mark.parametrize("stored", [False, True])
def test_the_groups_are_named_alike_everywhere(compared, stored, tmp_path):
    compared = distsel.Comparison.load(TESTS / "stored/comparison-1.json") if stored else compared
    names, table = ["central", "coordinator", "peers"], compared.tables()["comparison"]
    groups = dict(zip(table["name"], table["group"], strict=True))
    assert [groups[name] for name in ("collect", "auction", "proximal")] == [names[1], *names[1:]]
    assert [line for line in repr(compared).splitlines() if line in names][:3] == names
    assert [text.get_text() for text in compared.figures()["comparison"].legends[0].texts] == names
    if not stored:
        assert [row["group"] for row in compared.to_dict()["rows"]] == table["group"]
        compared.save(tmp_path)
        assert re.findall(r"emph\{(\w+)", (tmp_path / "comparison.tex").read_text()) == names
        assert "never" in (tmp_path / "reached.tex").read_text()
        assert '["collect","coordinator",' in (tmp_path / "report.html").read_text()
        assert distsel.Comparison.load(tmp_path).to_dict() == compared.to_dict()


def test_the_command_takes_every_method_that_is_named(call):
    named = "--method", "admm", "--method", "own_methods:Diarist", "--relaxed", "--max-rounds", 20
    code, out, err = call("compare", *SMALL, *named, "--json")
    assert [row["name"] for row in json.loads(out)["rows"]][-2:] == ["admm", "own_methods:Diarist"]
    assert (code, "Warning" in err) == (0, False)
    for wrong, told in ((("--param", "rh=1"), "none of admm"), (("--method", "x"), "not known")):
        code, _, err = call("compare", *SMALL, *wrong, *named)
        assert (code, told in err, "Solving" in err) == (2, True, False)


def test_an_infeasible_problem_is_refused(call):
    code, out, err = call("compare", case_path("infeasible-30"))
    assert (code, out, "lowest reachable" in err) == (3, "", True)


def test_a_damaged_file_is_named(tmp_path):
    document = json.loads((TESTS / "stored/comparison-1.json").read_text())
    document["rows"][1]["joules"] = "many"
    (tmp_path / "comparison.json").write_text(json.dumps(document))
    with pytest.raises(distsel.InputError, match=r"comparison\.json: rows\.1\.joules"):
        distsel.Comparison.load(tmp_path)
