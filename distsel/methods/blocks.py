"""Building blocks for a method of one's own. They wrap the code that the built-in methods use."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from distsel.errors import InputError
from distsel.kernel import bind
from distsel.methods.consensus.criteria import CRITERIA, Criterion
from distsel.methods.matrices import pack, packed_size, unpack
from distsel.methods.weights import own_weights
from distsel.node.contract import IN, Vector

if TYPE_CHECKING:
    from distsel.methods.custom import Knowledge

# A proximal step this long, over the largest cost, is a linear program to about its reciprocal.
LONG_STEP = 1e7


class LocalSet:
    """A sensor's own variables, their cost, and every constraint that involves no other sensor.

    A point is one vector x. `x[rate]` is the rate, `x[awake]` is nu, `x[sending]` holds the
    probabilities of sending to each of `me.neighbours`, and `x[receiving]` the sensor's copies of
    theirs towards it. The whole plan is feasible when each link's two ends agree and gamma is met.
    """

    rate, awake = 0, 1

    def __init__(self, me: Knowledge) -> None:
        links, settings = len(me.neighbours), me.settings
        self.sending, self.receiving = slice(2, 2 + links), slice(2 + links, 2 + 2 * links)
        pairs = [(one.reliability_out, one.reliability_in) for one in me.neighbours]
        reliabilities, max_rate = np.reshape(pairs, (links, 2)), np.array([me.max_rate])
        own = own_weights(settings, np.array([me.battery]), max_rate)
        arriving = reliabilities[:, IN]
        incoming = (own.receive * arriving + own.listen) * (arriving > 0)
        self.cost = np.concatenate([own.rate, own.awake, own.send.repeat(links), incoming])

        self._cost, self._centre, self._x = np.zeros((3, len(self.cost)))
        self._step = np.ones(len(self.cost))
        self._rate_bounds = np.array([me.min_rate, me.battery > 0], dtype=float)
        self._solve = bind(
            "proximal_step",
            size=len(self.cost),
            edges=links,
            shape=settings.rules.own_set,
            reliabilities=reliabilities,
            max_rate=max_rate,
            rate_bounds=self._rate_bounds,
            **{"cost": self._cost, "centre": self._centre, "step": self._step, "x": self._x},
            prices=np.zeros(2),
            pairs=np.zeros((3, links + 1, 2)),
        )

    def proximal_step(self, centre: ArrayLike, step: ArrayLike) -> Vector:
        """The point with the least `cost @ x + sum((x - centre)**2 / (2 * step))`.

        `step` is one number, or one for each variable. Link selection adds its `T**2 - log r`.
        """
        try:
            self._step[:], self._centre[:], self._cost[:] = step, centre, self.cost
            if self._solve():
                return self._x.copy()
        except (TypeError, ValueError):
            pass
        for name, given in (("step", step), ("centre", centre), ("cost", self.cost)):
            _checked(given, self._x.shape, f"LocalSet: {name}")
        raise InputError("LocalSet: step must be above 0.")

    def _implied_prices(self) -> Vector:
        """Those at which a linear step would choose the last step's point."""
        return (self._x - self._centre) / self._step

    def linear_step(self, prices: ArrayLike) -> Vector:
        """The point with the least `(cost + prices) @ x`."""
        prices = _checked(prices, self.cost.shape, "LocalSet: prices")
        step = LONG_STEP / (np.abs(self.cost + prices).max() or 1.0)
        return self.proximal_step(-step * prices, step)


class QualitySet:
    """The information matrices M = sum r_i b_i b_i' that meet gamma: a convex set K."""

    def __init__(self, me: Knowledge) -> None:
        settings, self._m = me.settings, me.settings.dimension
        self._criterion = CRITERIA[settings.criterion](np.eye(self._m) / np.sqrt(settings.gamma))

    def support(self, price: ArrayLike) -> float:
        """h(Y), the least <Y, M> over K. Negative eigenvalues of Y count as 0."""
        return self._criterion.support(_semidefinite(self._matrix(price)))

    def cheapest(self, price: ArrayLike) -> Vector:
        """The M that attains h(Y), which is its gradient. Y should be positive definite."""
        return self._criterion.cheapest(self._matrix(price))

    def project(self, matrix: ArrayLike) -> Vector:
        """The point of K that is nearest in the Frobenius norm."""
        return unpack(self._criterion.project(pack(self._matrix(matrix))), self._m)

    def _matrix(self, given: ArrayLike) -> Vector:
        if np.ndim(given) != 2:
            raise InputError(f"QualitySet: it takes a {self._m} x {self._m} matrix. Reshape it.")
        matrix = _checked(given, (self._m, self._m), "QualitySet: the matrix")
        return (matrix + matrix.T) / 2


class PackedQualitySet:
    """The same set for a `Solver`: on packed vectors, in the leader's units, with its margin."""

    def __init__(self, criterion: Criterion) -> None:
        self._criterion, self._m, self._scale = criterion, criterion.dimension, 1.0
        self._shape = (packed_size(self._m),)

    def support(self, price: ArrayLike) -> float:
        return self._scale * self._criterion.support(_semidefinite(self._matrix(price)))

    def cheapest(self, price: ArrayLike) -> Vector:
        return self._scale * pack(self._criterion.cheapest(self._matrix(price)))

    def project(self, matrix: ArrayLike) -> Vector:
        return self._scale * self._criterion.project(self._packed(matrix) / self._scale)

    def _matrix(self, given: ArrayLike) -> Vector:
        return unpack(self._packed(given), self._m)

    def _packed(self, given: ArrayLike) -> Vector:
        values = np.asarray(given)
        if values.shape != self._shape:
            raise InputError(
                f"quality takes a packed matrix, of shape {self._shape}, not {values.shape}."
            )
        if values.dtype == float and math.isfinite(sum(values.tolist())):  # the quickest test
            return values
        return _checked(values, self._shape, "quality: the matrix")


def _semidefinite(matrix: Vector) -> Vector:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(0)) @ vectors.T


def _checked(given: ArrayLike, shape: tuple[int, ...], what: str) -> Vector:
    values = np.empty(shape)
    try:
        values[:] = given
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers of shape {shape}.") from None
    if not np.isfinite(values).all():
        raise InputError(f"{what} holds NaN or infinity. Try a smaller step.")
    return values
