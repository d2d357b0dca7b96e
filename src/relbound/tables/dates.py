"""Parses dates, and decides whether a column has the day or the month first.

Nothing is guessed: a date that lacks its year, or has a word left over, is no date.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal

from relbound.tables.numbers import Unreadable
from relbound.tables.options import quoted

ORDERS = ("dmy", "mdy", "ymd")
Span = Literal["day", "week", "month"]

_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_ZONES = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
"""Hours ahead of UTC. Names with several meanings, such as CST and IST, are left out."""
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<![\d:+-]))(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?| ?(?:h|uhr)\b)?"
    r"(?: ?(?P<zone>[a-z]{1,5})(?![a-z]))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?(?!\d))?"
    r"(?: ?\(.*\)$| ?\[.*\]$| (?:utc|gmt)$)?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _-]?(\d\d)(\d\d)(\d\d)?(z|[+-]\d{4})?)?")
_WEEK = re.compile(r"(\d{4})[ -]?w(\d\d?)")
_FILLER = re.compile(
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b|\b(?:at|of|de|um)\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b"
)
_PARTS = re.compile(r"[^\s/.,'年月日-]+")
_SPREADSHEET_DAYS, _SPREADSHEET_ZERO = (20_000, 80_000), datetime(1899, 12, 30)
_UNIX_SECONDS, _UNIX_ZERO = (3e8, 4e9), datetime(1970, 1, 1)
_MIN_PATTERN = 3


@dataclass(frozen=True, slots=True)
class Written:
    """A date as a cell has it."""

    days: Mapping[str, date]
    """The day that it is, in each of the `ORDERS` in which it is one."""
    clock: timedelta | None = None
    zone: timedelta | str | None = None
    """The time ahead of UTC, or the name of a zone for which that is not known."""
    span: Span = "day"

    def moment(self, order: str) -> datetime:
        return datetime.combine(self.days[order], time()) + (self.clock or timedelta())


def written(cell: str, *, numbers: bool = False) -> Written | None:
    """Parse a date. With `numbers`, a spreadsheet's day number or a Unix time is one too.

    >>> written("05/Mar/24 2:22 PM").moment("mdy")
    datetime.datetime(2024, 3, 5, 14, 22)
    >>> sorted(written("03/15/2024").days), written("31 April 2024")
    (['mdy'], None)
    """
    text = " ".join(cell.casefold().split())
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015\u2212]", "-", text))
        text = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    if len(text) > 80:
        return None
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups()
        clock = f" {hour}:{minute}:{second or '00'}{zone or ''}" if hour else ""
        if found := _parsed(f"{year}-{month}-{day}{clock}"):
            return found
    if re.fullmatch(r"\d{5,}(?:[.,]\d+)?", text):
        return _counted(float(text.replace(",", "."))) if numbers else None
    return _parsed(text)


def with_clock(day: Written, cell: str) -> Written | None:
    """Add the time of day that another cell has."""
    timed = written(f"2000-01-01 {cell}")
    return timed and replace(day, clock=timed.clock, zone=timed.zone)


def _counted(number: float) -> Written | None:
    zone: timedelta | None = timedelta()
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        moment, zone = _SPREADSHEET_ZERO + timedelta(seconds=round(number * 86_400)), None
    elif (
        _UNIX_SECONDS[0]
        <= (seconds := number / 1000 if number > 1e11 else number)
        < _UNIX_SECONDS[1]
    ):
        moment = _UNIX_ZERO + timedelta(seconds=seconds)
    else:
        return None
    clock = moment - datetime.combine(moment, time())
    return Written(dict.fromkeys(ORDERS, moment.date()), clock, zone)


def _parsed(text: str) -> Written | None:
    clock: timedelta | None = None
    zone: timedelta | str | None = None
    if match := _CLOCK.search(text):
        hour, minute = int(match["hour"]), int(match["minute"])
        second = float((match["second"] or "0").replace(",", "."))
        if half := match["half"]:
            hour = hour % 12 + 12 * (half == "p") if hour <= 12 else 99
        clock = timedelta(hours=hour, minutes=minute, seconds=second)
        if clock > timedelta(days=1) or minute > 59 or second >= 61:
            return None
        if match["sign"]:
            zone = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
            if zone > timedelta(hours=14):
                return None
            zone = -zone if match["sign"] == "-" else zone
        elif name := match["zone"]:
            zone = timedelta(hours=_ZONES[name]) if name in _ZONES else name.upper()
        text = f"{text[: match.start()]} {text[match.end() :]}"
    days, span = _days(text.strip())
    return Written(days, clock, zone, span) if days and (span == "day" or clock is None) else None


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[Mapping[str, date], Span]:
    if week := _WEEK.fullmatch(text):
        with suppress(ValueError):
            return dict.fromkeys(
                ORDERS, date.fromisocalendar(int(week[1]), int(week[2]), 1)
            ), "week"
    parts = _PARTS.findall(_FILLER.sub(" ", text))
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in numbers]
    if len(words) > 1 or len(parts) not in (2, 3):
        return {}, "day"
    span: Span = "day"
    if len(parts) == 2:
        # With a point it would be a number, and `5 Mar` is a day without its year.
        years = [part for part in numbers if len(part) == 4]
        if len(years) != 1 or (not words and re.search("[.,]", text)):
            return {}, "day"
        parts.remove(years[0])
        span, parts = "month", [years[0], parts[0], "1"]
    elif words and parts[0] == words[0]:
        parts = [parts[2], parts[0], parts[1]]
    elif words and len(parts[0]) < 4:
        parts.reverse()
    elif len(parts[0]) < 4:
        found = {o: _day(*(parts[o.index(letter)] for letter in "ymd")) for o in ORDERS}
        return {order: day for order, day in found.items() if day}, span
    day = _day(*parts)
    return (dict.fromkeys(ORDERS, day) if day else {}), span


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    with suppress(ValueError):
        number = int(year) + (len(year) == 2) * (2000 if int(year) < 69 else 1900)
        if 1900 <= number < 3000:
            return date(number, int(month) if len(month) < 3 else _month(month), int(day))
    return None


def _month(word: str) -> int:
    """The number of the one month whose name begins with a word, or 0."""
    found = [at for at, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 else 0


class Ambiguous(Unreadable):
    """The order of day and month is not settled. `index` is that of a cell which shows it."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def order_of(cells: Sequence[str], dates: Sequence[Written], given: str | None) -> str:
    """The one order of day, month and year in which all the dates of a column make sense."""
    orders, settled_by = [given] if given else list(ORDERS), ""
    for index, found in enumerate(dates):
        if (left := [order for order in orders if order in found.days]) == orders:
            continue
        if not left:
            cause = f"--date-order {given}" if given else quoted(settled_by)
            raise Ambiguous(
                index,
                f"{quoted(cells[index])} has its day and month in another order than {cause}. "
                "Keep to one order.",
            )
        orders, settled_by = left, cells[index]
    # 15/03/24 could be in 2015. That is only offered if it brings the dates closer together.
    if "ymd" in orders and len(orders) > 1:
        spreads = {order: _spread(found.days[order] for found in dates) for order in orders}
        if spreads.pop("ymd") > min(spreads.values()):
            orders.remove("ymd")
    for index, found in enumerate(dates if len(orders) > 1 else ()):
        if len({found.days[order] for order in orders}) > 1:
            choices = (f"{found.days[order]} with --date-order {order}" for order in orders)
            raise Ambiguous(
                index,
                f"{quoted(cells[index])} is {', and '.join(choices)}. No other date settles it: "
                "give the one that is meant.",
            )
    _check_not_half_converted(cells, dates, orders[0])
    return orders[0]


def _spread(days: Iterable[date]) -> timedelta:
    distinct = set(days)
    return max(distinct) - min(distinct)


def _check_not_half_converted(cells: Sequence[str], dates: Sequence[Written], order: str) -> None:
    """A spreadsheet that expects the other order swaps what it can, and leaves the rest as text."""
    is_iso = [bool(re.match(r"\d{4}-", cell)) for cell in cells]
    if not _MIN_PATTERN <= sum(is_iso) <= len(cells) - _MIN_PATTERN:
        return
    if all((found.days[order].day <= 12) == iso for found, iso in zip(dates, is_iso, strict=True)):
        raise Ambiguous(
            is_iso.index(True),
            "just the dates up to the 12th of a month are written year first. A spreadsheet "
            "program may have swapped their day and month: use the file as it was exported.",
        )
