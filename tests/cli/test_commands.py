"""The command line, as users meet it."""

import csv
import json

import pytest
from helpers import case_path, chain

import distsel
from distsel.files import csv_text


def test_out_writes_everything_and_the_result_runs_again(call, tmp_path):
    code, out, _ = call(case_path("islands-24"), "--relaxed", "--frugal", "--json", "--out", "a")
    saved = json.loads((tmp_path / "a/result.json").read_text())
    assert (code, json.loads(out)) == (0, saved)
    rows = list(csv.DictReader((tmp_path / "a/trace.csv").read_text().splitlines()))
    assert int(rows[-1]["messages"]) == saved["traffic"]["messages"]
    assert float(rows[-1]["gap"]) <= 1e-3 < float(rows[0]["gap"])
    assert (tmp_path / "a/network.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(call("a/result.json", "--json")[1])["trace"] == saved["trace"]

    code, _, err = call("--out", "a")
    assert (code, "--overwrite" in err, "round" in err) == (2, True, False)
    assert call("central", "--out", "b")[0] == 0
    assert call("plot", "a", "b/result.json", "--out", "c")[0] == 0
    assert (tmp_path / "c/comparison.pdf").exists()


@pytest.mark.parametrize(
    ("arguments", "code", "status"),
    [
        ([case_path("infeasible-30")], 3, "infeasible"),
        (["central", case_path("infeasible-30")], 3, "infeasible"),
        (["--sensors", 2, "--seed", 0], 3, "infeasible"),
        (["--max-rounds", 3, "--out", "a"], 4, "round_limit"),
    ],
)
def test_json_is_printed_whatever_the_status(call, arguments, code, status):
    found, out, _ = call(*arguments, "--json")
    assert (found, json.loads(out)["status"]) == (code, status)


@pytest.mark.parametrize(
    "arguments",
    ["--gamma nan", "--sensors 999999", "--sensors 5000", "--problem x", "--loss 0.2",
     "--method nope", "--method nope:Nope", "--problem sensors", "--out /dev/null/x", "centrl"],
)  # fmt: skip
def test_a_bad_option_is_refused_before_the_run(call, arguments):
    code, _, err = call(*arguments.split())
    assert code == 2
    assert err.splitlines()[-1].startswith("distsel: ")
    assert "Solving" not in err


def test_ids_stay_text(call, tmp_path):
    ids = ["=1+1", r"$\frac$", "[red]\x1b[2J", "$x$"]
    chain(3, ids=ids, gamma=1e3).save(tmp_path / "s.json")
    code, out, _ = call("central", "s.json", "--problem", "links", "--out", "a")
    assert code == 0
    assert "\x1b" not in out
    assert r"[red]\x1b[2J" in out
    assert list(distsel.Result.load(tmp_path / "a").rates) == ids[:3]
    assert csv_text(["id"], [["=1+1"], [-1.5]]) == "id\n'=1+1\n-1.5\n"
