"""Plan size against joules: `collect` at several --best-links, and the auction at several --tol.

python launch/benchmark_costs.py [FIGURE.png]

Every plan is a whole one, by the `refined` solver. No constant was chosen on these networks.
"""

from __future__ import annotations

import sys
from statistics import median

import networkx as nx
import numpy as np
from harness import Row, each, run, spread
from matplotlib.figure import Figure
from networks import papers

import distsel
from distsel.methods.auction.branches import GOOD_LINK
from distsel.observing.traffic import tsch_joules
from distsel.report.style import COLOURS, styled

FIRST_SEED = 70_000
# How many networks of each kind. Each is solved under both problems.
SIZES = {30: 15, 100: 8, 500: 10, 2000: 3}
TIGHT: dict[str, tuple[int, Row]] = {
    "30, m = 4, gamma 0.8": (4, {"sensors": 30, "dim": 4, "gamma": 0.8}),
    "500, m = 4, gamma 0.12": (1, {"sensors": 500, "dim": 4, "gamma": 0.12}),
}
WAYS: dict[str, dict[str, Row]] = {
    "collect": {
        str(k or "all"): {"best_links": k, "solver": "refined"} for k in (1, 2, 3, 5, None)
    },
    "auction": {f"{tol:g}": {"tol": tol} for tol in (0.9, 0.1, 0.001)},
}
LEAN, WHOLE, AUCTION = ("collect", "5"), ("collect", "all"), ("auction", "0.001")
NEARBY, HOPS = ("nearby", "2"), 2  # the best 2 links, of the sensors within so many hops only
EVERY_WAY = [*((method, label) for method in WAYS for label in WAYS[method]), NEARBY]
PRICES = {"bytes": "--mac bytes", "tsch": "--mac tsch"}
Way = tuple[str, str]


def far_sensors(scenario: distsel.Scenario) -> list[str]:
    """Those that the access points' beacons would not reach, if they had a limit of HOPS."""
    net = scenario.network
    strong, graph = net.reliabilities >= GOOD_LINK, nx.empty_graph(net.size + 1)
    graph.add_edges_from(np.column_stack([net.senders, net.receivers.clip(max=net.size)])[strong])
    near = nx.single_source_shortest_path_length(graph, net.size, HOPS)
    return [name for i, name in enumerate(net.sensor_ids) if i not in near]


def attempts(scenario: distsel.Scenario, way: Way, **options: object) -> list[Row]:
    """If the nearby sensors give no plan, all are asked, and both tries are paid for."""
    if way != NEARBY:
        return [run(scenario, way[0], **WAYS[way[0]][way[1]], **options)]
    way = "collect", way[1]
    found = attempts(scenario, way, forbid=far_sensors(scenario), **options)
    return found if found[0]["verified"] else found + attempts(scenario, way, **options)


def measure(seed: int, shape: Row, problem: str, ways: list[Way]) -> Row | None:
    scenario, rows = papers(seed, **shape), {}
    for way in ways:
        runs = attempts(scenario, way, problem=problem)
        if runs[-1]["status"] == "infeasible":
            return None
        assert runs[-1]["verified"]
        rows[" ".join(way)] = row = {
            "bytes": sum(found["traffic"]["joules"] for found in runs),
            "tsch": sum(map(tsch_joules, runs)),
            "busiest": sum(found["traffic"]["busiest"]["joules"] for found in runs),
            "rounds": sum(found["rounds"] for found in runs),
            "l0": runs[-1]["audit"]["l0_objective"],
            "sensors": runs[-1]["audit"]["sensors"],
        }
        if way in (LEAN, AUCTION):
            (found,) = attempts(scenario, way, problem=problem, channel="arq")
            row["arq"] = found["traffic"]["joules"]
    return rows


def ratios(rows: list[Row], way: Way, base: Way, key: str) -> list[float]:
    return [row[" ".join(way)][key] / row[" ".join(base)][key] for row in rows]


def size(rows: list[Row], way: Way) -> float:
    """The summed l0 objective, over that of collecting every link."""
    ours, whole = (sum(row[" ".join(w)]["l0"] for row in rows) for w in (way, WHOLE))
    return ours / whole


def report(name: str, count: int, shape: Row, ways: list[Way]) -> list[Row]:
    """Each figure is a median, with the worst in brackets."""
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    rows = each(measure, [(seed, shape, p, ways) for seed in seeds for p in ("ssls", "ssrls")])
    saving = spread(ratios(rows, LEAN, WHOLE, "bytes"))
    print(f"{name}: {len(rows)} runs; the best 5 links over all, {saving}")
    for way in ways:
        own = [row[" ".join(way)] for row in rows]
        costs = [key for key in (*PRICES, "busiest", "arq") if key in own[0]]
        print(
            f"    {' '.join(way)}: {median(row['bytes'] for row in own):.3g} J,",
            f"{spread(row['rounds'] for row in own)} rounds,",
            f"{spread(row['sensors'] for row in own)} sensors,",
            f"l0 {size(rows, way):.3f} ({max(ratios(rows, way, WHOLE, 'l0')):.2f}); over best 5:",
            ", ".join(f"{key} {spread(ratios(rows, way, LEAN, key))}" for key in costs),
            flush=True,
        )
    return rows


def draw(measured: dict[int, list[Row]]) -> Figure:
    with styled():
        figure = Figure(figsize=(8.4, 4.8))
        panels = figure.subplots(len(PRICES), len(measured), sharey=True)
        for across, (price, title) in zip(panels, PRICES.items(), strict=True):
            across[0].set_ylabel(f"{title}\nplan size")
            for axes, (sensors, rows) in zip(across, measured.items(), strict=True):
                for method, colour, style in zip(WAYS, COLOURS, ("s-", "o--"), strict=False):
                    ways = [(method, label) for label in WAYS[method]]
                    x = [median(ratios(rows, way, LEAN, price)) for way in ways]
                    y = [size(rows, way) for way in ways]
                    option = "--best-links" if method == "collect" else "--tol"
                    axes.plot(
                        x,
                        y,
                        style,
                        color=colour,
                        ms=4,
                        label=f"{method} {option} {', '.join(WAYS[method])}",
                    )
                    for place in (0, 3, 4) if method == "collect" else ():
                        point = x[place], y[place]
                        axes.annotate(
                            ways[place][1],
                            point,
                            (2, 5),
                            textcoords="offset points",
                            color=colour,
                            size=8,
                        )
                axes.set(xscale="log", title=f"{sensors:,} sensors")
                axes.set_xticks([0.5, 1, 2, 4] if price == "bytes" else [0.75, 1, 1.5, 2])
                axes.set_xlim((0.25, 7) if price == "bytes" else (0.7, 2.4))
                axes.margins(y=0.15)
                axes.xaxis.set_major_formatter("{x:g}")
                axes.minorticks_off()
                axes.grid()
        figure.supxlabel("joules, over those of collect --best-links 5 (median)", size=9)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


if __name__ == "__main__":
    measured = {j: report(f"{j}", count, {"sensors": j}, EVERY_WAY) for j, count in SIZES.items()}
    for path in sys.argv[1:]:
        draw(measured).savefig(path, dpi=130)
    for name, (count, shape) in TIGHT.items():
        report(name, count, shape, [LEAN, WHOLE, AUCTION, NEARBY])
