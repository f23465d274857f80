"""Figures and tables that say what is true, and can be read."""

import csv
import io
import warnings

import matplotlib
import numpy as np
import pytest
from helpers import case, chain
from matplotlib.backends.backend_pdf import PdfPages

import distsel
from distsel.report import style
from distsel.report.curves import FAILED, curves_figure, median_and_range
from distsel.report.medians import medians_figure


def medians(names, sizes=(30,)):
    row = {"runs": 5, "converged": 5, "failed_audit": 0}
    row |= {"joules_median": 1.9, "joules_min": 0.5, "joules_max": 7}
    summary = [row | {"run": name, "size": size} for name in names for size in sizes]
    return medians_figure(["size", "run"], summary, "size", ["joules"], log=True)


def test_a_point_is_the_median_and_its_bar_reaches_the_worst_run():
    (panel,) = medians(["a"], sizes=(100, 30)).axes
    assert panel.lines[0].get_ydata().tolist() == [1.9, 1.9]
    assert panel.collections[0].get_segments()[0][:, 1].tolist() == [0.5, 7]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["30", "100"]


CURVES = [
    {"joules": [1, 10], "error": [0.5, 0.01]},
    {"joules": [1, 100], "error": [0.3, 0.02]},
    {"joules": [5, 100, 1000], "error": [0.9, 0.04, 0.001]},
]


def test_the_median_of_curves_by_hand():
    """A run that has ended leaves the band, but not the median, which stops with the second."""
    spent, *errors = median_and_range(CURVES, "joules")
    at = spent.searchsorted([1, 7, 50, 100, 500])
    expected = [
        [0.3, 0.3, 0.3, 0.02, 0.04],
        [0.5, 0.5, 0.3, 0.02, np.nan],
        [0.5, 0.9, 0.9, 0.04, 0.04],
    ]
    np.testing.assert_array_equal([part[at] for part in errors], expected)


def test_a_run_that_failed_raises_the_median_curve():
    spent, _, middle, _ = median_and_range([*CURVES, FAILED, FAILED], "joules")
    np.testing.assert_array_equal(middle[spent.searchsorted([1, 7, 100])], [np.nan, 0.9, 0.04])


def test_many_long_names_are_told_apart_without_colour_and_leave_room():
    figure = medians([f"{'a very long name ' * 20}{k}" for k in range(13)], sizes=(30, 50))
    with warnings.catch_warnings(action="error"):
        style.rendered({"medians": figure})
    (panel,) = figure.axes
    assert len({tuple(line.get_color()) for line in panel.lines}) == 13
    assert len({(line.get_marker(), str(line._dash_pattern)) for line in panel.lines}) == 13
    assert len({text.get_text() for text in figure.legends[0].texts}) == 13
    assert panel.bbox.height > 1.5 * figure.dpi
    assert figure.legends[0].get_window_extent().width <= figure.bbox.width
    assert not panel.get_title()


def test_a_script_that_no_font_has_gets_one_warning(call, monkeypatch):
    monkeypatch.setattr(style, "_wide_fonts", list)
    chain(2, ids=["温度", "湿度", "門"], gamma=1e3).save("s.json")
    code, _, err = call("central", "s.json", "--problem", "links", "--out", "a")
    assert (code, err.count("Warning: no font here has")) == (0, 1)


def test_the_plans_table_and_the_summary_give_the_routes(tmp_path):
    result = distsel.run(case("paper-30"), problem="ssrls", method="auction", no_reference=True)
    result.save(tmp_path)
    rows = list(csv.DictReader(io.StringIO((tmp_path / "plan.csv").read_text())))
    graph, spent = result.to_graph(), result.to_dict()["traffic"]["joules_by_sensor"]
    assert [row["id"] for row in rows] == list(graph)
    for row in rows:
        node, hops = graph.nodes[row["id"]], row["next_hops"].split("; ")
        assert (row["role"], float(row["rate"])) == (node["role"], node["rate"])
        assert set(filter(None, hops)) == set(graph[row["id"]])
        assert row["joules"] == str(spent.get(row["id"], ""))
        if row["next_hops"]:
            (line,) = (x for x in repr(result).splitlines() if x.startswith(f"{row['id']}  "))
            assert f" {hops[0]} (" in line


def test_a_run_with_no_plan_is_not_drawn_as_exact():
    result = distsel.run(chain(3, gamma=1e-3), method="auction", no_reference=True)
    figure = distsel.compare({"tight": result})
    assert style.rendered({"comparison": figure})
    assert "infeasible" in figure.legends[0].texts[0].get_text()
    assert not (figure.axes[0].lines[0].get_ydata() < 1e-3).any()


@pytest.mark.parametrize("ends", [(10, 20, 400), (20, 400)])
def test_a_median_stops_where_half_the_runs_have_ended(ends):
    same = {"error": [0.5, 0.01], "status": "converged", "measured": True}
    curves = [same | {"joules": [1, end]} for end in ends]
    (line,) = curves_figure({"a": curves}, ["joules"]).axes[0].lines
    assert line.get_xdata()[line.get_markevery()] == max(line.get_xdata()) == 20


@pytest.fixture(scope="module")
def runs():
    small = distsel.random_scenario(sensors=8, seed=3, gamma=2, side=4)
    return {name: distsel.run(small, method=name, relaxed=True) for name in ("proximal", "auction")}


def test_each_error_is_drawn_from_its_own_column_with_a_label(runs):
    names, trace = ["gap", "violation", "disagreement"], runs["proximal"].to_dict()["trace"]
    figure = distsel.compare(runs, x="joules", y=names)
    for axes, name in zip(figure.axes, names, strict=True):
        ours, theirs = axes.lines
        assert (axes.get_ylabel(), ours.get_label()) == (name, "proximal")
        known = [
            pair for pair in zip(trace["joules"], trace[name], strict=True) if None not in pair
        ]
        assert ours.get_xydata() == pytest.approx(np.clip(known, 1e-7, 100))
        assert bool(len(theirs.get_xdata())) == (name != "disagreement")
    assert theirs.get_label() == "auction\n(disagreement not measured)"
    assert "clipped" in figure.legends[0].get_title().get_text()


def test_an_error_that_no_run_has_leaves_its_panels_empty(runs):
    figure = distsel.compare({"auction": runs["auction"]}, y=["disagreement", "error"])
    with warnings.catch_warnings(action="error"):
        style.rendered({"empty": figure}, ["png"])
    assert [len(axes.texts) for axes in figure.axes] == [1, 1, 1, 0, 0, 0]
    assert figure.axes[0].get_xlim()[1] > runs["auction"].to_dict()["rounds"]


@pytest.mark.parametrize("wrong", [{"y": "gapp"}, {"y": []}, {"x": 3}, {"tol": 1}])
def test_what_cannot_be_drawn_is_refused(runs, wrong):
    with pytest.raises(distsel.InputError, match=f"^{next(iter(wrong))} "):
        distsel.compare(runs, **wrong)


def test_the_users_settings_win_over_the_house_style(runs):
    theirs = {"font.size": 10, "font.family": "serif", "lines.linewidth": 3, "axes.grid": True}
    theirs |= {"figure.figsize": (5, 4), "savefig.dpi": 50}
    theirs |= {"axes.prop_cycle": matplotlib.cycler(color=["red", "green"])}
    with matplotlib.rc_context(theirs):
        before, figure = dict(matplotlib.rcParams), distsel.compare(runs, x="rounds")
        png = style.rendered({"a": figure}, ["png"])["a.png"]
        assert dict(matplotlib.rcParams) == before
    (axes,) = figure.axes
    assert (axes.xaxis.label.get_size(), axes.xaxis.label.get_family()[0]) == (10, "serif")
    assert [(line.get_color(), line.get_lw()) for line in axes.lines] == [("red", 3), ("green", 3)]
    assert axes.get_xgridlines()[0].get_visible()
    assert matplotlib.image.imread(io.BytesIO(png)).shape[:2] == (200, 250)
    assert distsel.compare(runs, x="rounds").axes[0].xaxis.label.get_size() == 9


def test_a_matplotlibrc_wins_even_with_a_default_value(runs, tmp_path, monkeypatch):
    (tmp_path / "matplotlibrc").write_text("axes.spines.top: True")
    monkeypatch.chdir(tmp_path)
    spines = distsel.compare(runs, x="rounds").axes[0].spines
    assert (spines["top"].get_visible(), spines["right"].get_visible()) == (True, False)


def test_a_pdf_that_the_user_saves_has_no_type_3_font(runs, tmp_path):
    figure = distsel.compare(runs, x="rounds")
    figure.savefig(tmp_path / "a.pdf")
    with matplotlib.rc_context({"pdf.fonttype": 42}), PdfPages(tmp_path / "b.pdf") as pages:
        pages.savefig(figure)
    for content in (path.read_bytes() for path in tmp_path.iterdir()):
        assert (b"/FontFile2" in content, b"/Type3" in content) == (True, False)
