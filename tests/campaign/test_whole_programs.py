"""With entry = "main", a test is one run: arguments, standard input and files."""

import shutil

import pytest
from support import call, cli_json, make_project, marked, need, write
from support.gcov import disagreements, gcov_counts

import relbound
from relbound._files import bundled
from relbound.config import load
from relbound.profiles.resolve import resolve
from relbound.program import Interface

pytestmark = pytest.mark.slow

PROGRAM = r"""
    #include <assert.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    #include <sys/stat.h>
    #include <unistd.h>
    static int runs;
    __attribute__((constructor)) static void before(void) {
        runs++; /* @before */
    }
    __attribute__((destructor)) static void after(void) {
        runs++; /* @after */
    }
    int main(int argc, char **argv) {
        assert(runs == 1 && !argv[argc] && !mkdir("left", 0700) && fopen("left/over", "w"));
        while (getchar() != EOF)
            puts("noise"); /* @stdin */
        for (int i = 1; i < argc; i++) {
            FILE *file = fopen(strchr(argv[i], '=') ? strchr(argv[i], '=') + 1 : argv[i], "r+");
            while (file && getc(file) != EOF)
                runs++; /* @file */
            if (!strcmp(argv[i], "two words"))
                runs++; /* @quoted */
            if (!strcmp(argv[i], "spoil"))
                fputs("spoilt", fopen("data/five", "w"));
            if (!strcmp(argv[i], "crash"))
                abort();
            if (!strcmp(argv[i], "hang"))
                pause();
        }
        return argc - 1;
    }"""
FROM_FILE = '[profiles.uniform]\nfile = "runs.txt"'
FROM_GENERATOR = '[profiles.uniform]\ngenerator = "g.py:g"'
LINES = """\
# a comment
spoil data/five
'two words' two\\ words "two words" two words   # three of them

--in=data/five < data/five > ignored 2>&1
crash
hang
<data/five
"""
COUNTS = {"before": 5, "after": 4, "stdin": 10, "file": 5, "quoted": 3}


def program(folder, rest=FROM_FILE, target=""):
    write(folder, {"data/five": b"12345"})
    return make_project(folder, PROGRAM, entry="main", rest=rest, target=f"timeout = 1\n{target}")


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_each_command_line_is_one_test_in_a_folder_of_its_own(tmp_path, compiler):
    project = program(tmp_path, target=f'compiler = "{need(compiler)}"')
    write(tmp_path, {"runs.txt": LINES})
    run = project.run(seed=3).profiles["uniform"]
    assert (run.tests, run.failures) == (6, 2)
    assert marked(project) == COUNTS  # the spoilt copy is empty until it is flushed
    assert [(f.test, f.kind, f.inputs) for f in project.results().failures("uniform").listed] == [
        (3, "crash", {"args": ["crash"], "stdin": "", "files": {}}),
        (4, "timeout", {"args": ["hang"], "stdin": "", "files": {}}),
    ]
    assert (tmp_path / "data/five").read_bytes() == b"12345"
    assert project.run(seed=4).profiles["uniform"].tests == 6
    write(tmp_path, {"data/five": b"other"})
    with pytest.raises(relbound.ResultsError, match="change to the profile"):
        project.results().blocks("uniform")


def invocations(folder, content):
    config = load(program(folder).config_path)
    write(folder, {"runs.txt": content})
    profile = resolve(config, config.profiles["uniform"], Interface((), ()))
    return list(profile.invocations(0, profile.size)), profile.source.fingerprint


@pytest.mark.parametrize(
    "content",
    [
        LINES.replace("\n", "\r\n").encode("utf-8-sig"),
        LINES.replace("\n", "\r").encode("utf-16"),
        LINES.replace("\n", " \t\n\n").rstrip().encode(),
    ],
)
def test_command_lines_as_editors_save_them(tmp_path, content):
    assert invocations(tmp_path, content) == invocations(tmp_path, LINES)


def test_a_leading_program_name_is_no_argument(tmp_path, caplog):
    found = invocations(tmp_path, "./prog -a\n./prog\n")[0]
    assert [run.args for run in found] == [(b"-a",), ()]
    assert "'./prog' is taken as the program's name" in caplog.text


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("a | b", r"runs.txt:2: `\|` would need a shell"),
        ("$(date)", r"runs.txt:2: `\$` would need a shell"),
        ("it's", "runs.txt:2: `'`"),
        ("a <", "runs.txt:2: a file's name must follow"),
        ("< gone", "runs.txt:2: there is no file 'gone'"),
    ],
)
def test_what_would_need_a_shell_is_refused(tmp_path, line, said):
    with pytest.raises(relbound.DataError, match=said):
        invocations(tmp_path, f"fine\n{line}\n")


def test_a_generator_gives_arguments_input_and_files_with_any_number_of_workers(tmp_path):
    generator = """
        def g(rng, n):
            sizes = rng.integers(0, 9, n)
            return {
                "args": [["a/b/made", "data/five", size] for size in sizes],
                "stdin": ["x" * size for size in sizes],
                "files": [{"a/b/made": bytes(2 * size)} for size in sizes],
            }"""
    found = []
    for jobs in (1, 2):
        project = program(tmp_path / str(jobs), FROM_GENERATOR, 'files = ["data"]')
        write(tmp_path / str(jobs), {"g.py": generator})
        assert project.run(tests=700, jobs=jobs).profiles["uniform"].failures == 0
        found.append(marked(project))
    assert found[0] == found[1]
    assert found[0]["file"] == 2 * found[0]["stdin"] + 5 * 700 > 5 * 700
    assert found[0]["before"] == found[0]["after"] == 700


@pytest.mark.parametrize(
    ("made", "said"),
    [
        ('{"argv": [[]] * n}', "Did you mean 'args'"),
        ('{"args": [["a"]]}', "list of n = 256"),
        ('{"args": ["a b"] * n}', "a list of arguments"),
        ('{"files": [{"../out": ""}] * n}', "must stay in the test's folder"),
        ('{"args": [["a"]] * n}', "same tests for different values"),
    ],
)
@pytest.mark.thorough
def test_a_wrong_generator_is_refused(tmp_path, made, said):
    project = program(tmp_path, FROM_GENERATOR)
    write(tmp_path, {"g.py": f"def g(rng, n):\n    return {made}"})
    with pytest.raises(relbound.DataError, match=said):
        project.run(tests=10)


@pytest.mark.parametrize(("word", "tests"), [("crash", 100), ("hang", 3)])
def test_a_program_that_always_fails_stops_early(tmp_path, word, tests):
    project = program(tmp_path)
    write(tmp_path, {"runs.txt": f"{word}\n" * 500})
    with pytest.raises(relbound.CampaignError, match=f"All {tests} tests"):
        project.run()


def test_a_program_needs_a_file_or_a_generator(tmp_path):
    with pytest.raises(relbound.ConfigError, match="needs a `file` of command lines"):
        program(tmp_path, rest="").run()


def test_antenna_counts_equal_those_of_a_gcov_process_for_each_test(tmp_path):
    shutil.copytree(bundled("targets") / "antenna", tmp_path, dirs_exist_ok=True)
    project = relbound.Project(tmp_path)
    project.run(["P1"], tests=300)
    config = load(project.config_path)
    call(tmp_path, "gcc", "-O0", "--coverage", *config.target.cflags, *config.target.sources, "-lm")
    for test, run in enumerate(
        resolve(config, config.profiles["P1"], Interface((), ())).invocations(0, 300)
    ):
        (folder := tmp_path / str(test)).mkdir()
        write(folder, run.files)
        call(
            folder, "../a.out", *(word.decode() for word in run.args), stdin=run.stdin, status=None
        )
    theirs = gcov_counts(tmp_path)
    compared, differing = disagreements(project.results().blocks("P1"), theirs)
    # gcov is wrong on one line. It counts `if (inside || ...)` again when the arm's scope ends,
    # and so more often than the statement just before it, which is the only way there.
    text = (tmp_path / "parser.c").read_text().splitlines()
    line = next(n for n, code in enumerate(text, 1) if "if (inside || consume" in code)
    assert "bool inside = consume" in text[line - 3]
    assert differing.keys() <= {("parser.c", line)}
    assert all(ours == theirs["parser.c", line - 2] for ours, _ in differing.values())
    assert compared > 400


@pytest.mark.thorough
def test_the_antenna_demo_compares_its_two_profiles(tmp_path):
    comparison = cli_json(tmp_path, "demo", "antenna", "--tests", "500")["comparison"]
    assert comparison["tests"] == {"P1": 500, "P2": 500}
    assert comparison["failures"] == {"P1": 0, "P2": 0}
    assert comparison["scale"]["P2"]["P1"] > comparison["scale"]["P1"]["P1"] == 1


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (rb"-f C:\data\in.txt", "backslash"),
        ("--name \u201ca b\u201d".encode(), "curly quotes"),
        ("\u2013n 3".encode(), "long dashes"),
        ("Z\u00fcrich".encode("cp1252"), "not UTF-8"),
        (rb"-f 'C:\data\in.txt' a\ b", None),
    ],
)
def test_a_command_line_that_may_be_misread_gets_a_warning(tmp_path, caplog, line, said):
    write(tmp_path, {"runs.txt": b"first\n" + line})
    project = make_project(tmp_path, "", entry="main", rest='[profiles.p]\nfile = "runs.txt"')
    config = load(project.config_path)
    resolve(config, config.profiles["p"], Interface((), ()), 0)
    assert ("runs.txt:2" in caplog.text and said in caplog.text) if said else not caplog.text


@pytest.mark.thorough
def test_no_locale_changes_an_argument(tmp_path):
    write(tmp_path, {"runs.txt": "Z\u00fcrich"})
    source = "int main(int n, char **words) { return words[1][1] & 255; }"
    make_project(tmp_path, source, entry="main", rest='[profiles.p]\nfile = "runs.txt"')
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert cli_json(tmp_path, "replay", "p", 0, env=plain)["outputs"]["status"] == 0xC3
