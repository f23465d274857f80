"""Regressors and noises under which a solver's sparsest plan is a given choice of sensors.

The parameter is the field as the chosen sensors see it, scaled so that its MSE is the mean square
error over all the sensors. Another sensor's noise is the part of its readings that the parameter
does not explain. The chosen sensors define the parameter, so they have no such part. They get the
largest noise that leaves each clearly worth more than any other sensor. Then others can still stand
in for one that is forbidden, dead or dear to reach.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from central.arrays import Indices, Vector
from distsel.fields.model import Field, with_fixed_signs

MOST_DIMENSIONS = 6  # every solver and method slows steeply with more
LEAD = 2.0  # the least worth of a chosen sensor, over the most of any other
SLACK = 0.01  # how far below 1 a chosen sensor's rate may fall, at the gamma that is set


class Design(NamedTuple):
    regressors: Vector
    noise_stds: Vector
    slack: float  # gamma should be this share above f, with the chosen sensors at full rate


def design(field: Field, chosen: Indices, max_rates: Vector) -> Design:
    loadings, own = field.loadings, field.own_stds**2
    covariances = loadings @ loadings[chosen].T
    covariances[chosen, np.arange(len(chosen))] += own[chosen]
    seen = np.linalg.solve(np.linalg.cholesky(covariances[chosen]), covariances.T).T
    axes, sizes, _ = np.linalg.svd(seen, full_matrices=False)
    axes, sizes = axes[:, :MOST_DIMENSIONS], sizes[:MOST_DIMENSIONS]
    regressors = with_fixed_signs(axes) * np.sqrt(len(axes))
    unexplained = own + (loadings**2).sum(axis=1) - ((axes * sizes) ** 2).sum(axis=1)
    noises = np.maximum(unexplained, 1e-6 * own)
    noises[chosen] = np.median(own)

    # What a sensor's rate takes off the MSE, at the margin. Dividing the chosen sensors' noise
    # variance by some factor divides the others' worth by that factor, beside theirs.
    precisions = max_rates / noises
    information = (regressors[chosen].T * precisions[chosen]) @ regressors[chosen]
    worths = precisions * (np.linalg.solve(information, regressors.T) ** 2).sum(axis=0)
    least = max(worths[chosen].min(), 1e-6 * worths[chosen].mean())
    noises[chosen] /= LEAD * np.delete(worths, chosen).max(initial=0) / least or 1.0
    return Design(regressors, np.sqrt(noises), SLACK * least / worths[chosen].sum())
