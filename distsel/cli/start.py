"""What every process runs first. Each import here is paid by every rank, so there are few."""

from __future__ import annotations

import os
import signal
import sys
import time

from distsel.cli import launcher
from distsel.cli.shared_memory import NoRoom
from distsel.errors import InputError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def main() -> int:
    # BLAS reads these when NumPy loads. Our matrices are tiny, and ranks share the cores.
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    if "" not in sys.path and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for --method MODULE:CLASS, as under `python -m`
    launch = launcher.announced()
    if not launcher.needs_mpi(sys.argv[1:]):
        # Slurm's tasks may have work of their own. An MPI launcher's ranks all have the same.
        if launch.rank and launch.by != "Slurm":
            if launch.rank == 1:
                print("distsel: this needs one process, and is left to rank 0.", file=sys.stderr)
            return 0
        launch = launcher.Launch()
    try:
        # Rank 0 decides what Ctrl-C means, and tells the others. Open MPI passes it on as SIGTERM.
        for number in (signal.SIGINT, signal.SIGTERM) if launch.rank else ():
            signal.signal(number, signal.SIG_IGN)
        size = 1 if launch.size == 1 else launcher.join(launch)
        if size > 1:
            from distsel.engines import mpi

            if mpi.WORLD.rank:
                mpi.serve()
                return 0
        from distsel.cli.attendant import attended

        with attended():
            from distsel.cli.execution import execute

            return execute(sys.argv[1:], mpi.MpiEngine() if size > 1 else None)
    except NoRoom as error:
        if launch.first_here:
            print(f"distsel: {error}", file=sys.stderr)
            if launch.ranks_here != launch.size:
                launcher.end_job(2)
        return 2
    except InputError as error:
        if launch.speaks:
            print(f"distsel: {error}", file=sys.stderr)
        else:
            time.sleep(2)  # the first rank to exit may get the speaker killed too early
        return 2
    except KeyboardInterrupt:
        return 130
