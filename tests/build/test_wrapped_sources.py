"""Sources that the plain compiler builds are built with probes too."""

from contextlib import chdir

import pytest
from support import call, cli, line_counts, need, write
from support.field import calls, cc, observe

import relbound
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.precompiled import _header_of
from relbound.languages.c.source import instrument
from relbound.languages.compiler import Compiler
from relbound.languages.exclusions import Exclusions

pytestmark = pytest.mark.slow
each_compiler = pytest.mark.parametrize("compiler", ["gcc", "clang"])


def test_a_quote_in_a_file_name(tmp_path):
    config = """
        [target]
        sources = ['a"b.c']
        entry = "f"
        [inputs]
        x = { range = [0, 9] }
        """
    write(tmp_path, {'a"b.c': "int f(int x) { return x > 3; }", "relbound.toml": config})
    cli(tmp_path, "build")
    write(tmp_path, {'m"n.c': "int main(void) { return __FILE__[1] != 34; }"})
    cc(tmp_path, "-g", 'm"n.c')
    assert line_counts(observe(tmp_path, "./a.out")[1]) == {('m"n.c', 1): 1}


def fc(folder, *arguments):
    with chdir(folder):
        assert relbound.fc([need("gfortran"), *arguments]) == 0


SELF = """
    #ifndef AGAIN
    #define AGAIN
    #include __FILE__
    {}
    #else
    #if __LINE__ == 0
    #error no line is numbered zero
    #endif
    #define SEVEN 7
    #endif
    """


@each_compiler
def test_line_and_file_in_directives_of_c(tmp_path, compiler):
    write(tmp_path, {"m.c": SELF.format("int main(void) { return SEVEN + __LINE__ - 11; }")})
    cc(tmp_path, need(compiler), "m.c")
    assert calls(observe(tmp_path, "./a.out")[1]) == {"main": 1}


def test_line_and_file_in_directives_of_fortran(tmp_path):
    write(tmp_path, {"p.F90": SELF.format("print *, SEVEN, __LINE__, __FILE__; end")})
    fc(tmp_path, "p.F90")
    output, report = observe(tmp_path, "./a.out")
    assert (output.split(), calls(report)) == (["7", "4", "p.F90"], {"main": 1})


@pytest.mark.parametrize("head", ["", "#if __LINE__ < 99\n#endif\n", '#line __LINE__ "m.c"\n'])
def test_fingerprints_follow_the_code_and_not_its_place(tmp_path, head):
    def neutral(text):
        write(tmp_path, {"m.c": text.encode()})
        lines = Compiler(["gcc"], tmp_path).preprocess("m.c", [], neutral=True).splitlines()
        return [line for line in lines if line.strip() and not line.startswith("#")]

    assert neutral(f"{head}\n\nint a = __LINE__;") == ["int a = 0;"]
    choice = "#if __LINE__\n#define K 1\n#else\n#define K 0\n#endif\nint a = K;"
    assert neutral(head + choice) == ["int a = 1;"]


def test_preprocessed_fortran_as_ninja_builds_it(tmp_path):
    write(tmp_path, {"p.f90": "if (command_argument_count() > 0) print *, 1\nend\n"})
    fc(tmp_path, "-cpp", "-E", "p.f90", "-o", "p-pp.f90")
    fc(tmp_path, "-fpreprocessed", "-c", "p-pp.f90", "-o", "p.o")
    fc(tmp_path, "p.o")
    report = observe(tmp_path, "./a.out")[1]
    assert (calls(report), report.blocks[0].file) == ({"main": 1}, str(tmp_path / "p.f90"))
    assert not (tmp_path / "relbound-units").exists()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("-E -o m.i", "m.i -include t.h -Dx=+"),
        ("-E -o n.c", "-fpreprocessed n.c"),
        ("-E -fdirectives-only -o m.i", "-fpreprocessed -fdirectives-only m.i"),
    ],
)
def test_preprocessed_c_is_not_expanded_again(tmp_path, first, second):
    source = "#undef unix\n#define N 0\nint main(void) { struct t unix = {N}; return unix.x; }\n"
    write(tmp_path, {"m.c": source, "t.h": "struct t { int x; };\n"})
    call(tmp_path, "gcc", "-include", "t.h", "m.c", *first.split())
    cc(tmp_path, *second.split())
    assert calls(observe(tmp_path, "./a.out")[1]) == {"main": 1}


@pytest.mark.parametrize(
    ("line", "declaration"),
    [
        ("clang -fms-extensions", "unsigned __int64 k = 1; __int8 __unaligned *p = 0;"),
        ("clang -ffixed-point", "_Sat unsigned short _Accum k = 1.5uhk; _Fract r = 0.5r;"),
        ("gcc -fms-extensions", "typedef long __int64; __int64 __flash, _Accum_, __int24, k = 1;"),
    ],
)
def test_keywords_depend_on_the_compiler(tmp_path, line, declaration):
    write(tmp_path, {"m.c": f"int main(void) {{ {declaration} return k > 0 ? 0 : 1; }}"})
    cc(tmp_path, need(line.split()[0]), *line.split()[1:], "m.c")
    assert calls(observe(tmp_path, "./a.out")[1]) == {"main": 1}


def test_keywords_of_avr_gcc_leave_the_blocks_as_they_are(tmp_path):
    def functions(qualifier, integer):
        text = (
            f'# 1 "m.c"\nstatic const {qualifier} char t[] = {{1, 2}};\n'
            f"{integer} get({integer} i, const {qualifier} char *p)\n"
            f"{{ return i < 2 ? t[i] : ({integer})*p; }}\n"
        )
        dialect = Dialect.of(Compiler(["gcc"], tmp_path), ["-D__AVR__"])
        source = instrument(
            "m.c", text, neutral_text=text, dialect=dialect, exclusions=Exclusions()
        )
        return [(f.name, [block.length for block in f.blocks]) for f in source.unit.functions]

    assert functions("__flash", "__uint24") == functions("", "long") != []
    assert functions("__memx", "unsigned __int24") == functions("", "long")


def test_the_fixed_point_types_of_gcc_for_arm(tmp_path):
    source = "#include <stdfix.h>\nsat accum half(accum x) { return x > 1.5k ? x * 0.5r : x; }\n"
    write(tmp_path, {"m.c": source})
    cc(tmp_path, need("arm-none-eabi-gcc"), "-c", "m.c")
    assert b"relbound_units" in (tmp_path / "m.o").read_bytes()


@pytest.mark.parametrize("before", [b"\0" * 8, b"\0" + b"\xff" * 7, b"leftover"])
def test_a_precompiled_header_names_its_source_after_any_bytes(tmp_path, monkeypatch, before):
    write(tmp_path, {"inc/all.h": "", "all.h": "", "all.h.gch": before + b"inc/all.h\0"})
    monkeypatch.chdir(tmp_path)
    assert str(_header_of(tmp_path / "all.h.gch", "all.h")) == "inc/all.h"


@pytest.mark.parametrize(
    ("compiler", "made", "line"),
    [
        ("gcc", "b/all.h.gch", "-Ib -fpch-preprocess -include all.h m.c"),  # Meson
        ("gcc", "b/all.h.gch", "-include b/all.h m.c"),
        ("gcc", "b/all.h.gch", "-Ib includes.c"),
        ("gcc", "inc/all.h.gch", "-Winvalid-pch -fpch-preprocess -include inc/all.h m.c"),
        ("clang", "b/all.pch", "-include-pch b/all.pch m.c"),
        (
            "clang",
            "b/all.pch",
            "-Xclang -include-pch -Xclang b/all.pch -Xclang -include -Xclang inc/all.h m.c",
        ),  # CMake
    ],
)
def test_a_precompiled_header_gives_its_types_and_gets_probes(tmp_path, compiler, made, line):
    header = """
        #pragma once
        #include <stdlib.h>
        typedef int level;
        static inline level half(level x) { return x / 2; }
        """
    main = "int main(void) { level x = half(1); return x; }\n"
    files = {"inc/all.h": header, "m.c": main, "includes.c": f'#include "all.h"\n{main}'}
    write(tmp_path, {**files, "b/keep": ""})
    cc(tmp_path, need(compiler), "-w", "-x", "c-header", "inc/all.h", "-o", made)
    cc(tmp_path, compiler, *line.split())
    assert calls(observe(tmp_path, "./a.out")[1]) == {"main": 1, "half": 1}
