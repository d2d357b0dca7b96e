"""Reports that the real tools wrote, of a program with two files called channel.c.

Each file in programs/coverage/reports is named after its tool. The program was built without
optimisation in /tmp/plant, and run once with the argument 3000000.
"""

import shutil

import pytest
from support import PROGRAMS, call, need
from support.field import imported

PROGRAM = PROGRAMS / "coverage"
SOURCES = ["main.c", "flux/channel.c", "level/channel.c"]
READINGS = 3_000_000


def counts(report):
    return {(block.file, block.line): block.count for block in report.blocks}


def expected(readings):
    """flux has every reading, and is high from 6. level has the odd ones, and is high from 3."""
    return {
        ("flux/channel.c", 7): 6,
        ("level/channel.c", 7): 1,
        ("clamp.h", 5): 8 + 4,
        ("flux/channel.c", 17): 0,
        ("main.c", 11): readings // 2,
    }


def from_report(folder, name, **settings):
    shutil.copytree(PROGRAM, folder, dirs_exist_ok=True)
    text = (PROGRAM / "reports" / name).read_text()
    (folder / name).write_text(text.replace("/tmp/plant", str(folder)))
    kind = "gcov" if name.endswith(".json") else "lcov"
    return imported(folder, name, kind=kind, tests=READINGS, **settings)


@pytest.mark.parametrize(
    "name",
    ["gcc-9.gcov.json", "gcc-15.gcov.json", "lcov-1.16.info", "lcov-2.5.info", "grcov-0.8.info"],
)
def test_both_files_keep_their_counts(tmp_path, name):
    report = from_report(tmp_path, name)
    assert counts(report).items() >= expected(READINGS).items()
    assert {block.function for block in report.blocks} == {
        *("main", "clamp", "is_high", "flux_trips", "flux_unused", "level_trips", "level_unused")
    }
    assert [note for note in report.notes if "gcov 9 rounds" not in note] == []


def test_the_static_functions_that_llvm_cov_has_merged_are_named(tmp_path):
    report = from_report(tmp_path, "llvm-19.lcov")
    assert counts(report)["flux/channel.c", 7] == 6 + 1
    (note,) = report.notes
    assert "is_high in level/channel.c" in note


def test_static_functions_of_other_names_raise_no_alarm(tmp_path):
    from_report(tmp_path, "llvm-19.lcov")
    source = tmp_path / "level/channel.c"
    source.write_text(source.read_text().replace("is_high", "level_is_high"))
    assert imported(tmp_path, "llvm-19.lcov", kind="lcov", profile="other", tests=1).notes == ()


@pytest.mark.slow
@pytest.mark.parametrize("is_recursive", [False, True])
def test_a_report_that_gcov_has_overwritten_is_missed(tmp_path, is_recursive):
    shutil.copytree(PROGRAM, tmp_path, dirs_exist_ok=True, ignore=lambda *_: ["reports"])
    for source in map(tmp_path.joinpath, SOURCES):
        folder = source.parent if is_recursive else tmp_path
        line = "--coverage", "-c", source.relative_to(folder), "-o", source.with_suffix(".o")
        call(folder, "gcc", *line)
    call(tmp_path, "gcc", "--coverage", *(name[:-1] + "o" for name in SOURCES))
    call(tmp_path, "./a.out", "10")
    gcov, data = [need("gcov"), "--json-format"], [name[:-1] + "gcda" for name in SOURCES]

    def notes(profile, *paths):
        return imported(tmp_path, *paths, kind="gcov", profile=profile, tests=10).notes

    call(tmp_path, *gcov, *data)
    (note,) = notes("lost", ".")
    assert "flux/channel.gcda" in note and "level/" not in note
    call(tmp_path / "flux", *gcov, "channel.gcda")
    assert notes("each", ".") == ()
    (tmp_path / "all.json").write_text(call(tmp_path, *gcov, "--stdout", *data).stdout)
    report = imported(tmp_path, "all.json", kind="gcov", tests=10)
    assert (report.notes, counts(report).items() >= expected(10).items()) == ((), True)
