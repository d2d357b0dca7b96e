"""A function with a threshold that block counts cannot see, for the tests of mutants' figures."""

import shutil

from msgspec import structs

import relbound
from relbound.evidence import mutants
from relbound.evidence.mutant_selection import mutant_evidence
from support import make_project

SOURCE = """
    int f(int p) {
        int spare[2] = {0};
        if (p > 500)
            return 1;
        return spare[1];
    }"""
REST = """
[oracle]
sources = ["spec.c"]
entry = "spec"
[profiles.uniform]
[profiles.again]
[profiles.near]
inputs.p.range = [496, 505]
[profiles.low]
inputs.p.range = [1, 400]
[profiles.blend]
mix = { uniform = 0.9, near = 0.1 }
[profiles.ranged]
mix = { uniform = [0.5, 0.9], near = [0.1, 0.5] }
"""
MODE = """
[failure_modes.missed]
demand = "p > 500"
when = "actual.return == 0"
"""
TESTS = 20_000


def threshold(folder, rest="", target="", source=SOURCE):
    (folder / "spec.c").write_text("int spec(int p) { return 501 <= p; }\n")
    return make_project(
        folder, source, "p = { range = [1, 1000] }", target=target, rest=REST + rest
    )


def copied(folder, to, more=""):
    """A copy of a project and its results, with more config."""
    shutil.copytree(folder, to, dirs_exist_ok=True)
    with (to / "relbound.toml").open("a") as config:
        config.write(more)
    return relbound.Project(to)


def alter(project, profile, **fields):
    """Change a stored measurement. A function gives a field from the measurement."""
    workspace = project._workspace()
    kills = mutant_evidence(workspace.selection(), workspace.main.subject).kills[profile]
    changes = {name: value(kills) if callable(value) else value for name, value in fields.items()}
    mutants.save_kills(workspace.store, structs.replace(kills, **changes))
