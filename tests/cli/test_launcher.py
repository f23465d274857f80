"""Launchers that the tests cannot start, by the variables that their manuals say they set."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from helpers import BIN, ENV, cli, command

from distsel.cli import launcher
from distsel.cli.help import COMMANDS
from distsel.errors import InputError

STEP = {"SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "4"}


@pytest.mark.parametrize(
    "variables",
    [
        STEP | {"PMI_RANK": "2", "PMI_SIZE": "4"},  # srun --mpi=pmi2
        STEP | {"PMIX_RANK": "2"},  # srun --mpi=pmix
        {"PMIX_RANK": "2"},
        {"PMI_ID": "2", "PMI_PORT": "host:1"},  # mpirun -pmi-port
        {"MV2_COMM_WORLD_RANK": "2", "MV2_COMM_WORLD_SIZE": "4"},
        {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "2", "PMI_RANK": "2", "PMI_SIZE": "4"},
    ],
)
@pytest.mark.parametrize("library", ["Open MPI", "MPICH"])
def test_any_library_that_finds_the_other_ranks_is_accepted(monkeypatch, variables, library):
    world = SimpleNamespace(Is_initialized=lambda: True, COMM_WORLD=SimpleNamespace(size=4))
    world.Get_library_version = lambda: f"{library} --with-pmix=/usr"
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=world))
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(launcher, "library", lambda: library)
    launch = launcher.announced()
    assert (launch.rank, launcher.join(launch)) == (2, 4)


@pytest.mark.parametrize(("arguments", "words"), [("run --help", "usage"), ("central", "status")])
def test_what_needs_no_mpi_works_inside_a_step(arguments, words):
    done = cli(*arguments.split(), env=STEP | {"MPI4PY_LIBMPI": "/no/such/libmpi.so"})
    assert (done.returncode, words in done.stdout) == (0, True)


def test_under_mpirun_a_central_solve_is_done_once():
    done = cli("central", ranks=3)
    assert (done.returncode, done.stdout.count("status: converged")) == (0, 1)


def test_only_runs_and_studies_use_the_ranks():
    assert {name for name in COMMANDS if launcher.needs_mpi([name])} == {"run", "study"}


def through_a_port(arguments):
    line = [BIN / "mpirun", "-pmi-port", "-n", "3", *command(*arguments.split())]
    env = ENV | {"MPIEXEC_TIMEOUT": "100"}
    return subprocess.run(line, capture_output=True, text=True, env=env, timeout=110)


def test_ranks_that_are_given_a_port_join():
    done = through_a_port("--sensors 5 --relaxed --no-reference --max-rounds 5 --json")
    assert json.loads(done.stdout)["engine"] == {"name": "mpi", "processes": 3}


def test_ranks_that_are_given_a_port_answer_once():
    done = through_a_port("--version")
    assert (done.returncode, done.stdout.count("distsel")) == (0, 1)


def test_rank_0_does_not_run_alone_if_its_library_cannot_use_the_port(monkeypatch):
    world = SimpleNamespace(Is_initialized=lambda: True, COMM_WORLD=SimpleNamespace(size=1))
    world.Get_library_version = lambda: "Open MPI"
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=world))
    monkeypatch.setattr(launcher, "library", lambda: "Open MPI")
    port = {"PMI_ID": "0", "PMI_PORT": "host:1", "MPI_LOCALNRANKS": "3", "MPI_LOCALRANKID": "0"}
    monkeypatch.setattr(os, "environ", port)
    with pytest.raises(InputError, match="could not find each other"):
        launcher.join(launcher.announced())


PMI = {"PMI_RANK": "9", "PMI_SIZE": "11"}
SLURM = {"SLURM_PROCID": "9", "SLURM_STEP_TASKS_PER_NODE": "4(x2),3", "SLURM_NODEID": "2"}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        (PMI | {"MPI_LOCALNRANKS": "2", "MPI_LOCALRANKID": "0"}, (2, True)),
        (PMI | SLURM | {"SLURM_LOCALID": "1"}, (3, False)),
        (PMI | {"MPI_APPNUM": "0"}, (11, False)),  # mpiexec.gforker
        (PMI, (1, True)),
        ({"PMI_ID": "7", "MPI_LOCALNRANKS": "2", "MPI_LOCALRANKID": "1"}, (1, True)),  # no port
    ],
)
def test_the_ranks_on_this_host(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    launch = launcher.announced()
    assert (launch.ranks_here, launch.first_here) == expected
