"""Records what a release answers and stores, as the fixtures of test_promises.py.

Run it with the Python of an environment that has that release installed, and name the release:

    python tests/promises/record.py 31857ab

The fixtures of a release are never recorded again, except for a result that was wrong.

Release 31857ab did not count conditional operands. Its stored results give its recorded answers,
but new campaigns give other scale factors. operands.json lists each value that differs for this
reason, by its keys.
"""

import inspect
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

FIXTURES = Path(__file__).parent / "fixtures"
PROSE = {
    *("text", "finding", "summary", "reason", "max_scale_reason", "reading", "outcome"),
    *("notes", "assumptions", "warnings", "seconds", "binary"),
}
"""The keys whose values may change: words, times and folders."""
CHECKS = "checks"
"""The key of a method's assumptions, to which a later release may add."""

SOURCE = """\
int weight(int i) { return i > 3 ? 1 : 0; }
int level(int count, int samples) {
    int sum = 0;
    for (int i = 0; i < samples; i++)
        sum += weight(i);
    if (count > 900)
        return 2;
    if (count == 77)
        sum++;
    return sum;
}
"""
FILES = {
    "level.c": SOURCE.replace("sum++", "sum += samples != 2"),
    "reference.c": SOURCE,
    "main.c": "int level(int, int);\nint main(int n, char **v) { return level(400 * n, n) > 5; }\n",
    "plant.csv": "count,samples\n" + "".join(f"{n * 37 % 1000},{n % 6}\n" for n in range(300)),
    "made.py": "def low(rng, n):\n    return {'count': rng.integers(0, 99, n), 'samples': 5}\n",
    "failures.csv": "time\n" + "".join(f"{int(10 * 1.2**n)}\n" for n in range(1, 25)),
    "paths.csv": "path,count\nsteady,900\nleak,90\n",
    "relbound.toml": """\
[target]
sources = ["level.c"]
entry = "level"
[inputs]
count = { range = [0, 999] }
samples = { range = [0, 5] }
[profiles]
uniform = {}
normal = {}
made = { generator = "made.py:low" }
plant = { file = "plant.csv" }
[oracle]
sources = ["reference.c"]
[paths]
turns = 3
most = 1000
split = ["count > 500"]
[execution]
loops."level.c:4" = 5
most."level.c:9" = 1
[modules.weight]
inputs.i.range = [0, 9]
oracle.sources = ["reference.c"]
[faults]
late = { file = "level.c", old = "count > 900", new = "count > 910" }
""",
}
QUESTIONS = [
    "blocks uniform",
    "paths plant --limit 5",
    "paths field",
    "paths table",
    "failures uniform",
    "compare uniform normal plant",
    "bound --test uniform --operation plant --faults 2 --require 1e-3 --limit 3",
    "bound --test normal --operation normal --full-prior 1 20 --history faults --require 1e-3",
    "bound --test made --operation plant --operation-exact --inaccuracy 1.2 --no-modules --limit 2",
    "sequence --part uniform field --part normal plant",
    "growth relbound.db --test uniform --model goel-okumoto --no-keep",
]
"""Commands that read the results file alone."""
EXAMPLES = {"trip": "normal", "trip-fortran": "bathtub", "sva": "gaussian", "antenna": "P2"}


def relbound(folder, command):
    """The JSON of a command."""
    words = [sys.executable, "-m", "relbound", *shlex.split(command), "--json"]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode in (0, 1) and done.stdout, done.stderr
    return json.loads(done.stdout)


def make_results(folder, ask):
    """Fill a results file with every kind of record. Returns the JSON of the commands."""
    for name, content in FILES.items():
        (folder / name).write_text(content)
    answers = ask_all(folder, ask, ["build", "run --tests 6000", "replay normal 7"])
    (folder / "level.c").write_text(SOURCE)
    wrapper = "cc level.c main.c -o level --exclude-function=main --path-turns=3"
    subprocess.run([sys.executable, "-m", "relbound", *wrapper.split()], cwd=folder, check=True)
    counting = {**os.environ, "RELBOUND_COUNTS": "counts"}
    for _ in range(3):
        subprocess.run(["./level", "a", "b"], cwd=folder, env=counting, check=True)
    commands = [
        "rerun",
        "run normal --seed 1 --tests 2000",
        "run made --seed 2 --until 0.9 --operation uniform --tests 2000",
        "faults uniform normal --tests 6000",
        "import counts counts --profile field",
        "import csv paths.csv --profile table",
        "growth failures.csv --model goel-okumoto --mission 5 --reliability 0.9 --costs 1 5 0.01",
    ]
    return answers | ask_all(folder, ask, commands)


def try_example(name, folder, ask):
    profile = EXAMPLES[name]
    commands = [f"demo {name} --out . --tests 300", f"paths {profile} --limit 5"]
    return ask_all(folder, ask, [*commands, f"replay {profile} 7"])


def ask_all(folder, ask, commands):
    return {command: essentials(ask(folder, command)) for command in commands}


def essentials(value, key=""):
    """Without the values that may change. Of a long list, its length and a few items are kept."""
    if isinstance(value, dict):
        return {k: None if k in PROSE else essentials(item, k) for k, item in value.items()}
    if isinstance(value, list) and len(value) > 5 and isinstance(value[0], dict) and key != CHECKS:
        return [len(value), *(essentials(item) for item in value[:: len(value) // 3])]
    return [essentials(item) for item in value] if isinstance(value, list) else value


def interface():
    """The parameters of every public function, and the flags of every command."""
    import relbound.models.growth
    from relbound.cli.commands import relbound as program

    found = {}
    for module in (relbound, relbound.models, relbound.models.growth):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for owner in (relbound.Project, relbound.Results):
        names = (name for name in vars(owner) if not name.startswith("_"))
        found |= {f"relbound.{owner.__name__}.{name}": getattr(owner, name) for name in names}
    calls = {name: _parameters(item) for name, item in found.items()}
    flags = {
        name: [flag for option in command.params for flag in option.opts + option.secondary_opts]
        for name, command in program.commands.items()
    }
    return {"calls": calls, "flags": flags}


def _parameters(item):
    try:
        return list(inspect.signature(item).parameters)
    except (TypeError, ValueError):
        return []


def main(release):
    out = FIXTURES / release
    out.mkdir()
    with tempfile.TemporaryDirectory(prefix="level-") as scratch:
        folder = Path(scratch)
        recorded = {"making": make_results(folder, relbound), "interface": interface()}
        recorded["questions"] = ask_all(folder, relbound, QUESTIONS)
        shutil.copy(folder / "relbound.db", out)
        shutil.copytree(folder / "counts", out / "counts")
        for name in EXAMPLES:
            (folder / name).mkdir()
            recorded[name] = try_example(name, folder / name, relbound)
    for name, answers in recorded.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in answers.items())
        (out / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
