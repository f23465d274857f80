"""How well a run's consensus graph mixes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from distsel.methods.weights import metropolis_weights
from distsel.node.contract import Indices

DENSE = 300  # sensors, up to which all the eigenvalues are quick to find


def described_graph(pairs: Indices) -> dict[str, float]:
    """Among the sensors that have peers."""
    if not pairs.size:
        return {"edges": 0, "mean_degree": 0.0, "spectral_gap": 1.0}
    ends = np.unique(pairs, return_inverse=True)[1].reshape(pairs.shape)
    degrees = np.bincount(ends.ravel())
    size = len(degrees)
    weights = sparse.csc_array((metropolis_weights(*degrees[ends]), tuple(ends)), (size, size))
    # The Metropolis matrix is the identity less this Laplacian.
    laplacian = sparse.csgraph.laplacian(weights + weights.T).tocsc()
    if size <= DENSE:
        _, second, *_ = values = np.linalg.eigvalsh(laplacian.toarray())
        largest = values[-1]
    else:
        how: dict[str, Any] = {"v0": np.cos(np.arange(size)), "return_eigenvectors": False}
        second = eigsh(laplacian, 2, sigma=-1e-6, **how).max()
        largest = eigsh(laplacian, 1, which="LA", tol=1e-6, **how)[0]
    gap = max(float(min(second, 2 - largest)), 0.0)
    return {"edges": pairs.shape[1], "mean_degree": float(degrees.mean()), "spectral_gap": gap}
