"""A round of `proximal` in NumPy, as docs/methods.md gives it. The kernel must equal it."""

import numpy as np
import pytest
from helpers import eavesdrop, tangle

from distsel.kernel import Projection


def agreed(one, anchor, weight):
    x, other = one.mine, np.where(one.members[:, None], one.theirs, one.mine)
    g, u = x + other - one.g, one.u + (x - other) / one.t
    return (1 - weight) * np.array([g, u]) + weight * anchor


def local_step(solver):
    problem, nodes, links, prices = solver._problem, solver._nodes, solver._links, solver._prices
    block, costs, B, extra = problem.block, problem.costs, problem.information, solver._local
    owns = (block.owners == np.arange(block.size)[:, None]) * prices.members

    c = owns @ (1 / prices.t[:, 0]) + 1 / extra.extra_t
    c = np.where(c > 0, c, 1)
    Z = owns @ ((prices.g - prices.t * prices.u) / prices.t) + (extra.extra_z.T / extra.extra_t).T
    Z /= c[:, None]

    # What is left of the objective is curvature x^2 / 2 + slope x, in each variable.
    own = Projection(problem.settings.problem, block.starts, block.reliabilities, block.max_rates)
    own.lowest[:], own.highest[:] = problem.rate_bounds()
    curvature, slope = 1 / nodes.t, costs.nodes - nodes.g / nodes.t
    curvature[:, 0] += (B * B).sum(axis=1) / c
    slope[:, 0] -= (Z * B).sum(axis=1)
    own.node_steps[:], own.node_centres[:] = 1 / curvature, -slope / curvature
    curvature = 1 / links.t + [2 * problem.settings.rules.all_measure, 0]
    slope = np.column_stack([costs.links, costs.incoming]) - (links.g - links.t * links.u) / links.t
    own.link_steps[:], own.link_centres[:] = 1 / curvature, -slope / curvature
    own.run()
    return own.nodes, own.links, Z - (own.nodes[:, 0] / c)[:, None] * B


@pytest.mark.parametrize(
    "options",
    [{}, {"problem": "ssrls", "cost": "energy"}, {"problem": "links", "min_rate": 0.01}],
    ids=str,
)
def test_the_kernel_equals_its_twin(options):
    host, *_ = eavesdrop(tangle(4), 1, tol=0, **options)
    solver = host.program._solver
    for weight in (1 / 2, 1 / 3, 1 / 20):
        for one in (solver._links, solver._prices):
            expected = agreed(one, one._anchor, weight)
            one.update(weight)
            assert np.array([one.g, one.u]) == pytest.approx(expected, rel=1e-12, abs=1e-13)
        nodes, links, Y = local_step(solver)
        solver._local.solve()
        assert nodes.any()
        assert links.any()
        assert solver._local.nodes == pytest.approx(nodes, abs=1e-9)
        assert solver._local.links == pytest.approx(links, abs=1e-9)
        assert solver.Y.ravel() == pytest.approx(Y.ravel(), abs=1e-9)
