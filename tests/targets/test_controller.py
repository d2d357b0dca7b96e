"""trip on other architectures, under emulation, gives the counts and the paths of the host."""

import os
import sys
from pathlib import Path

import pytest
from support import need, write
from support.field import cc, imported, observe, run
from test_docs import follow

import relbound
from relbound.program.description import Description
from relbound.studies.demo import copy_example

pytestmark = pytest.mark.slow

MAIN = """
    #include <stdlib.h>
    #include "trip.h"
    int main(int argc, char **argv)
    {
        trip_inputs in;
        trip_outputs out;
        uint16_t *signals[] = {in.flux, in.t_cold, in.t_hot, in.pressure, in.flow, in.level};
        uint8_t *keys[] = {&in.mode, &in.bypass, &in.veto, &in.manual, &in.reset, &in.latched};
        for (int i = 0; i < 24; i++)
            signals[i / 4][i % 4] = atoi(*++argv);
        for (int i = 0; i < 6; i++)
            *keys[i] = atoi(*++argv);
        trip_cycle(&in, &out);
        if (argc > 31)
            __builtin_trap();
    }
    """


def observed(folder, profile):
    results = relbound.Results.open(folder / "relbound.db")
    blocks = results.blocks(profile).blocks
    counts = {b.id: (b.count, b.tests_hit, b.max_per_test) for b in blocks}
    return counts, {path.id: path.count for path in results.paths(profile, limit=1000).paths}


def test_the_manual_runs_trip_on_a_cortex_m(tmp_path, monkeypatch):
    for tool in ("make", "arm-none-eabi-gcc", "qemu-system-arm"):
        need(tool)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert follow("guide/controller.md", tmp_path) == 5
    counts, paths = observed(tmp_path, "controller")
    assert (counts, paths) == observed(tmp_path, "normal")
    assert (len(counts), len(paths)) == (215, 200)
    assert (tmp_path / "serial.counts").stat().st_size == 200 * 1904


def test_trip_under_linux_on_a_big_endian_powerpc(tmp_path):
    compiler, emulator = need("powerpc-linux-gnu-gcc"), need("qemu-ppc")
    copy_example("trip", tmp_path)
    write(tmp_path, {"main.c": MAIN})
    sources = ["main.c", "trip.c", "channels.c", "power.c"]
    flags = ["--exclude-file=main.c", "-O2", "-static", "-ffp-contract=off"]
    cc(tmp_path, compiler, *flags, *sources, "-lm", "-o", "trip")
    project = relbound.Project(tmp_path)
    project.run(["bathtub"], tests=30, jobs=1)
    project.sample("bathtub", tests=30, out=tmp_path / "demands.csv")
    rows = [row.split(",") for row in (tmp_path / "demands.csv").read_text().split()[1:]]
    for row in rows:
        run(tmp_path, emulator, "./trip", *row)
    sent = next((tmp_path / "counts").glob("*.counts")).read_bytes()
    assert sent[8:16] == (2).to_bytes(8, "big")
    assert imported(tmp_path).failures == 0
    counts, paths = observed(tmp_path, "field")
    assert (counts, paths) == observed(tmp_path, "bathtub")
    assert sum(paths.values()) == 30
    assert project.results().compare().scale["bathtub"]["field"] == pytest.approx(1)
    assert observe(tmp_path, emulator, "./trip", *rows[0], "crash", status=None)[1].failures == 1


def described(folder, compiler, source, *flags):
    write(folder, {"t.c": source})
    cc(folder, need(compiler), "-nostdlib", *flags, "-c", "t.c")
    (file,) = (folder / "relbound-units").iterdir()
    unit = Description.decode(file.read_bytes())
    file.unlink()
    return unit.functions, unit.definitions


def test_the_functions_of_newlib_end_no_block_that_those_of_glibc_do_not(tmp_path):
    source = """
        #include <math.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        double f(char *to, const char *from, double x)
        {
            memcpy(to, from, strlen(from));
            snprintf(to, 8, "%d", abs(atoi(from)));
            x = sqrt(fabs(x));
            return x;
        }
        """
    host = described(tmp_path, "gcc", source)
    assert described(tmp_path, "arm-none-eabi-gcc", source) == host
    assert len(host[0][0].blocks) == 1


@pytest.mark.parametrize("flag", ["-fhosted", "-ffreestanding"])
def test_the_limits_of_stdint_are_the_same_code_on_a_controller(tmp_path, flag):
    limits = "+ INT#_MAX + INT#_MIN + UINT#_MAX + INT#_C(1) + UINT#_C(1)"
    source = f"""
        #include <stdint.h>
        const int32_t limit = INT32_MAX;
        _Static_assert(sizeof INT64_C(1) == 8, "the host's spelling was compiled");
        double f(double x)
        {{
            if (x > __LINE__)
                return x {"".join(limits.replace("#", str(8 << n)) for n in range(4))};
            return limit;
        }}
        """
    host = described(tmp_path, "gcc", source, flag)
    assert described(tmp_path, "arm-none-eabi-gcc", source, flag) == host
    changed = source.replace("UINT16_MAX", "INT16_MAX")
    assert described(tmp_path, "arm-none-eabi-gcc", changed, flag) != host
