"""Compiles one Fortran source of the user's own build, with probes and its own counters."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from relbound._files import digest
from relbound.languages import flags
from relbound.languages.fortran.compiler import Gfortran
from relbound.languages.fortran.flags import for_c
from relbound.languages.fortran.module_files import ModuleFiles
from relbound.languages.fortran.probes import PROBES, FortranProbes, Storage
from relbound.languages.fortran.source import instrument
from relbound.languages.standalone import StandaloneSource, register
from relbound.program.flow import Flow

# The runtime moves the counters and the signature, so both are reached through C pointers.
_DECLARATIONS = """
    type relbound_slots
      integer(8) words(0:{size})
    end type
    type(relbound_slots), pointer, volatile :: relbound_counters
    integer(8), pointer, volatile :: relbound_path"""
_COUNTERS = """
__asm__(".globl {name}; .hidden {name}; .set {name}, relbound_unit + 32");
_Static_assert(__builtin_offsetof(__typeof__(relbound_unit), counts) == 32, "");
"""
_MODULE_VARIABLE = f"__{PROBES}_MOD_relbound_"


def compile_with_probes(standalone: StandaloneSource, output: Path, scratch: Path) -> None:
    """Write the probed object file. The compiler has already written the source's modules."""
    name, cwd = standalone.name, Path.cwd()
    gfortran = Gfortran(standalone.compiler, tuple(standalone.flags), cwd)
    loaded = gfortran.load(name, standalone.x_name, standalone.text)
    folders = gfortran.folders(name)
    modules = ModuleFiles([cwd, *(cwd / folder for folder in folders)])
    source = instrument(loaded, modules, standalone.exclusions)
    functions = tuple(replace(function, flow=Flow()) for function in source.unit.functions)
    unit = replace(source.unit, text="", functions=functions)
    cflags = for_c(standalone.flags)
    registered = register(unit, gfortran.compiler, cflags, standalone.cut)
    prefix = f"relbound_{digest(registered.text, str(output.absolute()))}_"
    storage = Storage(
        _DECLARATIONS.format(size=sum(len(function.blocks) for function in functions)),
        signature="relbound_path",
        c_words="relbound_unit.counts",
        c_signature="*relbound_path",
        prefix=prefix,
    )
    probes = FortranProbes(gfortran, storage, registered.recording, registered.atomic)
    probes.write_module(scratch)
    assembly, counters = scratch / "probed.s", scratch / "counters.c"
    search = [f"-I{folder}" for folder in (scratch, *folders)]
    more = [*search, *_module_folder(standalone.flags), *standalone.naming]
    gfortran.compile(
        scratch / "probed.f",
        probes.text(source.splicer.result(), registered.placed),
        loaded.form,
        [*more, "-fno-lto", "-S", "-o", str(assembly)],
        f"{name} does not compile with probes. Try --exclude-function=NAME:",
        within=cwd,
    )
    # Fortran cannot give a pointer a C name, so the assembly is edited.
    text = assembly.read_bytes().replace(f"{_MODULE_VARIABLE}path".encode(), b"relbound_path")
    assembly.write_bytes(text.replace(_MODULE_VARIABLE.encode(), prefix.encode()))
    added = probes.c_functions() + _COUNTERS.format(name=f"{prefix}counters")
    counters.write_text(registered.text + added, "latin-1")
    assembling = [word for word in cflags if word.startswith("-Wa,")]
    arguments = [*flags.for_runtime(cflags), *assembling, "-O1", "-fPIC", "-w", "-nostdlib", "-r"]
    gfortran.compiler.run(
        [*arguments, assembly, counters, "-o", output.absolute()], f"{output} cannot be written:"
    )


def _module_folder(words: Sequence[str]) -> list[str]:
    return ["".join(option) for option in flags.options(words) if option[0].startswith("-J")]
