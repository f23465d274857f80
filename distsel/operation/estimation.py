"""Estimate a drawn parameter from the measurements that arrive, and see how far off it is.

Over W slots the information is about W M, so W times the error's covariance should be M^-1. The
measurements that one sensor delivers in a window enter by their sum, whose noise is drawn at once.
"""

from __future__ import annotations

import numpy as np

from central import Problem
from distsel.node.contract import Indices, Vector
from distsel.operation.packets import Batch

ENOUGH = 200  # measurements in a window from each of the m busiest sensors; fewer would bias it
MOST_WINDOWS = 200  # in a batch


def windows_in(slots: int, measuring: Vector, dimension: int) -> int:
    busy = np.sort(measuring)[::-1][:dimension].min()
    return int(np.clip(slots * busy / ENOUGH, 1, MOST_WINDOWS))


class Estimator:
    def __init__(self, problem: Problem, nodes: Indices, seed: int) -> None:
        net = problem.network
        self._random = np.random.default_rng([seed, 1])
        # In units in which each measurement has noise 1, and the regressors are orthonormal.
        self._rows, self._root = np.linalg.qr(net.regressors[nodes] / net.noise_stds[nodes, None])
        self._theta = self._random.standard_normal(self._rows.shape[1])

    def errors(self, batch: Batch) -> Vector:
        """For each window that determines theta: its error, times the root of its length."""
        counts, rows = batch.delivered, self._rows
        sums = counts * (rows @ self._theta) + np.sqrt(counts) * self._random.standard_normal(
            counts.shape
        )
        information = np.einsum("wi,ij,ik->wjk", counts, rows, rows, optimize=True)
        kept = np.linalg.matrix_rank(information, hermitian=True) == self._root.shape[1]
        if not kept.any():
            return np.zeros((0, self._root.shape[1]))
        estimates = np.linalg.solve(information[kept], (sums @ rows)[kept, :, None])[:, :, 0]
        return np.linalg.solve(self._root, (estimates - self._theta).T).T * np.sqrt(
            batch.lengths[kept, None]
        )
