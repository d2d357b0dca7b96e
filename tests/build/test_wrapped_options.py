"""The options of gcc's and clang's drivers mean to `relbound cc` what they mean to them."""

import json
import re

import pytest
from support import call, need, write
from support.field import calls, cc, observe

from relbound.build.wrapper import spellings
from relbound.build.wrapper.command import Command

pytestmark = pytest.mark.slow

FILES = {
    "m.c": "int f(int x);\nint main(void) { return f(1); }\n",
    "f.c": "int f(int x) { if (x > 1) return 2; return 0; }\n",
    "out/keep": "",
}


def check_files(folder, line):
    """Build with and without probes, and compare the names of the files."""
    compiler, *words = line.split()
    found = []
    for name, build in (("plain", call), ("probed", cc)):
        write(place := folder / name, FILES)
        build(place, need(compiler), *words)
        found.append(sorted(str(path.relative_to(place)) for path in place.rglob("*")))
    assert found[1] == found[0]
    return place


@pytest.mark.parametrize(
    "line",
    [
        "gcc --std c99 --include-directory out --define-macro X=1 --language c --compile f.c",
        "gcc --write-dependencies --no-line-commands -c f.c --output out/f.o",
        "gcc --lang c --def X=1 --write-dep --no-line --cov --compi f.c",
        "gcc --assem f.c",
        "gcc --help=warnings -c f.c",
        "clang -c -o out/f.o -- f.c",
        "clang -save-temps -c f.c",
        "clang -ftime-trace -c f.c",
        "clang -emit-llvm -c f.c",
        "clang -emit-llvm -S f.c",
        "clang -mthread-model posix -serialize-diagnostics out/f.dia -c f.c",
    ],
)
def test_the_plain_compilers_files_are_made_with_probes(tmp_path, line):
    place = check_files(tmp_path, line)
    assert any(b"relbound" in path.read_bytes() for path in place.rglob("f.*"))


@pytest.mark.parametrize(
    "query", ["-print-file-name=libc.a", "--print-prog-name ld", "-dumpmachine"]
)
def test_a_query_builds_nothing(tmp_path, query):
    assert not (check_files(tmp_path, f"gcc {query} m.c") / "a.out").exists()


@pytest.mark.parametrize("flag", ["-Wl,--relocatable", "-Xlinker -r", "-Wl,-z,noexecstack,-i"])
def test_a_partial_link_gets_no_runtime(tmp_path, flag):
    write(tmp_path, FILES)
    cc(tmp_path, "-c", "m.c", "f.c")
    cc(tmp_path, *flag.split(), "-nostdlib", "-no-pie", "m.o", "f.o", "-o", "both.o")
    cc(tmp_path, "both.o")
    assert calls(observe(tmp_path, "./a.out")[1]) == {"main": 1, "f": 1}


def test_clangs_compilation_database_names_the_real_outputs(tmp_path):
    place = check_files(tmp_path, "clang -MJ out/db -MD -c m.c f.c")
    entries = json.loads("[" + (place / "out/db").read_text().rstrip(",\n") + "]")
    assert [(e["file"], e["output"]) for e in entries] == [("m.c", "m.o"), ("f.c", "f.o")]


def test_an_unknown_option_keeps_its_value():
    command = Command.parse(["--new-option", "value", "-fnew", "m.c", "-Xlinker", "--output"])
    assert command.cflags == ["--new-option", "value", "-fnew"]
    assert (list(command.sources.values()), command.output) == (["m.c"], None)


def test_an_abbreviation_means_what_it_means_to_gcc(tmp_path):
    def planned(word):
        done = call(tmp_path, "gcc", "-###", "-pipe", "-c", "f.c", word, "c", status=None)
        lines = re.sub(r"/cc\w{6}\.", "", done.stderr).splitlines()  # temporary files
        return done.returncode, [line for line in lines if line.startswith(" ")]

    write(tmp_path, FILES | {"c": ""})
    for name in sorted(spellings._LONG):
        starts = (name[:end] for end in range(3, len(name)))
        if shortest := next((word for word in starts if spellings._in_full(word) == name), None):
            assert planned(shortest) == planned(name), shortest


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(
    "line",
    [
        "--coverage -fstack-usage -g -gsplit-dwarf m.c f.c -o out/p",
        "--coverage -fstack-usage -g -gsplit-dwarf -c f.c -o out/g.o",
        "-save-temps m.c f.c",
        "-save-temps=obj -c f.c -o out/g.o",
    ],
)
def test_side_files_are_those_of_the_plain_compiler(tmp_path, compiler, line):
    check_files(tmp_path, f"{compiler} {line}")


@pytest.mark.parametrize(
    ("compiler", "source", "text"),
    [
        ("gcc", "m.c", "int main(void) { return 0; }\n"),
        ("gfortran", "m.f90", "print *, 1\nend\n"),
    ],
)
def test_gcov_reads_the_coverage_of_a_build_in_one_step(tmp_path, compiler, source, text):
    write(tmp_path, {source: text})
    cc(tmp_path, need(compiler), "--coverage", source, "-o", "m")
    assert calls(observe(tmp_path, "./m")[1]) == {"main": 1}
    report = json.loads(call(tmp_path, need("gcov"), "--json-format", "--stdout", "m.gcda").stdout)
    (lines,) = (file["lines"] for file in report["files"] if file["file"] == source)
    assert (lines[0]["line_number"], lines[0]["count"]) == (1, 1)
