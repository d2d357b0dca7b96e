"""Dates as trackers and spreadsheets write them."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from relbound.tables.dates import Ambiguous, order_of, written


def read(*cells, order=None):
    dates = [written(cell, numbers=True) for cell in cells]
    order = order_of(cells, dates, order)
    return [found.moment(order) for found in dates]


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%Y-%m-%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%SZ",
            "%Y-%m-%dT%H:%M:%S.000+0000",
            "%Y/%m/%d %H:%M",
        ),
        *("%d/%b/%y %I:%M %p", "%d/%b/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%c"),
        *(
            "%d.%m.%Y %H:%M",
            "%d-%m-%Y %H:%M h",
            "%d.%m.%y %H:%M",
            "%d %B %Y, %H:%M",
            "%y/%m/%d %H:%M",
        ),
        *("%b %d, %Y at %I:%M%p", "%a, %d %b %Y %H:%M:%S GMT", "%A, %B %d, %Y %I:%M:%S %p"),
        *("%a %b %d %H:%M:%S UTC %Y", "%Y%m%dT%H%M%SZ", "%Y年%m月%d日 %H:%M", "%H:%M %d-%b-%Y"),
        *("%Y-%m-%d %H:%M:%S +0000 UTC", "%a %b %d %Y %H:%M:%S GMT+0000 (Greenwich Mean Time)"),
        "%m/%d/%y,\u202f%I:%M\u202f%p",
    ],
)
def test_what_strftime_writes_is_read_back(form):
    minutes = np.random.default_rng(0).integers(0, 366 * 1440, 200).tolist()
    moments = [datetime(2024, 1, 1) + timedelta(minutes=m) for m in (0, 720, *minutes)]
    cells = [moment.strftime(form) for moment in moments]
    assert read(*cells, order="ymd" if form.startswith("%y") else None) == moments


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("5. März 2024", "2024-03-05"),
        ("05/févr./24 14:22", "2024-02-05 14:22"),
        ("5 de agosto de 2024", "2024-08-05"),
        ("March 3rd, 2024", "2024-03-03"),
        ("20240305", "2024-03-05"),
        ("45356.5", "2024-03-05 12:00"),
        ("1709640000", "2024-03-05 12:00"),
        ("1709640000000", "2024-03-05 12:00"),
        ("2024-W10", "2024-03-04"),
        ("2024-03", "2024-03-01"),
        ("Mar 2024", "2024-03-01"),
    ],
)
def test_other_spellings(cell, moment):
    assert read(cell) == [datetime.fromisoformat(moment)]


@pytest.mark.parametrize(
    ("zone", "hours"), [("+05:30", 5.5), (" -0400", -4), ("-03", -3), (" PDT", -7), (" GMT+2", 2)]
)
def test_zones(zone, hours):
    assert written(f"2024-03-05T10:00:00{zone}").zone == timedelta(hours=hours)


@pytest.mark.parametrize(
    "cell",
    [
        *("", "5 Mar", "03/05", "12.5", "2024.10", "45356", "1.2.3", "10:30", "2024-02-30", "W3"),
        *("2024-03-05 25:00", "2024-03-05 13:00 PM", "2024-03-05 soon", "13/13/2024", "5 Jui 2024"),
        *("AB-2024", "2024-03-05 10:00 +25:00", "0001-01-01T00:00:00Z"),
    ],
)
def test_what_is_no_date(cell):
    assert written(cell) is None


def test_one_date_settles_the_order_of_all():
    assert read("01/02/2024", "13/02/2024")[0].date() == date(2024, 2, 1)
    assert read("01/02/2024", "02/13/2024")[0].date() == date(2024, 1, 2)
    assert read("01/02/2024", order="mdy")[0].date() == date(2024, 1, 2)
    assert read("03/03/2024", "04/04/2024")[1].date() == date(2024, 4, 4)


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["01/02/2024"], None, "2024-02-01 with --date-order dmy, and 2024-01-02 with"),
        (["24/03/05", "24/03/28"], None, "2024-03-05 with --date-order ymd"),
        (["13/02/2024", "02/13/2024"], None, "another order than '13/02/2024'"),
        (["13/02/2024"], "mdy", "another order than --date-order mdy"),
        (["2024-05-03", "2024-06-03", "2024-09-03", *["3/14/2024"] * 3], None, "swapped"),
    ],
)
def test_an_order_is_never_guessed(cells, order, message):
    with pytest.raises(Ambiguous, match=message):
        read(*cells, order=order)
