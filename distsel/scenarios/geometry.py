"""The paper's link model: reliability from distance."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from central.arrays import Indices, Vector
from distsel import limits
from distsel.errors import InputError


def reliability(distances: Vector, radius: float, beta: float) -> Vector:
    x = np.minimum(distances / radius, 2.0)
    half = np.minimum(x, 2 - x) ** (2 * beta) / 2
    return np.where(x < 1, 1 - half, half)


def links_in_range(
    positions: Vector, sensors: int, radius: float, beta: float
) -> tuple[Indices, Indices, Vector]:
    """Senders, receivers and reliabilities. The first `sensors` positions are the sensors'."""
    tree = KDTree(positions)
    count = int(tree.query_ball_point(positions[:sensors], 2 * radius, return_length=True).sum())
    if count - sensors > limits.LINKS:
        raise InputError(
            f"Radius {radius:g} gives {count - sensors:,} links, past the limit of "
            f"{limits.LINKS:,}. Use a smaller --radius, or spread the sensors out."
        )
    pairs = tree.query_pairs(2 * radius, output_type="ndarray").astype(np.intp)
    senders, receivers = np.vstack([pairs, pairs[:, ::-1]]).T
    distances = np.linalg.norm(positions[senders] - positions[receivers], axis=1)
    chances = reliability(distances, radius, beta)
    kept = (senders < sensors) & (chances > 0)
    return senders[kept], receivers[kept], chances[kept]
