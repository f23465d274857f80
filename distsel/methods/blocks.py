"""Building blocks for a method of one's own. They wrap the code that the built-in methods use."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from distsel.errors import InputError
from distsel.kernel import Projection
from distsel.methods.consensus.criteria import CRITERIA
from distsel.methods.matrices import pack, unpack
from distsel.methods.weights import own_weights
from distsel.node.contract import IN, OUT, Vector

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

        self._problem = settings.problem
        self._kernel = Projection(settings.problem, np.array([0, links]), reliabilities, max_rate)
        self._kernel.lowest[:], self._kernel.highest[:] = me.min_rate, me.battery > 0

    def proximal_step(self, centre: ArrayLike, step: ArrayLike) -> Vector:
        """The point with the least `cost @ x + sum((x - centre)**2 / (2 * step))`.

        `step` is one number, or one for each variable. Link selection adds its `T**2 - log r`.
        """
        steps = _checked(step, self.cost.shape, "LocalSet: step")
        if not steps.min() > 0:
            raise InputError("LocalSet: step must be above 0.")
        centres = _checked(centre, self.cost.shape, "LocalSet: centre") - steps * self.cost
        if self._problem == "links":  # T^2 folds into the quadratic; the kernel has the logarithm
            for values in (centres, steps):
                values[self.sending] /= 1 + 2 * steps[self.sending]
        kernel = self._kernel
        kernel.node_centres[0], kernel.link_centres.T[:] = centres[:2], centres[2:].reshape(2, -1)
        kernel.node_steps[0], kernel.link_steps.T[:] = steps[:2], steps[2:].reshape(2, -1)
        kernel.run()
        return np.concatenate([kernel.nodes[0], kernel.links[:, OUT], kernel.links[:, IN]])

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
        values, vectors = np.linalg.eigh(self._matrix(price))
        return self._criterion.support((vectors * values.clip(0)) @ vectors.T)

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


def _checked(given: ArrayLike, shape: tuple[int, ...], what: str) -> Vector:
    values = np.empty(shape)
    try:
        values[:] = given
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers of shape {shape}.") from None
    if not np.isfinite(values).all():
        raise InputError(f"{what} holds NaN or infinity. Try a smaller step.")
    return values
