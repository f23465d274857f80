"""The MPI launcher: notice that one started us, check that it fits the library, or start one."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from distsel.cli import shared_memory
from distsel.errors import InputError

# The variables in which a launcher tells a process its rank and the number of ranks. A launcher
# inside a Slurm job inherits Slurm's, so those come last. PMI and PMIx are protocols that many
# launchers speak, srun among them, so they do not say which MPI it is.
ANNOUNCEMENTS = {
    "Open MPI": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "MVAPICH": ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    "PMI": ("PMI_RANK", "PMI_SIZE"),
    "PMI's port": ("PMI_ID", ""),  # mpirun -pmi-port, which tells only MPI the size
    "PMIx": ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),  # it has no variable of its own for the size
    "Slurm": ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
}
QUESTIONS = ("-h", "--help", "--help-all", "--version")  # flags that are answered, and run nothing
WITHOUT_MPI = ("central", "compare", "replay", "schedule", "lifetime", "scenario", "plot")


class Launch(NamedTuple):
    """What is known without loading MPI."""

    by: str | None = None
    rank: int = 0
    size: int | None = 1  # None if only MPI can tell
    ranks_here: int = 1  # on this host, as far as is known
    first_here: bool = True

    @property
    def speaks(self) -> bool:
        """Rank 0 reports a failure. With no size announced it may notice none, so 1 does too."""
        return self.rank == 0 or (self.rank == 1 and not self.size)


def announced() -> Launch:
    for by, names in ANNOUNCEMENTS.items():
        rank, size = (os.environ.get(name, "") for name in names)
        sizeless = by == "PMIx" or (by == "PMI's port" and "PMI_PORT" in os.environ)
        if rank.isdecimal() and (size.isdecimal() or sizeless):
            launch = Launch(by, int(rank), int(size) if size.isdecimal() else None)
            ranks_here, place = _on_this_host(launch)
            return launch._replace(ranks_here=ranks_here, first_here=place == 0)
    return Launch()


def _on_this_host(launch: Launch) -> tuple[int, int]:
    """How many ranks there are, and which of them this one is."""
    told = os.environ
    with suppress(KeyError, ValueError):  # Hydra, which is MPICH's mpirun
        return int(told["MPI_LOCALNRANKS"]), int(told["MPI_LOCALRANKID"])
    if launch.by == "PMI" and "MPI_APPNUM" in told:  # MPICH's gforker, which knows only one host
        return launch.size or 1, launch.rank
    if told.get("SLURM_PROCID") == str(launch.rank):
        with suppress(KeyError, ValueError, IndexError):
            counts = []
            for part in told["SLURM_STEP_TASKS_PER_NODE"].split(","):  # such as 4(x2),3
                count, _, hosts = part.removesuffix(")").partition("(x")
                counts += [int(count)] * int(hosts or 1)
            return counts[int(told["SLURM_NODEID"])], int(told["SLURM_LOCALID"])
    return 1, 0


def needs_mpi(arguments: Sequence[str]) -> bool:
    asks = set(QUESTIONS) & set(arguments)
    return not asks and not (arguments and arguments[0] in WITHOUT_MPI)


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


def join(launch: Launch) -> int:
    """Start MPI, and make sure that it is one world and not one for each rank. Returns its size."""
    ours = library()
    from mpi4py import MPI

    # Open MPI's launcher speaks PMIx too. An MPICH that was built without it would abort.
    built = MPI.Get_library_version()
    if launch.by in ("Open MPI", "PMIx") and built.startswith("MPICH") and "pmix" not in built:
        raise _mismatch(launch, ours)
    if not MPI.Is_initialized():
        assert launch.by
        shared_memory.make_room(launch.ranks_here, built, ANNOUNCEMENTS[launch.by][0])
        MPI.Init_thread(MPI.THREAD_SERIALIZED)  # a study calls MPI from a thread of its own
    world = MPI.COMM_WORLD
    least = max(launch.rank + 1, launch.ranks_here)
    if world.size != (launch.size or max(world.size, least)):
        raise _mismatch(launch, ours)
    return world.size


def end_job(code: int) -> None:
    """Before MPI has started. Other hosts' ranks would wait in its start for ever."""
    import socket

    time.sleep(0.2)  # the launcher drops what it has not forwarded by the time of the abort
    with suppress(KeyError, ValueError, OSError):
        if "PMI_FD" in os.environ:
            line = socket.socket(fileno=int(os.environ["PMI_FD"]))
            greeting = "cmd=init pmi_version=1 pmi_subversion=1"
        else:
            host, _, port = os.environ["PMI_PORT"].rpartition(":")
            line = socket.create_connection((host, int(port)), timeout=5)
            greeting = f"cmd=initack pmiid={os.environ['PMI_ID']}"
        with line:
            line.settimeout(5)
            line.sendall(f"{greeting}\n".encode())
            line.recv(1024)
            line.sendall(f"cmd=abort exitcode={code}\n".encode())
            while line.recv(1024):  # until the launcher ends us
                pass


def _mismatch(launch: Launch, ours: str) -> InputError:
    remedy = "Leave out the launcher and use `distsel run --mpi`, which finds the right one"
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        protocol = "pmix" if ours == "Open MPI" else "pmi2"
        remedy = f"Use `srun --mpi={protocol}`, or `srun -n 1` for one process"
    return InputError(
        f"The ranks were started through {launch.by}, but mpi4py loaded {ours}, and they could not "
        f"find each other. {remedy}. docs/clusters.md tells how to use the launcher's own MPI."
    )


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
            # The launcher reads standard input for rank 0, and would empty a shell loop's.
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.set_inheritable(0, True)
            os.execv(path, [path, *flags, "-n", str(ranks), *program])
    raise InputError(
        f"mpi4py loaded {family}, but no mpiexec of {family} is beside Python or on the PATH. "
        "Add its folder to the PATH, or leave out --mpi."
    )
