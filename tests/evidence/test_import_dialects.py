"""Reports import as gcov, lcov and llvm-cov write them."""

import json

import pytest
from support import line_counts, write
from support.field import imported

from relbound import DataError

GOOD = "SF:a.c\nFN:1,f\nDA:1,10\nDA:2,3\nend_of_record\n"
COUNTS = {("a.c", 1): 10, ("a.c", 2): 3}


def from_lcov(folder, text, **settings):
    write(folder, {"a.info": text})
    return imported(folder, "a.info", kind="lcov", **{"tests": 10, **settings})


@pytest.mark.parametrize("line", ["DA:5,-4", "DA:0,1", f"DA:5,{2**64 - 4}"])
@pytest.mark.parametrize("file", ["/usr/include/c++/12/bits/atomic_base.h", "test/driver.c"])
def test_files_that_are_left_out_may_have_impossible_counts(tmp_path, file, line):
    text = f"{GOOD}SF:{file}\n{line}\nend_of_record\n"
    excluded = ["test"] if file.startswith("test") else []
    assert line_counts(from_lcov(tmp_path, text, exclude_files=excluded)) == COUNTS


def test_only_an_excluded_function_may_have_a_negative_count(tmp_path):
    text = GOOD.replace("end_of", "FN:7,spin\nDA:7,1\nDA:8,-4\nend_of")
    with pytest.raises(DataError, match=r"a\.c:8 has a count of -4"):
        from_lcov(tmp_path, text, exclude_functions=["f"])
    assert line_counts(from_lcov(tmp_path, text, exclude_functions=["spin"])) == COUNTS


@pytest.mark.parametrize("name", ["m.c:cube", "src/m.c;cube"])
@pytest.mark.parametrize("pattern", ["cube", "cu*", "*m.c?cube"])
def test_a_static_function_of_llvm_cov_is_excluded_by_its_name(tmp_path, name, pattern):
    text = GOOD.replace("end_of", f"FN:7,{name}\nDA:7,70\nend_of")
    assert line_counts(from_lcov(tmp_path, text, exclude_functions=[pattern])) == COUNTS


def write_count(folder, kind, count):
    file = {
        "file": "a.c",
        "functions": [{"name": "f", "start_line": 1}],
        "lines": [{"line_number": 1, "count": "N"}, {"line_number": 2, "count": 3}],
    }
    report = json.dumps({"format_version": "1", "files": [file]}).replace('"N"', count)
    write(folder, {"report": report if kind == "gcov" else GOOD.replace("10", count)})


@pytest.mark.parametrize("kind", ["gcov", "lcov"])
def test_rounded_counts_support_the_tests_that_were_run(tmp_path, kind):
    write_count(tmp_path, kind, f"{1_234_564:g}")
    with pytest.raises(DataError, match="at most"):
        imported(tmp_path, "report", kind=kind, tests=1_234_570)
    report = imported(tmp_path, "report", kind=kind, tests=1_234_564)
    assert line_counts(report) == {("a.c", 1): 1_234_560, ("a.c", 2): 3}


@pytest.mark.parametrize("kind", ["gcov", "lcov"])
@pytest.mark.parametrize("count", ["1.25e+00", "1e+999", "NaN", "-1e+06", "1.84467e+19"])
def test_a_float_that_is_no_count_is_refused(tmp_path, kind, count):
    write_count(tmp_path, kind, count)
    with pytest.raises(DataError):
        imported(tmp_path, "report", kind=kind, tests=2)
