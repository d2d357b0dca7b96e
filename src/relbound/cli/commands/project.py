"""The commands that build or run the code of a project."""

from pathlib import Path
from typing import Any

import click

from relbound.cli import options
from relbound.cli.options import show


@click.command()
@click.argument("name", default="trip")
@click.option("--out", type=options.path, help="Where to copy it.  [default: relbound-demo-NAME]")
@options.tests
@options.jobs
@options.as_json
def demo(name: str, as_json: bool, **settings: Any) -> int:
    """Copy an example, run it, show its results and write its report.

    NAME is plant, which checks claims and exits with 1 unless all are met; or trip, trip-fortran,
    sva or antenna, which compare profiles.  [default: trip]
    """
    from relbound import demo
    from relbound.cli.progress import shown
    from relbound.report.demo import demo as describe
    from relbound.studies.demo import ClaimsDemoReport

    with shown() as progress:
        report = demo(name, progress=progress, **settings)
    show(report, describe, as_json)
    return 1 if isinstance(report, ClaimsDemoReport) and not report.check.met else 0


@click.command()
@click.argument("sources", nargs=-1)
@click.option("--entry", required=True, metavar="F", help="The function that one test calls.")
@click.option(
    "--compile-commands",
    metavar="FILE",
    help="Your build's compile_commands.json, which has the sources and their flags.",
)
@click.option("-I", "folders", multiple=True, metavar="DIR", help="A folder of headers.")
@click.option("-D", "macros", multiple=True, metavar="NAME[=VALUE]", help="A macro.")
@click.option("--cflag", "others", multiple=True, metavar="FLAG", help="Any other compiler flag.")
@options.config
@options.as_json
def init(
    sources: tuple[str, ...],
    entry: str,
    compile_commands: str | None,
    folders: tuple[str, ...],
    macros: tuple[str, ...],
    others: tuple[str, ...],
    config: Path | None,
    as_json: bool,
) -> None:
    """Write a commented relbound.toml from the entry's declaration.

    With a compilation database, SOURCES can be left out: those that the entry needs are found.
    """
    from relbound import init
    from relbound.document.parts import Text

    cflags = [*(f"-I{folder}" for folder in folders), *(f"-D{macro}" for macro in macros), *others]
    path = init(
        sources, entry=entry, cflags=cflags, path=config or ".", compile_commands=compile_commands
    )
    said = f"Wrote {path}. Complete it as its comments say, then: relbound check, or relbound run"
    show({"config": str(path)}, lambda _: [Text(said)], as_json)


@click.command()
@options.config
@options.as_json
def build(config: Path | None, as_json: bool) -> None:
    """Instrument and compile the target. `run` does this when needed."""
    from relbound import Project
    from relbound.report.runs import build

    show(Project(config or ".").build(), build, as_json)


@click.command()
@click.argument("profiles", nargs=-1)
@options.tests
@options.seed
@click.option("--paths/--no-paths", default=True, help="Record paths too.  [default: paths]")
@click.option("--plain", is_flag=True, help="Test the target with no probes, and count no blocks.")
@click.option(
    "--demands",
    type=options.whole_number,
    metavar="D",
    help="Go on until there are this many demands, or else exit with 1. --tests is then the limit.",
)
@click.option("--failure-mode", metavar="M", help="The failure mode of --demands or --until.")
@click.option(
    "--until",
    type=float,
    metavar="PFD",
    help="Go on until this pfd is shown, or else exit with 1. --tests is then the limit.",
)
@click.option(
    "--method",
    metavar="M",
    help="The method that --until judges by.  [default: black-box; with --faults, rescaled; "
    "with --operation, stratified]",
)
@click.option("--operation", metavar="B", help="For --until: the profile of operation.")
@click.option("--operation-exact", is_flag=True, help="Take B as the profile itself, not a sample.")
@click.option("--faults", type=float, metavar="N", help="For --until: the faults assumed present.")
@options.confidence
@options.running
def run(**settings: Any) -> int:
    """Run the tests of some profiles, or of all, into relbound.db.

    Tests that it already holds are not run again. A file of recorded inputs is always run whole.
    """
    report = _with_progress("run", **settings)
    is_short = any(finding.id == "too-few-demands" for finding in report.findings)
    return 0 if all(end.met for end in report.until.values()) and not is_short else 1


def _with_progress(action: str, config: Path | None, as_json: bool, **settings: Any) -> Any:
    from relbound.campaign.workers.launcher import launcher

    launcher.prepare()  # its imports run beside ours

    from relbound import Project
    from relbound.cli.progress import shown
    from relbound.report import claims, fair, known_faults, mutants, runs

    with shown() as progress:
        report = getattr(Project(config or "."), action)(progress=progress, **settings)
    describers: dict[str, Any] = {
        "faults": known_faults.faults,
        "mutate": mutants.mutation,
        "fair": fair.fair,
        "plan": claims.plan,
        "check": claims.check,
    }
    show(report, describers.get(action, runs.run), as_json)
    return report


@click.command()
@click.argument("claims", nargs=-1)
@options.running
def plan(**settings: Any) -> int:
    """Say which tests each claim needs, and how long they will take.

    It runs a short pilot, which is no part of the evidence.
    """
    report = _with_progress("plan", **settings)
    return 1 if any(claim.reason for claim in report.claims.values()) else 0


@click.command()
@click.argument("claims", nargs=-1)
@click.option("--run/--no-run", default=True, help="Run the missing tests.  [default: run]")
@click.option("--junit", type=options.path, metavar="FILE", help="Write JUnit XML to this file.")
@options.running
def check(**settings: Any) -> int:
    """Run what the claims lack, and judge them. Exit with 1 unless all are met."""
    return 0 if _with_progress("check", **settings).met else 1


@click.command()
@options.running
def rerun(**settings: Any) -> None:
    """After a fix, run every earlier test on the new code."""
    _with_progress("rerun", **settings)


@click.command()
@click.argument("profile")
@click.argument("index", type=options.whole_number)
@click.option("--seed", type=int, metavar="S", help="Needed if the profile was run with several.")
@options.config
@options.as_json
def replay(profile: str, index: int, seed: int | None, config: Path | None, as_json: bool) -> None:
    """Run one test, and show its inputs, outputs and path. Tests count from 0."""
    from relbound import Project
    from relbound.report.replay import replay

    show(Project(config or ".").replay(profile, index, seed=seed), replay, as_json)


@click.command()
@click.argument("profiles", nargs=-1)
@options.tests
@options.seed
@options.confidence
@options.running
def faults(**settings: Any) -> None:
    """Measure the faults of [faults], and set them against the bounds."""
    _with_progress("faults", **settings)


@click.command()
@click.argument("profiles", nargs=-1)
@click.option(
    "--tests",
    type=options.whole_number,
    metavar="T",
    help="The tests of each profile.  [default: 100,000; for a whole program, 1,000]",
)
@options.seed
@options.confidence
@options.running
def mutate(**settings: Any) -> None:
    """Measure how often some profiles, or all, kill small edits of the code.

    It shows each profile's mutation score, the tests to add, and the scale factor R for the method
    `mutation`. What relbound.db already holds is not measured again.
    """
    _with_progress("mutate", **settings)


@click.command()
@click.option("--name", metavar="NAME", help="The name of the new profile.  [default: fair]")
@click.option(
    "--method",
    default="rescaled",
    metavar="M",
    help="Minimise S with rescaled, or R with mutation.  [default: rescaled]",
)
@options.tests
@options.seed
@options.running
def fair(**settings: Any) -> None:
    """Search for a fairer test profile, and add it to the config."""
    _with_progress("fair", **settings)


COMMANDS = demo, init, build, plan, check, run, rerun, replay, faults, mutate, fair
