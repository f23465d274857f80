"""Users' methods for the tests. Under MPI they must be importable, so they are not in the tests."""

from typing import ClassVar

import numpy as np

from distsel import LocalSet, QualitySet, Send, Sensor, metropolis_weights


class Diarist(Sensor):
    """Says its round to all, and records what it has heard."""

    params: ClassVar = {"speak_until": 300, "scale": 1.0, "loud": False, "word": "a", "some": (1,)}

    def __init__(self, me):
        super().__init__(me)
        self.steps, self.lateness, self.overtaken, self.newest = 0, np.zeros(30), 0, {}

    def step(self, round_, mail):
        self.steps += 1
        for message in mail.messages:
            assert message.payload.tolist() == [message.sent]
            self.lateness[round_ - 1 - message.sent] += 1
            self.overtaken += message.sent < self.newest.get(message.sender, 0)
            self.newest[message.sender] = max(message.sent, self.newest.get(message.sender, 0))
        for sender, payload in mail.broadcasts.items():
            assert payload[0] == max(one.sent for one in mail.messages if one.sender == sender)
        scaled = round_ * self.me.params["scale"]
        self.record(steps=self.steps, late=self.lateness, overtaken=self.overtaken, scaled=scaled)
        self.done = round_ > self.me.params["speak_until"] + 25
        return Send([round_]) if round_ <= self.me.params["speak_until"] else None


class Subgradient(Sensor):
    """Dual subgradient with averaging, for sensors that all have a link to an access point."""

    def __init__(self, me):
        super().__init__(me)
        self.own, self.quality = LocalSet(me), QualitySet(me)
        self.price = np.eye(me.settings.dimension)
        self.degree = sum(not one.is_access_point for one in me.neighbours)

    def step(self, round_, mail):
        for message in mail.broadcasts.values():
            theirs = message[1:].reshape(self.price.shape)
            self.price = self.price + metropolis_weights(self.degree, message[0]) * (
                theirs - self.price
            )
        prices, b = np.zeros(len(self.own.cost)), self.me.regressor
        prices[self.own.rate] = -b @ self.price @ b
        prices[self.own.sending] = [1e3 * (not n.is_access_point) for n in self.me.neighbours]
        rate = self.own.linear_step(prices)[self.own.rate]
        share = self.quality.cheapest(self.price) / self.me.settings.sensors
        values, vectors = np.linalg.eigh(
            self.price + (share - rate * np.outer(b, b)) / np.sqrt(10 + round_)
        )
        self.price = (vectors * values.clip(1e-3)) @ vectors.T
        self.rate += (rate - self.rate) / round_
        self.record(Y=self.price)
        return Send([self.degree, *self.price.ravel()])


class Older(Sensor):
    """It sizes its own messages, has its own use for `params`, and listens in one round only."""

    params: ClassVar = {"library": np, "step": lambda k: 1 / k}

    def __init__(self, me):
        super().__init__(me)
        self.max_bytes = 2000

    def step(self, round_, mail):
        self.listens_to = None if round_ == 1 else []
        self.rate += len(mail.broadcasts) / 10
        self.done = round_ == 8
        return Send(np.zeros(100)) if round_ == 1 else None


class Glancing(Sensor):
    """Speaks in every round, listens in the first only, and records when its mail comes."""

    def step(self, round_, mail):
        self.listens_to = None if round_ == 1 else []
        self.rate += len(mail.messages) / 100
        self.record(last=round_ if mail.messages else self._recorded_values.get("last", 0))
        self.done = round_ == 20
        return Send([round_])


class Careless(Sensor):
    params: ClassVar = {"mistake": ""}

    def step(self, round_, mail):
        if (round_, self.me.address) != (7, 2):
            return None
        return eval(self.me.params["mistake"])
