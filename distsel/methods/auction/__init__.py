"""The methods in which the access points share a computer.

In `auction` it sends prices down a tree, and a sensor answers only if it would improve the plan at
those prices. `collect` is the same protocol with one call, which everyone answers: with all its
links, or with --best-links only the best, in which case the computer may ask for the rest.

`sensor` and `computer` are the two state machines. Both run `branches` towards their children,
and speak through a `port`. A sensor's sums are in `bidding`, and the computer's in `master`.
"""

from __future__ import annotations

from functools import partial

from distsel.methods.declaration import Method
from distsel.node.contract import Block, Program, Settings


def _build(block: Block, settings: Settings, bidding: bool) -> Program:
    from distsel.methods.auction.program import Nodes

    return Nodes(block, settings, bidding)


AUCTION = Method(
    "auction",
    partial(_build, bidding=True),
    reads=("tol", "steps"),
    problems=("ssls", "ssrls"),
    computer=True,
)
COLLECT = Method(
    "collect",
    partial(_build, bidding=False),
    reads=("solver", "time_limit", "steps", "best_links"),
    computer=True,
)
