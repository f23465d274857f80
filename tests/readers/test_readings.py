"""One field, written in many ways. Each must be read as the numbers that it was written from."""

import gzip
import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.test_tables import hearing

import distsel
from distsel import InputError, limits
from distsel.options import ReadingOptions
from distsel.readers.formats import Opener
from distsel.readers.readings import read_log

IDS = list("abcde")
START = datetime(2031, 3, 14, 18)
NODES = "id,x,y\ng,0,0\n" + "".join(f"{name},{k},1\n" for k, name in enumerate(IDS))
_draws = np.random.default_rng(0)
_waves = np.sin(np.arange(72)[:, None] / [5, 11]) @ _draws.uniform(1, 2, (2, 5))
TRUTH = (20 + _waves + 0.05 * _draws.normal(size=(72, 5))).round(2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("n.csv").write_text(NODES)


def read(tables, said=None, ids=IDS, written=False, **options):
    """`tables` is one file's text, texts by the files' names, or what the option takes."""
    tables = {"r.csv": tables} if isinstance(tables, str) else tables
    for name, text in tables.items() if isinstance(tables, dict) else ():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    given = ReadingOptions(
        **{"readings": [*tables] if isinstance(tables, dict) else tables} | options
    )
    with hearing(said) as say:
        return read_log(Opener(None, say), ids, [*ids, "g"], given, written=written)


def reads_rightly(tables, **options):
    said = []
    assert read(tables, said, **options).values == pytest.approx(TRUTH, abs=1e-12)
    assert not [line for line in said if line.startswith("Warning")]


def entries(late=lambda row, k: 0, step=600, start=START):
    return [
        (start + timedelta(seconds=step * row + float(late(row, k))), IDS[k], value)
        for (row, k), value in np.ndenumerate(TRUTH)
    ]


STAGGERED = entries(lambda row, k: 60 * k)


def long(rows, header="time,id,value", line="{},{},{}", time=str):
    return "\n".join([header, *(line.format(time(t), *rest) for t, *rest in rows)]) + "\n"


def wide(rows):
    return pd.DataFrame(rows, columns=["time", "id", "x"]).pivot(index="time", columns="id")["x"]


LAYOUTS = {
    "long": long,
    "by sensor, newest first": lambda rows: long(sorted(rows, key=lambda x: (x[1], x[0]))[::-1]),
    "wide": lambda rows: wide(rows).to_csv(),
    "wide, newest first": lambda rows: wide(rows)[::-1].to_csv(),
    "a row a sensor": lambda rows: wide(rows).T.to_csv(),
    "a frame": lambda rows: wide(rows),
    "a file a sensor": lambda rows: {
        f"logger_{name}_2031-03-14.csv": long(
            [x for x in rows if x[1] == name], "time,temp", "{0},{2}"
        )
        for name in IDS
    },
    "two layouts that overlap": lambda rows: {
        "1.csv": long(rows[:200]),
        "2.csv": wide(rows[180:]).to_csv(),
    },
}
_jitter = _draws.uniform(size=TRUTH.shape)
LATENESS = {
    "none": lambda row, k: 0,
    "seconds": lambda row, k: 3 * k,
    "one sensor": lambda row, k: 7 * (k == 2),
    "now and then": lambda row, k: _jitter[row, k] > 0.9,
    "evenly": lambda row, k: 120 * k,
    "evenly, off the clock": lambda row, k: 197 + 120 * k,
    "across the minute": lambda row, k: 4 * k - 9,
    "at random": lambda row, k: round(280 * _jitter[row, k]),
    "evenly, and unsteadily": lambda row, k: 110 * k + round(20 * _jitter[row, k]) - 10,
    "a slow clock": lambda row, k: 5 * k + round(1.3 * row),
}


@pytest.mark.parametrize("late", LATENESS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_same_data_is_the_same_in_every_layout(layout, late):
    reads_rightly(LAYOUTS[layout](entries(LATENESS[late])))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_interval_and_a_fast_sensor_in_every_layout(layout):
    found = read(LAYOUTS[layout](STAGGERED), interval=1800).values
    if "overlap" not in layout:
        assert found == pytest.approx(TRUTH.reshape(24, 3, 5).mean(axis=1))
    fast = [
        (t + timedelta(seconds=s), *x)
        for t, *x in entries()
        for s in range(-200, 201, 50)
        if x[0] in "ab" or not s
    ]
    reads_rightly(LAYOUTS[layout](fast))


def test_readings_that_are_lost_stay_gaps_and_most_gaps_get_advice():
    for lost, warned in ((0.2, False), (0.6, True)):
        kept, said = _jitter > lost, []
        found = read(long([x for x, k in zip(entries(), kept.flat, strict=True) if k]), said)
        assert np.array_equal(
            found.values, np.where(kept, TRUTH, np.nan)[kept.any(axis=1)], equal_nan=True
        )
        assert (
            any("most cells are gaps" in line and "--interval" in line for line in said) == warned
        )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_log_of_changes(layout):
    coarse, said = TRUTH.round(), []
    changed = np.diff(coarse, axis=0, prepend=0) != 0
    changed[-1, 0] = True
    rows = [
        (t, name, x.round()) for (t, name, x), k in zip(entries(), changed.flat, strict=True) if k
    ]
    tables = LAYOUTS[layout](rows) if "overlap" not in layout else long(rows)
    read(tables, said)
    assert any(line.startswith("Warning") and "--hold" in line for line in said)
    held = read(tables, hold=True, written=True)
    assert np.array_equal(held.values, coarse)
    assert held.times[:2] == ["2031-03-14 18:00:00", "2031-03-14 18:10:00"]
    assert np.array_equal(read(tables, hold=True, interval=1800).values, coarse[2::3])


def test_a_word_ends_a_held_value():
    text = "time,id,value\n0,a,1\n0,b,5\n1,a,unavailable\n3,a,2\n4,b,6\n"
    expected = [[1, 5], [np.nan, 5], [np.nan, 5], [2, 5], [2, 6]]
    assert np.array_equal(read(text, hold=True).values[:, :2], expected, equal_nan=True)


def test_gaps_never_earn_the_advice_of_a_looser_error():
    Path("r.csv").write_text(
        long([x for x, k in zip(entries(), _jitter.flat, strict=True) if k > 0.6])
    )
    with (
        pytest.warns(UserWarning, match="gaps"),
        pytest.raises(InputError, match="--interval") as error,
    ):
        distsel.from_tables(nodes="n.csv", readings="r.csv", access_point="g", radius=9, rms=0.01)
    assert "Try --rms" not in str(error.value)


def _midnight_as_24(t):
    return f"{t - timedelta(1):%d.%m.%Y} 24:{t:%M}" if t.hour == 0 else f"{t:%d.%m.%Y %H:%M}"


TIMES = [
    *[
        "%d-%b-%Y %H:%M:%S",
        "%d %B %Y, %H:%M",
        "%b %d, %Y %I:%M:%S %p",
        "%B %d %Y at %I:%M%p",
        "%d-%b-%y %H:%M",
        "%a %b %d %H:%M:%S UTC %Y",
        "%a, %d %b %Y %H:%M:%S +0100",
        "%d/%b/%Y:%H:%M:%S -0500",
        "%d%b%Y:%H:%M:%S",
        "%b %d %H:%M:%S",
        "%A, %B %dth, %Y %I:%M %p",
        "%Y-%b-%d %H:%M:%S.%f",
        "%m/%d/%y %I:%M:%S %p",
        "%d/%m/%y %H:%M",
        "%d.%m.%y %H.%M",
        "%y-%m-%d %H:%M",
        "%-m/%-d/%Y %-I:%M %p",
        "%Y/%-m/%-d %-H:%-M:%-S",
        "%Y-%m-%d %I:%M %p",
        "%Y-%m-%d_%H-%M-%S",
        "%Y.%m.%d %Hh%M",
        "%H:%M %d/%m/%Y",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d_%H%M",
        "%Y%m%d %H:%M",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%d %H:%M CET",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Time)",
        "%Y年%m月%d日 %H:%M",
        "%y%m%d%H%M",
        "%y%m%d %H%M%S",
    ],
    _midnight_as_24,
    lambda t: f"{t:%Y-%m-%d %H:%M}".removesuffix(" 00:00"),
    lambda t: f"{t:%d/%m/%Y %H:%M}".removesuffix(" 00:00"),
    lambda t: f"{t:%d/%m/%Y %I:%M} {'ap'[t.hour > 11]}.m.",
    lambda t: f"{t - timedelta(1):%Y%m%d}2400" if f"{t:%H%M}" == "0000" else f"{t:%Y%m%d%H%M}",
    lambda t: f"{t + timedelta(hours=t.day - 14)}+0{t.day - 14}:00",
    lambda t: f"{t + timedelta(hours=15 - t.day):%d %b %Y %H:%M} {['CEST', 'CET'][t.day - 14]}",
    lambda t: f"{t:%Y-%m-%d %H:%M}" if t.minute < 30 else f"{t:%d %b %Y %H:%M}",
]


@pytest.mark.parametrize("form", TIMES, ids=lambda form: form if isinstance(form, str) else "mixed")
def test_times_as_they_are_exported(form):
    time = (lambda t: t.strftime(form)) if isinstance(form, str) else form
    thirds = TRUTH.reshape(24, 3, 5).mean(axis=1)
    text = long(STAGGERED[::-1], line='"{}",{},{}', time=time)
    reads_rightly(text)
    assert read(text, interval=1800).values == pytest.approx(thirds)
    assert read(wide(STAGGERED).rename(time).to_csv(), interval=1800).values == pytest.approx(
        thirds
    )


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date,time", "%d-%b-%y,%-I:%M %p"),
        ("Time,Date", "%H:%M,%d %B %Y"),
        ("date,time", "%Y%m%d,%-H:%M"),
        ("date,time", "%Y%m%d,%H%M"),
        ("date,hour,minute", "%Y-%m-%d,%-H,%-M"),
        ("day,month,year,hour,minute", "%-d,%-m,%Y,%-H,%-M"),
        ("year,month,day,time", "%Y,%-m,%-d,%H:%M"),
        ("Datum,Uhrzeit", "%d.%m.%Y,%H:%M"),
    ],
)
def test_a_time_in_several_columns(header, form):
    text = long(STAGGERED, f"{header},id,value", time=lambda t: t.strftime(form))
    assert read(text, interval=1800).values == pytest.approx(TRUTH.reshape(24, 3, 5).mean(axis=1))


def test_dates_that_could_go_either_way_are_named_and_a_later_file_settles_them():
    rows, said = entries(lambda row, k: k, 3600, datetime(2031, 3, 11)), []
    lines = long(rows, time=lambda t: f"{t:%d/%m/%Y %H:%M:%S}").splitlines(keepends=True)
    assert np.array_equal(read("".join(lines[:241]), said).values, TRUTH[:48])
    assert any(
        line.startswith("Warning") and "11/03/2031 are read day first" in line for line in said
    )
    reads_rightly({"1.csv": "".join(lines[:241]), "2.csv": "".join(lines[:1] + lines[241:])})


def test_a_time_that_cannot_be_read_is_quoted_with_its_line():
    said, text = [], long(STAGGERED).replace("2031-03-14 18:11:00", "2031-03-14 18:71:00")
    assert np.isnan(read(text, said).values).sum() == 1
    assert any(x.startswith("Warning: r.csv, line 8: the time '2031-03-14 18:71:00'") for x in said)
    with pytest.raises(InputError, match="line 2: the time '14 Mrz 2031 18:00' cannot be read"):
        read(long(STAGGERED, time=lambda t: f"{t:%d Mrz %Y %H:%M}"))
    in_step = long(entries(), time=lambda t: f"{t:%d Mrz %Y %H:%M}")
    assert np.array_equal(read(in_step).values, TRUTH)


@pytest.mark.parametrize("line", ["2031-03-15 07:00:00,stranger,1", "2031-03-15 07:00:00", ",a,1"])
def test_no_row_is_set_aside_without_a_warning(line):
    said = []
    assert np.array_equal(read(long(entries()) + line, said).values, TRUTH)
    assert any(x.startswith("Warning") and "line 362" in x for x in said)


def test_times_that_all_sensors_share_are_left_as_they_are():
    waits = np.cumsum(_draws.integers(1, 5000, 72))
    values = np.where(_jitter > 0.2, TRUTH, np.nan)
    assert np.array_equal(
        read(pd.DataFrame(values, waits, IDS).to_csv()).values, values, equal_nan=True
    )
    new_year = entries(start=datetime(2031, 12, 31, 18))
    reads_rightly(long(new_year, time=lambda t: f"{t:%b %d %H:%M}"))


def test_a_wide_tables_rows_stay_apart_where_its_times_do_not():
    for time in (lambda t: f"{t:%Y-%m-%d}", lambda t: f"{t:%H:%M}", lambda t: t.hour):
        reads_rightly(wide(entries()).rename(time).to_csv())


@pytest.mark.parametrize(
    "unit", [" °C", "°C", "%", " %RH", " µg/m³", " ug/m3", "m/s2", " deg C", "\xa0℃"]
)
def test_a_unit_after_the_number(unit):
    rows = [(t, name, f"{x}{unit}") for t, name, x in entries()]
    for layout in LAYOUTS.values():
        reads_rightly(layout(rows))
    reads_rightly(wide(rows).to_csv(sep=";").replace(".", ","))
    reads_rightly(wide(rows).to_csv(header=False, index=False))


def test_mixed_units_are_refused():
    rows = [(t, name, x, "°F" if name == "c" else "°C") for t, name, x in entries()]
    for text, line in (
        (long(rows, line="{},{},{} {}"), 4),
        (long(rows, "time,id,value,unit", "{},{},{},{}"), 4),
        (wide([(t, name, f"{x} {unit}") for t, name, x, unit in rows]).to_csv(), 2),
    ):
        with pytest.raises(
            InputError, match=f"line {line}: the reading of 'c' has the unit '°F'.*'°C'"
        ):
            read(text)


def two_quantities(names=("temp", "hum"), late=0, other=lambda x: 90 - 2 * x, every=1):
    more = [(t + timedelta(seconds=late), i, round(other(x), 2), names[1]) for t, i, x in entries()]
    return [(*x, names[0]) for x in entries()] + more[::every]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"late": 2},
        {"late": 300},
        {"every": 11},
        {"every": 100},
        {"names": ("1", "2")},
        {"names": ("1.8.0", "2.8.0")},
        {"names": ("pm25", "pm10"), "other": lambda x: x + 0.1},
        {"names": ("pm25", "pm10"), "other": lambda x: x + 0.1, "late": 1},
    ],
)
def test_a_column_that_tells_readings_apart_names_the_quantity(how):
    rows, (wanted, other) = two_quantities(**how), how.get("names", ("temp", "hum"))
    frame = pd.DataFrame(rows, columns=["time", "id", "x", "kanal"])
    for tables in (
        long(rows, "time,id,value,kanal", "{},{},{},{}"),
        frame.pivot(index=["time", "kanal"], columns="id", values="x").to_csv(),
        {
            f"{x}.csv": rows.drop(columns="id").rename(columns={"x": "value"}).to_csv(index=False)
            for x, rows in frame.groupby("id")
        },
    ):
        with pytest.raises(InputError, match=f"'kanal': .*{other}.*--quantity"):
            read(tables, interval=600)
        assert np.array_equal(read(tables, quantity=wanted).values, TRUTH)


def test_a_quantity_may_be_a_file_a_heading_or_a_row():
    rows = two_quantities()
    files = {f"{q}.csv": wide([x[:3] for x in rows if x[3] == q]).to_csv() for q in ("temp", "hum")}
    frame = pd.DataFrame(rows, columns=["time", "id", "x", "q"])
    by_rows = frame.pivot(index=["id", "q"], columns="time", values="x").to_csv()
    for tables in (files, by_rows):
        with pytest.raises(InputError, match=r"hum.*--quantity"):
            read(tables)
        assert np.array_equal(read(tables, quantity="temp").values, TRUTH)
    reads_rightly(
        frame.pivot(index=["time", "id"], columns="q", values="x").to_csv(), quantity="temp"
    )
    with pytest.raises(InputError, match=r"no column names the quantity 'wind'.*hum, temp"):
        read(by_rows, quantity="wind")


def test_a_quantity_for_each_sensor_gets_a_warning():
    rows, said = [(*x, "no2" if x[1] == "c" else "pm25") for x in entries()], []
    read(long(rows, "time,id,value,parameter", "{},{},{},{}"), said)
    read(
        {f"{x}.csv": long(rows[k::5], f"time,{rows[k][3]}", "{0},{2}") for k, x in enumerate(IDS)},
        said,
    )
    assert sum(line.startswith("Warning") and "no2" in line for line in said) == 2


def test_other_columns_are_no_quantities():
    rows = entries(step=3600)
    for label in (
        lambda t, name, x: "ab"[name < "c"] + "-type",
        lambda t, name, x: "hot" if x > 21 else "mild",
        lambda t, name, x: f"gateway {_draws.integers(3)}",
        lambda t, name, x: f"{t:%A}",
        lambda t, name, x: f"h{t.hour}",
        lambda t, name, x: round(x),
    ):
        reads_rightly(long([(*x, label(*x)) for x in rows], "time,id,value,type", "{},{},{},{}"))
    for unit in (lambda name: f"box {name}", lambda name: "°C" if name < "c" else "degC"):
        reads_rightly(long([(*x, unit(x[1])) for x in rows], "time,id,value,unit", "{},{},{},{}"))
    heard_twice = [(*x, gateway) for x in rows for gateway in ("north", "south")]
    assert np.array_equal(read(long(heard_twice, "time,id,value,via", "{},{},{},{}")).values, TRUTH)


NOISY = TRUTH + _draws.normal(0, 0.3, TRUTH.shape)


def in_runs(heading, labels, values=NOISY, time=lambda row: 600 * row):
    """A wide table whose times start again with each label."""
    rows = len(values) // len(labels)
    frame = pd.DataFrame(values, columns=IDS)
    frame.insert(0, "time", [time(row % rows) for row in range(len(values))])
    frame.insert(0, heading, np.repeat(labels, rows))
    return frame


RUN_TIMES = {
    "seconds": lambda row: 600 * row,
    "of day": lambda row: f"{START + timedelta(minutes=5 * row):%H:%M}",
    "dates": lambda row: START + timedelta(minutes=10 * row),
}


@pytest.mark.parametrize("time", RUN_TIMES)
@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("run", [1, 2, 3]),
        ("Batch ID", ["x7", "k2"]),
        ("weekday", ["Mon", "Tue", "Mon", "Tue"]),
        ("day", [1, 2, 3]),
        ("trial", range(24)),
        ("Lauf", ["L1", "L2"]),
        ("Serie", ["A", "B"]),
    ],
)
def test_runs_of_one_quantity_follow_each_other(heading, labels, time):
    frame = in_runs(heading, labels, time=RUN_TIMES[time])
    assert read(frame.to_csv(index=False)).values == pytest.approx(NOISY)


@pytest.mark.parametrize(
    ("heading", "days"),
    [("day", range(12)), ("date", [f"2031-03-{day + 1:02}" for day in range(12)])],
)
def test_a_few_steps_in_each_day_are_no_quantities(heading, days):
    frame = in_runs(heading, days, time=lambda row: row / 2).rename(columns={"time": "elapsed"})
    assert read(frame).values == pytest.approx(NOISY)
    frame[IDS] += 100 * frame[["elapsed"]].to_numpy()
    assert read(frame).values == pytest.approx(frame[IDS].to_numpy())
    with pytest.raises(InputError, match="told apart by the column 'kanal'"):
        read(frame.rename(columns={"elapsed": "kanal"}))


def test_runs_are_never_averaged_and_doubtful_ones_get_a_warning():
    frame = in_runs("run", ["one", "two", "three"])
    thirds = NOISY.reshape(24, 3, 5).mean(axis=1)
    assert read(frame, interval=1800).values == pytest.approx(thirds)
    assert read(frame[::-1].to_csv(index=False), interval=1800).values == pytest.approx(thirds)
    beside = frame.assign(weather=np.repeat(["wet", "dry", "wet"], 24))
    assert read(beside).values == pytest.approx(NOISY)
    heated = NOISY + np.repeat([0, 30], 36)[:, None]
    for heading, values, doubted in (("run", NOISY, 0), ("run", heated, 1), ("Fall", NOISY, 1)):
        said = []
        assert read(in_runs(heading, ["cold", "hot"], values), said).values == pytest.approx(values)
        assert sum(x.startswith("Warning") and "--quantity" in x for x in said) == doubted


@pytest.mark.parametrize("time", RUN_TIMES)
@pytest.mark.parametrize(
    ("heading", "labels", "other"),
    [
        ("kanal", ["temp", "hum"], 90 - 2 * NOISY[::-1]),
        ("kanal", ["1", "2"], 90 - 2 * NOISY[::-1]),
        ("kanal", ["pm25", "pm10"], NOISY + 0.1),
        ("parameter", ["no2", "o3"], NOISY[::-1]),
    ],
)
def test_quantities_that_follow_each_other_are_no_runs(heading, labels, other, time):
    frame = in_runs(heading, labels, np.vstack([NOISY, other]), RUN_TIMES[time])
    for tables in (frame, pd.concat([frame.assign(run=1), frame.assign(run=2)], ignore_index=True)):
        with pytest.raises(InputError, match=f"'{heading}': {labels[0]}, {labels[1]}.*--quantity"):
            read(tables)
    assert read(frame, quantity=labels[0]).values == pytest.approx(NOISY)


def test_a_value_column_named_t():
    rows = [(*x, 90 - x[2]) for x in entries()]
    with pytest.raises(InputError, match=r"time,id,value for 't', .* for 'rh'"):
        read(long(rows, "time,id,t,rh", "{},{},{},{}"))
    reads_rightly(long(entries(), "time,id,T"))
    reads_rightly(long(entries(), "t,id,ts", time=datetime.timestamp))


@pytest.mark.parametrize(
    ("ids", "name"),
    [
        (IDS, "logs/{}.csv.gz"),
        (IDS, "logs/{}/2031-03-14.txt"),
        (["3", "14", "20", "21", "22"], "logs/mote{:0>3}_2031-03-14.csv"),
        (["s1", "s10", "s1-b", "Süd 2", "s2"], "logs/Export {}.csv"),
    ],
)
def test_a_folder_with_the_ids_in_its_names(ids, name):
    times, said = [t for t, sensor, _ in entries() if sensor == "a"], []
    files = {
        name.format(id_): long(
            zip(times, TRUTH[:, k], TRUTH[:, k].astype(int), strict=True), "time,value,rh"
        ).encode()
        for k, id_ in enumerate(ids)
    }
    files = {path: gzip.compress(x) if path.endswith("gz") else x for path, x in files.items()}
    files |= {"logs/.hidden": "?", "logs/map.png": "?", "logs/other.csv": "time,value\n1,2\n2,3\n"}
    assert np.array_equal(read(files, said, ids, readings="logs").values, TRUTH)
    assert [x for x in ("map.png", "other.csv") if any("Warning" in y and x in y for y in said)][1:]


def test_a_files_name_gives_way_to_its_cells():
    ids, frame = list("12345"), pd.DataFrame(TRUTH)
    halves = {
        f"day{k + 1}.csv": frame[36 * k :][:36].T.to_csv(header=False, index=False) for k in (0, 1)
    }
    assert np.array_equal(read(halves | {"day3.csv": long(entries())}, ids=ids).values, TRUTH)
    both = long(two_quantities(), "time,id,value,what", "{},{},{},{}")
    reads_rightly({"temp-hum.csv": both}, quantity="temp")


def test_files_without_times_follow_each_other_or_stand_side_by_side():
    frame = pd.DataFrame(TRUTH, columns=IDS)
    reads_rightly([frame[:30], frame[30:]])
    reads_rightly([frame[["a", "d"]], frame[["b", "c", "e"]]])
    reads_rightly(
        {"9.csv": frame[:30].to_csv(), "10.csv": frame[30:].reset_index(drop=True).to_csv()}
    )
    reads_rightly({f"{x}.txt": frame[x].to_csv(header=False, index=False) for x in IDS})
    with pytest.raises(InputError, match="has no times, so it cannot be joined"):
        read([frame, wide(entries())])


def test_the_command_joins_files_and_a_replay_has_their_times(call):
    Path("1.csv").write_text(long(STAGGERED[:100]))
    Path("2.csv").write_text(long(STAGGERED[100:]))
    tables = "scenario --nodes n.csv --access-point g --radius 9 --max-sensors 2 --out s.json"
    assert (
        "72 readings of 5" in call(*tables.split(), "--readings", "1.csv", "--readings", "2.csv")[2]
    )
    call("central", "s.json", "--problem", "ssrls", "--out", "plan")
    _, out, _ = call(
        "replay", "--slots", 1000, "--out", "b", "--readings", "1.csv", "2.csv", "plan"
    )
    assert out.split()[:3] == ["readings", "rebuilt", "from"]
    assert list(pd.read_csv("b/rebuilt.csv")["time"]) == [str(x[0]) for x in STAGGERED[::5]]
    assert json.loads(Path("b/replay.json").read_text())["settings"]["readings"] == [
        "1.csv",
        "2.csv",
    ]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_hash_heads_a_column_unless_there_is_none_for_it(delimiter):
    frame = pd.DataFrame(TRUTH, columns=IDS)
    reads_rightly(frame.rename_axis("#").to_csv(sep=delimiter))
    reads_rightly(f"#{delimiter}" + frame.to_csv(sep=delimiter, index=False))
    if not delimiter.isspace():
        reads_rightly(("#,a,b,c,d,e,note\n" + frame.to_csv(header=False)).replace(",", delimiter))
    rows = [(k, t.isoformat(), *rest) for k, (t, *rest) in enumerate(STAGGERED)]
    reads_rightly(long(rows, "#,time,id,value", "{},{},{},{}").replace(",", delimiter))
    for links in ("#,src,dst,pdr\n1,a,g,0.5\n2,b,a,1", "#,a,b,g\na,0,0,0.5\nb,1,0,0\ng,0,0,0"):
        Path("l.csv").write_text(links.replace(",", delimiter))
        found = distsel.from_tables(links="l.csv", access_point="g").to_dict()["links"]
        assert [tuple(link.values()) for link in found] == [("a", "g", 0.5), ("b", "a", 1)]


def test_a_frames_numbers_are_ids_where_the_ids_are_those_numbers():
    order, frame = [3, 0, 4, 1, 2], pd.DataFrame(TRUTH)
    timed = frame.set_axis(pd.date_range(START, periods=72, freq="10min"))
    for shaped in (frame, timed, frame.T, frame.set_axis(np.arange(72) * 2)):
        assert np.array_equal(read(shaped, ids=list(map(str, order))).values, TRUTH[:, order])
    assert np.array_equal(read(frame, ids=list("12345")).values, TRUTH)
    nodes, matrix = (
        pd.DataFrame({"id": [2, 0, 1]}),
        pd.DataFrame([[0, 0, 0], [0.5, 0, 0], [0, 1, 0]]),
    )
    found = distsel.from_tables(nodes=nodes, links=matrix, access_point=0).to_dict()["links"]
    assert [tuple(link.values()) for link in found] == [("1", "0", 0.5), ("2", "1", 1)]


def test_filtering_a_frame_never_moves_its_access_point():
    def place(nodes, point):
        return distsel.from_tables(nodes=nodes, access_point=point).positions[str(point)][0]

    nodes = pd.DataFrame({"x": [0.0, 0.1, 0.2, 0.3, 0.4], "y": 0.5})
    with pytest.warns(UserWarning, match=r"1 to 5 in their order.*rename_axis"):
        assert place(nodes, 3) == 0.2
    for filtered in (nodes[nodes["x"] != 0.1], nodes[::2], nodes[::-1]):
        with pytest.raises(InputError, match="place or its label"):
            place(filtered, 1)
        assert (place(filtered, 0), place(filtered.rename_axis("id"), 2)) == (place(nodes, 0), 0.2)


@pytest.mark.parametrize("heading", ["STATION", "site_code", "Kennung"])
def test_the_ids_are_where_the_access_point_is(heading):
    Path("n.csv").write_text(f"NAME,{heading},x,y\nPond,K1,0,0\nHill,K2,1,0\n")
    for point, ids in (("K1", ["K2", "K1"]), ("Pond", ["Hill", "Pond"])):
        assert list(distsel.from_tables(nodes="n.csv", access_point=point).positions) == ids


@pytest.mark.parametrize(
    ("one", "other"), [("A1", "\uff211"), ("\xb51", "\u03bc1"), ("a b", "a\xa0b"), ("ab", "a\xadb")]
)
def test_unicode_forms_of_an_id_are_one_node(one, other):
    Path("l.csv").write_text(f"src,dst,pdr\n{one},g,1\nc,{other},1\n")
    with pytest.warns(UserWarning, match="two Unicode spellings"):
        assert set(distsel.from_tables(links="l.csv", access_point="g").network.node_ids) == {
            one,
            "c",
            "g",
        }
    Path("n.csv").write_text(f"id,x,y\ng,0,0\n{one},1,0\n{other},0,1\nc,1,1\n")
    assert len(distsel.from_tables(nodes="n.csv", links="l.csv", access_point="g").positions) == 4


ODD_LINES = ["", '# a remark, with a stray " quote', "-----", "time,id,value,note", " ,, "]


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(40, 360), st.sampled_from(ODD_LINES)), max_size=4),
    st.integers(1, 359),
    st.sampled_from(["", ","]),
)
def test_pandas_reads_the_rest_of_a_file_as_its_head_is_read(odd, noted, margin):
    lines = long(STAGGERED, "time,id,value,note", "{}, {} ,{},").splitlines()
    lines[noted] += '"two\nlines"'
    for place, line in odd:
        lines.insert(place, line)
    text = "\n".join(
        margin + line if line[:1] not in "#-" else line
        for line in lines
        if not (margin and line[:1] == "#")
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("distsel.readers.table.HEAD_CELLS", 100)
        for name, value in {"PIECE": 200, "PIECES": 3, "SAMPLE": 30}.items():
            patch.setattr(f"distsel.readers.delimited.{name}", value)
        reads_rightly(f"{text}\n{margin}Total,,7000")
        with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 2}: the reading of 'a'"):
            read(f"{text}\n{margin}2031-03-16,a,1.2.3")


@pytest.mark.parametrize("written", [False, True])
@pytest.mark.parametrize("time", [str, datetime.timestamp, lambda t: f"{t:%Y-%m-%dT%H:%M}+01:00"])
def test_blocks_that_pandas_parses_have_the_same_times_values_and_gaps(monkeypatch, time, written):
    monkeypatch.setattr("distsel.readers.table.HEAD_CELLS", 100)
    for name, value in {"PIECE": 200, "PIECES": 3, "SAMPLE": 30}.items():
        monkeypatch.setattr(f"distsel.readers.delimited.{name}", value)
    holes, expected = {200: "NA", 251: "", 302: "-999.0", 333: "ERR"}, TRUTH.copy()
    rows = [(t, name, holes.get(k, x)) for k, (t, name, x) in enumerate(STAGGERED)]
    expected.flat[list(holes)] = np.nan
    for text in (long(rows, time=time), wide(rows).rename(time).to_csv()):
        found = read(text, gap=-999, written=written)
        assert np.array_equal(found.values, expected, equal_nan=True)
        assert found.times[-1:] == [str(time(STAGGERED[-5][0]))] * written
    with pytest.raises(InputError, match=r"line 362: the reading of 'a' is 1e\+?99"):
        read(long([*rows, (START, "a", "1e99")], time=time))


@pytest.mark.parametrize("ids", ["1 2 3 4 5", "007 07 7 70 8", "1.1 1.10 1e1 10 2"])
def test_ids_stay_text_all_through_a_long_file(monkeypatch, ids):
    monkeypatch.setattr("distsel.readers.table.HEAD_CELLS", 100)
    names = dict(zip(IDS, ids.split(), strict=True))
    reads_rightly(long([(t, names[name], x) for t, name, x in STAGGERED]), ids=ids.split())


def test_a_layout_that_shows_only_late_is_found():
    early = [(START - timedelta(hours=k), "g", 1) for k in range(1500)]
    assert np.array_equal(
        read(long(early + entries(), "when,who,x").replace(",g,", ",zz,")).values, TRUTH
    )


def test_a_table_past_a_limit_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr("distsel.readers.table.Table.blocks", None)
    monkeypatch.setattr(limits, "TABLE_ROWS", 300)
    for tables in (long(entries()), LAYOUTS["a file a sensor"](entries())):
        with pytest.raises(InputError, match="limit of 300 rows"):
            read(tables)
    monkeypatch.setattr(limits, "READINGS", 200)
    for layout in ("wide", "a row a sensor"):
        with pytest.raises(InputError, match="limit of 200 readings"):
            read(LAYOUTS[layout](entries()))


def test_a_workbook_that_is_opened_twice_loses_no_warning(monkeypatch):
    monkeypatch.setattr("distsel.readers.readings.SHORT_HEAD", 30)
    monkeypatch.setattr("distsel.readers.table.HEAD_CELLS", 900)
    early, said = [(START - timedelta(hours=k), "zz", 1) for k in range(50)], []
    rows = [x for x, k in zip(entries(), _jitter.flat, strict=True) if k > 0.6]
    pd.DataFrame(early + rows * 3, columns=["when", "who", "x"]).to_excel("r.xlsx", index=False)
    read([Path("r.xlsx")], said)
    assert any(x.startswith("Warning") and "no node's: zz" in x for x in said)
    assert any(x.startswith("Warning") and "cells are gaps" in x for x in said)
