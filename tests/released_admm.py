"""Consensus ADMM for the relaxed problem, written on distsel's public API alone.

Neighbours must agree on the probabilities of the links between them, and on Y, the price of
information. For each thing to agree on, a sensor keeps a centre c. In a round it chooses its copy x
near the centre, and sends 2x - c. The other end moves its own centre halfway to that. This is ADMM
in Douglas-Rachford form, which bears lost and late messages (arXiv:1901.09252).

Each sensor buys 1/J of the information that gamma asks for, so all J must be connected. There is no
stopping test: it runs until --max-rounds.
"""

import numpy as np

from distsel import Knowledge, LocalSet, Mail, QualitySet, Send, Sensor

LOOSE = 100.0  # the step of a variable that the sensor shares with nobody


class Admm(Sensor):
    params = {"rho": 20.0, "sigma": 0.02}  # penalties for disagreeing on a link and on Y
    max_bytes = 1024

    def __init__(self, me: Knowledge) -> None:
        super().__init__(me)
        self.own, self.quality = LocalSet(me), QualitySet(me)
        self.has_gamma = me.settings.problem != "links"
        self.information = np.outer(me.regressor, me.regressor) * self.has_gamma
        self.addresses = [one.address for one in me.neighbours]
        sensors = np.array([not one.is_access_point for one in me.neighbours], dtype=bool)
        self.peers = {one: k for k, one in enumerate(np.extract(sensors, self.addresses).tolist())}
        places = np.arange(len(self.own.cost))
        self.shared = np.c_[places[self.own.sending], places[self.own.receiving]][sensors]
        self.x, self.heard_at = np.zeros(len(places)), dict.fromkeys(self.peers, 0)
        self.link_centres = np.zeros(self.shared.shape)
        # Y has a centre for each neighbour, and a last one for the sensor's share of the demand.
        self.price_centres = np.zeros((len(self.peers) + 1, self.information.size))

    def step(self, round_: int, mail: Mail) -> Send:
        news = {m.sender: m for m in sorted(mail.messages) if m.sent > self.heard_at[m.sender]}
        self.heard_at |= {sender: message.sent for sender, message in news.items()}
        if senders := [self.peers[sender] for sender in news]:
            heard = np.array([message.payload for message in news.values()])
            self.link_centres[senders] += (heard[:, 1::-1] - self.link_centres[senders]) / 2
            self.price_centres[senders] += (heard[:, 2:] - self.price_centres[senders]) / 2
        price = self.choose()
        if self.has_gamma:
            self.buy_information(price)
            self.record(Y=price.reshape(self.information.shape))
        self.rate = self.x[self.own.rate]
        self.probabilities = dict(zip(self.addresses, self.x[self.own.sending], strict=True))
        links = 2 * self.x[self.shared] - self.link_centres
        messages = np.hstack([links, 2 * price - self.price_centres[:-1]])
        return Send(unicasts=dict(zip(self.peers, messages, strict=True)))

    def choose(self) -> np.ndarray:
        """min over x, max over Y, of cost - r <Y, B> + rho/2 |T - c|^2 - sigma/2 |Y - c|^2."""
        b, mean = self.information.ravel(), self.price_centres.mean(axis=0)
        stiffness = self.me.params["sigma"] * len(self.price_centres)
        centres, steps = self.x.copy(), np.full(len(self.x), LOOSE)
        centres[self.shared], steps[self.shared] = self.link_centres, 1 / self.me.params["rho"]
        # The best Y is mean - r B / stiffness, which leaves a quadratic in the rate r.
        r = self.own.rate
        steps[r] = 1 / (1 / LOOSE + b @ b / stiffness)
        centres[r] = steps[r] * (self.x[r] / LOOSE + mean @ b)
        self.x = self.own.proximal_step(centres, steps)
        return mean - self.x[r] * b / stiffness

    def buy_information(self, price: np.ndarray) -> None:
        """The demand's copy maximises h(Y) / J - sigma/2 |Y - wish|^2, by Moreau's identity."""
        scale = self.me.params["sigma"] * self.me.settings.sensors
        wish = 2 * price - self.price_centres[-1]
        bought = self.quality.project(-scale * wish.reshape(self.information.shape))
        self.price_centres[-1] += wish + bought.ravel() / scale - price
