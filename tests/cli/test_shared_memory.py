"""A small /dev/shm: the decision on a made-up one, and then real ranks in a private mount."""

import os
import shlex
import subprocess
from types import SimpleNamespace

import pytest
from helpers import BIN, ENV, command, slow

from distsel.cli import shared_memory
from distsel.cli.shared_memory import MB, NoRoom

MPICH = "MPICH Version: 5.0.2\nMPICH Device: ch4:ucx ofi"
BRIEF = ("--relaxed", "--no-reference", "--max-rounds", 5)


@pytest.fixture
def decide(monkeypatch, tmp_path):
    """Gives the variables that were set, on a host of `size` MB."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shared_memory, "FOLDER", str(tmp_path))

    def decide(ranks, size=64, used=0, built=MPICH, **variables):
        disk = SimpleNamespace(f_frsize=MB, f_blocks=size, f_bavail=size - used)
        monkeypatch.setattr(os, "statvfs", lambda path: disk)
        monkeypatch.setattr(os, "environ", dict(variables))
        shared_memory.make_room(ranks, built, "PMI_RANK")
        return dict(os.environ.items() - variables.items())

    return decide


@pytest.mark.parametrize(("ranks", "size"), [(12, 64), (30, 160), (100, 1024), (100, 0)])
def test_a_host_with_room_is_left_alone(decide, ranks, size):
    assert decide(ranks, size) == {}


@pytest.mark.parametrize(("ranks", "expected"), [(12, {}), (13, "^posix"), (61, "^posix")])
@pytest.mark.parametrize("used", [0, 30, 60])
def test_the_last_rank_decides_as_the_first(decide, tmp_path, ranks, expected, used):
    (tmp_path / "mpich_shm_1_0").write_bytes(bytes(min(used, 12) * MB))
    assert decide(ranks, used=used).get("UCX_TLS", {}) == expected


def test_the_refusal_names_the_cause_and_both_remedies(decide):
    with pytest.raises(NoRoom, match=r"100 ranks .* --shm-size=128m`, .*fewer ranks: at most 61 "):
        decide(100)


@pytest.mark.parametrize(
    "own",
    [
        {"UCX_TLS": "tcp,self"},
        {"UCX_TLS": "^sm"},
        {"UCX_POSIX_DIR": "/tmp"},
        {"UCX_MM_RX_BUFS_GROW": "16"},
        {"MPIR_CVAR_CH4_NETMOD": "ofi"},
        {"built": "Open MPI v5.0.8"},
    ],
)
def test_a_users_own_choice_stands(decide, own):
    assert decide(30, **own) == {}


def test_a_choice_in_ucx_conf_stands(decide, tmp_path):
    (tmp_path / "ucx.conf").write_text("# mine\nUCX_TLS = tcp,self\n")
    assert decide(30) == {}


def test_queues_that_the_user_has_sized_are_not_refused(decide):
    assert decide(100, MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS="16") == {"UCX_TLS": "^posix"}


@pytest.mark.parametrize("transports", ["all", "sm,self", "^tcp"])
def test_a_choice_that_would_crash_is_refused(decide, transports):
    with pytest.raises(NoRoom, match="your UCX_TLS="):
        decide(30, UCX_TLS=transports)


def mounted(size, line, before="true"):
    def run(script):
        mount = f"mount -t tmpfs -o size={size}m tmpfs /dev/shm && {script}"
        env = ENV | {"MPIEXEC_TIMEOUT": "200"}
        quiet = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
        return subprocess.run(["unshare", "-m", "sh", "-c", mount], env=env, timeout=220, **quiet)

    try:
        run("true").check_returncode()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("a private /dev/shm cannot be mounted here")
    return run(f"{before} && exec {shlex.join(map(str, line))}")


@pytest.mark.parametrize(("size", "ranks"), [(8, 3), slow(64, 12), slow(64, 30), slow(64, 61)])
def test_the_ranks_run(size, ranks):
    done = mounted(size, command("--sensors", max(ranks, 30), *BRIEF, ranks=ranks))
    assert (done.returncode, f"on {ranks} MPI ranks" in done.stderr) == (4, True)


@pytest.mark.slow
def test_the_mpi_flag_runs_in_64_mb():
    done = mounted(64, command("run", "--mpi", *BRIEF))
    assert (done.returncode, "on 30 MPI ranks" in done.stderr) == (4, True)


@pytest.mark.slow
def test_a_late_rank_in_a_wrapper_is_not_misled_by_the_others_queues():
    wrapper = ["sh", "-c", '[ $PMI_RANK != 5 ] || sleep 3; sh -c \'"$@"; exit $?\' - "$@"', "-"]
    assert mounted(8, [BIN / "mpirun", "-n", 6, *wrapper, *command(*BRIEF)]).returncode == 4


@pytest.mark.parametrize(
    "flags",
    [
        "-n 4",
        "-n 4 -pmi-port",
        # The first host has room, and must not wait for the second.
        "-n 5 -launcher fork -hosts 127.0.0.1:1,localhost:4",
        "-n 5 -launcher fork -hosts 127.0.0.1:1,localhost:4 -pmi-port",
    ],
)
def test_ranks_that_cannot_fit_are_refused_once(flags):
    done = mounted(4, [BIN / "mpirun", *flags.split(), *command(*BRIEF)])
    assert done.returncode == 2
    (message,) = (done.stdout + done.stderr).splitlines()
    assert all(words in message for words in ("4 ranks", "/dev/shm", "--shm-size", "fewer ranks"))


def test_what_a_killed_job_left_counts():
    left = "head -c 6M /dev/zero > /dev/shm/mpich_shm_1_0 && sleep 0.1"
    done = mounted(8, command(*BRIEF, ranks=3), before=left)
    assert (done.returncode, "other files take 6 MB" in done.stderr) == (2, True)
