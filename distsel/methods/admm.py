"""Consensus ADMM, in the relaxed Douglas-Rachford form that bears lost and late messages.

Source: Bastianello, Carli, Schenato and Todescato, arXiv:1901.09252.

The two ends of a link must agree on its probabilities T, and peers on the price of information Y.
For each of those, a sensor keeps a centre c. One more centre stands for its share of the demand,
which costs h(Y) / J. In a step, it

    moves each centre towards what the other end has said:   c <- c + a (heard - c)
    solves   min over x, max over Y, of   cost - r <Y, B> + rho/2 |T - c|^2 - sigma/2 |Y - c|^2
    and says   2 T - c   on each link, and   2 Y - c   to each peer.
"""

import numpy as np

from distsel import Heard, LocalProblem, Say, Solver

A = 0.8  # the relaxation a; 1/2 is the textbook's
LOOSE = 100.0  # the step of a variable that the sensor shares with nobody


class Admm(Solver):
    params = {"rho": 20.0, "sigma": 0.005}  # the penalties for disagreeing on a link and on Y

    def __init__(self, problem: LocalProblem) -> None:
        super().__init__(problem)
        self.link_centres = np.zeros(problem.links.shape)
        self.price_centres = np.zeros((len(problem.weights) + 1, len(self.Y)))  # the demand's last
        # The best Y is the centres' mean less r `fall`, which leaves a quadratic in the rate r.
        self.fall = problem.information / (self.params["sigma"] * len(self.price_centres))
        self.steps = np.full(len(self.x), LOOSE)
        self.steps[problem.links] = 1 / self.params["rho"]
        self.steps[problem.own.rate] = 1 / (1 / LOOSE + self.fall @ problem.information)

    def step(self, heard: Heard | None) -> Say:
        problem, links, prices = self.problem, self.link_centres, self.price_centres
        if heard is not None:
            links += (heard.links[:, ::-1] - links) * (A * heard.fresh_links)[:, None]
            prices[:-1] += (heard.peers - prices[:-1]) * (A * heard.fresh_peers)[:, None]
        r, centres, mean = problem.own.rate, self.x.copy(), prices.sum(axis=0) / len(prices)
        centres[problem.links] = links
        centres[r] = self.steps[r] * (self.x[r] / LOOSE + mean @ problem.information)
        self.x = problem.own.proximal_step(centres, self.steps)
        self.Y = mean - self.x[r] * self.fall
        said = 2 * self.Y - prices
        # The demand answers as a peer would. Its Y maximises h(Y) / J - sigma/2 |Y - said|^2.
        scale = self.params["sigma"] * problem.sensors
        answer = said[-1] + problem.quality.project(-scale * said[-1]) * (2 / scale)
        prices[-1] += A * (answer - prices[-1])
        return Say(peers=said[:-1], links=2 * self.x[problem.links] - links)
