"""Plans at work, on the paper's 30-sensor networks.

python launch/benchmark_operation.py [replay] [headroom]
"""

from __future__ import annotations

import random
import time
import tracemalloc
from collections import deque
from collections.abc import Iterator
from itertools import count, islice
from statistics import median
from typing import Any

from harness import Row, main
from networks import is_feasible

import distsel

FIRST_SEED = 20_000


def feasible(shape: Row, **options: Any) -> Iterator[distsel.Scenario]:
    for seed in count(FIRST_SEED):
        scenario = distsel.random_scenario(seed=seed, **shape)
        if is_feasible(scenario, **options):
            yield scenario


def plain_loop(result: distsel.Result, slots: int, room: int = 10) -> float:
    """The same model, as anyone would first write it. Returns the share delivered."""
    net, plan = result.scenario.network, result.to_graph()
    ends = zip(
        net.senders.tolist(), net.receivers.tolist(), net.reliabilities.tolist(), strict=True
    )
    chance = {(net.node_ids[i], net.node_ids[p]): reliability for i, p, reliability in ends}
    links = {
        i: [(p, link["probability"], chance[i, p]) for p, link in plan[i].items()]
        for i in plan
        if plan[i]
    }
    measuring = {i: rate * float(net.max_rates[0]) for i, rate in result.rates.items()}
    queues: dict[str, deque[tuple[str, int]]] = {name: deque() for name in links}
    measured = delivered = 0
    for slot in range(slots):
        flying = []
        for name, queue in queues.items():
            draw = random.random()
            for receiver, probability, reliability in links[name] if queue else ():
                if (draw := draw - probability) < 0:
                    if random.random() < reliability:
                        flying.append((receiver, queue.popleft()))
                    break
        for receiver, message in flying:
            if receiver not in queues:
                delivered += 1
            elif len(queues[receiver]) < room:
                queues[receiver].append(message)
        for name, rate in measuring.items():
            if random.random() < rate:
                measured += 1
                if len(queues[name]) < room:
                    queues[name].append((name, slot))
    return delivered / measured


def replay() -> None:
    slots = 4_000_000
    for scenario in islice(feasible({}), 3):
        result, times = distsel.solve_central(scenario), [time.perf_counter()]
        ours = distsel.replay(result, slots=slots).to_dict()["delivery_ratio"]
        times.append(time.perf_counter())
        theirs = plain_loop(result, slots)
        ratio = (time.perf_counter() - times[1]) / (times[1] - times[0])
        print(f"{ratio:.0f} times the plain loop's speed; delivered {ours:.4f} and {theirs:.4f}")
    for slots in (10**7, 10**8):
        tracemalloc.start()
        distsel.replay(result, slots=slots)
        print(f"{slots:,} slots: {tracemalloc.get_traced_memory()[1] / 1024:.0f} KiB at most")
        tracemalloc.stop()


def headroom() -> None:
    for problem in ("ssls", "ssrls"):
        scenarios = list(islice(feasible({}, problem=problem, headroom=0.2), 20))
        for room in (0, 0.2):
            results = [distsel.solve_central(s, problem=problem, headroom=room) for s in scenarios]
            runs = [distsel.replay(result).to_dict() for result in results]
            over = [run["quality"] / run["gamma"] - 1 for run in runs]
            print(
                f"{problem}, headroom {room}: over gamma by {median(over):.2%} "
                f"(worst {max(over):.2%}); "
                f"delivered {median(run['delivery_ratio'] for run in runs):.1%}; "
                f"delay {median(run['mean_delay'] for run in runs):.1f}; "
                f"l0 {sum(result.to_dict()['audit']['l0_objective'] for result in results):g}"
            )


if __name__ == "__main__":
    main(replay, headroom)
