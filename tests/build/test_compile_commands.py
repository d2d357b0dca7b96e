"""Each source is compiled with its flags from the user's build, and `init` finds the sources."""

import json
import re
import shutil
import tomllib

import pytest
from support import call, cli, need, write
from support.remarks import remarks
from test_docs import follow

import relbound
from relbound import ConfigError
from relbound.build.sources import Sources
from relbound.build.target import build
from relbound.build.tools import Tools
from relbound.build.variants import build_fault
from relbound.config import load

CONFIG = """
    [target]
    sources = %s
    entry = "step"
    compile_commands = "build/compile_commands.json"
    %s
    [profiles.uniform]
"""
SOURCES = {
    "src/step.c": """
        #include "limit.h"
        int other(void);
        int step(void) { return LIMIT + VALUE + other() + ((char)200 > 0) * 1000; }""",
    "lib/other.c": """
        #include "limit.h"
        int other(void) { return LIMIT + VALUE + sizeof NAME + ((char)200 > 0) * 2000; }""",
    "my headers/limit.h": "#define LIMIT 10",
    "lib/inc/limit.h": "#define LIMIT 20",
}


def project(folder, entries, sources=("src/step.c",), more=""):
    text = entries if isinstance(entries, (str, bytes)) else json.dumps(entries)
    files = {"build/compile_commands.json": text, "relbound.toml": CONFIG % (list(sources), more)}
    write(folder, {**SOURCES, **files})
    return relbound.Project(folder)


def entry(folder, command, file="../src/step.c"):
    form = "command" if isinstance(command, str) else "arguments"
    return {"directory": str(folder / "build"), "file": file, form: command}


def tools_of(folder):
    config = load(folder / "relbound.toml")
    return Tools(config, Sources(config.target.sources, folder, ""))


@pytest.mark.slow
def test_each_source_and_each_variant_has_its_own_flags(tmp_path):
    write(tmp_path, {"build/other.rsp": "-I../lib/inc '-DNAME=\"a b\"' @more.rsp"})
    write(
        tmp_path, {"build/more.rsp": "-DVALUE=200", "oracle.c": "int step(void) { return VALUE; }"}
    )
    entries = [
        entry(tmp_path, 'ccache cc -I"../my headers" -DVALUE=100 -funsigned-char -c ../src/step.c'),
        entry(tmp_path, ["gcc", "@other.rsp", "-fsigned-char", "-Werror", "-MD"], "../lib/other.c"),
    ]
    more = """
    [oracle]
    sources = ["oracle.c"]
    [faults.more]
    file = "lib/other.c"
    old = "2000"
    new = "2001"
    """
    made = project(tmp_path, entries, ["src/step.c", "lib/other.c"], more)
    replay = made.replay("uniform", 0)
    assert (replay.outputs, replay.oracle_outputs) == ({"return": 1334}, {"return": 100})
    assert not remarks(tmp_path)
    config = load(made.config_path)
    product = build(config)[0]
    assert build_fault(config, "more", product).setup["the flags"].count("-fsigned-char") == 1
    entries[0]["command"] = entries[0]["command"].replace("unsigned", "signed")
    made = project(tmp_path, entries, ["src/step.c", "lib/other.c"], more)
    assert made.replay("uniform", 0).outputs == {"return": 334}
    assert build(load(made.config_path))[0].identity != product.identity


@pytest.mark.parametrize(
    ("command", "kept", "finding"),
    [
        ("cc -O1 -g3 -Wall -fPIC -flto -MF a.d -MT a.o -o a.o -c x.c -lm -Wl,-s", ["-O1"], None),
        (
            "env A=b distcc /usr/bin/cc -D A -Wno-error -xc --coverage",
            ["-D", "A", "-Wno-error"],
            None,
        ),
        (
            "relbound cc -isystem ../lib -I. -include limit.h",
            ["-isystem", "lib", "-I", "build", "-include", "limit.h"],
            None,
        ),
        (
            "clang -Xclang -include-pch -Xclang a.pch -Xclang -include -Xclang ../lib/inc/limit.h",
            ["-include", "lib/inc/limit.h"],
            None,
        ),
        (": && cc -DA -c step.c && strip -x step.o", ["-DA"], None),
        ("cc -m32 -fno-such-flag -fwrapv", ["-fwrapv"], "without -m32, -fno-such-flag of"),
        (
            "/opt/arm/bin/arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb --specs=nano.specs -nostdinc "
            "-isystem /opt/arm/arm-none-eabi/include -Os",
            ["-funsigned-char", "-fshort-enums", "-Os"],
            "for arm-none-eabi, but .* without -mcpu=cortex-m4, -mthumb",
        ),
        ("clang --target=msp430 -mmcu=msp430g2553 -std=c99", ["-std=c99"], "for msp430"),
        (
            "iccarm.exe --cpu Cortex-M4 -DA --endian=little",
            ["-funsigned-char", "-DA"],
            "for iccarm",
        ),
    ],
)
def test_the_flags_that_are_kept(tmp_path, command, kept, finding):
    project(tmp_path, [entry(tmp_path, command)])
    tools = tools_of(tmp_path)
    assert tools.source_flags == {"src/step.c": kept}
    assert [bool(re.search(finding, each.text)) for each in tools.findings] == [True] * bool(
        finding
    )


@pytest.mark.parametrize(
    "text",
    [
        '[{"directory": ".", "file": "../src/step.c", "command": "cc -I../lib/inc"}]',
        '[{"directory": "/old/build", "file": "/old/src/step.c", "command": "cc -I/old/lib/inc"}]',
        r'[{"directory": "C:\\a b\\build", "file": "..\\src\\step.c", '
        r'"command": "C:\\gcc.exe \"-IC:\\a b\\lib\\inc\""}]',
        '{"directory": "..", "file": "src/step.c", "arguments": ["clang", "-Ilib/inc"]},\n',
        '[{"directory": "..", "file": "src/step.c", "command": "cc -Ilib/inc"}]'.encode("utf-16"),
    ],
)
def test_a_database_from_another_folder_or_system(tmp_path, text):
    project(tmp_path, text)
    assert tools_of(tmp_path).source_flags == {"src/step.c": ["-I", "lib/inc"]}


def test_a_copy_of_a_project_uses_its_own_headers(tmp_path):
    first = tmp_path / "first"
    project(first, [entry(first, f"cc -I{first}/lib/inc", f"{first}/src/step.c")])
    shutil.copytree(first, tmp_path / "copy")
    assert tools_of(tmp_path / "copy").source_flags == {"src/step.c": ["-I", "lib/inc"]}


def test_a_file_that_is_listed_twice_or_not_at_all(tmp_path):
    entries = [
        entry(tmp_path, "cc -DTESTING -o test/step.o"),
        entry(tmp_path, "cc -DSHIPPED -o app/step.o"),
        entry(tmp_path, "cc -fPIC -o app/other.o", "../lib/other.c"),
        entry(tmp_path, "cc -g -o app/other.o", "../lib/other.c"),
    ]
    write(tmp_path, {"src/new.c": ""})
    project(tmp_path, entries, ["lib/other.c", "src/step.c", "src/new.c"])
    tools = tools_of(tmp_path)
    assert tools.source_flags == {
        "lib/other.c": [],
        "src/step.c": ["-DSHIPPED"],
        "src/new.c": ["-DSHIPPED"],
    }
    (finding,) = tools.findings
    assert "no command for src/new.c" in finding.text
    assert (
        "src/step.c in several ways. It is tested with -DSHIPPED and without -DTESTING"
        in finding.text
    )
    assert "other.c" not in finding.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[{]", "not valid JSON.*at line 1"),
        ("[]", "no list of commands"),
        ('[{"file": "a.c", "arguments": [1]}]', "entry 1 needs `file`"),
        ('[{"file": "a.c", "command": "cc"}]', "no command for src/step.c"),
        ('[{"file": "../src/step.c", "command": "cc \'"}]', "quotation mark is not closed"),
        ('[{"file": "../src/step.c", "command": "cc @gone"}]', "response file gone cannot be read"),
    ],
)
def test_a_database_that_cannot_be_used(tmp_path, text, message):
    with pytest.raises(ConfigError, match=rf"relbound\.toml:4: .*{message}"):
        project(tmp_path, text).build()


FIRMWARE = {
    "app/trip.c": """
        #include "hal.h"
        extern const int limits[];
        int filter(int), overridden(void);
        __attribute__((weak)) int overridden(void) { return 0; }
        static int apply(int (*f)(int), int x) { return f(x); }
        void step(void) { set_relay(apply(filter, read_adc()) > limits[1] + overridden()); }
        void unreached(void) { extern void boot(void); boot(); }""",
    "app/filter.c": "#include <math.h>\nint filter(int x) { return sqrt(x) * GAIN; }",
    "app/tables.c": "const int limits[] = {0, 20};",
    "app/hooks.c": "int overridden(void) { return 1; }",
    "app/main.c": "void step(void); void boot(void) {} int main(void) { for (;;) step(); }",
    "test/fake.c": "int filter(int x) { return 0; }",
    "hal/hal.h": "unsigned char read_adc(void); void set_relay(int on);",
    "hal/relay.c": "void set_relay(int on) { *(volatile unsigned *)0x40020014 = on; }",
    "hal/hal.c": 'unsigned char read_adc(void) { __asm__("cpsid i"); return 0; }',
}


@pytest.mark.slow
def test_init_finds_the_sources_and_the_stubs(tmp_path):
    entries = [
        entry(tmp_path, f"arm-none-eabi-gcc -mthumb -I../hal -DGAIN=2 -o {name}.o", f"../{name}")
        for name in sorted(FIRMWARE, reverse=True)
        if name.endswith(".c")
    ]
    write(tmp_path, {**FIRMWARE, "build/compile_commands.json": json.dumps(entries)})
    cli(tmp_path, "init", "--entry", "step")
    text = (tmp_path / "relbound.toml").read_text()
    config = tomllib.loads(text)
    assert sorted(config["target"]["sources"]) == [
        f"app/{n}.c" for n in ("filter", "hooks", "tables", "trip")
    ]
    assert config["stubs"] == {"read_adc": {"range": [0, 255]}, "set_relay": {}}
    assert "hal/hal.c is left out, because it does not compile" in text
    assert "hal/relay.c is left out, because it seems to use the hardware's registers" in text
    assert "app/filter.c was chosen over test/fake.c" in text
    replay = relbound.Project(tmp_path).replay("uniform", 0)
    assert replay.outputs["set_relay.on"] == (int(replay.inputs["read_adc"] ** 0.5 * 2) > 21)
    assert "cross-compiled" in {finding.id for finding in replay.findings}
    done = cli(
        tmp_path,
        "init",
        "build/compile_commands.json",
        "--entry",
        "filter",
        "--config",
        "b.toml",
        status=2,
    )
    assert "app/filter.c, test/fake.c" in done.stderr


@pytest.mark.slow
def test_fortran_from_cmake(tmp_path):
    files = {
        "CMakeLists.txt": """
            cmake_minimum_required(VERSION 3.20)
            project(trip Fortran)
            add_library(trip step.F90 limits.f90 scale.f initial.f90 unused.f90)
            set_source_files_properties(step.F90 PROPERTIES COMPILE_DEFINITIONS OFFSET=4)
            set_source_files_properties(scale.f PROPERTIES
                COMPILE_OPTIONS -ffixed-line-length-132)""",
        "step.F90": """
            integer function step()
              use limits
              common /kept/ k
              call relay(k)
              step = high + OFFSET + iscale() + k
            end""",
        "limits.f90": "module limits\ninteger, parameter :: high = 30\nend module",
        "scale.f": f"      FUNCTION ISCALE()\n{'      ISCALE = 200':72}+1000\n      END\n".encode(),
        "initial.f90": "block data\ncommon /kept/ k\ndata k /50000/\nend",
        "unused.f90": "subroutine unused\nend",
    }
    write(tmp_path, files)
    need("gfortran")
    call(tmp_path, need("cmake"), "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON")
    path = relbound.init(entry="step", compile_commands=tmp_path / "build", path=tmp_path)
    sources = tomllib.loads(path.read_text())["target"]["sources"]
    assert sorted(sources) == ["initial.f90", "limits.f90", "scale.f", "step.F90"]
    outputs = relbound.Project(tmp_path).replay("uniform", 0).outputs
    assert outputs == {"return": 51234, "relay.calls": 1, "relay.arg1": 50000}


@pytest.mark.slow
def test_the_guide_leads_from_a_build_to_a_claim(tmp_path):
    need("cmake")
    assert follow("guide/embedded.md", tmp_path)


@pytest.mark.slow
def test_init_gives_shapes_strings_and_buffers(tmp_path):
    source = """
        #include <stdint.h>
        int raw[2][3];
        int step(const char *name, const uint8_t *frame, int len) {
            return name[0] + (len ? frame[len - 1] : raw[0][0]);
        }"""
    write(tmp_path, {"t.c": source})
    text = relbound.init([tmp_path / "t.c"], entry="step", path=tmp_path).read_text()
    assert "# raw = {}    # int[2][3]; global" in text
    assert tomllib.loads(text)["inputs"] == {
        "name": {"text": 80},
        "frame": {"bytes": 80, "size": "len"},
    }
    assert (
        relbound.Project(tmp_path).run(["uniform"], tests=500, jobs=1).profiles["uniform"].failures
        == 0
    )
