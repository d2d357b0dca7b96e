"""The Fortran reader by itself, with no compiler: its blocks, its fingerprints and its refusals."""

import textwrap

import pytest
from support import write
from support.fortran import cards

from relbound import BuildError
from relbound.languages.exclusions import Exclusions
from relbound.languages.fortran.changes import Changes
from relbound.languages.fortran.flags import for_c, form_of
from relbound.languages.fortran.module_files import ModuleFiles
from relbound.languages.fortran.order import stages
from relbound.languages.fortran.source import instrument
from relbound.languages.fortran.text import Form, Loaded, load


def read(source, name="t.f90", flags=(), home=None, **excluded):
    form = form_of(name, flags)
    raw = source.decode("latin-1") if isinstance(source, bytes) else textwrap.dedent(source)
    text = load(name, raw, form, home, ["."])
    return instrument(Loaded(name, form, text, text), ModuleFiles([]), Exclusions(**excluded))


def lengths(source, **settings):
    return [block.length for block in read(source, **settings).unit.functions[0].blocks]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("x = 1; continue; y = sqrt(x); print *, y", [3]),
        ("if (x > 0) y = 1", [1, 1, 0]),
        ("if (a > 0) then; else if (b > 0) then; y = 1; end if; y = 2", [1, 0, 1, 1, 0, 1]),
        ("do i = 1, 3; y = 1; end do", [1, 2]),
        ("do while (x > 0); x = x - 1; end do", [0, 1, 1]),
        ("select case (i); case (1); x = 1; end select", [1, 1, 0]),
        ("if (x) 1, 1, 2\n1 x = 1\n2 x = 2", [1, 0, 0, 1, 1]),
        ("x = 1\n1 x = 2", [2]),
        ("assign 1 to k; go to k (1, 2)\n1 x = 1\n2 x = 2", [2, 1, 1]),
        ("real v(2); where (v > 0); v = 1; elsewhere (v < 0); v = 2; elsewhere; end where", [4]),
        ("call elsewhere; x = other(x); x = 1", [1, 1, 1]),
        ("type t; end type; type(t) g, r(2); r(1) = r(2); r(2) = g(1); x = 1", [2, 1]),
        ("call safe; call stops; x = 1", [2, 1]),
        ("character(4) s; s(1:2) = 'ab'; s = s(2:3)", [2]),
        ("square(x) = x * x; y = square(2.0); y = 1", [2]),
    ],
)
def test_the_lengths_of_blocks(body, expected):
    others = "subroutine safe; x = abs(x); end; subroutine stops; call safe; stop; end"
    assert lengths(f"subroutine f\n{body}\nend\n{others}") == expected


PLAIN = cards("SUBROUTINE F(N)\nDO 10 I = 1, N\n10 IF (I .GT. 2) PRINT *, 'A b'\nEND")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (PLAIN.replace(b"\n", b"\r\n"), []),
        (b"\xef\xbb\xbf" + PLAIN.rstrip(), []),
        (b"C caf\xe9\n\x0c\n" + PLAIN + b"\x1a", []),
        (PLAIN.replace(b"      ", b"\t").replace(b"PRINT", b"p rint"), []),
        (b"".join(line.ljust(72) + b"X = 'SEQ\n" for line in PLAIN.splitlines()), []),
        (PLAIN.replace(b"PRINT", b" " * 60 + b"PRINT"), ["-ffixed-line-length-132"]),
        (PLAIN.replace(b"      END", b"D     X = 1\n      END"), ["-fd-lines-as-comments"]),
        (PLAIN.replace(b"      DO", b"D     DO"), ["-fd-lines-as-code"]),
        (PLAIN.replace(b"      DO", b"!GCC$ unroll 2\n      DO"), []),
        (PLAIN.replace(b"      ", b"").replace(b"A b", b"A &\n &b"), ["-ffree-form"]),
    ],
)
def test_layout_changes_no_fingerprint(text, flags):
    assert read(text, "t.f", flags).unit.fingerprint == read(PLAIN, "t.f").unit.fingerprint


@pytest.mark.parametrize(("old", "new"), [(b"A b", b"A B"), (b"A b", b"Ab"), (b"2)", b"3)")])
def test_code_changes_the_fingerprint(old, new):
    changed = read(PLAIN.replace(old, new), "t.f")
    assert changed.unit.fingerprint != read(PLAIN, "t.f").unit.fingerprint


@pytest.mark.parametrize(
    ("body", "changes"),
    [
        ("y = x + v(x); if (x > 0) write (*, *) x; do i = 1, x; end do", False),
        ("call reads(x); call writes(x + 1); call writes((x)); y = max(x, 1)", False),
        ("call both(b=x, a=y); call f(x)", False),
        ("x = 1", True),
        ("if (y > 0) x = 1", True),
        ("do x = 1, 2; end do", True),
        ("read (*, *) x", True),
        ("write (*, *, iostat=x) y", True),
        ("write (*, *) (y, x = 1, 2)", True),
        ("call writes(x)", True),
        ("call both(b=y, a=x)", True),
        ("y = unknown(x)", True),
        ("call random_number(x)", True),
        ("associate (z => x); z = 1; end associate", True),
        ("namelist /n/ x; read (*, n)", True),
        ("assign 1 to x\n1 continue", True),
        ("call inner; contains; subroutine inner; x = 1; end subroutine", True),
    ],
)
def test_which_arguments_can_be_changed(body, changes):
    others = """
        subroutine reads(a); y = a; end
        subroutine writes(a); call both(a, y); end
        subroutine both(a, b); a = b; end
    """
    source = read(f"subroutine f(x)\ndimension v(2)\n{body}\nend\n{others}")
    procedures = {procedure.key: procedure for procedure in source.procedures()}
    assert Changes(procedures).can_change(procedures["f_"], "x") == changes


def test_what_cannot_be_measured_is_refused_by_file_and_line():
    source = "subroutine f\nx = 1\nchange team (t)\nend\nsubroutine g\nend"
    with pytest.raises(BuildError, match=r"t.f90:3: .*'changeteam\(t\)'.*exclude the function 'f'"):
        read(source)
    assert [function.name for function in read(source, functions=["F"]).unit.functions] == ["g"]
    with pytest.raises(BuildError, match=r"t.f90:2: the OpenMP directive here leaves no room"):
        read("x = 1\n!$omp parallel workshare\nend", flags=["-fopenmp"])
    with pytest.raises(BuildError, match=r"t.f90 is in UTF-16"):
        read("end".encode("utf-16"))
    with pytest.raises(BuildError, match=r"t.f90 ends its lines with CR"):
        read(b"! a comment\rend\r")


def test_deep_nesting_is_read_up_to_a_limit():
    def nest(depth):
        return "if (x > 0) then\n" * depth + "end if\n" * depth + "end"

    assert sum(lengths(nest(1000))) == 1000
    assert sum(lengths("if (x > 0) then\n" + "else if (x < 0) then\n" * 3000 + "endif;end")) == 3001
    with pytest.raises(BuildError, match=r"t.f90:\d+: the code nests more than 1,000 levels"):
        read(nest(5000))


def test_an_include_that_is_missing_or_endless_is_named(tmp_path):
    write(tmp_path, {"self.inc": "include 'self.inc'"})
    with pytest.raises(BuildError, match=r"t.f90:2: the included file 'no.inc' cannot be read"):
        read("x = 1\ninclude 'no.inc'", home=tmp_path)
    with pytest.raises(BuildError, match=r"Does 'self\.inc' include itself"):
        read("include 'self.inc'", home=tmp_path)


def test_files_are_ordered_by_their_modules():
    def order(*texts):
        return stages(
            [
                Loaded(name, Form(fixed=False), text, text)
                for name, text in zip("abc", texts, strict=False)
            ]
        )

    assert order("submodule (m) s", "module m\nuse, non_intrinsic :: &\nn", "module n") == [
        *([2], [1], [0])
    ]
    with pytest.raises(BuildError, match="use each other's modules"):
        order("module m; use n", "module n; use m")
    with pytest.raises(BuildError, match="The module m is in both a and b"):
        order("module m", "module m")


def test_c_is_given_no_flag_of_fortran():
    c_flags = ["-O2", "-ffixed-r9", "-std=gnu11", "-I", "a", "-fdeclspec", "-fpredictive-commoning"]
    others = ["-ffixed-form", "-J", "m", "-std=f95", "-fno-automatic", "-fcheck=all", "-cpp"]
    assert for_c([*others, *c_flags]) == c_flags
