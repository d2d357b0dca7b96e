"""The command that estimates a program's reliability from those of its components."""

from pathlib import Path
from typing import Any

import click

from relbound.cli import options


def _named_reliability(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name.strip():
            return name.strip(), float(value)
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not a name and a reliability, such as vote=0.9999.")


@click.command()
@click.argument("profiles", nargs=-1)
@click.option(
    "--by",
    type=click.Choice(["function", "file"]),
    help="What a component is.  [default: function]",
)
@click.option(
    "--reliability",
    "named",
    type=_named_reliability,
    multiple=True,
    metavar="NAME=R",
    help="The reliability of one visit to a component. NAME may be a pattern.",
)
@click.option(
    "--reliabilities",
    "tables",
    type=options.path,
    multiple=True,
    help="A table with the columns component and reliability, or component, tests and failures.",
)
@click.option(
    "--test", metavar="A", help="Rate the functions that no module test ran by the tests of A."
)
@click.option(
    "--default-reliability",
    type=float,
    metavar="R",
    help="The reliability of each component that has no other.",
)
@click.option(
    "--transitions",
    type=options.path,
    multiple=True,
    help="A profile as a table with the columns from, to, and probability or count.",
)
@click.option(
    "--traces",
    type=options.path,
    multiple=True,
    help="A profile as a table with the column trace, and perhaps count.",
)
@click.option("--entry", metavar="NAME", help="The component at which --transitions start.")
@options.confidence
@options.modules
@options.table_options
@options.reading
def components(
    profiles: tuple[str, ...],
    named: tuple[tuple[str, float], ...],
    tables: tuple[Path, ...],
    by: str | None,
    test: str | None,
    modules: bool,
    config: Path | None,
    db: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Estimate the reliability from those of the functions or files.

    The models are Cheung's, and Krishnamurthy and Mathur's. Both assume independent failures, so
    neither can meet a requirement.
    """
    import relbound
    from relbound.report.components import components as describe

    settings["reliabilities"] = [*tables, dict(named)]
    has_tables = settings["transitions"] or settings["traces"]
    if has_tables and not (profiles or by or test or config or db):
        report = relbound.components(**settings)
    else:
        settings |= {"by": by or "function", "test": test, "modules": modules}
        report = options.results(config, db).components(profiles, **settings)
    options.show(report, describe, as_json)


COMMANDS = (components,)
