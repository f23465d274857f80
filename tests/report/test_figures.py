"""Figures and tables that say what is true, and can be read."""

import csv
import io
import warnings

import pytest
from helpers import case, chain

import distsel
from distsel.report import style
from distsel.report.curves import CEILING, curves_figure, median_and_range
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


def test_the_median_of_curves_by_hand():
    """A run that has ended keeps its last error, and one that has not begun is off the scale."""
    curves = [
        {"joules": [1, 10], "error": [0.5, 0.01]},
        {"joules": [1, 100], "error": [0.3, 0.02]},
        {"joules": [5, 100], "error": [0.9, 0.04]},
    ]
    spent, *errors = median_and_range(curves, "joules")
    at = spent.searchsorted([1, 7, 50, 100])
    assert [part[at].tolist() for part in errors] == [
        [0.3, 0.3, 0.01, 0.01],
        [0.5, 0.5, 0.3, 0.02],
        [CEILING, 0.9, 0.9, 0.04],
    ]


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


def test_a_curves_marker_is_where_the_median_run_ends():
    same = {"error": [0.5, 0.01], "status": "converged", "measured": True}
    curves = [same | {"joules": [1, end]} for end in (10, 20, 400)]
    (line,) = curves_figure({"a": curves}, ["joules"]).axes[0].lines
    assert line.get_xdata()[line.get_markevery()] == pytest.approx([20], rel=0.06)
