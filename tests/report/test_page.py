"""report.html, in a real browser."""

import shutil
from itertools import combinations

import pytest
from helpers import TESTS, case, chain

import distsel

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("no Chromium is on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=BROWSER, args=quiet)


@pytest.fixture
def visit(browser):
    """Any error in the script, or any request beyond the file itself, fails the test."""
    context, faults = browser.new_context(offline=True), []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("console", lambda line: faults.append(line.text))
    context.on("request", lambda r: r.url.startswith("file:") or faults.append(r.url))

    def visit(folder, width=1200):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((folder / "report.html").absolute().as_uri())
        return page

    yield visit
    context.close()
    assert not faults


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, result = tmp_path_factory.mktemp("run"), distsel.run(case("paper-30"), challenges=0)
    result.save(folder)
    return folder, result.to_dict()


def numbers(page):
    return [float(text) for text in page.locator("#charts b").all_text_contents()]


def facts(page, part):
    terms = page.locator("#details dl").nth(part)
    return dict(zip(*(terms.locator(tag).all_text_contents() for tag in ("dt", "dd")), strict=True))


def click(page, node):
    mark = page.locator(f'#views [data-node="{node}"]').first
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def test_the_slider_moves_the_network_the_error_and_the_joules_together(visit, run):
    page, (trace, frames) = visit(run[0]), (run[1]["trace"], run[1]["frames"])
    assert numbers(page)[1] == pytest.approx(run[1]["traffic"]["joules"], rel=1e-3)
    ours, central = page.locator("#views svg").all()
    for step in (3, 20, len(frames) - 1):
        page.locator("#slider").fill(str(step))
        row = trace["round"].index(round_ := frames[step]["round"])
        assert page.inner_text("#step").startswith(f"round {round_:,}:")
        relaxing = trace["stage"][row] == "relaxed"
        error = trace["error"][row] if relaxing else run[1]["relaxed"]["error"]
        assert numbers(page) == pytest.approx([error, trace["joules"][row]], rel=1e-3)
        assert ours.locator(".link").count() == len(frames[step]["links"])
        assert central.locator(".link").count() == run[1]["reference"]["audit"]["links"]


def test_a_frame_is_the_plan_of_that_round(run):
    frame = run[1]["frames"][5]
    stopped = distsel.run(case("paper-30"), max_rounds=frame["round"], no_reference=True)
    ids = stopped.scenario.network.sensor_ids
    visible = {name: rate for name, rate in stopped.rates.items() if rate >= 0.005}
    assert {ids[node]: rate for node, rate in frame["rates"]} == pytest.approx(visible, abs=5e-4)


def test_a_click_shows_a_nodes_data_routes_and_energy(visit, run):
    page, document = visit(run[0]), run[1]
    name = min(document["plan"]["rates"], key=document["plan"]["rates"].get)
    sensors = document["scenario"]["sensors"]
    click(page, node := [sensor["id"] for sensor in sensors].index(name))
    own, plan = facts(page, 0), facts(page, 1)
    regressor = [float(text) for text in own["regressor"].split(", ")]
    assert regressor == pytest.approx(sensors[node]["regressor"], rel=1e-3)
    spent = document["traffic"]["joules_by_sensor"][name]
    assert float(own["joules to decide, in all"]) == pytest.approx(spent, rel=1e-3)
    assert float(plan["rate"]) == pytest.approx(document["plan"]["rates"][name], rel=1e-3)
    onward = {link["to"] for link in document["plan"]["links"] if link["from"] == name}
    assert {hop.split(" (")[0] for hop in plan["sends to"].split(", ")} == onward
    assert plan["likeliest route"].endswith(document["scenario"]["access_points"][0]["id"])


def test_it_works_by_keyboard_on_a_narrow_screen(visit, run):
    page = visit(run[0], width=340)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    for key in ("Tab", "Tab", "Home", "ArrowRight", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    assert page.inner_text("#step").startswith("round 20:")
    assert page.locator("#details h2").first.inner_text() == run[1]["scenario"]["sensors"][0]["id"]
    page.locator("#play").press("Enter")
    page.locator("#step", has_not_text="round 20:").wait_for()
    assert page.inner_text("#play") == "Pause"


def test_a_death_shows_from_its_round_and_a_failed_audit_in_the_title(visit, tmp_path):
    options = {"method": "auction", "gamma": 1, "no_reference": True}
    needed = next(iter(distsel.run(case("paper-30"), **options).rates))
    distsel.run(case("paper-30"), fail=f"{needed}@500", **options).save(tmp_path)
    page = visit(tmp_path)
    assert ("fails the audit" in page.title(), page.locator("#views .dead").count()) == (True, 1)
    page.locator("#slider").fill("0")
    assert page.locator("#views .dead").count() == 0


def test_ids_stay_text(visit, tmp_path):
    ids = ["</script><b id=x>", "<img src=x onerror=alert(1)>", "$data <!--", "__proto__"]
    distsel.solve_central(chain(3, ids=ids, gamma=1e3), problem="links").save(tmp_path)
    page = visit(tmp_path)
    assert page.locator("#chosen option").all_text_contents()[1:] == ids
    click(page, 0)
    assert facts(page, 1)["likeliest route"] == " → ".join(ids)
    assert page.locator("#x, img").count() == 0


@pytest.mark.parametrize("name", ["result", "comparison", "replay", "schedule", "lifetime"])
def test_every_stored_document_gets_its_page(visit, call, tmp_path, name):
    assert call("plot", TESTS / f"stored/{name}-1.json", "--out", ".")[0] == 0
    page = visit(tmp_path, width=390)
    assert page.inner_text("h1").endswith(".")
    tops = [page.locator(part).bounding_box()["y"] for part in ("h1", "#figures", "#views")]
    assert tops == sorted(tops)
    assert page.locator("#tables table td").count() > 5
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth <= 390)")
    click(page, 0)
    assert "role" in facts(page, 1)
    if name in ("result", "lifetime"):
        before = page.inner_text("#charts")
        page.locator("#slider").fill("1")
        assert page.inner_text("#charts") != before


def test_a_click_on_a_comparisons_row_shows_that_plan(visit, tmp_path):
    compared = distsel.compare(chain(4, gamma=60), relaxed=True, max_rounds=300)
    compared.save(tmp_path)
    page = visit(tmp_path)
    assert page.locator("#slider").is_hidden()
    for row in compared.to_dict()["rows"]:
        page.get_by_role("button", name=row["name"], exact=True).click()
        assert page.inner_text("#views figcaption").startswith(f"{row['name']}: ")
        assert page.locator("#views .link").count() == (row["links"] or 0)


def test_an_auctions_page_opens_with_its_plan_and_its_error_stays_down(visit, tmp_path):
    document = (result := distsel.run(case("paper-30"), method="auction")).to_dict()
    result.save(tmp_path)
    page = visit(tmp_path)
    assert f"{document['audit']['sensors']} of 30 sensors measure" in page.inner_text("h1")
    assert numbers(page)[0] < 1e-3 < document["trace"]["error"][-1]
    boxes = [
        label.bounding_box() for label in page.locator("#views svg").first.locator(".id").all()
    ]
    for one, other in combinations(boxes, 2):
        apart = abs(one["y"] - other["y"]) > 0.7 * one["height"]
        assert apart or max(one["x"], other["x"]) > min(b["x"] + b["width"] for b in (one, other))


def test_a_lifes_page_follows_the_batteries(visit, tmp_path):
    life = distsel.Lifetime.load(TESTS / "stored/lifetime-1.json")
    life.save(tmp_path)
    page, batteries = visit(tmp_path), life.to_dict()["epochs"][1]["batteries"]
    page.locator("#slider").fill("2")
    click(page, node := batteries.index(min(batteries)))
    assert float(facts(page, 1)["battery"]) == pytest.approx(batteries[node], rel=5e-3)


@pytest.mark.slow
def test_a_hundred_sensors_fit_in_two_megabytes(tmp_path):
    distsel.run(case("paper-100"), problem="links", no_reference=True).save(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 2e6
