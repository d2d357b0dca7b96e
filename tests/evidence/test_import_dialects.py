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
    text = f"{GOOD}SF:{file}\nDA:4,1\n{line}\nend_of_record\n"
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
