"""The quality constraint as linear cuts.

Let g(N) = gamma / f, for the whitened information N. It is concave, and g(c N) = c g(N). So its
gradient G at any point gives <G, N> >= g(N) everywhere, and every plan has <G, N> >= 1.
"""

from __future__ import annotations

import numpy as np

from central.arrays import Vector
from central.model import Model

RIDGE = 1e-6  # of the mean eigenvalue; it gives a singular point a gradient
SAMPLES, MOST_SAMPLES = 16, 150  # for each direction in which N can move; and in all
SPREADS = (0.15, 0.3, 0.6, 1.2)  # how far sampled points lie from their centre, in logarithms


def information(model: Model, rates: Vector) -> Vector:
    return (model.regressors.T * rates) @ model.regressors


def gradient(model: Model, point: Vector) -> Vector:
    m = len(point)
    inverse = np.linalg.inv(point + (RIDGE * np.trace(point) / m or 1.0) * np.eye(m))
    return model.problem.measure.gradient(inverse, model.factor)


def from_price(model: Model, price: Vector) -> Vector | None:
    """The cut <Y, N> >= h(Y) of a solver's price."""
    values, vectors = np.linalg.eigh(price)
    least = model.problem.measure.demand_cost(price, model.factor)
    price = (vectors * values.clip(0)) @ vectors.T
    return price / least if least > RIDGE * values[-1] else None


def around(model: Model, centre: Vector) -> list[Vector]:
    """The cuts at a point and at others near it. They are the same in every run."""
    m = len(centre)
    root = np.linalg.cholesky(centre + RIDGE * np.trace(centre) * np.eye(m))
    generator, cuts = np.random.default_rng(0), [gradient(model, centre)]
    for k in range(min(SAMPLES * (m * (m + 1) // 2 - 1), MOST_SAMPLES)):
        noise = generator.standard_normal((m, m))
        values, vectors = np.linalg.eigh(noise + noise.T)
        values -= values.mean()
        stretch = np.exp(SPREADS[k % len(SPREADS)] * values / np.abs(values).max())
        cuts.append(gradient(model, root @ (vectors * stretch) @ vectors.T @ root.T))
    return cuts
