"""From the master's prices to a call for bids."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from central import Network
from distsel.methods.auction.computer.holdings import View
from distsel.methods.auction.computer.master import Prices
from distsel.methods.auction.messages import PRECISIONS, Ask, Call
from distsel.node.contract import Vector

RIDGE = 1e-4  # of Y, in the members' own units: it gives a singular Y a factor
MOST_INFLATION = 1.02  # of Y, from rounding its factor up
NOISE = 1e-12  # a price as near as this to its floor is at it


def announcement(view: View, prices: Prices) -> Call:
    """A price is announced if it is above its ceiling. If one is below its floor, all are."""
    off = prices.flows - view.floors
    moved = np.abs(off) > NOISE * view.floors
    below = bool((moved & (off < 0)).any())
    listed = np.flatnonzero((prices.flows > view.ceilings) | (moved & below))
    addresses = view.addresses.tolist()
    call = Call(
        Ask.BIDS,
        flow_prices={addresses[i]: prices.flows[i] for i in listed},
        sum_prices={addresses[i]: prices.sums[i] for i in listed if prices.sums[i] > 0},
        to_everyone=below,
    )
    return _with_factor(call, view.problem.network, prices.information)


def _with_factor(call: Call, net: Network, price: Vector) -> Call:
    """In the lowest precision at which what the sensors hear is Y, or only a little more."""
    held = net.information(np.ones(net.size))
    scale = np.sqrt(np.diag(held))[:, None]
    held, price = held / (scale * scale.T), price * (scale * scale.T)
    ridge = RIDGE * max(np.vdot(price, held), 1e-30) / net.dimension * np.linalg.inv(held)
    exact = np.linalg.cholesky(price + ridge)
    for precision, kind in enumerate(PRECISIONS):
        rounded_up = exact * (1 + 4 * float(np.finfo(kind).eps))
        call = replace(call, factor=rounded_up / scale, precision=precision)
        heard = Call.decode(call.encode(), net.dimension).factor * scale
        sizes = np.linalg.svd(np.linalg.solve(exact, heard), compute_uv=False)
        if 1 <= sizes[-1] <= sizes[0] <= MOST_INFLATION**0.5:
            break
    return call
