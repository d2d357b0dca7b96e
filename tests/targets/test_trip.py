"""The trip target against gcov and against its plain build, on the very same inputs."""

import ctypes
import shutil

import numpy as np
import pytest
from support import call, drawn, line_counts, need, write
from support.gcov import disagreements, gcov_counts

import relbound
from relbound._files import bundled

pytestmark = pytest.mark.slow

SOURCES = ["trip.c", "channels.c", "power.c"]
# It fills and reads the structures by hand, so it also checks the generated harness.
DRIVER = """
#include <stdio.h>
#include <string.h>
#include "trip.h"
static void real(double x) { fwrite(&x, 8, 1, stdout); }
static void whole(uint64_t x) { fwrite(&x, 8, 1, stdout); }
int main(void) {
    uint64_t r[30];
    while (fread(r, sizeof r, 1, stdin) == 1) {
        trip_inputs in;
        trip_outputs out;
        for (int c = 0; c < 4; c++) {
            in.flux[c] = r[c]; in.t_cold[c] = r[4 + c]; in.t_hot[c] = r[8 + c];
            in.pressure[c] = r[12 + c]; in.flow[c] = r[16 + c]; in.level[c] = r[20 + c];
        }
        in.mode = r[24]; in.bypass = r[25]; in.veto = r[26];
        in.manual = r[27]; in.reset = r[28]; in.latched = r[29];
        trip_cycle(&in, &out);
        for (int s = 0; s < 6; s++) real(out.value[s]);
        real(out.power); real(out.power_limit); real(out.subcooling);
        whole(out.causes); whole(out.vetoed); whole(out.warnings); whole(out.alarms);
        for (int s = 0; s < 24; s++) whole(out.state[s / 4][s % 4]);
        whole(out.trip);
    }
}
"""


def trip(folder, *flags, compiler="gcc"):
    shutil.copytree(bundled("targets") / "trip", folder, dirs_exist_ok=True)
    config = folder / "relbound.toml"
    settings = f'compiler = "{compiler}"\ncflags = [{"".join(f"{flag!r}, " for flag in flags)}'
    config.write_text(config.read_text().replace("cflags = [", settings))
    write(folder, {"driver.c": DRIVER})
    return relbound.Project(folder)


@pytest.mark.parametrize("profile", ["uniform", "bathtub"])
def test_statement_counts_equal_those_of_gcov(tmp_path, profile):
    project, tests = trip(tmp_path, "-O0"), 50_000
    project.run([profile], tests=tests)
    call(tmp_path, "gcc", "-O0", "--coverage", "-ffp-contract=off", "driver.c", *SOURCES, "-lm")
    call(tmp_path, "./a.out", stdin=drawn(project, tests, profile)[0].tobytes())
    report, theirs = project.results().blocks(profile), gcov_counts(tmp_path)
    compared, differing = disagreements(report, theirs)
    assert differing == {}
    assert compared == len(line_counts(report)) > 200


def test_at_least_120_blocks_with_statements_are_reached_and_a_few_cannot_be(tmp_path):
    project = trip(tmp_path)
    project.run(["uniform"], tests=200_000, jobs=1)
    blocks = project.results().blocks("uniform").blocks
    assert sum(block.count > 0 and block.length > 0 for block in blocks) >= 120
    unreached = {block.function for block in blocks if not block.count}
    assert unreached == {"headroom", "apply_veto", "best_estimate", "look_up"}


@pytest.mark.parametrize(("compiler", "level"), [("gcc", "-O0"), ("gcc", "-O3"), ("clang", "-O2")])
def test_probed_and_plain_builds_give_bit_identical_outputs(tmp_path, compiler, level):
    rows, product = drawn(trip(tmp_path, level, compiler=need(compiler)), 20_000, "shallow-bathtub")
    call(tmp_path, compiler, level, "-ffp-contract=off", "driver.c", *SOURCES, "-lm")
    plain = call(tmp_path, "./a.out", stdin=rows.tobytes()).stdout.encode("latin-1")

    library = ctypes.CDLL(str(product.binary))
    memory = [ctypes.create_string_buffer(size) for size in product.buffers]
    buffers = (ctypes.c_void_p * len(memory))(*map(ctypes.addressof, memory))
    outputs = np.zeros((len(rows), product.interface.output_width), dtype=np.uint64)
    for row, output in zip(rows, outputs, strict=True):
        library.relbound_start(buffers, row.ctypes)
        library.relbound_write(buffers, row.ctypes)
        library.relbound_call(buffers, row.ctypes)
        library.relbound_read(buffers, output.ctypes)
    assert outputs.tobytes() == plain
    assert len(np.unique(outputs, axis=0)) > 10_000
