"""Figures and tables that say what is true, and can be read."""

import csv
import io
import warnings

import pytest
from helpers import case, chain

import distsel
from distsel.report import style
from distsel.report.bars import BELOW_ZERO, study_figure


def bars(names, mean, deviation, log):
    row = {"size": 30, "runs": 5, "converged": 5, "joules_mean": mean, "joules_std": deviation}
    summary = [row | {"run": name} for name in names]
    return study_figure(["size", "run"], summary, "size", ["joules"], log)


def test_an_error_bar_is_whole_or_marked():
    (panel,) = bars(["a"], 1.9, 2.2, log=False).axes
    assert panel.collections[0].get_segments()[0][:, 1] == pytest.approx([-0.3, 4.1])
    figure = bars(["a"], 1.9, 2.2, log=True)
    (panel,) = figure.axes
    assert (panel.lines[0].get_ydata()[0], panel.lines[0].get_marker()) == (
        panel.get_ylim()[0],
        "v",
    )
    assert [text.get_text() for text in figure.legends[0].texts] == [BELOW_ZERO]
    assert not bars(["a"], 1.9, 1.8, log=True).legends


def test_many_long_names_are_told_apart_without_colour_and_leave_room():
    figure = bars([f"{'a very long name ' * 20}{k}" for k in range(13)], 2.0, 1.0, log=False)
    with warnings.catch_warnings(action="error"):
        style.rendered({"bars": figure})
    (panel,) = figure.axes
    assert len({bar.get_facecolor() for bar in panel.patches}) == 13
    assert len({bar.get_hatch() for bar in panel.patches}) == 13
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
