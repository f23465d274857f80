"""Fit MPICH into this host's /dev/shm, before it starts. Where it does not fit, it just crashes.

MPICH keeps a queue there for each rank. UCX, its network layer, keeps four times as much for its
`posix` transport, which can be left out: ranks of one host talk through MPICH's queues.
"""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress

from distsel.errors import InputError

FOLDER = "/dev/shm"
MB = 2**20  # as `df` and Docker count
QUEUE, POSIX = 1.02 * MB, 4.15 * MB  # for each rank, measured with MPICH 4.3 and 5.0
SPARE = 1 * MB
NAMES_OF_POSIX = {"posix", "mm", "sm", "shm", "all"}
UCX_SIZES = ("UCX_POSIX_", "UCX_MM_")  # with these, a user moves or resizes what UCX keeps


class NoRoom(InputError):
    """True of this host alone."""


def make_room(ranks: int, built: str, rank_variable: str) -> None:
    """For so many ranks on this host, of the library whose version string is `built`."""
    if not (built.startswith("MPICH") and "ch4" in built and os.path.isdir(FOLDER)):
        return
    disk = os.statvfs(FOLDER)
    unlimited = not disk.f_blocks
    if unlimited or disk.f_bavail * disk.f_frsize >= ranks * (QUEUE + POSIX) + SPARE:
        return
    # What is free shrinks as earlier ranks start. This is the same for the first and the last.
    size, taken = disk.f_blocks * disk.f_frsize, _taken(_job_start(rank_variable))
    room = size - taken - SPARE
    each = 0.0 if any("_IQUEUE_" in name for name in os.environ) else QUEUE  # or the user's size
    ucx, advice = _ucx_settings(), ""
    uses_ucx = "ucx" in built and os.environ.get("MPIR_CVAR_CH4_NETMOD", "").lower() != "ofi"
    resized = any(name.startswith(UCX_SIZES) for name in ucx)
    if uses_ucx and not resized and ranks * (QUEUE + POSIX) > room:
        if "UCX_TLS" not in ucx:
            os.environ["UCX_TLS"] = "^posix"
        elif _allows_posix(ucx["UCX_TLS"]):
            each += POSIX
            advice = f" Without your UCX_TLS={ucx['UCX_TLS']}, they would need a fifth as much."
    if each and ranks * each > room:
        need, most = (ranks * each + SPARE) / MB, max(int(room // each), 0)
        files = f", of which other files take {taken / MB:.0f} MB" if taken >= MB else ""
        fewer = "run in one process, without mpirun or --mpi"
        if most > 1:
            fewer = f"at most {most} here, as in `mpirun -n {most}`, and each hosts several sensors"
        raise NoRoom(
            f"The {ranks} ranks on {os.uname().nodename} need {need:.0f} MB of {FOLDER}, and it "
            f"has {size / MB:.0f} MB{files}.{advice} Enlarge it, as with `docker run --shm-size="
            f"{2 ** int(need + taken / MB).bit_length()}m`, or start fewer ranks: {fewer}."
        )


def _taken(job_start: float) -> int:
    """The bytes in files that are not this job's. A job that was killed leaves its queues."""
    total = 0
    for folder, _, names in os.walk(FOLDER):
        for name in names:
            with suppress(OSError):
                file = os.lstat(os.path.join(folder, name))
                if not (name.startswith("mpich_") and file.st_ctime >= job_start):
                    total += 512 * file.st_blocks
    return total


def _job_start(rank_variable: str) -> float:
    """When the launcher began on this host. It is the nearest ancestor that has no rank."""
    pid = os.getppid()
    try:
        while True:
            with open(f"/proc/{pid}/stat", "rb") as file:
                fields = file.read().rpartition(b")")[2].split()
            if not _has(pid, rank_variable):
                boot = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
                return boot + int(fields[19]) / os.sysconf("SC_CLK_TCK")
            pid = int(fields[1])
    except OSError:
        return 0.0


def _has(pid: int, variable: str) -> bool:
    with suppress(OSError), open(f"/proc/{pid}/environ", "rb") as file:
        return f"\0{variable}=".encode() in b"\0" + file.read()
    return False


def _ucx_settings() -> dict[str, str]:
    """As UCX reads them: from each ucx.conf, and last from the environment."""
    settings: dict[str, str] = {}
    own = (os.environ.get(name) for name in ("HOME", "UCX_CONFIG_DIR"))
    for folder in ("/etc/ucx", f"{sys.prefix}/etc/ucx", *filter(None, own), "."):
        with suppress(OSError), open(f"{folder}/ucx.conf", errors="replace") as file:
            pairs = (line.partition("=") for line in file)
            settings |= {name.strip(): value.strip() for name, _, value in pairs}
    return settings | dict(os.environ)


def _allows_posix(transports: str) -> bool:
    """UCX_TLS lists the transports to use or, after ^, those to leave out."""
    named = NAMES_OF_POSIX & set(transports.removeprefix("^").split(","))
    return bool(named) != transports.startswith("^")
