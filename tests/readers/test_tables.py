"""Users' tables, as people really save them."""

import gzip
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import shared
from hypothesis import given
from hypothesis import strategies as st

from distsel import InputError, limits
from distsel.errors import Caution
from distsel.readers.assembly import TableOptions, from_tables

NODES = "id,x,y\n007,0.5,1\n14-15-92,1.25,0\nsüd,2,-0.5\nAP,0,0\n"
LINKS = "src,dst,pdr\n007,AP,0.75\n007,süd,0.5\nsüd,007,0.25\n14-15-92,AP,1\n"
READINGS = "007,14-15-92,süd\n1,2.5,3\n2,4,5.5\n3,6.5,8\n4,7,12\n5,11,14.5\n"


@contextmanager
def hearing(said):
    """Gives a `say`. Its notes and the warnings go to `said`, as the command prints them."""
    said = [] if said is None else said
    with warnings.catch_warnings():
        warnings.simplefilter("always", Caution)
        warnings.showwarning = lambda text, *_: said.append(f"Warning: {text}")
        yield said.append


def read(points=("AP",), said=None, **options):
    with tempfile.TemporaryDirectory() as folder, hearing(said) as say:
        for name in options.keys() & {"nodes", "links", "readings"}:
            content, options[name] = options[name], Path(folder, f"{name}.csv")
            options[name].write_bytes(content if isinstance(content, bytes) else content.encode())
        return from_tables(TableOptions(access_point=list(points), **options), say)[0].to_dict()


@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", ", ", " ; ", "   "]),
    decimal_comma=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Orchard survey\n", "# by hand, in May; roughly\n"]),
    header=st.sampled_from([str, str.upper, lambda line: None]),
    packed=st.booleans(),
)
def test_a_file_as_saved_reads_as_the_clean_one(
    delimiter, decimal_comma, newline, encoding, title, header, packed
):
    def saved(text, heading):
        first, *rows = text.splitlines()
        text = "\n".join(filter(None, [heading(first), *rows])).replace(",", delimiter)
        if decimal_comma and "," not in delimiter:
            text = text.replace(".", ",")
        data = (title + text + "\n").replace("\n", newline).encode(encoding)
        return gzip.compress(data) if packed else data

    messy = read(
        nodes=saved(NODES, header), links=saved(LINKS, header), readings=saved(READINGS, str), dim=1
    )
    assert messy == read(nodes=NODES, links=LINKS, readings=READINGS, dim=1)
    assert [sensor["id"] for sensor in messy["sensors"]] == ["007", "14-15-92", "süd"]


@given(
    st.sampled_from(["nodes", "links", "readings"]),
    st.integers(0, 50),
    st.text('0 1.,;"\n\t#%-eaAP\0', max_size=6),
)
def test_a_damaged_file_gives_a_scenario_or_one_message(which, place, junk):
    files = {"nodes": NODES, "links": LINKS, "readings": READINGS}
    files[which] = files[which][:place] + junk + files[which][place + 2 :]
    try:
        outcome = read(**files, dim=1)["format"]
    except InputError as error:
        outcome = str(error)
    assert outcome
    assert "\n" not in outcome


def test_links_are_averaged_and_may_be_percent():
    links = "From;To;PRR (%)\na;AP;80\na;AP;60\nb;AP;5\na;a;100\nb;a;\n"
    assert read(links=links)["links"] == [
        {"from": "a", "to": "AP", "reliability": pytest.approx(0.7)}
    ]


def test_latitude_and_longitude_become_metres():
    document = read(nodes="id,lat,lon\na,60.001,10\nb,60,10.002\nAP,60,10\n")
    origin = np.array(document["access_points"][0]["position"])
    north, east = (np.array(sensor["position"]) - origin for sensor in document["sensors"])
    assert north == pytest.approx([0, 111.2], abs=0.1)
    assert east == pytest.approx([111.2, 0], abs=0.1)


def test_a_sensors_own_columns_and_a_blank_access_point():
    nodes = "id,x,y,a1,a2,Noise std,max_rate,battery\na,0,1,1,2,0.5,0.3,40%\nAP,0,0,,,,,\n"
    own = {"regressor": [1, 2], "noise_std": 0.5, "max_rate": 0.3, "battery": 0.4}
    assert read(nodes=nodes)["sensors"] == [{"id": "a", "position": [0, 1], **own}]


def test_drawn_regressors_are_announced():
    said = []
    assert len(read(nodes=NODES, said=said, dim=3)["sensors"][0]["regressor"]) == 3
    assert any("drawn at random" in line for line in said)


def test_the_fit_recovers_a_known_model_despite_gaps():
    g = np.random.default_rng(0)
    loadings = g.normal(size=(12, 2))
    values = 20 + g.normal(size=(1500, 2)) @ loadings.T + 0.1 * g.normal(size=(1500, 12))
    cells = np.where(g.uniform(size=values.shape) < 0.1, "", values.astype(str))
    readings = "time," + ",".join(f"s{k}" for k in range(12)) + "\n"
    readings += "\n".join(f"2024-01-01 00:{n}," + ",".join(row) for n, row in enumerate(cells))
    nodes = "\n".join(f"s{k} {k} 0" for k in range(13)) + "\nAP 0 1"
    *sensors, silent = read(nodes=nodes, readings=readings)["sensors"]
    fitted = np.array([sensor["regressor"] for sensor in sensors])
    assert fitted @ fitted.T == pytest.approx(loadings @ loadings.T, rel=0.15, abs=0.15)
    assert [sensor["noise_std"] for sensor in sensors] == pytest.approx([0.1] * 12, rel=0.4)
    assert silent["regressor"] == [0, 0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"links": "src,dst,pdr\na,AP,83\n"},
            'links.csv, line 2: reliability 83 is above 1.*"pdr %"',
        ),
        ({"nodes": NODES, "links": LINKS + "x,AP,1\n"}, "line 6: id 'x' is unknown"),
        ({"nodes": NODES + "007,9,9\n"}, "line 6: id '007' is also on line 2.*conflict"),
        ({"nodes": NODES + "b,NaN,1\n"}, "line 6: x is 'NaN'"),
        ({"nodes": NODES + "b,1,1,1\n"}, "line 6: 4 cells under a header of 3"),
        ({"nodes": NODES + "b,,\n"}, "line 6: 'b' has no position"),
        ({"nodes": "id\tx\ty\nAP\t1,234\t2\n"}, "line 2: x 1,234 could be 1234 or 1.234"),
        ({"nodes": "id,x,y,noise_std\na,1,1,0\n"}, "line 2: noise_std is 0"),
        ({"nodes": "id,x,y,batery\na,1,1,0\n"}, "Did you mean battery"),
        ({"nodes": "id,x,y,a1,a2\na,1,1,1,\n"}, "line 2: a2 is blank"),
        ({"nodes": NODES, "readings": "007,süd\n1,2\n3,4x\n"}, "line 3: the reading of 'süd'"),
        ({"nodes": NODES, "points": ()}, "no access point"),
        ({"nodes": ""}, "is empty"),
    ],
)
def test_a_mistake_is_named_with_its_place(files, message):
    with pytest.raises(InputError, match=message):
        read(**files)


def test_the_size_limit_holds_after_decompression(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="past the limit"):
        read(nodes=gzip.compress(b"1" * 2**22))


def test_real_samples():
    samples = shared("data/samples")
    assert len(read(["0"], links=(samples / "grenoble.k7.gz").read_bytes())["sensors"]) == 49
    stacked = read(
        ["14-15-92-00-12-91-c3-21"], nodes=(samples / "iotlab-euratech.csv").read_bytes()
    )
    assert stacked["sensors"][0]["position"] == [3.0, 2.5, 0.0]
    with pytest.raises(InputError, match="positions conflict"):
        read(["2"], nodes=(samples / "peach-motes.csv").read_bytes())


def test_a_spreadsheets_totals_and_remarks_are_set_aside():
    lines = READINGS.upper().splitlines()
    dressed = "\n".join(
        [f"Time,{lines[0]},Remarks", *(f"9:00,{x},fine" for x in lines[1:]), "Total,15,31,43"]
    )
    assert read(nodes=NODES, readings=dressed, dim=1) == read(nodes=NODES, readings=READINGS, dim=1)
