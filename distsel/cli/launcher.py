"""The MPI launcher: notice that one started us, check that it fits the library, or start one."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from distsel.errors import InputError

# The variables in which a launcher tells a process its rank and the number of ranks.
ANNOUNCEMENTS = {
    "Open MPI": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "MPICH": ("PMI_RANK", "PMI_SIZE"),
    "Slurm": ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
}


def _family() -> str | None:
    for family, names in ANNOUNCEMENTS.items():
        if all(os.environ.get(name, "").isdigit() for name in names):
            return family
    return None


def announced() -> tuple[int, int]:
    """The rank and the number of ranks, known without loading MPI."""
    if family := _family():
        rank, size = (int(os.environ[name]) for name in ANNOUNCEMENTS[family])
        return rank, size
    return 0, 1


def library() -> str:
    """Load MPI without starting it. Returns its family: most are derived from MPICH."""
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"No MPI library could be loaded ({str(error).splitlines()[0]}). "
            "Run `pip install mpich`, "
            "or run in one process, without mpirun or --mpi."
        ) from None
    return "Open MPI" if "Open MPI" in MPI.Get_library_version() else "MPICH"


def join(size: int) -> None:
    """Start MPI, and make sure that it is one world and not `size` separate ones."""
    ours, theirs = library(), _family()
    mismatch = InputError(
        f"The launcher is {theirs}'s, but mpi4py loaded {ours}, and the two do not fit: the {size} "
        "ranks could not find each other. Use `distsel run --mpi`, which finds the right launcher, "
        "or see docs/clusters.md to use the launcher's own MPI."
    )
    if theirs not in (ours, "Slurm"):
        raise mismatch
    from mpi4py import MPI

    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_SERIALIZED)  # a study calls MPI from a thread of its own
    if MPI.COMM_WORLD.size != size:
        raise mismatch


def relaunch(ranks: int, arguments: Sequence[str]) -> None:
    """Become the launcher that matches the library, so that signals and exit codes are its own."""
    import subprocess

    family = library()
    folders = [
        os.path.dirname(sys.executable),
        os.path.join(sys.prefix, "bin"),
        *os.get_exec_path(),
    ]
    names = ("mpiexec", "mpirun", "mpiexec.hydra", "mpiexec.mpich", "mpiexec.openmpi")
    for path in (os.path.join(folder, name) for folder in folders for name in names):
        try:
            version = subprocess.run([path, "--version"], capture_output=True, timeout=20).stdout
        except (OSError, subprocess.TimeoutExpired):
            continue
        is_open_mpi = b"Open MPI" in version or b"OpenRTE" in version
        if version and is_open_mpi == (family == "Open MPI"):
            flags = ["--oversubscribe", "--bind-to", "none"] if is_open_mpi else []
            if is_open_mpi and os.geteuid() == 0:
                flags.append("--allow-run-as-root")
            program = [sys.executable, "-m", "distsel", *arguments]
            os.execv(path, [path, *flags, "-n", str(ranks), *program])
    raise InputError(
        f"mpi4py loaded {family}, but no mpiexec of {family} is beside Python or on the PATH. "
        "Add its folder to the PATH, or leave out --mpi."
    )
