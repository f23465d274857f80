"""Run a schedule on ns-3's IEEE 802.15.4 radio, and count what arrives.

python launch/simulate_schedule.py SCHEDULE [--harsh] [--periods 5000]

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
DATA_BYTES, ACK_BYTES = 60, 5  # the first is also in tsch.cc
HARSH_TRIES = 8  # one, and the 7 retries that IEEE 802.15.4 allows at most
DECIBELS = np.arange(103, 111.1, 0.25)  # over which ns-3's delivery falls from 1 to 0
DRAINING = 500  # periods after the last reading, for those still on their way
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
            counts = self._run([1, 0], pair, [(0, 1, 1)], [(0, 0, 0)], [1, 4000, 4000, 1, 5, 1])
            delivered.append(counts[2, 1] / counts[2, 0])
        self._delivered = np.minimum.accumulate(delivered)

    def _run(self, read_every: Sequence[float], *parts: Sequence[Any]) -> Any:
        """The parts are the pairs, the links and the cells; and last the other numbers."""
        *tables, numbers = parts
        rows = [[len(read_every), *map(len, tables)], numbers, read_every]
        text = "\n".join(" ".join(map(str, row)) for table in (rows, *tables) for row in table)
        done = subprocess.run(self._program, input=text, capture_output=True, text=True, check=True)
        return np.array(done.stdout.split(), dtype=int).reshape(-1, 3)

    def __call__(self, schedule: Mapping[str, Any], periods: int, harsh: bool = False) -> Row:
        """On the `harsh` radio an acknowledgement is as long as a frame, and so as often lost."""
        scenario, settings = distsel.Scenario(schedule["scenario"]), schedule["settings"]
        net, slot = scenario.network, settings["slot_ms"] / 1000
        ids = [*schedule["nodes"], *net.access_point_ids]
        place, among = {name: k for k, name in enumerate(ids)}, list(map(net.node_ids.index, ids))
        chances = scenario.reliability_matrix()[among][:, among].toarray()
        chances = np.where(chances > 0, chances, chances.T)  # a way back that is not known
        losses = np.interp(-chances, -self._delivered, DECIBELS)
        hops = [(i, p) for i, node in schedule["nodes"].items() for p in node["next_hops"]]
        number, period = {hop: k for k, hop in enumerate(hops)}, schedule["period"] / slot
        every = [(schedule["nodes"].get(name, {}).get("read_every") or 0) / slot for name in ids]
        counts = self._run(
            every,
            [(i, p, losses[i, p]) for i, p in np.argwhere(chances)],
            [(place[i], place[p], schedule["nodes"][i]["next_hops"][p]) for i, p in hops],
            [(c["slot"], c["channel"], number[c["from"], c["to"]]) for c in schedule["cells"]],
            [
                schedule["slots"],
                *(round(count * period) for count in (periods, periods + DRAINING)),
                settings["channels"],
                *((DATA_BYTES, HARSH_TRIES) if harsh else (ACK_BYTES, 0)),
            ],
        )
        readings, delivered, _ = counts[: len(ids)].T
        charges = settings["sense_uc"] * readings
        for (i, p), (sent, received, cells) in zip(hops, counts[len(ids) :], strict=True):
            charges[place[i]] += settings["send_acked_uc"] * sent
            charges[place[p]] += settings["receive_acked_uc"] * received
            charges[place[p]] += settings["idle_uc"] * (cells - received)
        currents = charges / (periods * schedule["period"]) + settings["sleep_ua"]
        arriving = dict(zip(ids, (delivered + 1e-9) / (readings + 1e-9), strict=True))
        rates = [
            schedule["plan"]["rates"].get(name, 0) * arriving.get(name, 0)
            for name in net.sensor_ids
        ]
        problem = central.Problem(net, scenario.gamma, criterion=schedule["criterion"])
        return {
            "delivered": delivered.sum() / readings.sum(),
            "f over gamma": problem.quality(np.array(rates)) / scenario.gamma,
            "foretold over counted charge": {
                name: node["microamperes"] / currents[place[name]]
                for name, node in schedule["nodes"].items()
            },
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schedule", help="schedule.json, or its folder")
    parser.add_argument(
        "--harsh",
        action="store_true",
        help="lose acknowledgements like data, and drop a frame after 7 retries",
    )
    parser.add_argument("--periods", type=int, default=5000)
    arguments = parser.parse_args()
    document = distsel.Schedule.load(arguments.schedule).to_dict()
    with tempfile.TemporaryDirectory() as scratch:
        found = Simulator(Path(scratch))(document, arguments.periods, arguments.harsh)
    ratios = found["foretold over counted charge"].values()
    print(f"delivered {found['delivered']:.2%}, with f at {found['f over gamma']:.4f} of gamma")
    print(f"the nodes' charges are {min(ratios):.2f} to {max(ratios):.2f} times those counted")
