"""Compiles a campaign's Fortran: the probed sources, the glue, and the C that they call."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from relbound.languages.counters import PlacedFunction, Slots
from relbound.languages.fortran import facts, glue
from relbound.languages.fortran.probes import FortranProbes, Storage
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.splicing import Splicer, laid_out
from relbound.languages.fortran.text import Form
from relbound.languages.runtime import CODE_FLAGS, MARGIN, Probing

# Link-time optimisation would see that C and Fortran give the counters different types.
FLAGS = (*CODE_FLAGS, "-fno-backtrace", "-fno-lto", "-c")
# A backtrace would take longer than thousands of tests. A main program sets its own options.
_OPTIONS = """
void _gfortran_set_options(int, const int *);
__attribute__((__constructor__)) static void start(void)
{{
    static const int options[] = {{0, -1, 0, 0, 1, {checks_bounds:d}}};
    _gfortran_set_options(6, options);
}}
"""
_CHECKS_BOUNDS = ("-fbounds-check", "-fcheck=all", "-fcheck=bounds")


def compile_objects(
    code: FortranSources,
    placed: Sequence[Sequence[PlacedFunction]],
    added: Mapping[Scope | None, Sequence[str]],
    probing: Probing,
) -> list[Path]:
    """Compile with probes. `placed` has each source's functions, and `added` each module's glue."""
    storage = _storage(probing.slots, is_volatile=_needs_volatile(code))
    probes = FortranProbes(code.gfortran, storage, probing.recording, probing.atomic)
    folder = code.new_folder()
    probes.write_module(folder)

    def compile_one(index: int) -> None:
        source = code.sources[index]
        splicer = source.splicer.copy()
        for module in filter(added.__contains__, source.scopes):
            facts.with_procedures(splicer, module, glue.NAME, added[module])
        heading = f"{source.unit.name} does not compile with probes. Exclude the function:"
        code.compile(index, probes.text(splicer.result(), placed[index]), FLAGS, heading, folder)

    code.in_order(compile_one)
    objects = [folder / f"{index}.o" for index in range(len(placed))]
    objects += compile_glue(code, added, folder)
    support = probes.c_functions() + options(code)
    return [*objects, probing.compile_support(support, folder / "support.o")]


def compile_plain(
    code: FortranSources, added: Mapping[Scope | None, Sequence[str]], probing: Probing
) -> list[Path]:
    """Compile the user's text as it is, with each module's glue."""
    folder, flags = code.new_folder(), [flag for flag in FLAGS if flag != "-fno-lto"]

    def compile_one(index: int) -> None:
        source = code.sources[index]
        splicer = Splicer(source.unit.text)
        for module in filter(added.__contains__, source.scopes):
            facts.with_procedures(splicer, module, glue.NAME, added[module])
        code.compile(index, splicer.text(), flags, f"{source.unit.name} does not compile:", folder)

    code.in_order(compile_one)
    objects = [folder / f"{index}.o" for index in range(len(code.sources))]
    objects += compile_glue(code, added, folder)
    return [*objects, probing.compile_support(options(code), folder / "support.o")]


def compile_glue(
    code: FortranSources, added: Mapping[Scope | None, Sequence[str]], folder: Path
) -> list[Path]:
    """Compile the glue that belongs to no module, if there is any."""
    if not (external_glue := added.get(None)):
        return []
    search = [f"-I{path}" for path in code.module_folders(0)]
    code.gfortran.compile(
        folder / "glue.f",
        "".join(map(laid_out, external_glue)),
        Form(fixed=False),
        [*search, *FLAGS, "-std=legacy"],
        "The entry cannot be called with these arguments. Choose a caller:",
        within=folder,
    )
    return [folder / "glue.o"]


def options(code: FortranSources) -> str:
    """The C that sets the options of gfortran's library."""
    checks_bounds = any(word.startswith(_CHECKS_BOUNDS) for word in code.gfortran.words)
    return _OPTIONS.format(checks_bounds=checks_bounds)


def _needs_volatile(code: FortranSources) -> bool:
    """Whether the compiler could wrongly assume that the signature does not change.

    It assumes that a pure function changes nothing, and that a 64-bit product does not overflow.
    """
    units = (unit for source in code.sources for unit in source.scopes)
    scopes = (s for unit in units for each in unit.descendants() for s in (each, *each.blocks))
    declared = (each for scope in scopes for each in (scope, *scope.interfaces.values()))
    is_narrow = "-m32" in code.gfortran.words or sys.maxsize < 1 << 32
    return is_narrow or any(scope.is_pure and scope.kind != "subroutine" for scope in declared)


def _storage(slots: Slots, *, is_volatile: bool) -> Storage:
    words = MARGIN + (slots.touched or slots.words)
    declarations = f"""
        type, bind(c) :: relbound_slots
          integer(8) words(0:{words - 1})
          integer(1) bytes({8 * words}:{8 * (MARGIN + slots.words)})
        end type
        type(relbound_slots), volatile, bind(c) :: relbound_counters
        integer(8), {"volatile, " if is_volatile else ""}bind(c) :: relbound_signature"""
    signature = MARGIN + slots.signature
    return Storage(
        declarations,
        signature="relbound_signature",
        c_words="relbound_counters",
        c_signature=f"relbound_counters[{signature}]",
        prefix="relbound_fortran_",
    )
