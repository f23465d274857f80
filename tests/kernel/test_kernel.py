"""The compiled projection and the criteria's own, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from distsel.kernel import Projection, bind
from distsel.methods.consensus.criteria import CRITERIA
from distsel.methods.matrices import pack


@pytest.mark.parametrize("problem", ["ssls", "ssrls", "links"])
@pytest.mark.parametrize("seed", range(6))
def test_projection_on_a_sensors_own_set(problem, seed):
    g = np.random.default_rng(seed)
    chances = g.uniform(0.3, 1, (6, 2))
    own = Projection(problem, np.array([0, 6]), chances, np.array([0.5]))
    own.link_centres[:], own.node_centres[:] = g.normal(0.2, 0.5, (6, 2)), g.normal(0.5, 0.5, 2)
    own.link_steps[:], own.node_steps[:] = g.uniform(0.05, 2, (6, 2)), g.uniform(0.05, 2, 2)
    own.lowest[:] = 0.2 * (problem == "links")
    own.run()

    links, nodes = cp.Variable((6, 2), nonneg=True), cp.Variable(2, nonneg=True)
    cap = {"ssls": nodes[0], "ssrls": nodes[1], "links": 1}[problem]
    cost = cp.sum((links - own.link_centres) ** 2 / own.link_steps) / 2
    cost += cp.sum((nodes - own.node_centres[0]) ** 2 / own.node_steps[0]) / 2
    flow = 0.5 * nodes[0] + chances[:, 1] @ links[:, 1] <= chances[:, 0] @ links[:, 0]
    bounds = [links <= cap, nodes <= 1, nodes[0] <= cap, nodes[0] >= own.lowest[0]]
    utility = cp.log(nodes[0]) if problem == "links" else 0
    cp.Problem(cp.Minimize(cost - utility), [flow, cp.sum(links[:, 0]) <= 1, *bounds]).solve(
        "CLARABEL"
    )
    assert own.links == pytest.approx(links.value, abs=3e-4)
    assert own.nodes[0, 0] == pytest.approx(nodes.value[0], abs=3e-4)


@pytest.mark.parametrize("name", CRITERIA)
def test_a_criterions_projection_and_support(name):
    g = np.random.default_rng(3)
    factor, noise = g.normal(size=(3, 3)), g.normal(size=(3, 3))
    criterion, target = CRITERIA[name](factor), noise + noise.T
    point = cp.Variable((3, 3), PSD=True)
    inside = {
        "mse": cp.matrix_frac(factor, point) <= 1,
        "worst": point >> factor @ factor.T,
        "volume": cp.log_det(point) >= np.linalg.slogdet(factor @ factor.T)[1],
    }[name]
    cp.Problem(cp.Minimize(cp.sum_squares(point - target)), [inside]).solve("CLARABEL")
    criterion.project(pack(target))
    assert criterion.project(pack(target)) == pytest.approx(pack(point.value), abs=5e-3)
    price = noise @ noise.T + np.eye(3)
    cheapest = cp.Problem(cp.Minimize(cp.trace(price @ point)), [inside]).solve("CLARABEL")
    assert criterion.support(price) == pytest.approx(cheapest, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"spare": 1}, "other fields: spare"),
        ({"Y": np.zeros((2, 3), np.float32)}, "Y as a contiguous array of double"),
        ({"Y": np.zeros((3, 2)).T}, "Y as a contiguous"),
        ({"Y": np.broadcast_to(np.zeros((2, 3)), (2, 3))}, "Y as"),
        ({"width": 4}, r"B .* shape \(2, 4\)"),
    ],
)
def test_arguments_that_do_not_fit_the_declaration_are_refused(change, named):
    fitting = {"Y": np.zeros((2, 3)), "c": np.full(2, 2.0), "B": np.ones((2, 3))}
    fitting |= {"nodes": np.ones((2, 2)), "width": 3, "sensors": 2}
    bind("recover_y", **fitting)()
    assert (fitting["Y"] == -0.5).all()
    with pytest.raises(TypeError, match=named):
        bind("recover_y", **fitting | change)
