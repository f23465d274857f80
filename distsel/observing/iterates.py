"""Each sensor's own values over the rounds, as the observer keeps them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from central import Duals, Network, Plan
from distsel.node.contract import Observed, Stage, Vector

MOST_SENSORS, MOST_ROUNDS, MOST_ENTRIES = 40, 80, 3  # in the figure; the last are of Y's diagonal


class Iterate(NamedTuple):
    plan: Plan
    values: Observed  # by name, and then by sensor

    def copies(self) -> dict[int, Vector]:
        """Those of Y that are like the first one. A user's method may record anything as Y."""
        copies = self.values.get("Y", {})
        shape = next((copy.shape for copy in copies.values()), None)
        return {sensor: copy for sensor, copy in copies.items() if copy.shape == shape}


class Keeper(Protocol):
    def offer(self, round_: int, stage: Stage, iterate: Iterate) -> None:
        """The last round may be offered twice. The second time, it holds the final plan."""


def disagreement(copies: Mapping[int, Vector]) -> float | None:
    """The copies' RMS distance from their mean, over that mean's size, in the Frobenius norm."""
    if not copies:
        return None
    with np.errstate(all="ignore"):  # a user's method may diverge
        stacked = np.array(list(copies.values()))
        spread, size = np.sqrt(stacked.var(axis=0).sum()), np.linalg.norm(stacked.mean(axis=0))
        return float(spread and spread / size)


class Copies:
    """For the figure: the relaxed stage's rates and prices, thinned to a bounded size."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._kept: dict[int, tuple[Vector, Vector]] = {}  # by round: the rates, and Y's diagonal
        self._spacing = 1

    def offer(self, round_: int, stage: Stage, iterate: Iterate) -> None:
        net, copies = self._network, iterate.copies()
        m, shown = net.dimension, min(net.dimension, MOST_ENTRIES)
        if stage != Stage.RELAXED or not copies or next(iter(copies.values())).shape != (m, m):
            return
        diagonals = np.full((net.size, shown), np.nan)
        diagonals[list(copies)] = np.array(list(copies.values())).diagonal(0, 1, 2)[:, :shown]
        rounds = list(self._kept)
        if len(rounds) > 1 and rounds[-1] - rounds[-2] < self._spacing:
            del self._kept[rounds[-1]]  # it stood only until a later one came
        self._kept[round_] = iterate.plan.rates, diagonals
        if len(self._kept) > MOST_ROUNDS:
            self._kept = dict(list(self._kept.items())[::2])
            self._spacing = round_ // len(self._kept)

    def described(self, optimum: Plan | None, duals: Duals | None) -> dict[str, Any] | None:
        if len(self._kept) < 2:
            return None
        rates, prices = map(np.array, zip(*self._kept.values(), strict=True))
        sensors = np.argsort(-(optimum.rates if optimum else rates[-1]), kind="stable")
        sensors = np.sort(sensors[:MOST_SENSORS])
        central_prices = duals and duals.information_price.diagonal()[:MOST_ENTRIES]
        return {
            "round": list(self._kept),
            "ids": [self._network.sensor_ids[i] for i in sensors],
            "rates": _short(rates[:, sensors].T),
            "prices": _short(prices[:, sensors].T),
            "central_rates": optimum and _short(optimum.rates[sensors]),
            "central_prices": duals and _short(central_prices),
        }


def _short(values: Any) -> Any:
    return [*map(_short, values)] if np.ndim(values) else float(f"{values:.4g}")


class Iterates:
    """For --iterates: everything, at each of the trace's rounds."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._kept: dict[int, Iterate] = {}

    def offer(self, round_: int, stage: Stage, iterate: Iterate) -> None:
        self._kept[round_] = iterate

    def described(self, optimum: Plan | None, duals: Duals | None) -> dict[str, Any]:
        """A series for each sensor and name. Links that are always 0 are left out."""
        net, plans = self._network, [iterate.plan for iterate in self._kept.values()]
        central: dict[tuple[int, str], float] = {}
        series: dict[tuple[int, str], list[float | None]] = {}
        for i, rates in enumerate(np.transpose([plan.rates for plan in plans]).tolist()):
            series[i, "rate"], central[i, "rate"] = rates, optimum.rates[i] if optimum else np.nan
        links = np.transpose([plan.link_probabilities for plan in plans])
        best = optimum.link_probabilities if optimum else np.full(len(links), np.nan)
        for k in np.flatnonzero(links.any(axis=1) | (best > 0)):
            key = int(net.senders[k]), f"probability[{net.node_ids[net.receivers[k]]}]"
            series[key], central[key] = links[k].tolist(), best[k]
        for place, iterate in enumerate(self._kept.values()):
            for key, value in _numbers(iterate.values):
                if key not in series:
                    series[key] = [None] * len(plans)
                series[key][place] = value
        if duals:
            everyone = dict.fromkeys(range(net.size), duals.information_price)
            flow_prices: Any = dict(enumerate(duals.flow_prices))
            central |= _numbers({"Y": everyone, "flow_price": flow_prices})
        described = [
            {"id": net.sensor_ids[i], "name": name, "central": central.get((i, name)), "values": v}
            for (i, name), v in sorted(series.items(), key=lambda item: item[0][0])
        ]
        return {"round": list(self._kept), "series": described}


def _numbers(values: Observed) -> Iterator[tuple[tuple[int, str], float]]:
    """Each number, with its sensor and a name such as Y[0,1]."""
    for name, by_sensor in values.items():
        name = f"recorded {name}" if name == "rate" else name
        for sensor, value in by_sensor.items():
            for index, number in np.ndenumerate(value):
                suffix = f"[{','.join(map(str, index))}]" if index else ""
                yield (sensor, name + suffix), float(number)


def iterates_table(iterates: Mapping[str, Any] | None) -> dict[str, list[Any]]:
    """The columns of iterates.csv, from what a result holds."""
    rows = [
        (round_, one["id"], one["name"], one["values"][place], one["central"])
        for place, round_ in enumerate(iterates["round"] if iterates else ())
        for one in (iterates["series"] if iterates else ())
        if one["values"][place] is not None
    ]
    names = "round", "id", "name", "value", "central"
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=False))
