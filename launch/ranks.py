"""What benchmark_speed.py runs on the ranks: `ranks.py PROGRAM GRAPH.json ROUNDS`.

Rank 0 prints the seconds that a round took.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from mpi4py import MPI

from distsel.engines.waiting import Swap

WORLD = MPI.COMM_WORLD


def bare(
    graph: dict[str, list[list[float]]], rounds: int, napping: bool = False
) -> Callable[[], None]:
    """Swap 8 doubles with every radio neighbour: by MPI's own waiting, or `napping` as we do."""
    peers = [int(peer) for peer in graph["neighbours"][WORLD.rank]]
    mine, theirs = np.zeros(8), np.zeros((len(peers), 8))
    requests = [WORLD.Recv_init(row, peer) for row, peer in zip(theirs, peers, strict=True)]
    requests += [WORLD.Send_init(mine, peer) for peer in peers]

    swap = Swap(requests)

    def run() -> None:
        for _ in range(rounds):
            if napping:
                swap()
            else:
                MPI.Prequest.Startall(requests)
                MPI.Prequest.Waitall(requests)
        swap.close()

    return run


def disropt(graph: dict[str, list[list[float]]], rounds: int) -> Callable[[], None]:
    """The dual subgradient on a linear stand-in: min sum r, with sum r_i b_ik^2 >= m/gamma."""
    from disropt.agents import Agent
    from disropt.algorithms import DualSubgradientMethod
    from disropt.functions import Variable
    from disropt.problems import ConstraintCoupledProblem

    peers = [int(peer) for peer in graph["neighbours"][WORLD.rank]]
    weights = np.zeros(WORLD.size)
    weights[peers] = [1 / (1 + max(len(peers), len(graph["neighbours"][p]))) for p in peers]
    weights[WORLD.rank] = 1 - weights.sum()
    agent = Agent(in_neighbors=peers, out_neighbors=peers, in_weights=weights.tolist())
    rate, gains = Variable(1), np.square([graph["regressors"][WORLD.rank]])
    agent.set_problem(
        ConstraintCoupledProblem(
            objective_function=np.ones((1, 1)) @ rate,
            constraints=[rate >= 0, rate <= 1],
            coupling_function=-gains @ rate + np.full((gains.size, 1), 4 / WORLD.size),
        )
    )
    method = DualSubgradientMethod(agent=agent, initial_condition=np.zeros((gains.size, 1)))
    return lambda: method.run(iterations=rounds, stepsize=0.1)


if __name__ == "__main__":
    with open(sys.argv[2]) as stream:
        programs: dict[str, Callable[..., Callable[[], None]]] = {"bare": bare, "disropt": disropt}
        programs["napping"] = partial(bare, napping=True)
        run = programs[sys.argv[1]](json.load(stream), int(sys.argv[3]))
    WORLD.Barrier()
    start = time.perf_counter()
    run()
    WORLD.Barrier()
    if WORLD.rank == 0:
        print((time.perf_counter() - start) / int(sys.argv[3]))
