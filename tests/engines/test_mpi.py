"""Real mpirun."""

import json
import signal
import subprocess
import time
from pathlib import Path

import pytest
from helpers import ENV, case_path, cli, command, shared, slow


def same_run(one, other):
    assert (one["status"], one["rounds"]) == (other["status"], other["rounds"])
    for name in ("messages", "payload_bytes", "frames", "stage"):
        assert one["trace"][name] == other["trace"][name]
    assert one["trace"]["objective"] == pytest.approx(other["trace"]["objective"], abs=1e-9)
    assert one["plan"]["rates"] == pytest.approx(other["plan"]["rates"], abs=1e-9)
    links = [
        {(x["from"], x["to"]): x["probability"] for x in r["plan"]["links"]} for r in (one, other)
    ]
    assert links[0] == pytest.approx(links[1], abs=1e-9)
    assert one.get("proof") == pytest.approx(other.get("proof"))
    assert one["traffic"]["cells"] == other["traffic"]["cells"]
    assert one["traffic"]["joules_by_sensor"] == pytest.approx(other["traffic"]["joules_by_sensor"])


SMALL = "--sensors 8 --seed 3 --gamma 2 --side 4"


@pytest.mark.parametrize(
    ("ranks", "arguments"),
    [
        (8, f"{SMALL} --challenges 0"),
        (8, f"{SMALL} --problem ssrls --criterion worst --relaxed --frugal --channel arq"),
        (8, f"{SMALL} --problem links --channel lossy --loss 0.2"),
        slow(8, f"{SMALL} --method coba --relaxed --max-rounds 400"),
        (8, f"{SMALL} --method equal_rates:EqualRates --channel lossy"),
        (8, f"{SMALL} --method auction --problem ssrls --channel lossy"),
        slow(8, f"{SMALL} --method collect --problem links --channel arq"),
        (6, "islands-24 --method auction --fail 9@20 --mac tsch"),
        (8, f"{SMALL} --relaxed --frugal --fail 2@50 --fail 7@80 --gamma 5 --mac tsch"),
        (3, "islands-24 --method collect --fail 14@8 --channel arq --max-retries 2"),
        slow(3, "corridor-40 --method auction --relaxed --criterion worst --channel arq"),
        slow(6, "--sensors 6 --seed 1 --gamma 140 --relaxed --frugal"),
        slow(24, "islands-24 --relaxed"),
        slow(5, "islands-24 --frugal --challenges 1"),
        slow(4, "corridor-40 --relaxed --frugal --channel lossy --loss 0.2"),
        (3, "paper-50-two-aps --relaxed --criterion volume"),
    ],
)
def test_the_engines_agree(call, ranks, arguments):
    first, *rest = arguments.split()
    arguments = [
        first if first.startswith("-") else case_path(first),
        *rest,
        "--json",
        "--no-reference",
    ]
    alone, spread = json.loads(call(*arguments)[1]), json.loads(cli(*arguments, ranks=ranks).stdout)
    assert spread["engine"] == {"name": "mpi", "processes": ranks}
    assert alone["traffic"]["messages"] > 0
    same_run(alone, spread)


@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_no_arguments_is_enough(ranks):
    run = cli(ranks=ranks)
    assert run.returncode == 0, run.stderr
    assert "Picked --seed" in run.stderr
    assert "status: converged" in run.stdout


def test_the_intel_lab_from_its_own_files(tmp_path):
    data = shared("data/intel-lab")
    tables = (
        "--nodes",
        data / "mote_locs.txt",
        "--links",
        data / "connectivity.txt",
        "--readings",
        data / "temperature.csv",
    )
    options = "--access-point", 0, "--dim", 3, "--max-rate", 0.2, "--gamma", 0.5
    assert cli("scenario", *tables, *options, "--out", tmp_path / "intel.json").returncode == 0
    document = json.loads(cli(tmp_path / "intel.json", "--relaxed", "--json", ranks=4).stdout)
    assert document["status"] == "converged"
    assert document["objective"] == pytest.approx(8.197, rel=2e-3)


def test_the_mpi_flag_starts_the_ranks():
    run = cli("run", "--mpi", "--sensors", 4, "--relaxed", "--json")
    assert json.loads(run.stdout)["engine"] == {"name": "mpi", "processes": 4}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["missing.json"], 2, "cannot be read"),
        (["--gama", "1"], 2, "Did you mean --gamma"),
        (["--sensors", "3"], 2, "4 ranks for 3 sensors"),
        ([case_path("infeasible-30")], 3, "lowest reachable is 0.546"),
    ],
)
def test_a_refusal_is_printed_once(arguments, code, words):
    run = cli(*arguments, ranks=4)
    assert (run.returncode, run.stderr.count(words), run.stdout) == (code, 1, "")


def alive(pid):
    status = Path(f"/proc/{pid}/status")
    try:
        return "zombie" not in status.read_text()
    except OSError:
        return False


@pytest.mark.parametrize("method", ["Raises", "Dies"])
def test_a_failing_rank_ends_the_job(method, tmp_path):
    run = cli(
        "--method",
        f"troublemakers:{method}",
        "--max-rounds",
        10**9,
        ranks=4,
        env={"PID_FOLDER": str(tmp_path)},
    )
    assert run.returncode != 0
    assert "TIMED OUT" not in run.stdout + run.stderr
    assert ("on purpose" in run.stderr) == (method == "Raises")
    pids = [path.name for path in tmp_path.iterdir()]
    for _ in range(100):
        if not any(map(alive, pids)):
            break
        time.sleep(0.1)
    assert len(pids) == 4
    assert not any(map(alive, pids))


@pytest.mark.parametrize("ranks", [None, 4])
def test_ctrl_c_keeps_the_trace(ranks, tmp_path):
    arguments = command(
        "--sensors", 6, "--tol", 0, "--max-rounds", 10**9, "--out", tmp_path, ranks=ranks
    )
    with subprocess.Popen(
        arguments,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=ENV | {"MPIEXEC_TIMEOUT": "100"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            next(line for line in process.stderr if line.startswith("round"))
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "interrupted"
    assert len((tmp_path / "trace.csv").read_text().splitlines()) > 5


@pytest.mark.parametrize(
    "announced",
    [
        {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"},
        {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"},
        {"MV2_COMM_WORLD_RANK": "0", "MV2_COMM_WORLD_SIZE": "4"},
        {"PMIX_RANK": "1"},
    ],
)
def test_ranks_that_cannot_find_each_other_do_not_run_alone(announced):
    run = cli(env=announced)
    assert run.returncode == 2
    assert "mpi4py loaded MPICH" in run.stderr
    assert "--mpi" in run.stderr


def test_one_process_needs_no_mpi():
    broken = {"MPI4PY_LIBMPI": "/no/such/libmpi.so"}
    assert cli("--sensors", 5, "--relaxed", env=broken).returncode == 0
    run = cli("--sensors", 5, "--mpi", env=broken)
    assert run.returncode == 2
    assert "No MPI library" in run.stderr
