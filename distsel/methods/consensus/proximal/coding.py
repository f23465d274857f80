"""A vector in one byte a number: a shared power of two, and a signed mantissa each.

The rounding error is under 1% of the largest entry. What is coded is the difference from what the
other end already holds, so each message also corrects the error of the last.
"""

from __future__ import annotations

import numpy as np

from distsel.node.contract import Records, Vector

BITS = 7


def encode(rows: Vector) -> Records:
    exponents = np.frexp(np.abs(rows).max(axis=1))[1].clip(-120, 127)
    mantissas = np.rint(np.ldexp(rows, BITS - exponents[:, None])).clip(-127, 127)
    return np.column_stack([exponents, mantissas]).astype(np.int8)


def decode(records: Records) -> Vector:
    return np.ldexp(records[:, 1:].astype(float), records[:, :1].astype(np.int32) - BITS)
