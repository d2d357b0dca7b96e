"""Small projects with stubs."""

import textwrap

import relbound
from support import write

C_ORACLE = '[oracle]\nsources = ["oracle.c"]'
PYTHON_ORACLE = '[oracle]\nfunction = "spec.py:expected"'


def stubbed(folder, files, stubs, *, target="", rest="", sources=("t.c",), entry="step"):
    """A project with the profile `uniform`, and with the oracle that is among its files."""
    oracle = C_ORACLE if "oracle.c" in files else PYTHON_ORACLE if "spec.py" in files else ""
    parts = (
        f'[target]\nsources = {list(sources)}\nentry = "{entry}"',
        target,
        "[stubs]",
        stubs,
        oracle,
        "[profiles.uniform]",
        rest,
    )
    write(folder, {**files, "relbound.toml": "\n".join(map(textwrap.dedent, parts))})
    return relbound.Project(folder)


def failures(project, tests=2000, profile="uniform"):
    return project.run([profile], tests=tests, jobs=1).profiles[profile].failures


def drawn(project, tests=2000, profile="uniform"):
    return project.sample(profile, tests=tests).inputs
