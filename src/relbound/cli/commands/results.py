"""The commands that add to a results file or question it, and run no code."""

from pathlib import Path
from typing import Any

import click

from relbound.cli import options
from relbound.cli.method_options import MethodCommand
from relbound.cli.options import results, show

_NOT_MET = 1


@click.command("import")
@click.argument("kind", type=click.Choice(["counts", "gcov", "lcov", "csv"]))
@click.argument("paths", nargs=-1, required=True, type=options.path)
@click.option("--profile", required=True, metavar="NAME", help="The name for these counts.")
@click.option(
    "--tests",
    type=options.whole_number,
    metavar="T",
    help="The number of tests or demands behind the counts. For `counts`, each run is one.",
)
@click.option(
    "--failures",
    type=options.whole_number,
    metavar="R",
    help="How many of them failed.  [default: the runs that crashed, or 0]",
)
@click.option(
    "--exclude-file",
    "exclude_files",
    multiple=True,
    metavar="PATTERN",
    help="Leave out what matches.",
)
@click.option(
    "--exclude-function",
    "exclude_functions",
    multiple=True,
    metavar="PATTERN",
    help="Leave out what matches.",
)
@click.option(
    "--module", is_flag=True, help="Import module tests, which add to every test profile."
)
@click.option("--add", "existing", flag_value="add", help="Add to the profile's earlier imports.")
@click.option("--replace", "existing", flag_value="replace", help="Start the profile afresh.")
@options.table_options
@click.option(
    "--db", type=options.path, default="relbound.db", show_default=True, help="The results file."
)
@options.as_json
def import_(kind: str, paths: tuple[Path, ...], as_json: bool, **settings: Any) -> None:
    """Take counts from probed programs, gcov's JSON, lcov or tables."""
    from relbound import import_counts
    from relbound.report.runs import imported

    show(import_counts(kind, paths, **settings), imported, as_json)


@click.command()
@click.argument("profile")
@options.reading
def blocks(profile: str, config: Path | None, db: Path | None, as_json: bool) -> None:
    """Show the counts of each block under a profile."""
    from relbound.report.listings import blocks

    show(results(config, db).blocks(profile), blocks, as_json)


@click.command()
@click.argument("profile")
@options.limit("The number of paths to list.  [default: 20; with --json, 1e6]")
@options.reading
def paths(
    profile: str, limit: int | None, config: Path | None, db: Path | None, as_json: bool
) -> None:
    """List a profile's paths, and the chance of a new one."""
    from relbound.report.paths import paths

    if limit is None:
        limit = 1_000_000 if as_json else 20
    show(results(config, db).paths(profile, limit=limit), paths, as_json)


@click.command()
@click.argument("profile")
@options.limit("The number of tests to list.  [default: 20]", 20)
@options.reading
def failures(profile: str, limit: int, config: Path | None, db: Path | None, as_json: bool) -> None:
    """List the failed tests of a profile, with their inputs."""
    from relbound.report.listings import failures

    show(results(config, db).failures(profile, limit=limit), failures, as_json)


@click.command()
@click.argument("profiles", nargs=-1)
@options.confidence
@options.modules
@options.reading
def compare(config: Path | None, db: Path | None, as_json: bool, **settings: Any) -> None:
    """Show the scale factor of each pair of profiles, and its maximum."""
    from relbound.report.scale import comparison

    show(results(config, db).compare(**settings), comparison, as_json)


@click.command(cls=MethodCommand)
@click.option(
    "--test",
    required=True,
    metavar="A[,B…]",
    help="The profile that was tested, or several to pool.",
)
@click.option("--operation", required=True, metavar="B", help="The profile of operation.")
@click.option(
    "--method",
    metavar="M",
    help="The method to show, and that --require judges.  [default: rescaled]",
)
@click.option("--all", "in_full", is_flag=True, help="Show every method and assumption in full.")
@options.reading
def bound(
    config: Path | None,
    db: Path | None,
    as_json: bool,
    in_full: bool,
    arguments: dict[str, Any],
    **question: Any,
) -> int:
    """Bound the probability of failure per demand."""
    from relbound.report.bounds import bounds as long_form
    from relbound.report.brief import brief

    bounds = results(config, db).bound(**question, **arguments)
    show(bounds, long_form if in_full else brief, as_json)
    return _NOT_MET if bounds.requirement and not bounds.requirement.met else 0


@click.command()
@click.option(
    "--part",
    "parts",
    nargs=2,
    multiple=True,
    required=True,
    metavar="A B",
    help="The test profile and the operational profile of one part.",
)
@options.confidence
@click.option(
    "--operation-exact", is_flag=True, help="Take each B as the profile itself, not a sample."
)
@click.option("--require", type=float, metavar="PFD", help="Exit with 1 unless this pfd is shown.")
@options.reading
def sequence(config: Path | None, db: Path | None, as_json: bool, **question: Any) -> int:
    """Bound independent parts that every demand passes through."""
    from relbound.report.bounds import sequence

    report = results(config, db).sequence(**question)
    show(report, sequence, as_json)
    return _NOT_MET if report.requirement and not report.requirement.met else 0


@click.command(cls=MethodCommand)
@click.option(
    "--out", type=options.path, help="The HTML file to write.  [default: relbound-report.html]"
)
@click.option(
    "--test", metavar="A[,B…]", help="The profiles that were tested.  [default: the worst]"
)
@click.option("--operation", metavar="B", help="The profile of operation.  [default: the worst]")
@click.option(
    "--method",
    metavar="M",
    help="The method of the claim.  [default: rescaled; with neither --faults nor --require, "
    "black-box if B is A]",
)
@click.option("--print-source", is_flag=True, help="Include the annotated source in a printout.")
@options.reading
def report(
    config: Path | None, db: Path | None, as_json: bool, arguments: dict[str, Any], **question: Any
) -> int:
    """Write the claims and their evidence as one HTML file.

    With an option of `bound`, or with no claims, the report answers one question instead.
    """
    from relbound.report import bounds, claims

    page = results(config, db).report(**question, **arguments)
    show(page, claims.page if page.claims else bounds.page, as_json)
    required = page.bounds and page.bounds.requirement
    return _NOT_MET if required and (not required.met or page.up_to_date is False) else 0


COMMANDS = import_, blocks, paths, failures, compare, bound, sequence, report
