"""Counts from elsewhere give the right numbers, once, or one clear error and no change."""

import gzip
import json
import shutil
import time
import tracemalloc

import numpy as np
import pytest
from support import call, cli, cli_json, line_counts, need, write
from support.counts_files import with_run
from support.field import calls, cc, imported, run

import relbound
from relbound import ArgumentError, DataError, ResultsError
from relbound.evidence.importers import base
from relbound.evidence.store import Store

SOURCES = {
    "logic.c": """
        int trips(int level)
        {
            if (level > 2)
                return 1;
            return 0;
        }
        """,
    "main.c": """
        #include <stdlib.h>
        int trips(int level);
        int main(int argc, char **argv)
        {
            if (argc > 2)
                abort();
            trips(atoi(argv[1]));
            return 0;
        }
        """,
}
LEVELS = (1, 2, 2, 3)
EXPECTED = {("logic.c", 3): 4, ("logic.c", 4): 1, ("logic.c", 5): 3}


def table(*counts, lengths=(10, 10, 10)):
    rows = zip(lengths, counts, strict=True)
    return "block,length,count\n" + "".join(f"b{at},{n},{c}\n" for at, (n, c) in enumerate(rows))


def tracefile(*counts, file="/src/t.c"):
    lines = "".join(f"DA:{line},{count}\n" for line, count in enumerate(counts, 1))
    return f"TN:\nSF:{file}\nFN:1,f\nFNDA:{counts[0]},f\n{lines}end_of_record\n"


def gcov_report(*counts, file="/src/t.c", version="2"):
    """Version 2 adds the ids of blocks, and calls."""
    more = {"block_ids": [2], "calls": [], "branches": [], "function_name": "f"}
    lines = [{"line_number": n, "count": count, **more} for n, count in enumerate(counts, 1)]
    folder, _, name = file.rpartition("/")
    files = [{"file": name, "functions": [{"name": "f", "start_line": 1}], "lines": lines}]
    head = {"format_version": version, "gcc_version": "14.2.0", "data_file": "t.gcda"}
    return json.dumps({**head, "current_working_directory": folder, "files": files})


FORMS = {
    "csv": (table, "csv"),
    "lcov": (tracefile, "info"),
    "gcov": (gcov_report, "gcov.json"),
}
each_kind = pytest.mark.parametrize("kind", FORMS)
each_kind_of_lines = pytest.mark.parametrize("kind", ["lcov", "gcov"])


def save(folder, kind, name, *counts, **settings):
    form, suffix = FORMS[kind]
    write(folder, {f"{name}.{suffix}": form(*counts, **settings)})
    return f"{name}.{suffix}"


def totals(report):
    return report.tests, [block.count for block in report.blocks]


def scale(folder):
    results = relbound.Results.open(folder / "relbound.db")
    return results.compare(["lab", "field"]).scale["lab"]["field"]


def refused(folder, match, *paths, error=DataError, **settings):
    """The import fails with one line, and the results file is as it was, or still absent."""
    db = folder / "relbound.db"
    before = db.exists() and db.read_bytes()
    with pytest.raises(error, match=match) as caught:
        imported(folder, *paths, **settings)
    assert "\n" not in str(caught.value)
    assert (db.exists() and db.read_bytes()) == before


# Totals, in any form


@each_kind
@pytest.mark.parametrize(
    ("tested", "operated", "expected"),
    [
        ((10_000, 5000, 5000), (100, 99, 1), 1),
        ((10_000, 9900, 100), (100, 50, 50), 17.1684),
        ((10_000, 3000, 7000), (100, 0, 100), 0.809524),
        ((10_000, 10_000, 0), (100, 50, 50), 4530.97),
    ],
)
def test_reference_scale_factors(tmp_path, kind, tested, operated, expected):
    for profile, counts in (("lab", tested), ("field", operated)):
        path = save(tmp_path, kind, profile, *counts)
        imported(tmp_path, path, kind=kind, profile=profile, tests=counts[0])
    assert scale(tmp_path) == pytest.approx(expected, rel=5e-6)


@pytest.mark.slow
def test_the_commands_need_no_project_and_weigh_by_length(tmp_path):
    write(tmp_path, {"lab.csv": table(100, 90, 10, lengths=(10, 10, 90))})
    write(tmp_path, {"field.csv": "Count;Block;Length\n90;b2;90\n10;b1;10\n100;b0;10\n"})
    asked = cli(tmp_path, "import", "csv", "lab.csv", "--profile", "lab", status=2)
    assert "--tests" in asked.stderr
    imported(tmp_path, "lab.csv", kind="csv", profile="lab", tests=100)
    cli(tmp_path, "import", "csv", "field.csv", "--profile", "field", "--tests", "100")
    assert cli_json(tmp_path, "compare")["scale"]["lab"]["field"] == pytest.approx(7.46465)


@each_kind
def test_what_cannot_be_counts_is_refused(tmp_path, kind):
    refused(tmp_path, "Give that with --tests", save(tmp_path, kind, "a", 4, 3, 1), kind=kind)
    for match, counts in (("[nN]egative", (4, -3, 1)), ("negative", (4, 2**64 - 3, 1))):
        refused(tmp_path, match, save(tmp_path, kind, "a", *counts), kind=kind, tests=4)
    refused(
        tmp_path, "none of this code ran", save(tmp_path, kind, "a", 0, 0, 0), kind=kind, tests=4
    )


@each_kind
def test_nothing_is_counted_twice(tmp_path, kind):
    first, second = save(tmp_path, kind, "1/a", 4, 3, 1), save(tmp_path, kind, "2/a", 2, 0, 2)
    copy, both = save(tmp_path, kind, "3/b", 4, 3, 1), save(tmp_path, kind, "4/a", 6, 3, 3)
    for paths, existing in (([first], None), ([first, "1"], None), ([copy], "add")):
        report = imported(tmp_path, *paths, kind=kind, tests=4, existing=existing)
        assert totals(report) == (4, [4, 3, 1])
    refused(tmp_path, "another number of tests", first, kind=kind, tests=5, existing="add")
    refused(tmp_path, "some of this data", first, second, kind=kind, tests=6, existing="add")
    refused(tmp_path, "--add .* --replace", second, kind=kind, tests=2)
    assert totals(imported(tmp_path, second, kind=kind, tests=2, existing="add")) == (6, [6, 3, 3])
    report = imported(tmp_path, first, second, kind=kind, tests=6, existing="replace")
    assert totals(report) == (6, [6, 3, 3])
    assert totals(imported(tmp_path, both, kind=kind, tests=6, existing="add")) == (6, [6, 3, 3])
    refused(tmp_path, "some of this data", second, kind=kind, tests=2, existing="add")
    report = imported(tmp_path, second, kind=kind, tests=2, existing="replace")
    assert totals(report) == (2, [2, 0, 2])


@each_kind
def test_equal_reports_add_up_with_a_caution(tmp_path, kind):
    paths = [save(tmp_path, kind, f"{test}/a", 1, 1, 0) for test in ("one", "two")]
    report = imported(tmp_path, *paths, kind=kind, tests=2)
    assert totals(report) == (2, [2, 2, 0])
    assert "hold the same counts" in report.notes[0]


def test_stated_failures_are_never_lost(tmp_path):
    path = save(tmp_path, "csv", "a", 4, 3, 1)
    refused(tmp_path, "failures", path, kind="csv", tests=4, failures=5, error=ArgumentError)
    for _ in range(2):
        assert imported(tmp_path, path, kind="csv", tests=4, failures=1).failures == 1
    refused(tmp_path, "To state more", path, kind="csv", tests=4, failures=2)
    path = save(tmp_path, "csv", "b", 2, 1, 1)
    assert imported(tmp_path, path, kind="csv", tests=2, failures=2, existing="add").failures == 3


def test_a_sum_never_overflows(tmp_path):
    imported(tmp_path, save(tmp_path, "csv", "a", 2**63 - 1, 1, 1), kind="csv", tests=1)
    path = save(tmp_path, "csv", "b", 2**63 - 1, 2, 1)
    refused(tmp_path, "2\\^63", path, kind="csv", tests=1, existing="add")


def test_of_two_imports_that_start_a_profile_at_once_one_stops(tmp_path, monkeypatch):
    imported(tmp_path, save(tmp_path, "csv", "a", 4, 3, 1), kind="csv", tests=4)
    monkeypatch.setattr(Store, "campaigns", lambda *_, **__: [])  # as it was a moment before
    path = save(tmp_path, "csv", "b", 2, 1, 1)
    refused(tmp_path, "meanwhile", path, kind="csv", tests=2, error=ResultsError)


@each_kind
def test_other_code_is_neither_added_nor_compared(tmp_path, kind):
    settings = {"lengths": (10,) * 4} if kind == "csv" else {}
    old, new = save(tmp_path, kind, "a", 4, 3, 1), save(tmp_path, kind, "b", 4, 3, 1, 2, **settings)
    refused(tmp_path, "other blocks|different code", old, new, kind=kind, tests=8)
    imported(tmp_path, old, kind=kind, profile="lab", tests=4)
    refused(tmp_path, "differ in", new, kind=kind, profile="lab", tests=4, existing="add")
    imported(tmp_path, new, kind=kind, tests=4)
    with pytest.raises(ResultsError, match="cannot be compared"):
        scale(tmp_path)


def test_profiles_that_share_no_code_are_not_compared(tmp_path):
    for profile in ("lab", "field"):
        path = save(tmp_path, "lcov", profile, 4, 3, 1, file=f"/src/{profile}.c")
        imported(tmp_path, path, kind="lcov", profile=profile, tests=4)
    with pytest.raises(ResultsError, match="cannot be compared"):
        scale(tmp_path)


def test_different_units_are_not_compared(tmp_path):
    imported(tmp_path, save(tmp_path, "csv", "a", 4, 3, 1), kind="csv", profile="lab", tests=4)
    imported(tmp_path, save(tmp_path, "lcov", "a", 4, 3, 1), kind="lcov", tests=4)
    with pytest.raises(ResultsError, match="what is counted"):
        scale(tmp_path)


@each_kind_of_lines
def test_one_file_built_in_two_folders_is_one_file(tmp_path, kind):
    one = save(tmp_path, kind, "a", 4, 3, 1, file="/job1/t.c")
    two = save(tmp_path, kind, "b", 2, 0, 2, file="/job2/t.c")
    other = save(tmp_path, kind, "c", 2, 0, 2, 1, file="/job3/t.c")
    refused(tmp_path, "different code", one, other, kind=kind, tests=6)
    assert totals(imported(tmp_path, one, two, kind=kind, tests=6)) == (6, [6, 3, 3])


def test_files_of_one_name_in_one_build_stay_apart(tmp_path):
    same_name = tracefile(4, 3, 1, file="/a/t.c") + tracefile(2, 0, 2, file="/b/t.c")
    write(tmp_path, {"same_name.info": same_name})
    assert totals(imported(tmp_path, "same_name.info", kind="lcov", tests=4))[1] == [
        4,
        3,
        1,
        2,
        0,
        2,
    ]
    imported(tmp_path, save(tmp_path, "lcov", "a", 4, 3, 1), kind="lcov", profile="lab", tests=4)
    with pytest.raises(ResultsError, match="the code of f"):
        scale(tmp_path)


@each_kind_of_lines
def test_an_edited_source_is_other_code(tmp_path, kind):
    path = save(tmp_path, kind, "a", 4, 3, 1, file=f"{tmp_path}/t.c")
    for profile, limit in (("lab", 2), ("field", 3)):
        write(tmp_path, {"t.c": f"if (x > {limit})\nreturn 1;\nreturn 0;\n"})
        imported(tmp_path, path, kind=kind, profile=profile, tests=4)
    with pytest.raises(ResultsError, match=r"the code of t\.c"):
        scale(tmp_path)


def test_exclusions_are_listed_and_must_be_used_and_kept(tmp_path):
    first, second = save(tmp_path, "csv", "a", 4, 3, 1), save(tmp_path, "csv", "b", 2, 1, 1)
    settings = {"kind": "csv", "tests": 4}
    refused(tmp_path, "nothing", first, exclude_functions=["c"], error=ArgumentError, **settings)
    report = imported(tmp_path, first, exclude_functions=["b1"], **settings)
    assert (totals(report), report.left_out[0].function) == ((4, [4, 1]), "b1")
    refused(tmp_path, "Exclude the same code", second, existing="add", **settings)


# Damage


@each_kind
def test_damaged_files_change_nothing(tmp_path, kind, monkeypatch):
    form, suffix = FORMS[kind]
    good, name = form(4, 3, 1).encode(), f"bad.{suffix}"
    noise = np.random.default_rng(0).bytes(3000)
    cut = good[: -4 if kind == "csv" else -8]
    damaged = [b"", b" \n", noise, cut, gzip.compress(good)[:-9], b"[" * 50_000, b"\0" * 99, b"{}"]
    for has_results in (False, True):
        for data in damaged:
            write(tmp_path, {name: data})
            refused(tmp_path, name, name, kind=kind, tests=4)
        if not has_results:
            imported(
                tmp_path, save(tmp_path, kind, "a", 4, 3, 1), kind=kind, profile="lab", tests=4
            )
    (tmp_path / "empty").mkdir()
    refused(tmp_path, "no file like", f"a.{suffix}", "empty", kind=kind, tests=4)
    refused(tmp_path, "There is no .*absent", "absent", kind=kind, tests=4)
    (tmp_path / "empty" / name).symlink_to("gone")
    refused(tmp_path, "cannot be read", "empty", kind=kind, tests=4)


@pytest.mark.parametrize("kind", [*FORMS, "counts"])
def test_a_huge_file_is_refused_unread(tmp_path, kind):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(base.MAX_BYTES + 1)
    refused(tmp_path, "huge", "huge", kind=kind, tests=4)


def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(base, "MAX_BYTES", 10_000)
    write(tmp_path, {"a.gcov.json.gz": gzip.compress(b" " * 20_000)})
    refused(tmp_path, "unpacks to more", "a.gcov.json.gz", kind="gcov", tests=4)


# Tables


@pytest.mark.parametrize(
    ("row", "match"),
    [
        ("Total,30,8", "row of totals"),
        ("TOTAL:,1,1\nb3,1,1", "row of totals"),
        ("all,30,8", "row of totals"),
        (",30,8", "empty"),
        ("b1,10,3", "appears twice"),
        ("b3,10,1.5", "whole number"),
        ("b3,-1,1", "non-negative"),
        ("b3,10,", "empty"),
    ],
)
def test_a_row_that_is_no_block_is_refused(tmp_path, row, match):
    write(tmp_path, {"a.csv": f"{table(4, 3, 1)}{row}\n"})
    refused(tmp_path, match, "a.csv", kind="csv", tests=4)


# gcov and lcov


@pytest.fixture(scope="module")
def covered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("covered")
    write(folder, SOURCES)
    call(folder, "gcc", "--coverage", *SOURCES)
    for level in LEVELS:
        call(folder, "./a.out", level)
    call(folder, need("gcov"), "--json-format", *folder.glob("*.gcda"))
    return folder


def test_gcov_in_files_packed_or_not_and_on_standard_output(tmp_path, covered):
    said = call(covered, "gcov", "--json-format", "--stdout", *covered.glob("*.gcda")).stdout
    write(tmp_path, {"all.json": said})
    for packed in covered.glob("*.gz"):
        data = packed.read_bytes()
        write(tmp_path / "both", {packed.name: data, packed.stem: gzip.decompress(data)})
    for at, path in enumerate([covered, "all.json", "both"]):
        report = imported(tmp_path, path, kind="gcov", profile=f"p{at}", tests=4)
        assert EXPECTED.items() <= line_counts(report).items()
        assert calls(report) == {"main": 4, "trips": 4}


def test_gcov_of_cxx_adds_up_templates_and_lists_system_headers(tmp_path):
    files = {
        "twice.h": "template <class T> T twice(T x)\n{\n    return x + x;\n}\n",
        "a.cpp": '#include "twice.h"\nint other() { return twice(1) + twice(1.0); }\n',
        "b.cpp": """
            #include <initializer_list>
            #include "twice.h"
            int other();
            int main() { for (long x : {1, 2, 3}) twice(x); return other() - twice(2); }
            """,
    }
    write(tmp_path, files)
    call(tmp_path, need("g++"), "--coverage", "a.cpp", "b.cpp")
    call(tmp_path, "./a.out")
    call(tmp_path, "gcov", "--json-format", *tmp_path.glob("*.gcda"))
    report = imported(tmp_path, ".", kind="gcov", tests=1)
    assert line_counts(report)["twice.h", 3] == 6
    assert [item.reason for item in report.left_out] == ["it is a system header"]


@each_kind_of_lines
def test_names_in_a_code_page_stay_apart(tmp_path, kind):
    form, suffix = FORMS[kind]
    text = form(4, 3, 1, file="/src/ONE.c") + form(2, 1, 1, file="/src/TWO.c")
    write(
        tmp_path, {f"a.{suffix}": text.encode().replace(b"ONE", b"\xe4").replace(b"TWO", b"\xf6")}
    )
    report = imported(tmp_path, ".", kind=kind, tests=4)
    assert calls(report) == {"f": 4}
    assert {block.file for block in report.blocks} == {r"/src/\xe4.c", r"/src/\xf6.c"}


def test_gcov_versions(tmp_path):
    for profile, version in (("lab", "1"), ("field", "2")):
        path = save(tmp_path, "gcov", profile, 4, 3, 1, version=version)
        imported(tmp_path, path, kind="gcov", profile=profile, tests=4)
    assert scale(tmp_path) == 1
    path = save(tmp_path, "gcov", "new", 4, 3, 1, version="3")
    refused(tmp_path, "reads 1 and 2", path, kind="gcov", tests=4)


@pytest.mark.parametrize(
    "records",
    [
        "FN:1,f\nFNDA:4,f\nFNF:1\nDA:1,4\nDA:2,3,1B2M2Y8AsgTpgAmY7PhCfg\nBRDA:1,0,0,-\nLF:2",
        "VER:3\nFN:1,9,f\nDA:1,4\nDA:2,3\nBRDA:1,e0,a > b,2",
        "# note\nFNL:0,1,9\nFNA:0,4,f\nFNA:0,0,g<int, int>\nMCDC:1,2,t,1,0,a\nDA:1,4\nDA:2,3",
        "FN:1,f\nDA:1,1\nDA:2,1\nend_of_record\n\ufeffTN:b\nSF:t.c\nFN:1,f\nDA:1,3\nDA:2,2",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_lcov_records(tmp_path, records, encoding):
    text = f"TN:a\nSF:t.c\n{records}\nend_of_record\n".replace("\n", "\r\n")
    write(tmp_path, {"a.info": text.encode(encoding)})
    report = imported(tmp_path, "a.info", kind="lcov", tests=4)
    assert (line_counts(report), calls(report)) == ({("t.c", 1): 4, ("t.c", 2): 3}, {"f": 4})


@pytest.mark.parametrize("line", ["DA 2,3", "da:2,3", "DA:2", "DA:2,1.5", "SF:u.c", "2,3"])
def test_no_line_of_a_tracefile_is_passed_over(tmp_path, line):
    write(tmp_path, {"a.info": tracefile(4, 3, 1).replace("DA:2,3", line)})
    refused(tmp_path, r"a\.info:6: .* is malformed", "a.info", kind="lcov", tests=4)


def test_lcov_from_llvm_cov(tmp_path):
    write(tmp_path, SOURCES)
    flags = "-fprofile-instr-generate", "-fcoverage-mapping"
    if call(tmp_path, need("clang"), *flags, *SOURCES, status=None).returncode:
        pytest.skip("clang's profiling runtime is not installed")
    merge, export = (
        call(tmp_path, "clang", f"-print-prog-name={tool}").stdout.strip()
        for tool in ("llvm-profdata", "llvm-cov")
    )
    if not shutil.which(export):
        pytest.skip("llvm-cov is not installed")
    for level in LEVELS:
        call(tmp_path, "./a.out", level, env={"LLVM_PROFILE_FILE": "%m.profraw"})
    call(tmp_path, merge, "merge", *tmp_path.glob("*.profraw"), "-o", "merged")
    said = call(tmp_path, export, "export", "-format=lcov", "-instr-profile=merged", "a.out").stdout
    write(tmp_path, {"a.info": said})
    report = imported(tmp_path, "a.info", kind="lcov", tests=4)
    assert EXPECTED.items() <= line_counts(report).items()


# Runs of `relbound cc`


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("program")
    write(folder, SOURCES)
    cc(folder, *SOURCES)
    return folder / "a.out"


@pytest.fixture
def folder(tmp_path, program):
    for level in LEVELS:
        run(tmp_path, program, level)
    return tmp_path


def test_a_growing_folder_and_its_copies_count_each_run_once(folder, program):
    first = imported(folder)
    assert (first.tests, EXPECTED.items() <= line_counts(first).items()) == (4, True)
    for path in shutil.copytree(folder / "counts", folder / "backup").glob("*.counts"):
        path.rename(path.with_stem(f"{path.stem} (1)"))
    assert imported(folder, "backup") == imported(folder, "counts", "backup") == first
    assert imported(folder, "counts", "backup", existing="replace") == first
    run(folder, program, 3, "abort", status=None)
    for _ in range(2):
        report = imported(folder)
        assert (report.tests, report.failures, calls(report)["main"]) == (5, 1, 5)
    assert imported(folder, "backup", existing="replace") == first


def test_a_run_that_has_gone_on_since_its_import_is_refused(tmp_path, program):
    run(tmp_path, program, 1, env={"RELBOUND_RUN": "one"})
    imported(tmp_path)
    run(tmp_path, program, 1, env={"RELBOUND_RUN": "one"})
    refused(tmp_path, "an earlier state")
    assert calls(imported(tmp_path, existing="replace"))["trips"] == 2


def test_runs_that_serve_many_demands(folder, program):
    for _ in range(2):
        report = imported(folder, tests=8)
        assert (report.tests, report.blocks[0].tests_hit) == (8, None)
    refused(folder, "another number of tests", tests=6)
    refused(folder, "at most 8 tests", tests=9, existing="replace")
    refused(folder, "is 0 or 1", tests=400, existing="replace")
    run(folder, program, 1)
    refused(folder, "--replace", tests=8)


def test_damaged_counts_change_nothing(folder):
    imported(folder, profile="lab")
    path = next((folder / "counts").glob("*.counts"))
    good = path.read_bytes()
    for data, match in [
        *((good[:size], "cut short") for size in (0, 8, 64, len(good) - 8, len(good) - 1)),
        (good + good, "cut short"),
        (good[:8] + (3).to_bytes(8, "little") + good[16:], "version 3, .* version 2"),
        (good[:-24] + b"\xff" * 8 + good[-16:], "negative"),
    ]:
        path.write_bytes(data)
        refused(folder, match)
    path.write_bytes(good)
    unit = next((folder / "counts").glob("*.unit"))
    unit.write_bytes(unit.read_bytes()[:-1])
    refused(folder, "is damaged")
    unit.unlink()
    refused(folder, f"needs {unit.name}")


def test_drivers_of_one_name_are_excluded_to_compare_the_rest(folder, program):
    driver = "int trips(int);\nint main(void) { return trips(0) + trips(9) - 1; }\n"
    write(folder / "lab", {**SOURCES, "main.c": driver})
    cc(folder / "lab", *SOURCES)
    run(folder / "lab", "./a.out")
    refused(folder, "the code of main.*--exclude-file", "counts", "lab")
    assert imported(folder, "counts", "lab", profile="all", exclude_files=["main.c"]).tests == 5
    imported(folder, "lab", profile="lab", exclude_files=["main.c"])
    imported(folder, exclude_files=["main.c"])
    assert scale(folder) == pytest.approx((1 / 2 + 1 / 4 + 3 / 4) / 3)


# Size


def cost(action):
    """Processor time, and the most memory."""
    tracemalloc.start()
    start = time.process_time()
    try:
        action()
        return np.array([time.process_time() - start, tracemalloc.get_traced_memory()[1]])
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*FORMS, "counts"])
def test_ten_times_the_data_costs_about_ten_times_as_much(folder, kind):
    run_file = next((folder / "counts").glob("*.counts")).read_bytes()

    def load(size):
        place = folder / str(size)
        if kind == "counts":
            runs = {f"{n}.counts": n for n in range(size // 10)}
            write(place, {name: with_run(run_file, n) for name, n in runs.items()})
        else:
            save(
                place, kind, "a", *range(size), **({"lengths": [1] * size} if kind == "csv" else {})
            )
        paths = [place, *(folder / "counts").glob("*.unit")] if kind == "counts" else [place]
        settings = {"profile": "p", "tests": 2, "db": place / "db"}
        return cost(lambda: relbound.import_counts(kind, paths, **settings))

    load(10)
    assert (load(5000) < 30 * load(500)).all()
