"""Programs that break source instrumenters behave as before, and count as gcov does."""

import pytest
from support import PROGRAMS, call, need
from support.gcov import disagreements, run_probed, run_with_gcov

pytestmark = pytest.mark.slow

SOURCES = sorted((PROGRAMS / "whole").glob("*.c"))
each_program = pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)


def expected(source):
    return source.with_suffix(".expected").read_text("latin-1")


@each_program
def test_output_and_counts_under_gcc(tmp_path, source):
    output, report = run_probed(tmp_path, [source], ["-O0"])
    assert output == expected(source)
    compared, differing = disagreements(report, run_with_gcov(tmp_path, [source])[1])
    assert compared > 0
    assert differing == {}


@each_program
@pytest.mark.thorough
def test_output_and_counts_under_clang_with_optimisation(tmp_path, source):
    if call(tmp_path, need("clang"), "-fsyntax-only", source, status=None).returncode:
        pytest.skip("this clang does not accept the program itself")
    output, report = run_probed(tmp_path, [source], ["-O2"], "clang")
    assert output == expected(source)
    compared, differing = disagreements(report, run_with_gcov(tmp_path, [source])[1])
    assert compared > 0
    assert differing == {}
