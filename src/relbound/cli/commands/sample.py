"""The command that writes what a profile draws."""

import os
import sys
from pathlib import Path

import click

from relbound.cli import options


@click.command()
@click.argument("profile")
@click.option(
    "--tests",
    type=options.whole_number,
    metavar="T",
    help="The number of tests.  [default: as for run; 1000 if they are printed as JSON]",
)
@options.seed
@click.option("--out", type=options.path, help="The file to write.  [default: standard output]")
@options.config
@options.as_json
def sample(
    profile: str, tests: int | None, seed: int, out: Path | None, config: Path | None, as_json: bool
) -> None:
    """Write the tests that a profile draws as CSV, without running them.

    A profile with `file` reads them back. For a whole program, they are command lines.
    """
    from relbound import Project
    from relbound.document.parts import Text
    from relbound.errors import counted

    try:
        where = out or (None if as_json else sys.stdout.buffer)
        report = Project(config or ".").sample(profile, tests=tests, seed=seed, out=where)
        if out or as_json:
            said = f"Wrote {counted(report.tests, 'test')} of '{profile}' to {report.file}."
            options.show(report, lambda _: [Text(said)], as_json)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has enough, and Python must not flush to it on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


COMMANDS = (sample,)
