"""Launchers that the tests cannot start, by the variables that their manuals say they set."""

import os
import sys
from types import SimpleNamespace

import pytest
from helpers import cli

from distsel.cli import launcher
from distsel.cli.help import COMMANDS

STEP = {"SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "4"}


@pytest.mark.parametrize(
    "variables",
    [
        STEP | {"PMI_RANK": "2", "PMI_SIZE": "4"},  # srun --mpi=pmi2
        STEP | {"PMIX_RANK": "2"},  # srun --mpi=pmix
        {"PMIX_RANK": "2"},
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
