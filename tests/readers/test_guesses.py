"""What the readers do not guess, and what they say of the guesses that are left."""

import io
import json
import math
import shutil
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import BIN, ENV, case, command
from readers.test_layouts import INPUTS, links_of, places_of

import distsel


@pytest.mark.parametrize(
    ("folder", "number", "words"),
    [
        ("workbook-formulas", 0, "no saved value, in D3, E3, D5, E5"),
        ("links-lqi", 0, "higher is better"),
        ("links-lqi", 1, "higher is better"),
        ("nodes-epanet", 0, "EPANET water network"),
    ],
)
def test_a_refusal_names_the_true_cause(typed, folder, number, words):
    document, said = typed(folder, number)
    assert document is None
    assert words in said
    assert "--radius" not in said


def test_the_advice_for_a_repeated_name_works(typed):
    assert sorted(places_of(typed("nodes-name-before-number")[0])) == ["1", "2", "3", "4"]
    with pytest.raises(distsel.InputError, match="_,id,longitude,latitude for 'station_number'"):
        distsel.from_tables(nodes="nodes.csv", access_point="Ridge")
    document, _ = typed("nodes-name-before-number", more="--node-columns _,id,longitude,latitude")
    assert sorted(places_of(document)) == ["1", "2", "3", "4"]


def test_a_formula_that_a_library_left_at_0_is_refused_and_one_that_was_worked_out_is_read(call):
    def saved_with(value, pending):
        book = openpyxl.Workbook()
        for row in (["id", "x", "y"], ["g", 0, 0], ["a", "=1+1", 0]):
            book.active.append(row)
        book.calculation.fullCalcOnLoad = pending
        book.save(plain := io.BytesIO())
        with zipfile.ZipFile(plain) as old, zipfile.ZipFile("n.xlsx", "w") as new:
            for name in old.namelist():
                text = old.read(name).replace(b"<v></v>", b"<v />")
                new.writestr(name, text.replace(b"<v />", b"<v>%d</v>" % value))
        return distsel.from_tables(nodes="n.xlsx", access_point="g").positions["a"][0]

    assert (saved_with(2, False), saved_with(0, False)) == (2, 0)
    with pytest.raises(distsel.InputError, match="in B3"):
        saved_with(0, True)


def test_a_formula_in_a_column_that_is_set_aside_does_no_harm(call):
    book = openpyxl.Workbook()
    for row in ([2024], ["id", "x", "y", "note"], ["g", 0, 0], ["a", 1, 0, "=B4+C4"]):
        book.active.append(row)
    book.active.merge_cells("A1:C1")
    book.save("n.xlsx")
    assert list(distsel.from_tables(nodes="n.xlsx", access_point="g").positions) == ["a", "g"]


def test_links(typed):
    assert len(links_of(typed("workbook-merged-cells")[0])) == 6
    assert links_of(typed("graphml-mixed-edges")[0]) == {"a->g": 0.9, "a->b": 0.8, "b->a": 0.8}
    assert "--symmetric" not in typed("links-symmetric-hint-repeats")[1]
    assert "6 signals, down to" in typed("links-lora-rssi")[1]
    document, said = typed("links-lora-rssi", more="--sensitivity -116")
    assert (links_of(document)["d->gw"], "Warning" in said) == (0.8603, False)


def test_cooja_links_come_from_its_radio_medium(typed):
    assert list(links_of(typed("cooja-radio-ignored", 1)[0]).values()) == [1.0] * 8
    assert "radio medium (DirectedGraphMedium) is set aside" in typed("cooja-radio-ignored")[1]
    listed = distsel.from_tables(nodes="dgrm.csc", access_point="1").to_dict()
    assert list(links_of(listed).values()) == [0.8] * 7
    text = Path("udgm.csc").read_text().replace("tx>1.0", "tx>0.9").replace("rx>1.0", "rx>0.5")
    Path("lossy.csc").write_text(text)
    lossy = distsel.from_tables(links="lossy.csc", access_point="1").to_dict()
    assert links_of(lossy)["2->1"] == pytest.approx(0.9 * (1 - 0.5 * (40 / 50) ** 2))


def apart(document, *pairs):
    places = places_of(document)
    return [math.dist(places[one], places[other]) for one, other in pairs]


@pytest.mark.parametrize("number", range(3))
def test_geojson_in_degrees(typed, number):
    assert apart(typed("geojson-crs", number)[0], "ga", "gb") == pytest.approx([55.6, 111.2], 2e-3)


def test_web_mercators_metres_are_half_as_long_at_60_degrees(call):
    document = json.loads((INPUTS / "geojson-crs/gda94.geojson").read_text())
    document["crs"]["properties"]["name"] = "urn:ogc:def:crs:EPSG::3857"
    for feature in document["features"]:
        east, north = np.radians(feature["geometry"]["coordinates"])
        feature["geometry"]["coordinates"] = [6378137 * east, 6378137 * np.arctanh(np.sin(north))]
    Path("m.geojson").write_text(json.dumps(document))
    found = distsel.from_tables(nodes="m.geojson", access_point="g", radius=100).to_dict()
    assert apart(found, "ga", "gb") == pytest.approx([55.6, 111.2], 2e-3)
    Path("m.geojson").write_text(json.dumps(document).replace("EPSG::3857", "mine"))
    with pytest.warns(UserWarning, match="its crs"):
        found = distsel.from_tables(nodes="m.geojson", access_point="g", radius=100).to_dict()
    assert apart(found, "ga") == pytest.approx([111.3], 2e-3)


def test_a_workbook_that_is_still_being_read_keeps_our_warnings(tmp_path, monkeypatch):
    monkeypatch.setattr("distsel.readers.table.HEAD_CELLS", 100)  # so that a small one streams
    (tmp_path / "nodes.csv").write_text("id,x,y\ng,0,0\na,1,0\nb,0,1\nc,1,1\n")
    book, draws = openpyxl.Workbook(), np.random.default_rng(0).normal(size=(200, 5))
    for row in [["a", "b", "c", "stranger"], *(draws[:, :1] + 0.3 * draws[:, 1:]).tolist()]:
        book.active.append(row)
    book.save(tmp_path / "readings.xlsx")
    tables = {"nodes": tmp_path / "nodes.csv", "readings": tmp_path / "readings.xlsx"}
    with pytest.warns(UserWarning, match="no node's: stranger"):
        distsel.from_tables(**tables, access_point="g", dim=1, gamma=0.5)


def test_nodes(typed, call):
    for number in (0, 1):
        document, _ = typed("nodes-first-column-as-id", number)
        assert places_of(document)["1"][0] == pytest.approx(-107.2, abs=0.1)
    Path("n.csv").write_text(Path("nodes.csv").read_text().replace("height", "mast"))
    with pytest.warns(UserWarning, match="'mast' is taken for the ids.*_,latitude,longitude"):
        distsel.from_tables(nodes="n.csv", access_point="1", radius=120)
    document, said = typed("nodes-null-island")
    assert apart(document, ("gw", "a"), ("gw", "c")) == pytest.approx([100.1, 141.2], abs=0.1)
    assert "no fix" in said
    assert "larger --radius" not in said
    assert [len(places_of(typed("nodes-ruled-header", k)[0])) for k in (0, 1)] == [4, 3]
    Path("n.csv").write_text("id,x,y\ng,10.001,60\na,10.0021,60\nb,10.0033,60.0012\n")
    with pytest.warns(UserWarning, match="--node-columns id,lon,lat"):
        distsel.from_tables(nodes="n.csv", access_point="g", radius=120)


def test_a_counter_is_no_reading_and_two_quantities_are_a_choice(typed):
    document, _ = typed("readings-counter-as-value")
    assert all(15 < mean < 25 for mean in document["field"]["means"].values())
    frame = pd.read_csv("readings.csv").assign(n=lambda rows: rows.index)
    tables = {"nodes": "nodes.csv", "access_point": "gw", "radius": 20, "dim": 1}
    fitted = distsel.from_tables(readings=frame.assign(east=7.5), **tables).to_dict()
    assert fitted["field"]["means"] == document["field"]["means"]
    with pytest.raises(distsel.InputError, match=r"value for 'temp', .* for 'humidity'"):
        distsel.from_tables(readings=frame.assign(humidity=90 - frame["temp"]), **tables)


def test_times(typed):
    document, said = typed("readings-day-first-times")
    assert "24/10/2025 can only be day first" in said
    assert "48 readings of 6 sensors" in said
    frame = pd.read_csv("readings.csv")
    moments = pd.to_datetime(frame["time"], dayfirst=True)
    tables = {"nodes": "nodes.csv", "access_point": "gw", "radius": 20}
    in_ms = (moments - pd.Timestamp(0)) // pd.Timedelta("1ms")
    forms = "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H.%M.%S", "%d/%m/%Y %H:%M UTC"
    for times in (moments, in_ms, in_ms * 10**6, *map(moments.dt.strftime, forms)):
        found = distsel.from_tables(readings=frame.assign(time=times), interval=3600, **tables)
        assert found.to_dict()["sensors"] == document["sensors"]
    with pytest.raises(distsel.InputError, match="--interval 1 leaves nearly every reading alone"):
        distsel.from_tables(readings=frame, interval=1, **tables)


@pytest.mark.parametrize("number", range(2))
def test_readings_with_no_header_and_a_column_for_the_access_point(typed, number):
    document, said = typed("readings-headerless-with-gateway", number)
    means = np.loadtxt("readings.txt").mean(axis=0)[1:]
    assert list(document["field"]["means"].values()) == pytest.approx(means, rel=1e-4)
    assert "a column for each row of the nodes" in said


def test_a_dataframe_goes_wherever_a_path_does(call):
    shutil.copytree(INPUTS / "mpi-eats-stdin", ".", dirs_exist_ok=True)
    nodes, readings = pd.read_csv("nodes.csv"), pd.read_csv("readings.csv", parse_dates=["time"])
    usual = {"access_point": "gw", "radius": 20, "gamma": 5}
    expected = distsel.from_tables(nodes="nodes.csv", readings="readings.csv", **usual)
    result = distsel.solve_central(expected)
    error = distsel.replay(result, readings="readings.csv", slots=1000).to_dict()["readings"]
    wide = readings.set_index("time")
    for shaped in (readings, wide, readings.melt("time", var_name="id"), pd.DataFrame(wide.values)):
        found = distsel.from_tables(nodes=nodes.set_index("id"), readings=shaped, **usual)
        assert found.to_dict()["sensors"] == expected.to_dict()["sensors"]
        replay = distsel.replay(result, readings=shaped, slots=1000)
        assert json.loads(replay.to_json())["readings"]["error"] == error["error"]
    matrix = pd.DataFrame([[0, 0.9], [0.8, 0]], index=["a", "g"], columns=["a", "g"])
    assert links_of(distsel.from_tables(links=matrix, access_point="g").to_dict()) == {"a->g": 0.9}
    assert len(pd.DataFrame(result.tables()["plan"])) == 7
    with pytest.raises(distsel.InputError, match="a path or a pandas DataFrame"):
        distsel.from_tables(nodes=nodes.values, **usual)
    Path("n.parquet").write_bytes(b"PAR1\0")
    assert "DataFrame" in call("scenario", "--nodes=n.parquet", "--out=s.json")[2]


@pytest.mark.slow
def test_a_shell_loop_keeps_its_input_and_a_result_can_be_piped(tmp_path):
    script = """printf '1\\n2\\n' | while read s; do
        distsel run --sensors 3 --side 1 --gamma 90 --method collect --mpi --seed $s --json
    done | tail -1 | tee r.json | distsel replay - --slots 1000 --json"""
    environment = ENV | {"PATH": f"{BIN}:{ENV['PATH']}", "MPIEXEC_TIMEOUT": "100"}
    replayed = subprocess.check_output(["sh", "-c", script], cwd=tmp_path, env=environment)
    result = json.loads((tmp_path / "r.json").read_text())
    assert (result["settings"]["seed"], json.loads(replayed)["plan"]) == (2, result["plan"])


def test_ctrl_c_in_a_replay_writes_the_slots_so_far(tmp_path):
    (tmp_path / "r.json").write_text(distsel.solve_central(case("paper-30")).to_json())
    flags = "replay", "r.json", "--slots", 10**11, "--out", "out"
    with subprocess.Popen(command(*flags), cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
        assert "Replaying" in next(line for line in run.stderr if "Still" not in line)
        time.sleep(0.2)
        run.send_signal(signal.SIGINT)
        assert run.wait(100) == 130
    found = distsel.Replay.load(tmp_path / "out").to_dict()
    assert 10**6 < found["settings"]["slots"] < 10**11
    assert found["delivery_ratio"] > 0.9


def test_plot_says_what_a_studys_folder_is(call):
    Path("study/runs").mkdir(parents=True)
    assert "is a study's folder" in call("plot", "study", "--out", "figures")[2]
