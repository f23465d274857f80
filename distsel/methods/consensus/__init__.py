"""The methods in which the sensors decide among themselves, and no node is special.

`life` is what every sensor goes through. The methods differ only in the solver that it runs:
`proximal`, `coba`, or a `distsel.Solver` on each sensor, which `one_by_one` runs.
"""

from __future__ import annotations

from distsel.methods.declaration import Method
from distsel.node.contract import SAVINGS, Block, Program, Settings


def _proximal(block: Block, settings: Settings) -> Program:
    from distsel.methods.consensus.life import Life
    from distsel.methods.consensus.proximal.solver import algorithm

    return Life(algorithm(settings), block, settings)


def _coba(block: Block, settings: Settings) -> Program:
    from distsel.methods.consensus.coba import algorithm
    from distsel.methods.consensus.life import Life

    return Life(algorithm(settings), block, settings)


PROXIMAL = Method(
    "proximal",
    _proximal,
    reads=("tol", "challenges", "graph", *SAVINGS),
    stops_for_good=True,
    late_mail="takes the newest",
    params={"wait": False},
)
COBA = Method(
    "coba",
    _coba,
    reads=("tol", "step_size", "consensus_steps", "graph", "tree_consensus"),
    problems=("ssls", "ssrls"),
    criteria=("mse",),
    whole_plans=False,
    honours_required=False,
    may_skip_rounds=False,
    costs=("count",),
)
