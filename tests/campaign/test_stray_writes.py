"""A write past the end of an array crashes, or changes nothing that relbound counts."""

import pytest
from support import make_project, write

import relbound

DISTANCE = """
    #include <stdio.h>
    #include <stdlib.h>
    long table[4];

    /* Abort if memory that is shared with relbound lies within 60 MB of an address. */
    static void check(void *near) {
        FILE *maps = fopen("/proc/self/maps", "r");
        unsigned long low, high, at = (unsigned long)near, room = 60000000, shared = 0;
        char mode[5];
        while (fscanf(maps, "%lx-%lx %4s%*[^\\n]", &low, &high, mode) == 3)
            if (mode[1] == 'w' && mode[3] == 's' && ++shared && at + room > low && at < high + room)
                abort();
        fclose(maps);
        if (!shared)
            abort();
    }
    static int check_all(void *buffer) {
        char *small = malloc(8), *large = malloc(1 << 20);
        check(table), check(buffer), check(&small), check(small), check(large);
        return 0;
    }"""


def test_no_result_of_a_function_lies_near_its_memory(tmp_path):
    source = DISTANCE + "\n    int f(int x, long *buffer) { return check_all(buffer); }"
    write(tmp_path, {"r.c": "int f(int x, long *buffer) { return 0; }"})
    rest = '[profiles.uniform]\n[oracle]\nsources = ["r.c"]'
    project = make_project(tmp_path, source, "x = { range = [0, 9] }", rest=rest)
    assert project.run(tests=5, jobs=1).profiles["uniform"].failures == 0


def test_no_result_of_a_whole_program_lies_near_its_memory(tmp_path):
    source = DISTANCE + "\n    int main(int count, char **words) { return check_all(words); }"
    write(tmp_path, {"runs.txt": "1\n2\n"})
    rest = '[profiles.runs]\nfile = "runs.txt"'
    project = make_project(tmp_path, source, rest=rest, entry="main")
    assert project.run(jobs=1).profiles["runs"].failures == 0


@pytest.mark.slow
def test_an_index_far_past_a_global_array_is_a_failure(tmp_path):
    source = """
        int seen[256];
        int f(int code) { seen[code] += 1; if (code > 9999) return 9; return 0; }"""
    project = make_project(tmp_path, source, "code = { range = [0, 8191] }")
    with pytest.raises(relbound.CampaignError, match=r"SIGSEGV.*stray.*-fsanitize=address"):
        project.run(tests=10_000, jobs=1)
    report = project.results().blocks("uniform")
    returned = report.tests - report.failures
    assert [block.count for block in report.blocks] == [report.tests, 0, returned, returned]
