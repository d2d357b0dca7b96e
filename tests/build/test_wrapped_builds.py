"""`relbound cc` stands in for the compiler in builds that know nothing of it."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from support import RELBOUND, call, cli, need, write
from support.field import calls, cc, observe

import relbound

pytestmark = pytest.mark.slow

PROJECT = {
    "main.c": """
        #include <stdio.h>
        #include "parts.h"
        int main(void)
        {
            int i, sum = 0;
            for (i = 0; i < 5; i++)
                sum += clamp(i);
            printf("%d\\n", sum);
            return 0;
        }
        """,
    "parts.h": "int clamp(int x);\n",
    "clamp.c": """
        #include "parts.h"
        int clamp(int x)
        {
            if (x > 2)
                return 2;
            return x;
        }
        """,
}
LIBRARIES = {
    "host.c": """
        #include <dlfcn.h>
        #include <stdio.h>
        #include "parts.h"
        int twice(int x);
        int main(void)
        {
            for (int round = 0; round < 2; round++) {
                void *plugin = dlopen("./libplugin.so", RTLD_NOW);
                int (*plug)(int) = (int (*)(int))dlsym(plugin, "plug");
                printf("%d\\n", plug(twice(clamp(round + 2))) + clamp(0));
                dlclose(plugin);
            }
        }
        """,
    "twice.c": "int twice(int x) { return 2 * x; }\n",
    "plugin.c": "int plug(int x) { return x + 1; }\n",
    "Makefile": (
        b"CFLAGS = -O2 -Wall -Werror -fPIC -MMD -MP\n"
        b"host: host.o libclamp.a libtwice.so libplugin.so\n"
        b"\t$(CC) -o $@ host.o -L. -lclamp -ltwice -ldl -Wl,-rpath,'$$ORIGIN'\n"
        b"libclamp.a: clamp.o\n\t$(AR) rcs $@ $^\n"
        b"lib%.so: %.c\n\t$(CC) $(CFLAGS) -shared -Wl,--no-undefined -o $@ $<\n"
        b"-include *.d\n"
    ),
    "CMakeLists.txt": """
        cmake_minimum_required(VERSION 3.21)
        project(host C)
        add_library(clamp STATIC clamp.c)
        add_library(twice SHARED twice.c)
        add_library(plugin MODULE plugin.c)
        add_executable(host host.c)
        target_link_libraries(host clamp twice ${CMAKE_DL_LIBS})
        """,
}
each_compiler = pytest.mark.parametrize("compiler", ["gcc", "clang"])


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "my project", PROJECT)
    return tmp_path / "my project"


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    place = tmp_path_factory.mktemp("objects")
    write(place, PROJECT)
    cc(place, "-c", "-fPIC", "-ffunction-sections", "-fdata-sections", "main.c", "clamp.c")
    return [place / "main.o", place / "clamp.o"]


def check_program(folder, name="./a.out"):
    output, report = observe(folder, name)
    assert (output, report.tests, report.failures) == ("7\n", 1, 0)
    assert calls(report) == {"main": 1, "clamp": 5}


def check_host(folder):
    output, report = observe(folder, "./host")
    assert (output, report.tests, report.failures) == ("5\n5\n", 1, 0)
    assert calls(report) == {"main": 1, "clamp": 4, "twice": 2, "plug": 2}


def cmake(folder, *arguments, **settings):
    program = shutil.which("cmake", path=Path(sys.executable).parent) or need("cmake")
    return call(folder, program, *arguments, **settings)


def test_make_with_static_shared_and_loaded_libraries(folder):
    write(folder, LIBRARIES)
    made = call(folder, need("make"), f"CC={shlex.join([*RELBOUND, 'cc'])}")
    assert made.stderr == ""
    check_host(folder)
    call(folder, "make", "-q")
    os.utime(folder / "parts.h", (2**31 - 1, 2**31 - 1))
    call(folder, "make", "-q", status=1)


def test_cmake_with_the_cc_variable(folder):
    write(folder, {"CMakeLists.txt": "cmake_minimum_required(VERSION 3.21)\nproject(p C)\n"})
    with (folder / "CMakeLists.txt").open("a") as file:
        file.write("add_executable(p main.c clamp.c)\n")
    said = cmake(folder, "-B", "build", env={"CC": " ".join([*RELBOUND, "cc"])}).stdout
    assert "identification is GNU" in said
    assert "ABI info - done" in said
    cmake(folder, "--build", "build")
    check_program(folder, "build/p")


def test_cmake_with_launchers(folder):
    write(folder, LIBRARIES)
    launcher = ";".join([*RELBOUND, "cc"])
    settings = [f"-DCMAKE_C_{step}_LAUNCHER={launcher}" for step in ("COMPILER", "LINKER")]
    cmake(folder, "-B", "build", *settings)
    cmake(folder, "--build", "build")
    check_host(folder / "build")


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("gcc", "-std=c89 -pedantic -Wall -Wextra -Werror -g3 -pipe"),
        ("gcc", "-O2 -flto -fvisibility=hidden -ffreestanding"),
        ("gcc", "-fsanitize=address,undefined -fno-sanitize-recover=all"),
        ("gcc", "-fpack-struct -fshort-enums -fno-pie -no-pie -save-temps --coverage"),
        ("clang", "-std=c89 -pedantic -Weverything -Werror -O2 -lm"),
        ("clang", "-O1 -fsanitize=undefined -fsanitize-trap=undefined -Wl,--gc-sections"),
    ],
)
def test_flags_of_a_whole_build(folder, capfd, compiler, flags):
    cc(folder, need(compiler), *flags.split(), "main.c", "clamp.c")
    assert capfd.readouterr() == ("", "")
    check_program(folder)


@pytest.mark.parametrize("flags", ["-Wl,--gc-sections -s", "-static", "-nodefaultlibs -lc"])
def test_flags_of_a_link(folder, objects, flags):
    cc(folder, *objects, *flags.split())
    check_program(folder)


def test_a_partial_link_and_a_link_of_libraries_alone(folder, objects):
    cc(folder, "-r", *objects, "-o", "both.o")
    call(folder, "ar", "rcs", "libboth.a", "both.o")
    cc(folder, "-L.", "-lboth")
    check_program(folder)


@pytest.mark.parametrize("flags", ["-O0", "-Wl,--gc-sections", "-shared"])
def test_a_link_without_the_wrapper_fails_and_names_the_remedy(folder, objects, flags):
    assert "link_with_relbound_cc" in call(folder, "gcc", flags, *objects, status=1).stderr


def test_a_library_that_cannot_leave_its_counts_is_warned_of(folder, objects, caplog):
    cc(folder, "-shared", "-nostdlib", objects[1], "-o", "libclamp.so")
    assert "libclamp.so is linked without the C library" in caplog.text


@each_compiler
@pytest.mark.parametrize(
    "line",
    [
        "-MD -c main.c clamp.c",
        "-MMD -MP -c clamp.c -o 'out/a b.o'",
        "-MD -MT one -MQ '$(two)' -MF out/rule -c clamp.c -o out/c.o",
        "-Wp,-MD,out/rule -c clamp.c -o out/c.o",
        "-MMD -S clamp.c",
        "-MMD main.c clamp.c -o out/program",
        "-MM -MF out/rule main.c",
    ],
)
def test_rules_and_files_are_those_of_the_plain_compiler(tmp_path, compiler, line):
    found = []
    for name, build in (("plain", call), ("probed", cc)):
        write(place := tmp_path / name, {**PROJECT, "out/keep": ""})
        build(place, need(compiler), *shlex.split(line))
        files = [path for path in place.rglob("*") if path.is_file()]
        rules = {p.name: p.read_text() for p in files if p.suffix == ".d" or p.name == "rule"}
        found.append((sorted(path.relative_to(place) for path in files), rules))
    assert found[0] == found[1]
    assert found[0][1]


@pytest.mark.parametrize("line", ["-E main.c", "-dumpversion", "-M clamp.c", "-print-prog-name=ld"])
def test_what_builds_nothing_is_handed_on(folder, capfd, line):
    cc(folder, *line.split())
    assert capfd.readouterr().out == call(folder, "gcc", *line.split()).stdout


def test_standard_input_and_output_and_named_languages(folder, capfd):
    source = (folder / "clamp.c").read_bytes()
    assembly = cli(folder, "cc", "-S", "-xc", "-", "-o", "-", stdin=source).stdout
    write(folder, {"clamp.s": assembly.encode("latin-1")})
    (folder / "main.c").rename(folder / "main.txt")
    cc(folder, "-x", "c", "main.txt", "-x", "none", "clamp.s", "--output=program")
    check_program(folder, "./program")


def test_preprocessed_input_and_an_output_that_is_a_device(folder, objects):
    cc(folder, "-E", "clamp.c", "-o", "clamp.i")
    (folder / "nowhere").symlink_to(os.devnull)
    cc(folder, "-c", "clamp.i", "-o", "nowhere")
    assert (folder / "nowhere").is_char_device()
    cc(folder, "clamp.i", objects[0])
    check_program(folder)


def test_response_files_are_read_as_gcc_reads_them(folder):
    source = '#include <stdio.h>\nint main(void) { printf("%s %s %s", A, B, C); }\n'
    options = rb"""-DA='"it\'s"' "-DB=\"#b\"" -DC=\"c\ d\" @inner"""
    write(folder, {"a b.c": source, "options": options, "inner": b"'a b.c'\r\n"})
    call(folder, "gcc", "@options", "-o", "plain")
    cc(folder, "@options")
    assert observe(folder, "./a.out")[0] == call(folder, "./plain").stdout == "it's #b c d"
    write(folder, {"inner": "@options"})
    with pytest.raises(relbound.ArgumentError, match="includes itself"):
        cc(folder, "@options")


def test_a_very_long_link_and_a_compiler_with_a_space_in_its_path(folder, objects):
    (folder / "gcc").symlink_to(shutil.which("gcc"))
    empty = f"lib {'x' * 200}.a"
    write(folder, {empty: "!<arch>\n", "options": f"'{empty}'\n" * 500})
    cc(folder, folder / "gcc", *objects, "@options")
    check_program(folder)


def test_assembly_and_cxx_are_built_and_said_to_be_unmeasured(folder, caplog):
    need("g++")
    files = {
        "clamp.cpp": 'extern "C" int clamp(int x) { return x > 2 ? 2 : x; }\n',
        "note.S": '#define NAME .note.GNU-stack\n.section NAME,"",%progbits\n',
    }
    write(folder, files)
    cc(folder, "-c", "main.c", *files)
    cc(folder, "main.o", *files)
    output, report = observe(folder, "./a.out")
    assert (output, calls(report)) == ("7\n", {"main": 1})
    assert all(f"{name} is not C" in caplog.text for name in files)
    cc(folder, "-c", "main.c", "note.S", "-o", "both.o", status=1)
    assert not (folder / "both.o").exists()


@each_compiler
@pytest.mark.parametrize(
    ("source", "flags"),
    [
        ("int f(int x)\n{\n    int unused;\n    return x;\n}\n", "-Wall"),
        ("static int idle(void)\n{\n    return 0;\n}\n", "-Wall -MD"),
        ("int f(int x)\n{\n    if (x)\n        return 1;\n}\n", "-Wall -Werror"),
        ("int f(void)\n{\n    return missing;\n}\n", "-MD"),
        ('#warning look\n#include "absent.h"\n', "-O2"),
        ("int f;\n", "-fno-such-flag"),
    ],
)
def test_messages_and_status_are_those_of_the_plain_compiler(
    tmp_path, capfd, compiler, source, flags
):
    write(tmp_path, {"t.c": source})
    line = [need(compiler), *flags.split(), "-c", "t.c"]
    plain = call(tmp_path, *line, status=None)
    write(tmp_path, {"t.o": "from an earlier build"})
    cc(tmp_path, *line, status=plain.returncode)
    assert capfd.readouterr().err.encode() == plain.stderr.encode("latin-1") != b""
    assert (tmp_path / "t.o").exists() == (plain.returncode == 0)


def test_a_failed_link_leaves_no_program(folder, objects, capfd):
    cc(folder, objects[0], status=1)
    assert "undefined reference to `clamp'" in capfd.readouterr().err
    assert not (folder / "a.out").exists()


def test_an_output_folder_that_is_missing_is_the_compilers_to_explain(folder, capfd):
    cc(folder, "-c", "clamp.c", "-o", "absent/clamp.o", status=1)
    assert "absent/clamp.o" in capfd.readouterr().err


def test_code_that_cannot_be_probed_leaves_no_object(tmp_path):
    source = '__attribute__((naked)) void f(void) { __asm__("ret"); }\n'
    write(tmp_path, {"t.c": source, "t.o": "from an earlier build"})
    assert "t.c:1" in cli(tmp_path, "cc", "-c", "t.c", status=2).stderr
    assert not (tmp_path / "t.o").exists()


def test_a_source_is_never_overwritten(folder):
    with pytest.raises(relbound.ArgumentError, match="both a source and the output"):
        cc(folder, "-c", "clamp.c", "-o", "./clamp.c")
    assert "return x;" in (folder / "clamp.c").read_text()


@pytest.mark.parametrize("option", ["--exclude-file=clamp.c", "--exclude-function=cl*"])
def test_exclusions_are_listed_in_the_results(folder, objects, option):
    cc(folder, option, objects[0], "clamp.c")
    output, report = observe(folder, "./a.out")
    assert (output, calls(report)) == ("7\n", {"main": 1})
    assert [(i.function, i.reason) for i in report.left_out] == [("clamp", "excluded by the user")]
