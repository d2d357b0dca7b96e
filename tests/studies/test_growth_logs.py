"""A failure log as people keep it gives the failures that were meant, or says what is unclear."""

import tracemalloc

import pytest
from support.tables import FORMS, refused, workbook

from relbound import ArgumentError
from relbound.models.growth import FailureLog
from relbound.studies.growth.layout import NamedColumns
from relbound.studies.growth.reader import read_log
from relbound.tables import Options

TIMES = FailureLog.from_times([1.5, 4, 4, 10.25])
COUNTS = FailureLog.from_counts([5, 0, 2, 0], [1.5, 2.5, 2, 4.25])
LAYOUTS = {
    "time": ({"time": [1.5, 4, 4, 10.25]}, TIMES),
    "interval": ({"interval": [1.5, 2.5, 0, 6.25], "note": ["café", "a, b; c", "ok", "ok"]}, TIMES),
    "count": ({"count": [5, 0, 2, 0]}, FailureLog.from_counts([5, 0, 2, 0])),
    "time and count": ({"time": [1.5, 4, 6, 10.25], "count": [5, 0, 2, 0]}, COUNTS),
    "Rsrat times": (
        {"time": [1.5, 2.5, 0, 6.25, 3], "fault": [0] * 5, "indicator": [1, 1, 1, 1, 0]},
        TIMES.with_tail(3),
    ),
    "Rsrat counts": ({"time": [1.5, 2.5, 2, 4.25], "fault": [5, 0, 2, 0]}, COUNTS),
    "SFRAT times": (
        {"FN": [1, 2, 3, 4], "IF": [1.5, 2.5, 0, 6.25], "FT": [1.5, 4, 4, 10.25]},
        TIMES,
    ),
    "SFRAT counts": ({"T": [1.5, 4, 6, 10.25], "FC": [5, 0, 2, 0], "CFC": [5, 5, 7, 7]}, COUNTS),
}


def reading(folder, data, options=None, **named):
    path = folder / "log.csv"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_log(path, NamedColumns(**named), options or Options())


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_every_layout_gives_the_same_log(tmp_path, form):
    for name, (columns, log) in LAYOUTS.items():
        if len(columns) == 1 and form in ("title", "empty rows", "comma after each row"):
            columns = columns | {"note": ["ok"] * 4}  # these forms need a second column
        rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
        assert reading(tmp_path, FORMS[form](rows)).log == log, name


@pytest.mark.parametrize(
    ("data", "log"),
    [
        ("FN,IF\n1,1.5\n2,2.5\n3,0\n4,6.25", TIMES),
        ("FT\n1.5\n4\n4\n10.25", TIMES),
        ("Time (h)\n1.5\n4\n4\n10.25", TIMES),
        ("Failure no,time [s],severity\n1,1.5,3\n2,4,1\n3,4,1\n4,10.25,2", TIMES),
        ("time,indicator\n1.5,TRUE\n2.5,1\n0,1\n6.25,1\n3,false", TIMES.with_tail(3)),
        ("T,CFC\n1.5,5\n4,5\n6,7\n10.25,7", COUNTS),
        ("interval,count\n1.5,5\n2.5,0\n2,2\n4.25,0", COUNTS),
        ("time,count\n0,0\n1.5,5\n4,0\n6,2\n10.25,0", COUNTS),
        (
            "Fault count by time interval\nweek,count\n7,5\n8,0\n9,2",
            FailureLog.from_counts([5, 0, 2]),
        ),
        ("IF,FT\n0.33,0.33\n0.33,0.67\n0.33,1", FailureLog.from_times([0.33, 0.67, 1])),
        ("time,count\n500,0", FailureLog.from_times([], tail=500)),
    ],
)
def test_other_layouts(tmp_path, data, log):
    assert reading(tmp_path, data).log == log


def test_counts_and_times_can_be_mixed(tmp_path):
    log = reading(tmp_path, "time,fault,indicator\n4,2,1\n1,0,1\n3,1,0\n2,0,0").log
    assert (log.times, log.starts, log.stops, log.counts) == ((4, 5), (0, 5), (4, 8), (2, 1))
    assert (log.failures, log.end, log.tail) == (5, 10, 2)
    assert [part.tolist() for part in log.cumulative()] == [[4, 5, 8], [3, 4, 5]]


def test_the_reading_is_described(tmp_path):
    assert reading(tmp_path, "time;fault\n1,5;2").description.endswith(
        "log.csv: text, separated by semicolons, header in row 1, decimal comma. Rsrat's layout: "
        "'time' is the length of each interval; 'fault' is the failures in each interval."
    )
    assert "'time' is the running total" in reading(tmp_path, "time,count\n1,2").description


@pytest.mark.parametrize(
    ("data", "place", "settled"),
    [
        ("time\n3\n1\n2", "row 3, column 'time'", {("interval", "time"): [3, 4, 6]}),
        ("time,count\n1,3\n1,2", "row 3, column 'time'", {("interval", "time"): [1, 2]}),
        (
            "time,fault\n1,9\n2,4\n3,2\n4,1",
            "rows 2 to 5, column 'time'",
            {("time", "time"): [1, 2, 3, 4], ("interval", "time"): [1, 3, 6, 10]},
        ),
        (
            "IF,FT\n3,3\n2,6",
            "row 3, column 'FT'",
            {("time", "FT"): [3, 6], ("interval", "IF"): [3, 5]},
        ),
        (
            "T,FC,CFC\n1,2,2\n2,0,3",
            "row 3, column 'CFC'",
            {("count", "FC"): [1], ("cumulative", "CFC"): [1, 2]},
        ),
        ("T,CFC\n1,2\n2,1", "row 3, column 'CFC'", {("count", "CFC"): [1, 2]}),
        ("FN,FT\n1,3\n3,7", "row 3, column 'FN'", {("time", "FT"): [3, 7]}),
        ("time,FT\n1,3\n2,7", "row 1: the columns time, FT", {("time", "time"): [1, 2]}),
        (
            "time,failures\n1,3\n2,0\n5,4",
            "row 1: the column 'failures'",
            {("count", "failures"): [1, 5], ("time", "time"): [1, 2, 5]},
        ),
        (
            "hours,count\n8,3\n20,1",
            "row 1: the column 'hours'",
            {
                ("time", "hours"): [8, 20],
                ("interval", "hours"): [8, 28],
                ("count", "count"): [1, 2],
            },
        ),
        (
            "fault,interval\n1,5\n2,3\n3,9\n4,1",
            "rows 2 to 5, column 'fault'",
            {("count", "fault"): [5, 8, 17, 18]},
        ),
        ("hours\n8\n20", "has no header", {("time", "hours"): [8, 20]}),
        ("FN,at\n1,8\n2,20", "row 1: the header has no column of", {("time", "at"): [8, 20]}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path, data, place, settled):
    with refused(place) as caught:
        reading(tmp_path, data)
    for (role, name), times in settled.items():
        assert f"--{role}-column '{name}'" in str(caught.value)
        assert reading(tmp_path, data, **{role: name}).log.cumulative()[0].tolist() == times


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("time,count\n1,2\n2,", "row 3, column 'count': the cell is empty"),
        ("time,count\n1,2\n,3", "row 3, column 'time': the cell is empty"),
        ("interval\n1\n-2", "'-2' is not a number from 0 to 1e+30, the time in any unit. Give a"),
        ("interval\n1\n1e31", "row 3, column 'interval'"),
        ("interval\n9e29\n9e29", "row 3, column 'interval': the times add up"),
        ("time\n1\nnan", "row 3, column 'time'"),
        ("time\n2024-01-31", "row 2, column 'time'"),
        ("count\n1\n2.5", "row 3, column 'count': '2.5' is not a whole number"),
        ("count\n1\n-2", "row 3, column 'count': '-2' is not a whole number from 0"),
        ("time,indicator\n1,2", "row 2, column 'indicator': '2' is not 0 or 1"),
        ("interval,count\n0,2", "row 2, column 'interval': the period has failures, but no length"),
        ("week,count\nW1,2\nW2,1\nTotal,3", "row 4: 'Total'"),
        ("time\n1,500\n2,500", "--decimal ','"),
        ("time\n", "has no rows"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, data, message):
    with refused(message):
        reading(tmp_path, data)


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ("time,note\n1,a", "ignored columns: note."),
        ("time,fault,indicator\n1,0,1\n2,0,1\n5,0,1\n9,0,1", "--time-column 'time'"),
        ("count\n5\n8\n9\n11", "--cumulative-column 'count'"),
        ("count\n5\n\n3", "write 0 for a period"),
        ("time\n\n3\n9", "row 2 is empty"),
        ("time,count\n2021,9\n2022,4\n2023,2\n2024,1", "from the start of testing"),
    ],
)
def test_what_is_suspect_gets_a_warning(tmp_path, data, warning):
    [said] = reading(tmp_path, data).warnings
    assert warning in said.text


def test_options(tmp_path):
    data = workbook(May=[["time"], [1]], June=[["time"], [2]])
    assert reading(tmp_path, data, Options(sheet="June")).log.times == (2,)
    assert reading(tmp_path, "time\n1,500", Options(decimal=".")).log.times == (1500,)
    data = "время\n3".encode("cp1251")
    assert reading(tmp_path, data, Options(encoding="cp1251"), time="Время").log.times == (3,)
    assert reading(tmp_path, "t (h),t (s)\n1,3600", time="t (s)").log.times == (3600,)
    with refused("no column for huors. Did you mean 'hours'?"):
        reading(tmp_path, "hours,count\n1,1", time="huors")
    with pytest.raises(ArgumentError, match="a different column"):
        reading(tmp_path, "x\n1", time="x", count="X")


def test_chunks_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("relbound.tables.table._CHUNK_CELLS", 1)
    for columns, log in LAYOUTS.values():
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        assert reading(tmp_path, FORMS["clean"](rows)).log == log
    with refused("row 4, column 'time': a running total cannot fall, as here from 5 to 4"):
        reading(tmp_path, "time\n1\n5\n4")


def test_rows_without_a_failure_take_no_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("relbound.tables.text._BLOCK", 1000)
    monkeypatch.setattr("relbound.tables.table._CHUNK_CELLS", 1000)
    (path := tmp_path / "log.csv").write_text("interval,count\n" + ("2,0\n" * 999 + "2,3\n") * 60)
    tracemalloc.start()
    try:
        log = read_log(path, NamedColumns(), Options()).log
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (log.failures, log.periods, log.end) == (180, 60_000, 120_000)
    assert peak < 8 * 60_000


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("relbound.studies.growth.reader.MAX_TIMES", 2)
    monkeypatch.setattr("relbound.studies.growth.reader.MAX_PERIODS", 2)
    with refused("more than the limit of 2 failure times"):
        reading(tmp_path, "time\n1\n2\n3")
    with refused("more than the limit of 2 periods with a failure"):
        reading(tmp_path, "count\n3\n2\n1")
