"""What it takes to keep a mote's clock, and how often the mote loses it all the same.

An acknowledgement or a frame from its time source sets the clock. After a minute without one, the
mote sends a keep-alive, which is tried like any frame. After two it leaves the network. In
Contiki-NG a beacon from the time source sets the clock too. But beacons often collide, so nothing
here counts on them.
"""

from __future__ import annotations

import numpy as np

from distsel.node.contract import Vector
from distsel.operation.tsch.links import Links
from distsel.operation.tsch.packing import Slotframe
from distsel.operation.tsch.sources import MONTH, log_miss, tries_for_a_clock
from distsel.operation.tsch.stock import KEEP_ALIVE_SECONDS, LEAVE_SECONDS
from distsel.operation.tsch.trial import Trial

WINDOWS = 1000  # in which a trial's packets are counted


def cells_for_clocks(links: Links) -> Vector:
    """A second, for each link: enough for the aim, but no more than its frames could use."""
    frames = 1 + links.packets / links.period * LEAVE_SECONDS
    enough = tries_for_a_clock(links.both_ways)
    tries = np.minimum(np.ceil(enough), frames * links.most_tries) + 1  # for uneven spacing
    cells = np.zeros(len(tries))
    cells[links.clocks] = tries[links.clocks] / KEEP_ALIVE_SECONDS
    return cells


def keep_alives(links: Links, frame: Slotframe, trial: Trial, slot: float) -> Vector:
    """A second, on each link: as many as fit into the trial's silences."""
    timeout, rates = KEEP_ALIVE_SECONDS / slot, np.zeros(len(links.ends))
    retrying, all_turns = (links.tries_a_frame - 1) * frame.slots / frame.counts(), frame.turns()
    arrived = dict(zip(map(tuple, links.ends.tolist()), trial.arrived, strict=True))
    for link in links.clocks:
        cycle = all_turns[link].mean_wait(int(timeout)) + retrying[link]
        from_the_source = arrived.get((links.receivers[link], links.senders[link]), [])
        heard = np.sort(np.array(trial.acknowledged[link] + from_the_source, dtype=float))
        silences = np.diff(heard, append=heard[:1] + trial.length)
        sent = np.ceil((silences - timeout) / cycle).clip(0).sum()
        at_least = trial.length / cycle - len(heard)  # if the trial had too few to tell
        rates[link] = max(sent, at_least) / (trial.length * slot)
    return rates


def clock_losses(
    links: Links, frame: Slotframe, trial: Trial, slot: float, keeping_alive: Vector
) -> Vector:
    """A month, for each node: how often every try fails for two minutes, at it or above it."""
    timeout, leave, most = KEEP_ALIVE_SECONDS / slot, LEAVE_SECONDS / slot, links.most_tries
    losses, misses = np.zeros(len(links.net.node_ids)), log_miss(links.both_ways)
    starts, all_turns = np.linspace(0, trial.length, WINDOWS, endpoint=False), frame.turns()
    for link in links.clocks:
        turns, queued = all_turns[link], np.array(trial.queued[link], dtype=float)
        in_time = max(leave - turns.longest_wait(most), 0)  # for a packet to get all its tries
        laps, ends = np.divmod(starts + in_time, trial.length)
        packets = laps * len(queued) + queued.searchsorted(ends) - queued.searchsorted(starts)
        tries = min(most, turns.fewest_within(leave - timeout)) + most * packets
        failing = np.exp(misses[link] * tries.clip(max=turns.fewest_within(leave))).mean()
        settings = keeping_alive[link] + len(queued) / (trial.length * slot)  # of the clock
        own = MONTH * min(settings * failing, 1 / LEAVE_SECONDS)
        losses[links.senders[link]] = min(
            own + losses[links.receivers[link]], MONTH / LEAVE_SECONDS
        )
    return losses
