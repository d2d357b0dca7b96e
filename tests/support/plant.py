"""A small trip function with two failure modes, and an operation that is a mix of scenarios."""

from support import make_project

RIGHT = """
    int f(int p, int t) {
        if (p > 1000)
            return 1;
        return 0;
    }"""
MISSES = RIGHT.replace("return 1;", "return p != 1777;")
SPURIOUS = RIGHT.replace("return 0;", "return p < 5;")
BOTH = MISSES.replace("return 0;", "return p < 5;")
INPUTS = "p = { range = [0, 1999] }\nt = { range = [0, 99] }"
MODES = """
[failure_modes.missed]
demand = "p > 1000"
when = "actual.return == 0"
[failure_modes.spurious]
demand = "p <= 1000"
when = "actual.return == 1"
[failure_modes.never]
demand = "p > 5000"
when = "actual.return == 0"
"""
PROFILES = """
[profiles.uniform]
[profiles.again]
[profiles.normal]
default = "normal"
[profiles.steady]
inputs.p.range = [0, 1099]
[profiles.leak]
inputs.p.range = [900, 1999]
[profiles.drift]
inputs.p.range = [500, 1499]
[profiles.fixed]
mix = { steady = 0.7, leak = 0.2, drift = 0.1 }
[profiles.plant]
mix = { steady = [0.5, 0.8], leak = [0.1, 0.4], drift = [0.05, 0.3] }
"""
SCENARIOS = ["steady", "leak", "drift"]


def plant(folder, source=RIGHT, profiles=PROFILES, modes=MODES):
    return make_project(folder, source, INPUTS, rest=profiles + modes)


def run(project, seed=0, **tests):
    for name, count in tests.items():
        project.run([name], tests=count, seed=seed, jobs=1)
    return project.results()


def ids(result):
    return [finding.id for finding in result.findings]
