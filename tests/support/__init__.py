"""What many tests need: small projects, the command line, and compilers."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
from collections import Counter
from pathlib import Path

import pytest

import relbound
from relbound.build.target import build
from relbound.config import load
from relbound.profiles.resolve import resolve
from support.launcher import launch

PROGRAMS = Path(__file__).parents[1] / "programs"
RELBOUND = [sys.executable, "-m", "relbound"]


def need(tool):
    """Skip the test without a tool. In CI that is a failure."""
    if not shutil.which(tool):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
    return tool


def write(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        is_text = isinstance(content, str)
        path.write_bytes(textwrap.dedent(content).lstrip("\n").encode() if is_text else content)


def make_project(folder, source, inputs="", *, target="", rest="[profiles.uniform]", entry="f"):
    """A project of one file, t.c."""
    parts = (
        "[target]",
        'sources = ["t.c"]',
        f'entry = "{entry}"',
        target,
        "[inputs]",
        inputs,
        rest,
    )
    write(folder, {"t.c": source, "relbound.toml": "\n".join(map(textwrap.dedent, parts))})
    return relbound.Project(folder)


def call(folder, *command, status=0, env=None, stdin=b""):
    """Run a command and check its exit status. Its output comes back as Latin-1 text."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env={**os.environ, **(env or {})},
        input=stdin,
        capture_output=True,
        timeout=300,
    )
    return _checked(done, status)


def _checked(done, status):
    done.stdout, done.stderr = done.stdout.decode("latin-1"), done.stderr.decode("latin-1")
    assert status in (None, done.returncode), done.stdout + done.stderr
    return done


def cli(folder, *arguments, status=0, **settings):
    """With `env` or `stdin`, the command gets a new interpreter."""
    if settings:
        done = call(folder, *RELBOUND, *arguments, status=status, **settings)
    else:
        done = _checked(launch(folder, list(map(str, arguments)), dict(os.environ)), status)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli_json(folder, *arguments, **settings):
    return json.loads(cli(folder, *arguments, "--json", **settings).stdout.encode("latin-1"))


def line_counts(report, field="count"):
    """The count of each (file name, line) that lies in one block only."""
    places = [{(Path(b.file).name, line) for line in b.lines} for b in report.blocks]
    owners = Counter(place for lines in places for place in lines)
    return {
        place: getattr(block, field)
        for block, lines in zip(report.blocks, places, strict=True)
        for place in lines
        if owners[place] == 1
    }


def marked(project, profile="uniform", field="count"):
    """The counts of the lines of t.c that end in a comment such as /* @name */, by that name."""
    counts = line_counts(project.results().blocks(profile), field)
    lines = enumerate(project.config_path.with_name("t.c").read_text().splitlines(), 1)
    return {
        text.split("/* @")[1].split()[0]: counts["t.c", n] for n, text in lines if "/* @" in text
    }


def drawn(project, tests, profile="uniform", seed=0):
    """The rows of slots that a campaign would run, and the build that it would run them on."""
    config = load(project.config_path)
    product = build(config)[0]
    resolved = resolve(config, config.profiles[profile], product.interface, seed)
    return resolved.draw(0, tests), product
