"""What `relbound cc` leaves out in order to be quick changes nothing that it makes."""

from dataclasses import replace

import pytest
from support import call, need, write
from support.field import cc

from relbound.build.wrapper.macros import RememberingCompiler
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.source import instrument
from relbound.languages.c.system_headers import Abridged
from relbound.languages.compiler import Compiler
from relbound.languages.exclusions import Exclusions

HEADERS = {
    "sys/one.h": """
        #pragma weak hook
        typedef int base; typedef base derived; typedef derived (*call)(base), (bracketed);
        struct tag; struct tag { derived a; }; enum { LIMIT = 2, TWICE = LIMIT * 2 };
        extern struct { int n; } table[2]; typedef long unused;
        static inline int inlined(base x) { return x ? 1 : 2; }
        typedef base last;
        #pragma GCC diagnostic push
    """,
    "sys/list.def": "1, 2,\n",
    "sys/body.def": "x++; x++;\n",
    "sys/outer.h": "typedef int first;\n#include <own.h>\n",
    "own/own.h": "static int own(int x) { return x ? 1 : 2; }\n",
}
SOURCES = {
    "names": """
        #pragma pack(2)
        #include <one.h>
        void hook(void) {}
        call pointer;
        int f(int x) { bracketed * p = 0; struct tag t = {TWICE}; hook();
            if ((derived) - x > table[1].n) return inlined(t.a); return !p; }
    """,
    "library": """
        #include <assert.h>
        #include <setjmp.h>
        #include <stdlib.h>
        static jmp_buf place;
        #include <string.h>
        int f(char *s) { size_t n = strlen(s); assert(n); if (n > 3) exit(1);
            n++; longjmp(place, abs(n)); return __LINE__; }
    """,
    "initialiser": "#include <one.h>\nint a[] = {\n#include <list.def>\n};\n",
    "body": "#include <one.h>\nint f(int x) {\n#include <body.def>\nreturn x; }\n",
    "nested": "#include <outer.h>\nint f(first x) { return own(x); }\n",
}


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("command", ["gcc", "clang"])
def test_unused_system_declarations_do_not_matter(tmp_path, command, name):
    write(tmp_path, HEADERS | {"f.c": SOURCES[name]})
    compiler, flags = Compiler([need(command)], tmp_path), ["-isystem", "sys", "-Iown"]
    text, neutral = (compiler.preprocess("f.c", flags, neutral=fixed) for fixed in (False, True))
    short = Abridged(text, neutral, Dialect())
    whole, abridged = (
        instrument("f.c", a, neutral_text=b, dialect=Dialect(), exclusions=Exclusions()).unit
        for a, b in ((text, neutral), (short.text, short.neutral))
    )
    restored = short.restored(abridged.text)
    assert replace(abridged, text=restored, system_fingerprint=whole.system_fingerprint) == whole
    if name in ("names", "library"):
        assert len(short.text.split()) < len(text.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "gcc -MD -c sub/f.c",
        "gcc -MMD -MP -c sub/f.c -o ./sub/a$b.x.o",
        "gcc -MD -MT one -MQ t$wo -MF rule.d -c sub/f.c -o sub/f.o",
        "clang -MMD -MP -c sub/f.c -o ./sub/a$b.x.o",
    ],
)
def test_the_makefile_rule_is_the_plain_compilers(tmp_path, line):
    compiler, *words = line.split()
    rules = []
    for name, build in (("plain", call), ("probed", cc)):
        write(place := tmp_path / name, {"sub/f.c": '#include "f.h"\n', "sub/f.h": "int x;\n"})
        build(place, need(compiler), *words)
        rules.append({path.relative_to(place): path.read_text() for path in place.rglob("*.d")})
    assert rules[1] == rules[0] != {}


def test_remembered_macros_follow_what_a_script_adds(tmp_path):
    write(tmp_path, {"gcc": '#!/bin/sh\nexec gcc $(cat flags) "$@"\n'})
    (tmp_path / "gcc").chmod(0o755)
    for standard, version in (("c99", "199901L"), ("c11", "201112L"), ("c99", "199901L")):
        (tmp_path / "flags").write_text(f"-std={standard}")
        compiler = RememberingCompiler(Compiler(["./gcc"], tmp_path))
        assert compiler.macros([])["__STDC_VERSION__"] == version
