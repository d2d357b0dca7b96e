"""The trip program in FORTRAN 77, against its C oracle and against gcov."""

import pytest
from support import call, drawn, line_counts, need, write
from support.gcov import disagreements, gcov_counts

import relbound

pytestmark = pytest.mark.slow

DRIVER = """
    integer(8) :: row(30)
    integer :: r(30), sets(4), state(24)
    double precision :: value(6), power, limit, margin
    logical :: trip
    open (8, file='rows', access='stream')
    do
      read (8, end=10) row
      r = int(row)
      call trips(r(1), r(5), r(9), r(13), r(17), r(21), r(25), r(26), r(27) > 0, r(28) > 0, &
        r(29) > 0, r(30) > 0, value, power, limit, margin, sets(1), sets(2), sets(3), sets(4), &
        state, trip)
    end do
    10 end
"""
TESTS = 20_000


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    need("gfortran")
    folder = tmp_path_factory.mktemp("trip") / "elsewhere"
    return folder, relbound.demo("trip-fortran", out=folder, tests=TESTS, jobs=1)


def test_the_copy_stands_by_itself_and_agrees_with_its_oracle(demo):
    folder, report = demo
    assert "../" not in (folder / "relbound.toml").read_text()
    assert [(run.tests, run.failures) for run in report.run.profiles.values()] == [(TESTS, 0)] * 5
    assert None not in report.comparison.max_scale.values()
    assert report.bounds[-1].methods["stratified"].pfd < 1e-3


def test_statement_counts_equal_those_of_gcov(demo, tmp_path):
    project = relbound.Project(demo[0])
    write(tmp_path, {"driver.f90": DRIVER, "rows": drawn(project, TESTS)[0].tobytes()})
    call(tmp_path, "gfortran", "-O0", "--coverage", "driver.f90", *demo[0].glob("*.f"))
    call(tmp_path, "./a.out")
    report = project.results().blocks("uniform")
    compared, differing = disagreements(report, gcov_counts(tmp_path))
    assert all(block.count for block in report.blocks)
    assert differing == {}
    assert compared == len(line_counts(report)) > 100
