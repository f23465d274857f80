"""Small invented files, shaped like real ones. Each folder's expected.json has the right result."""

import json
import math
import shlex
import unicodedata

import numpy as np
import openpyxl
import pytest
from helpers import TESTS, shared
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.test_tables import NODES, read

import distsel
from distsel import InputError, limits

INPUTS = TESTS / "readers/inputs"


def expected(folder):
    return json.loads((INPUTS / folder / "expected.json").read_text())


def links_of(document):
    return {f"{link['from']}->{link['to']}": link["reliability"] for link in document["links"]}


def places_of(document):
    return {n["id"]: n["position"] for n in document["sensors"] + document["access_points"]}


@pytest.mark.parametrize(
    ("folder", "more"),
    [
        ("readings-gap-word", ""),
        ("readings-intel-raw", ""),
        ("readings-intel-raw", "--reading-columns _,_,time,id,value"),
        ("readings-long", ""),
        ("readings-row-a-sensor", ""),
        ("readings-row-a-sensor-pandas", "--transpose"),
        ("readings-sentinel", "--gap -999"),
    ],
)
def test_readings_in_any_layout_give_the_right_fit(typed, folder, more):
    right = expected(folder)["right"]
    right = right.get("about", right)
    document, said = typed(folder, more=more)
    sensors = {sensor["id"]: sensor for sensor in document["sensors"]}
    for name, regressor in right["regressor"].items():
        assert sensors[name]["regressor"] == pytest.approx(regressor, rel=0.03)
        assert sensors[name]["noise_std"] == pytest.approx(right["noise_std"][name], rel=0.1)
    assert "add --" not in said


@pytest.mark.parametrize(
    ("folder", "option"),
    [
        ("headerless-latlon", "--node-columns id,lat,lon"),
        ("x-y-id", "--node-columns x,y,id"),
        ("readings-sentinel", "--gap -999"),
        ("readings-row-a-sensor-pandas", "--transpose"),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(typed, folder, option):
    doubted, said = typed(folder)
    assert any(line.startswith("Warning") and option in line for line in said.splitlines())
    settled, said = typed(folder, more=option)
    assert option not in said
    assert settled != doubted


def test_positions(typed):
    places = places_of(typed("headerless-latlon", more="--node-columns id,lat,lon")[0])
    assert math.dist(places["900"], places["905"]) == pytest.approx(6193, rel=0.005)
    assert places_of(typed("x-y-id", more="--node-columns x,y,id")[0])["1"] == [40, 10]
    places = places_of(typed("nodes-header-unknown")[0])
    assert math.dist(places["QX1"], places["QX2"]) == pytest.approx(439, rel=0.005)
    assert places_of(typed("nodes-header-unknown", 1)[0])["2"] == [8.5, 2]
    assert len(places_of(typed("nodes-header-unknown", 2)[0])) == 3
    right = expected("nodes-degrees-minutes")["right"]
    decimal = "id,lat,lon\n" + "\n".join(f"{k},{lat},{lon}" for k, (lat, lon) in right.items())
    places = places_of(read(["101"], nodes=decimal))
    for name, place in places_of(typed("nodes-degrees-minutes")[0]).items():
        assert place == pytest.approx(places[name], abs=1)


def test_links(typed):
    matrix = links_of(typed("links-matrix")[0])
    assert (len(matrix), matrix["1->0"], matrix["4->2"]) == (10, 0.9, 0.85)
    assert sorted(links_of(typed("links-matrix", 1)[0]).values()) == sorted(matrix.values())
    distances = links_of(typed("links-distances", 2)[0])
    assert [distances["2->1"], distances["3->1"]] == pytest.approx([0.998, 0.0017], abs=3e-4)
    assert len(links_of(typed("links-listed-once", more="--symmetric")[0])) == 10
    for number in (0, 1):
        document, said = typed("links-rssi", number)
        assert len(document["sensors"]) == 2
        assert "dBm" in said
    by_signal = links_of(read(links="from,to,rssi\na,AP,-90.5\nb,AP,-60\nc,AP,-99\n"))
    assert by_signal == pytest.approx({"a->AP": (0.7476 + 0.8603) / 2, "b->AP": 1})


@pytest.mark.parametrize(
    ("folder", "number", "cause"),
    [
        ("links-all-below-floor", 0, "highest reliability is 0.01, and --min-reliability"),
        ("links-distances", 0, "--radius"),
        ("links-distances", 1, "--radius"),
        ("links-listed-once", 0, "--symmetric"),
        ("links-packet-log", 0, "a log of single packets"),
        ("not-a-table", 2, "a JSON file"),
        ("not-a-table", 4, "a NumPy array"),
        ("not-a-table", 5, "a MATLAB file"),
    ],
)
def test_a_dead_end_is_named_for_its_true_cause(typed, folder, number, cause):
    assert cause in typed(folder, number)[1]


def test_other_formats(typed, tmp_path):
    for number in (0, 3):
        places = places_of(typed("not-a-table", number)[0])
        assert (len(places), places["2"]) == (4, [30.5, 4])
    assert len(places_of(typed("not-a-table", 1)[0])) == 4
    assert links_of(typed("not-a-table", 6)[0])
    book = openpyxl.Workbook()
    book.active.append(["Notes on the orchard"])
    for row in NODES.splitlines():
        (book["Nodes"] if "Nodes" in book else book.create_sheet("Nodes")).append(row.split(","))
    book.save(tmp_path / "book.xlsx")
    scenario = distsel.from_tables(nodes=tmp_path / "book.xlsx", access_point="AP")
    assert scenario.to_dict() == read(nodes=NODES)


def test_a_node_with_no_readings_is_shown_forwarding(typed, call):
    typed("forwarder-measures")
    lines = call("central", "s.json")[1].splitlines()
    assert not any("hop" in line for line in lines if line.startswith("measuring"))
    assert any("hop" in line for line in lines if line.startswith("relaying"))


def test_a_gamma_above_the_fields_variance_is_explained(typed):
    document, said = typed("gamma-above-prior")
    assert document["gamma"] > 2
    assert "guessing the mean already has an error of 2" in said


def test_a_missing_channel_delivered_nothing():
    trace = '{"channels": [11, 12, 13, 14]}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'
    trace += "t,a,AP,11,-80,1,100\nu,a,AP,11,-80,0.5,100\nt,a,AP,12,-80,0.25,100\n"
    assert links_of(read(links=trace)) == {"a->AP": (0.75 + 0.25) / 4}


def test_a_real_trace():
    trace = shared("data/samples/grenoble.k7.gz").read_bytes()
    found = links_of(read(["0"], links=trace, min_reliability=0))
    assert found["37->0"] == pytest.approx(0.05, abs=0.005)


def test_two_spellings_of_an_id_are_one_node():
    said, links = [], unicodedata.normalize("NFD", "src,dst,pdr\nsüd,AP,1\n")
    assert links_of(read(nodes=NODES, links=links, said=said)) == {"süd->AP": 1}
    assert any("two Unicode spellings" in line for line in said)


def test_units_blanks_and_thousands():
    nodes = "id;x;y\n;m;m\na;1 200,5;3\nb;2\xa0000;4\nAP;0;0\n"
    document = read(nodes=nodes, links="src,dst,pdr\na,AP,NaN\nb,AP,0.5\n")
    assert places_of(document) == {"a": [1200.5, 3], "b": [2000, 4], "AP": [0, 0]}
    assert links_of(document) == {"b->AP": 0.5}


@pytest.mark.parametrize("interval", [None, 60])
def test_times_that_do_not_line_up_are_grouped(interval):
    g, ids = np.random.default_rng(0), ["007", "14-15-92", "süd"]
    values = (g.normal(size=(40, 1)) * [1, 2, 3] + 0.1 * g.normal(size=(40, 3))).round(3)
    wide = "\n".join([",".join(ids), *(",".join(map(str, row)) for row in values)])
    long = "time,station,value\n" + "".join(
        f"2031-03-01 10:{minute:02}:{g.integers(5, 25):02},{name},{value}\n"
        for minute, row in enumerate(values)
        for name, value in zip([*ids, "stranger"], [*row, 0], strict=True)
    )
    found = read(nodes=NODES, readings=long, dim=1, interval=interval)
    assert found == read(nodes=NODES, readings=wide, dim=1)


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("date,hour,station,temp", "2031-03-0{day},{hour},{name},{value}", {}),
        ("year,day,hour,station,temp", "2031,{day},{hour},{name},{value}", {}),
        ("time,node,rssi,temp", "{second},{name},-7{hour},{value}", {}),
        ("time,node,temp", "{jittered},{name},{value}", {"interval": 3600}),
    ],
)
def test_a_logs_times_and_values_are_found(header, cells, options):
    g, ids, said = np.random.default_rng(0), ["007", "14-15-92", "süd"], []
    values = (g.normal(size=(48, 1)) * [1, 2, 3] + 0.1 * g.normal(size=(48, 3))).round(3)
    lines = [header]
    for (k, sensor), value in np.ndenumerate(values):
        times = {"day": 1 + k // 24, "hour": k % 24, "second": 3600 * k}
        times["jittered"] = 3600 * k + g.integers(-20, 20)
        lines.append(cells.format(name=ids[sensor], value=value, **times))
    wide = "\n".join([",".join(ids), *(",".join(map(str, row)) for row in values)])
    found = read(nodes=NODES, readings="\n".join(lines), dim=1, said=said, **options)
    assert found == read(nodes=NODES, readings=wide, dim=1)
    assert any("the values under 'temp'" in line for line in said)


def test_what_a_heading_says_is_heeded():
    for heading in ("etx", "packet_loss (%)"):
        with pytest.raises(InputError, match="is no reliability"):
            read(links=f"src,dst,{heading}\na,AP,1.2\n", radius=5)
    matrix = "rx\\tx,AP,a,b\nAP,0,0.9,0\na,0,0,0.8\nb,0,0.7,0\n"
    assert links_of(read(links=matrix)) == {"a->AP": 0.9, "b->a": 0.8, "a->b": 0.7}
    said = []
    read(nodes="id,x (m),y (cm)\na,1,1\nAP,0,0\n", said=said)
    read(links="src,dst,distance (km)\na,AP,0.01\n", radius=25, said=said)
    assert sum(line.startswith("Warning") for line in said) == 2


def test_geojson_in_metres_with_row_numbers_for_ids():
    points = [
        {"id": k, "properties": {"name": name}, "geometry": {"type": "Point", "coordinates": at}}
        for k, (name, at) in enumerate({"AP": [594000, 5762000], "a": [594001, 5762000]}.items())
    ]
    document = {"type": "FeatureCollection", "crs": "EPSG:32631", "features": points}
    assert places_of(read(nodes=json.dumps(document)))["a"] == [594001, 5762000]


def test_a_scenario_that_could_not_be_opened_is_not_written(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        distsel.random_scenario().save(tmp_path / "s.json")
    assert not list(tmp_path.iterdir())


def _tables():
    for path in sorted(INPUTS.glob("*/expected.json")):
        for line in expected(path.parent.name)["commands"]:
            words = shlex.split(line)
            options = {
                k[2:].replace("-", "_"): v for k, v in zip(words[4::2], words[5::2], strict=False)
            }
            files = {
                name: (path.parent / options.pop(name)).read_bytes()
                for name in ("nodes", "links", "readings")
                if name in options
            }
            if files:
                yield files, options


TABLES = list(_tables())
JUNK = (
    *b", ; \" ' # - . 0 1 1e308 -1e-320 nan inf % ` { [ < :".split(),
    *b"\xc2\xb0 \xff \0 id x time 99:99".split(),
    *(b"", b" ", b"\t", b"\n", b"\r", "\u0663\u00b2".encode(), b"9" * 400),
)


@settings(max_examples=600)
@given(st.sampled_from(TABLES), st.randoms(use_true_random=True))
def test_any_input_gives_a_scenario_or_one_refusal(tables, random):
    files, options = map(dict, tables)
    name = random.choice(sorted(files))
    wrong_file = random.choice(list(random.choice(TABLES)[0].values()))
    data = wrong_file if random.random() < 0.2 else files[name]
    for _ in range(random.randint(1, 4)):
        start = int(len(data) * random.random() ** 2)
        data = (
            data[:start] + random.choice(JUNK) + data[start + random.choice([0, 1, 3, 30, 900]) :]
        )
    options |= random.choice(
        [{}] * 5
        + [
            {"transpose": True},
            {"symmetric": True},
            {"interval": 60},
            {"node_columns": "id,lat,lon"},
        ]
        + [{"reading_columns": "time,id,value"}, {"link_columns": "sender,receiver,rssi"}]
    )
    try:
        document = read([options.pop("access_point")], **files | {name: data}, **options)
        outcome = str(distsel.Scenario(json.loads(json.dumps(document, allow_nan=False))))
    except InputError as error:
        outcome = str(error)
    assert outcome
    assert "\n" not in outcome
