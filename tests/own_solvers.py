"""Users' solvers for the tests. Under MPI they must be importable."""

from typing import ClassVar

import numpy as np

from distsel import Say, Solver
from distsel.methods.admm import Admm


class Wild(Admm):
    """Its iterate is good for something, and the prices that it shows are made to deceive."""

    params: ClassVar = {**Admm.params, "trick": "none"}

    def step(self, heard):
        say, trick = super().step(heard), self.params["trick"]
        if trick == "dear information":
            self.Y = 1e6 * np.abs(self.Y)
        if trick == "dear links":
            self.link_prices = np.full(self.problem.links.shape, 1e3)
        if trick == "its own costs":
            self.problem.own.cost[:] = np.abs(self.problem.own.cost - 0.9)
        if trick == "all on":
            self.x = np.ones(len(self.x))
        return say


class Chatty(Solver):
    """Says how many steps it has taken, and records what it hears."""

    params: ClassVar = {"width": 2, "each": False, "changing": True}

    def __init__(self, problem):
        super().__init__(problem)
        self.steps = self.fresh = self.rows = 0

    def step(self, heard):
        problem, width = self.problem, self.params["width"]
        self.steps += 1
        assert (heard is None) == (self.steps == 1)
        if heard is not None:
            assert heard.peers.shape == (len(problem.weights), width)
            assert heard.links.shape == (len(problem.links), width + 1)
            self.fresh += heard.fresh_peers.sum() + heard.fresh_links.sum()
            self.rows += len(heard.peers) + len(heard.links)
            lag = self.steps - np.append(heard.peers, heard.links)
            self.record(fresh=self.fresh / self.rows, lag=[lag.min(), lag.max()])
            self.record(weights=problem.weights.sum(), sensors=problem.sensors)
        value = self.steps if self.params["changing"] else 1
        peers = np.full((len(problem.weights), width) if self.params["each"] else width, value)
        return Say(peers, np.full((len(problem.links), width + 1), value))


class Mistaken(Solver):
    params: ClassVar = {"mistake": ""}

    def step(self, heard):
        return eval(self.params["mistake"]) if heard and len(self.problem.links) == 2 else None


class Forgetful(Solver):
    def __init__(self, problem):
        pass

    def step(self, heard):
        return None
