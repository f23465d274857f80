"""Tracking-ADMM.

Source: Falsone, Notarnicola, Notarstefano and Prandini, Automatica 117, 2020.

Each sensor takes a share N of the demand, with J N in the quality set. The shortfalls e = N - r B
must add up to zero. A sensor tracks their mean in d, and averages with lazy Metropolis weights W:

    delta = W d,   l = W Y
    x, N <- argmin   cost + <l, e> + c/2 |e - e_last + delta|^2 + rho/2 |T - centre|^2
    d <- delta + e - e_last,   Y <- l + c d

The minimum is found by turns over N and x. Each link's two ends agree on its T by plain ADMM. The
tracking needs every message, so under --delay give it --param wait=true.
"""

import numpy as np

from distsel import Heard, LocalProblem, Say, Solver

TURNS = 2
A = 0.8  # the relaxation of the links' ADMM; 1/2 is the textbook's
LOOSE = 100.0  # the step of a variable that the sensor shares with nobody


class Tracking(Solver):
    params = {"rho": 20.0, "c": 2.0}  # the penalties for disagreeing on a link, and for shortfall

    def __init__(self, problem: LocalProblem) -> None:
        super().__init__(problem)
        self.e, self.d = np.zeros((2, len(self.Y)))
        self.link_centres = np.zeros(problem.links.shape)
        self.steps, B = np.full(len(self.x), LOOSE), problem.information
        self.steps[problem.links] = 1 / self.params["rho"]
        self.steps[problem.own.rate] = 1 / (1 / LOOSE + self.params["c"] * B @ B)

    def step(self, heard: Heard | None) -> Say:
        problem, c, links = self.problem, self.params["c"], self.link_centres
        r, B, J = problem.own.rate, problem.information, problem.sensors
        mixed = np.concatenate([self.Y, self.d])
        if heard is not None:
            links += (heard.links[:, ::-1] - links) * (A * heard.fresh_links)[:, None]
            mixed += problem.weights @ (heard.peers - mixed) / 2
        price, delta = mixed.reshape(2, -1)
        aim, centres, last_rate = self.e - delta - price / c, self.x.copy(), self.x[r]
        centres[problem.links] = links
        for _ in range(TURNS):
            N = problem.quality.project(J * (aim + self.x[r] * B)) / J
            centres[r] = self.steps[r] * (last_rate / LOOSE + c * (N - aim) @ B)
            self.x = problem.own.proximal_step(centres, self.steps)
        e = N - self.x[r] * B
        self.d, self.e = delta + e - self.e, e
        self.Y = price + c * self.d
        return Say(peers=np.concatenate([self.Y, self.d]), links=2 * self.x[problem.links] - links)
