"""Builds the target with all its mutants into one executable. See csrc/mutants.h."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import structs

from relbound._files import PACKAGE, bundled
from relbound.build.code import TargetCode
from relbound.build.product import Product
from relbound.build.recipe import OPENS_FILES, Objects, Recipe
from relbound.errors import ConfigError
from relbound.languages import flags
from relbound.languages.compiler import in_parallel
from relbound.languages.counters import Recording, Slots
from relbound.languages.mutants import MAX_TABLE_BYTES, Schema
from relbound.languages.runtime import CODE_FLAGS, Probing
from relbound.languages.unit import Linked, Unit
from relbound.program import WHOLE_PROGRAM

STEP_FACTOR, SPARE_STEPS = 20, 20_000
"""A mutant is endless after this many times the unmutated target's steps, and this many more."""
MAX_MUTANTS = 200_000
_ALLOCATION = ("malloc", "calloc", "realloc", "free")
_RESIZING = ("getline", "getdelim", "reallocarray", "malloc_usable_size")
"""These would hand the C library a block of the runtime's heap."""
_EXECUTABLE = ("-no-pie", "-pthread", "-Wl,--gc-sections,--wrap=main,-z,now,-z,relro")
_NO_COUNTERS = tuple(f"-DRELBOUND_{size}" for size in ("MARGIN=0", "LOG=1", "EVENTS=0"))


@dataclass(frozen=True)
class MutantRecipe(Recipe):
    """The target's own recipe, with sites in place of probes, and the runtime of mutants."""

    schema: Schema = field(default_factory=Schema)

    def make(self) -> Product:
        product, catalogue = super().make(), self.schema.catalogue()
        return structs.replace(product, mutants=catalogue, mutant_count=len(catalogue.mutants))

    def _objects(
        self, code: TargetCode, units: Sequence[Unit], linked: Linked, macros: Sequence[str] = ()
    ) -> Objects:
        objects, host = self._with_sites(code, linked), self.tools.host
        is_program = self.config.target.entry == WHOLE_PROGRAM
        defined = {name for part in code.parts for name in part.function_names}
        resizes = any(unit.mentions(_RESIZING) for unit in units)
        has_own_heap = not (is_program or resizes or defined.intersection(_ALLOCATION))
        settings = {
            "SITES": self.schema.sites,
            "MUTANTS": self._count(),
            "TABLE_BYTES": MAX_TABLE_BYTES,
            "STEP_FACTOR": STEP_FACTOR,
            "SPARE_STEPS": SPARE_STEPS,
            "OWN_HEAP": int(has_own_heap),
            "OPENS_FILES": int(any(unit.mentions(OPENS_FILES) for unit in units)),
        }
        headers = bundled("csrc"), PACKAGE / "campaign" / "native"
        cflags = [
            *flags.for_runtime(host.flags),
            *(*CODE_FLAGS, "-fwrapv", "-ffp-contract=off", *(f"-I{folder}" for folder in headers)),
            *(f"-DRELBOUND_{name}={value}" for name, value in settings.items()),
            *(*_NO_COUNTERS, *macros),
        ]
        (self.scratch / "tables.c").write_text(f'#include "mutants.h"\n{self.schema.tables()}')
        names = ["mutant_program.c" if is_program else "mutant_function.c", "mutants.c"]
        names += ["mutant_sites.c", "target.c", str(self.scratch / "tables.c")]
        runtime = in_parallel(
            lambda n: host.compiler.compile_runtime(n, self.scratch, cflags), names
        )
        wrapped = [f"-Wl,--wrap={name}" for name in _ALLOCATION if has_own_heap]
        return Objects([*runtime, *objects], (*_EXECUTABLE, *wrapped, "-Wl,--no-as-needed,-ldl"))

    def _with_sites(self, code: TargetCode, linked: Linked) -> list[Path]:
        host, objects = self.tools.host, []
        probing = Probing(Slots(0), Recording(), False, host.compiler, host.flags)
        reached = [set[str]() for _ in linked.offsets]
        for index, name in linked.reached:
            reached[index].add(name)
        for part in code.parts:
            objects += part.compile_mutants(self.schema, reached[: len(part.units)], probing)
            del reached[: len(part.units)]
        return objects

    def _count(self) -> int:
        catalogue, place = self.schema.catalogue(), self.config.places["entry"]
        count = len(catalogue.mutants)
        if not count:
            reasons = (f" At {u.file}:{u.line}, {u.reason}." for u in catalogue.left_out[:3])
            raise ConfigError(f"{place}: the code has no mutants.{''.join(reasons)}")
        if count > MAX_MUTANTS:
            raise ConfigError(
                f"{place}: the code has {count:,} mutants, and the limit is {MAX_MUTANTS:,}. "
                "Choose an inner function as the entry, or add to target.exclude."
            )
        return count
