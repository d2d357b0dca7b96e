"""Logs with dates: trackers' exports, filters, effort, and release times as dates."""

import math
import re
from datetime import UTC, date, datetime, timedelta, timezone

import msgspec
import numpy as np
import pytest
from support import cli, cli_json
from support.tables import FORMS, delimited, refused, workbook

import relbound
from relbound import ArgumentError
from relbound.models.growth import FailureLog
from relbound.studies.growth.dated_reader import DateSettings, read_table
from relbound.studies.growth.layout import NamedColumns
from relbound.tables import Options

START = datetime(2024, 3, 1)
DAYS = [0.375, 1.5, 1.75, 13.625, 40.25]
MOMENTS = [START + timedelta(days) for days in DAYS]
TIMES = FailureLog.from_times(DAYS)
BY_DAY = FailureLog.from_counts(np.bincount(np.array(DAYS, int)))
PROSE = 'Steps: open, click, wait, "retry",\ntime count\nsee a, b, c, d, e, f, g, h, i'
EXPORTS = {
    "Jira": (
        "Summary,Issue key,Issue Type,Priority,Updated,Created,Labels,Labels,Description",
        lambda n, t: [
            *("Total", f"A-{n}", "Bug", "Highest", "01/Jun/24 1:00 PM"),
            *(f"{t:%d/%b/%y %-I:%M %p}", "ui", "", PROSE),
        ],
    ),
    "Bugzilla": (
        "Bug ID,Product,Status,Resolution,Summary,Changed,Opened",
        lambda n, t: [n, "Core", "NEW", " ---", "Crash", "2024-06-01 10:00:00", f"{t:%F %T}"],
    ),
    "Bugzilla's field names": ("bug_id,bug_status,opendate", lambda n, t: [n, "NEW", f"{t:%F %T}"]),
    "GitHub": (
        "number,title,state,closedAt,createdAt,body",
        lambda n, t: [n, "Crash", "OPEN", "", f"{t:%FT%TZ}", PROSE],
    ),
    "Redmine": (
        "#,Tracker,Subject,Start date,Spent time,Created",
        lambda n, t: [n, "Bug", "Crash", "01/01/2024", "1.50", f"{t:%m/%d/%Y %I:%M %p}"],
    ),
    "German Redmine": ("#,Status,Angelegt", lambda n, t: [n, "Neu", f"{t:%d.%m.%Y %H:%M}"]),
    "a date and a time": ("ID,Date,Time", lambda n, t: [n, f"{t:%F}", f"{t:%H:%M}"]),
    "dates under time": ("time", lambda n, t: [f"{t:%F %R}"]),
    "another name": ("id,summary,Seen", lambda n, t: [n, "Crash", f"{t:%F %R}"]),
    "changing zones": (
        "created_at",
        lambda n, t: [str(t.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=3 * n - 9))))],
    ),
}
ISSUES = """\
Key,Type,Resolution,Labels,Labels,Created
A-1,Bug,Fixed,ui,,2024-03-01 06:00
A-2,Task,Fixed,,,2024-03-02 06:00
A-3,Bug,Duplicate,ui,core,2024-03-03 06:00
A-4,Defect,,"core, net",,2024-03-04 06:00
A-5,Epic,,,,
"""
EFFORT = "date,hours\n2024-03-01,8\n2024-03-02,1\n2024-03-02,3\n2024-03-05,8\n2024-03-06,10\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(tmp_path):
    def reading(data, effort=None, count=None, cumulative=None, **settings):
        path = tmp_path / "log.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        if effort:
            (effort_path := tmp_path / "effort.csv").write_text(effort)
            settings["effort"] = effort_path
        named = NamedColumns(count=count, cumulative=cumulative)
        return read_table(path, named, DateSettings(**settings), Options())

    return reading


def ids(findings):
    return {finding.id for finding in findings}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_as_it_is_in_any_order(read, name):
    header, row = EXPORTS[name]
    for order in ([0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 4, 0, 3, 1]):
        rows = [header.split(","), *(row(n, MOMENTS[n]) for n in order)]
        for data in (delimited(rows), delimited(rows, ";"), workbook(Issues=rows)):
            found = read(data, start="2024-03-01")
            assert (found.log, found.warnings) == (TIMES, ())


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_file(read, form):
    rows = [["id", "Created"], *([f"A{n}", f"{t:%FT%R}"] for n, t in enumerate(MOMENTS))]
    assert read(FORMS[form](rows)).log == TIMES


def test_a_workbook_with_real_dates_a_title_and_a_footer(read):
    for cells, log in ((MOMENTS, TIMES), ([moment.date() for moment in MOMENTS], BY_DAY)):
        rows = [["Key", "Created"], *([f"A-{n}", cell] for n, cell in enumerate(cells))]
        footer = ["Generated at Mon Jun 03 10:00:00 UTC 2024 by A using Jira 9.4"]
        assert read(workbook(Jira=[["Jira"], ["Displaying 5 issues"], *rows, footer])).log == log
    with refused("several sheets that fit"):
        read(workbook(May=rows, June=rows))


@pytest.mark.parametrize(
    ("data", "counts", "lengths"),
    [
        ("date,count\n2024-03-03,1\n2024-03-01,5\n2024-03-02,0", [5, 0, 1], None),
        (
            "date,count\n" + "".join(f"2024-03-0{n},{5 - n}\n" for n in range(1, 5)),
            [4, 3, 2, 1],
            None,
        ),
        ("date,count\n2024-03-04,1\n2024-03-01,5", [5, 0, 0, 1], None),
        ("Week ending,Failures\n2024-03-15,0\n2024-03-08,2\n2024-03-01,5", [5, 2, 0], [7] * 3),
        ("week,count\n2024-W10,2\n2024-W09,5", [5, 2], [7, 7]),
        ("month,count\nMar 2024,2\nFeb 2024,5", [5, 2], [29, 31]),
        ("date,count\n2024-03-31,2\n2024-02-29,5", [5, 2], [29, 31]),
        ("date,CFC\n2024-03-09,8\n2024-03-04,7\n2024-03-01,5", [5, 2, 1], [3, 3, 5]),
        ("timestamp,count\n2024-03-01 12:00,2\n2024-03-01 06:00,5", [5, 2], [0.25, 0.25]),
    ],
)
def test_counts_by_date(read, data, counts, lengths):
    assert read(data).log == FailureLog.from_counts(counts, lengths)


@pytest.mark.slow
def test_start_and_end(read):
    data = "Created\n" + "\n".join(map(str, MOMENTS))
    assert ids(read(data).warnings) == {"default-start"}
    assert read(data, start=date(2024, 2, 28)).log.times[0] == 2.375
    assert read(data, end="2024-04-20").log == TIMES.with_tail(9.75)
    assert read(data, end=datetime(2024, 4, 10, 18)).log.end == 40.75
    assert read(data, end="2024-04-10").log == TIMES  # that day's failure counts, and no more time
    cut = read(data, start="2 Mar 2024", end="2024-03-31")
    assert cut.log == FailureLog.from_times([0.5, 0.75, 12.625], tail=16.375)
    assert cut.dated.left_out == {"before_start": 1, "after_end": 1}
    assert ids(cut.warnings) == {"failures-before-start", "failures-after-end"}
    assert "future-date" in ids(relbound.growth("log.csv", end=99_999).data_findings)
    totals = read("date,CFC\n2024-03-04,7\n2024-03-02,5", start="2024-02-21")
    assert totals.log == FailureLog.from_counts([5, 2], [11, 2])


def test_the_order_of_day_and_month(read):
    data = "Type,Created\nBug,01/02/2024 12:00\nBug,02/02/2024 12:00\n"
    with refused("row 2, column 'Created': '01/02/2024 12:00' is 2024-02-01 with --date-order dmy"):
        read(data)
    assert read(data, order="mdy", end="02/03/2024").log == FailureLog(end=32, times=(0.5, 31.5))
    settled = read(data + "Task,13/02/2024 12:00", where={"Type": "Bug"})
    assert settled.log.times == (0.5, 1.5) and "day first" in settled.description
    with pytest.raises(ArgumentError, match="could have its day or its month first"):
        read("Created\n2024-03-05", start="01/02/2024")


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ({"where": {"type": ["bug", "Defect"]}}, [0, 2, 3]),
        ({"where": {"Type": "Bug"}, "exclude": {"Resolution": "duplicate"}}, [0]),
        ({"where": {"Labels": "core"}}, [2, 3]),
        ({"exclude": {"Labels": "", "Resolution": "Fixed"}}, [2, 3]),
    ],
)
def test_filters(read, settings, days):
    found = read(ISSUES, start="2024-03-01", **settings)
    assert found.log.times == tuple(day + 0.25 for day in days)
    assert (found.dated.rows, found.dated.left_out) == (5, {"filtered": 5 - len(days)})


def test_rows_that_may_be_no_new_fault_are_named(read):
    again = ISSUES + "A-1,Bug,,,,2024-03-01 06:00"
    found = read(again, start="2024-03-01", exclude={"Type": ["Epic", "Storey"]})
    said = {warning.id: warning.text for warning in found.warnings}
    assert "--exclude 'Type=Storey'" in said["unmatched-filter"]
    assert "'Type=Task' (1 row), --exclude 'Resolution=Duplicate'" in said["rows-may-not-be-faults"]
    assert "A-1" in said["repeated-rows"]


def test_effort_weighs_the_calendar(read):
    failures = "Created\n2024-03-01 12:00\n2024-03-02 18:00\n2024-03-03 09:00\n2024-03-05 06:00"
    found = read(failures, EFFORT, end="2024-03-06")
    assert found.log == FailureLog.from_counts([1, 2, 1], [8, 4, 8])
    assert ids(found.warnings) == {"failures-without-effort"}
    dates = [found.dated.timeline.date(time) for time in (4, 13, 25, 61, 1e30)]
    assert dates == ["2024-03-01", "2024-03-05", "2024-03-06", "2024-03-13", None]
    by_day = read(re.sub(r" \d\d:00", "", failures), EFFORT)
    assert by_day.log == found.log
    weekly = read(failures + "\n2024-03-11 12:00", "week,hours\n2024-03-01,35\n2024-03-08,14")
    assert weekly.log == FailureLog.from_counts([4, 1], [35, 7])
    weeks = "date,count,h\n2024-03-15,1,20\n2024-03-08,0,0\n2024-03-01,5,37.5"
    assert read(weeks, effort_column="h").log == FailureLog.from_counts([5, 1], [37.5, 20])


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (ISSUES, {}, "row 6, column 'Created': the cell is empty"),
        (ISSUES, {"where": {"Typ": "Bug"}}, "no column 'Typ'. Did you mean 'Type'?"),
        (ISSUES, {"where": {"Type": "Bugs"}}, "No row matches --where 'Type=Bugs'"),
        ("id,Summary,Changed\n1,a,2024-03-01", {}, "Export the column Created or Opened too"),
        ("Opened,Created\n2024-03-01,2024-03-02", {}, "--date-column 'Created'"),
        ("id,Created\n", {}, "has no rows"),
        ("date,count\n6 Mar,1\n5 Mar,9", {}, "'6 Mar' is not a date with its year"),
        ("date,count\n2024-03-01,1\nTotal,1", {}, "row 3, column 'date'"),
        ("date,count\n2024-03-01,\n2024-03-02,", {}, "row 2, column 'count': the cell is empty"),
        ("date,total\n2024-03-01,1\n2024-03-02,7", {}, "--cumulative-column 'total'"),
        ("fault,date\n" + "".join(f"{n},2024-03-1{n}\n" for n in range(1, 5)), {}, "may count"),
        ("date,CFC\n2024-03-01,5\n2024-03-02,4", {}, "cannot fall, as it does by 2024-03-02"),
        ("date,interval\n2024-03-09,8\n2024-03-01,1", {}, "Sort them oldest first"),
        ("week,count\nW4,9\nW3,4\nW2,3\nW1,1", {}, "the newest row comes first"),
        ("Created\n2024-03-01 10:00 IST\n2024-03-02 10:00 UTC", {}, "the zone IST is unknown"),
        ('id,title,Created\n1,"a,2024-03-01\n2,b",2024-03-02', {}, "would hide the rows"),
        ("time\n1\n2", {"start": "2024-03-01"}, "no column holds dates"),
        ("Created\n2024-03-01", {"start": "2025-03-01"}, "no row after the start"),
        ("Created\n2024-03-09", {"effort": EFFORT}, "the effort is given from 2024-03-01 up to"),
        ("Created\n2024-02-09", {"effort": EFFORT}, "the effort begins on 2024-03-01"),
        ("Created\n2024-03-01", {"effort": "date,hours\n2024-03-01,-1"}, "row 2, column 'hours'"),
    ],
)
def test_what_cannot_be_read_says_why(read, data, settings, message):
    with refused(message):
        read(data, **settings)


@pytest.mark.parametrize(
    "data",
    [
        "date,time\n2024-03-01,3\n2024-03-09,8",
        "date,interval\n2024-03-01,3\n2024-03-09,5",
        "Title,Date,Status\nRig 2,2024-03-01,final\n\ntime\n3\n8",
        "FN,IF,FT (ms),FT\n1,3,3000,3\n2,5,8000,8",
    ],
)
def test_times_that_are_numbers_stay_so(read, data):
    assert read(data).log == FailureLog.from_times([3, 8])


def test_a_log_that_is_sorted_newest_first_shows_no_growth(tmp_path):
    rows = (f"2024-03-0{6 - n},{count}" for n, count in enumerate([19, 11, 6, 4, 1, 1]))
    (tmp_path / "log.csv").write_text("date,count\n" + "\n".join(rows))
    report = relbound.growth("log.csv", models=["goel-okumoto"])
    assert report.trend.laplace > 5 and not report.trend.shows_growth
    assert (report.worst_case, report.fault_limit.withheld) == (None, "no-growth")


@pytest.mark.slow
def test_an_export_from_the_command_line_to_release_dates(tmp_path):
    """Failures come in office hours alone, which must not count against the fit."""
    worked = np.sort(np.random.default_rng(1).exponential(12, 400))
    worked = worked[worked < 55]
    days = worked // 5 * 7 + worked % 5 // 1 + (9 + 8 * (worked % 1)) / 24
    monday = datetime(2024, 3, 4)
    rows = [["Bug", f"{monday + timedelta(day):%d/%m/%Y %T}"] for day in days[::-1].tolist()]
    (tmp_path / "log.csv").write_text(delimited([["Type", "Seen"], ["Task", ""], *rows]))
    flags = "--model goel-okumoto --mission 1 --reliability .99 --date-column Seen --where Type=Bug"
    flags = ["growth", "log.csv", *flags.split(), "--start", "4/3/2024", "--end", "20240520"]
    settings = {"models": ["goel-okumoto"], "mission": 1, "reliability": 0.99}
    report = relbound.growth(
        "log.csv", date_column="Seen", where={"Type": "Bug"}, start=monday, end=77, **settings
    )
    assert cli_json(tmp_path, *flags) == msgspec.json.decode(msgspec.json.encode(report))
    assert (report.calendar.end, report.calendar.left_out) == ("2024-05-20", {"filtered": 1})
    model = report.models["goel-okumoto"]
    assert not model.rejected and report.fault_limit.faults >= 400
    (a, b), due = model.parameters.values(), model.release_dates["operational_release"]
    assert due == f"{monday + timedelta(math.log(a * b / -math.log(0.99)) / b):%F}"
    said = " ".join(cli(tmp_path, *flags).stdout.split())
    assert f"({due}) for operational reliability" in said and "1 by the filters" in said
