"""The savings of --frugal."""

import numpy as np
import pytest
from helpers import TESTS, case, eavesdrop
from hypothesis import given
from hypothesis import strategies as st

import distsel
from distsel.methods.consensus.proximal import coding
from distsel.node.contract import SAVINGS


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=10))
def test_few_bit_coding_is_within_a_percent(numbers):
    rows = np.array([numbers])
    assert (
        np.abs(coding.decode(coding.encode(rows)) - rows).max() <= np.abs(rows).max() / 127 + 1e-36
    )


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.slow
def test_each_saving_pays(saving):
    # Route prices cut link traffic, which is a small part of the cost until the others are on.
    others = dict.fromkeys(SAVINGS if saving == "route_prices" else (), True)
    plain, saved = (
        distsel.run(case("paper-100"), relaxed=True, **others | {saving: on}).to_dict()
        for on in (False, True)
    )
    assert saved["verified"]
    assert saved["traffic"]["joules"] < plain["traffic"]["joules"]


def test_a_saving_can_be_taken_out_of_frugal():
    def traffic(**options):
        return distsel.run(case("islands-24"), relaxed=True, **options).to_dict()["traffic"]

    others = dict.fromkeys(set(SAVINGS) - {"sleep"}, True)
    assert traffic(frugal=True, sleep=False) == traffic(**others) != traffic(frugal=True)
    with pytest.raises(distsel.InputError, match="--sleep needs the tree"):
        traffic(sleep=True, tree_consensus=False)
    with pytest.raises(distsel.InputError, match="--quantize needs every message"):
        traffic(quantize=True, channel="lossy")


@pytest.mark.slow
def test_frugal_saves_tenfold_on_the_median_case():
    def joules(name, **options):
        document = distsel.run(case(name), relaxed=True, no_reference=True, **options).to_dict()
        assert document["verified"]
        return document["traffic"]["joules"]

    names = [path.stem for path in (TESTS / "cases").glob("*-[0-9]*.json")]
    ratios = [joules(n) / joules(n, frugal=True) for n in names if "infeasible" not in n]
    assert np.median(ratios) >= 10


@pytest.mark.parametrize("name", ["paper-30", "paper-100"])
@pytest.mark.slow
def test_frugal_leaves_faint_links_alone_under_arq(name):
    plain, frugal = (
        distsel.run(case(name), relaxed=True, channel="arq", frugal=on).to_dict()["traffic"]
        for on in (False, True)
    )
    assert frugal["joules"] < plain["joules"] / 3


def test_sleepers_are_silent_until_they_say_that_they_wake():
    _, block, rounds, _ = eavesdrop(case("paper-30"), 10, frugal=True)
    asleep, wakings = np.zeros(block.size, dtype=bool), 0
    for posts in rounds:
        by_topic = {post.topic: post for post in posts}
        if post := by_topic.get("price"):
            assert not asleep[block.owners[post.edges]].any()
            assert not asleep[block.peers[post.edges]].any()
        if post := by_topic.get("switch"):
            asleep[block.owners[post.edges]] = ~post.records
            wakings += post.records.sum()
    assert wakings > 0
    assert asleep.sum() > block.size / 2


@pytest.mark.parametrize("trouble", [{"channel": "lossy", "loss": 0.1}, {"delay": 3}], ids=str)
def test_where_mail_is_uncertain_a_link_that_has_gone_back_to_zero_rests(trouble):
    result = distsel.run(case("islands-24"), relaxed=True, messages=True, **trouble)
    log, found = result.tables()["messages"], result.to_dict()
    rows = zip(log["round"], log["sender"], log["receiver"], log["topic"], strict=True)
    spoken = [(round_, one, other) for round_, one, other, topic in rows if "link" in topic]
    ever = {tuple(ends) for _, *ends in spoken}
    late = {tuple(ends) for round_, *ends in spoken if round_ > found["rounds"] - 30}
    assert found["verified"]
    assert len(late) < len(ever) / 3
    sizes = dict(zip(log["topic"], log["bytes"], strict=True))
    assert sizes.get("price") == 1 + 7 * 4 or sizes["price+date"] == 1 + 7 * 4 + 2
