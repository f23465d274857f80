"""The command line, as users meet it."""

import csv
import json
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import case_path, chain, command

import distsel
from distsel.cli.help import COMMANDS, PROGRAM
from distsel.cli.parser import parse
from distsel.files import csv_text


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("arguments", "idle"),
    [
        ("--step-size 1 --tol 0.01", ["--step-size"]),
        ("--problem links --gamma 9 --alpha-links 2", ["--gamma"]),
        ("--method collect --tol 0.1 --idle-uc 3 --max-rounds 99", ["--idle-uc", "--tol"]),
        ("--method collect --no-reference --no-relaxed --solver greedy", []),
    ],
)
def test_an_option_that_does_nothing_gets_a_warning(call, arguments, idle):
    chain(3, gamma=400).save("s.json")
    code, out, err = call("s.json", "--relaxed", *arguments.split(), "--json")
    Path("a").write_text(out)
    warned = sorted(line.split()[1] for line in err.splitlines() if line.startswith("Warning"))
    assert (code, warned) == (0, idle)
    assert "Warning" not in call("a")[2]  # a result's own settings were not asked for now


def test_a_plan_that_fails_the_audit_exits_5(call):
    code, out, _ = call("--method", "troublemakers:OneBroadcast")
    assert (code, "fails the audit" in out.splitlines()[-1]) == (5, True)


def test_a_full_disk_gets_one_message_and_the_folder_is_still_written(tmp_path):
    with open("/dev/full", "w") as full:
        arguments = command("central", "--json", "--out", tmp_path)
        done = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, text=True, timeout=99)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "No space left" in done.stderr.splitlines()[-1]
    assert (tmp_path / "result.json").exists()


def test_a_long_solve_shows_progress_and_ends_at_ctrl_c():
    with subprocess.Popen(
        command("--dim", 24, "--no-reference"),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "Still working" in line)
        process.send_signal(signal.SIGINT)
        rest = process.communicate(timeout=60)[1]
    assert (process.returncode, "Picked" in rest, "Traceback" in rest) == (130, False, False)


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_is_short(capsys, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit):
        parse([*command, "--help"])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 50
    assert any("--help-all" in line for line in lines)


@pytest.mark.parametrize("name", ["run", "central", "scenario"])
def test_help_leads_with_examples_and_ends_with_the_exit_codes(capsys, name):
    with pytest.raises(SystemExit):
        parse([name, "--help-all"])
    text = capsys.readouterr().out
    assert text.index("examples:") < text.index("\n  --gamma") < text.index("\n  --snr")
    assert "5 the plan fails the audit" in text
    assert ("links|sensors" in text) == (name == "central")


def test_the_examples_in_help_are_valid():
    for line in (line for about in (PROGRAM, *COMMANDS.values()) for line in about.examples):
        if "--help" not in line:
            assert parse(line.partition("distsel")[2].split())["command"] in COMMANDS
