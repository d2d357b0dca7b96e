"""The manual's examples run as they are written, and its reference pages leave nothing out.

On a page that is run, a block whose first line is a comment with a file's name is that file.
An `sh` block is commands, a `text` block is part of what the last one printed, and a `pycon` block
is a doctest.
"""

import doctest
import re
import shlex
import sqlite3
import tomllib
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import pytest
from support import call, cli, write

import relbound
import relbound.models
from relbound.cli.commands import relbound as program
from relbound.config import load, reader, schema, specs
from relbound.methods.table import METHODS

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|/\*) ([\w-]+\.\w+)(?: \*/)?\n")


def text_of(name):
    return (DOCS / name).read_text()


def follow(name, folder):
    """Do what a page says, and return how many commands and examples that took."""
    done, printed, names = 0, "", {}
    for kind, block in FENCED.findall(text_of(name)):
        if file := FILE_NAME.match(block):
            write(folder, {file[1]: block})
        elif kind == "sh":
            for line in block.splitlines():
                printed, done = run(line, folder), done + 1
        elif kind == "text":
            assert re.search(excerpt(block), printed), f"{block}\nis not in\n{printed}"
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, name, None, 0)
            result = doctest.DocTestRunner().run(test, clear_globs=False)
            assert not result.failed
            names, done = test.globs, done + result.attempted
    return done


def run(line, folder):
    command, *arguments = shlex.split(line, comments=True)
    status = int("# exits with 1" in line)
    if command == "relbound":
        return cli(folder, *arguments, status=status).stdout.encode("latin-1").decode()
    return call(folder, command, *arguments, status=status).stdout


def excerpt(block):
    """A pattern in which … stands for anything, and spacing does not count."""
    pieces = (r"\s+".join(map(re.escape, piece.split())) for piece in block.split("…"))
    return "(?s)" + ".*?".join(rf"(?<!\S){piece}(?!\S)" for piece in pieces if piece)


def test_the_tutorial_and_the_python_examples_that_go_on_from_it(tmp_path, monkeypatch):
    assert follow("guide/tutorial.md", tmp_path) == 7
    report = (tmp_path / "relbound-report.html").read_text()
    assert all(said in report for said in ("no-missed-trip", "1.00e-4", "keeps no state"))
    verdict = relbound.Project(tmp_path).check(run=False).claims["no-missed-trip"]
    assert (verdict.met, verdict.edited, list(verdict.open_points)) == (True, False, [])
    monkeypatch.chdir(tmp_path)
    for page in ("reference/python-api.md", "reference/results-format.md"):
        assert follow(page, tmp_path) == text_of(page).count("\n>>> ") > 0


def test_the_readme_leads_to_a_claim_and_a_report(tmp_path):
    assert follow("../README.md", tmp_path) == 3
    assert "no-missed-trip" in (tmp_path / "relbound-report.html").read_text()


@pytest.mark.parametrize(
    "page",
    [
        "guide/oracles.md",
        "guide/claims.md",
        "guide/whole-programs.md",
        "guide/module-tests.md",
        "methods/components.md",
        "guide/profiles.md",
        "guide/historian.md",
        "guide/text-inputs.md",
    ],
)
@pytest.mark.thorough
def test_the_worked_examples(tmp_path, page):
    assert follow(page, tmp_path)


def test_the_excerpt_of_a_growth_analysis(tmp_path):
    (_, script), (_, shown), *_ = FENCED.findall(text_of("methods/growth.md"))
    write_log, analyse = script.splitlines()
    call(tmp_path, "sh", "-c", write_log)
    assert re.search(excerpt(shown), run(analyse, tmp_path))


def test_the_examples_of_the_config_page_fit_together(tmp_path):
    blocks = FENCED.findall(text_of("reference/config.md"))
    source = """
        enum mode { OFF, RUN };
        struct in { struct { double raw; } channel[2]; };
        struct out { int *trend; };
        unsigned alarm_word;
        int trip_cycle(const int flux[CHANNELS], enum mode mode, int level, const struct in *in,
                       const int *samples, void (*hook)(void), struct out *out) {
            return out->trend[7] = samples[63];
        }"""
    config = "\n".join(block for kind, block in blocks if kind == "toml")
    generator = next(block for kind, block in blocks if kind == "python")
    others = {"lib/log.c": "void log_it(void) {}"}
    write(tmp_path, {"trip.c": source, "relbound.toml": config, "scenarios.py": generator} | others)
    assert list(load(tmp_path / "relbound.toml").profiles) == ["startup", "field", "transient"]
    project = relbound.Project(tmp_path)
    assert project.replay("startup", 0).outputs.keys() == {"return", "alarm_word", "out.trend"}


def prose_of(page):
    return FENCED.sub("", page.read_text())


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page))


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_every_link_resolves(page):
    for file, anchor in links_of(page):
        target = page.parent / (file or page.name)
        assert target.is_file(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


@each_page
def test_every_named_file_of_the_repository_exists(page):
    pattern = r"(?<![\w/.-])(?:src|csrc|tests|docs|benchmarks|targets)/[\w/.-]*[\w/]"
    named = re.findall(pattern, page.read_text())
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {ROOT / file for file, _ in links_of(README)}


def test_the_packages_are_listed_in_their_layers():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    layers.remove("__main__")
    wanted = {
        (number, name)
        for number, layer in enumerate(layers, 1)
        for name in layer.split(" | ")
        if not name.startswith("_")
    }
    rows = re.findall(r"^\| (\d+) \| (.*?) \|", text_of("how-it-works.md"), re.MULTILINE)
    listed = {(int(number), name) for number, cell in rows for name in re.findall(r"\w+", cell)}
    assert listed == wanted


@pytest.mark.parametrize("name", program.commands)
def test_each_command_stands_with_exactly_its_options(name):
    sections = dict(
        re.findall(r"\n## (\w+)\n(.*?)(?=\n## |\Z)", text_of("reference/commands.md"), re.DOTALL)
    )
    if name in ("cc", "fc"):  # they have no options that Click knows of
        assert f"relbound {name} " in sections[name]
        return
    section = sections[name] + sections["bound"] * (name == "report")
    written = set(re.findall(r"(?<![\w-])--[a-z][\w-]*|-[ID]\b", section))
    written -= {"--all"} if name == "report" else set()
    options = (p for p in program.commands[name].params if p.param_type_name == "option")
    assert written == {flag for p in options for flag in (max(p.opts, key=len), *p.secondary_opts)}


def test_each_config_key_stands_in_its_section():
    tables = {
        "Target": [*schema.Target.__struct_fields__, *schema.Exclude.__struct_fields__],
        "Profiles": reader._MODULE_PROFILE_KEYS,
        "Oracle": schema.Oracle.__struct_fields__,
        "Modules": [*reader._MODULE_KEYS, *reader._MODULE_PROFILE_KEYS],
        "Failure modes": schema.FailureMode.__struct_fields__,
        "Claims": schema.Claim.__struct_fields__,
        "Other tables": [
            key
            for table in (schema.Fault, schema.Execution, schema.PathSettings)
            for key in table.__struct_fields__
        ],
    }
    text = text_of("reference/config.md")
    for heading, keys in tables.items():
        section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        assert [key for key in keys if f"`{key}`" not in section] == []
    assert [table for table in reader._TOP if f"`[{table}]`" not in text] == []
    assert [key for key in specs._SETTINGS if f"`{key}`" not in text] == []


def test_each_public_name_is_documented():
    text = text_of("reference/python-api.md")
    methods = [*vars(relbound.Project), *vars(relbound.Results)]
    names = [name for name in (*relbound.__all__, *methods) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []
    text += text_of("methods/path-methods.md")
    functions = filter(str.islower, relbound.models.__all__)
    assert [name for name in functions if not re.search(rf"\b{name}\b", text)] == []


def test_each_method_is_documented_with_its_keywords():
    section = text_of("reference/python-api.md").split("\n## Keywords of the methods\n")[1]
    section = section.split("\n## ")[0]
    for name, method in METHODS.items():
        assert f"`{name}`" in text_of("methods/bounds.md")
        assert [key.name for key in fields(method.Options) if f"`{key.name}`" not in section] == []


def test_each_column_of_the_results_file_is_documented():
    text = text_of("reference/results-format.md")
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((ROOT / "src/relbound/evidence/schema.sql").read_text())
        columns = database.execute(
            "SELECT tbl_name, c.name FROM sqlite_master, pragma_table_info(tbl_name) AS c"
        ).fetchall()
    assert columns
    for table, column in columns:
        assert f"`{column}`" in text.split(f"\n## {table}\n")[1].split("\n## ")[0], (table, column)
