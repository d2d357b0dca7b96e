"""C as the build sees it before parsing: its file names, compilers and flags."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from relbound.languages.base import HostCode, Language, SourceFiles
from relbound.languages.c import constants
from relbound.languages.calling import Constant
from relbound.languages.compiler import Compiler, in_parallel
from relbound.languages.exclusions import Exclusions
from relbound.languages.standalone import StandaloneSource


class CFiles(SourceFiles):
    @cached_property
    def _neutral_texts(self) -> list[str]:
        return in_parallel(
            lambda name: self.compiler.preprocess(name, self.flags, neutral=True), self.names
        )

    def contents(self) -> list[str]:
        return self._neutral_texts

    def macro_definitions(self) -> list[str]:
        return constants.macro_definitions(self)

    def constants(self, names: Sequence[str], entry: str, scratch: Path) -> Iterable[Constant]:
        return constants.evaluate(self, names, entry, scratch)

    def symbols(self, name: str, scratch: Path) -> dict[str, bool]:
        """It is assembled too, which fails if it has instructions of another machine."""
        text = self.compiler.preprocess(name, self.flags)
        heading, plain = f"{name} does not compile:", [*self.flags, "-O0", "-fno-lto"]
        built = self.compiler.compile(text, scratch / "symbols.o", plain, heading)
        table = Compiler(["nm"], self.folder).run(
            ["-gP", "--defined-only", built], "nm has failed:"
        )
        return {words[0]: words[1] not in "WV" for words in map(str.split, table.splitlines())}

    def uses_registers(self, name: str) -> bool:
        from relbound.languages.c.registers import uses_registers

        return uses_registers(self.compiler.preprocess(name, self.flags))

    def read(self, exclusions: Exclusions, scratch: Path) -> HostCode:
        from relbound.languages.c.code import CCode

        return CCode(self, exclusions, scratch)


class C(Language):
    name = "C"
    suffixes = (".c", ".i")
    x_names = ("c", "cpp-output")
    compiler_names = ("gcc", "cc", "clang")
    compiler_variable = "CC"
    exclusive_flags = re.compile(r"-std=(c|gnu\d|iso)|-ansi$|-include$|-imacros$")
    include_flag = "-iquote"
    source_files = CFiles

    def find_compiler(self, named: str | None, folder: Path, variable: str) -> Compiler:
        return Compiler.find(named, folder, variable)

    def line_marker(self, file: str) -> bytes:
        return b'#line 1 "%b"' % b"".join(b"\\%03o" % byte for byte in file.encode())

    def compile_standalone(self, source: StandaloneSource, output: Path, scratch: Path) -> None:
        from relbound.languages.c.standalone import compile_with_probes

        compile_with_probes(source, output, scratch)
