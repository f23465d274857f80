"""Ctrl-C during a call from Python raises or warns. It is never lost."""

import signal
import warnings

import highspy
import pytest
from helpers import case, case_path, chain

import distsel
from distsel.runs.interruption import Interruption, PythonCall


@pytest.fixture(autouse=True)
def usual_handler():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.fixture
def pressed_at_first_progress(monkeypatch):
    go_on = Interruption.go_on

    def pressing(self, report=None):
        return go_on(self, lambda: self.asked_to_stop or signal.raise_signal(signal.SIGINT))

    monkeypatch.setattr(Interruption, "go_on", pressing)


@pytest.mark.parametrize(
    "work",
    [
        lambda: distsel.solve_central(case("paper-30"), solver="exact"),
        lambda: distsel.replay(distsel.solve_central(chain(4)), slots=10**7),
        lambda: distsel.lifetime(case("paper-30")),
    ],
    ids=["exact", "replay", "lifetime"],
)
def test_work_that_is_kept_warns_at_the_users_line(pressed_at_first_progress, work):
    with pytest.warns(UserWarning, match="Interrupted") as caught:
        assert work().to_dict()["status"] == "interrupted"
    assert [w.filename for w in caught if "Interrupted" in str(w.message)] == [__file__]


@pytest.mark.parametrize(("action", "shown"), [("default", 3), ("ignore", 0)])
def test_each_turn_of_a_loop_warns(pressed_at_first_progress, action, shown):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter(action)
        for _ in range(3):
            with PythonCall() as call:
                call.go_on()
    assert len(caught) == shown


@pytest.mark.parametrize("entry", ["run", "compare", "study"])
def test_ctrl_c_in_a_callback_of_highs_raises(monkeypatch, tmp_path, entry):
    search, presses = highspy.Highs.run, [signal.SIGINT]

    def pressing(highs):
        highs.cbMipInterrupt.subscribe(lambda _: presses and signal.raise_signal(presses.pop()))
        return search(highs)

    monkeypatch.setattr(highspy.Highs, "run", pressing)
    scenario, study = case_path("paper-30-far-ap"), tmp_path / "study.toml"
    study.write_text(f'[fixed]\nmethod = "central"\nsolver = "exact"\nscenario = "{scenario}"\n')
    given = {"scenario": scenario, "solver": "exact"}
    if entry == "study":
        given = {"path": study, "out": tmp_path / "out"}
    with pytest.raises(KeyboardInterrupt):
        getattr(distsel, entry)(**given)
    assert not list(tmp_path.glob("out/runs/*.json"))
