"""Late mail, skipped rounds, bursts and deaths, mixed at random: every run must end truly."""

import numpy as np
import pytest

import distsel

METHODS = (
    *[{"method": "proximal"}, {"method": "auction"}, {"method": "collect"}] * 2,
    {"method": "proximal", "frugal": True},
    {"method": "collect", "best_links": 2},
    {"method": "coba", "relaxed": True, "tol": 0.1, "awake": 1, "max_rounds": 3000},
    {"method": "admm", "relaxed": True, "max_rounds": 3000},
)


def mix(seed):
    """A small network, a method, some of the three troubles, and at times a death."""
    rng, size = np.random.default_rng(seed), 6 + seed % 11
    shape = {"sensors": size, "side": float(np.sqrt(size)), "access_points": 1 + seed % 4 // 3}
    scenario = distsel.random_scenario(seed=seed, gamma=20 / size, max_rate=0.4, **shape)
    options = {"problem": str(rng.choice(["ssls", "ssrls"])), "relaxed": rng.random() < 0.6}
    troubles = [
        {"delay": int(rng.choice([1, 3, 8]))},
        {"awake": float(rng.choice([0.5, 0.7, 0.9]))},
        {"channel": "lossy", "loss": (None, 0.1, 0.3)[seed % 3], "burst": rng.choice([3, 10])},
    ]
    for k in rng.choice(3, rng.integers(1, 4), replace=False):
        options |= troubles[k]
    if rng.random() < 0.25:
        options["fail"] = [f"{rng.integers(1, size + 1)}@{rng.integers(1, 200)}"]
    return scenario, options | {"seed": seed, "max_rounds": 60_000} | METHODS[seed % len(METHODS)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::distsel.errors.Caution")
@pytest.mark.parametrize("seed", range(1, 13))
def test_a_mix_ends_truly(seed):
    scenario, options = mix(seed)
    result = distsel.run(scenario, no_reference=True, trace_every=0, **options)
    found, deaths = result.to_dict(), [text.split("@") for text in options.get("fail", ())]
    forbid = [name for name, _ in deaths]
    truth = distsel.solve_central(scenario, problem=options["problem"], relaxed=True, forbid=forbid)
    if any(int(round_) > found["rounds"] - 20 for _, round_ in deaths):
        pytest.skip("it ended before the death was noticed")
    if result.status == "round_limit":
        assert options["method"] in ("admm", "coba")
        return
    assert (result.status, found["verified"]) == (truth.status, truth.status == "converged")
    if found["verified"] and options["relaxed"] and "best_links" not in options:
        assert result.objective <= (1 + options.get("tol", 1e-3) + 1e-6) * truth.objective
