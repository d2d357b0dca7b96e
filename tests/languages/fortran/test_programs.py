"""Programs that break Fortran instrumenters behave as before, and count as gcov does."""

import shutil
import sys

import pytest
from support import PROGRAMS, call, field, fortran, line_counts, need, write
from support.gcov import disagreements, gcov_counts

import relbound

pytestmark = pytest.mark.slow

SOURCES = sorted((PROGRAMS / "fortran").glob("*.[fF]*"))
# The right counts where gcov is wrong. They can be worked out from the programs.
NOT_AS_GCOV = {
    # gcov puts the jumps of an arithmetic IF or an assigned GO TO on other lines.
    "01_arith_if_cgoto": {7: 1, 9: 1, 17: 1},
    "02_assigned_goto": {5: 1},
    # gcov adds the ends of a loop to the loop's last statement.
    "03_shared_do": {9: 12},
    "04_tabs": {11: 3},
    "14_shadows": {34: 3},
    # gcov counts the elements of an array statement.
    "13_pure_elemental": {26: 1},
    "15_where_forall": {5: 1, 13: 1, 16: 1, 17: 1},
    "21_concurrent": {21: 22, 23: 7, 25: 1},
    # gcov puts SELECT CASE under the last arm.
    "16_select": {6: 5, 8: 2},
    "17_named_constructs": {41: 1, 43: 0},
}


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_output_and_counts(tmp_path, source):
    level = "-O2" if source.suffix == ".f90" else "-O0"
    fortran.fc(tmp_path, level, "-w", source, "-o", "probed")
    output, report = field.observe(tmp_path, "./probed")
    assert output == source.with_suffix(".expected").read_text()
    call(tmp_path, "gfortran", "--coverage", "-O0", "-w", source, "-o", "covered")
    call(tmp_path, "./covered")
    compared, differing = disagreements(report, gcov_counts(tmp_path))
    assert compared > 0
    ours = {line: count for (_, line), (count, _) in differing.items()}
    assert ours.items() <= NOT_AS_GCOV.get(source.stem, {}).items()


MAKEFILE = """
all: main.o shapes.o edge.o
\t$(FC) -o all $^
main.o: shapes.o
%.o: %.f90
\t$(FC) -O2 -std=f2008 -J mod -c $<
%.o: %.c
\t$(FC) -c $<
"""
PARTS = {
    "Makefile": MAKEFILE.encode(),
    "mod/README": "",
    "shapes.f90": """
        module shapes
          integer :: sides(3) = 0
        contains
          integer function area(n)
            integer, intent(in) :: n
            sides(n) = n
            area = sides(n)**2
          end function
          subroutine left_out
          end subroutine
        end module
    """,
    "main.f90": """
        use shapes
        interface
          integer function edge(n) bind(c, name="Edge")
            integer, value :: n
          end function
        end interface
        do i = 1, 1 + command_argument_count()
          print *, area(min(i, 3)) + edge(i)
        end do
        end
    """,
    "edge.c": "int Edge(int n) { return n > 1 ? 10 : 20; }\n",
}


def test_make_builds_modules_and_c_and_each_run_has_its_path(tmp_path):
    need("gfortran")
    write(tmp_path, PARTS)
    call(tmp_path, "make", f"FC={sys.executable} -m relbound fc --exclude-function=LEFT_OUT")
    assert (tmp_path / "mod" / "shapes.mod").is_file()
    for iterations in (1, 2, 3, 4):
        output = field.run(tmp_path, "./all", *["x"] * (iterations - 1)).stdout
        assert output.split() == ["21", "14", "19", "19"][:iterations]
    report = field.imported(tmp_path)
    assert field.calls(report) == {"main": 4, "area": 10, "Edge": 10}
    assert [item.function for item in report.left_out] == ["left_out"]
    assert [block.lines for block in report.blocks if block.function == "area"] == [(6, 7)]
    paths = relbound.Results.open(tmp_path / "relbound.db").paths("field").paths
    assert sorted(path.count for path in paths) == [1, 3]


def test_counts_from_the_field_are_of_the_same_code_as_a_campaign(tmp_path):
    need("gfortran")
    shutil.copy(PROGRAMS / "fortran" / "21_concurrent.f90", tmp_path / "t.f90")
    write(tmp_path, {"runs": "a\n"})
    config = '[profiles.uniform]\nfile = "runs"'
    project = fortran.project(tmp_path, {}, "main", config, sources=["t.f90"])
    project.run(jobs=1)
    fortran.fc(tmp_path, "t.f90", "-o", "probed")
    field.run(tmp_path, "./probed")
    field.imported(tmp_path)
    results = relbound.Results.open(tmp_path / "relbound.db")
    assert line_counts(results.blocks("field")) == line_counts(results.blocks("uniform"))
    assert results.paths("field").paths[0].id == results.paths("uniform").paths[0].id
    assert results.compare().scale["uniform"]["field"] == 1


def test_threads_lose_no_counts(tmp_path):
    source = """
        total = 0
        !$omp parallel do reduction(+:total) &
        !$omp& num_threads(3)
        do i = 1, 30000
          if (mod(i, 3) == 0) then
            total = total + 1
          end if
        end do
        !$omp end parallel do
        !$omp parallel num_threads(2)
        !$omp atomic
        total = total + 1
        !$omp end parallel
        !$ print *, int(total)
        end
    """
    write(tmp_path, {"t.f90": source})
    fortran.fc(tmp_path, "-O2", "-fopenmp", "t.f90")
    output, report = field.observe(tmp_path, "./a.out")
    assert output.split() == ["10002"]
    counts = {line: count for (_, line), count in line_counts(report).items()}
    assert counts == {1: 1, 5: 30000, 6: 10000, 12: 2, 14: 1}


def test_errors_name_the_lines_of_the_source(tmp_path, capfd):
    source = "integer :: v(2)\ndo i = 1, 3; if (i > 0) &\n  v(i) = 1\nend do\nend\n"
    write(tmp_path, {"t.f90": source, "bad.f90": "x = 1\ny = \nend\n"})
    fortran.fc(tmp_path, "-fcheck=bounds", "-fno-backtrace", "t.f90")
    assert "At line 3 of file t.f90" in call(tmp_path, "./a.out", status=2).stderr
    fortran.fc(tmp_path, "-c", "bad.f90", status=1)
    assert "bad.f90:2:" in capfd.readouterr().err
    with pytest.raises(relbound.BuildError, match=r"bad.f90:2:\d+:\s+y =\s+1\s+Error"):
        fortran.project(tmp_path, {}, "main", sources=["bad.f90"]).build()
    with pytest.raises(relbound.ArgumentError, match="Compile with -c"):
        fortran.fc(tmp_path, "-S", "t.f90")
