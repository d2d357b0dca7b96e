"""Imports that would make a bound too good are refused, and their clean look-alikes are not."""

import json

import pytest
from support import write
from support.field import imported

from relbound import DataError, import_counts

BLOCKS = "block,length,count\nstart,4,500\nquiet,6,470\nalarm,8,30\n"
each_kind = pytest.mark.parametrize("kind", ["csv", "lcov", "gcov"])
each_kind_of_lines = pytest.mark.parametrize("kind", ["lcov", "gcov"])


def report(folder, kind, name, counts, file="/src/t.c", function="f"):
    """Write the counts of one function in some format, and return the file's name."""
    lines = list(enumerate(counts, 1))
    if kind == "csv":
        text = "block,length,count\n" + "".join(f"b{n},1,{count}\n" for n, count in lines)
    elif kind == "lcov":
        records = "".join(f"DA:{n},{count}\n" for n, count in lines)
        text = f"SF:{file}\nFN:1,{function}\n{records}end_of_record\n"
    else:
        cwd, _, base = file.rpartition("/")
        entry = {
            "file": base,
            "functions": [{"name": function, "start_line": 1}],
            "lines": [{"line_number": n, "count": count} for n, count in lines],
        }
        text = json.dumps(
            {"format_version": "2", "current_working_directory": cwd, "files": [entry]}
        )
    write(folder, {f"{name}.{kind}": text})
    return f"{name}.{kind}"


def runs_in(table):
    return import_counts("csv", [table], profile="p", db=table.with_name("relbound.db")).tests


def counts_of(blocks):
    return [block.count for block in blocks.blocks]


@each_kind
def test_more_tests_than_the_counts_support_are_refused(tmp_path, kind):
    path, most = report(tmp_path, kind, "a", [50, 45, 5]), 100 if kind == "csv" else 50
    with pytest.raises(DataError, match=rf"a\.{kind} can be of at most {most} tests.*--tests"):
        imported(tmp_path, path, kind=kind, tests=most + 1)
    assert not (tmp_path / "relbound.db").exists()
    assert imported(tmp_path, path, kind=kind, tests=most).tests == most


def test_lines_without_functions_may_each_be_an_entry(tmp_path):
    write(tmp_path, {"a.info": "SF:t.c\nDA:1,60\nDA:9,40\nend_of_record\n"})
    assert imported(tmp_path, "a.info", kind="lcov", tests=100).tests == 100


def test_excluded_code_supports_the_number_of_tests(tmp_path):
    write(tmp_path, {"a.csv": BLOCKS})
    settings = {"kind": "csv", "tests": 500, "exclude_functions": ["start", "quiet"]}
    assert counts_of(imported(tmp_path, "a.csv", **settings)) == [30]


def test_blocks_must_support_the_tests_of_a_table_of_paths(tmp_path):
    write(tmp_path, {"a.csv": BLOCKS, "p.csv": "path,count\nup,9000\ndown,70\n"})
    with pytest.raises(DataError, match="the table of paths gives 9,070"):
        imported(tmp_path, "a.csv", "p.csv", kind="csv")


@each_kind
def test_flags_are_refused_however_many_lines_they_cover(tmp_path, kind):
    paths = [report(tmp_path, kind, f"{n}/a", [1] * 300 + [n, 0]) for n in (0, 1)]
    for some in (paths[:1], paths):
        with pytest.raises(DataError, match="is 0 or 1, but --tests gives 200"):
            imported(tmp_path, *some, kind=kind, tests=200)


@each_kind
def test_a_report_for_each_test_may_hold_only_ones(tmp_path, kind):
    paths = [report(tmp_path, kind, f"{n}/a", [1, n % 2]) for n in range(30)]
    assert counts_of(imported(tmp_path, *paths, kind=kind, tests=30)) == [30, 15]


def test_flags_of_paths_are_refused(tmp_path):
    write(tmp_path, {"p.csv": "path,count\n" + "".join(f"p{n},1\n" for n in range(40))})
    with pytest.raises(DataError, match="is 0 or 1"):
        imported(tmp_path, "p.csv", kind="csv", tests=10_000)
    assert runs_in(tmp_path / "p.csv") == 40


@pytest.mark.parametrize(
    "rows",
    [
        "min,4,30\nmax,8,500",
        "MAX,8,500",
        "median,6,470",
        "mean,6,333",
        "sum,18,1000",
        "count,3,3",
        "StdDev,2,263",
        "Median,1,1",
        "max:,1,1",
        "Subtotal,18,1000\nstop,1,5",
    ],
)
def test_a_summary_of_blocks_is_refused(tmp_path, rows):
    write(tmp_path, {"a.csv": f"{BLOCKS}{rows}\n"})
    with pytest.raises(DataError, match=r"row 5, column 'block': .* Remove the row"):
        imported(tmp_path, "a.csv", kind="csv", tests=500)


@pytest.mark.parametrize(
    "rows", ["min,3,470\nmax,3,500", "max,8,500\nstop,1,5", "sum,2,90\nmean,3,30\ncount,1,7"]
)
def test_blocks_may_be_named_after_statistics(tmp_path, rows):
    write(tmp_path, {"a.csv": f"{BLOCKS}{rows}\n"})
    blocks = imported(tmp_path, "a.csv", kind="csv", tests=500).blocks
    assert len(blocks) == 3 + len(rows.split())


def test_a_column_of_functions_may_name_max(tmp_path):
    write(tmp_path, {"a.csv": "function,block,length,count\nf,a,1,9\nf,b,1,4\nmax,c,1,9\n"})
    assert counts_of(imported(tmp_path, "a.csv", kind="csv", tests=9)) == [9, 4, 9]


def test_a_summary_of_paths_is_refused(tmp_path):
    paths = "path,count\nUp,90\nDown,7\n"
    write(tmp_path, {"a.csv": paths + "Max,90\n", "b.csv": paths + "Max,3\n"})
    with pytest.raises(DataError, match="'Max' looks like a summary"):
        imported(tmp_path, "a.csv", kind="csv")
    assert runs_in(tmp_path / "b.csv") == 100


def channels(folder, kind, root):
    return [
        report(folder, kind, f"{name}/r", counts, file=f"{root}/{name}/vote.c")
        for name, counts in (("a", [90, 80]), ("b", [10, 3]))
    ]


@each_kind_of_lines
@pytest.mark.parametrize("texts", [("x", "y"), ("x", "x"), ()])
def test_files_of_one_name_in_one_tree_stay_apart(tmp_path, kind, texts):
    write(tmp_path, {f"{name}/vote.c": text for name, text in zip("ab", texts, strict=False)})
    found = imported(tmp_path, *channels(tmp_path, kind, tmp_path), kind=kind, tests=100)
    assert counts_of(found) == [90, 80, 10, 3]
    assert any("look alike" in note for note in found.notes) == (texts != ("x", "y"))


@each_kind_of_lines
def test_a_file_is_not_added_to_its_namesake_later(tmp_path, kind):
    first, second = channels(tmp_path, kind, tmp_path)
    imported(tmp_path, first, kind=kind, tests=90)
    with pytest.raises(DataError, match=r"counts of a/vote\.c, and those of b/vote\.c"):
        imported(tmp_path, second, kind=kind, tests=10, existing="add")


@each_kind_of_lines
def test_two_builds_of_a_tree_are_added_file_by_file(tmp_path, kind):
    paths = []
    for job, order in ((1, 1), (2, -1)):
        root = f"/ci/job{job}"
        paths += channels(tmp_path / str(job), kind, root)[::order]
        paths[-2:] = [f"{job}/{path}" for path in paths[-2:]]
        paths.append(report(tmp_path, kind, f"{job}/m", [job], f"{root}/main.c", "main"))
    found = imported(tmp_path, *paths, kind=kind, tests=200)
    assert counts_of(found) == [180, 160, 20, 6, 3]
