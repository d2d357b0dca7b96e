"""The command on reliability growth."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from relbound.cli import options

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _parameters(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    values: dict[str, float] = {}
    for text in texts:
        name, _equals, value = (part.strip() for part in text.partition("="))
        if name in values:
            raise click.BadParameter(f"'{name}' is given twice.")
        try:
            values[name] = float(value)
        except ValueError:
            raise click.BadParameter(f"'{text}' is not of the form a=1348 or b=0.124.") from None
    return values


def _conditions(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals) or name.endswith("!"):
            raise click.BadParameter(f"'{text}' is not of the form 'Resolution=Duplicate'.")
        values.setdefault(spellings.setdefault(name.casefold(), name), []).append(value)
    return values


def _filter(flag: str, help_text: str) -> Callable[[_Command], _Command]:
    return click.option(
        flag, multiple=True, callback=_conditions, metavar="COLUMN=VALUE", help=help_text
    )


def _number(flag: str, metavar: str, help_text: str) -> Callable[[_Command], _Command]:
    return click.option(flag, type=float, metavar=metavar, help=help_text)


def _count(flag: str, help_text: str) -> Callable[[_Command], _Command]:
    return click.option(flag, type=options.whole_number, metavar="COUNT", help=help_text)


def _name(flag: str, help_text: str) -> Callable[[_Command], _Command]:
    return click.option(flag, metavar="NAME", help=help_text)


@click.command()
@click.argument("file", type=options.path, required=False)
@click.option(
    "--model",
    "models",
    multiple=True,
    metavar="M",
    help="goel-okumoto, delayed-s-shaped, gamma, weibull, jelinski-moranda, inflection-s-shaped, "
    "pareto, lognormal, log-logistic, log-extreme-max, truncated-normal, truncated-extreme-max, "
    "truncated-extreme-min, musa-okumoto or geometric.  [default: all]",
)
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    callback=_parameters,
    metavar="NAME=VALUE",
    help="In place of FILE: each parameter of one model.",
)
@_number("--tail", "TIME", "Time without a failure after the log's last row.")
@click.option(
    "--start", metavar="DATE", help="When testing began.  [default: the first date of the log]"
)
@click.option(
    "--end",
    metavar="TIME|DATE",
    help="The total test time so far, or its last date, in place of --tail.",
)
@click.option(
    "--confidence", default=0.95, show_default=True, metavar="C", help="The level of each interval."
)
@_number("--mission", "TIME", "Give the reliability for a mission of this length.")
@_number("--reliability", "R", "Give the times at which a mission succeeds with this chance.")
@click.option(
    "--costs",
    type=float,
    nargs=3,
    metavar="C1 C2 C3",
    help="The costs of a fix in testing, of a fix in the field, and of a unit of test time.",
)
@_number("--ratio", "K", "Field intensity over test intensity.  [default: 1]")
@_number("--field-rate", "RATE", "Demands per unit of time in the field, to suggest K.")
@_number("--test-rate", "RATE", "Demands per unit of time in testing.")
@_number("--scale", "S", "The scale factor, to suggest K.")
@_name("--test", "The profile that was tested.")
@_name("--operation", "Take the scale factor measured from --test to this profile.")
@_number("--faults", "N", "The faults before testing, for the worst case.  [default: estimated]")
@_count("--seeded", "Faults that were seeded, for Mills's estimate of N.")
@_count("--seeded-found", "The seeded faults that testing found.")
@_count("--real-found", "The real faults that testing found.  [default: the log's failures]")
@_name("--time-column", "The column with the running total of time.")
@_name("--interval-column", "The column with the time since the row before.")
@_name("--count-column", "The column with the failures of each period.")
@_name("--cumulative-column", "The column with the running total of failures.")
@_name("--date-column", "The column with the date of each failure or period.")
@click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy", "ymd"]),
    help="The order of day, month and year in a date such as 01/02/24.",
)
@_filter("--where", "Keep only the dated rows with this value, as in 'Issue Type=Bug'.")
@_filter("--exclude", "Drop the dated rows with this value, as in 'Resolution=Duplicate'.")
@click.option(
    "--effort", type=options.path, help="A table of dates and test effort, to count time in effort."
)
@_name("--effort-column", "The column with the test effort, in that table or else in the log.")
@options.table_options
@click.option("--plot", type=options.path, help="Draw the result into this .svg or .png file.")
@click.option(
    "--db",
    type=options.path,
    help="The results file that keeps the analysis.  [default: relbound.db, if there is one]",
)
@click.option("--keep/--no-keep", default=True, help="Keep the analysis for the report.")
@options.as_json
def growth(file: Path | None, as_json: bool, **settings: Any) -> None:
    """Fit reliability growth models, and say when testing can stop.

    FILE is a bug tracker's export or another table with dates, a table with a column `time` (a
    running total), `interval` or `count`, or one in the layout of Rsrat or SFRAT. Or it is
    relbound.db, for the faults that a campaign found.
    """
    import relbound
    from relbound.report.growth import growth

    options.show(relbound.growth(file, **settings), growth, as_json)


COMMANDS = (growth,)
