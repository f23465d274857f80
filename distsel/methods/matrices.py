"""Symmetric matrices, packed as vectors for the air."""

from __future__ import annotations

from functools import cache

import numpy as np

from distsel.node.contract import Indices, Vector


@cache
def _layout(m: int) -> tuple[Indices, Indices, Indices, Vector]:
    i, j = np.tril_indices(m)
    places = np.zeros((m, m), dtype=np.intp)
    places[i, j] = places[j, i] = np.arange(len(i))
    return i, j, places, np.where(i == j, 1.0, np.sqrt(2))


def packed_size(m: int) -> int:
    return m * (m + 1) // 2


def pack(matrices: Vector) -> Vector:
    """Symmetric matrices as vectors with the same inner product."""
    i, j, _, scale = _layout(matrices.shape[-1])
    return np.ascontiguousarray(matrices[..., i, j] * scale)


def unpack(vectors: Vector, m: int) -> Vector:
    _, _, places, scale = _layout(m)
    return (vectors / scale)[..., places]


def outer(rows: Vector) -> Vector:
    """b b' for each row b, packed."""
    return pack(rows[:, :, None] * rows[:, None, :])


def lower_triangles(rows: Vector, m: int) -> Vector:
    """Triangular matrices, from their entries."""
    i, j, _, _ = _layout(m)
    matrices = np.zeros((len(rows), m, m))
    matrices[:, i, j] = rows
    return matrices
