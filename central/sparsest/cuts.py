"""The quality constraint as linear cuts.

Let g(N) = gamma / f, for the whitened information N. It is concave, and g(c N) = c g(N). So its
gradient G at any point gives <G, N> >= g(N) everywhere, and every plan has <G, N> >= 1.
"""

from __future__ import annotations

import numpy as np

from central.model import Model
from central.problem import Vector

RIDGE = 1e-6  # of the mean eigenvalue; it gives a singular point a gradient
SAMPLES, MOST_SAMPLES = 16, 150  # for each direction in which N can move; and in all
SPREADS = (0.15, 0.3, 0.6, 1.2)  # how far sampled points lie from their centre, in logarithms


def information(model: Model, rates: Vector) -> Vector:
    return (model.regressors.T * rates) @ model.regressors


def gradient(model: Model, point: Vector) -> Vector:
    m, factor = len(point), model.factor
    inverse = np.linalg.inv(point + (RIDGE * np.trace(point) / m or 1.0) * np.eye(m))
    pulls = inverse @ factor
    covariance = factor.T @ pulls
    if model.problem.criterion == "mse":
        return pulls @ pulls.T / np.trace(covariance) ** 2
    if model.problem.criterion == "worst":
        values, vectors = np.linalg.eigh(covariance)
        pull = pulls @ vectors[:, -1] / values[-1]
        return np.outer(pull, pull)
    logarithm = np.linalg.slogdet(inverse)[1] + 2 * np.linalg.slogdet(factor)[1]
    return inverse / (m * np.exp(logarithm / m))


def from_price(model: Model, price: Vector) -> Vector | None:
    """The cut <Y, N> >= h(Y) of a solver's price, where h is the least that the demand costs."""
    values, vectors = np.linalg.eigh(price)
    root = vectors * np.sqrt(values.clip(0))
    sizes = np.linalg.svd(root.T @ model.factor, compute_uv=False)
    m = len(sizes)
    least = {
        "mse": sizes.sum() ** 2,
        "worst": (sizes**2).sum(),
        "volume": m * np.prod(sizes ** (2 / m)),
    }[model.problem.criterion]
    return root @ root.T / least if least > RIDGE * values[-1] else None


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
