"""The kinds of problem: one class each, which says which constraints and costs it has."""

from __future__ import annotations


class Rules:
    """Unless a class says otherwise, sensors are chosen to meet gamma, and their data is routed."""

    counted: str  # what its l0 objective counts, in words
    has_gamma = True  # f(r) <= gamma
    has_routes = True  # the flow constraints, and sum_p T_ip <= 1
    has_relays = False  # a node is awake by nu_i, at a cost: r_i <= nu_i and T_ip <= nu_i, nu_p
    rates_cap_links = False  # T_ip <= r_i, r_p, so only a sensor that measures may forward
    all_measure = False  # r_i >= r_i0, and a rate costs -log r_i, and a link T_ip^2 more

    @property
    def caps_links(self) -> bool:
        return self.rates_cap_links or self.has_relays


class SensorsAndLinks(Rules):
    """The paper's Algorithm 1."""

    counted = "active sensors and links"
    rates_cap_links = True


class SensorsRelaysAndLinks(Rules):
    """The paper's Algorithm 2."""

    counted = "active sensors, links and awake nodes"
    has_relays = True


class Links(Rules):
    """The paper's link selection."""

    counted = "active links"
    has_gamma = False
    all_measure = True


class Sensors(Rules):
    """Sensor selection with no network."""

    counted = "active sensors"
    has_routes = False


RULES: dict[str, Rules] = {
    "ssls": SensorsAndLinks(),
    "ssrls": SensorsRelaysAndLinks(),
    "links": Links(),
    "sensors": Sensors(),
}
