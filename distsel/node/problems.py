"""The problems as a sensor knows them: one class each. `central` has its own, and shares none."""

from __future__ import annotations


class Rules:
    own_set: int  # the shape of a sensor's own set: its number in kernel/projection.c
    usual_cost: float | None = None  # of a sensor at full rate, with every alpha at 1
    has_gamma = True  # f(r) <= gamma, so there is a price of information
    has_relays = False  # a node is awake by nu, at a cost: r <= nu and T <= nu
    rates_cap_links = False  # T <= r, so only a sensor that measures may forward
    all_measure = False  # a rate costs -log r, and a link T^2 more


class SensorsAndLinks(Rules):
    own_set, usual_cost = 0, 2.0
    rates_cap_links = True


class SensorsRelaysAndLinks(Rules):
    own_set, usual_cost = 1, 3.0
    has_relays = True


class Links(Rules):
    own_set = 2
    has_gamma = False
    all_measure = True


RULES: dict[str, Rules] = {
    "ssls": SensorsAndLinks(),
    "ssrls": SensorsRelaysAndLinks(),
    "links": Links(),
}
