"""An example method: every sensor measures at one rate, and forwards along its best route.

It ignores the links' capacity, so at a tight gamma its plan fails the audit.

From this folder:  distsel run --gamma 2 --problem ssrls --method equal_rates:EqualRates
"""

import numpy as np

from distsel import Knowledge, Mail, Send, Sensor, metropolis_weights

AGREEING = 150  # rounds to agree on the network's information, and to find routes
LOADING = 20  # rounds for the loads to reach the access points
SAFETY = 1.01  # covers what is left of the disagreement


class EqualRates(Sensor):
    def __init__(self, me: Knowledge) -> None:
        super().__init__(me)
        self.links = {n.address: n for n in me.neighbours if n.reliability_out > 0}
        self.degree = sum(not n.is_access_point for n in me.neighbours)
        self.mean_information = np.outer(me.regressor, me.regressor)
        # A route costs its expected number of transmissions.
        self.routes = {a: 1 / n.reliability_out for a, n in self.links.items() if n.is_access_point}

    def step(self, round_: int, mail: Mail) -> Send | None:
        if round_ <= AGREEING:
            return self.agree(mail)
        self.done = round_ == AGREEING + LOADING
        return self.forward(mail) if self.routes else None

    def agree(self, mail: Mail) -> Send:
        """Average the information with Metropolis weights, and run Bellman-Ford."""
        mine = self.mean_information.copy()
        for sender, message in mail.broadcasts.items():
            degree, route, theirs = message[0], message[1], message[2:].reshape(mine.shape)
            self.mean_information += (theirs - mine) * metropolis_weights(self.degree, degree)
            if sender in self.links and np.isfinite(route):
                self.routes[sender] = route + 1 / self.links[sender].reliability_out
        route = min(self.routes.values(), default=np.inf)
        return Send(broadcast=[self.degree, route, *self.mean_information.ravel()])

    def forward(self, mail: Mail) -> Send | None:
        """Choose the rate that meets gamma, and tell the next hop what load to expect."""
        settings = self.me.settings
        mse_at_full_rate = np.trace(np.linalg.pinv(settings.sensors * self.mean_information))
        self.rate = min(1.0, SAFETY * float(mse_at_full_rate) / settings.gamma)
        load = self.rate * self.me.max_rate + sum(message[0] for message in mail.unicasts.values())
        hop = self.links[min(self.routes, key=self.routes.__getitem__)]
        self.probabilities = {hop.address: min(1.0, load / hop.reliability_out)}
        return None if hop.is_access_point else Send(unicasts={hop.address: [load]})
