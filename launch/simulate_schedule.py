"""Run a schedule on ns-3's IEEE 802.15.4 radio, and count what arrives.

python launch/simulate_schedule.py SCHEDULE [--harsh] [--jammed] [--periods 5000]

It needs a C++ compiler and ns-3. On Debian: apt-get install g++ libns3-dev libgsl-dev.
Each pair of radios gets the path loss at which ns-3 delivers a frame with the pair's reliability.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import central
import distsel

LIBRARIES = ("lr-wpan", "spectrum", "propagation", "mobility", "network", "core")
DATA_BYTES, BEACON_BYTES, ACK_BYTES = 60, 35, 5  # the first is also in tsch.cc
DECIBELS = np.arange(103, 111.1, 0.25)  # over which ns-3's delivery falls from 1 to 0
# Contiki-NG's, written out here so that the check shares nothing with what it judges.
FOUR_CHANNELS = (15, 25, 26, 20)
SIXTEEN_CHANNELS = (16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21)
TIMERS = (16, 60, 120)  # seconds: to the next beacon at most, to a keep-alive, and to leaving
TRIES = 8
JAMMED = (11, 12, 13, 14)  # those under Wi-Fi's channel 1
DRAINING = 600  # seconds after the last reading, for those still on their way
MONTH = 86_400 * 365.25 / 12
CELLS = ("send_acked", "send", "receive_acked", "receive", "idle")
COUNTS = ("sense", "delivered", "clock_losses", *CELLS)
Row = dict[str, Any]


class Simulator:
    def __init__(self, folder: Path) -> None:
        """Build the program in `folder`, and measure its radio between two nodes."""
        self._program, source = folder / "tsch", Path(__file__).with_name("tsch.cc")
        linked = [f"-lns3-{name}" for name in LIBRARIES]
        subprocess.run(["g++", "-std=c++17", source, "-o", self._program, *linked], check=True)
        delivered = []
        for loss in DECIBELS:
            pair = [(0, 1, loss), (1, 0, 0)]
            numbers = [1, 4000, 4000, ACK_BYTES, BEACON_BYTES, 1, 0, 0, 0, 0]
            nodes, link = [(1, -1), (0, -1)], [(0, 1, 1)]
            (sender, _), _ = self._run(numbers, nodes, pair, link, [(0, 0, 0)], [(11, 0)])
            delivered.append(sender["delivered"] / sender["send_acked"])
        self._delivered = np.minimum.accumulate(delivered)

    def _run(self, numbers: Sequence[int], *tables: Sequence[Any]) -> tuple[list[Row], list[int]]:
        """Each node's counts, and each delivered reading's delay. See `main` in tsch.cc."""
        rows = [map(len, tables), numbers, *(row for table in tables for row in table)]
        text = "\n".join(" ".join(map(str, row)) for row in rows)
        done = subprocess.run(self._program, input=text, capture_output=True, text=True, check=True)
        *nodes, delays = (list(map(int, line.split())) for line in done.stdout.splitlines())
        return [dict(zip(COUNTS, node, strict=True)) for node in nodes], delays

    def __call__(
        self,
        schedule: Mapping[str, Any],
        periods: int,
        harsh: bool = False,
        jammed: bool = False,
        beacons_set_clocks: bool = False,
    ) -> Row:
        """On the `harsh` radio every frame is as long as one of data, and so as often lost.

        Beacons set clocks in Contiki-NG, and not in TSCH-Sim.
        """
        scenario, settings = distsel.Scenario(schedule["scenario"]), schedule["settings"]
        net, slot = scenario.network, settings["slot_ms"] / 1000
        ids = [*schedule["nodes"], *net.access_point_ids]
        place, among = {name: k for k, name in enumerate(ids)}, list(map(net.node_ids.index, ids))
        chances = scenario.reliability_matrix()[among][:, among].toarray()
        chances = np.where(chances > 0, chances, chances.T)  # a way back that is not known
        losses = np.interp(-chances, -self._delivered, DECIBELS)
        hops = [(i, p) for i, node in schedule["nodes"].items() for p in node["next_hops"]]
        number, period = {hop: k for k, hop in enumerate(hops)}, schedule["period"] / slot
        nodes = [schedule["nodes"].get(name, {}) for name in ids]
        kept_alive = "time_source" in nodes[0]  # schedules of earlier releases are not
        offsets = 1 + max(cell["channel"] for cell in schedule["cells"])
        hopping = SIXTEEN_CHANNELS if jammed or offsets > len(FOUR_CHANNELS) else FOUR_CHANNELS
        counts, delays = self._run(
            [
                schedule["slots"],
                *(round(periods * period + more / slot) for more in (0, DRAINING)),
                *((DATA_BYTES, DATA_BYTES) if harsh else (ACK_BYTES, BEACON_BYTES)),
                settings.get("tries", TRIES),
                *(round(seconds / slot) * kept_alive for seconds in TIMERS),
                int(beacons_set_clocks),
            ],
            [
                ((node.get("read_every") or 0) / slot, number.get((i, node.get("time_source")), -1))
                for i, node in zip(ids, nodes, strict=True)
            ],
            [(i, p, losses[i, p]) for i, p in np.argwhere(chances)],
            [(place[i], place[p], schedule["nodes"][i]["next_hops"][p]) for i, p in hops],
            [(c["slot"], c["channel"], number[c["from"], c["to"]]) for c in schedule["cells"]],
            [(channel, int(jammed and channel in JAMMED)) for channel in hopping],
        )
        seconds, counted = periods * schedule["period"], dict(zip(ids, counts, strict=True))
        currents = {
            name: sum(settings[f"{kind}_uc"] * node[kind] for kind in ("sense", *CELLS)) / seconds
            for name, node in counted.items()
        }
        arriving = {i: (n["delivered"] + 1e-9) / (n["sense"] + 1e-9) for i, n in counted.items()}
        rates = [
            schedule["plan"]["rates"].get(name, 0) * arriving.get(name, 0)
            for name in net.sensor_ids
        ]
        problem = central.Problem(net, scenario.gamma, criterion=schedule["criterion"])
        return {
            "delivered": len(delays) / sum(node["sense"] for node in counts),
            "f over gamma": problem.quality(np.array(rates)) / scenario.gamma,
            "foretold over counted charge": {
                name: node["microamperes"] / (currents[name] + settings["sleep_ua"])
                for name, node in schedule["nodes"].items()
            },
            "typical delay": float(np.median(delays)) * slot if delays else np.nan,
            "worst delay": max(delays, default=np.nan) * slot,
            "clock losses": {name: counted[name]["clock_losses"] for name in schedule["nodes"]},
            "months": seconds / MONTH,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schedule", help="schedule.json, or its folder")
    parser.add_argument("--harsh", action="store_true", help="lose acknowledgements like data")
    parser.add_argument("--jammed", action="store_true", help="hop over 16 channels, 4 jammed")
    parser.add_argument("--periods", type=int, default=5000)
    arguments = parser.parse_args()
    document = distsel.Schedule.load(arguments.schedule).to_dict()
    with tempfile.TemporaryDirectory() as scratch:
        simulate = Simulator(Path(scratch))
        found = simulate(document, arguments.periods, arguments.harsh, arguments.jammed)
    ratios = found["foretold over counted charge"].values()
    print(f"delivered {found['delivered']:.2%}, with f at {found['f over gamma']:.4f} of gamma")
    print(f"the nodes' charges are {min(ratios):.2f} to {max(ratios):.2f} times those counted")
    print(f"delay: typically {found['typical delay']:.3g} s, at worst {found['worst delay']:.3g} s")
    print(f"clocks lost: {sum(found['clock losses'].values())}, in {found['months']:.2g} months")
