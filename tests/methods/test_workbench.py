"""A method of one's own: its parameters, its mistakes, and the blocks that it is built from."""

import traceback

import cvxpy as cp
import numpy as np
import pytest
from helpers import case, chain, cli, eavesdrop
from own_methods import Careless, Diarist, Subgradient

import distsel
from distsel.methods.custom import knowledge

BRIEF = {"method": Diarist, "no_reference": True, "iterates": True}


def last(result, name):
    return [s["values"][-1] for s in result.to_dict()["iterates"]["series"] if s["name"] == name]


def test_a_parameter_takes_its_defaults_type_and_is_kept_with_the_result():
    given = ["speak_until=4", "scale=2.5", "loud=yes", "word=7", "some=[2, 3]"]
    result = distsel.run(chain(3), param=given, **BRIEF)
    assert last(result, "scaled") == [2.5 * 30] * 3
    host, *_ = eavesdrop(chain(3), 0, method="own_methods:Diarist", param=given)
    first, second = (sensor.me.params for sensor in host.program._sensors[:2])
    assert first == {"speak_until": 4, "scale": 2.5, "loud": True, "word": "7", "some": (2, 3)}
    assert first is not second
    assert host.program._sensors[0].params == first
    again = distsel.run(result, param={"scale": np.int64(3)}, iterates=True)
    assert last(again, "scaled") == [3.0 * 30] * 3
    assert distsel.run(result, method="collect").to_dict()["settings"]["param"] == {}


@pytest.mark.parametrize(
    ("param", "words"),
    [
        ("scal=2", "no such parameter. Did you mean scale"),
        ("speak_until=2.5", "the type of its default, 300. To allow fractions"),
        ("scale=nan", "the type of its default"),
        ("loud=perhaps", "the type of its default"),
        ("scale", "KEY=VALUE"),
        (3, "dictionary"),
    ],
)
def test_a_wrong_parameter_is_refused(param, words):
    with pytest.raises(distsel.InputError, match=words):
        distsel.run(chain(3), param=param, **BRIEF)


def test_an_exception_names_the_sensor_and_the_round_and_keeps_its_traceback():
    with pytest.raises(ZeroDivisionError) as raised:
        distsel.run(chain(3, ids=["a", "b", "c", "g"]), method=Careless, param="mistake=1/0")
    text = "".join(traceback.format_exception(raised.value))
    assert "in round 7, on sensor c, at address 2" in text
    assert "own_methods.py" in text


def test_so_it_does_under_mpi():
    flags = "--sensors=4", "--method=own_methods:Careless", "--param=mistake=1/0"
    done = cli(*flags, ranks=4)
    assert done.returncode == 1
    assert all(words in done.stderr for words in ("round 7, on sensor 3", "own_methods.py"))


@pytest.mark.parametrize(
    "mistake",
    [
        "Send({'a': 1})",
        "Send('text')",
        "Send([[1, 2], [3]])",
        "Send(unicasts=[1.0])",
        "Send(unicasts={1: object()})",
        "Send([1], listeners=1)",
        "setattr(self, 'listens_to', 1)",
        "setattr(self, 'rate', None)",
        "setattr(self, 'probabilities', [0.5])",
        "self.record(note='text')",
        "LocalSet(self.me).linear_step([1, 2, 3])",
        "QualitySet(self.me).project([1, 2, 3])",
    ],
)
def test_a_wrong_payload_or_answer_is_an_input_error(mistake):
    with pytest.raises(distsel.InputError, match=r"Careless, in round \d+, on sensor 3"):
        distsel.run(chain(3), method=Careless, param={"mistake": mistake})


def me(problem="ssls", row=8, **options):
    host, block, _, _ = eavesdrop(case("paper-30"), 0, problem=problem, **options)
    return knowledge(block, row, host.job.settings)


@pytest.mark.parametrize("problem", ["ssls", "ssrls", "links"])
def test_the_local_steps_agree_with_cvxpy(problem):
    sensor, generator = me(problem), np.random.default_rng(0)
    own = distsel.LocalSet(sensor)
    out, into = np.transpose([(n.reliability_out, n.reliability_in) for n in sensor.neighbours])
    x = cp.Variable(len(own.cost), nonneg=True)
    rate, sending, receiving = x[own.rate], x[own.sending], x[own.receiving]
    cap = {"ssls": rate, "ssrls": x[own.awake], "links": 1}[problem]
    rules = [x <= 1, rate >= sensor.min_rate, rate <= cap, sending <= cap, cp.sum(sending) <= 1]
    rules += [receiving <= cap, receiving <= np.sign(into)]
    rules += [sensor.max_rate * rate + into @ receiving <= out @ sending]
    cost = own.cost @ x + (cp.sum_squares(sending) - cp.log(rate) if problem == "links" else 0)
    counted = np.arange(len(own.cost)) != (-1 if problem == "ssrls" else own.awake)
    prices, steps = generator.normal(-1, 2, x.size) * counted, generator.uniform(0.1, 2, x.size)
    pull = cp.sum(cp.multiply(counted / (2 * steps), cp.square(x + prices)))
    for ours, more in (
        (own.linear_step(prices), prices @ x),
        (own.proximal_step(-prices, steps), pull),
    ):
        least = cp.Problem(cp.Minimize(cost + more), rules).solve(cp.CLARABEL)
        x.value = ours
        assert (cost + more).value == pytest.approx(least, abs=1e-5)
        assert max(rule.violation().max() for rule in rules) < 1e-6


@pytest.mark.parametrize("criterion", ["mse", "worst", "volume"])
def test_the_quality_set_agrees_with_cvxpy(criterion):
    quality = distsel.QualitySet(me(criterion=criterion))
    matrix, price = cp.Variable((2, 2), PSD=True), np.array([[2.0, 0.5], [0.5, 1.0]])
    rule = {
        "mse": cp.tr_inv(matrix) <= 0.5,
        "worst": cp.lambda_min(matrix) >= 2,
        "volume": cp.log_det(matrix) >= 2 * np.log(2),
    }[criterion]
    least = cp.Problem(cp.Minimize(cp.trace(price @ matrix)), [rule]).solve(cp.CLARABEL)
    assert quality.support(price) == pytest.approx(least, rel=1e-5)
    assert quality.cheapest(price) == pytest.approx(matrix.value, abs=2e-3)
    cp.Problem(cp.Minimize(cp.sum_squares(matrix - price + 1)), [rule]).solve(cp.CLARABEL)
    assert quality.project(price - 1) == pytest.approx(matrix.value, abs=1e-3)


def test_a_dual_subgradient_method_on_the_blocks_finds_the_central_price():
    assert distsel.metropolis_weights(2, [1, 4]).tolist() == [1 / 3, 1 / 5]
    chances = np.column_stack([0.5 * (1 - np.eye(4)), np.ones(4)])
    regressors = [[2, 0], [0, 2], [1.5, 1], [1, -1.5]]
    scenario = distsel.from_arrays(regressors, reliabilities=chances, gamma=1.0)
    found = distsel.run(scenario, method=Subgradient, relaxed=True, max_rounds=600).to_dict()
    copies = np.array(found["copies"]["prices"])[:, :, -20:].mean(axis=(1, 2))
    assert copies == pytest.approx(found["copies"]["central_prices"], rel=0.1)
