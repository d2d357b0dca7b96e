"""The options that several commands share."""

import sys
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from relbound.document.parts import Part
    from relbound.results import Results

_Command = TypeVar("_Command", bound=Callable[..., Any])
_Result = TypeVar("_Result")


def whole_number(text: str) -> int:
    """1000000, 1_000_000 or 1e6."""
    try:
        number = Decimal(text)
        if number.adjusted() < 40 and number == number.to_integral_value():
            return int(number)
    except (InvalidOperation, OverflowError):
        pass
    raise ValueError(f"'{text}' is not a whole number such as 1000000 or 1e6.")


path = click.Path(path_type=Path)
config = click.option(
    "--config", "-c", type=path, help="The config file, or its folder.  [default: relbound.toml]"
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
tests = click.option(
    "--tests",
    type=whole_number,
    metavar="T",
    help="The number of tests of each profile.  [default: 1e6; programs: 1e4]",
)
seed = click.option(
    "--seed", type=int, default=0, metavar="S", help="Another seed draws other tests.  [default: 0]"
)
modules = click.option(
    "--modules/--no-modules", default=True, help="Add the stored module tests to the evidence."
)
jobs = click.option(
    "--jobs",
    "-j",
    type=int,
    metavar="J",
    help="The number of worker processes.  [default: all cores]",
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run the tests on the workers of this Dask cluster."
)
confidence = click.option(
    "--confidence",
    type=float,
    default=0.95,
    show_default=True,
    metavar="C",
    help="The confidence level of each bound and limit.",
)


def running(command: _Command) -> _Command:
    """The options of a command that runs tests."""
    return jobs(scheduler(config(as_json(command))))


def limit(help_text: str, default: int | None = None) -> Callable[[_Command], _Command]:
    return click.option("--limit", type=whole_number, metavar="N", default=default, help=help_text)


def reading(command: _Command) -> _Command:
    """The options of a command that reads results."""
    help_text = "Read this results file as it is, without checking it against the sources."
    return config(click.option("--db", type=path, help=help_text)(as_json(command)))


def results(config: Path | None, db: Path | None) -> "Results":
    from relbound import Project, Results

    project = Project(config or ".")
    alone = project.results_path.exists() and not project.config_path.exists()
    if db or (alone and (config is None or config.is_dir())):
        return Results.open(db or project.results_path)
    return project.results()


def table_options(command: _Command) -> _Command:
    for name, metavar, what in (
        ("--sheet", "NAME", "A workbook's sheet"),
        ("--encoding", "NAME", "A table's code page"),
        ("--decimal", "MARK", "A table's decimal mark"),
    ):
        command = click.option(name, metavar=metavar, help=f"{what}, where it is unclear.")(command)
    return command


def show(result: _Result, describe: Callable[[_Result], Iterable["Part"]], as_json: bool) -> None:
    if as_json:
        import msgspec

        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(result)) + b"\n")
    else:
        from relbound.document.terminal import render

        render(describe(result))
